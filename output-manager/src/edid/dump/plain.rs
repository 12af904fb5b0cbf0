//! Dumps without offsets: bare hex, C arrays, and hex behind the prefixes of a log.

use super::{Dump, NotAnEdid, may_start};
use crate::edid::blocks::{BLOCK, HEADER, announced};

/// Headings and other messages of a log may interrupt a dump for this many lines.
const MAX_INTERRUPTION: usize = 4;

/// The longest stretch of a line that is hex in groups of one style.
#[derive(Default)]
struct Run {
    digits: Vec<u8>,
    style: Option<Style>,
    words: usize,
    /// How many other words the line has.
    others: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// With `0x` or `\x`.
    Marked,
    /// This many bare digits.
    Bare(usize),
}

/// The dump that starts with the first of `lines`, if one does.
pub(super) fn read(lines: &[&str]) -> Result<Option<Dump>, NotAnEdid> {
    let first = lines
        .first()
        .map(|line| run(line))
        .filter(|run| may_start(&pack(&run.digits, 8)));
    let Some(first) = first else { return Ok(None) };
    let mut digits = first.digits.clone();
    let (mut taken, mut interruption) = (1, 0);
    for (index, line) in lines.iter().enumerate().skip(1) {
        let mut next = run(line);
        let start = pack(&next.digits, 8);
        let between_blocks = digits.len().is_multiple_of(2 * BLOCK);
        let length = digits.len() / 2;
        let is_whole = || between_blocks && length >= BLOCK * announced(&pack(&digits, 2 * BLOCK));
        let starts_another = match between_blocks {
            true => may_start(&start) && (interruption > 0 || is_whole()),
            false => start == HEADER,
        };
        if starts_another {
            break;
        }
        if next.others == 0 && next.digits.is_empty() {
            continue;
        }
        // Among other words, only the look of the first line tells data from a stray number.
        let is_alike = next.style == first.style && next.digits.len() >= first.digits.len();
        if next.others == 0 && (interruption == 0 || next.style == first.style) || is_alike {
            if next.others != 0 {
                next.digits.truncate(first.digits.len());
            }
            digits.append(&mut next.digits);
            (taken, interruption) = (index + 1, 0);
            continue;
        }
        if is_whole() || interruption == MAX_INTERRUPTION {
            break;
        }
        if *line == "*" {
            return Err(NotAnEdid::LinesMissing);
        }
        interruption += 1;
    }
    Ok(Some(Dump {
        bytes: pack(&digits, usize::MAX),
        lines: taken,
    }))
}

/// At most `limit` bytes from two digits each.
fn pack(digits: &[u8], limit: usize) -> Vec<u8> {
    digits
        .as_chunks()
        .0
        .iter()
        .take(limit)
        .map(|[high, low]| high << 4 | low)
        .collect()
}

fn run(line: &str) -> Run {
    let line = without_comments(line);
    let words = line.split(|c: char| c.is_whitespace() || ",;{}<>=\"'`\\|".contains(c));
    let (mut longest, mut current, mut count) = (Run::default(), Run::default(), 0);
    for word in words.filter(|word| !["", "-", "[", "]"].contains(word)) {
        count += 1;
        let (style, digits) = group(word).unzip();
        if style != current.style {
            let ended = std::mem::replace(
                &mut current,
                Run {
                    style,
                    ..Run::default()
                },
            );
            longest = longer(longest, ended);
        }
        current.digits.extend(digits.into_iter().flatten());
        current.words += 1;
    }
    let longest = longer(longest, current);
    // Only a lone word can be a long line that was folded inside a byte.
    if count > 1 && matches!(longest.style, Some(Style::Bare(digits)) if digits % 2 == 1) {
        return Run {
            others: count,
            ..Run::default()
        };
    }
    Run {
        others: count - longest.words,
        ..longest
    }
}

fn longer(first: Run, second: Run) -> Run {
    if second.digits.len() > first.digits.len() {
        second
    } else {
        first
    }
}

fn group(word: &str) -> Option<(Style, Vec<u8>)> {
    let word = word.strip_prefix('[').unwrap_or(word);
    let values = |text: &str| -> Option<Vec<u8>> {
        let digits = text
            .chars()
            .map(|digit| digit.to_digit(16).map(|value| value as u8));
        digits.collect::<Option<_>>().filter(|_| !text.is_empty())
    };
    if let Some(text) = ["0x", "0X", "x"]
        .iter()
        .find_map(|mark| word.strip_prefix(mark))
    {
        let mut digits = values(text.trim_end_matches(']'))?;
        if digits.len() % 2 == 1 {
            digits.insert(0, 0);
        }
        return Some((Style::Marked, digits));
    }
    // Four pairs or more, as in 00:ff:ff:ff, are neither a time nor a date.
    let pairs = word.split([':', '-']);
    if word.len() >= 11 && pairs.clone().all(|pair| pair.len() == 2) {
        return Some((Style::Bare(2), values(&pairs.collect::<String>())?));
    }
    let text = match word.rsplit_once(':') {
        Some((label, text)) if label == "hex" || text.len() >= 2 * HEADER.len() => text,
        _ => word,
    };
    Some((Style::Bare(text.len()), values(text)?))
}

fn without_comments(line: &str) -> String {
    let mut parts = line.split("/*");
    let start = parts.next();
    let code: Vec<&str> = start
        .into_iter()
        .chain(parts.filter_map(|part| Some(part.split_once("*/")?.1)))
        .collect();
    let code = code.join(" ");
    code.split_once("//")
        .map_or(code.as_str(), |(code, _)| code)
        .to_owned()
}
