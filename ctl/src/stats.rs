//! `stats`: each output's frame statistics.

use crate::{compositor::Compositor, failure::Outcome, terminal};
use headway_output_manager::report::{Stats, SurfaceStats};
use std::collections::BTreeMap;

pub fn run(as_json: bool) -> Outcome {
    let report = Compositor::connect()?.describe()?;
    let all: BTreeMap<String, Stats> = report
        .outputs
        .into_iter()
        .filter_map(|output| Some((output.name, output.stats?)))
        .collect();
    if as_json {
        return terminal::print_json(serde_json::to_string_pretty(&all));
    }
    if all.is_empty() {
        return terminal::print_lines(["no output is lit"]);
    }
    terminal::print_paragraphs(all.iter().map(|(name, stats)| lines(name, stats)))
}

fn lines(name: &str, stats: &Stats) -> Vec<String> {
    let Stats {
        frames,
        misses,
        rendered,
        direct,
        torn,
        copies,
        refusals,
        latency_ms,
        worst_latency_ms,
        lead_ms,
        gpu_ms,
        buffers,
        renderer,
        path,
        ..
    } = stats;
    let priority = if stats.high_priority {
        " at high priority"
    } else {
        ""
    };
    let mut lines = vec![
        name.to_owned(),
        row(
            "frames",
            format!(
                "{frames}, of which {misses} missed, {rendered} rendered, {direct} direct, {torn} torn"
            ),
        ),
        row(
            "latency",
            format!(
                "{latency_ms:.1} ms, at worst {worst_latency_ms:.1}; a frame starts {lead_ms:.1} ms before its vblank"
            ),
        ),
        row(
            "renderer",
            format!(
                "{renderer}{priority}, {path}, {copies} copies, {buffers} buffers, {gpu_ms:.1} ms on the GPU"
            ),
        ),
        row(
            "planes",
            format!("{}; {refusals} refusals", stats.planes.join(", ")),
        ),
    ];
    for (key, why) in &stats.planes_off {
        lines.push(row("off", format!("{key}: {why}")));
    }
    for surface in &stats.surfaces {
        lines.push(row("surface", describe_surface(surface)));
    }
    lines
}

fn row(label: &str, text: String) -> String {
    format!("  {label:9}{text}")
}

fn describe_surface(surface: &SurfaceStats) -> String {
    let (x, y) = surface.position;
    let (width, height) = surface.size;
    let assignment = if let Some(plane) = &surface.plane {
        format!("on the {plane} plane")
    } else if let Some(why) = &surface.why {
        format!("composed, because {why}")
    } else {
        String::new()
    };
    format!("{width}x{height} at {x},{y}: {assignment}")
}
