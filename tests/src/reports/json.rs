//! The JSON of `drm_info -j` and of drmdb.

use super::{
    Properties, Property, bits, connector_properties, modes, plain_properties, plane_properties,
    size_mm,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use headway_backend::sim::CardSpec;
use headway_output_manager::Mode;
use serde_json::{Value, json};

pub(super) fn drm_info(cards: &[CardSpec]) -> String {
    let node = |(index, spec)| (format!("/dev/dri/card{index}"), card(spec));
    let nodes: Value = cards.iter().enumerate().map(node).collect();
    format!("{nodes:#}\n")
}

/// One bare card, with no `vsync_start` and with `null` for an empty list.
pub(super) fn drmdb(spec: &CardSpec) -> String {
    let mut card = card(spec);
    for connector in card["connectors"].as_array_mut().unwrap() {
        for mode in connector["modes"].as_array_mut().unwrap() {
            mode.as_object_mut().unwrap().remove("vsync_start");
            mode["vsync_total"] = 0.into();
        }
        if connector["modes"] == json!([]) {
            connector["modes"] = Value::Null;
        }
    }
    format!("{card}\n")
}

fn card(spec: &CardSpec) -> Value {
    let connector = |index: usize| {
        let port = &spec.ports[index];
        json!({
            "id": port.id,
            "type": port.kind.0,
            "status": if port.monitor.is_some() { 1 } else { 2 },
            "phy_width": size_mm(spec, index).0,
            "phy_height": size_mm(spec, index).1,
            "subpixel": 2,
            "encoders": bits(port.encoders).map(|bit| spec.encoder_ids[bit]).collect::<Value>(),
            "modes": modes(spec, index).into_iter().map(mode).collect::<Value>(),
            "properties": properties(connector_properties(spec, index)),
        })
    };
    let encoder = |index: usize| {
        json!({
            "id": spec.encoder_ids[index],
            "possible_crtcs": spec.encoders[index],
            "possible_clones": spec.clones[index],
        })
    };
    let crtcs = spec.crtc_specs.iter().map(|crtc| {
        json!({ "id": crtc.id, "properties": properties(plain_properties(&crtc.properties)) })
    });
    let planes = spec.planes.iter().map(|plane| {
        json!({
            "id": plane.id,
            "possible_crtcs": plane.crtcs,
            "formats": plane.formats,
            "properties": properties(plane_properties(plane)),
        })
    });
    json!({
        "driver": { "name": spec.driver, "caps": { "CURSOR_WIDTH": 64, "CURSOR_HEIGHT": 64 } },
        "connectors": (0..spec.ports.len()).map(connector).collect::<Value>(),
        "encoders": (0..spec.encoders.len()).map(encoder).collect::<Value>(),
        "crtcs": crtcs.collect::<Value>(),
        "planes": planes.collect::<Value>(),
    })
}

fn mode((mode, is_preferred): (Mode, bool)) -> Value {
    let mut json = json!({
        "clock": mode.clock_khz,
        "hskew": 0,
        "vscan": 0,
        "flags": mode.flags,
        "type": if is_preferred { 72 } else { 64 },
    });
    for (letter, axis) in [('h', mode.horizontal), ('v', mode.vertical)] {
        json[format!("{letter}display")] = axis.active.into();
        json[format!("{letter}sync_start")] = axis.sync_start.into();
        json[format!("{letter}sync_end")] = axis.sync_end.into();
        json[format!("{letter}total")] = axis.total.into();
    }
    json
}

fn properties(all: Properties<'_>) -> Value {
    all.into_iter()
        .map(|(name, it)| (name, property(it)))
        .collect()
}

fn property(property: Property<'_>) -> Value {
    let blob = |data: Value| json!({ "type": 16, "raw_value": 900, "data": data });
    match property {
        Property::Range(value, (min, max)) => {
            json!({ "type": 2, "raw_value": value, "spec": { "min": min, "max": max } })
        }
        Property::Enum(value, names) => {
            let spec = names
                .iter()
                .map(|it| json!({ "value": it.0, "name": it.1 }));
            json!({ "type": 8, "raw_value": value, "spec": spec.collect::<Value>() })
        }
        Property::Edid([]) => json!({ "type": 16, "raw_value": 0, "data": null }),
        Property::Edid(edid) => blob(STANDARD.encode(edid).into()),
        Property::Path(path) => blob(format!("{path}\0").into()),
        Property::InFormats(plane) => {
            let entries = plane.modifiers.iter();
            blob(
                entries
                    .map(|it| json!({ "modifier": it.0, "formats": it.1 }))
                    .collect(),
            )
        }
    }
}
