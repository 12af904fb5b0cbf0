//! The tree that `drm_info` prints.
//!
//! A paste seldom keeps the tree's indentation, or even its lines' characters. So a line's place
//! follows from the headings above it, and the drawing tells only whether the tree has ended.

mod branch;
mod card;
mod property;

use super::{MAX_CARDS, listing::Listing, listing::too_many, words};
use branch::Branch;
use card::CardReader;

/// The index of the first line that is from such a tree.
pub(super) fn first_line(text: &str) -> Option<usize> {
    text.lines().position(|line| {
        node_of(line).is_some()
            || Branch::of(line).is_some_and(|branch| {
                branch.text.starts_with("Driver: ") || branch.text.starts_with("Object ID: ")
            })
    })
}

pub(super) fn read(text: &str) -> Result<Vec<Listing>, String> {
    let mut listings = Vec::new();
    let mut card: Option<CardReader> = None;
    for (line, number) in text.lines().zip(1..) {
        let branch = Branch::of(line);
        let node = node_of(line);
        let is_foreign = branch.is_none() && !line.trim().is_empty();
        if let Some(ended) = card.take_if(|it| node.is_some() || (is_foreign && it.is_whole())) {
            listings.push(ended.finish()?);
        }
        // A card may be there twice, from before and after a change.
        if listings.len() > 2 * MAX_CARDS {
            return Err(too_many("cards", MAX_CARDS));
        }
        match (&mut card, branch) {
            (None, _) if node.is_some() => card = Some(CardReader::new(node, number)),
            (Some(card), _) if words::is_ellipsis(line) => card.note_ellipsis(number),
            (Some(card), Some(branch)) => card.read(&branch, number)?,
            (None, Some(branch)) => card = start_without_node(&branch, number)?,
            (_, None) => {}
        }
    }
    listings.extend(card.map(CardReader::finish).transpose()?);
    // As in the tool's JSON, since the connectors are numbered in this order.
    listings.sort_by(|a, b| a.identity.cmp(&b.identity));
    Ok(listings)
}

/// The device node, if the line starts a card. Early versions call it the device.
fn node_of(line: &str) -> Option<&str> {
    let line = line.trim().trim_start_matches('`');
    let node = line
        .strip_prefix("Node:")
        .or(line.strip_prefix("Device:"))?;
    Some(node.trim()).filter(|node| node.starts_with("/dev/dr"))
}

fn start_without_node(branch: &Branch<'_>, number: usize) -> Result<Option<CardReader>, String> {
    if branch.text.starts_with("Object ID: ") {
        return Err(format!(
            "line {number} is from a tree of drm_info's whose start is cut off; paste all of its output"
        ));
    }
    if !branch.text.starts_with("Driver: ") && branch.text != "Connectors" {
        return Ok(None);
    }
    let mut card = CardReader::new(None, number);
    card.read(branch, number)?;
    Ok(Some(card))
}
