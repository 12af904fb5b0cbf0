//! Tells the kernel which parts of a new framebuffer differ from the last one.

use crate::{
    drm::{AtomicRequest, Blob, Card, Plane},
    render::{Damage, View},
};
use std::{collections::VecDeque, sync::Arc};

const PROPERTY: &str = "FB_DAMAGE_CLIPS";
const MAX_KEPT: usize = 8;

#[derive(Debug)]
pub(super) struct DamageClips {
    card: Arc<dyn Card>,
    /// The latest blobs with their data, since an animation damages the same places again and again.
    blobs: VecDeque<(Vec<u8>, Arc<Blob>)>,
}

impl DamageClips {
    pub fn new(card: &Arc<dyn Card>) -> DamageClips {
        DamageClips {
            card: card.clone(),
            blobs: VecDeque::new(),
        }
    }

    /// No clips mean that all has changed, so a failure only costs time.
    pub fn write(
        &mut self,
        request: &mut AtomicRequest,
        plane: &Plane,
        view: &View,
        damage: &Damage,
    ) {
        let areas = damage.within(view.area());
        if areas.is_empty() || areas == [view.area()] || plane.properties.get(PROPERTY).is_none() {
            return;
        }
        let mut data = Vec::with_capacity(areas.len() * size_of::<drm_ffi::drm_mode_rect>());
        for area in areas {
            let area = view.to_buffer(area);
            let end = area.loc + area.size;
            for edge in [area.loc.x, area.loc.y, end.x, end.y] {
                data.extend(edge.to_ne_bytes());
            }
        }
        if let Some(blob) = self.blob(data) {
            let _ = request.set_blob(plane.id, &plane.properties, PROPERTY, blob);
        }
    }

    fn blob(&mut self, data: Vec<u8>) -> Option<Arc<Blob>> {
        let blob = match self.blobs.iter().position(|(known, _)| *known == data) {
            Some(index) => self.blobs.remove(index)?.1,
            None => Arc::new(Blob::new(&self.card, &data).ok()?),
        };
        self.blobs.truncate(MAX_KEPT - 1);
        self.blobs.push_front((data, blob.clone()));
        Some(blob)
    }
}
