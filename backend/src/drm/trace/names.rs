//! Puts an atomic request into words, with the names of a card's objects and properties.

use super::Blobs;
use crate::drm::{AtomicRequest, PlaneKind, Properties, Property, RawConnector, Resources};
use headway_output_manager::{
    ConnectorId, PropertyValues,
    internal::{CrtcId, printable},
};
use std::collections::BTreeMap;

/// An MST connector can leave the card's list before the commit that turns it off, so the names of
/// this many unlisted connectors are kept.
const MAX_UNLISTED: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Names {
    crtcs: Vec<CrtcId>,
    /// The type is known once the plane's properties have been read.
    planes: BTreeMap<u32, Option<PlaneKind>>,
    /// Oldest first. The name is known once the connector has been read.
    connectors: Vec<(ConnectorId, Option<String>)>,
    /// By id. Only their names and enum values are used.
    properties: BTreeMap<u32, Property>,
}

impl Names {
    pub fn learn_resources(&mut self, resources: &Resources) {
        self.crtcs.clone_from(&resources.crtcs);
        for &plane in &resources.planes {
            self.planes.entry(plane).or_default();
        }

        let listed = &resources.connectors;
        for &id in listed {
            if !self.connectors.iter().any(|(known, _)| *known == id) {
                self.connectors.push((id, None));
            }
        }
        while self.connectors.len() > listed.len() + MAX_UNLISTED
            && let Some(oldest) = self
                .connectors
                .iter()
                .position(|(id, _)| !listed.contains(id))
        {
            self.connectors.remove(oldest);
        }
    }

    pub fn learn_connector(&mut self, id: ConnectorId, connector: &RawConnector) {
        let name = format!("{}-{}", connector.kind.name(), connector.index);
        self.connectors.retain(|(known, _)| *known != id);
        self.connectors.push((id, Some(name)));
    }

    pub fn learn_properties(&mut self, object: u32, properties: &Properties) {
        if let Some(kind) = self.planes.get_mut(&object) {
            *kind = Some(PlaneKind::of(properties));
        }
        for property in &properties.0 {
            self.properties
                .entry(property.id)
                .or_insert_with(|| property.clone());
        }
    }

    /// Whether a request sets a mode, a route or a CRTC's power.
    pub fn is_modeset(&self, request: &AtomicRequest) -> bool {
        request
            .values
            .keys()
            .filter_map(|(_, id)| self.properties.get(id))
            .any(|property| matches!(&*property.name, "MODE_ID" | "CRTC_ID" | "ACTIVE"))
    }

    /// One line for each object, such as `connector 40 (DP-1) CRTC_ID=31, max bpc=8`.
    pub fn describe(&self, request: &AtomicRequest, blobs: &Blobs) -> Vec<String> {
        let mut objects: BTreeMap<u32, Vec<String>> = BTreeMap::new();
        for (&(object, id), &value) in &request.values {
            let assignment = match self.properties.get(&id) {
                Some(property) => {
                    let value = describe_value(property, value, blobs);
                    format!("{}={value}", property.name)
                }
                None => format!("property {id}={value}"),
            };
            objects.entry(object).or_default().push(assignment);
        }

        let mut lines = Vec::new();
        for (object, assignments) in objects {
            let line = format!("{} {}", self.object(object), assignments.join(", "));
            // The names come from the driver, and must not break the line.
            lines.push(printable(&line));
        }
        lines
    }

    fn object(&self, id: u32) -> String {
        if self.crtcs.contains(&CrtcId(id)) {
            return format!("CRTC {id}");
        }
        if let Some(kind) = self.planes.get(&id) {
            return match kind {
                Some(kind) => format!("plane {id} ({})", kind.name()),
                None => format!("plane {id}"),
            };
        }
        match self.connectors.iter().find(|(known, _)| known.0 == id) {
            Some((_, Some(name))) => format!("connector {id} ({name})"),
            Some((_, None)) => format!("connector {id}"),
            None => format!("object {id}"),
        }
    }
}

fn describe_value(property: &Property, value: u64, blobs: &Blobs) -> String {
    if let Some(PropertyValues::Names(names)) = property.domain.as_deref()
        && let Some((_, name)) = names.iter().find(|(number, _)| *number == value)
    {
        return format!("\"{name}\"");
    }
    match &*property.name {
        // These are 16.16 fixed point.
        "SRC_X" | "SRC_Y" | "SRC_W" | "SRC_H" => (value as f64 / 65536.0).to_string(),
        "CRTC_X" | "CRTC_Y" | "IN_FENCE_FD" | "HOTSPOT_X" | "HOTSPOT_Y" => {
            (value as i64).to_string()
        }
        "MODE_ID"
        | "GAMMA_LUT"
        | "DEGAMMA_LUT"
        | "CTM"
        | "DATA"
        | "FB_DAMAGE_CLIPS"
        | "HDR_OUTPUT_METADATA"
            if value != 0 =>
        {
            describe_blob(value as u32, blobs)
        }
        "rotation" if value == u64::from(drm_ffi::DRM_MODE_ROTATE_0) => "\"rotate-0\"".into(),
        "WRITEBACK_OUT_FENCE_PTR" => "pointer".into(),
        _ => value.to_string(),
    }
}

fn describe_blob(id: u32, blobs: &Blobs) -> String {
    if let Some(mode) = blobs.mode(id) {
        return format!("blob {id} ({mode} at {} kHz)", mode.clock_khz);
    }
    match blobs.length(id) {
        Some(length) => format!("blob {id} ({length} bytes)"),
        None => format!("blob {id}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Arc;

    fn describe(name: &str, domain: Option<PropertyValues>, value: u64) -> String {
        let properties = Properties(vec![Property {
            id: 1,
            name: name.into(),
            value: 0,
            domain: domain.map(Arc::new),
        }]);
        let mut names = Names::default();
        names.learn_properties(7, &properties);
        let blobs = Blobs::new();
        blobs.insert(9, &[0; 16]);
        let mut request = AtomicRequest::default();
        request.values.insert((7, 1), value);
        names.describe(&request, &blobs).concat()
    }

    #[test]
    fn values_are_shown_in_their_own_units() {
        for (name, value, expected) in [
            ("SRC_X", 0x1_8000, "1.5"),
            ("CRTC_X", -3_i64 as u64, "-3"),
            ("CRTC_W", 9, "9"),
            ("FB_DAMAGE_CLIPS", 9, "blob 9 (16 bytes)"),
            ("GAMMA_LUT", 10, "blob 10"),
            ("MODE_ID", 0, "0"),
            ("WRITEBACK_OUT_FENCE_PTR", 0, "pointer"),
        ] {
            let line = describe(name, None, value);
            assert_eq!(line, format!("object 7 {name}={expected}"));
        }
    }

    #[test]
    fn a_drivers_names_stay_on_one_line() {
        let names = PropertyValues::Names(vec![(2, "c\r\u{1b}d".into())]);
        assert_eq!(describe("a\nb", Some(names), 2), "object 7 a?b=\"c??d\"");
    }

    #[test]
    fn only_the_latest_unlisted_connectors_are_kept() {
        let mut names = Names::default();
        for id in 2..100 {
            names.learn_resources(&Resources {
                connectors: vec![ConnectorId(1), ConnectorId(id)],
                ..Resources::default()
            });
        }
        assert_eq!(names.object(1), "connector 1");
        assert_eq!(names.object(2), "object 2");
        assert_eq!(names.object(98), "connector 98");
    }
}
