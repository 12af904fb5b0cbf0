//! Has the card write what a CRTC composes to memory.

use crate::{
    base::Failure,
    drm::{AtomicRequest, BufferLayout, Card, Commit, DumbBuffer, Framebuffer, Properties},
};
use headway_output_manager::{ConnectorId, OwnFailure, internal::CrtcId};
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    io::retry_on_intr,
};
use smithay::backend::allocator::Fourcc;
use std::{os::fd::OwnedFd, sync::Arc};

const OUT_FENCE: &str = "WRITEBACK_OUT_FENCE_PTR";
const TIMEOUT: Timespec = Timespec {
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
    pub fn run(&self, card: &Arc<dyn Card>) -> Result<Vec<u8>, Failure> {
        let id = self.connector.0;
        let properties = card.properties(id)?;
        let format = choose_format(&**card, &properties)?;
        let buffer = DumbBuffer::new(card, self.size)?;
        let layout = BufferLayout::of_dumb(&buffer.raw, self.size, format);
        let framebuffer = Framebuffer::new(card, &layout)?;

        let mut attach = AtomicRequest::default();
        let mut detach = AtomicRequest::default();
        attach.set(id, &properties, "CRTC_ID", self.crtc.0)?;
        attach.set(id, &properties, "WRITEBACK_FB_ID", framebuffer.id)?;
        detach.set(id, &properties, "CRTC_ID", 0u32)?;
        for other in &self.displaced {
            attach.set(other.0, &properties, "CRTC_ID", 0u32)?;
            detach.set(other.0, &properties, "CRTC_ID", self.crtc.0)?;
        }
        let Some(out_fence) = properties.get(OUT_FENCE) else {
            return Err(OwnFailure::missing_property(id, OUT_FENCE).into());
        };

        let fence = card.commit_with_fence(&attach, (id, out_fence.id))?;
        let written = wait_for(fence);
        card.commit(&detach, Commit::BlockingModeset)?;
        written?;
        Ok(unpadded_pixels(&buffer))
    }
}

fn wait_for(fence: Option<OwnedFd>) -> Result<(), Failure> {
    let fence = fence.ok_or(OwnFailure::NoWritebackFence)?;
    let ready = retry_on_intr(|| poll(&mut [PollFd::new(&fence, PollFlags::IN)], Some(&TIMEOUT)))?;
    if ready == 0 {
        return Err(OwnFailure::WritebackTimedOut.into());
    }
    Ok(())
}

fn choose_format(card: &dyn Card, connector: &Properties) -> Result<Fourcc, Failure> {
    let Some(blob) = connector.object("WRITEBACK_PIXEL_FORMATS") else {
        return Err(OwnFailure::NoWritebackFormat.into());
    };
    let offered = card.blob(blob)?;
    for format in [Fourcc::Xrgb8888, Fourcc::Argb8888] {
        let code = (format as u32).to_ne_bytes();
        if offered.chunks_exact(4).any(|other| other == code) {
            return Ok(format);
        }
    }
    Err(OwnFailure::NoWritebackFormat.into())
}

fn unpadded_pixels(buffer: &DumbBuffer) -> Vec<u8> {
    let (width, height) = buffer.size;
    let padded = buffer.raw.mapping.to_pixels();
    let mut bytes = Vec::new();
    for row in padded
        .chunks(buffer.raw.pitch as usize / 4)
        .take(height.into())
    {
        for pixel in row.iter().take(width.into()) {
            bytes.extend(pixel.to_le_bytes());
        }
    }
    bytes
}
