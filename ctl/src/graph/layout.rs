//! The desktop to scale, with a list beside it for what a small box cannot hold.

use super::{
    MARGIN, PADDING, WIDTH, colour, panel,
    svg::{INK, Label, MUTED, Rect, Svg},
};
use crate::names;
use headway_output_manager::report::{Output, Report};

/// From the top of the panel to the map.
const HEADER: f64 = 72.0;
const MAP_WIDTH: f64 = 680.0;
const MAX_MAP_HEIGHT: f64 = 300.0;
const LIST_X: f64 = 744.0;
const LIST_ROW: f64 = 38.0;

/// Draws the layout's panel, and gives its height.
pub fn draw(svg: &mut Svg, report: &Report, top: f64) -> f64 {
    let enabled: Vec<&Output> = report
        .outputs
        .iter()
        .filter(|output| output.enabled)
        .collect();
    let placed: Vec<(&Output, Rect)> = enabled
        .iter()
        .filter_map(|&output| Some((output, area(output)?)))
        .collect();
    let Some(all) = placed.iter().map(|(_, area)| *area).reduce(union) else {
        panel(svg, top, HEADER, "Layout", "No output is lit.");
        return HEADER;
    };
    let list_height = enabled.len() as f64 * LIST_ROW;
    let scale = (MAP_WIDTH / all.width).min(MAX_MAP_HEIGHT.max(list_height) / all.height);
    let height = HEADER + (all.height * scale).max(list_height) + PADDING;
    panel(
        svg,
        top,
        height,
        "Layout",
        &format!("{}x{} logical pixels, to scale.", all.width, all.height),
    );

    for (output, area) in placed {
        // A little is left free on each side, so that neighbours keep their own edges.
        let area = Rect {
            x: MARGIN + PADDING + (area.x - all.x) * scale + 1.5,
            y: top + HEADER + (area.y - all.y) * scale + 1.5,
            width: (area.width * scale - 3.0).max(2.0),
            height: (area.height * scale - 3.0).max(2.0),
        };
        svg.node(area, colour(report, output));
        svg.caption(area, &caption(report, output, area.width < 170.0));
    }
    for (row, output) in enabled.into_iter().enumerate() {
        let y = top + HEADER + row as f64 * LIST_ROW;
        draw_list_row(svg, output, colour(report, output), y);
    }
    height
}

fn draw_list_row(svg: &mut Svg, output: &Output, colour: Option<&'static str>, y: f64) {
    let swatch = Rect {
        x: LIST_X,
        y: y + 2.0,
        width: 14.0,
        height: 14.0,
    };
    svg.node(swatch, colour);

    let x = LIST_X + 22.0;
    let width = WIDTH - MARGIN - LIST_X - 30.0;
    let name = Label::new(&output.name, 12.0, colour.unwrap_or(INK)).bold();
    svg.text((x, y + 13.0), width, &name);
    let summary = Label::new(summary(output), 11.0, MUTED);
    svg.text((x, y + 28.0), width, &summary);
}

/// Where it is in the layout. A mirror has no place of its own.
fn area(output: &Output) -> Option<Rect> {
    if output.mirror.is_some() {
        return None;
    }
    let (x, y) = output.position?;
    let (width, height) = output.logical_size?;
    Some(Rect {
        x: x.into(),
        y: y.into(),
        width: width.max(1).into(),
        height: height.max(1).into(),
    })
}

fn union(a: Rect, b: Rect) -> Rect {
    let x = a.x.min(b.x);
    let y = a.y.min(b.y);
    Rect {
        x,
        y,
        width: (a.x + a.width).max(b.x + b.width) - x,
        height: (a.y + a.height).max(b.y + b.height) - y,
    }
}

fn caption(report: &Report, output: &Output, is_small: bool) -> Vec<Label> {
    let name_size = if is_small { 11.0 } else { 15.0 };
    let detail_size = if is_small { 10.0 } else { 12.0 };
    let ink = colour(report, output).unwrap_or(INK);
    let mut lines = vec![Label::new(&output.name, name_size, ink).bold()];
    for other in &report.outputs {
        if other.mirror.as_ref() == Some(&output.name) {
            let ink = colour(report, other).unwrap_or(INK);
            lines.push(Label::new(format!("= {}", other.name), detail_size, ink).bold());
        }
    }
    if let Some((width, height)) = output.logical_size {
        lines.push(Label::new(format!("{width}x{height}"), detail_size, INK));
    }
    if let Some((x, y)) = output.position {
        lines.push(Label::new(format!("at {x},{y}"), detail_size, MUTED));
    }
    lines
}

fn summary(output: &Output) -> String {
    let mut parts = Vec::new();
    if output.is_virtual {
        parts.push("virtual".into());
    }
    if let Some(source) = &output.mirror {
        parts.push(format!("mirror of {source}"));
    } else if let Some((width, height)) = output.logical_size
        && let Some((x, y)) = output.position
    {
        parts.push(format!("{width}x{height} at {x},{y}"));
    }
    if let Some(scale) = names::scale(output)
        && scale != "1"
    {
        parts.push(format!("scale {scale}"));
    }
    match output.transform.as_deref() {
        None | Some("normal") => {}
        Some("flipped") => parts.push("flipped".into()),
        Some(rotation) => parts.push(rotation.replace('-', " ") + "°"),
    }
    if !output.power {
        parts.push("asleep".into());
    }
    parts.join(", ")
}
