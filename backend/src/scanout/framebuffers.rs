//! The framebuffers of clients' buffers, each made once.

use super::why_composed::WhyComposed;
use crate::{
    drm::{Card, Framebuffer, Plane},
    render::Importer,
};
use smithay::backend::allocator::{
    Format, Modifier,
    dmabuf::{Dmabuf, WeakDmabuf},
};
use std::{collections::VecDeque, sync::Arc};

/// Far more than the swapchains of the few surfaces that have a plane.
const MAX_KEPT: usize = 64;

#[derive(Debug)]
struct Entry {
    dmabuf: WeakDmabuf,
    format: Format,
    /// A failure is kept too.
    framebuffer: Result<Arc<Framebuffer>, WhyComposed>,
}

#[derive(Debug)]
pub(super) struct ClientFramebuffers {
    card: Arc<dyn Card>,
    importer: Importer,
    newest_first: VecDeque<Entry>,
}

impl ClientFramebuffers {
    pub fn new(card: &Arc<dyn Card>, importer: Importer) -> ClientFramebuffers {
        ClientFramebuffers {
            card: card.clone(),
            importer,
            newest_first: VecDeque::new(),
        }
    }

    pub fn get(
        &mut self,
        plane: &Plane,
        dmabuf: &Dmabuf,
        format: Format,
    ) -> Result<Arc<Framebuffer>, WhyComposed> {
        let key = dmabuf.weak();
        for entry in &self.newest_first {
            if entry.dmabuf == key && entry.format == format {
                return entry.framebuffer.clone();
            }
        }
        let framebuffer = self.import(plane, dmabuf, format);
        self.newest_first.truncate(MAX_KEPT - 1);
        self.newest_first.push_front(Entry {
            dmabuf: key,
            format,
            framebuffer: framebuffer.clone(),
        });
        framebuffer
    }

    fn import(
        &self,
        plane: &Plane,
        dmabuf: &Dmabuf,
        format: Format,
    ) -> Result<Arc<Framebuffer>, WhyComposed> {
        // Only the driver that allocated a buffer knows its implicit layout. Another shows garbage.
        let is_implicit = format.modifier == Modifier::Invalid;
        if is_implicit && !dmabuf.handles().all(|file| self.card.has_allocated(file)) {
            return Err(WhyComposed::ForeignLayout);
        }
        let modifier = (plane.knows_modifiers && !is_implicit).then_some(format.modifier);
        match self
            .importer
            .import(&self.card, dmabuf, format.code, modifier)
        {
            Ok(framebuffer) => Ok(Arc::new(framebuffer)),
            Err(error) => {
                tracing::debug!("no framebuffer for {format:?}: {error}");
                Err(WhyComposed::NoFramebuffer)
            }
        }
    }

    pub fn forget_destroyed(&mut self) {
        self.newest_first.retain(|entry| !entry.dmabuf.is_gone());
    }
}
