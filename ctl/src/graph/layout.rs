//! The desktop to scale, with a list beside it for what a small box cannot hold.

use super::{
    MARGIN, PADDING, WIDTH, colour, panel,
    svg::{INK, Label, MUTED, Rect, Svg},
};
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
        let (y, colour) = (top + HEADER + row as f64 * LIST_ROW, colour(report, output));
        let (x, width) = (LIST_X + 22.0, WIDTH - MARGIN - LIST_X - 30.0);
        svg.node(
            Rect {
                x: LIST_X,
                y: y + 2.0,
                width: 14.0,
                height: 14.0,
            },
            colour,
        );
        svg.text(
            (x, y + 13.0),
            width,
            &Label::new(&output.name, 12.0, colour.unwrap_or(INK)).bold(),
        );
        svg.text(
            (x, y + 28.0),
            width,
            &Label::new(summary(output), 11.0, MUTED),
        );
    }
    height
}

/// Where it is in the layout. A mirror has no place of its own.
fn area(output: &Output) -> Option<Rect> {
    let ((x, y), (width, height)) = output
        .position
        .zip(output.logical_size)
        .filter(|_| output.mirror.is_none())?;
    Some(Rect {
        x: x.into(),
        y: y.into(),
        width: width.max(1).into(),
        height: height.max(1).into(),
    })
}

fn union(a: Rect, b: Rect) -> Rect {
    let (x, y) = (a.x.min(b.x), a.y.min(b.y));
    Rect {
        x,
        y,
        width: (a.x + a.width).max(b.x + b.width) - x,
        height: (a.y + a.height).max(b.y + b.height) - y,
    }
}

fn caption(report: &Report, output: &Output, is_small: bool) -> Vec<Label> {
    let (large, small) = if is_small { (11.0, 10.0) } else { (15.0, 12.0) };
    let name = |text: String, output: &Output, size| {
        Label::new(text, size, colour(report, output).unwrap_or(INK)).bold()
    };
    let mirrors = report
        .outputs
        .iter()
        .filter(|other| other.mirror.as_ref() == Some(&output.name));
    let mut lines = vec![name(output.name.clone(), output, large)];
    lines.extend(mirrors.map(|mirror| name(format!("= {}", mirror.name), mirror, small)));
    lines.extend(
        output
            .logical_size
            .map(|(width, height)| Label::new(format!("{width}x{height}"), small, INK)),
    );
    lines.extend(
        output
            .position
            .map(|(x, y)| Label::new(format!("at {x},{y}"), small, MUTED)),
    );
    lines
}

fn summary(output: &Output) -> String {
    let place = output
        .logical_size
        .zip(output.position)
        .map(|((w, h), (x, y))| format!("{w}x{h} at {x},{y}"));
    let parts = [
        output
            .mirror
            .as_ref()
            .map(|source| format!("mirror of {source}"))
            .or(place),
        output
            .scale
            .filter(|scale| *scale != 1.0)
            .map(|scale| format!("scale {scale}")),
        output
            .transform
            .as_ref()
            .filter(|turn| *turn != "normal")
            .map(|turn| turn.replace('-', " ") + if turn == "flipped" { "" } else { "°" }),
        (!output.power).then(|| "asleep".into()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
