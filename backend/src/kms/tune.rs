//! The part of a draft that is not modes or planes. Only what differs from the kernel's state is written.

use super::{
    draft::{Draft, Drafter},
    snapshot::crtc_of,
};
use crate::card::Properties;
use headway_output_manager::{
    ConnectorId,
    internal::{
        CONTENT_PROTECTION, CrtcId, MAX_GAMMA_SIZE, OutputProperties, PRIVACY_SWITCH, Pipeline,
    },
};
use rustix::io::{Errno, Result};

const HDCP_DESIRED: u64 = 1;
const HDCP_ENABLED: u64 = 2;

/// 0 if the CRTC has no table, or claims one past all reason.
pub(super) fn gamma_size(crtc: &Properties) -> u32 {
    u32::try_from(crtc.value("GAMMA_LUT_SIZE"))
        .ok()
        .filter(|size| *size <= MAX_GAMMA_SIZE)
        .unwrap_or(0)
}

impl Drafter<'_> {
    pub(super) fn tune_connector(
        &mut self,
        draft: &mut Draft,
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

        let before = draft.tuned.len();
        for (name, value) in wanted {
            let is_granted = name == CONTENT_PROTECTION
                && (value, properties.value(name)) == (HDCP_DESIRED, HDCP_ENABLED);
            if !is_granted && write(draft, id.0, properties, name, value) {
                draft.tuned.push((id, name, value));
            }
        }
        if self.write_blob(
            draft,
            id.0,
            properties,
            "HDR_OUTPUT_METADATA",
            tuning.hdr.clone(),
        )? {
            draft
                .tuned
                .push((id, "HDR_OUTPUT_METADATA", tuning.hdr.is_some().into()));
        }
        if draft.tuned.len() > before {
            draft
                .touched
                .extend(crtc_of(properties).into_iter().chain([crtc]));
            draft.is_modeset = true;
        }
        Ok(())
    }

    pub(super) fn tune_crtc(
        &mut self,
        draft: &mut Draft,
        id: CrtcId,
        tuning: &OutputProperties,
    ) -> Result<()> {
        let properties = &self.snapshot.crtc(id)?.properties;
        let is_modeset = write(
            draft,
            id.0,
            properties,
            "ACTIVE",
            (!tuning.is_asleep).into(),
        ) | write(draft, id.0, properties, "VRR_ENABLED", tuning.vrr.into());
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
            has_changed |= self.write_blob(draft, id.0, properties, "GAMMA_LUT", table)?
                | write(draft, id.0, properties, "DEGAMMA_LUT", 0)
                | write(draft, id.0, properties, "CTM", 0);
        }
        draft.is_modeset |= is_modeset;
        draft.touched.extend(has_changed.then_some(id));
        Ok(())
    }

    fn write_blob(
        &mut self,
        draft: &mut Draft,
        object: u32,
        properties: &Properties,
        name: &str,
        data: Option<Vec<u8>>,
    ) -> Result<bool> {
        let Some(data) = data.filter(|_| properties.get(name).is_some()) else {
            return Ok(write(draft, object, properties, name, 0));
        };
        if properties
            .object(name)
            .and_then(|blob| self.snapshot.blobs.get(&blob))
            == Some(&data)
        {
            return Ok(false);
        }
        draft
            .request
            .set_blob(object, properties, name, self.blob(data)?)
            .map(|()| true)
    }
}

/// Returns whether the object has the property, with another value.
fn write(draft: &mut Draft, object: u32, properties: &Properties, name: &str, value: u64) -> bool {
    properties
        .get(name)
        .is_some_and(|property| property.value != value)
        && draft.request.set(object, properties, name, value).is_ok()
}
