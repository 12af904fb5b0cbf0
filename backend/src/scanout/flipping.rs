//! Takes a drawn frame to the screen: its page flip, the kernel's answer, and its event.

use super::{
    frame::Frame,
    page_flip::{FlipAnswer, PageFlip},
    plane_state::{PlaneState, changes_shape, suspects},
    surface::Surface,
};
use crate::{
    drm::{FlipEvent, Placement, PlaneKind, SyncFile, is_a_refusal},
    render::Damage,
    scanout::CrtcPart,
};
use headway_output_manager::internal::{Completion, CrtcId, PlaneUse, Shown};
use rustix::io::Errno;
use smithay::backend::renderer::utils::Buffer;
use std::{sync::Arc, time::Duration};

/// How long flips keep to the vblank after the kernel has refused to tear one.
const REST_FROM_TEARING: Duration = Duration::from_secs(1);

/// A flip that has been submitted, and whose event has not come.
#[derive(Debug)]
pub(super) struct PendingFlip {
    token: u64,
    /// The token of the latest frame that has its picture.
    pub picture: u64,
    /// Those that have yet to finish it.
    crtcs: Vec<CrtcId>,
    /// What is on the screen until then.
    pub leaving: Vec<PlaneState>,
    damage: Damage,
    gpu_fence: Option<Arc<SyncFile>>,
    sampled: Vec<Buffer>,
    is_composed: bool,
    is_for_the_cursor_alone: bool,
    is_torn: bool,
}

/// A flip that failed for another cause than a refused plane assignment.
#[derive(Debug)]
pub(crate) struct FlipFailure {
    pub errno: Errno,
    /// The likeliest first.
    pub suspects: Vec<PlaneUse>,
}

impl Surface {
    /// The flip for the frame that waits, unless another is pending. [`answered`](Self::answered) follows.
    pub fn submit(&mut self, now: Duration) -> Option<PageFlip> {
        if self.pacer.is_flipping() {
            return None;
        }
        let Frame {
            token,
            planes,
            mut request,
            damage,
            wants_to_tear,
            sampled,
        } = self.queued.take()?;
        let primary = planes.last()?;
        let is_new_picture = primary
            .among(&self.submitted)
            .is_none_or(|old| !primary.shows_the_same_picture(old));
        // Nothing but the primary plane's buffer may change in a flip that tears.
        let may_tear = wants_to_tear
            && self.planes.can_tear()
            && primary.may_tear()
            && is_new_picture
            && request.values.len() == 1
            && now >= self.tears_not_before;
        let is_unscaled = primary.placement == Placement::unscaled((0, 0), self.spec.size, (0, 0));
        if is_new_picture
            && is_unscaled
            && !may_tear
            && let Some(source) = &self.source
        {
            self.clips
                .write(&mut request, &primary.plane, &source.view, &damage);
        }
        let mut rendering = None;
        if is_new_picture && let Some(buffer) = self.swapchain.buffer_of(&primary.framebuffer) {
            rendering = Some(buffer.take_rendering());
        }

        let changes_shape = changes_shape(&self.submitted, &planes);
        self.pending = Some(PendingFlip {
            token,
            picture: token,
            crtcs: self.parts.iter().map(CrtcPart::crtc).collect(),
            damage,
            gpu_fence: rendering
                .as_ref()
                .and_then(|rendering| rendering.gpu_fence()),
            sampled,
            is_composed: rendering.is_some(),
            is_for_the_cursor_alone: changes_only_the_cursor(&self.submitted, &planes),
            is_torn: false,
            leaving: std::mem::replace(&mut self.submitted, planes),
        });
        self.pacer.submitted(token, now);
        Some(PageFlip {
            token,
            request,
            may_tear,
            changes_shape,
            rendering: rendering.map(|rendering| {
                let planes = self.parts.iter().map(|part| part.plane.clone());
                (rendering, planes.collect())
            }),
            fencing: self.fencing,
        })
    }

