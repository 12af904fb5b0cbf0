//! Tells the kernel which parts of a new framebuffer differ from the last one.

use crate::{
    card::{Blob, Card, Request},
    kms::Plane,
    render::{Damage, View},
};
use std::{collections::VecDeque, sync::Arc};

const PROPERTY: &str = "FB_DAMAGE_CLIPS";
const MAX_KEPT: usize = 8;

/// The latest blobs, since an animation damages the same places again and again.
#[derive(Debug, Default)]
pub(super) struct Clips(VecDeque<(Vec<u8>, Arc<Blob>)>);

impl Clips {
    /// No clips mean that all has changed, so a failure only costs time.
    pub fn write(
        &mut self,
        card: &Arc<dyn Card>,
        request: &mut Request,
        plane: &Plane,
        view: View,
        damage: &Damage,
    ) {
        if plane.properties.get(PROPERTY).is_none() {
            return;
        }
        let areas = damage.within(view.area());
        if areas.is_empty() || areas == [view.area()] {
            return;
        }
        let corners = areas.into_iter().map(|area| view.to_buffer(area));
        let corners = corners.flat_map(|area| {
            [
                area.loc.x,
                area.loc.y,
                area.loc.x + area.size.w,
                area.loc.y + area.size.h,
            ]
        });
        let data: Vec<u8> = corners.flat_map(i32::to_ne_bytes).collect();
        let known = self
            .0
            .iter()
            .position(|(known, _)| *known == data)
            .and_then(|place| self.0.remove(place));
        if let Some((data, blob)) = known.or_else(|| {
            Blob::new(card, &data)
                .ok()
                .map(|blob| (data, Arc::new(blob)))
        }) {
            let _ = request.set_blob(plane.id, &plane.properties, PROPERTY, blob.clone());
            self.0.truncate(MAX_KEPT - 1);
            self.0.push_front((data, blob));
        }
    }
}
