//! The JSON of `drm_info -j`, which has cards by their device nodes, and that of drmdb, which has
//! bare cards in nearly the same form.

use super::{
    json::Json,
    listing::{self, Listing, bare_plane},
    timings, words,
};
use crate::{
    drm::formats_by_modifier,
    sim::{CrtcSpec, PlaneSpec, PropertySpec, PropertySpecs},
};
use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use headway_output_manager::{ConnectorKind, Mode, PropertyValues, Status, Timing};
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeMap;

/// drmdb writes `null` for an empty list.
type List<T> = Option<Vec<T>>;
/// Their fields differ with each type of property and each version of the tool.
type Properties = Option<BTreeMap<String, Value>>;

#[derive(Deserialize)]
struct Card {
    #[serde(default)]
    driver: Value,
    crtcs: List<Crtc>,
    encoders: List<Encoder>,
    connectors: List<Connector>,
    planes: List<Plane>,
}

#[derive(Deserialize)]
struct Crtc {
    id: Option<u32>,
    properties: Properties,
}

#[derive(Deserialize)]
struct Encoder {
    id: u32,
    #[serde(default, alias = "crtc")]
    crtc_id: u32,
    possible_crtcs: u32,
    #[serde(default)]
    possible_clones: u32,
}

#[derive(Deserialize)]
struct Plane {
    id: Option<u32>,
    possible_crtcs: u32,
    formats: List<u32>,
    properties: Properties,
}

#[derive(Deserialize)]
struct Connector {
    id: Option<u32>,
    #[serde(rename = "type")]
    kind: u32,
    status: u32,
    #[serde(default)]
    phy_width: u32,
    #[serde(default)]
    phy_height: u32,
    #[serde(default)]
    subpixel: usize,
    #[serde(default)]
    encoder_id: u32,
    encoders: List<u32>,
    modes: List<ModeInfo>,
    properties: Properties,
}

#[derive(Deserialize)]
struct ModeInfo {
    clock: u32,
    hdisplay: u16,
    hsync_start: u16,
    hsync_end: u16,
    htotal: u16,
    #[serde(default)]
    hskew: u16,
    vdisplay: u16,
    #[serde(default)]
    vsync_start: u16,
    /// drmdb's name for `vsync_start`. It is 0 in the cards that drmdb got from drm_info.
    #[serde(default)]
    vsync_total: u16,
    vsync_end: u16,
    vtotal: u16,
    #[serde(default)]
    vscan: u16,
    flags: u32,
    #[serde(rename = "type")]
    kind: u32,
}

pub(super) fn is_card(value: &Value) -> bool {
    value.get("connectors").is_some() && value.get("encoders").is_some()
}

/// `None` if the JSON is from neither.
pub(super) fn read(value: &Value, json: Json<'_>) -> Option<Result<Vec<Listing>, String>> {
    let has_connectors = |node: &Value| node.get("connectors").is_some();
    let cards = match value {
        _ if is_card(value) => json.read().map(|card| vec![card]),
        Value::Array(cards) if cards.iter().any(is_card) => json.read(),
        Value::Object(nodes) if nodes.values().any(has_connectors) => {
            let nodes = json.read::<BTreeMap<String, Option<Card>>>();
            nodes.map(|nodes| nodes.into_values().flatten().collect())
        }
        _ => return None,
    };
    let listings = cards.and_then(|cards| cards.into_iter().map(listing_of).collect());
    Some(listings.map_err(|why| format!("it is not what drm_info -j writes: {why}")))
}

fn listing_of(card: Card) -> Result<Listing, String> {
    let mut listing = Listing::default();
    let capability = |name: &str| card.driver["caps"][name].as_u64();
    let side = |name: &str| u16::try_from(capability(name)?).ok();
    listing.driver = card.driver["name"].as_str().map(String::from);
    listing.cursor_size = side("CURSOR_WIDTH").zip(side("CURSOR_HEIGHT"));
    listing.can_tear = capability("ATOMIC_ASYNC_PAGE_FLIP").map(|value| value != 0);
    for crtc in card.crtcs.unwrap_or_default() {
        listing.crtcs.push(CrtcSpec {
            id: crtc.id,
            properties: property_specs(&crtc.properties),
        });
    }
    for encoder in card.encoders.unwrap_or_default() {
        listing.encoders.push(listing::Encoder {
            id: encoder.id,
            crtc: encoder.crtc_id,
            possible_crtcs: encoder.possible_crtcs,
            possible_clones: encoder.possible_clones,
        });
    }
    for plane in card.planes.unwrap_or_default() {
        listing.planes.push(plane_spec(plane));
    }
    for connector in card.connectors.unwrap_or_default() {
        add_connector(&mut listing, connector)?;
    }
    Ok(listing)
}