    /// Takes the kernel's answer to the flip's ioctl, and returns whether the flip is under way. If
    /// not, the frame is made again.
    pub fn answered(&mut self, answer: FlipAnswer, now: Duration) -> Result<bool, FlipFailure> {
        self.fencing = answer.fencing;
        if answer.refused_to_tear {
            self.tears_not_before = now + REST_FROM_TEARING;
        }
        // A thread's answer can come after the flip's event.
        let pending = self
            .pending
            .as_mut()
            .filter(|flip| flip.token == answer.token);
        let Err(errno) = answer.result else {
            if let Some(pending) = pending {
                pending.is_torn = answer.is_torn;
            }
            self.planes.refusals.end_run();
            self.pacer.accepted(answer.token, now, answer.is_torn);
            return Ok(true);
        };
        let Some(failed) = self.pending.take_if(|flip| flip.token == answer.token) else {
            return Ok(false);
        };
        self.drop_queued_frame();
        self.pacer.refused();
        self.unsent.merge(failed.damage);
        self.still_sampled.extend(failed.sampled);
        let tried = std::mem::replace(&mut self.submitted, failed.leaving);
        if is_a_refusal(errno)
            && self
                .planes
                .refusals
                .blame(&tried, &self.submitted, errno, now)
        {
            return Ok(false);
        }
        Err(FlipFailure {
            errno,
            suspects: suspects(&self.submitted, &tried),
        })
    }

    /// Gives up the frame that waits for its flip. It is drawn again later.
    pub fn drop_queued_frame(&mut self) {
        if let Some(frame) = self.queued.take() {
            self.unsent.merge(frame.damage);
            self.still_sampled.extend(frame.sampled);
            self.pacer.retry();
        }
    }

    /// The uses of planes that may have cost the pending flip its event, the likeliest first.
    pub fn suspects_of_a_lost_flip(&self) -> Vec<PlaneUse> {
        match &self.pending {
            Some(flip) => suspects(&flip.leaving, &self.submitted),
            None => Vec::new(),
        }
    }

    /// Returns when the frame was shown, if this is the last event of the pending flip.
    pub fn flipped(&mut self, event: &FlipEvent, now: Duration) -> Option<Duration> {
        let pending = self
            .pending
            .as_mut()
            .filter(|flip| flip.token == event.token)?;
        pending.crtcs.retain(|crtc| *crtc != event.crtc);
        if !pending.crtcs.is_empty() {
            return None;
        }
        let completion = Completion {
            token: event.token,
            sequence: event.sequence,
            stamp: event.time,
            gpu_done: pending
                .gpu_fence
                .as_ref()
                .and_then(|fence| fence.signal_time()),
        };
        let shown = self.pacer.completed(completion, now)?;
        let flip = self.pending.take()?;
        self.picture_on_screen = flip.picture;
        self.count(&flip, &shown);
        if flip.is_for_the_cursor_alone && self.pacer.is_variable() {
            self.slow_cursor.note(shown.wait, self.mode.period());
        }
        drop(flip);
        self.planes.forget_destroyed_buffers();
        self.trim_swapchain();
        self.presentation.frame_shown(event, &shown, self.refresh());
        Some(shown.time)
    }

    fn count(&mut self, flip: &PendingFlip, shown: &Shown) {
        let stats = &mut self.stats;
        let is_direct = self
            .submitted
            .last()
            .is_some_and(|plane| plane.client.is_some());
        stats.frames += 1;
        stats.misses += u64::from(shown.missed);
        stats.rendered += u64::from(flip.is_composed);
        stats.copies += u64::from(flip.is_composed && self.swapchain.kind().is_copied());
        stats.direct += u64::from(is_direct);
        stats.torn += u64::from(flip.is_torn);
        let latency = shown.latency.as_secs_f64() * 1000.0;
        stats.latency_ms += (latency - stats.latency_ms) / stats.frames.min(32) as f64;
        stats.worst_latency_ms = stats.worst_latency_ms.max(latency);
    }
}

fn changes_only_the_cursor(before: &[PlaneState], after: &[PlaneState]) -> bool {
    after.iter().all(|state| {
        state.plane.kind == PlaneKind::Cursor
            || state
                .among(before)
                .is_some_and(|old| state.shows_the_same_picture(old))
    })
}
