//! One lit output: on one CRTC, or on one for each of its tiles.

use super::{
    clips::DamageClips, damage_tracker::DamageTracker, fencing::Fencing, flipping::PendingFlip,
    frame::Frame, plane_assignment::PlaneAssigner, plane_state::PlaneState,
    presentation::Presentation, swapchain::Swapchain,
};
use crate::{
    base::Clock,
    drm::{Card, DumbBuffer, Framebuffer, Hardware, PlaneKind},
    render::{Buffer, BufferKind, Colors, Damage, Importer, Screen, View},
    scanout::{BufferSpec, CrtcPart, SurfaceSetup},
};
use headway_output_manager::{
    ColorDescription, ConnectorId, Mode,
    internal::{CrtcId, EmptyFrameEnd, Pacer, PlaneOff, PlaneUse, PlanesOff, SlowCursor},
    report::{Stats, SurfaceStats},
};
use smithay::{
    backend::{
        allocator::Format,
        renderer::{
            element::{Element, Id},
            utils::{Buffer as ClientBuffer, CommitCounter},
        },
    },
    desktop::utils::OutputPresentationFeedback,
    output::Output,
    wayland::presentation::Refresh,
};
use std::{collections::HashSet, sync::Arc, time::Duration};

/// The output whose picture a surface shows.
#[derive(Debug)]
pub(super) struct Source {
    output: Output,
    /// If the output is another monitor's, our own.
    pub mirror: Option<Screen>,
    pub view: View,
    /// Follows the elements that end on the primary plane.
    pub damage: DamageTracker,
}

impl Source {
    fn new(output: &Output, mirror: Option<Screen>, colors: &Colors) -> Option<Source> {
        let view = view_of(output, mirror, colors)?;
        Some(Source {
            output: output.clone(),
            mirror,
            damage: DamageTracker::new(view.clone()),
            view,
        })
    }
}

fn view_of(output: &Output, mirror: Option<Screen>, colors: &Colors) -> Option<View> {
    let mut view = View::of(output)?;
    view.colors.retarget(colors);
    match mirror {
        Some(screen) => Some(screen.view(view)),
        None => Some(view),
    }
}

#[derive(Debug)]
pub(crate) struct Surface {
    connector: ConnectorId,
    pub(super) mode: Mode,
    pub(super) spec: BufferSpec,
    pub(super) parts: Vec<CrtcPart>,
    /// What the monitor takes its pixels to mean.
    color: ColorDescription,
    /// What its elements are converted to.
    colors: Colors,
    /// The place of its first CRTC in the card's list.
    crtc_index: Option<u32>,
    pub pacer: Pacer,
    /// Whether nothing scans it out, so that everything is composed.
    pub(super) is_virtual: bool,
    is_asleep: bool,
    /// It flips no more, and keeps its buffers untouched until a commit replaces it.
    is_retired: bool,
    pub(super) source: Option<Source>,

    pub(super) swapchain: Swapchain,
    pub(super) planes: PlaneAssigner,
    pub(super) clips: DamageClips,
    pub(super) presentation: Presentation,

    /// Drawn, and not yet submitted.
    pub(super) queued: Option<Frame>,
    /// What the kernel was last given.
    pub(super) submitted: Vec<PlaneState>,
    /// Clients' buffers that the GPU may still be reading for frames that were given up.
    pub(super) still_sampled: Vec<ClientBuffer>,
    pub(super) pending: Option<PendingFlip>,
    /// The token of the latest frame whose picture has reached the screen. 0 before the first flip.
    pub(super) picture_on_screen: u64,
    /// What has changed on the primary plane since the last frame that is still to be shown.
    pub(super) unsent: Damage,

    pub(super) fencing: Fencing,
    pub(super) slow_cursor: SlowCursor,
    pub(super) tears_not_before: Duration,
    /// The client that filled the screen in the latest frame, under a variable refresh.
    pub(super) fullscreen_client: Option<(Id, CommitCounter)>,
    pub(super) stats: Stats,
}

