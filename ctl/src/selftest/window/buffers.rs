//! The window's `wl_buffer`s.

use super::Shell;
use crate::selftest::{
    subject::PATIENCE,
    test_card,
    verdict::{Checked, Stop},
};
use std::os::fd::AsFd;
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_shm::Format, wl_surface::WlSurface};
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_buffer_params_v1::Flags;

const XRGB8888: u32 = u32::from_le_bytes(*b"XR24");
/// Its pixels still fit into a `wl_shm_pool`.
const MAX_SIDE: i32 = 16384;

/// What the compositor is told of a dumb buffer's layout.
#[derive(Clone, Copy)]
pub enum Modifier {
    Linear,
    Implicit,
}

impl Modifier {
    /// The upper and the lower half of its code.
    fn halves(self) -> (u32, u32) {
        match self {
            Modifier::Linear => (0, 0),
            Modifier::Implicit => (0x00ff_ffff, 0xffff_ffff),
        }
    }
}

/// Its picture never changes, so it can be attached again before its release.
pub struct Buffer(WlBuffer);

impl Buffer {
    pub fn shared(shell: &Shell, (width, height): (i32, i32)) -> Checked<Buffer> {
        let file = test_card::in_shared_memory(checked_size(width, height)?)
            .map_err(|failure| Stop::Skip(failure.into_text()))?;
        let handle = &shell.handle;
        let pitch = width * 4;
        let pool = shell
            .shm
            .create_pool(file.as_fd(), pitch * height, handle, ());
        let buffer = pool.create_buffer(0, width, height, pitch, Format::Xrgb8888, handle, ());
        pool.destroy();
        Ok(Buffer(buffer))
    }

    pub fn dmabuf(
        shell: &mut Shell,
        card: &str,
        (width, height): (i32, i32),
        modifier: Modifier,
    ) -> Checked<Buffer> {
        if !card.starts_with('/') {
            return Err(Stop::Skip("a simulated card has no dmabufs".into()));
        }
        let Some(dmabuf) = &shell.dmabuf else {
            return Err(Stop::Skip("the compositor takes no dmabufs".into()));
        };
        let (file, pitch) = test_card::in_a_dmabuf(card, checked_size(width, height)?)
            .map_err(|error| Stop::Skip(format!("cannot make a dmabuf on {card}: {error}")))?;
        let params = dmabuf.create_params(&shell.handle, ());
        let (upper, lower) = modifier.halves();
        params.add(file.as_fd(), 0, 0, pitch, upper, lower);
        params.create(width, height, XRGB8888, Flags::empty());
        shell.wait(PATIENCE, |events| events.import.is_some())?;
        params.destroy();
        match shell.events.import.take() {
            Some(Ok(buffer)) => Ok(Buffer(buffer)),
            _ => Err(Stop::Skip(format!(
                "the renderer does not take the test's dmabuf, a dumb buffer of {card}"
            ))),
        }
    }

    pub fn attach_to(&self, surface: &WlSurface) {
        surface.attach(Some(&self.0), 0, 0);
        surface.damage_buffer(0, 0, MAX_SIDE, MAX_SIDE);
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.0.destroy();
    }
}

fn checked_size(width: i32, height: i32) -> Checked<(u16, u16)> {
    if !(1..=MAX_SIDE).contains(&width) || !(1..=MAX_SIDE).contains(&height) {
        return Err(Stop::Skip(format!(
            "the test cannot draw {width}x{height} pixels"
        )));
    }
    Ok((width as u16, height as u16))
}
