//! One page flip's ioctl, which runs on the event loop or on a flip thread.

use super::fencing::Fencing;
use crate::{
    drm::{AtomicRequest, Card, Commit, Plane},
    render::Rendering,
};
use rustix::io::{Errno, Result};
use std::sync::Arc;

#[derive(Debug)]
pub(crate) struct PageFlip {
    pub(super) token: u64,
    pub(super) request: AtomicRequest,
    pub(super) may_tear: bool,
    pub(super) changes_shape: bool,
    /// The drawing of our own buffer, and the planes that must wait for it.
    pub(super) rendering: Option<(Rendering, Vec<Arc<Plane>>)>,
    pub(super) fencing: Fencing,
}

#[derive(Debug)]
pub(crate) struct FlipAnswer {
    pub(super) token: u64,
    pub(super) result: Result<()>,
    pub(super) is_torn: bool,
    pub(super) refused_to_tear: bool,
    pub(super) fencing: Fencing,
}

impl PageFlip {
    /// Whether [`run`](Self::run) can block even on an idle card. When a plane changes shape, amdgpu
    /// waits for every CRTC's pending flip.
    pub fn may_block(&self) -> bool {
        self.changes_shape
            || self
                .rendering
                .as_ref()
                .is_some_and(|(rendering, planes)| self.fencing.may_block(rendering, planes))
    }

    pub fn run(mut self, card: &dyn Card) -> FlipAnswer {
        let token = self.token;
        let mut result = None;
        if self.may_tear {
            let torn = card.commit(&self.request, Commit::Flip { token, tears: true });
            if torn != Err(Errno::INVAL) {
                result = Some(torn);
            }
        }
        let is_torn = result.is_some();
        let commit = Commit::Flip {
            token,
            tears: false,
        };
        let result = match (result, self.rendering) {
            (Some(result), _) => result,
            (None, Some((rendering, planes))) => {
                self.fencing
                    .commit(card, self.request, commit, &planes, rendering)
            }
            (None, None) => card.commit(&self.request, commit),
        };
        FlipAnswer {
            token,
            result,
            is_torn,
            refused_to_tear: self.may_tear && !is_torn,
            fencing: self.fencing,
        }
    }
}
