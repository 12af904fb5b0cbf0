//! What requests have said about power. It is no part of a layout, and is never stored.

use crate::config::Identity;

const MAX_REQUESTS: usize = 256;

#[derive(Clone, Debug)]
struct PowerRequest {
    identity: Identity,
    is_on: bool,
}

/// The latest power request for each monitor, oldest first. Many monitors disconnect while they
/// sleep, so a request to sleep outlasts an unplug.
#[derive(Clone, Debug, Default)]
pub(super) struct PowerRequests(Vec<PowerRequest>);

impl PowerRequests {
    /// Whether the monitor was asked to be on, or off.
    pub fn get(&self, identity: &Identity) -> Option<bool> {
        let request = self
            .0
            .iter()
            .find(|request| request.identity == *identity)?;
        Some(request.is_on)
    }

    /// Replaces a monitor's request, or removes it.
    pub fn set(&mut self, identity: Identity, is_on: Option<bool>) {
        self.0.retain(|request| request.identity != identity);
        if let Some(is_on) = is_on {
            self.0.push(PowerRequest { identity, is_on });
        }
    }

    /// Forgets every request to be on.
    pub fn keep_only_sleepers(&mut self) {
        self.0.retain(|request| !request.is_on);
    }

    /// Forgets the requests of absent monitors. Returns whether there were any.
    pub fn forget_absent(&mut self, is_present: impl Fn(&Identity) -> bool) -> bool {
        let before = self.0.len();
        self.0.retain(|request| is_present(&request.identity));
        self.0.len() < before
    }

    /// Forgets the absent monitors that are not asleep, and the oldest requests beyond the limit.
    pub fn prune(&mut self, is_present: impl Fn(&Identity) -> bool) {
        self.0.retain(|request| {
            let may_return_asleep = !request.is_on && !request.identity.is_virtual();
            may_return_asleep || is_present(&request.identity)
        });
        let excess = self.0.len().saturating_sub(MAX_REQUESTS);
        self.0.drain(..excess);
    }
}
