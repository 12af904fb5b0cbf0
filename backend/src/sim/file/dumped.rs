//! The cards in a file from `headwayctl dump`.

use super::{
    MAX_CARDS,
    json::Json,
    listing::{Connector, Encoder, Listing, bare_plane, mask, too_many},
    parse_mode, words,
};
use crate::sim::{CrtcSpec, PlaneSpec, PlaneType, PropertySpec, PropertySpecs};
use headway_output_manager::{
    Dump, Mode, Status, VirtualOutput,
    report::{Card, Output, Plane, PropertyRecord, Takes},
};
use serde_json::Value;
use std::collections::BTreeMap;

pub(super) fn read(version: &Value, json: Json<'_>) -> Result<Vec<Listing>, String> {
    if let Some(version) = version.as_u64()
        && version > Dump::VERSION
    {
        return Err(format!(
            "it has format version {version}, and this release reads version {}; update Headway",
            Dump::VERSION
        ));
    }
    let Dump { report, .. } = json
        .read()
        .map_err(|why| format!("the dump is damaged: {why}"))?;
    if report.cards.len() > MAX_CARDS {
        return Err(too_many("cards", MAX_CARDS));
    }
    let mut listings = Vec::new();
    for card in &report.cards {
        let mut listing = listing_of(card);
        for output in report.outputs.iter().filter(|it| it.card == card.path) {
            if output.raw.takes.len() < output.raw.properties.len() {
                listing.lack(
                    "the values that the connectors' properties take; they take the usual ones",
                );
            }
            listing.connectors.push(connector_of(output)?);
        }
        listings.push(listing);
    }
    add_virtual_outputs(&report.outputs, &mut listings)?;
    Ok(listings)
}

/// They go with the first card. A dump with no card gets one with no connector.
fn add_virtual_outputs(outputs: &[Output], listings: &mut Vec<Listing>) -> Result<(), String> {
    for output in outputs.iter().filter(|output| output.is_virtual) {
        let mode = output.raw.preferred.as_deref().unwrap_or_default();
        let output = VirtualOutput::parse(&output.name, mode)
            .map_err(|why| format!("the dump is damaged: {why}"))?;
        if listings.is_empty() {
            listings.push(Listing::default());
        }
        let added = &mut listings[0].virtual_outputs;
        if added.len() == VirtualOutput::MAX_COUNT {
            return Err(too_many("virtual outputs", VirtualOutput::MAX_COUNT));
        }
        added.push(output);
    }
    Ok(())
}

fn listing_of(card: &Card) -> Listing {
    let mut listing = Listing::default();
    listing.driver = Some(card.driver.clone());
    listing.can_tear = card.can_tear;
    for lack in &card.report_lacks {
        listing.lack(lack);
    }
    for (index, &id) in card.crtcs.iter().enumerate() {
        let properties = card.crtc_properties.get(index).map(property_specs);
        listing.crtcs.push(CrtcSpec {
            id: Some(id),
            properties: properties.unwrap_or_default(),
        });
    }
    let encoder_ids: Vec<u32> = card.encoders.iter().map(|encoder| encoder.id).collect();
    for encoder in &card.encoders {
        listing.encoders.push(Encoder {
            id: encoder.id,
            crtc: 0,
            possible_crtcs: mask(&card.crtcs, &encoder.possible_crtcs),
            possible_clones: mask(&encoder_ids, &encoder.possible_clones),
        });
    }
    for plane in &card.planes {
        let mut spec = plane_spec(plane, &card.crtcs);
        if plane.properties.contains_key("SIZE_HINTS") {
            spec.size_hints.clone_from(&plane.cursor_sizes);
        } else if let Some(&size) = plane.cursor_sizes.first() {
            listing.cursor_size = Some(size);
        }
        listing.planes.push(spec);
    }
    listing
}

fn plane_spec(plane: &Plane, crtcs: &[u32]) -> PlaneSpec {
    let codes = |formats: &[String]| formats.iter().filter_map(|it| words::fourcc(it)).collect();
    let mut spec = bare_plane(Some(plane.id), mask(crtcs, &plane.possible_crtcs));
    spec.kind = match plane.kind.as_str() {
        "primary" => PlaneType::Primary,
        "cursor" => PlaneType::Cursor,
        _ => PlaneType::Overlay,
    };
    spec.formats = codes(&plane.formats);
    for (modifier, formats) in &plane.modifiers {
        if let Some(modifier) = words::hexadecimal(modifier) {
            spec.modifiers.insert(modifier, codes(formats));
        }
    }
    spec.properties = property_specs(&plane.properties);
    spec
}

fn property_specs(records: &BTreeMap<String, PropertyRecord>) -> PropertySpecs {
    let mut specs = PropertySpecs::new();
    for (name, record) in records {
        specs.insert(name.clone(), property(record.value, Some(&record.takes)));
    }
    specs
}

fn property(value: u64, takes: Option<&Takes>) -> PropertySpec {
    PropertySpec {
        value,
        takes: takes.and_then(Takes::values),
        is_immutable: false,
    }
}

fn connector_of(output: &Output) -> Result<Connector, String> {
    let raw = &output.raw;
    let status = words::status(&output.status).unwrap_or(Status::Disconnected);
    let mut connector = Connector::new(words::connector_kind(&output.kind), status);
    connector.id = Some(output.connector_id);
    let number = output.connector.rsplit('-').next();
    connector.number = number.and_then(|number| number.parse().ok());
    connector.size_mm = raw.physical_size.unwrap_or_default();
    connector.subpixel = words::subpixel(raw.subpixel.as_deref().unwrap_or("HorizontalRgb"));
    connector.encoders.clone_from(&output.possible_encoders);
    connector.edid = output.edid();
    connector.mst_path.clone_from(&output.mst_path);

    let properties = &mut connector.properties;
    for (name, &value) in &raw.properties {
        properties.insert(name.clone(), property(value, raw.takes.get(name)));
    }
    // A dump has these two as fields, and always.
    let crtc = output.crtc.unwrap_or(0);
    properties.insert("CRTC_ID".into(), property(crtc.into(), None));
    properties.insert("EDID".into(), property(0, None));

    let preferred = raw.preferred.as_deref().map(parse_modeline).transpose()?;
    for line in &raw.modelines {
        let mode = parse_modeline(line)?;
        connector.modes.push((mode, Some(mode) == preferred));
    }
    Ok(connector)
}

fn parse_modeline(line: &str) -> Result<Mode, String> {
    parse_mode(line).ok_or_else(|| format!("the dump is damaged: {line:?} is no modeline"))
}
