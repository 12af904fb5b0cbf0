//! `info`: the report, for people and for scripts.

use crate::{
    compositor::Compositor,
    debugfs::Debugfs,
    edid,
    failure::Outcome,
    names,
    terminal::{self, table},
    why,
};
use headway_output_manager::report::{Card, Icc, ModeInfo, Output, Report};
use serde_json::Value;

pub fn run(name: Option<&str>, as_json: bool) -> Outcome {
    let mut report = Compositor::connect()?.describe()?;
    Debugfs::system().fill_in_bridges(&mut report);
    let output = match name {
        Some(name) => Some(names::find(&report, name)?),
        None => None,
    };
    if as_json {
        let json = match output {
            Some(output) => output_json(output),
            None => report_json(&report),
        };
        return terminal::print_json(json.map(|json| format!("{json:#}")));
    }
    match output {
        Some(output) => terminal::print_lines(details(&report, output)),
        None => terminal::print_lines(overview(&report)),
    }
}

fn report_json(report: &Report) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(report)?;
    json["outputs"] = report
        .outputs
        .iter()
        .map(output_json)
        .collect::<Result<_, _>>()?;
    // The commits are long, and only of use in a dump.
    if let Some(cards) = json["cards"].as_array_mut() {
        for card in cards.iter_mut().filter_map(Value::as_object_mut) {
            card.remove("commits");
        }
    }
    Ok(json)
}

fn output_json(output: &Output) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(output)?;
    // By way of text, since `to_value` widens 0.64_f32 to 0.6399999856948853.
    json["edid"] = serde_json::from_str(&serde_json::to_string(&edid::of(output))?)?;
    Ok(json)
}

fn overview(report: &Report) -> Vec<String> {
    let heading = [
        "OUTPUT",
        "MONITOR",
        "MODE",
        "POSITION",
        "SCALE",
        "TRANSFORM",
        "STATE",
    ]
    .map(String::from);
    let notes = facts([
        ("renderer", renderer(report)),
        ("config", report.config.clone()),
        ("config error", report.config_error.clone()),
        ("profile", report.profile.clone()),
        ("lid", report.lid_closed.then(|| "closed".into())),
        (
            "paused",
            report.paused.then(|| "another session has the seat".into()),
        ),
    ]);
    let mut rows = vec![heading.to_vec()];
    rows.extend(report.outputs.iter().map(overview_row));
    let mut lines = table(rows);
    for paragraph in [notes, sections_and_warnings(report), replay_notes(report)] {
        if !paragraph.is_empty() {
            lines.push(String::new());
            lines.extend(paragraph);
        }
    }
    lines
}

fn replay_notes(report: &Report) -> Vec<String> {
    let mut lines = Vec::new();
    for card in &report.cards {
        for lack in &card.report_lacks {
            lines.push(format!("{}: the report lacks {lack}", card.path));
        }
    }
    lines
}

fn renderer(report: &Report) -> Option<String> {
    let kind = report.renderer.as_ref()?;
    let why = report.renderer_why.as_ref()?;
    Some(match &report.render_card {
        Some(card) => format!("{kind} on {card}: {why}"),
        None => format!("{kind}: {why}"),
    })
}

fn sections_and_warnings(report: &Report) -> Vec<String> {
    let mut lines = Vec::new();
    for Output { name, why, .. } in &report.outputs {
        for section in &why.sections {
            lines.push(format!("{name} takes {section}"));
        }
        for warning in &why.warnings {
            lines.push(format!("{name}: {warning}"));
        }
    }
    lines.extend(why::unmatched_lines(report));
    for error in &report.virtual_errors {
        lines.push(format!("a virtual output is left out: {error}"));
    }
    lines
}

fn overview_row(output: &Output) -> Vec<String> {
    let cells = [
        Some(output.name.clone()),
        names::monitor(output),
        output.mode.as_ref().map(|mode| mode.name.clone()),
        output.position.map(|(x, y)| format!("{x},{y}")),
        names::scale(output),
        output.transform.clone(),
        Some(names::state(output)),
    ];
    cells.map(|cell| cell.unwrap_or("-".into())).to_vec()
}

