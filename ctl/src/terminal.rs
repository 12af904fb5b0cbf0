//! Standard output, on which text from a monitor or a server must stay text.

use crate::failure::{Failure, Outcome};
use headway_output_manager::internal::printable;
use std::io::{self, ErrorKind, Write};

/// Writes and flushes bytes that are already safe.
pub fn print(bytes: impl AsRef<[u8]>) -> Outcome {
    let mut stdout = io::stdout().lock();
    stdout
        .write_all(bytes.as_ref())
        .and_then(|()| stdout.flush())
        .map_err(|error| match error.kind() {
            ErrorKind::BrokenPipe => Failure::Unread,
            _ => Failure::new(format!("cannot write to standard output: {error}")),
        })
}

pub fn print_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Outcome {
    print(safe_lines(lines))
}

/// Prints what one of serde_json's `to_string` functions gave.
pub fn print_json(json: serde_json::Result<String>) -> Outcome {
    print(safe_json(&json.map_err(Failure::new)?) + "\n")
}

fn safe_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    lines
        .into_iter()
        .map(|line| printable(line.as_ref()) + "\n")
        .collect()
}

/// JSON lets DEL and the C1 controls stand unescaped, and terminals obey them.
pub fn safe_json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for sign in json.chars() {
        match sign {
            '\u{7f}'..='\u{9f}' => safe += &format!("\\u{:04x}", u32::from(sign)),
            _ => safe.push(sign),
        }
    }
    safe
}

/// Lines in which the cells of each column start below each other.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> Vec<String> {
    // One overlong cell is not to push every other row off the screen.
    const MAX_PADDED: usize = 48;
    let rows: Vec<Vec<String>> = rows.into_iter().collect();
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
            .min(MAX_PADDED)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .map(width)
        .collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOSTILE: &str = "a\u{1b}[2J\u{9b}1m\u{7f}\r\n\"é";

    #[test]
    fn a_line_cannot_steer_the_terminal_or_become_two() {
        assert_eq!(safe_lines([HOSTILE]), "a?[2J?1m???\"é\n");
    }

    #[test]
    fn json_has_no_control_character_and_loses_nothing() {
        let json = safe_json(&serde_json::to_string(HOSTILE).unwrap());
        assert!(!json.contains(char::is_control), "{json:?}");
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), HOSTILE);
    }

    #[test]
    fn columns_line_up() {
        let rows = [["é", "b"], ["long", ""]].map(|row| row.map(String::from).to_vec());
        assert_eq!(table(rows), ["é     b", "long"]);
    }
}