impl Surface {
    /// `buffer` is the one that the modeset was tested with.
    pub fn new(
        setup: SurfaceSetup,
        buffer: Buffer,
        card: &Arc<dyn Card>,
        hardware: &Hardware,
        importer: Option<Importer>,
        colors: Colors,
    ) -> Option<Surface> {
        let crtc = setup.buffer.crtc;
        let primary = setup.parts.first()?.plane.clone();
        let extras = hardware.extras.get(&crtc).cloned().unwrap_or_default();
        let mut submitted = Vec::new();
        if !setup.inherits_picture {
            submitted.extend(own_planes(&setup.parts, &buffer));
        }
        Some(Surface {
            connector: setup.connector,
            mode: setup.mode,
            spec: setup.buffer,
            parts: setup.parts,
            color: setup.color,
            colors,
            crtc_index: (0..)
                .zip(&hardware.topology.crtcs)
                .find(|(_, id)| **id == crtc)
                .map(|(index, _)| index),
            pacer: Pacer::new(setup.mode),
            is_virtual: hardware.is_virtual,
            is_asleep: false,
            is_retired: false,
            source: None,
            swapchain: Swapchain::new(buffer),
            planes: PlaneAssigner::new(card, crtc, primary, extras, importer),
            clips: DamageClips::new(card),
            presentation: Presentation::default(),
            queued: None,
            submitted,
            still_sampled: Vec::new(),
            pending: None,
            picture_on_screen: 0,
            unsent: Damage::everything(),
            fencing: Fencing::default(),
            slow_cursor: SlowCursor::default(),
            tears_not_before: Duration::ZERO,
            fullscreen_client: None,
            stats: Stats::default(),
        })
    }

    pub fn connector(&self) -> ConnectorId {
        self.connector
    }

    pub fn parts(&self) -> &[CrtcPart] {
        &self.parts
    }

    pub fn color(&self) -> &ColorDescription {
        &self.color
    }

    pub fn colors(&self) -> &Colors {
        &self.colors
    }

    pub fn buffer_kind(&self) -> BufferKind {
        self.swapchain.kind()
    }

    pub fn spec(&self) -> BufferSpec {
        self.spec
    }

    pub fn output(&self) -> Option<&Output> {
        self.source.as_ref().map(|source| &source.output)
    }

    /// Its output, unless that is another monitor's.
    pub fn own_output(&self) -> Option<&Output> {
        self.output().filter(|_| self.mirror().is_none())
    }

    pub fn mirror(&self) -> Option<Screen> {
        self.source.as_ref()?.mirror
    }

    pub fn is_asleep(&self) -> bool {
        self.is_asleep
    }

    pub fn set_asleep(&mut self, is_asleep: bool) {
        self.is_asleep = is_asleep;
    }

    pub fn is_retired(&self) -> bool {
        self.is_retired
    }

    pub fn retire(&mut self) {
        self.is_retired = true;
        self.source = None;
        self.drop_queued_frame();
        self.presentation.discard();
    }

    /// Gives the surface its output, or notes that the output changed. Either way all is redrawn.
    pub fn attach(&mut self, output: &Output, mirror: Option<Screen>, now: Duration) {
        self.drop_queued_frame();
        self.source = Source::new(output, mirror, &self.colors);
        self.fullscreen_client = None;
        self.pacer.request(now);
    }

    /// Has the whole picture drawn and sent again.
    pub fn redraw_everything(&mut self, now: Duration) {
        if let Some(Source { output, mirror, .. }) = self.source.take() {
            self.attach(&output, mirror, now);
        }
    }

    /// Takes up what the compositor has set on its output since the last frame.
    pub(super) fn follow_output(&mut self) {
        if let Some(source) = &mut self.source
            && let Some(view) = view_of(&source.output, source.mirror, &self.colors)
            && view != source.view
        {
            source.damage = DamageTracker::new(view.clone());
            source.view = view;
            self.fullscreen_client = None;
        }
    }

    /// The buffer in which just these elements were composed, if the latest frame has one.
    pub fn buffer_showing<E: Element>(&self, view: &View, elements: &[E]) -> Option<&Buffer> {
        let source = self.source.as_ref()?;
        let is_same =
            source.mirror.is_none() && source.view == *view && source.damage.has_seen(elements);
        self.swapchain
            .present()
            .filter(|_| is_same && !self.is_virtual)
    }

    /// Whether the screen may still show a frame that was begun before this token was given out.
    pub fn may_show_a_frame_before(&self, token: u64) -> bool {
        self.is_retired || (!self.is_asleep && self.picture_on_screen < token)
    }

    pub fn shows_an_inherited_picture(&self) -> bool {
        self.submitted.is_empty()
    }

    pub fn crtc_fed_by(&self, plane: u32) -> Option<CrtcId> {
        if let Some(part) = self.parts.iter().find(|part| part.plane.id == plane) {
            return Some(part.crtc());
        }
        Some(
            self.submitted
                .iter()
                .find(|state| state.plane.id == plane)?
                .crtc,
        )
    }

    /// Those that are on the screen, or may be soon.
    fn plane_states(&self) -> impl Iterator<Item = &PlaneState> {
        let leaving = self.pending.iter().flat_map(|flip| &flip.leaving);
        let queued = self.queued.iter().flat_map(|frame| &frame.planes);
        self.submitted.iter().chain(leaving).chain(queued)
    }

    pub fn has_overlays(&self) -> bool {
        self.plane_states()
            .any(|state| state.plane.kind == PlaneKind::Overlay)
    }

