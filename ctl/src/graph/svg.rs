//! The few SVG shapes that the graph is made of.

pub const BACKGROUND: &str = "#11151c";
pub const PANEL: &str = "#1a202b";
pub const INK: &str = "#e8ecf3";
pub const MUTED: &str = "#939eb2";
const IDLE_FILL: &str = "#212937";
const IDLE_EDGE: &str = "#3b465a";

pub type Point = (f64, f64);

#[derive(Clone, Copy)]
pub struct Rect {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    /// The middle of its left edge.
    pub fn left(self) -> Point {
        (self.x, self.y + self.height / 2.0)
    }

    pub fn right(self) -> Point {
        (self.x + self.width, self.y + self.height / 2.0)
    }
}

/// A line of text and its look.
pub struct Label {
    text: String,
    size: f64,
    colour: &'static str,
    is_bold: bool,
}

impl Label {
    pub fn new(text: impl ToString, size: f64, colour: &'static str) -> Label {
        Label {
            text: text.to_string(),
            size,
            colour,
            is_bold: false,
        }
    }

    pub fn bold(self) -> Label {
        Label {
            is_bold: true,
            ..self
        }
    }

    fn height(&self) -> f64 {
        self.size * 1.3
    }

    /// An estimate for a wide font, since the viewer picks the font.
    fn advance(&self, c: char) -> f64 {
        let average = self.size * if self.is_bold { 0.68 } else { 0.58 };
        match c {
            '\u{2e80}'.. | 'W' | 'M' | '@' => average * 1.7,
            'A'..='Z' => average * 1.2,
            ' ' | '.' | ',' | ';' | 'i' | 'l' => average * 0.6,
            _ => average,
        }
    }

    /// The text, shortened with an ellipsis if it is wider than `width`.
    fn cut_to(&self, width: f64) -> String {
        let full_width: f64 = self.text.chars().map(|c| self.advance(c)).sum();
        if full_width <= width {
            return self.text.clone();
        }
        let mut room = width - self.size;
        let mut text = String::new();
        for c in self.text.chars() {
            room -= self.advance(c);
            if room < 0.0 {
                break;
            }
            text.push(c);
        }
        if !text.is_empty() {
            text.push('…');
        }
        text
    }
}

#[derive(Default)]
pub struct Svg(String);

impl Svg {
    pub fn panel(&mut self, area: Rect) {
        self.rect(area, 12.0, &format!(r#"fill="{PANEL}""#));
    }

    /// A box, tinted if it is in use.
    pub fn node(&mut self, area: Rect, colour: Option<&str>) {
        self.rect(
            area,
            5.0,
            &format!(r#"fill="{IDLE_FILL}" stroke="{IDLE_EDGE}""#),
        );
        if let Some(colour) = colour {
            self.rect(
                area,
                5.0,
                &format!(
                    r#"fill="{colour}" fill-opacity="0.16" stroke="{colour}" stroke-width="1.5""#
                ),
            );
        }
    }

    fn rect(&mut self, area: Rect, radius: f64, paint: &str) {
        let Rect {
            x,
            y,
            width,
            height,
        } = area;
        self.0 += &format!(
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" rx=\"{radius}\" {paint}/>\n"
        );
    }

    pub fn curve(
        &mut self,
        (x1, y1): Point,
        (x2, y2): Point,
        colour: &str,
        width: f64,
        opacity: f64,
    ) {
        let middle = (x1 + x2) / 2.0;
        self.0 += &format!(
            "<path d=\"M{x1:.1} {y1:.1}C{middle:.1} {y1:.1} {middle:.1} {y2:.1} {x2:.1} {y2:.1}\" fill=\"none\" \
             stroke=\"{colour}\" stroke-width=\"{width}\" stroke-opacity=\"{opacity:.2}\"/>\n"
        );
    }

    /// Text that starts at a point on its baseline.
    pub fn text(&mut self, start: Point, width: f64, label: &Label) {
        self.anchored(start, "start", width, label);
    }

    /// As many lines as fit, in the middle of a box.
    pub fn caption(&mut self, area: Rect, mut lines: &[Label]) {
        let height = |lines: &[Label]| lines.iter().map(Label::height).sum::<f64>();
        while height(lines) > area.height
            && let Some((_, rest)) = lines.split_last()
        {
            lines = rest;
        }
        let mut y = area.y + (area.height - height(lines)) / 2.0;
        for line in lines {
            self.anchored(
                (area.x + area.width / 2.0, y + line.size),
                "middle",
                area.width - 10.0,
                line,
            );
            y += line.height();
        }
    }

    fn anchored(&mut self, (x, y): Point, anchor: &str, width: f64, label: &Label) {
        let Label { size, colour, .. } = label;
        let text = escape(&label.cut_to(width));
        let weight = if label.is_bold {
            " font-weight=\"bold\""
        } else {
            ""
        };
        self.0 += &format!(
            "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" font-size=\"{size}\" fill=\"{colour}\"{weight}>\
             {text}</text>\n"
        );
    }

    pub fn finish(self, width: f64, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\">\n\
             <title>Display routes and layout</title>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"{BACKGROUND}\"/>\n{}</svg>\n",
            self.0
        )
    }
}

/// Escapes markup, and drops the characters that XML forbids or a terminal would interpret.
fn escape(text: &str) -> String {
    let allowed = text.replace(
        |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'),
        "",
    );
    allowed
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_is_escaped_and_forbidden_characters_are_dropped() {
        assert_eq!(
            escape("<a b=\"&\">\0\u{1b}\u{9b}\u{ffff}é"),
            "&lt;a b=&quot;&amp;&quot;&gt;é"
        );
    }

    #[test]
    fn long_text_is_cut() {
        let label = Label::new("abcdefghjk", 10.0, INK);
        assert_eq!(
            [100.0, 30.0, -5.0].map(|width| label.cut_to(width)),
            ["abcdefghjk", "abc…", ""]
        );
    }
}
