//! Holds a commit back until its buffer is drawn, so that no frame ever waits for a client.

use smithay::{
    backend::{allocator::dmabuf::Dmabuf, renderer::sync::Fence},
    reexports::{
        calloop::{EventSource, Interest, LoopHandle, RegistrationToken},
        wayland_server::{
            Client, DisplayHandle, Resource, Weak,
            protocol::{__interfaces::WL_DISPLAY_INTERFACE, wl_surface::WlSurface},
        },
    },
    wayland::{
        compositor::{
            Blocker, BlockerState, BufferAssignment, CompositorHandler, SurfaceAttributes,
            SurfaceData, add_blocker, add_destruction_hook, add_pre_commit_hook, with_states,
        },
        dmabuf::get_dmabuf,
        drm_syncobj::{DrmSyncPoint, DrmSyncobjCachedState},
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

/// The event loop's state, as a surface's hooks and a fence's event source see it.
pub(crate) trait WaitsForFences: Sized + 'static {
    fn fence_waits(&mut self) -> &mut FenceWaits<Self>;
}

/// Makes each commit of a surface wait for its buffer's fence, explicit or implicit.
pub(crate) fn wait_for_fences<D: WaitsForFences + CompositorHandler>(surface: &WlSurface) {
    add_pre_commit_hook::<D, _>(surface, |state, _, surface| {
        state.fence_waits().hold_commit(surface);
    });
    add_destruction_hook::<D, _>(surface, |state, surface| {
        state.fence_waits().end_waits_of(surface);
    });
}

pub(crate) struct FenceWaits<D: 'static> {
    display: DisplayHandle,
    event_loop: LoopHandle<'static, D>,
    waits: Vec<Wait>,
}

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

    fn is_open(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Blocker for Latch {
    fn state(&self) -> BlockerState {
        if self.is_open() {
            BlockerState::Released
        } else {
            BlockerState::Pending
        }
    }
}

impl<D> FenceWaits<D> {
    pub fn new(display: DisplayHandle, event_loop: LoopHandle<'static, D>) -> Self {
        FenceWaits {
            display,
            event_loop,
            waits: Vec::new(),
        }
    }
}

impl<D: WaitsForFences + CompositorHandler> FenceWaits<D> {
    fn hold_commit(&mut self, surface: &WlSurface) {
        let Some((dmabuf, acquire_point)) = with_states(surface, pending_dmabuf) else {
            return;
        };
        match acquire_point {
            Some(point) if point.is_signaled() => {}
            Some(point) => {
                if let Ok((_, fence)) = point.generate_blocker() {
                    self.wait(surface, fence);
                }
            }
            None => {
                if let Ok((_, fence)) = dmabuf.generate_blocker(Interest::READ) {
                    self.wait(surface, fence);
                }
            }
        }
    }

    fn wait<S: EventSource<Ret = std::io::Result<()>> + 'static>(
        &mut self,
        surface: &WlSurface,
        fence: S,
    ) {
        let Some(client) = surface.client() else {
            return;
        };
        let own_waits = self.waits.iter().filter(|wait| wait.client == client);
        if own_waits.count() >= MAX_WAITS_PER_CLIENT {
            self.disconnect(&client);
            // Its buffer is not ready, so it must never show.
            add_blocker(surface, Latch::default());
            return;
        }

        let latch = Latch::default();
        let on_signal = {
            let latch = latch.clone();
            let client = client.clone();
            move |_: S::Event, _: &mut S::Metadata, state: &mut D| {
                latch.open();
                let waits = &mut state.fence_waits().waits;
                waits.retain(|wait| !wait.latch.is_open());
                apply_unblocked_commits(state, &client);
                Ok(())
            }
        };
        let Ok(source) = self.event_loop.insert_source(fence, on_signal) else {
            return;
        };
        add_blocker(surface, latch.clone());
        self.waits.push(Wait {
            surface: surface.downgrade(),
            client,
            source,
            latch,
        });
    }

    fn end_waits_of(&mut self, surface: &WlSurface) {
        for wait in self.waits.extract_if(.., |wait| wait.surface == *surface) {
            self.event_loop.remove(wait.source);
            wait.latch.open();
            // A parent's commit may have waited with it.
            self.event_loop
                .insert_idle(move |state| apply_unblocked_commits(state, &wait.client));
        }
    }

    fn disconnect(&self, client: &Client) {
        let message = format!("more than {MAX_WAITS_PER_CLIENT} of its commits wait for a fence");
        let message = CString::new(message).unwrap_or_default();
        let handle = self.display.backend_handle();
        if let Ok(display) = handle.object_for_protocol_id(client.id(), &WL_DISPLAY_INTERFACE, 1) {
            handle.post_error(display, NO_MEMORY, message);
        }
    }
}

/// The dmabuf that a commit attaches, and its explicit fence.
fn pending_dmabuf(data: &SurfaceData) -> Option<(Dmabuf, Option<DrmSyncPoint>)> {
    let mut attributes = data.cached_state.get::<SurfaceAttributes>();
    let Some(BufferAssignment::NewBuffer(buffer)) = &attributes.pending().buffer else {
        return None;
    };
    let dmabuf = get_dmabuf(buffer).ok()?.clone();
    let mut syncobj = data.cached_state.get::<DrmSyncobjCachedState>();
    Some((dmabuf, syncobj.pending().acquire_point.clone()))
}

fn apply_unblocked_commits<D: WaitsForFences + CompositorHandler>(state: &mut D, client: &Client) {
    let display = state.fence_waits().display.clone();
    state
        .client_compositor_state(client)
        .blocker_cleared(state, &display);
}
