//! Dumps without offsets: bare hex, C arrays, and hex behind the prefixes of a log.

use super::{Dump, NotAnEdid, may_start};
use crate::edid::blocks::{BLOCK, announced};
use crate::edid::bytes::HEADER;

/// Headings and other messages of a log may interrupt a dump for this many lines.
const MAX_INTERRUPTION: usize = 4;

/// The longest stretch of a line that is hex in groups of one style.
#[derive(Default)]
struct Run {
    /// The value of each hex digit.
    digits: Vec<u8>,
    style: Option<Style>,
    words: usize,
    /// How many other words the line has.
    other_words: usize,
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
    let Some(first) = lines.first().map(|line| longest_run(line)) else {
        return Ok(None);
    };
    if !may_start(&pack(&first.digits, HEADER.len())) {
        return Ok(None);
    }
    let mut digits = first.digits.clone();
    let mut lines_taken = 1;
    let mut interruption = 0;
    for (index, line) in lines.iter().enumerate().skip(1) {
        let mut next = longest_run(line);
        let is_interrupted = interruption > 0;
        if starts_another_dump(&digits, &next, is_interrupted) {
            break;
        }
        if next.other_words == 0 && next.digits.is_empty() {
            continue;
        }
        if continues_dump(&first, &next, is_interrupted) {
            if next.other_words != 0 {
                next.digits.truncate(first.digits.len());
            }
            digits.append(&mut next.digits);
            lines_taken = index + 1;
            interruption = 0;
            continue;
        }
        if is_complete(&digits) || interruption == MAX_INTERRUPTION {
            break;
        }
        if *line == "*" {
            return Err(NotAnEdid::LinesMissing);
        }
        interruption += 1;
    }
    Ok(Some(Dump {
        bytes: pack(&digits, usize::MAX),
        lines: lines_taken,
    }))
}

fn is_between_blocks(digits: &[u8]) -> bool {
    digits.len().is_multiple_of(2 * BLOCK)
}

/// Whether the digits hold every block that the EDID announces.
fn is_complete(digits: &[u8]) -> bool {
    is_between_blocks(digits) && digits.len() / 2 >= BLOCK * announced(&pack(digits, 2 * BLOCK))
}

/// Whether `next` starts a new dump, after the `digits` of this one.
fn starts_another_dump(digits: &[u8], next: &Run, is_interrupted: bool) -> bool {
    let start = pack(&next.digits, HEADER.len());
    if !is_between_blocks(digits) {
        return start == HEADER;
    }
    may_start(&start) && (is_interrupted || is_complete(digits))
}

/// Whether `next` is more data of the dump that began with `first`.
fn continues_dump(first: &Run, next: &Run, is_interrupted: bool) -> bool {
    let has_same_style = next.style == first.style;
    if next.other_words == 0 {
        return has_same_style || !is_interrupted;
    }
    // Among other words, only its likeness to the first line tells data from a stray number.
    has_same_style && next.digits.len() >= first.digits.len()
}

/// At most `limit` bytes from two digits each.
fn pack(digits: &[u8], limit: usize) -> Vec<u8> {
    digits
        .as_chunks()
        .0
        .iter()
        .take(limit)
        .map(|[high, low]| (high << 4) | low)
        .collect()
}

fn longest_run(line: &str) -> Run {
    let line = without_comments(line);
    let words = line.split(|c: char| c.is_whitespace() || ",;{}<>=\"'`\\|".contains(c));
    let mut longest = Run::default();
    let mut current = Run::default();
    let mut word_count = 0;
    for word in words.filter(|word| !["", "-", "[", "]"].contains(word)) {
        word_count += 1;
        let (style, digits) = hex_group(word).unzip();
        if style != current.style {
            longest = longer(longest, current);
            current = Run {
                style,
                ..Run::default()
            };
        }
        if let Some(digits) = digits {
            current.digits.extend(digits);
        }
        current.words += 1;
    }
    longest = longer(longest, current);
    // An odd number of digits is hex only in a lone word: a long line that was folded inside a
    // byte.
    let is_odd = matches!(longest.style, Some(Style::Bare(digits)) if digits % 2 == 1);
    if is_odd && word_count > 1 {
        longest = Run::default();
    }
    longest.other_words = word_count - longest.words;
    longest
}

fn longer(first: Run, second: Run) -> Run {
    if second.digits.len() > first.digits.len() {
        second
    } else {
        first
    }
}

/// The values of the digits, if `text` is hex and not empty.
fn hex_digits(text: &str) -> Option<Vec<u8>> {
    if text.is_empty() {
        return None;
    }
    let mut digits = Vec::new();
    for digit in text.chars() {
        digits.push(digit.to_digit(16)? as u8);
    }
    Some(digits)
}

/// The style and the digits of a word, if it is hex.
fn hex_group(word: &str) -> Option<(Style, Vec<u8>)> {
    let word = word.strip_prefix('[').unwrap_or(word);
    let marks = ["0x", "0X", "x"];
    if let Some(text) = marks.iter().find_map(|mark| word.strip_prefix(mark)) {
        let mut digits = hex_digits(text.trim_end_matches(']'))?;
        if digits.len() % 2 == 1 {
            digits.insert(0, 0);
        }
        return Some((Style::Marked, digits));
    }
    // Four pairs or more, as in 00:ff:ff:ff, are neither a time nor a date.
    let pairs = word.split([':', '-']);
    if word.len() >= 11 && pairs.clone().all(|pair| pair.len() == 2) {
        return Some((Style::Bare(2), hex_digits(&pairs.collect::<String>())?));
    }
    let text = match word.rsplit_once(':') {
        Some((label, text)) if label == "hex" || text.len() >= 2 * HEADER.len() => text,
        _ => word,
    };
    Some((Style::Bare(text.len()), hex_digits(text)?))
}

/// The line without C's comments.
fn without_comments(line: &str) -> String {
    let mut parts = line.split("/*");
    let mut code = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        if let Some((_, after_comment)) = part.split_once("*/") {
            code.push(' ');
            code.push_str(after_comment);
        }
    }
    if let Some(comment) = code.find("//") {
        code.truncate(comment);
    }
    code
}
