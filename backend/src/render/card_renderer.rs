//! Which renderer draws for a card, and where its buffers come from.

use super::{Buffer, BufferKind, Damage, DrawError, Raster, ScanoutRenderer, Tolerant, View};
#[cfg(feature = "gles")]
use super::{
    gles::{Gles, Layout},
    paths::{self, Paths},
};
use crate::{
    base::{Error, Failure, RendererKind},
    drm::{Card, DumbBuffer, Framebuffer, Hardware, Plane},
    session::OpenCard,
};
use headway_output_manager::OwnFailure;
#[cfg(feature = "gles")]
use smithay::backend::renderer::gles::GlesRenderer;
#[cfg(feature = "pixman")]
use smithay::backend::renderer::pixman::PixmanRenderer;
use smithay::{
    backend::{
        allocator::{Buffer as _, Format, Fourcc, Modifier, dmabuf::Dmabuf, format::FormatSet},
        drm::DrmNode,
        renderer::{ImportDma, ImportMemWl, Renderer, element::solid::SolidColorRenderElement},
    },
    reexports::wayland_server::protocol::wl_shm,
};
use std::{
    cell::RefCell,
    path::Path,
    rc::{Rc, Weak},
    sync::Arc,
};

#[derive(Debug)]
pub(crate) enum AnyRenderer {
    #[cfg(feature = "gles")]
    Gles(Box<Gles>),
    #[cfg(feature = "pixman")]
    Pixman(PixmanRenderer),
}

/// Evaluates `$body` with the renderer inside an [`AnyRenderer`].
macro_rules! with_renderer {
    ($any:expr, |$renderer:ident| $body:expr) => {
        match $any {
            #[cfg(feature = "gles")]
            $crate::render::AnyRenderer::Gles(gles) => {
                let $renderer = &mut gles.renderer;
                $body
            }
            #[cfg(feature = "pixman")]
            $crate::render::AnyRenderer::Pixman($renderer) => $body,
        }
    };
}
pub(crate) use with_renderer;

/// Tells one renderer from all others, past and future, without keeping it alive.
#[derive(Clone, Debug, Default)]
pub(crate) struct RendererId(Weak<RefCell<AnyRenderer>>);

impl PartialEq for RendererId {
    fn eq(&self, other: &RendererId) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

/// Makes framebuffers of clients' buffers.
#[derive(Clone, Debug)]
pub(crate) enum Importer {
    Kernel,
    /// Mesa shares the card's GEM handles, which the kernel does not count, so imports go through GBM.
    #[cfg(feature = "gles")]
    Mesa(super::gles::Allocator),
}

impl Importer {
    pub fn import(
        &self,
        card: &Arc<dyn Card>,
        dmabuf: &Dmabuf,
        format: Fourcc,
        modifier: Option<Modifier>,
    ) -> Result<Framebuffer, Failure> {
        match self {
            Importer::Kernel => Framebuffer::import(card, dmabuf, format, modifier),
            #[cfg(feature = "gles")]
            Importer::Mesa(gbm) => super::gles::import(gbm, card, dmabuf, format, modifier),
        }
    }
}

/// The renderer that draws for a card, and the allocator of the card's buffers.
#[derive(Debug)]
pub(crate) struct CardRenderer {
    /// Shared so that it can be lent to the compositor, which owns the backend, and to other cards.
    pub shared: Rc<RefCell<AnyRenderer>>,
    pub kind: RendererKind,
    /// What the renderer can read.
    pub formats: FormatSet,
    pub shm_formats: Vec<wl_shm::Format>,
    /// Those of its `formats` in which a GPU can draw into the dmabufs of others.
    pub drawable_formats: FormatSet,
    /// The render node on which clients should draw.
    pub render_node: Option<DrmNode>,
    /// `None` if the renderer is another card's.
    pub importer: Option<Importer>,
    /// `None` if the card scans out of the renderer's own memory.
    #[cfg(feature = "gles")]
    paths: Option<Paths>,
}

impl CardRenderer {
    /// GLES on the card's own GPU.
    #[cfg(feature = "gles")]
    pub fn with_gles(
        card: &OpenCard,
        path: &Path,
        takes_software: bool,
    ) -> Result<CardRenderer, Error> {
        let mut gles =
            Gles::start(card.gpu.clone(), takes_software).map_err(|source| Error::NoGles {
                path: path.into(),
                source,
            })?;
        let importer = gles.gbm().cloned().map_or(Importer::Kernel, Importer::Mesa);
        let render_node = card.render_node().or_else(|| gles.render_node());
        let formats = gles.readable_formats();
        let drawable_formats = gles.drawable_among(&formats);
        let renderer = AnyRenderer::Gles(Box::new(gles));
        Ok(CardRenderer {
            formats,
            // A simulated or virtual card shares no memory with any GPU.
            paths: (card.gpu.is_none() || card.is_virtual).then(|| Paths::to(card, false, false)),
            drawable_formats,
            ..CardRenderer::own(renderer, RendererKind::Gles, importer, render_node)
        })
    }