/// A table of the facts that have a value.
fn facts<const N: usize>(facts: [(&str, Option<String>); N]) -> Vec<String> {
    table(
        facts
            .into_iter()
            .filter_map(|(label, value)| Some(vec![format!("{label}:"), value?])),
    )
}

fn details(report: &Report, output: &Output) -> Vec<String> {
    let card = report.cards.iter().find(|card| card.path == output.card);
    let settings = output.settings.iter().map(|(key, setting)| {
        vec![
            key.clone(),
            setting.value.clone(),
            format!("({})", setting.takes),
        ]
    });
    let encoders = output
        .possible_encoders
        .iter()
        .map(|&id| encoder(id, output, card));
    let edid = match edid::of(output) {
        Some(edid) => edid::lines(&edid),
        None => Vec::new(),
    };
    let sections = [
        ("Connector", connector(output, card)),
        ("Encoders", table(encoders)),
        ("Monitor", monitor(output)),
        ("Picture", display_state(output)),
        ("Settings", table(settings)),
        ("Modes", table(output.modes.iter().map(mode))),
        ("EDID", edid),
    ];
    let mut lines = why::lines(&output.why);
    lines.extend(why::unmatched_lines(report));
    for (title, section) in sections {
        if section.is_empty() {
            continue;
        }
        lines.push(String::new());
        lines.push(title.into());
        lines.extend(section.iter().map(|line| format!("  {line}")));
    }
    lines
}

fn non_empty(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.into())
}

fn connector(output: &Output, card: Option<&Card>) -> Vec<String> {
    if output.is_virtual {
        let kind = "a virtual output, with no card and no cable";
        return facts([
            ("type", Some(kind.into())),
            ("port", non_empty(&output.port)),
        ]);
    }
    let driver = card.map_or(String::new(), |card| format!(" ({})", card.driver));
    facts([
        ("card", Some(format!("{}{driver}", output.card))),
        (
            "connector",
            Some(format!("{} (id {})", output.connector, output.connector_id)),
        ),
        ("type", non_empty(&output.kind)),
        ("status", non_empty(&output.status)),
        ("subconnector", output.subconnector.clone()),
        ("port", non_empty(&output.port)),
        ("MST path", output.mst_path.clone()),
        ("link status", non_empty(&output.link_status)),
        ("CRTC", output.crtc.map(|id| id.to_string())),
    ])
}

fn encoder(id: u32, output: &Output, card: Option<&Card>) -> Vec<String> {
    let in_use = if output.encoder == Some(id) {
        " (in use)"
    } else {
        ""
    };
    let mut row = vec![format!("{id}{in_use}")];
    if let Some(card) = card
        && let Some(encoder) = card.encoders.iter().find(|encoder| encoder.id == id)
    {
        let crtcs: Vec<String> = encoder.possible_crtcs.iter().map(u32::to_string).collect();
        let bridges = match &encoder.bridges {
            None => Debugfs::why_unreadable().into(),
            Some(bridges) if bridges.is_empty() => "none".into(),
            Some(bridges) => bridges.join(" -> "),
        };
        row.push(format!("CRTCs: {}", crtcs.join(", ")));
        row.push(format!("bridges: {bridges}"));
    }
    row
}

fn monitor(output: &Output) -> Vec<String> {
    facts([
        ("make", output.make.clone()),
        ("model", output.model.clone()),
        ("serial", output.serial.clone()),
        (
            "size",
            output
                .physical_size
                .map(|(width, height)| format!("{width}x{height} mm")),
        ),
        ("tiles", non_empty(&output.tiles.join(", "))),
        ("tile of", output.tile_of.clone()),
        ("non-desktop", output.non_desktop.then(|| "yes".into())),
        (
            "panel orientation",
            non_empty(&output.panel_orientation).filter(|orientation| orientation != "normal"),
        ),
        ("privacy screen", output.privacy_screen.clone()),
    ])
}

