//! Keeps the faults of Smithay 0.7.0's GLES renderer from showing. Each applies only on a GPU that it
//! would harm, and is named by the commit that mends it in Smithay.

use crate::render::{DrawError, Renderer, export_pixels};
use smithay::{
    backend::renderer::{
        Frame, Renderer as _, Texture,
        gles::{Capability, GlesRenderer, GlesTarget, GlesTexProgram, ffi},
    },
    utils::{Physical, Rectangle, Transform},
};

/// With no instancing, Smithay's vertex array ends after this many rectangles (fd855d12).
const RECTANGLES_IN_THE_VERTEX_ARRAY: usize = 10;

/// The names and the switches are those that Smithay sets.
const TEXTURE_SHADER: &str = "#version 100
//_DEFINES_
#ifdef EXTERNAL
#extension GL_OES_EGL_image_external : require
#define SAMPLER samplerExternalOES
#else
#define SAMPLER sampler2D
#endif
precision highp float;
uniform SAMPLER tex;
uniform float alpha;
varying vec2 v_coords;
#ifdef DEBUG_FLAGS
uniform float tint;
#endif

void main() {
    gl_FragColor = texture2D(tex, v_coords);
#ifdef NO_ALPHA
    gl_FragColor.a = 1.0;
#endif
    gl_FragColor *= alpha;
#ifdef DEBUG_FLAGS
    gl_FragColor = mix(gl_FragColor, vec4(0.0, 1.0, 0.0, 1.0), 0.2 * tint);
#endif
}
";

#[derive(Clone, Debug, Default)]
pub(crate) struct Workarounds {
    /// Smithay's own has `mediump` coordinates, which cannot tell apart the texels of a wide window (d28cf380).
    texture_shader: Option<GlesTexProgram>,
    lacks_instancing: bool,
}

impl Workarounds {
    /// Finds out which are needed, and leaves them with the renderer's context.
    pub(super) fn prepare(renderer: &mut GlesRenderer) {
        let mut texture_shader = None;
        if renderer.with_context(is_mediump_coarser).unwrap_or(false) {
            texture_shader = renderer
                .compile_custom_texture_shader(TEXTURE_SHADER, &[])
                .ok();
        }
        let workarounds = Workarounds {
            texture_shader,
            lacks_instancing: !renderer.capabilities().contains(&Capability::Instancing),
        };
        renderer
            .egl_context()
            .user_data()
            .insert_if_missing(|| workarounds);
    }

    /// None, unless the renderer is GLES.
    pub fn of(renderer: &mut impl Renderer) -> Workarounds {
        let gles = renderer.as_gles();
        let kept = gles.and_then(|gles| gles.egl_context().user_data().get::<Workarounds>());
        kept.cloned().unwrap_or_default()
    }

    /// How many rectangles one call may draw, if there is a limit.
    pub fn max_rectangles(&self) -> Option<usize> {
        self.lacks_instancing
            .then_some(RECTANGLES_IN_THE_VERTEX_ARRAY)
    }

    /// Before each element, since one may have set and cleared a shader of its own.
    pub fn set_up<R: Renderer>(&self, frame: &mut R::Frame<'_, '_>) {
        if let Some((shader, frame)) = self.texture_shader.as_ref().zip(R::as_gles_frame(frame)) {
            frame.override_default_tex_program(shader.clone(), Vec::new());
        }
    }
}

fn is_mediump_coarser(gl: &ffi::Gles2) -> bool {
    let bits = |precision: u32| {
        let mut range = [0; 2];
        let mut bits = 0;
        // SAFETY: the context is current, and the answers are two integers and one.
        unsafe {
            gl.GetShaderPrecisionFormat(
                ffi::FRAGMENT_SHADER,
                precision,
                range.as_mut_ptr(),
                &mut bits,
            )
        };
        bits
    };
    bits(ffi::MEDIUM_FLOAT) < bits(ffi::HIGH_FLOAT)
}

/// An area of a buffer as XRGB8888. Smithay's way needs GLES 3 (8f0e8400).
pub(crate) fn read_pixels(
    renderer: &mut GlesRenderer,
    source: &mut GlesTarget<'_>,
    area: Rectangle<i32, Physical>,
) -> Result<Vec<u8>, DrawError> {
    if renderer.capabilities().contains(&Capability::Blit) {
        return export_pixels(renderer, source, area);
    }
    let Rectangle { loc, size } = area;
    let mut pixels = vec![0_u8; usize::try_from(size.w)? * usize::try_from(size.h)? * 4];
    let whole = (source.size().w, source.size().h).into();
    let mut frame = renderer.render(source, whole, Transform::Normal)?;
    // SAFETY: the frame's context is current, and `pixels` has four bytes for each pixel of the area.
    let error = frame.with_context(|gl| unsafe {
        gl.GetError();
        gl.ReadPixels(
            loc.x,
            loc.y,
            size.w,
            size.h,
            ffi::RGBA,
            ffi::UNSIGNED_BYTE,
            pixels.as_mut_ptr().cast(),
        );
        gl.GetError()
    })?;
    let _ = frame.finish()?;
    if error != ffi::NO_ERROR {
        return Err(format!("glReadPixels failed with {error:#x}").into());
    }
    for pixel in pixels.chunks_exact_mut(4) {
        pixel.swap(0, 2);
    }
    Ok(pixels)
}
