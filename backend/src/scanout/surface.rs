//! One lit output: on one CRTC, or on one for each of its tiles.

use super::{
    assign::{Fate, Planes},
    changes::Changes,
    clips::Clips,
    fencing::Fencing,
    layer::Layer,
};
use crate::{
    card::{Card, DumbBuffer, FlipEvent, Framebuffer},
    kms::{BufferSpec, Fresh, Hardware, Part, PlaneKind},
    render::{Buffer, BufferKind, Damage, Importer, Screen, View},
};
use headway_output_manager::{
    ConnectorId, Mode,
    internal::{CrtcId, Pacer, patience},
    report::{Stats, SurfaceStats},
};
use smithay::{
    backend::allocator::Format,
    backend::renderer::{
        element::Id,
        utils::{self, CommitCounter},
    },
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    reexports::wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
    utils::{Monotonic, Time},
    wayland::presentation::Refresh,
};
use std::{collections::HashSet, sync::Arc, time::Duration};

#[derive(Debug)]
pub(super) struct Subject {
    pub output: Output,
    /// If the output is another monitor's, our own.
    pub mirror: Option<Screen>,
    pub view: View,
    /// Follows the elements that end on the primary plane.
    pub changes: Changes,
}

/// The latest flip.
#[derive(Debug, Default)]
pub(super) struct InFlight {
    pub token: u64,
    /// Those that have yet to finish it.
    pub crtcs: Vec<CrtcId>,
    pub is_torn: bool,
    /// What may be on screen until then.
    pub _leaving: Vec<Layer>,
    /// What the GPU may be reading until then.
    pub _sampled: Vec<utils::Buffer>,
}

/// Two buffers are enough, since nothing is drawn while a flip is pending.
#[derive(Debug)]
pub(crate) struct Surface {
    pub connector: ConnectorId,
    mode: Mode,
    pub spec: BufferSpec,
    pub kind: BufferKind,
    pub parts: Vec<Part>,
    pub pacer: Pacer,
    pub is_asleep: bool,
    /// It flips no more, and keeps its buffers untouched until a commit replaces it.
    pub is_retired: bool,
    /// More than one if the picture was drawn again before it was shown.
    pub feedback: Vec<OutputPresentationFeedback>,
    /// What the kernel was last given.
    pub(super) shown: Vec<Layer>,
    pub(super) in_flight: InFlight,
    /// Of our own buffers, the one that was last flipped to.
    pub(super) front: Option<Buffer>,
    pub back: Option<Buffer>,
    /// Memory for the first back buffer, made off the event loop.
    pub spare: Option<DumbBuffer>,
    pub(super) subject: Option<Subject>,
    pub(super) planes: Planes,
    pub(super) clips: Clips,
    pub(super) fencing: Fencing,
    /// What has changed on the primary plane since its last flip.
    pub(super) unsent: Damage,
    /// The client that filled the screen in the latest frame.
    pub(super) fullscreen: Option<(Id, CommitCounter)>,
    pub(super) tears_not_before: Duration,
    pub(super) fates: Vec<Fate>,
    pub(super) stats: Stats,
    has_warned: bool,
}

impl Surface {
    pub fn new(
        fresh: Fresh,
        mut buffer: Buffer,
        card: &Arc<dyn Card>,
        hardware: &Hardware,
        importer: Option<Importer>,
    ) -> Option<Surface> {
        let planes = Planes {
            card: card.clone(),
            crtc: fresh.buffer.crtc,
            primary: fresh.parts.first()?.plane.clone(),
            extras: hardware
                .extras
                .get(&fresh.buffer.crtc)
                .cloned()
                .unwrap_or_default(),
            importer,
            framebuffers: Default::default(),
            cursor: Default::default(),
            refusals: Vec::new(),
            seen: Default::default(),
        };
        buffer.lacks = Damage::everything();
        let kind = buffer.kind;
        let (front, back) = if fresh.inherits_picture {
            (None, Some(buffer))
        } else {
            (Some(buffer), None)
        };
        Some(Surface {
            connector: fresh.connector,
            mode: fresh.mode,
            spec: fresh.buffer,
            kind,
            shown: front
                .iter()
                .flat_map(|front| own_layers(&fresh.parts, front))
                .collect(),
            parts: fresh.parts,
            pacer: Pacer::new(fresh.mode.period()).with_patience(patience(fresh.mode)),
            is_asleep: false,
            is_retired: false,
            feedback: Vec::new(),
            in_flight: InFlight::default(),
            front,
            back,
            spare: None,
            subject: None,
            planes,
            clips: Clips::default(),
            fencing: Fencing::default(),
            unsent: Damage::everything(),
            fullscreen: None,
            tears_not_before: Duration::ZERO,
            fates: Vec::new(),
            stats: Stats::default(),
            has_warned: false,
        })
    }

    pub fn output(&self) -> Option<&Output> {
        self.subject.as_ref().map(|subject| &subject.output)
    }

