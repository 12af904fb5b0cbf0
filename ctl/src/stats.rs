//! `stats`: how each output's frames have fared.

use crate::{compositor::Compositor, failure::Outcome, terminal};
use headway_output_manager::report::{Stats, SurfaceStats};
use std::collections::BTreeMap;

pub fn run(as_json: bool) -> Outcome {
    let outputs = Compositor::connect()?.describe()?.outputs.into_iter();
    let all: BTreeMap<String, Stats> = outputs
        .filter_map(|output| Some((output.name, output.stats?)))
        .collect();
    match as_json {
        true => terminal::print_json(serde_json::to_string_pretty(&all)),
        false if all.is_empty() => terminal::print_lines(["no output is lit"]),
        false => terminal::print_lines(
            all.iter()
                .map(|(name, stats)| lines(name, stats))
                .collect::<Vec<_>>()
                .join(&String::new()),
        ),
    }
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
    let rows = [
        (
            "frames",
            format!(
                "{frames}, of which {misses} missed, {rendered} rendered, {direct} direct, {torn} torn"
            ),
        ),
        (
            "latency",
            format!(
                "{latency_ms:.1} ms, at worst {worst_latency_ms:.1}; a frame starts {lead_ms:.1} ms before its vblank"
            ),
        ),
        (
            "renderer",
            format!(
                "{renderer}{priority}, {path}, {copies} copies, {buffers} buffers, {gpu_ms:.1} ms on the GPU"
            ),
        ),
        (
            "planes",
            format!("{}; {refusals} refusals", stats.planes.join(", ")),
        ),
    ];
    let surface = |SurfaceStats {
                       position: (x, y),
                       size: (width, height),
                       plane,
                       why,
                       ..
                   }: &SurfaceStats| {
        let fate = plane
            .as_ref()
            .map(|plane| format!("on the {plane} plane"))
            .or(why.as_ref().map(|why| format!("composed, because {why}")));
        (
            "surface",
            format!("{width}x{height} at {x},{y}: {}", fate.unwrap_or_default()),
        )
    };
    let rows = rows
        .into_iter()
        .chain(
            stats
                .planes_off
                .iter()
                .map(|(key, why)| ("off", format!("{key}: {why}"))),
        )
        .chain(stats.surfaces.iter().map(surface))
        .map(|(label, text)| format!("  {label:9}{text}"));
    [name.to_owned()].into_iter().chain(rows).collect()
}
