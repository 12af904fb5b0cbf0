//! What keeps a commit waiting.

use super::PacingHandler;
use smithay::{
    reexports::wayland_server::{
        self, Client, DisplayHandle, Resource, protocol::wl_surface::WlSurface,
    },
    wayland::compositor::{Blocker, BlockerState},
};
use std::sync::{Arc, Weak};

/// Keeps commits of one surface waiting. If it is dropped, they go on with the client's next commit.
#[derive(Debug)]
pub struct Hold {
    surface: wayland_server::Weak<WlSurface>,
    /// Kept apart, since the parent of a destroyed subsurface may still wait.
    client: Option<Client>,
    life: Arc<()>,
}

/// Blocks a commit for as long as its [`Hold`] lives.
#[derive(Clone, Debug)]
pub(super) struct Wait(Weak<()>);

impl Hold {
    pub(super) fn new(surface: &WlSurface) -> Hold {
        Hold {
            surface: surface.downgrade(),
            client: surface.client(),
            life: Arc::default(),
        }
    }

    pub(super) fn wait(&self) -> Wait {
        Wait(Arc::downgrade(&self.life))
    }

    /// The surface, unless it has been destroyed.
    pub fn surface(&self) -> Option<WlSurface> {
        self.surface.upgrade().ok()
    }

    /// Applies the commits that waited for this alone. It must not be called during a commit.
    pub fn release<D: PacingHandler>(self, state: &mut D, display: &DisplayHandle) {
        drop(self.life);
        if let Some(client) = self.client
            && client.get_credentials(display).is_ok()
        {
            state
                .client_compositor_state(&client)
                .blocker_cleared(state, display);
        }
    }
}

impl Blocker for Wait {
    fn state(&self) -> BlockerState {
        if self.0.strong_count() == 0 {
            BlockerState::Released
        } else {
            BlockerState::Pending
        }
    }
}
