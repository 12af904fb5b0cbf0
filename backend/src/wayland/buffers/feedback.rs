//! dmabuf feedback: the device and the formats that clients are steered to.

use crate::{
    base::{RendererKind, smithay_revision::add_scanout_tranche},
    device::{Device, DeviceId, Devices},
    render::{CardRenderer, RendererId},
};
use headway_output_manager::internal::{CrtcId, PlaneUse};
use smithay::{
    backend::allocator::{
        Format, Fourcc,
        format::{FormatSet, get_opaque},
    },
    output::Output,
    wayland::dmabuf::{DmabufFeedback, DmabufFeedbackBuilder},
};
use std::collections::{BTreeMap, HashSet};

/// A CRTC, whether it allows each use of a plane, and whether the client wants to tear.
type ScanoutKey = (DeviceId, CrtcId, [bool; 3], bool);

#[derive(Default)]
pub(super) struct Feedback {
    /// The one whose device and formats clients were told.
    renderer: RendererId,
    /// Its card and its kind, which a reset leaves as they are, and its formats.
    offer: Option<((DeviceId, RendererKind), FormatSet)>,
    /// What clients were told to use on other GPUs, or with another kind of renderer.
    offered_elsewhere: HashSet<Format>,
    /// The formats that the global began with. Smithay disconnects a client that uses any other.
    frozen_formats: Option<HashSet<Fourcc>>,
    for_rendering: Option<DmabufFeedback>,
    for_scanout: BTreeMap<ScanoutKey, Option<DmabufFeedback>>,
}

impl Feedback {
    /// Returns whether clients are to follow another renderer now.
    pub fn follow_cards(&mut self, devices: &Devices) -> bool {
        self.for_scanout.clear();
        let renderer = devices.main_card().map(|(_, card)| card.renderer());
        let id = renderer.map(CardRenderer::id).unwrap_or_default();
        if id == self.renderer {
            return false;
        }
        self.renderer = id;
        let offer = devices.main_card().map(|(card, device)| {
            let renderer = device.renderer();
            ((card, renderer.kind), renderer.formats.clone())
        });
        if let Some((old, formats)) = std::mem::replace(&mut self.offer, offer)
            && self.offer.as_ref().is_none_or(|(new, _)| *new != old)
        {
            self.offered_elsewhere.extend(formats);
        }
        self.for_rendering = None;
        true
    }

    pub fn was_offered_elsewhere(&self, format: Format) -> bool {
        self.offered_elsewhere.contains(&format)
    }

    pub fn freeze_formats(&mut self, devices: &Devices) {
        if let Some((_, main_card)) = devices.main_card() {
            let formats = main_card.renderer().formats.iter();
            self.frozen_formats = Some(formats.map(|format| format.code).collect());
        }
    }

    pub fn for_rendering(&mut self, devices: &Devices) -> Option<DmabufFeedback> {
        if self.for_rendering.is_none() {
            self.for_rendering = self.build(devices, None);
        }
        self.for_rendering.clone()
    }

    /// Led by the formats that the output's planes take.
    pub fn for_scanout(
        &mut self,
        output: &Output,
        wants_to_tear: bool,
        devices: &Devices,
    ) -> Option<DmabufFeedback> {
        for (id, device) in devices.iter() {
            for (crtc, surface) in device.surfaces().iter() {
                if surface.own_output() != Some(output) {
                    continue;
                }
                let key = (
                    id,
                    crtc,
                    PlaneUse::ALL.map(|kind| surface.allows(kind)),
                    wants_to_tear,
                );
                if !self.for_scanout.contains_key(&key) {
                    let on_planes = surface.scanout_formats(wants_to_tear);
                    let feedback = self.build(devices, Some((device, on_planes)));
                    self.for_scanout.insert(key, feedback);
                }
                return self.for_scanout.get(&key)?.clone();
            }
        }
        None
    }

    fn build(
        &self,
        devices: &Devices,
        scanout: Option<(&Device, HashSet<Format>)>,
    ) -> Option<DmabufFeedback> {
        let (_, main_card) = devices.main_card()?;
        let renderer = main_card.renderer();
        let mut formats: Vec<Format> = renderer.formats.iter().copied().collect();
        if let Some(frozen) = &self.frozen_formats {
            formats.retain(|format| frozen.contains(&format.code));
        }
        let main_node = renderer.render_node.or(main_card.open_card().node())?;
        let mut builder = DmabufFeedbackBuilder::new(main_node.dev_id(), formats.clone());

        if let Some((device, on_planes)) = scanout {
            formats.retain(|format| {
                let opaque = get_opaque(format.code).map(|code| Format { code, ..*format });
                on_planes.contains(format) || opaque.is_some_and(|it| on_planes.contains(&it))
            });
            let node = device.open_card().node()?;
            builder = add_scanout_tranche(builder, node.dev_id(), formats);
        }
        match builder.build() {
            Ok(feedback) => Some(feedback),
            Err(error) => {
                tracing::warn!("cannot make dmabuf feedback: {error}");
                None
            }
        }
    }
}