    /// Those on overlay and cursor planes, which the next master might leave on.
    pub fn extra_framebuffers(&self) -> impl Iterator<Item = Arc<Framebuffer>> {
        self.plane_states()
            .filter(|state| state.plane.kind != PlaneKind::Primary)
            .map(|state| state.framebuffer.clone())
    }

    pub fn scanout_formats(&self, wants_to_tear: bool) -> HashSet<Format> {
        self.planes.scanout_formats(wants_to_tear)
    }

    pub fn allows(&self, plane_use: PlaneUse) -> bool {
        self.planes.allows(plane_use)
    }

    /// Says which uses of planes to do without. The surface adds what it has learned itself.
    pub fn set_planes_off(&mut self, mut off: PlanesOff, now: Duration) {
        if self.avoids_the_cursor_plane() {
            off.entry(PlaneUse::Cursor)
                .or_insert(PlaneOff::SlowUnderVrr);
        }
        if self.planes.set_off(off) {
            self.fullscreen_client = None;
            self.pacer.request(now);
        }
    }

    pub fn avoids_the_cursor_plane(&self) -> bool {
        self.slow_cursor.is_slow() && self.pacer.is_variable()
    }

    pub fn planes_off(&self) -> PlanesOff {
        self.planes.off()
    }

    pub fn needs_a_buffer(&self) -> bool {
        !self.swapchain.has_a_free_buffer()
    }

    pub fn add_buffer(&mut self, buffer: Buffer) {
        self.swapchain.add(buffer);
    }

    pub fn set_spare(&mut self, spare: DumbBuffer) {
        self.swapchain.set_spare(spare);
    }

    pub fn take_spare(&mut self) -> Option<DumbBuffer> {
        self.swapchain.take_spare()
    }

    /// Frees the third buffer, unless frames still overlap.
    pub fn trim_swapchain(&mut self) {
        if !self.pacer.is_triple_buffered() {
            self.swapchain.drop_the_third_buffer();
        }
    }

    pub fn add_feedback(&mut self, feedback: OutputPresentationFeedback) {
        self.presentation.add(feedback);
    }

    /// Ends a refresh with nothing new. Returns when it was, unless its vblank is still to come.
    pub fn empty_frame(&mut self, card: &dyn Card, clock: &dyn Clock) -> Option<Duration> {
        let mut vblank = None;
        if self.pacer.knows_vblanks() && !self.is_asleep {
            vblank = self
                .crtc_index
                .and_then(|index| card.last_vblank(index).ok());
        }
        let now = clock.now();
        let stamp = vblank.map(|vblank| vblank.time);
        let (time, sequence) = match (self.pacer.end_empty_frame(stamp, now), vblank) {
            (EmptyFrameEnd::NotYet, _) => return None,
            (EmptyFrameEnd::AtVblank, Some(vblank)) => (vblank.time, Some(vblank.sequence)),
            _ => (now, None),
        };
        self.presentation
            .empty_frame(time, sequence, self.refresh());
        Some(time)
    }

    pub(super) fn refresh(&self) -> Refresh {
        if self.pacer.is_variable() {
            Refresh::variable(self.mode.period())
        } else {
            Refresh::fixed(self.mode.period())
        }
    }

    pub fn stats(&self) -> Stats {
        let mut stats = self.stats.clone();
        stats.lead_ms = self.pacer.lead().as_secs_f64() * 1000.0;
        stats.gpu_ms = self.pacer.gpu_time().as_secs_f64() * 1000.0;
        stats.buffers = self.swapchain.buffer_count() as u32;
        stats.path = self.swapchain.kind().path().into();
        stats.refusals = self.planes.refusals.total();
        for state in self.submitted.iter().rev() {
            stats.planes.push(state.plane.kind.name().into());
        }
        for (plane_use, why) in self.planes_off() {
            let key = plane_use.key().to_string();
            stats.planes_off.insert(key, why.to_string());
        }
        for assignment in self.planes.assignments() {
            let mut surface = SurfaceStats::default();
            surface.position = assignment.place.loc.into();
            surface.size = assignment.place.size.into();
            match assignment.plane {
                Ok(kind) => surface.plane = Some(kind.name().into()),
                Err(why) => surface.why = Some(why.to_string()),
            }
            surface.refused = assignment.plane.is_err_and(|why| why.is_a_refusal());
            stats.surfaces.push(surface);
        }
        stats
    }
}

/// The primary planes' states that show a buffer of the swapchain.
pub(super) fn own_planes(parts: &[CrtcPart], buffer: &Buffer) -> impl Iterator<Item = PlaneState> {
    parts.iter().map(|part| {
        let framebuffer = buffer.framebuffer.clone();
        PlaneState::new(&part.plane, part.crtc(), framebuffer, part.placement())
    })
}
