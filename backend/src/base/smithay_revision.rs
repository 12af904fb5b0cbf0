//! All that differs between Smithay 0.7.0 and its development branch, which the feature
//! `smithay-dev` selects. The rest of the backend is written for the branch, and this module makes
//! 0.7.0 look like it. `docs/smithay.md` names the revisions.
//!
//! An error in this file means that the feature does not match the Smithay that Cargo has found.

use smithay::{
    backend::{
        allocator::{Format, dmabuf::DmabufBuilder},
        renderer::{
            Renderer,
            element::{
                Element, RenderElement, RenderElementPresentationState, RenderElementState,
                RenderElementStates,
            },
        },
    },
    desktop::utils as desktop,
    output::{Output, PhysicalProperties, Subpixel},
    reexports::{
        wayland_protocols::wp::{
            linux_dmabuf::zv1::server::zwp_linux_dmabuf_feedback_v1::TrancheFlags,
            presentation_time::server::wp_presentation_feedback::Kind as PresentationFlags,
        },
        wayland_server::protocol::wl_surface::WlSurface,
    },
    utils::{Buffer, Physical, Raw, Rectangle, Size, user_data::UserDataMap},
    wayland::{compositor::SurfaceData, dmabuf::DmabufFeedbackBuilder},
};
use std::{ops::RangeInclusive, os::fd::OwnedFd};

type Area = Rectangle<i32, Physical>;

/// Picks the expression for the Smithay in use. The other one is not compiled.
macro_rules! by_revision {
    (release: $release:expr, development: $development:expr $(,)?) => {{
        #[cfg(not(smithay_dev))]
        let value = $release;
        #[cfg(smithay_dev)]
        let value = $development;
        value
    }};
}

/// One call to an element during a frame.
#[derive(Clone, Copy)]
#[cfg_attr(not(smithay_dev), allow(dead_code))]
pub(crate) enum ElementCall<'a> {
    Draw {
        source: Rectangle<f64, Buffer>,
        target: Area,
        damage: &'a [Area],
        opaque: &'a [Area],
        /// Only a framebuffer effect has one.
        cache: Option<&'a UserDataMap>,
    },
    /// A framebuffer effect copies what lies behind it into its cache.
    CaptureFramebuffer {
        source: Rectangle<f64, Buffer>,
        target: Area,
        cache: &'a UserDataMap,
    },
}

impl ElementCall<'_> {
    #[cfg_attr(not(smithay_dev), allow(unused_variables))]
    pub fn make<R: Renderer>(
        self,
        element: &impl RenderElement<R>,
        frame: &mut R::Frame<'_, '_>,
    ) -> Result<(), R::Error> {
        match self {
            ElementCall::Draw {
                source,
                target,
                damage,
                opaque,
                cache,
            } => by_revision! {
                release: element.draw(frame, source, target, damage, opaque),
                development: element.draw(frame, source, target, damage, opaque, cache),
            },
            ElementCall::CaptureFramebuffer {
                source,
                target,
                cache,
            } => by_revision! {
                release: Ok(()),
                development: element.capture_framebuffer(frame, source, target, cache),
            },
        }
    }
}

/// The drawing methods of `RenderElement<$renderer>`, for an element that wraps another. Each hands
/// its call to `$handle`, a `fn(&Self, &mut Frame, ElementCall) -> Result`.
macro_rules! drawing_methods {
    ($renderer:ty, $handle:expr) => {
        fn draw(
            &self,
            frame: &mut <$renderer as smithay::backend::renderer::RendererSuper>::Frame<'_, '_>,
            source: smithay::utils::Rectangle<f64, smithay::utils::Buffer>,
            target: smithay::utils::Rectangle<i32, smithay::utils::Physical>,
            damage: &[smithay::utils::Rectangle<i32, smithay::utils::Physical>],
            opaque: &[smithay::utils::Rectangle<i32, smithay::utils::Physical>],
            #[cfg(smithay_dev)] cache: Option<&smithay::utils::user_data::UserDataMap>,
        ) -> Result<(), <$renderer as smithay::backend::renderer::RendererSuper>::Error> {
            #[cfg(not(smithay_dev))]
            let cache = None;
            let call = $crate::base::smithay_revision::ElementCall::Draw {
                source,
                target,
                damage,
                opaque,
                cache,
            };
            $handle(self, frame, call)
        }

        #[cfg(smithay_dev)]
        fn capture_framebuffer(
            &self,
            frame: &mut <$renderer as smithay::backend::renderer::RendererSuper>::Frame<'_, '_>,
            source: smithay::utils::Rectangle<f64, smithay::utils::Buffer>,
            target: smithay::utils::Rectangle<i32, smithay::utils::Physical>,
            cache: &smithay::utils::user_data::UserDataMap,
        ) -> Result<(), <$renderer as smithay::backend::renderer::RendererSuper>::Error> {
            let call = $crate::base::smithay_revision::ElementCall::CaptureFramebuffer {
                source,
                target,
                cache,
            };
            $handle(self, frame, call)
        }
    };
}
pub(crate) use drawing_methods;

/// The methods of `Element` that only the development branch has, handed on to the field `$inner`.
macro_rules! forward_newer_methods {
    ($inner:tt) => {
        #[cfg(smithay_dev)]
        fn is_framebuffer_effect(&self) -> bool {
            self.$inner.is_framebuffer_effect()
        }
    };
}
pub(crate) use forward_newer_methods;

/// Whether an element reads the picture behind it, as a blur does.
pub(crate) fn is_framebuffer_effect(_element: &impl Element) -> bool {
    by_revision! {
        release: false,
        development: _element.is_framebuffer_effect(),
    }
}

