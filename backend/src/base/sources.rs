//! The backend's part of the compositor's event loop.

use super::Error;
use smithay::reexports::calloop::{
    EventSource, Idle, Interest, LoopHandle, Mode, PostAction, RegistrationToken, generic::Generic,
};
use std::os::fd::AsFd;

/// The backend's event sources, which leave the loop when it is dropped.
pub(crate) struct Sources<D: 'static> {
    handle: LoopHandle<'static, D>,
    tokens: Vec<RegistrationToken>,
    idle: Option<Idle<'static>>,
}

impl<D> Sources<D> {
    pub fn new(handle: LoopHandle<'static, D>) -> Self {
        Sources {
            handle,
            tokens: Vec::new(),
            idle: None,
        }
    }

    pub fn insert<S: EventSource + 'static>(
        &mut self,
        source: S,
        callback: impl FnMut(S::Event, &mut S::Metadata, &mut D) -> S::Ret + 'static,
    ) -> Result<RegistrationToken, Error> {
        let token = self
            .handle
            .insert_source(source, callback)
            .map_err(|failure| failure.error)
            .map_err(Error::system("add to the event loop"))?;
        self.tokens.push(token);
        Ok(token)
    }

    /// Calls back while a descriptor is readable.
    pub fn watch<F: AsFd + 'static>(
        &mut self,
        fd: F,
        mut callback: impl FnMut(&F, &mut D) -> PostAction + 'static,
    ) -> Result<RegistrationToken, Error> {
        self.insert(
            Generic::new(fd, Interest::READ, Mode::Level),
            move |_, fd, state| Ok(callback(fd, state)),
        )
    }

    /// Adds an idle callback, which runs after the pending events and before the loop sleeps.
    pub fn after_this_turn(&mut self, callback: fn(&mut D)) {
        self.idle = Some(self.handle.insert_idle(callback));
    }

    /// The idle callback must call this first. Otherwise `drop` could cancel it while it runs,
    /// which calloop does not allow.
    pub fn turn_ended(&mut self) {
        self.idle = None;
    }

    pub fn remove(&mut self, token: RegistrationToken) {
        self.tokens.retain(|other| *other != token);
        self.handle.remove(token);
    }
}

impl<D> Drop for Sources<D> {
    fn drop(&mut self) {
        if let Some(idle) = self.idle.take() {
            idle.cancel();
        }
        for token in self.tokens.drain(..) {
            self.handle.remove(token);
        }
    }
}
