//! An element with pixels of its own, which the renderer reads from a texture.

use super::Sprite;
use headway_backend::{OnGles, Renderer};
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            self, ImportMem,
            element::{
                Element, Id, Kind,
                memory::{MemoryRenderBuffer, MemoryRenderBufferRenderElement},
                render_elements,
            },
            gles::element::PixelShaderElement,
            pixman::PixmanRenderer,
        },
    },
    utils::{Rectangle, Transform},
};

render_elements! {
    pub Shown<R> where R: Renderer;
    Shader = OnGles<PixelShaderElement>,
    Sprite = Sprite,
    Bitmap = MemoryRenderBufferRenderElement<R>,
}

#[derive(Clone)]
pub struct Bitmap {
    buffer: MemoryRenderBuffer,
    pub corner: (i32, i32),
    pub alpha: f32,
}

impl Bitmap {
    /// It is opaque if the format has no alpha.
    pub fn new(corner: (i32, i32), width: i32, format: Fourcc, bytes: &[u8]) -> Bitmap {
        let bits = smithay::backend::allocator::format::get_bpp(format).unwrap();
        let size = (width, (bytes.len() * 8 / bits) as i32 / width);
        let has_alpha = smithay::backend::allocator::format::has_alpha(format);
        let opaque = (!has_alpha).then(|| vec![Rectangle::from_size(size.into())]);
        Bitmap {
            buffer: MemoryRenderBuffer::from_slice(
                bytes,
                format,
                size,
                1,
                Transform::Normal,
                opaque,
            ),
            corner,
            alpha: 1.0,
        }
    }

    pub fn id(&self) -> Id {
        self.element(&mut PixmanRenderer::new().unwrap())
            .id()
            .clone()
    }

    pub(super) fn shown<R: Renderer>(&self, renderer: &mut R) -> Shown<R> {
        Shown::Bitmap(self.element(renderer))
    }

    fn element<R>(&self, renderer: &mut R) -> MemoryRenderBufferRenderElement<R>
    where
        R: renderer::Renderer<TextureId: Clone + Send + 'static> + ImportMem,
    {
        let corner = (f64::from(self.corner.0), f64::from(self.corner.1));
        let alpha = Some(self.alpha);
        MemoryRenderBufferRenderElement::from_buffer(
            renderer,
            corner,
            &self.buffer,
            alpha,
            None,
            None,
            Kind::Unspecified,
        )
        .unwrap()
    }
}
