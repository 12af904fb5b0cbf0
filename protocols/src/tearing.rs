//! wp-tearing-control. The global appears with [`TearingState::offer`], once a card can tear.

use crate::{Own, Visibility};
use objects::*;
use smithay::{
    reexports::{
        wayland_protocols::wp::tearing_control::v1::server::{
            wp_tearing_control_manager_v1 as manager,
            wp_tearing_control_v1::{PresentationHint, Request},
        },
        wayland_server::{
            Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, Resource, WEnum,
        },
    },
    wayland::compositor::{Cacheable, add_destruction_hook, add_post_commit_hook, with_states},
};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What a compositor implements to serve the protocol.
pub trait TearingHandler:
    GlobalDispatch<WpTearingControlManagerV1, Visibility>
    + Dispatch<WpTearingControlManagerV1, Own>
    + Dispatch<WpTearingControlV1, Weak<WlSurface>>
    + 'static
{
    /// A commit has changed whether a surface's frames may tear, or a surface that could has gone.
    fn set_tearing(&mut self, surface: &WlSurface, may_tear: bool);
}

/// The global.
#[derive(Debug)]
pub struct TearingState {
    /// `None` once the global has been created.
    display: Option<DisplayHandle>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Hint {
    may_tear: bool,
}

impl Cacheable for Hint {
    fn commit(&mut self, _: &DisplayHandle) -> Hint {
        *self
    }

    fn merge_into(self, into: &mut Hint, _: &DisplayHandle) {
        *into = self;
    }
}

#[derive(Debug, Default)]
struct SurfaceState {
    has_a_control: AtomicBool,
    /// The last value that was passed to [`TearingHandler::set_tearing`].
    reported: AtomicBool,
}

impl TearingState {
    /// A state that has no global yet.
    pub fn new(display: &DisplayHandle) -> Self {
        TearingState {
            display: Some(display.clone()),
        }
    }

    /// Creates the global, unless it is there.
    pub fn offer<D: TearingHandler>(&mut self) {
        if let Some(display) = self.display.take() {
            display.create_global::<D, WpTearingControlManagerV1, _>(1, Visibility::new(|_| true));
        }
    }
}

/// Tells the compositor if the surface's hint has changed.
fn report_hint<D: TearingHandler>(state: &mut D, surface: &WlSurface, is_alive: bool) {
    let change = with_states(surface, |states| {
        let may_tear = is_alive && states.cached_state.get::<Hint>().current().may_tear;
        let surface_state = states.data_map.get::<SurfaceState>()?;
        let previous = surface_state.reported.swap(may_tear, Relaxed);
        (previous != may_tear).then_some(may_tear)
    });
    if let Some(may_tear) = change {
        state.set_tearing(surface, may_tear);
    }
}

global!(TearingState, TearingHandler, WpTearingControlManagerV1);

impl<D: TearingHandler> Dispatch<WpTearingControlManagerV1, Own, D> for TearingState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &WpTearingControlManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let manager::Request::GetTearingControl { id, surface } = request else {
            return;
        };
        init.init(id, surface.downgrade());
        let (is_first, is_taken) = with_states(&surface, |states| {
            let data = &states.data_map;
            let is_first = data.insert_if_missing_threadsafe(SurfaceState::default);
            let surface_state = data.get_or_insert_threadsafe(SurfaceState::default);
            let is_taken = surface_state.has_a_control.swap(true, Relaxed);
            (is_first, is_taken)
        });
        if is_taken {
            resource.post_error(
                manager::Error::TearingControlExists,
                "this surface has a tearing control already",
            );
        } else if is_first {
            add_post_commit_hook::<D, _>(&surface, |state, _, surface| {
                report_hint(state, surface, true)
            });
            add_destruction_hook::<D, _>(&surface, |state, surface| {
                report_hint(state, surface, false)
            });
        }
    }
}

impl<D: TearingHandler> Dispatch<WpTearingControlV1, Weak<WlSurface>, D> for TearingState {
    fn request(
        _: &mut D,
        _: &Client,
        _: &WpTearingControlV1,
        request: Request,
        surface: &Weak<WlSurface>,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let Ok(surface) = surface.upgrade() else {
            return;
        };
        with_states(&surface, |states| {
            let may_tear = matches!(
                request,
                Request::SetPresentationHint {
                    hint: WEnum::Value(PresentationHint::Async)
                }
            );
            states.cached_state.get::<Hint>().pending().may_tear = may_tear;
            if matches!(request, Request::Destroy)
                && let Some(surface_state) = states.data_map.get::<SurfaceState>()
            {
                surface_state.has_a_control.store(false, Relaxed);
            }
        });
    }
}

#[doc(hidden)]
pub mod objects {
    pub use smithay::reexports::{
        wayland_protocols::wp::tearing_control::v1::server::{
            wp_tearing_control_manager_v1::WpTearingControlManagerV1,
            wp_tearing_control_v1::WpTearingControlV1,
        },
        wayland_server::{Weak, protocol::wl_surface::WlSurface},
    };
}

/// Hands wp-tearing-control's requests to [`TearingState`].
#[macro_export]
macro_rules! delegate_tearing {
    ($state:ty) => {
        $crate::__delegate!($state, tearing, TearingState,
            [WpTearingControlManagerV1: $crate::Visibility], [WpTearingControlManagerV1: $crate::Own, WpTearingControlV1: Weak<WlSurface>]);
    };
}
