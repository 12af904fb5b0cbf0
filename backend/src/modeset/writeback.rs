//! Has the card write what a CRTC composes to memory.

use crate::drm::{AtomicRequest, BufferLayout, Card, Commit, DumbBuffer, Framebuffer};
use headway_output_manager::{ConnectorId, internal::CrtcId};
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    io::{Errno, Result, retry_on_intr},
};
use smithay::backend::allocator::Fourcc;
use std::sync::Arc;

const PATIENCE: Timespec = Timespec {
    tv_sec: 10,
    tv_nsec: 0,
};

#[derive(Debug)]
pub(crate) struct WritebackJob {
    /// A writeback connector that the CRTC can feed.
    pub connector: ConnectorId,
    pub crtc: CrtcId,
    pub size: (u16, u16),
    /// The connectors that have to leave the CRTC meanwhile, as their encoders cannot share it.
    pub displaced: Vec<ConnectorId>,
}

impl WritebackJob {
    /// Returns XRGB8888 pixels with no padding.
    pub fn run(&self, card: &Arc<dyn Card>) -> Result<Vec<u8>> {
        let (id, properties) = (self.connector.0, card.properties(self.connector.0)?);
        let formats = card.blob(
            properties
                .object("WRITEBACK_PIXEL_FORMATS")
                .ok_or(Errno::OPNOTSUPP)?,
        )?;
        let is_offered = |format: &Fourcc| {
            formats
                .chunks_exact(4)
                .any(|code| code == (*format as u32).to_ne_bytes())
        };
        let format = [Fourcc::Xrgb8888, Fourcc::Argb8888]
            .into_iter()
            .find(is_offered)
            .ok_or(Errno::OPNOTSUPP)?;
        let buffer = DumbBuffer::new(card, self.size)?;
        let framebuffer =
            Framebuffer::new(card, &BufferLayout::of_dumb(&buffer.raw, self.size, format))?;

        let (mut attach, mut detach) = (AtomicRequest::default(), AtomicRequest::default());
        attach.set(id, &properties, "CRTC_ID", self.crtc.0)?;
        attach.set(id, &properties, "WRITEBACK_FB_ID", framebuffer.id)?;
        detach.set(id, &properties, "CRTC_ID", 0u32)?;
        for other in &self.displaced {
            attach.set(other.0, &properties, "CRTC_ID", 0u32)?;
            detach.set(other.0, &properties, "CRTC_ID", self.crtc.0)?;
        }
        let fence = card.commit_with_fence(
            &attach,
            (
                id,
                properties
                    .get("WRITEBACK_OUT_FENCE_PTR")
                    .ok_or(Errno::NOENT)?
                    .id,
            ),
        )?;
        let signalled =
            retry_on_intr(|| poll(&mut [PollFd::new(&fence, PollFlags::IN)], Some(&PATIENCE)));
        card.commit(&detach, Commit::BlockingModeset)?;
        if signalled? == 0 {
            return Err(Errno::TIMEDOUT);
        }
        let rows = buffer.raw.mapping.to_pixels();
        let rows = rows
            .chunks(buffer.raw.pitch as usize / 4)
            .take(self.size.1.into());
        Ok(rows
            .flat_map(|row| row.iter().take(self.size.0.into()))
            .flat_map(|pixel| pixel.to_le_bytes())
            .collect())
    }
}
