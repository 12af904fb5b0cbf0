//! The formats of clients' dmabufs that GLES draws correctly.

use super::{Gles, memory::Layout};
use crate::base::smithay_revision::add_plane;
use crate::render::Raster;
use smithay::backend::{
    allocator::{
        Buffer, Format, Fourcc, Modifier,
        dmabuf::{AsDmabuf, Dmabuf, DmabufFlags},
        format::FormatSet,
    },
    renderer::ImportDma,
};

const PLANAR_YCBCR: &[Fourcc] = {
    use Fourcc::*;
    &[
        Nv12, Nv21, Nv15, Nv16, Nv61, Nv24, Nv42, P010, P012, P016, P210, Yuv410, Yvu410, Yuv411,
        Yvu411, Yuv420, Yvu420, Yuv422, Yvu422, Yuv444, Yvu444,
    ]
};
const PACKED_YCBCR: &[Fourcc] = {
    use Fourcc::*;
    &[
        Yuyv, Yvyu, Uyvy, Vyuy, Ayuv, Xyuv8888, Y210, Y212, Y216, Y410, Y412, Y416,
    ]
};

impl Gles {
    /// What the renderer can read. Smithay 0.7 imports a linear buffer as one with no modifier, which
    /// some drivers refuse. llvmpipe in Mesa 25.0 lists formats with several planes, and imports none
    /// of them. Clients must not be led to such buffers.
    pub fn readable_formats(&mut self) -> FormatSet {
        let formats = self.renderer.dmabuf_formats();
        let mut readable: Vec<Format> = formats.iter().copied().collect();
        // Smithay samples whatever has no modifier as a plain texture, so YCbCr would stay unconverted.
        readable.retain(|format| format.modifier != Modifier::Invalid || !is_ycbcr(format.code));
        if self.is_software {
            if self.refuses_a_sample(Layout::LinearByFlag, |sample| as_nv12(&sample)) {
                readable.retain(|format| !PLANAR_YCBCR.contains(&format.code));
            }
        } else if self.refuses_a_sample(Layout::LinearByModifier, Some) {
            readable.retain(|format| format.modifier != Modifier::Linear);
        }
        readable.into_iter().collect()
    }

    /// Whether it cannot import what `present` makes of a buffer of its own. False if there is none.
    fn refuses_a_sample(&mut self, layout: Layout, present: fn(Dmabuf) -> Option<Dmabuf>) -> bool {
        let raster = Raster {
            size: (64, 64),
            format: Fourcc::Xrgb8888,
        };
        let sample = self.create_buffer(raster, layout, None);
        let dmabuf = sample.as_ref().ok().and_then(|sample| sample.export().ok());
        dmabuf
            .and_then(present)
            .is_some_and(|dmabuf| self.import(&dmabuf).is_none())
    }
}

/// The same memory as a picture of half the height, with its chroma in the lower half.
fn as_nv12(sample: &Dmabuf) -> Option<Dmabuf> {
    let (file, pitch) = sample.handles().zip(sample.strides()).next()?;
    let (width, height) = (sample.width(), sample.height() / 2);
    let size = (width as i32, height as i32);
    let mut video = Dmabuf::builder(size, Fourcc::Nv12, Modifier::Linear, DmabufFlags::empty());
    for plane in 0..2 {
        let offset = plane * pitch * height;
        add_plane(
            &mut video,
            file.try_clone_to_owned().ok()?,
            plane,
            offset,
            pitch,
        );
    }
    video.build()
}

fn is_ycbcr(code: Fourcc) -> bool {
    PLANAR_YCBCR.contains(&code) || PACKED_YCBCR.contains(&code)
}
