//! Finds a report in JSON among other text.

use super::{drm_info, dumped, listing::Listing};
use serde::de::DeserializeOwned;
use serde_json::Value;

/// JSON that has one of these is a report, however it goes on.
const REPORT_KEYS: [&str; 4] = [
    "\"headway_dump\"",
    "\"connectors\"",
    "\"client_caps\"",
    "\"/dev/dri/",
];

pub(super) enum Search {
    /// A report, or why it cannot be read.
    Found(Result<Vec<Listing>, String>),
    /// No report. If there is other JSON, this says what is the matter with it.
    Nothing(Option<String>),
}

/// One JSON value in a file.
#[derive(Clone, Copy)]
pub(super) struct Json<'a> {
    text: &'a str,
    /// The line of the file on which it starts.
    line: usize,
}

impl Json<'_> {
    /// An error names the line of the file.
    pub fn read<T: DeserializeOwned>(self) -> Result<T, String> {
        serde_json::from_str(self.text).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or("", |parts| parts.0);
            format!("line {}: {cause}", self.line_of(&error))
        })
    }

    fn line_of(self, error: &serde_json::Error) -> usize {
        self.line + error.line().saturating_sub(1)
    }

    /// How many bytes were read up to an error.
    fn length_before(self, error: &serde_json::Error) -> usize {
        let mut length = error.column().saturating_sub(1);
        for line in self.text.split('\n').take(error.line().saturating_sub(1)) {
            length += line.len() + 1;
        }
        (1..=length.max(1))
            .rfind(|&length| self.text.is_char_boundary(length))
            .unwrap_or(1)
    }

    fn describe(self, error: &serde_json::Error) -> String {
        let line = self.line_of(error);
        if error.is_eof() {
            let line = self.line + self.text.trim_end().matches('\n').count();
            format!("it is cut short at line {line}, inside its JSON; save the whole report again")
        } else if error.to_string().contains("recursion") {
            format!("line {line} nests more than 128 levels deep, which is past the limit")
        } else {
            let column = error.column();
            format!(
                "line {line} is not JSON from column {column}, so the report is damaged or cut short; save it again"
            )
        }
    }
}

/// Each attempt starts where the one before has stopped, so the text is read once.
pub(super) fn search(text: &str) -> Search {
    let mut bare_cards = Vec::new();
    // Of the values that are no report, the longest says why.
    let mut longest = (0, None);
    let mut offset = 0;
    let mut line = 1;
    while let Some(start) = next_start(text, offset) {
        line += text[offset..start].matches('\n').count();
        let mut json = Json {
            text: &text[start..],
            line,
        };
        let mut values = serde_json::Deserializer::from_str(json.text).into_iter::<Value>();
        let Some(result) = values.next() else { break };
        let length = match &result {
            Ok(_) => values.byte_offset(),
            Err(error) if error.is_eof() => json.text.len(),
            Err(error) => json.length_before(error),
        };
        let part = &json.text[..length];
        match result {
            Ok(value) => {
                json.text = part;
                match read_report(&value, json) {
                    Some(Ok(cards)) if drm_info::is_card(&value) => bare_cards.extend(cards),
                    Some(report) if report.is_err() || bare_cards.is_empty() => {
                        return Search::Found(report);
                    }
                    _ if length > longest.0 => longest = (length, Some(unknown(line))),
                    _ => {}
                }
            }
            Err(error) => {
                let is_too_deep = error.to_string().contains("recursion");
                if is_too_deep || has_report_key(part) {
                    return Search::Found(Err(json.describe(&error)));
                }
                if length > longest.0 {
                    longest = (length, Some(json.describe(&error)));
                }
            }
        }
        line += part.matches('\n').count();
        offset = start + length;
    }
    if !bare_cards.is_empty() {
        return Search::Found(Ok(bare_cards));
    }
    if let Some(line) = line_of_a_fragment(text) {
        return Search::Nothing(Some(format!(
            "line {line} is from a report in JSON whose start is cut off; save the whole report again"
        )));
    }
    Search::Nothing(longest.1)
}

fn read_report(value: &Value, json: Json<'_>) -> Option<Result<Vec<Listing>, String>> {
    match value.get("headway_dump") {
        Some(version) => Some(dumped::read(version, json)),
        None => drm_info::read(value, json),
    }
}

fn unknown(line: usize) -> String {
    format!(
        "its format is unknown: the JSON at line {line} is from neither headwayctl dump nor drm_info -j nor drmdb"
    )
}

fn has_report_key(text: &str) -> bool {
    REPORT_KEYS.iter().any(|key| text.contains(key))
}

/// The first line of a text that has a card's encoders and ends as JSON does, but starts in the middle.
fn line_of_a_fragment(text: &str) -> Option<usize> {
    let closes_more = text.matches('}').count() > text.matches('{').count();
    if !closes_more || !text.contains("\"possible_crtcs\"") {
        return None;
    }
    Some(text.lines().position(|line| line.contains("\":"))? + 1)
}

/// The next place that looks like the start of an object, or of a list of them.
fn next_start(text: &str, from: usize) -> Option<usize> {
    for (index, bracket) in text[from..].match_indices(['{', '[']) {
        let start = from + index;
        let next = text[start + 1..].trim_start().chars().next();
        let opens = matches!(
            (bracket, next),
            ("{", None | Some('"' | '}')) | ("[", Some('{' | '['))
        );
        // A value that follows a key is a part of something larger.
        if opens && !text[..start].trim_end().ends_with("\":") {
            return Some(start);
        }
    }
    None
}