fn display_state(output: &Output) -> Vec<String> {
    let vrr = if output.vrr {
        "on"
    } else if output.vrr_capable {
        "off"
    } else {
        "not supported"
    };
    facts([
        ("state", Some(names::state(output))),
        ("mode", output.mode.as_ref().map(|mode| mode.name.clone())),
        (
            "modeline",
            output
                .mode
                .as_ref()
                .and_then(|mode| non_empty(&mode.modeline)),
        ),
        ("position", output.position.map(|(x, y)| format!("{x},{y}"))),
        (
            "logical size",
            output
                .logical_size
                .map(|(width, height)| format!("{width}x{height}")),
        ),
        ("scale", names::scale(output)),
        ("transform", output.transform.clone()),
        ("vrr", names::has_monitor(output).then(|| vrr.into())),
        ("colour", output.color.clone()),
        (
            "buffers",
            output
                .buffer_bits
                .map(|bits| format!("{bits} bits a colour")),
        ),
        (
            "gamma table",
            (output.gamma_size > 0).then(|| format!("{} entries", output.gamma_size)),
        ),
        ("icc", output.icc.as_ref().map(icc)),
    ])
}

fn icc(profile: &Icc) -> String {
    let mut parts = Vec::new();
    parts.extend(profile.path.clone());
    parts.extend(profile.name.as_ref().map(|name| format!("{name:?}")));
    if let Some(place) = &profile.calibration {
        parts.push(format!("calibrated by the {place}"));
    }
    parts.join(", ")
}

fn mode(mode: &ModeInfo) -> Vec<String> {
    let mut marks = Vec::new();
    if mode.preferred {
        marks.push("preferred");
    }
    if mode.current {
        marks.push("current");
    }
    if mode.only_420 {
        marks.push("4:2:0 only");
    }
    vec![mode.name.clone(), marks.join(", ")]
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn report() -> Report {
        let mode = json!({"name": "1920x1200@60.00", "preferred": true, "current": true});
        serde_json::from_value(json!({
            "lid_closed": true,
            "cards": [{"path": "sim0", "encoders": [{"id": 40, "possible_crtcs": [30], "bridges": ["a", "b"]}]}],
            "outputs": [
                {"name": "eDP-1", "card": "sim0", "model": "Panel", "enabled": true, "power": true, "mode": mode,
                 "modes": [mode], "position": [0, 0], "scale": 1.5, "transform": "normal", "edid_hex": "00ff",
                 "possible_encoders": [40], "encoder": 40},
                {"name": "DP-1", "status": "disconnected"},
            ],
        }))
        .unwrap()
    }

    #[test]
    fn the_overview_has_empty_connectors_and_the_lid() {
        let expected = [
            "OUTPUT  MONITOR  MODE             POSITION  SCALE  TRANSFORM  STATE",
            "eDP-1   Panel    1920x1200@60.00  0,0       1.5    normal     lit",
            "DP-1    -        -                -         -      -          empty",
            "",
            "lid:  closed",
        ];
        assert_eq!(overview(&report()), expected);
    }

    #[test]
    fn the_details_have_bridges_and_marked_modes() {
        let report = report();
        let text = details(&report, &report.outputs[0]).join("\n");
        assert!(
            text.contains("40 (in use)  CRTCs: 30  bridges: a -> b"),
            "{text}"
        );
        assert!(
            text.contains("1920x1200@60.00  preferred, current"),
            "{text}"
        );
    }

    #[test]
    fn each_output_in_json_has_an_edid_or_null() {
        let json = report_json(&report()).unwrap();
        assert!(json["outputs"][0]["edid"].is_object());
        assert_eq!(json["outputs"][1].get("edid"), Some(&Value::Null));
    }
}
