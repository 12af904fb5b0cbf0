//! What a surface's next commit asks of the two protocols, and what happens when it comes.

use super::{Hold, PacingHandler, hold::Wait};
use crate::quota::Ticket;
use smithay::{
    reexports::wayland_server::{DisplayHandle, Resource, Weak, protocol::wl_surface::WlSurface},
    wayland::compositor::{
        Cacheable, add_blocker, add_post_commit_hook, add_pre_commit_hook, is_sync_subsurface,
        with_states,
    },
};
use std::{
    mem::take,
    sync::{Mutex, PoisonError},
    time::Duration,
};

#[derive(Debug, Default)]
pub(super) struct Pacing {
    pub has_a_fifo: bool,
    pub has_a_timer: bool,
    pub sets_a_barrier: bool,
    pub waits_for_the_barrier: bool,
    pub not_before: Option<Duration>,
    /// That of the latest commit which set one.
    barrier: Option<Wait>,
}

/// What goes with a commit until it is applied.
#[derive(Debug, Default)]
struct InFlight {
    barrier: Option<Hold>,
    _ticket: Option<Ticket>,
}

impl Cacheable for InFlight {
    fn commit(&mut self, _: &DisplayHandle) -> InFlight {
        take(self)
    }

    fn merge_into(self, into: &mut InFlight, _: &DisplayHandle) {
        if self.barrier.is_some() {
            into.barrier = self.barrier;
        }
    }
}

/// The user data of a fifo or of a commit timer.
#[derive(Debug)]
pub struct PacedSurface(Weak<WlSurface>);

impl PacedSurface {
    pub(super) fn new<D: PacingHandler>(surface: &WlSurface) -> PacedSurface {
        let is_first = with_states(surface, |states| {
            let data = &states.data_map;
            data.insert_if_missing_threadsafe(Mutex::<Pacing>::default)
        });
        if is_first {
            add_pre_commit_hook::<D, _>(surface, before_commit);
            add_post_commit_hook::<D, _>(surface, after_commit);
        }
        PacedSurface(surface.downgrade())
    }

    /// Returns `None` if the surface has been destroyed.
    pub(super) fn change<T>(&self, change: impl FnOnce(&mut Pacing) -> T) -> Option<T> {
        Some(with_pacing(&self.0.upgrade().ok()?, change))
    }
}

fn with_pacing<T>(surface: &WlSurface, change: impl FnOnce(&mut Pacing) -> T) -> T {
    with_states(surface, |states| {
        let data = &states.data_map;
        let pacing = data.get_or_insert_threadsafe(Mutex::<Pacing>::default);
        change(&mut pacing.lock().unwrap_or_else(PoisonError::into_inner))
    })
}

fn before_commit<D: PacingHandler>(state: &mut D, display: &DisplayHandle, surface: &WlSurface) {
    let (wait, barrier, not_before) = with_pacing(surface, |pacing| {
        let waits = take(&mut pacing.waits_for_the_barrier);
        let wait = pacing.barrier.clone().filter(|_| waits);
        let barrier = take(&mut pacing.sets_a_barrier).then(|| Hold::new(surface));
        if let Some(barrier) = &barrier {
            pacing.barrier = Some(barrier.wait());
        }
        (wait, barrier, pacing.not_before.take())
    });

    // The protocol exempts a subsurface that waits for its parent.
    let is_synchronized = is_sync_subsurface(surface);
    let mut ticket = None;
    if !is_synchronized || not_before.is_some() {
        let quota = &mut state.pacing_state().waiting_commits;
        let client = surface.client();
        ticket = client.and_then(|client| quota.take_or_disconnect(&client, display));
        if ticket.is_none() {
            return;
        }
    }
    with_states(surface, |states| {
        *states.cached_state.get::<InFlight>().pending() = InFlight {
            barrier,
            _ticket: ticket,
        };
    });
    if let Some(wait) = wait.filter(|_| !is_synchronized) {
        add_blocker(surface, wait);
    }
    if let Some(time) = not_before {
        let commit = Hold::new(surface);
        add_blocker(surface, commit.wait());
        state.commit_timed(commit, time);
    }
}

fn after_commit<D: PacingHandler>(state: &mut D, _: &DisplayHandle, surface: &WlSurface) {
    let barrier = with_states(surface, |states| {
        states
            .cached_state
            .get::<InFlight>()
            .current()
            .barrier
            .take()
    });
    if let Some(barrier) = barrier {
        state.barrier_set(barrier);
    }
}
