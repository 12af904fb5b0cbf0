//! Replays the reports that the tools make of the guest's cards.

use super::Vm;
use crate::demo::{Demo, outputs_and_modes};
use serde_json::{Value, json};

/// What a tool's report can bring back of a monitor.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    /// The names of its modes, such as `1920x1080@60.00 16:9`.
    Names,
    Timings,
    TimingsAndEdid,
}

impl Vm {
    /// Checks that each tool's report replays to the outputs, routes and planes that the demo has.
    pub fn expect_replays(&mut self) {
        let real = self.run("headwayctl info --json");
        let driver = serde_json::from_str::<Value>(&real).unwrap()["cards"][0]["driver"].clone();
        for (command, detail) in [
            ("headwayctl dump --keep-serials", Detail::TimingsAndEdid),
            ("drm_info -j", Detail::Timings),
            ("drm_info", Detail::Names),
            (&format!("modetest -M {driver}"), Detail::TimingsAndEdid),
            (&format!("modetest -M {driver} -a"), Detail::TimingsAndEdid),
        ] {
            let report = self.run(command);
            let replay = Demo::on(&format!("$ {command}\n{report}"));
            let replayed = replay.run("headwayctl info --json").unwrap();
            // virtio-gpu shows them to no atomic client that does not ask for hotspots.
            let has_cursors = !replayed.contains("the cursor planes");
            let real = facts(&real, detail, has_cursors);
            for (replayed, real) in facts(&replayed, detail, true).iter().zip(real) {
                assert_eq!(*replayed, real, "{command}");
            }
        }
    }
}

fn facts(info: &str, detail: Detail, has_cursors: bool) -> Vec<Value> {
    let mut outputs = outputs_and_modes(info);
    if detail == Detail::Names {
        outputs.iter_mut().for_each(forget_timings);
    }
    let mut info: Value = serde_json::from_str(info).unwrap();
    let planes = info["cards"][0]["planes"].as_array_mut().unwrap();
    planes.retain(|plane| has_cursors || plane["type"] != "cursor");
    let mut keys = vec![
        "connector_id",
        "possible_encoders",
        "encoder",
        "crtc",
        "mst_path",
        "settings",
        "gamma_size",
    ];
    if detail == Detail::TimingsAndEdid {
        keys.push("edid_hex");
    }
    let card = &info["cards"][0];
    vec![
        outputs.into(),
        pick(&info["outputs"], &keys),
        json!([card["driver"], card["crtcs"]]),
        pick(
            &card["encoders"],
            &["id", "possible_crtcs", "possible_clones"],
        ),
        pick(
            &card["planes"],
            &["id", "type", "possible_crtcs", "formats", "modifiers"],
        ),
    ]
}

fn pick(records: &Value, keys: &[&str]) -> Value {
    let fields =
        |record: &Value| -> Value { keys.iter().map(|&key| (key, record[key].clone())).collect() };
    records.as_array().unwrap().iter().map(fields).collect()
}

fn forget_timings(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(forget_timings),
        Value::Object(mode) => mode.retain(|key, _| key != "modeline" && key != "refresh"),
        _ => {}
    }
}
