//! `graph`: the routes through each card, and the layout, as one SVG.

mod card;
mod layout;
mod routes;
mod svg;

use crate::{compositor::Compositor, debugfs::Debugfs, failure::Outcome, files};
use headway_output_manager::report::{Output, Report};
use std::path::Path;
use svg::{INK, Label, MUTED, Rect, Svg};

const WIDTH: f64 = 1120.0;
/// Around and between the panels.
const MARGIN: f64 = 16.0;
/// Inside a panel.
const PADDING: f64 = 24.0;
const COLOURS: [&str; 12] = [
    "#5ab0ff", "#ffb454", "#62d98b", "#ff7a9c", "#b99aff", "#4fd8d8", "#e6e05a", "#ff8a5c",
    "#f08cf0", "#a8d65c", "#8c9eff", "#d9b38c",
];

pub fn run(file: &Path) -> Outcome {
    let mut report = Compositor::connect()?.describe()?;
    Debugfs::system().fill_in_bridges(&mut report);
    files::write(file, draw(&report).as_bytes())
}

fn draw(report: &Report) -> String {
    let mut svg = Svg::default();
    let mut top = MARGIN;
    for card in &report.cards {
        top += card::draw(&mut svg, report, card, top) + MARGIN;
    }
    top += layout::draw(&mut svg, report, top) + MARGIN;
    svg.finish(WIDTH, top)
}

fn panel(svg: &mut Svg, top: f64, height: f64, title: &str, subtitle: &str) {
    let left = MARGIN + PADDING;
    let width = WIDTH - 2.0 * left;
    svg.panel(Rect {
        x: MARGIN,
        y: top,
        width: WIDTH - 2.0 * MARGIN,
        height,
    });
    svg.text(
        (left, top + 34.0),
        width,
        &Label::new(title, 17.0, INK).bold(),
    );
    svg.text(
        (left, top + 53.0),
        width,
        &Label::new(subtitle, 12.0, MUTED),
    );
}

/// The colour of an output that is in use. The tiles of a monitor share one.
fn colour(report: &Report, output: &Output) -> Option<&'static str> {
    let name = output.tile_of.as_ref().unwrap_or(&output.name);
    let index = report
        .outputs
        .iter()
        .filter(|other| other.enabled || other.leased)
        .position(|other| other.name == *name)?;
    Some(COLOURS[index % COLOURS.len()])
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn nothing_in_a_report_becomes_markup_or_a_bad_number() {
        let text = "<script>\u{1b}";
        let output = |position: i32, size: i32| {
            json!({"name": text, "card": text, "model": text, "enabled": true, "crtc": 9, "encoder": 1,
                   "position": [position, position], "logical_size": [size, size], "mode": {"name": text}})
        };
        let card = json!({"path": text, "driver": text, "planes": [{"type": text, "crtc": 7}],
                          "encoders": [{"id": 1, "bridges": [text], "possible_crtcs": [8]}]});
        for outputs in [
            vec![],
            vec![output(0, 0)],
            vec![output(i32::MIN, -1), output(i32::MAX, i32::MAX)],
        ] {
            let svg = draw(
                &serde_json::from_value(json!({"cards": [card, {}], "outputs": outputs})).unwrap(),
            );
            assert!(svg.contains("&lt;script&gt;"));
            for bad in ["<script", "\u{1b}", "NaN", "inf", "width=\"-", "height=\"-"] {
                assert!(!svg.contains(bad), "{bad} in {svg}");
            }
        }
    }
}