fn add_connector(listing: &mut Listing, connector: Connector) -> Result<(), String> {
    let status = match connector.status {
        1 => Status::Connected,
        3 => Status::Unknown,
        _ => Status::Disconnected,
    };
    let mut listed = listing::Connector::new(ConnectorKind(connector.kind), status);
    listed.id = connector.id;
    listed.size_mm = (connector.phy_width, connector.phy_height);
    let subpixel = words::SUBPIXELS.get(connector.subpixel.wrapping_sub(1));
    listed.subpixel = subpixel.copied().unwrap_or_default();
    listed.encoders = connector.encoders.unwrap_or_default();
    listed.encoder = connector.encoder_id;
    listed.properties = property_specs(&connector.properties);

    let path = property(&connector.properties, "PATH")["data"].as_str();
    listed.mst_path = path.map(String::from);
    let edid = property(&connector.properties, "EDID");
    if let Some(text) = edid["data"].as_str().or(edid["value"].as_str()) {
        let id = connector.id.unwrap_or(0);
        listed.edid =
            base64(text).ok_or_else(|| format!("the EDID of connector {id} is not base64"))?;
    }
    for info in connector.modes.unwrap_or_default() {
        let mut mode = info.mode();
        if mode.vertical.sync_start == 0 {
            listing.lack("the start of each mode's vertical sync; a standard one stands in");
            mode.vertical.sync_start = timings::vsync_start(&mode);
        }
        let is_preferred = info.kind & drm_ffi::DRM_MODE_TYPE_PREFERRED != 0;
        listed.modes.push((mode, is_preferred));
    }
    listing.connectors.push(listed);
    Ok(())
}

impl ModeInfo {
    fn mode(&self) -> Mode {
        Mode {
            clock_khz: self.clock,
            horizontal: Timing {
                active: self.hdisplay,
                sync_start: self.hsync_start,
                sync_end: self.hsync_end,
                total: self.htotal,
            },
            vertical: Timing {
                active: self.vdisplay,
                sync_start: self.vsync_start.max(self.vsync_total),
                sync_end: self.vsync_end,
                total: self.vtotal,
            },
            hskew: self.hskew,
            vscan: self.vscan,
            flags: self.flags,
        }
    }
}

fn plane_spec(plane: Plane) -> PlaneSpec {
    let mut spec = bare_plane(plane.id, plane.possible_crtcs);
    spec.formats = plane.formats.unwrap_or_default();
    spec.properties = property_specs(&plane.properties);

    let in_formats = property(&plane.properties, "IN_FORMATS");
    for entry in items(&in_formats["data"]) {
        if let Some(modifier) = entry["modifier"].as_u64() {
            let codes = items(&entry["formats"]).filter_map(|code| u32::deserialize(code).ok());
            spec.modifiers.entry(modifier).or_default().extend(codes);
        }
    }
    if spec.modifiers.is_empty()
        && let Some(blob) = in_formats["value"].as_str().and_then(base64)
    {
        spec.modifiers = formats_by_modifier(&blob).unwrap_or_default();
    }
    for hint in items(&property(&plane.properties, "SIZE_HINTS")["data"]) {
        let side = |name: &str| u16::deserialize(&hint[name]).ok();
        spec.size_hints.extend(side("width").zip(side("height")));
    }
    spec
}

fn property_specs(properties: &Properties) -> PropertySpecs {
    let mut specs = PropertySpecs::new();
    for (name, property) in properties.iter().flatten() {
        let value = &property["raw_value"];
        // Early versions write every value with a sign.
        let signed = value.as_i64().map(|value| value as u64);
        let value = value.as_u64().or(signed).or(property["value"].as_u64());
        let spec = PropertySpec {
            value: value.unwrap_or(0),
            takes: takes(property),
            is_immutable: property["immutable"] == true,
        };
        specs.insert(name.clone(), spec);
    }
    specs
}

fn takes(property: &Value) -> Option<PropertyValues> {
    let spec = &property["spec"];
    match u32::deserialize(&property["type"]).ok()? {
        drm_ffi::DRM_MODE_PROP_RANGE => {
            let (least, greatest) = spec["min"].as_u64().zip(spec["max"].as_u64())?;
            Some(PropertyValues::Range(least, greatest))
        }
        drm_ffi::DRM_MODE_PROP_ENUM => {
            let entry = |it: &Value| Some((it["value"].as_u64()?, it["name"].as_str()?.into()));
            let names = spec.as_array()?.iter().filter_map(entry);
            Some(PropertyValues::Names(names.collect()))
        }
        _ => None,
    }
}

fn property<'a>(properties: &'a Properties, name: &str) -> &'a Value {
    let found = properties.as_ref().and_then(|all| all.get(name));
    found.unwrap_or(&Value::Null)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok()
}
