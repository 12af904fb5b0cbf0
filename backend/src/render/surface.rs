//! The frames of one lit output: on one CRTC, or on one for each of its tiles.

use super::{BACKGROUND, Buffer, DrawError, Paint, Screen};
use crate::{
    card::{Card, Commit, FlipEvent, Request},
    kms::{BufferSpec, Fresh, Part, Plane},
};
use headway_output_manager::{ConnectorId, CrtcId, Mode, Pacer};
use smithay::{
    backend::renderer::{
        damage::OutputDamageTracker,
        element::{RenderElement, RenderElementStates},
        sync::SyncPoint,
    },
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    reexports::wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
    utils::{Monotonic, Time},
    wayland::presentation::Refresh,
};
use std::{os::fd::AsRawFd, time::Duration};

/// The result of drawing a frame.
#[derive(Debug)]
pub(crate) struct Drawn {
    pub states: RenderElementStates,
    /// When the back buffer is ready; `None` if the picture did not change.
    pub ready: Option<SyncPoint>,
}

#[derive(Debug)]
struct Scene {
    output: Output,
    /// If the output is another monitor's, our own.
    mirror: Option<Screen>,
    /// Says whether anything changed since the last frame.
    changes: OutputDamageTracker,
    /// Says what the back buffer lacks, which includes the frame before.
    repaint: OutputDamageTracker,
}

/// Two buffers are enough, since nothing is drawn while a flip is pending.
#[derive(Debug)]
pub(crate) struct Surface {
    pub connector: ConnectorId,
    mode: Mode,
    pub spec: BufferSpec,
    pub parts: Vec<Part>,
    pub pacer: Pacer,
    /// The token of the latest flip, and the CRTCs that have yet to finish it.
    unfinished: (u64, Vec<CrtcId>),
    pub is_asleep: bool,
    /// It flips no more, and keeps its buffers untouched until a commit replaces it.
    pub is_retired: bool,
    /// The buffer that was last handed to the kernel.
    front: Option<Buffer>,
    pub back: Option<Buffer>,
    scene: Option<Scene>,
    frames_drawn: usize,
    /// Whether the back buffer holds a frame that the kernel has not taken.
    is_owed: bool,
    /// More than one if the picture was drawn again before it was shown.
    pub feedback: Vec<OutputPresentationFeedback>,
    has_warned: bool,
}

impl Surface {
    pub fn new(fresh: Fresh, buffer: Buffer) -> Surface {
        let (front, back) = if fresh.inherits_picture { (None, Some(buffer)) } else { (Some(buffer), None) };
        Surface {
            connector: fresh.connector,
            mode: fresh.mode,
            spec: fresh.buffer,
            parts: fresh.parts,
            pacer: Pacer::new(fresh.mode.period()),
            unfinished: (0, Vec::new()),
            is_asleep: false,
            is_retired: false,
            front,
            back,
            scene: None,
            frames_drawn: 0,
            is_owed: false,
            feedback: Vec::new(),
            has_warned: false,
        }
    }

    pub fn output(&self) -> Option<&Output> {
        self.scene.as_ref().map(|scene| &scene.output)
    }

    pub fn mirror(&self) -> Option<Screen> {
        self.scene.as_ref()?.mirror
    }

    pub fn crtc_fed_by(&self, plane: u32) -> Option<CrtcId> {
        self.parts.iter().find(|part| part.plane.id == plane).map(Part::crtc)
    }

    /// Gives the surface its output, or notes that the output changed. Either way all is redrawn.
    pub fn attach(&mut self, output: &Output, mirror: Option<Screen>) {
        let tracker = || {
            mirror.map_or_else(|| OutputDamageTracker::from_output(output), |screen| screen.tracker(output))
        };
        self.scene = Some(Scene { output: output.clone(), mirror, changes: tracker(), repaint: tracker() });
        self.pacer.request();
    }

    pub fn retire(&mut self) {
        self.is_retired = true;
        self.scene = None;
        self.feedback.clear();
    }

    /// Brings the back buffer up to date.
    pub fn draw<R: Paint, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
    ) -> Result<Drawn, DrawError> {
        let (scene, buffer) =
            self.scene.as_mut().zip(self.back.as_mut()).ok_or("there is nothing to draw into")?;
        let (damage, states) = scene.changes.damage_output(1, elements)?;
        if damage.is_none() && !self.is_owed {
            return Ok(Drawn { states, ready: None });
        }
        let age = buffer.frame.take().map_or(0, |frame| self.frames_drawn + 1 - frame);
        let mut target = renderer.bind_buffer(buffer)?;
        let result = scene.repaint.render_output(renderer, &mut target, age, elements, BACKGROUND)?;
        drop(target);
        self.frames_drawn += usize::from(result.damage.is_some());
        buffer.frame = Some(self.frames_drawn);
        self.is_owed = true;
        Ok(Drawn { states, ready: Some(result.sync) })
    }

    /// Flips to the back buffer. The request names no connector, so it never waits for a probe.
    pub fn flip(
        &mut self,
        card: &dyn Card,
        ready: &SyncPoint,
        token: u64,
        now: Duration,
    ) -> rustix::io::Result<()> {
        let framebuffer = self.back.as_ref().map_or(0, |buffer| buffer.framebuffer.id);
        let can_fence = self.parts.iter().all(|part| part.plane.properties.get("IN_FENCE_FD").is_some());
        let (fence, mut request) = (can_fence.then(|| ready.export()).flatten(), Request::default());
        for part in &self.parts {
            let Plane { id, properties, .. } = &*part.plane;
            match self.front {
                Some(_) => request.set(*id, properties, "FB_ID", framebuffer)?,
                None => part.fill_screen(&mut request, framebuffer)?,
            }
            if let Some(fence) = &fence {
                request.set(*id, properties, "IN_FENCE_FD", fence.as_raw_fd() as u32)?;
            }
        }
        if fence.is_none() {
            // If the wait fails, the buffer's implicit fence still holds the flip back.
            let _ = ready.wait();
        }
        card.commit(&request, Commit::Flip { token })?;
        std::mem::swap(&mut self.front, &mut self.back);
        self.is_owed = false;
        self.unfinished = (token, self.parts.iter().map(Part::crtc).collect());
        self.pacer.submitted(token, now);
        Ok(())
    }

    /// Returns when the frame was shown, if this is the last event of the pending flip.
    pub fn flipped(&mut self, event: &FlipEvent, now: Duration) -> Option<Duration> {
        let (token, crtcs) = &mut self.unfinished;
        crtcs.retain(|crtc| (*token, *crtc) != (event.token, event.crtc));
        crtcs.is_empty().then_some(())?;
        let shown = self.pacer.completed(event.token, event.sequence, event.time, now)?;
        if let Some(scene) = self.scene.as_ref().filter(|_| !shown.from_vblank && !self.has_warned) {
            tracing::info!(
                "{}: no usable vblank time, so such frames are paced by a timer",
                scene.output.name()
            );
            self.has_warned = true;
        }
        match shown.from_vblank {
            true => self.present(
                shown.time,
                event.sequence.into(),
                Kind::Vsync | Kind::HwClock | Kind::HwCompletion,
            ),
            false => self.present(shown.time, 0, Kind::empty()),
        }
        Some(shown.time)
    }

    /// Answers the presentation feedback of the frame in hand.
    pub fn present(&mut self, time: Duration, sequence: u64, flags: Kind) {
        for mut feedback in self.feedback.drain(..) {
            let refresh = Refresh::fixed(self.mode.period());
            feedback.presented::<_, Monotonic>(Time::from(time), refresh, sequence, flags);
        }
    }
}