    pub fn mirror(&self) -> Option<Screen> {
        self.subject.as_ref()?.mirror
    }

    pub fn crtc_fed_by(&self, plane: u32) -> Option<CrtcId> {
        let primary = self
            .parts
            .iter()
            .find(|part| part.plane.id == plane)
            .map(Part::crtc);
        primary.or_else(|| {
            Some(
                self.shown
                    .iter()
                    .find(|layer| layer.plane.id == plane)?
                    .crtc,
            )
        })
    }

    pub fn has_overlays(&self) -> bool {
        self.shown
            .iter()
            .any(|layer| layer.plane.kind == PlaneKind::Overlay)
    }

    /// What a client's buffer must be to have a plane.
    pub fn scanout_formats(&self) -> HashSet<Format> {
        let planes = self
            .planes
            .extras
            .overlays
            .iter()
            .chain([&self.planes.primary])
            .filter(|_| self.planes.importer.is_some());
        planes
            .flat_map(|plane| plane.formats.iter().copied())
            .collect()
    }

    /// Those on overlay and cursor planes, which the next master might leave on.
    pub fn extra_framebuffers(&self) -> impl Iterator<Item = Arc<Framebuffer>> {
        self.shown
            .iter()
            .filter(|layer| layer.plane.kind != PlaneKind::Primary)
            .map(|layer| layer.framebuffer.clone())
    }

    /// Gives the surface its output, or notes that the output changed. Either way all is redrawn.
    pub fn attach(&mut self, output: &Output, mirror: Option<Screen>, now: Duration) {
        self.subject = View::of(output).map(|view| {
            let view = mirror.map_or(view, |screen| screen.view(view));

            Subject {
                output: output.clone(),
                mirror,
                view,
                changes: Changes::new(view),
            }
        });
        self.fullscreen = None;
        self.pacer.request(now);
    }

    /// Has the whole picture drawn and sent again.
    pub fn refresh(&mut self, now: Duration) {
        if let Some(Subject { output, mirror, .. }) = self.subject.take() {
            self.attach(&output, mirror, now);
        }
    }

    pub fn shows_an_inherited_picture(&self) -> bool {
        self.shown.is_empty()
    }

    pub fn retire(&mut self) {
        self.is_retired = true;
        self.subject = None;
        self.feedback.clear();
    }

    /// Returns when the frame was shown, if this is the last event of the pending flip.
    pub fn flipped(&mut self, event: &FlipEvent, now: Duration) -> Option<Duration> {
        let InFlight {
            token,
            crtcs,
            is_torn,
            ..
        } = &mut self.in_flight;
        crtcs.retain(|crtc| (*token, *crtc) != (event.token, event.crtc));
        crtcs.is_empty().then_some(())?;
        let (shown, is_torn) = (
            self.pacer
                .completed(event.token, event.sequence, event.time, now)?,
            *is_torn,
        );
        self.in_flight = InFlight::default();
        self.planes.framebuffers.forget_the_destroyed();

        let (stats, latency) = (&mut self.stats, shown.latency.as_secs_f64() * 1000.0);
        (stats.frames, stats.misses) = (stats.frames + 1, stats.misses + u64::from(shown.missed));
        stats.latency_ms += (latency - stats.latency_ms) / stats.frames.min(32) as f64;
        stats.worst_latency_ms = stats.worst_latency_ms.max(latency);
        if let Some(output) = self
            .output()
            .filter(|_| !shown.from_vblank && !is_torn && !self.has_warned)
        {
            tracing::info!(
                "{}: no usable vblank time, so such frames are paced by a timer",
                output.name()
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
        let period = self.mode.period();
        let refresh = if self.pacer.is_variable() {
            Refresh::variable(period)
        } else {
            Refresh::fixed(period)
        };
        for mut feedback in self.feedback.drain(..) {
            feedback.presented::<_, Monotonic>(Time::from(time), refresh, sequence, flags);
        }
    }

    pub fn stats(&self) -> Stats {
        let mut stats = self.stats.clone();
        (stats.lead_ms, stats.path) = (
            self.pacer.lead().as_secs_f64() * 1000.0,
            self.kind.path().into(),
        );
        stats.planes = self
            .shown
            .iter()
            .rev()
            .map(|layer| layer.plane.kind.name().into())
            .collect();
        for Fate { place, plane, .. } in &self.fates {
            let mut surface = SurfaceStats::default();
            (surface.position, surface.size) = (place.loc.into(), place.size.into());
            (surface.plane, surface.why) = (
                plane.ok().map(|kind| kind.name().into()),
                plane.err().map(|why| why.to_string()),
            );
            stats.surfaces.push(surface);
        }
        stats
    }
}

pub(super) fn own_layers(parts: &[Part], buffer: &Buffer) -> impl Iterator<Item = Layer> {
    parts.iter().map(|part| {
        Layer::new(
            &part.plane,
            part.crtc(),
            buffer.framebuffer.clone(),
            part.placement(),
        )
    })
}
