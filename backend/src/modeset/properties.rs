//! The part of a modeset that is not modes or planes. Only what differs from the kernel's state is written.

use super::{
    request::{Modeset, ModesetBuilder},
    snapshot::crtc_of,
};
use crate::drm::{Properties, gamma_size};
use headway_output_manager::{
    ConnectorId,
    internal::{CONTENT_PROTECTION, CrtcId, OutputProperties, PRIVACY_SWITCH, Pipeline},
};
use rustix::io::{Errno, Result};

const HDCP_DESIRED: u64 = 1;
const HDCP_ENABLED: u64 = 2;

impl ModesetBuilder<'_> {
    pub(super) fn tune_connector(
        &mut self,
        modeset: &mut Modeset,
        id: ConnectorId,
        pipeline: &Pipeline,
        tuning: &OutputProperties,
    ) -> Result<()> {
        let crtc = pipeline.route.crtc;
        let Some(properties) = self.snapshot.connectors.get(&id) else {
            // One that works is left as it is for as long as it cannot be read.
            return (self.working.get(&id) == Some(pipeline))
                .then_some(())
                .ok_or(Errno::NOENT);
        };
        // Colour state that an earlier master left is reset. All else stays as the driver has it.
        let mut wanted = tuning.defaults.clone();
        wanted
            .entry(CONTENT_PROTECTION)
            .and_modify(|state| *state = HDCP_DESIRED.min(*state));
        wanted.insert("Colorspace", 0);
        wanted.extend(&tuning.properties);
        wanted.retain(|name, _| *name != PRIVACY_SWITCH || !tuning.spares_the_privacy_screen);
        wanted.extend(pipeline.max_bpc.map(|depth| ("max bpc", depth.into())));
        wanted.insert("CRTC_ID", crtc.0.into());
        wanted.insert("link-status", 0);

        let before = modeset.tuned.len();
        for (name, value) in wanted {
            let is_granted = name == CONTENT_PROTECTION
                && (value, properties.value(name)) == (HDCP_DESIRED, HDCP_ENABLED);
            if !is_granted && write(modeset, id.0, properties, name, value) {
                modeset.tuned.push((id, name, value));
            }
        }
        if self.write_blob(
            modeset,
            id.0,
            properties,
            "HDR_OUTPUT_METADATA",
            tuning.hdr.clone(),
        )? {
            modeset
                .tuned
                .push((id, "HDR_OUTPUT_METADATA", tuning.hdr.is_some().into()));
        }
        if modeset.tuned.len() > before {
            modeset
                .touched
                .extend(crtc_of(properties).into_iter().chain([crtc]));
            modeset.is_modeset = true;
        }
        Ok(())
    }

    pub(super) fn tune_crtc(
        &mut self,
        modeset: &mut Modeset,
        id: CrtcId,
        tuning: &OutputProperties,
    ) -> Result<()> {
        let properties = &self.snapshot.crtc(id)?.properties;
        let is_modeset = write(
            modeset,
            id.0,
            properties,
            "ACTIVE",
            (!tuning.is_asleep).into(),
        ) | write(modeset, id.0, properties, "VRR_ENABLED", tuning.vrr.into());
        let mut has_changed = is_modeset;
        if !tuning.is_asleep {
            let size = gamma_size(properties) as usize;
            let entry = |[red, green, blue]: [u16; 3]| [red, green, blue, 0].map(u16::to_ne_bytes);
            let table = tuning.gamma.as_ref().filter(|_| size > 0).map(|gamma| {
                gamma
                    .resampled(size)
                    .flat_map(entry)
                    .collect::<Vec<[u8; 2]>>()
                    .into_flattened()
            });
            has_changed |= self.write_blob(modeset, id.0, properties, "GAMMA_LUT", table)?
                | write(modeset, id.0, properties, "DEGAMMA_LUT", 0)
                | write(modeset, id.0, properties, "CTM", 0);
        }
        modeset.is_modeset |= is_modeset;
        modeset.touched.extend(has_changed.then_some(id));
        Ok(())
    }

    fn write_blob(
        &mut self,
        modeset: &mut Modeset,
        object: u32,
        properties: &Properties,
        name: &str,
        data: Option<Vec<u8>>,
    ) -> Result<bool> {
        let Some(data) = data.filter(|_| properties.get(name).is_some()) else {
            return Ok(write(modeset, object, properties, name, 0));
        };
        if properties
            .object(name)
            .and_then(|blob| self.snapshot.blobs.get(&blob))
            == Some(&data)
        {
            return Ok(false);
        }
        modeset
            .request
            .set_blob(object, properties, name, self.blob(data)?)
            .map(|()| true)
    }
}

/// Returns whether the object has the property, with another value.
fn write(
    modeset: &mut Modeset,
    object: u32,
    properties: &Properties,
    name: &str,
    value: u64,
) -> bool {
    properties
        .get(name)
        .is_some_and(|property| property.value != value)
        && modeset.request.set(object, properties, name, value).is_ok()
}