    #[cfg(not(feature = "gles"))]
    pub fn with_gles(_: &OpenCard, _: &Path, _: bool) -> Result<CardRenderer, Error> {
        Err(Error::RendererLeftOut(RendererKind::Gles))
    }

    /// This renderer, drawing for another card. That card's own GPU may be used for copies.
    pub fn for_another_card(
        &self,
        card: &OpenCard,
        _may_use_its_gpu: bool,
        _takes_software: bool,
    ) -> CardRenderer {
        CardRenderer {
            shared: self.shared.clone(),
            kind: self.kind,
            formats: self.formats.clone(),
            shm_formats: self.shm_formats.clone(),
            drawable_formats: self.drawable_formats.clone(),
            render_node: card.render_node(),
            importer: None,
            #[cfg(feature = "gles")]
            paths: Some(Paths::to(card, _may_use_its_gpu, _takes_software)),
        }
    }

    #[cfg(not(feature = "pixman"))]
    pub fn with_pixman(_: &OpenCard) -> Result<CardRenderer, Error> {
        Err(Error::RendererLeftOut(RendererKind::Pixman))
    }

    #[cfg(feature = "pixman")]
    pub fn with_pixman(card: &OpenCard) -> Result<CardRenderer, Error> {
        let pixman = PixmanRenderer::new()
            .map_err(std::io::Error::other)
            .map_err(Error::system("start pixman"))?;
        let renderer = AnyRenderer::Pixman(pixman);
        Ok(CardRenderer::own(
            renderer,
            RendererKind::Pixman,
            Importer::Kernel,
            card.render_node(),
        ))
    }

    fn own(
        mut renderer: AnyRenderer,
        kind: RendererKind,
        importer: Importer,
        render_node: Option<DrmNode>,
    ) -> CardRenderer {
        CardRenderer {
            formats: with_renderer!(&mut renderer, |renderer| renderer.dmabuf_formats()),
            shm_formats: with_renderer!(&mut renderer, |renderer| renderer.shm_formats().collect()),
            drawable_formats: FormatSet::default(),
            render_node,
            shared: Rc::new(RefCell::new(renderer)),
            kind,
            importer: Some(importer),
            #[cfg(feature = "gles")]
            paths: None,
        }
    }

    /// Whether a reset has cost the context on this card's own GPU.
    pub fn has_lost_its_context(&self) -> bool {
        #[cfg(feature = "gles")]
        if self.is_on_another_gpu() {
            return self.paths.as_ref().is_some_and(Paths::has_lost_its_copier);
        }
        match self.shared.try_borrow_mut().as_deref_mut() {
            #[cfg(feature = "gles")]
            Ok(AnyRenderer::Gles(gles)) => gles.is_lost(),
            _ => false,
        }
    }

    /// A path from another GPU has failed in use. Returns whether the next is to be tried.
    pub fn give_up_path(&mut self, _kind: BufferKind) -> bool {
        #[cfg(feature = "gles")]
        if let Some(paths) = &mut self.paths {
            return paths.give_up(_kind);
        }
        false
    }

