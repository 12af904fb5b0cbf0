//! The tables that libdrm's `modetest` prints: all of them, or those of `-c`, `-e` and `-p`.
//!
//! Its tabs seldom outlast a paste, so a line is known by its words alone.

mod card;
mod property;
mod rows;

use super::{MAX_CARDS, listing::Listing, listing::too_many};
use card::{CardReader, Section};

/// The index of the first line that is from `modetest`.
pub(super) fn first_line(text: &str) -> Option<usize> {
    let mut lines = text.lines().map(trimmed);
    let mut index = 0;
    while let Some(line) = lines.next() {
        if driver_of(line).is_some() || heading_of(line, lines.clone()).is_some() {
            return Some(index);
        }
        index += 1;
    }
    None
}

pub(super) fn read(text: &str) -> Result<Vec<Listing>, String> {
    let mut listings = Vec::new();
    let mut card = CardReader::default();
    let mut lines = text.lines().map(trimmed);
    let mut number = 0;
    while let Some(line) = lines.next() {
        number += 1;
        let driver = driver_of(line);
        let heading = heading_of(line, lines.clone());
        // The tables of one card may come from several runs, each with its own option.
        if card.is_other_driver(driver) || heading.is_some_and(|section| card.has(section)) {
            let next = card.next_card();
            listings.push(std::mem::replace(&mut card, next).finish()?);
        }
        if listings.len() > 2 * MAX_CARDS {
            return Err(too_many("cards", MAX_CARDS));
        }
        match (driver, heading) {
            (Some(driver), _) => card.open(driver, number)?,
            (_, Some(section)) => card.start_section(section, number)?,
            _ => card.read(line, number)?,
        }
    }
    listings.push(card.finish()?);
    Ok(listings)
}

/// Inline code in Markdown starts and ends on the report's own lines.
fn trimmed(line: &str) -> &str {
    let line = line.trim();
    match line.trim_matches('`') {
        "" => line,
        inner => inner,
    }
}

fn driver_of(line: &str) -> Option<&str> {
    if line.starts_with("opened device") {
        let (_, rest) = line.rsplit_once("on driver ")?;
        return Some(rest.split(' ').next()?.trim_matches('`'));
    }
    let rest = line.strip_prefix("trying to open device '")?;
    let (driver, outcome) = rest.split_once('\'')?;
    (outcome.ends_with("done") || outcome.ends_with("success.")).then_some(driver)
}

/// A heading is followed by the names of its columns, unless the text is cut there.
fn heading_of<'a>(line: &str, mut rest: impl Iterator<Item = &'a str>) -> Option<Section> {
    let section = Section::ALL.into_iter().find(|it| it.heading() == line)?;
    let next = rest.find(|line| !line.is_empty()).unwrap_or("id");
    let first_column = next.split_whitespace().next()?;
    "id".starts_with(first_column).then_some(section)
}
