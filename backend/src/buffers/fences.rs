//! Holds a commit back until its buffer is drawn, so that no frame ever waits for a client.

use crate::{Backend, BackendHandler};
use smithay::{
    backend::renderer::sync::Fence,
    reexports::{
        calloop::{EventSource, Interest, RegistrationToken},
        wayland_server::{
            Client, Resource, Weak,
            protocol::{__interfaces::WL_DISPLAY_INTERFACE, wl_surface::WlSurface},
        },
    },
    wayland::{
        compositor::{
            Blocker, BlockerState, BufferAssignment, CompositorHandler, SurfaceAttributes,
            add_blocker, add_destruction_hook, add_pre_commit_hook, with_states,
        },
        dmabuf::get_dmabuf,
        drm_syncobj::DrmSyncobjCachedState,
    },
};
use std::{
    ffi::CString,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

/// Each holds a descriptor, and a client has only a few buffers for each surface.
const MAX_WAITS_PER_CLIENT: usize = 64;
/// `wl_display.error.no_memory`.
const NO_MEMORY: u32 = 2;

#[derive(Debug, Default)]
pub(super) struct Waits(Vec<Wait>);

#[derive(Debug)]
struct Wait {
    surface: Weak<WlSurface>,
    client: Client,
    source: RegistrationToken,
    latch: Latch,
}

#[derive(Clone, Debug, Default)]
struct Latch(Arc<AtomicBool>);

impl Latch {
    fn open(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Blocker for Latch {
    fn state(&self) -> BlockerState {
        if self.0.load(Ordering::Relaxed) {
            BlockerState::Released
        } else {
            BlockerState::Pending
        }
    }
}

impl<D: BackendHandler + CompositorHandler> Backend<D> {
    /// Makes each commit of a surface wait for its buffer's fence, explicit or implicit, while all
    /// else goes on. Call it from [`CompositorHandler::new_surface`].
    pub fn wait_for_fences(&self, surface: &WlSurface) {
        add_pre_commit_hook::<D, _>(surface, |state, _, surface| {
            state.backend().hold_commit(surface);
        });
        add_destruction_hook::<D, _>(surface, |state, surface| {
            let buffers = &mut state.backend().buffers;
            for wait in buffers
                .waits
                .0
                .extract_if(.., |wait| wait.surface == *surface)
            {
                buffers.event_loop.remove(wait.source);
                wait.latch.open();
                // A parent's commit may have waited with it.
                let display = buffers.display.clone();
                buffers.event_loop.insert_idle(move |state| {
                    state
                        .client_compositor_state(&wait.client)
                        .blocker_cleared(state, &display)
                });
            }
        });
    }

    fn hold_commit(&mut self, surface: &WlSurface) -> Option<()> {
        let (dmabuf, point) = with_states(surface, |states| {
            let mut attributes = states.cached_state.get::<SurfaceAttributes>();
            let Some(BufferAssignment::NewBuffer(buffer)) = &attributes.pending().buffer else {
                return None;
            };
            Some((
                get_dmabuf(buffer).ok()?.clone(),
                states
                    .cached_state
                    .get::<DrmSyncobjCachedState>()
                    .pending()
                    .acquire_point
                    .clone(),
            ))
        })?;
        match point {
            Some(point) if point.is_signaled() => None,
            Some(point) => self.wait(surface, point.generate_blocker().ok()?.1),
            None => self.wait(surface, dmabuf.generate_blocker(Interest::READ).ok()?.1),
        }
    }

    fn wait<S: EventSource<Ret = std::io::Result<()>> + 'static>(
        &mut self,
        surface: &WlSurface,
        fence: S,
    ) -> Option<()> {
        let (client, buffers) = (surface.client()?, &mut self.buffers);
        if buffers
            .waits
            .0
            .iter()
            .filter(|wait| wait.surface.id().same_client_as(&surface.id()))
            .count()
            >= MAX_WAITS_PER_CLIENT
        {
            let message =
                format!("more than {MAX_WAITS_PER_CLIENT} of its commits wait for a fence");
            let (handle, message) = (
                buffers.display.backend_handle(),
                CString::new(message).unwrap_or_default(),
            );
            if let Ok(id) = handle.object_for_protocol_id(client.id(), &WL_DISPLAY_INTERFACE, 1) {
                handle.post_error(id, NO_MEMORY, message);
            }
            // Its buffer is not ready, so it must never show.
            add_blocker(surface, Latch::default());
            return None;
        }
        let (latch, display) = (Latch::default(), buffers.display.clone());
        let (own, owner) = (latch.clone(), client.clone());
        let source = buffers
            .event_loop
            .insert_source(fence, move |_, _, state: &mut D| {
                own.open();
                state
                    .backend()
                    .buffers
                    .waits
                    .0
                    .retain(|wait| !Arc::ptr_eq(&wait.latch.0, &own.0));
                state
                    .client_compositor_state(&owner)
                    .blocker_cleared(state, &display);
                Ok(())
            });
        buffers.waits.0.push(Wait {
            surface: surface.downgrade(),
            client,
            source: source.ok()?,
            latch: latch.clone(),
        });
        add_blocker(surface, latch);
        Some(())
    }
}
