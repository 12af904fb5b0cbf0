//! Which renderer draws for a card, and where its buffers come from.

use super::{Buffer, BufferKind, Damage, DrawError, ScanoutRenderer, Tolerant, View};
#[cfg(feature = "gles")]
use super::{gles::Gles, transfer};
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
        allocator::{Buffer as _, Fourcc, Modifier, dmabuf::Dmabuf, format::FormatSet},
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
#[derive(Debug, Default)]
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
    /// The render node on which clients should draw.
    pub render_node: Option<DrmNode>,
    /// `None` if the renderer is another card's.
    pub importer: Option<Importer>,
    /// The card's own GPU, for copies, if the renderer is another card's.
    #[cfg(feature = "gles")]
    copier: Option<Rc<RefCell<Gles>>>,
    /// Whether GLES draws for a simulated card, which shares no memory with it.
    #[cfg(feature = "gles")]
    only_reads_back: bool,
    /// Set once a commit has failed after its test. Another GPU's buffers are then always copied.
    pub distrusts_imports: bool,
}

impl CardRenderer {
    /// `_main` is that of the card that renders for all, if there is one yet.
    pub fn new(
        kind: RendererKind,
        card: &OpenCard,
        path: &Path,
        _main: Option<&CardRenderer>,
    ) -> Result<CardRenderer, Error> {
        #[cfg(feature = "gles")]
        if kind != RendererKind::Pixman {
            let takes_software = kind == RendererKind::Gles || !cfg!(feature = "pixman");
            if let Some(main) = _main {
                return Ok(CardRenderer::on_another_gpu(main, card, takes_software));
            }
            match Gles::start(card, takes_software) {
                Ok(gles) => return Ok(CardRenderer::with_gles(gles, card)),
                Err(why) if takes_software => {
                    return Err(Error::NoGles {
                        path: path.into(),
                        source: why,
                    });
                }
                Err(why) => tracing::debug!("no GLES on {}: {why}", path.display()),
            }
        }
        #[cfg(feature = "pixman")]
        if kind != RendererKind::Gles {
            return CardRenderer::with_pixman(card);
        }
        tracing::debug!("no {kind} for {} ({})", path.display(), card.driver);
        Err(Error::RendererLeftOut(kind))
    }

    /// For a card whose pictures another card's GPU draws.
    #[cfg(feature = "gles")]
    fn on_another_gpu(main: &CardRenderer, card: &OpenCard, takes_software: bool) -> CardRenderer {
        let render_node = card.render_node();
        let mut copier = None;
        if render_node.is_some()
            && let Ok(gles) = Gles::start(card, takes_software)
        {
            copier = Some(Rc::new(RefCell::new(gles)));
        }
        CardRenderer {
            shared: main.shared.clone(),
            kind: main.kind,
            formats: main.formats.clone(),
            shm_formats: main.shm_formats.clone(),
            render_node,
            importer: None,
            copier,
            only_reads_back: card.gpu.is_none(),
            distrusts_imports: false,
        }
    }

    #[cfg(feature = "gles")]
    fn with_gles(gles: Gles, card: &OpenCard) -> CardRenderer {
        let importer = gles.gbm.clone().map_or(Importer::Kernel, Importer::Mesa);
        let render_node = card.render_node().or_else(|| gles.render_node());
        let renderer = AnyRenderer::Gles(Box::new(gles));
        CardRenderer {
            only_reads_back: card.gpu.is_none(),
            ..CardRenderer::own(renderer, RendererKind::Gles, importer, render_node)
        }
    }

    #[cfg(feature = "pixman")]
    fn with_pixman(card: &OpenCard) -> Result<CardRenderer, Error> {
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
            render_node,
            shared: Rc::new(RefCell::new(renderer)),
            kind,
            importer: Some(importer),
            #[cfg(feature = "gles")]
            copier: None,
            #[cfg(feature = "gles")]
            only_reads_back: false,
            distrusts_imports: false,
        }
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

    /// The kinds of buffer that are worth trying, best first. `BufferSpec::kind` indexes this.
    pub fn kinds(&self, hardware: &Hardware) -> &'static [BufferKind] {
        use BufferKind::*;
        #[cfg(feature = "gles")]
        if self.only_reads_back {
            return &[ReadBack];
        }
        #[cfg(feature = "gles")]
        if self.is_on_another_gpu() {
            let kinds: &[BufferKind] = if self.copier.is_some() {
                &[Imported, GpuCopy, CpuCopy, ReadBack]
            } else {
                &[Imported, CpuCopy, ReadBack]
            };
            return &kinds[usize::from(self.distrusts_imports)..];
        }
        let mut modifiers = hardware
            .primaries
            .values()
            .flat_map(|plane| plane.modifiers())
            .filter(|modifier| self.can_draw_into(*modifier))
            .peekable();
        if modifiers.peek().is_none() {
            &[Implicit]
        } else if modifiers.all(|modifier| modifier == Modifier::Linear) {
            &[Negotiated, Implicit]
        } else {
            &[Negotiated, Implicit, Linear]
        }
    }

    fn can_draw_into(&self, modifier: Modifier) -> bool {
        match self.shared.try_borrow().as_deref() {
            #[cfg(feature = "gles")]
            Ok(AnyRenderer::Gles(gles)) => gles.can_draw_into(modifier),
            _ => modifier == Modifier::Linear,
        }
    }

    /// What a new buffer holds is undefined until [`blank`](Self::blank) or a frame.
    pub fn allocate(
        &self,
        card: &Arc<dyn Card>,
        _plane: &Plane,
        size: (u16, u16),
        kind: BufferKind,
        _spare: Option<DumbBuffer>,
    ) -> Result<Buffer, Failure> {
        let Ok(mut renderer) = self.shared.try_borrow_mut() else {
            return Err(OwnFailure::RendererInUse.into());
        };
        match &mut *renderer {
            #[cfg(feature = "gles")]
            AnyRenderer::Gles(gles) if self.is_on_another_gpu() || self.only_reads_back => {
                transfer::allocate(gles, self.copier.as_ref(), card, _plane, size, kind)
            }
            #[cfg(feature = "gles")]
            AnyRenderer::Gles(gles) => {
                let (memory, layout) = gles.allocate(size, kind, Some(_plane))?;
                let framebuffer = Framebuffer::new(card, &layout)?;
                Ok(Buffer::new(
                    framebuffer,
                    kind,
                    super::buffer::Memory::Gbm(memory),
                ))
            }
            #[cfg(feature = "pixman")]
            AnyRenderer::Pixman(_) => super::pixman::allocate(card, size, kind, _spare),
        }
    }

    /// Whether the renderer can read a client's buffer.
    pub fn can_read(&self, dmabuf: &Dmabuf) -> bool {
        // A driver that knows no modifiers ignores one, and would draw the buffer as garbage.
        if !self.formats.contains(&dmabuf.format()) {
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
            renderer.update(buffer, view, nothing)
        })
    }
}
