//! Waits for the GPU in the event loop's poll.

use super::super::{Compositor, dispatch};
use crate::render::DrawError;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use smithay::{
    backend::{allocator::dmabuf::Dmabuf, renderer::sync::SyncPoint},
    reexports::calloop::{
        Interest, LoopHandle, Mode, PostAction, RegistrationToken, generic::Generic,
    },
};
use std::{cell::Cell, os::fd::OwnedFd, rc::Rc, time::Duration};

/// How often a fence with no descriptor is looked at.
const POLL_PERIOD: Duration = Duration::from_millis(1);

/// When it ends, the runtime gets a turn.
pub(super) enum Wait<D: 'static> {
    Over,
    Watched(Watch<D>),
    Polled(SyncPoint),
}

/// An event source, which leaves the loop when it is dropped.
pub(super) struct Watch<D: 'static> {
    event_loop: LoopHandle<'static, D>,
    source: RegistrationToken,
    is_ready: Rc<Cell<bool>>,
}

impl<D: Compositor> Wait<D> {
    pub fn for_fence(fence: SyncPoint, event_loop: &LoopHandle<'static, D>) -> Wait<D> {
        if fence.is_reached() {
            return Wait::Over;
        }
        let file = fence.export();
        let watched = file.and_then(|file| Wait::watch(file, Interest::READ, event_loop).ok());
        watched.unwrap_or(Wait::Polled(fence))
    }

    /// For those who still read or write a dmabuf. A drawing into it would queue behind them, and hold
    /// up every frame after it. `None` if it is idle.
    pub fn for_users_of(
        dmabuf: &Dmabuf,
        event_loop: &LoopHandle<'static, D>,
    ) -> Result<Option<Wait<D>>, DrawError> {
        for plane in dmabuf.handles() {
            let mut files = [PollFd::from_borrowed_fd(plane, PollFlags::OUT)];
            if poll(&mut files, Some(&Timespec::default()))? == 0 {
                let file = plane.try_clone_to_owned()?;
                return Wait::watch(file, Interest::WRITE, event_loop).map(Some);
            }
        }
        Ok(None)
    }

    fn watch(
        file: OwnedFd,
        interest: Interest,
        event_loop: &LoopHandle<'static, D>,
    ) -> Result<Wait<D>, DrawError> {
        let is_ready = Rc::new(Cell::new(false));
        let flag = is_ready.clone();
        let source = Generic::new(file, interest, Mode::OneShot);
        let source = event_loop.insert_source(source, move |_, _, state| {
            dispatch::run_frames(state, |_| flag.set(true));
            Ok(PostAction::Continue)
        });
        Ok(Wait::Watched(Watch {
            event_loop: event_loop.clone(),
            source: source.map_err(|failure| failure.error)?,
            is_ready,
        }))
    }
}

impl<D> Wait<D> {
    pub fn is_over(&self) -> bool {
        match self {
            Wait::Over => true,
            Wait::Watched(watch) => watch.is_ready.get(),
            Wait::Polled(fence) => fence.is_reached(),
        }
    }

    /// When to look at it again, unless the event loop will tell.
    pub fn deadline(&self, now: Duration) -> Option<Duration> {
        match self {
            Wait::Polled(_) => Some(now + POLL_PERIOD),
            _ => self.is_over().then_some(now),
        }
    }
}

impl<D> Drop for Watch<D> {
    fn drop(&mut self) {
        self.event_loop.remove(self.source);
    }
}
