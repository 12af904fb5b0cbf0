//! The framebuffers of clients' buffers, each made once.

use crate::{
    card::{Card, Framebuffer},
    kms::Plane,
    render::Importer,
};
use smithay::backend::allocator::{
    Format,
    dmabuf::{Dmabuf, WeakDmabuf},
};
use std::{collections::VecDeque, sync::Arc};

/// Far more than the swapchains of the few surfaces that have a plane.
const MAX_KEPT: usize = 64;

/// A failure is kept too, as `None`.
#[derive(Debug, Default)]
pub(super) struct Framebuffers(VecDeque<(WeakDmabuf, Format, Option<Arc<Framebuffer>>)>);

impl Framebuffers {
    pub fn get(
        &mut self,
        card: &Arc<dyn Card>,
        importer: &Importer,
        plane: &Plane,
        dmabuf: &Dmabuf,
        format: Format,
    ) -> Option<Arc<Framebuffer>> {
        let key = dmabuf.weak();
        if let Some((.., known)) = self
            .0
            .iter()
            .find(|(buffer, kind, _)| (buffer, kind) == (&key, &format))
        {
            return known.clone();
        }
        let made = importer.import(
            card,
            dmabuf,
            format.code,
            plane.knows_modifiers.then_some(format.modifier),
        );
        let made = made
            .inspect_err(|errno| tracing::debug!("no framebuffer for {format:?}: {errno}"))
            .ok()
            .map(Arc::new);
        self.0.truncate(MAX_KEPT - 1);
        self.0.push_front((key, format, made.clone()));
        made
    }

    pub fn forget_the_destroyed(&mut self) {
        self.0.retain(|(buffer, ..)| !buffer.is_gone());
    }
}