    /// Lets the card's GPU sleep, if nothing is drawn or copied on it.
    pub fn let_an_unused_gpu_sleep(&mut self) {
        #[cfg(feature = "gles")]
        if let Some(paths) = &mut self.paths {
            paths.drop_an_unused_copier();
        }
    }

    /// Checks that what is drawn into a buffer reaches the card, if it comes from another GPU.
    pub fn prove(&self, _buffer: &mut Buffer, _size: (u16, u16)) -> Result<(), OwnFailure> {
        #[cfg(feature = "gles")]
        if self.is_on_another_gpu()
            && _buffer.kind != BufferKind::Offscreen
            && let Ok(AnyRenderer::Gles(gles)) = self.shared.try_borrow_mut().as_deref_mut()
        {
            return paths::prove(gles, _buffer, _size);
        }
        Ok(())
    }

    pub fn id(&self) -> RendererId {
        RendererId(Rc::downgrade(&self.shared))
    }

    /// Lends the GLES renderer, unless it is drawing.
    #[cfg(feature = "gles")]
    pub fn lend_gles<T>(&self, borrower: impl FnOnce(&mut GlesRenderer) -> T) -> Result<T, Error> {
        if self.kind != RendererKind::Gles {
            return Err(Error::RendererNotInUse(RendererKind::Gles));
        }
        match self.shared.try_borrow_mut().as_deref_mut() {
            Ok(AnyRenderer::Gles(gles)) => Ok(borrower(&mut gles.renderer)),
            _ => Err(Error::RendererBusy),
        }
    }

    #[cfg(feature = "gles")]
    pub fn gbm_device(&self) -> Option<super::gles::Allocator> {
        match &self.importer {
            Some(Importer::Mesa(gbm)) => Some(gbm.clone()),
            _ => None,
        }
    }

    pub fn has_high_priority(&self) -> bool {
        match self.shared.try_borrow().as_deref() {
            #[cfg(feature = "gles")]
            Ok(AnyRenderer::Gles(gles)) => gles.has_high_priority(),
            _ => false,
        }
    }

    /// Whether other cards can have their pictures from this one.
    pub fn can_render_for_others(&self) -> bool {
        self.kind == RendererKind::Gles && !self.is_on_another_gpu()
    }

    pub fn is_on_another_gpu(&self) -> bool {
        self.importer.is_none()
    }

    /// The buffers that are worth trying, best first. `BufferSpec::kind` indexes this.
    pub fn buffer_choices(&self, hardware: &Hardware, is_deep: bool) -> Vec<(BufferKind, Fourcc)> {
        let is_usable = |code: &Fourcc| {
            let mut formats = hardware.primaries.values().flat_map(|plane| &plane.formats);
            is_deep && formats.any(|format| format.code == *code) && self.can_draw_deep(*code)
        };
        let deep = [Fourcc::Xrgb2101010, Fourcc::Xbgr2101010]
            .into_iter()
            .find(is_usable);
        let mut choices = Vec::new();
        for format in deep.into_iter().chain([Fourcc::Xrgb8888]) {
            choices.extend(
                self.kinds(hardware, format)
                    .iter()
                    .map(|kind| (*kind, format)),
            );
        }
        choices
    }

    fn can_draw_deep(&self, _code: Fourcc) -> bool {
        match self.shared.try_borrow().as_deref() {
            #[cfg(feature = "gles")]
            Ok(AnyRenderer::Gles(gles)) => gles.can_draw_deep(_code),
            _ => true,
        }
    }

    fn kinds(&self, hardware: &Hardware, code: Fourcc) -> &'static [BufferKind] {
        use BufferKind::*;
        #[cfg(feature = "gles")]
        if let Some(paths) = &self.paths {
            return paths.kinds();
        }
        let mut modifiers = hardware
            .primaries
            .values()
            .flat_map(|plane| plane.modifiers(code))
            .filter(|&modifier| self.can_draw_into(Format { code, modifier }))
            .peekable();
        if modifiers.peek().is_none() {
            &[Implicit]
        } else if modifiers.all(|modifier| modifier == Modifier::Linear) {
            &[Negotiated, Implicit]
        } else {
            &[Negotiated, Implicit, Linear]
        }
    }

