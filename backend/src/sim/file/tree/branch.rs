//! One line of the tree: its drawing, and its text.

pub(super) struct Branch<'a> {
    pub text: &'a str,
    /// Whether the drawing shows that more lines must follow.
    pub goes_on: bool,
}

impl Branch<'_> {
    /// `None` if the line has no drawing. That may be of boxes, of ASCII, or of what a wrong code
    /// page has made of boxes.
    pub fn of(line: &str) -> Option<Branch<'_>> {
        let text =
            line.trim_start_matches(|sign: char| !sign.is_ascii_alphanumeric() && sign != '"');
        let drawing = &line[..line.len() - text.len()];
        let strokes = drawing
            .chars()
            .filter(|sign| !sign.is_ascii() || "?|`-".contains(*sign));
        if strokes.count() < 3 || drawing.trim().starts_with("```") {
            return None;
        }
        Some(Branch {
            text: text.trim_end().trim_end_matches('`'),
            goes_on: drawing.contains(['│', '├', '|']) || text.is_empty(),
        })
    }
}
