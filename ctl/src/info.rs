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
use headway_output_manager::report::{Card, ModeInfo, Output, Report};
use serde_json::Value;

pub fn run(name: Option<&str>, as_json: bool) -> Outcome {
    let mut report = Compositor::connect()?.describe()?;
    Debugfs::system().fill_in_bridges(&mut report);
    let print = |json: serde_json::Result<Value>| {
        terminal::print_json(json.map(|json| format!("{json:#}")))
    };
    match (
        name.map(|name| names::find(&report, name)).transpose()?,
        as_json,
    ) {
        (None, false) => terminal::print_lines(overview(&report)),
        (None, true) => print(report_json(&report)),
        (Some(output), false) => terminal::print_lines(details(&report, output)),
        (Some(output), true) => print(output_json(output)),
    }
}

fn report_json(report: &Report) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(report)?;
    json["outputs"] = report
        .outputs
        .iter()
        .map(output_json)
        .collect::<Result<_, _>>()?;
    Ok(json)
}

fn output_json(output: &Output) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(output)?;
    // By way of text, since `to_value` widens 0.64_f32 to 0.6399999856948853.
    json["edid"] = serde_json::from_str(&serde_json::to_string(&edid::of(output))?)?;
    Ok(json)
}

fn overview(report: &Report) -> Vec<String> {
    let row = |output: &Output| {
        let cells = [
            Some(output.name.clone()),
            names::monitor(output),
            output.mode.as_ref().map(|mode| mode.name.clone()),
            output.position.map(|(x, y)| format!("{x},{y}")),
            output.scale.map(|scale| scale.to_string()),
            output.transform.clone(),
            Some(names::state(output)),
        ];
        cells.map(|cell| cell.unwrap_or("-".into())).to_vec()
    };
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
        ("config", report.config.clone()),
        ("config error", report.config_error.clone()),
        ("profile", report.profile.clone()),
        ("lid", report.lid_closed.then(|| "closed".into())),
        (
            "paused",
            report.paused.then(|| "another session has the seat".into()),
        ),
    ]);
    let mut lines = table(
        [heading.to_vec()]
            .into_iter()
            .chain(report.outputs.iter().map(row)),
    );
    lines.extend((!notes.is_empty()).then(String::new));
    lines.extend(notes);
    lines
}

/// A table of those facts that are known.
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
    let sections = [
        ("Connector", connector(output, card)),
        (
            "Encoders",
            table(
                output
                    .possible_encoders
                    .iter()
                    .map(|&id| encoder(id, output, card)),
            ),
        ),
        ("Monitor", monitor(output)),
        ("Picture", picture(output)),
        ("Settings", table(settings)),
        ("Modes", table(output.modes.iter().map(mode))),
        (
            "EDID",
            edid::of(output)
                .as_ref()
                .map(edid::lines)
                .unwrap_or_default(),
        ),
    ];
    let mut lines = why::lines(&output.why);
    for (title, section) in sections
        .into_iter()
        .filter(|(_, section)| !section.is_empty())
    {
        lines.extend([String::new(), title.into()]);
        lines.extend(section.iter().map(|line| format!("  {line}")));
    }
    lines
}

fn known(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.into())
}

fn connector(output: &Output, card: Option<&Card>) -> Vec<String> {
    let driver = card.map_or(String::new(), |card| format!(" ({})", card.driver));
    facts([
        ("card", Some(format!("{}{driver}", output.card))),
        (
            "connector",
            Some(format!("{} (id {})", output.connector, output.connector_id)),
        ),
        ("type", known(&output.kind)),
        ("status", known(&output.status)),
        ("subconnector", output.subconnector.clone()),
        ("port", known(&output.port)),
        ("MST path", output.mst_path.clone()),
        ("link status", known(&output.link_status)),
        ("CRTC", output.crtc.map(|id| id.to_string())),
    ])
}

fn encoder(id: u32, output: &Output, card: Option<&Card>) -> Vec<String> {
    let mut row = vec![format!(
        "{id}{}",
        if output.encoder == Some(id) {
            " (in use)"
        } else {
            ""
        }
    )];
    if let Some(encoder) =
        card.and_then(|card| card.encoders.iter().find(|encoder| encoder.id == id))
    {
        let crtcs: Vec<String> = encoder.possible_crtcs.iter().map(u32::to_string).collect();
        let bridges = match &encoder.bridges {
            None => Debugfs::why_unseen().into(),
            Some(bridges) if bridges.is_empty() => "none".into(),
            Some(bridges) => bridges.join(" -> "),
        };
        row.extend([
            format!("CRTCs: {}", crtcs.join(", ")),
            format!("bridges: {bridges}"),
        ]);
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
        ("tiles", known(&output.tiles.join(", "))),
        ("tile of", output.tile_of.clone()),
        ("non-desktop", output.non_desktop.then(|| "yes".into())),
        (
            "panel orientation",
            known(&output.panel_orientation).filter(|turn| turn != "normal"),
        ),
        ("privacy screen", output.privacy_screen.clone()),
    ])
}

fn picture(output: &Output) -> Vec<String> {
    let vrr = match (output.vrr, output.vrr_capable) {
        (true, _) => "on",
        (false, true) => "off",
        (false, false) => "not supported",
    };
    facts([
        ("state", Some(names::state(output))),
        ("mode", output.mode.as_ref().map(|mode| mode.name.clone())),
        (
            "modeline",
            output.mode.as_ref().and_then(|mode| known(&mode.modeline)),
        ),
        ("position", output.position.map(|(x, y)| format!("{x},{y}"))),
        (
            "logical size",
            output
                .logical_size
                .map(|(width, height)| format!("{width}x{height}")),
        ),
        ("scale", output.scale.map(|scale| scale.to_string())),
        ("transform", output.transform.clone()),
        ("vrr", names::has_monitor(output).then(|| vrr.into())),
        (
            "gamma table",
            (output.gamma_size > 0).then(|| format!("{} entries", output.gamma_size)),
        ),
    ])
}

fn mode(mode: &ModeInfo) -> Vec<String> {
    let marks = [
        (mode.preferred, "preferred"),
        (mode.current, "current"),
        (mode.only_420, "4:2:0 only"),
    ];
    let marks: Vec<&str> = marks
        .into_iter()
        .filter_map(|(applies, mark)| applies.then_some(mark))
        .collect();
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