    fn can_draw_into(&self, format: Format) -> bool {
        match self.shared.try_borrow().as_deref() {
            #[cfg(feature = "gles")]
            Ok(AnyRenderer::Gles(gles)) => gles.can_draw_into(format),
            _ => format.modifier == Modifier::Linear,
        }
    }

    /// What a new buffer holds is undefined until [`blank`](Self::blank) or a frame.
    pub fn allocate(
        &mut self,
        card: &Arc<dyn Card>,
        _plane: &Plane,
        raster: Raster,
        kind: BufferKind,
        _spare: Option<DumbBuffer>,
    ) -> Result<Buffer, Failure> {
        let Ok(mut renderer) = self.shared.try_borrow_mut() else {
            return Err(OwnFailure::RendererInUse.into());
        };
        match &mut *renderer {
            #[cfg(feature = "gles")]
            AnyRenderer::Gles(gles) => {
                if let Some(paths) = &mut self.paths {
                    return paths.allocate(gles, card, _plane, raster, kind);
                }
                let layout = match kind {
                    BufferKind::Negotiated => Layout::Negotiated,
                    BufferKind::Linear => Layout::LinearByFlag,
                    _ => Layout::Implicit,
                };
                let (memory, layout) = gles.allocate(raster, &[layout], Some(_plane))?;
                let framebuffer = Framebuffer::new(card, &layout)?;
                Ok(Buffer::new(
                    framebuffer,
                    kind,
                    raster.format,
                    super::buffer::Memory::Gbm(memory),
                ))
            }
            #[cfg(feature = "pixman")]
            AnyRenderer::Pixman(_) => super::pixman::allocate(card, raster, kind, _spare),
        }
    }

    /// Whether a buffer that it cannot read merely fails to draw. llvmpipe crashes on some.
    pub fn survives_an_unreadable_buffer(&self) -> bool {
        match self.shared.try_borrow().as_deref() {
            #[cfg(feature = "gles")]
            Ok(AnyRenderer::Gles(gles)) => !gles.is_software(),
            _ => self.kind == RendererKind::Pixman,
        }
    }

    /// GBM calls some buffers linear even on a driver that lists no modifier, such as virgl, and
    /// wf-recorder passes that on. Such a driver finds their layout by itself.
    fn takes_as_implicit(&self, format: Format) -> bool {
        let mut listed = self
            .formats
            .iter()
            .filter(|it| it.code == format.code)
            .peekable();
        format.modifier == Modifier::Linear
            && listed.peek().is_some()
            && listed.all(|it| it.modifier == Modifier::Invalid)
    }

    /// Whether the renderer can read a client's buffer.
    pub fn can_read(&self, dmabuf: &Dmabuf) -> bool {
        // A driver that knows no modifiers ignores one, and would draw the buffer as garbage.
        if !self.formats.contains(&dmabuf.format()) && !self.takes_as_implicit(dmabuf.format()) {
            return false;
        }
        let Ok(mut any_renderer) = self.shared.try_borrow_mut() else {
            return false;
        };
        // With no frames, nothing else would let go of the buffers that clients have destroyed.
        with_renderer!(&mut *any_renderer, |renderer| {
            let _ = renderer.cleanup_texture_cache();
        });
        match &mut *any_renderer {
            #[cfg(feature = "gles")]
            AnyRenderer::Gles(gles) => gles.import(dmabuf).is_some(),
            #[cfg(feature = "pixman")]
            AnyRenderer::Pixman(_) => super::pixman::can_map(dmabuf),
        }
    }

    /// Makes a new buffer black. Dumb buffers start that way.
    pub fn blank(&self, buffer: &mut Buffer, size: (u16, u16)) -> Result<(), DrawError> {
        if self.kind == RendererKind::Pixman {
            return Ok(());
        }
        let view = View::upright((size.0.into(), size.1.into()).into());
        buffer.damage = Damage::everything();
        let nothing: [&Tolerant<SolidColorRenderElement>; 0] = [];
        let mut any_renderer = self.shared.try_borrow_mut()?;
        with_renderer!(&mut *any_renderer, |renderer| {
            renderer.update(buffer, &view, nothing)
        })
    }
}
