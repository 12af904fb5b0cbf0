//! Whether a representation fits the format of a surface's buffer.

use super::{objects::WlSurface, surface::Tags};
use headway_output_manager::Coefficients;
use smithay::{
    backend::{
        allocator::{Buffer, Fourcc},
        renderer::utils::with_renderer_surface_state,
    },
    reexports::wayland_server::protocol::wl_buffer::WlBuffer,
    wayland::{
        compositor::{BufferAssignment, SurfaceAttributes, with_states},
        dmabuf::get_dmabuf,
        shm::{shm_format_to_fourcc, with_buffer_contents},
    },
};

/// For a commit that is being applied. A buffer whose format cannot be told passes.
pub(super) fn check(surface: &WlSurface, tags: &Tags) -> Result<(), String> {
    let coefficients = tags.color.representation.map(|it| it.coefficients);
    if coefficients.is_none() && !tags.has_a_chroma_location {
        return Ok(());
    }
    let Some(format) = buffer_of(surface).as_ref().and_then(format_of) else {
        return Ok(());
    };
    if let Some(coefficients) = coefficients
        && (coefficients == Coefficients::Identity) == is_ycbcr(format)
    {
        return Err(format!(
            "the coefficients {coefficients:?} do not fit a buffer in {format}"
        ));
    }
    if tags.has_a_chroma_location && !is_ycbcr(format) {
        return Err(format!("a buffer in {format} has no chroma to locate"));
    }
    Ok(())
}

/// The commit's own buffer, or else the one that the renderer kept from an earlier commit.
fn buffer_of(surface: &WlSurface) -> Option<WlBuffer> {
    let attached = with_states(surface, |states| {
        let mut attributes = states.cached_state.get::<SurfaceAttributes>();
        match attributes.current().buffer.as_ref()? {
            BufferAssignment::NewBuffer(buffer) => Some(Some(buffer.clone())),
            BufferAssignment::Removed => Some(None),
        }
    });
    attached.unwrap_or_else(|| {
        with_renderer_surface_state(surface, |state| Some(WlBuffer::clone(state.buffer()?)))?
    })
}

fn format_of(buffer: &WlBuffer) -> Option<Fourcc> {
    if let Ok(dmabuf) = get_dmabuf(buffer) {
        return Some(dmabuf.format().code);
    }
    let format = with_buffer_contents(buffer, |_, _, data| data.format).ok()?;
    shm_format_to_fourcc(format)
}

#[rustfmt::skip]
fn is_ycbcr(format: Fourcc) -> bool {
    use Fourcc::*;
    matches!(
        format,
        Nv12 | Nv15 | Nv16 | Nv21 | Nv24 | Nv42 | Nv61 | P010 | P012 | P016 | P210 | Q401 | Q410
            | Yuv410 | Yuv411 | Yuv420 | Yuv420_8bit | Yuv420_10bit | Yuv422 | Yuv444
            | Yvu410 | Yvu411 | Yvu420 | Yvu422 | Yvu444
            | Uyvy | Vyuy | Yuyv | Yvyu | Y210 | Y212 | Y216 | Y410 | Y412 | Y416
            | Ayuv | Xyuv8888 | Vuy888 | Vuy101010 | Xvyu2101010 | Xvyu12_16161616 | Xvyu16161616
            | X0l0 | X0l2 | Y0l0 | Y0l2
    )
}
