//! The connector and CRTC properties of a modeset. Only what differs from the kernel's state is written.

use super::{
    request::{Modeset, ModesetBuilder},
    snapshot::crtc_of,
};
use crate::{
    base::Failure,
    drm::{AtomicRequest, Properties, gamma_size},
};
use headway_output_manager::{
    ConnectorId, Gamma, OwnFailure,
    internal::{
        COLOR_FORMAT, CONTENT_PROTECTION, CrtcId, OutputProperties, PRIVACY_SWITCH, Pipeline,
    },
};
use std::collections::BTreeMap;

const HDCP_DESIRED: u64 = 1;
const HDCP_ENABLED: u64 = 2;
pub(super) const HDR_METADATA: &str = "HDR_OUTPUT_METADATA";
/// In ARGB with 16 bits a channel.
const OPAQUE_BLACK: u64 = 0xffff << 48;
/// What Headway never uses on a CRTC, but another master may have set.
const CRTC_DEFAULTS: [(&str, u64); 5] = [
    ("DEGAMMA_LUT", 0),
    ("CTM", 0),
    ("BACKGROUND_COLOR", OPAQUE_BLACK),
    ("SHARPNESS_STRENGTH", 0),
    ("SCALING_FILTER", 0),
];

impl ModesetBuilder<'_> {
    pub(super) fn set_connector_properties(
        &mut self,
        modeset: &mut Modeset,
        id: ConnectorId,
        pipeline: &Pipeline,
        wanted: &OutputProperties,
    ) -> Result<(), Failure> {
        let Some(current) = self.snapshot.connectors.get(&id) else {
            // A connector that works is left as it is for as long as it cannot be read.
            if self.is_working(id, pipeline) {
                return Ok(());
            }
            return Err(OwnFailure::MissingConnector(id.0).into());
        };

        let request = &mut modeset.request;
        let mut changes = Vec::new();
        for (name, value) in connector_values(pipeline, wanted, current) {
            // The driver itself moves HDCP from desired to enabled.
            let is_granted = name == CONTENT_PROTECTION
                && value == HDCP_DESIRED
                && current.value(name) == HDCP_ENABLED;
            if !is_granted && set_if_changed(request, id.0, current, name, value) {
                changes.push((id, name, value));
            }
        }
        if self.set_blob_if_changed(request, id.0, current, HDR_METADATA, wanted.hdr.clone())? {
            changes.push((id, HDR_METADATA, wanted.hdr.is_some().into()));
        }
        if changes.is_empty() {
            return Ok(());
        }

        modeset.connector_changes.extend(changes);
        modeset.is_modeset = true;
        modeset.touched.insert(pipeline.route.crtc);
        if let Some(old_crtc) = crtc_of(current) {
            modeset.touched.insert(old_crtc);
        }
        Ok(())
    }

    pub(super) fn set_crtc_properties(
        &mut self,
        modeset: &mut Modeset,
        id: CrtcId,
        wanted: &OutputProperties,
    ) -> Result<(), Failure> {
        let current = &self.snapshot.crtc(id)?.properties;
        let request = &mut modeset.request;
        let is_active = !wanted.is_asleep;
        let mut is_modeset = set_if_changed(request, id.0, current, "ACTIVE", is_active.into());
        is_modeset |= set_if_changed(request, id.0, current, "VRR_ENABLED", wanted.vrr.into());

        let mut has_changed = is_modeset;
        if is_active {
            let size = gamma_size(current) as usize;
            let gamma = wanted.gamma.as_ref().filter(|_| size > 0);
            let table = gamma.map(|gamma| gamma_lut(gamma, size));
            has_changed |= self.set_blob_if_changed(request, id.0, current, "GAMMA_LUT", table)?;
            for (name, value) in CRTC_DEFAULTS {
                has_changed |= set_if_changed(request, id.0, current, name, value);
            }
        }
        modeset.is_modeset |= is_modeset;
        if has_changed {
            modeset.touched.insert(id);
        }
        Ok(())
    }

    /// As [`set_if_changed`], comparing the blobs' contents. `None` clears the property.
    fn set_blob_if_changed(
        &mut self,
        request: &mut AtomicRequest,
        object: u32,
        current: &Properties,
        name: &'static str,
        data: Option<Vec<u8>>,
    ) -> Result<bool, Failure> {
        if current.get(name).is_none() {
            return Ok(false);
        }
        let Some(data) = data else {
            return Ok(set_if_changed(request, object, current, name, 0));
        };
        if let Some(blob) = current.object(name)
            && self.snapshot.blobs.get(&blob) == Some(&data)
        {
            return Ok(false);
        }
        request.set_blob(object, current, name, self.blob(data)?)?;
        Ok(true)
    }
}

/// The values that a lit connector is to have. Any other property stays as the driver has it.
fn connector_values(
    pipeline: &Pipeline,
    wanted: &OutputProperties,
    current: &Properties,
) -> BTreeMap<&'static str, u64> {
    let mut values = wanted.defaults.clone();
    // Only the driver may set HDCP to enabled.
    if let Some(state) = values.get_mut(CONTENT_PROTECTION) {
        *state = HDCP_DESIRED.min(*state);
    }
    // A colour space or format that an earlier master left is reset.
    values.insert("Colorspace", 0);
    values.insert(COLOR_FORMAT, 0);
    values.extend(&wanted.properties);
    if wanted.spares_the_privacy_screen {
        values.remove(PRIVACY_SWITCH);
    }
    if let Some(depth) = pipeline.max_bpc {
        values.insert("max bpc", depth.into());
    }
    if let Some(subsampling) = pipeline.subsampling
        && let Some(formats) = current.get(COLOR_FORMAT)
        && let Some(value) = formats.number_of(subsampling.kernel_name())
    {
        values.insert(COLOR_FORMAT, value);
    }
    values.insert("CRTC_ID", pipeline.route.crtc.0.into());
    values.insert("link-status", 0);
    values
}

/// An array of `size` times `struct drm_color_lut`.
fn gamma_lut(gamma: &Gamma, size: usize) -> Vec<u8> {
    let mut table = Vec::new();
    for [red, green, blue] in gamma.resampled(size) {
        for channel in [red, green, blue, 0] {
            table.extend(channel.to_ne_bytes());
        }
    }
    table
}

/// Sets a property if the object has it with another value, and returns whether it did.
fn set_if_changed(
    request: &mut AtomicRequest,
    object: u32,
    current: &Properties,
    name: &'static str,
    value: u64,
) -> bool {
    let differs = current
        .get(name)
        .is_some_and(|property| property.value != value);
    if differs {
        request.set_if_present(object, current, name, value);
    }
    differs
}