/// Whether the picture behind a framebuffer effect has changed.
pub(crate) fn needs_capture(_state: &RenderElementState) -> bool {
    by_revision! {
        release: false,
        development: _state.needs_capture,
    }
}

/// Whether the compositor lets an element have an overlay plane. 0.7.0 has no way to say.
pub(crate) fn is_overlay_candidate(_element: &impl Element) -> bool {
    by_revision! {
        release: true,
        development: {
            use smithay::backend::renderer::element::Kind;
            matches!(_element.kind(), Kind::ScanoutCandidate | Kind::Cursor)
        },
    }
}

pub(crate) fn element_state(
    visible_area: usize,
    presentation_state: RenderElementPresentationState,
) -> RenderElementState {
    RenderElementState {
        visible_area,
        presentation_state,
        #[cfg(smithay_dev)]
        needs_capture: false,
    }
}

pub(crate) fn physical_properties(
    size: Size<i32, Raw>,
    subpixel: Subpixel,
    make: &str,
    model: &str,
    _serial_number: &str,
) -> PhysicalProperties {
    PhysicalProperties {
        size,
        subpixel,
        make: make.into(),
        model: model.into(),
        #[cfg(smithay_dev)]
        serial_number: _serial_number.into(),
    }
}

pub(crate) fn update_primary_scanout_output(
    surface: &WlSurface,
    output: &Output,
    data: &SurfaceData,
    states: &RenderElementStates,
    compare: impl for<'a> Fn(
        &'a Output,
        &'a RenderElementState,
        &'a Output,
        &'a RenderElementState,
    ) -> &'a Output,
) -> Option<Output> {
    use desktop::update_surface_primary_scanout_output as update;
    by_revision! {
        release: update(surface, output, data, states, compare),
        development: update(surface, output, data, None, states, compare),
    }
}

pub(crate) fn presentation_flags(
    surface: &WlSurface,
    states: &RenderElementStates,
) -> PresentationFlags {
    use desktop::surface_presentation_feedback_flags_from_states as flags;
    by_revision! {
        release: flags(surface, states),
        development: flags(surface, None, states),
    }
}

// The next two functions changed in the course of the branch, so the feature cannot tell their forms
// apart. A trait is implemented for each signature, and the compiler picks the one that fits.

/// Marks the signature of 0.7.0.
struct Older;
/// Marks the signature of July 2026.
struct Newer;

trait AddPlane<Signature> {
    fn add(
        self,
        builder: &mut DmabufBuilder,
        fd: OwnedFd,
        index: u32,
        offset: u32,
        stride: u32,
    ) -> bool;
}

impl<F: Fn(&mut DmabufBuilder, OwnedFd, u32, u32, u32) -> bool> AddPlane<Older> for F {
    fn add(
        self,
        builder: &mut DmabufBuilder,
        fd: OwnedFd,
        index: u32,
        offset: u32,
        stride: u32,
    ) -> bool {
        self(builder, fd, index, offset, stride)
    }
}

impl<F: Fn(&mut DmabufBuilder, OwnedFd, u32, u32) -> bool> AddPlane<Newer> for F {
    fn add(
        self,
        builder: &mut DmabufBuilder,
        fd: OwnedFd,
        _: u32,
        offset: u32,
        stride: u32,
    ) -> bool {
        self(builder, fd, offset, stride)
    }
}

/// Planes have to be added in order.
#[cfg_attr(not(feature = "gles"), allow(dead_code))]
pub(crate) fn add_plane(
    builder: &mut DmabufBuilder,
    fd: OwnedFd,
    index: u32,
    offset: u32,
    stride: u32,
) {
    DmabufBuilder::add_plane.add(builder, fd, index, offset, stride);
}

type Builder = DmabufFeedbackBuilder;
type DeviceNumber = rustix::fs::Dev;

trait AddTranche<Signature> {
    fn add_scanout(self, builder: Builder, device: DeviceNumber, formats: Vec<Format>) -> Builder;
}

impl<F> AddTranche<Older> for F
where
    F: Fn(Builder, DeviceNumber, Option<TrancheFlags>, Vec<Format>) -> Builder,
{
    fn add_scanout(self, builder: Builder, device: DeviceNumber, formats: Vec<Format>) -> Builder {
        self(builder, device, Some(TrancheFlags::Scanout), formats)
    }
}

impl<F> AddTranche<Newer> for F
where
    F: Fn(Builder, DeviceNumber, TrancheFlags, Vec<Format>, RangeInclusive<u32>) -> Builder,
{
    fn add_scanout(self, builder: Builder, device: DeviceNumber, formats: Vec<Format>) -> Builder {
        // Feedback came with version 4 of linux-dmabuf.
        let versions = 4..=u32::MAX;
        self(builder, device, TrancheFlags::Scanout, formats, versions)
    }
}

pub(crate) fn add_scanout_tranche(
    builder: Builder,
    device: DeviceNumber,
    formats: Vec<Format>,
) -> Builder {
    Builder::add_preference_tranche.add_scanout(builder, device, formats)
}

/// Smithay's part of `delegate_buffers!`.
#[cfg(not(smithay_dev))]
#[doc(hidden)]
#[macro_export]
macro_rules! __delegate_smithays_buffers {
    ($state:ty) => {
        $crate::smithay::delegate_dmabuf!($state);
        $crate::smithay::delegate_drm_syncobj!($state);
    };
}

/// The branch has replaced its macros with `delegate_dispatch2!`, so the compositor calls whichever
/// its revision has.
#[cfg(smithay_dev)]
#[doc(hidden)]
#[macro_export]
macro_rules! __delegate_smithays_buffers {
    ($state:ty) => {};
}
