//! Standard output. Text from a monitor or a server must not reach it as control characters.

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
            ErrorKind::BrokenPipe => Failure::StdoutClosed,
            _ => Failure::new(format!("cannot write to standard output: {error}")),
        })
}

pub fn print_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Outcome {
    print(safe_lines(lines))
}

/// Prints a warning on standard error. One that cannot be written fails nothing.
pub fn warn(text: &str) {
    let _ = writeln!(io::stderr(), "headwayctl: warning: {}", printable(text));
}

/// Prints groups of lines, with an empty line between them.
pub fn print_paragraphs(paragraphs: impl IntoIterator<Item = Vec<String>>) -> Outcome {
    let paragraphs: Vec<String> = paragraphs.into_iter().map(safe_lines).collect();
    print(paragraphs.join("\n"))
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

/// Escapes DEL and the C1 controls, which JSON allows unescaped and terminals interpret.
pub fn safe_json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        match c {
            '\u{7f}'..='\u{9f}' => safe += &format!("\\u{:04x}", u32::from(c)),
            _ => safe.push(c),
        }
    }
    safe
}

/// One line for each row, with the columns aligned.
pub fn table(rows: impl IntoIterator<Item = Vec<String>>) -> Vec<String> {
    let rows: Vec<Vec<String>> = rows.into_iter().collect();
    let widths = column_widths(&rows);
    let mut lines = Vec::new();
    for row in &rows {
        let mut line = String::new();
        for (cell, &width) in row.iter().zip(&widths) {
            line += &format!("{cell:width$}  ");
        }
        lines.push(line.trim_end().to_owned());
    }
    lines
}

fn column_widths(rows: &[Vec<String>]) -> Vec<usize> {
    // One overlong cell must not push every other row off the screen.
    const MAX_WIDTH: usize = 48;
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let mut widths = vec![0; columns];
    for row in rows {
        for (cell, width) in row.iter().zip(&mut widths) {
            *width = cell.chars().count().max(*width).min(MAX_WIDTH);
        }
    }
    widths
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
