//! The buffers that an output's frames are composed in: two, and a third while frames overlap.

use crate::{
    drm::{DumbBuffer, Framebuffer},
    render::{Buffer, BufferKind, Damage},
};
use smithay::utils::{Physical, Rectangle};
use std::sync::Arc;

#[derive(Debug)]
pub(super) struct Swapchain {
    kind: BufferKind,
    /// The one that was drawn last comes first.
    buffers: Vec<Buffer>,
    /// Memory for the second buffer, made off the event loop.
    spare: Option<DumbBuffer>,
}

/// A buffer is free while no plane's state holds its framebuffer, on the screen or on its way there.
fn is_free(buffer: &Buffer) -> bool {
    Arc::strong_count(&buffer.framebuffer) == 1
}

impl Swapchain {
    pub fn new(mut first: Buffer) -> Swapchain {
        first.damage = Damage::everything();
        Swapchain {
            kind: first.kind,
            buffers: vec![first],
            spare: None,
        }
    }

    pub fn kind(&self) -> BufferKind {
        self.kind
    }

    pub fn buffer_count(&self) -> usize {
        self.buffers.len()
    }

    pub fn set_spare(&mut self, spare: DumbBuffer) {
        self.spare = Some(spare);
    }

    pub fn take_spare(&mut self) -> Option<DumbBuffer> {
        self.spare.take()
    }

    pub fn has_a_free_buffer(&self) -> bool {
        self.buffers.iter().any(is_free)
    }

    pub fn add(&mut self, buffer: Buffer) {
        self.buffers.push(buffer);
    }

    pub fn drop_the_third_buffer(&mut self) {
        if self.buffers.len() > 2
            && let Some(index) = self.buffers.iter().rposition(is_free)
        {
            self.buffers.remove(index);
        }
    }

    pub fn add_damage(&mut self, areas: &[Rectangle<i32, Physical>]) {
        for buffer in &mut self.buffers {
            buffer.damage.add(areas.iter().copied());
        }
    }

    /// The buffer that holds the present picture, if there is one.
    pub fn present(&self) -> Option<&Buffer> {
        self.buffers.first().filter(|first| first.damage.is_empty())
    }

    /// The buffer that holds the present picture if there is one, else the free one that lacks least.
    pub fn acquire(&mut self) -> Option<&mut Buffer> {
        if !self.buffers.first()?.damage.is_empty() {
            let index = self.buffers.iter().position(is_free)?;
            self.buffers[..=index].rotate_right(1);
        }
        self.buffers.first_mut()
    }

    pub fn buffer_of(&mut self, framebuffer: &Arc<Framebuffer>) -> Option<&mut Buffer> {
        self.buffers
            .iter_mut()
            .find(|buffer| Arc::ptr_eq(&buffer.framebuffer, framebuffer))
    }
}
