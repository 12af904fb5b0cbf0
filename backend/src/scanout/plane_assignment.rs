//! Plane assignment: chooses a plane for each element that can have one.
//!
//! No test commit checks the choice. If the kernel refuses the flip, [`Refusals`] remembers the plane's
//! shape, and the frame is made again with that element composed.

use super::{
    cursor::CursorImages,
    frame::FrameContext,
    framebuffers::ClientFramebuffers,
    plane_colors::{ColorNeeds, PlaneColors, is_ycbcr},
    plane_state::{ClientBuffer, PlaneState, Shape},
    refusals::Refusals,
    why_composed::WhyComposed,
};
use crate::{
    base::smithay_revision::{is_framebuffer_effect, is_overlay_candidate},
    drm::{Card, ExtraPlanes, Placement, Plane, PlaneColor, PlaneKind},
    render::{Importer, Renderer, View},
};
use headway_output_manager::internal::{CrtcId, PlaneOff, PlaneUse, PlanesOff};
use smithay::{
    backend::{
        allocator::{Buffer as _, Format, dmabuf::Dmabuf, format::get_opaque},
        renderer::{
            element::{Element, Kind, RenderElement, UnderlyingStorage},
            utils::Buffer,
        },
    },
    utils::{Physical, Point, Rectangle},
    wayland::dmabuf::get_dmabuf,
};
use std::{collections::HashSet, sync::Arc};

/// Only the topmost surfaces are looked at, so that a frame's cost does not grow with the desktop.
const MAX_CANDIDATES: usize = 16;

type Area = Rectangle<i32, Physical>;

/// What became of one of the topmost surfaces.
#[derive(Clone, Copy, Debug)]
pub(super) struct Assignment {
    /// Its index among the elements.
    pub element: usize,
    pub place: Area,
    pub plane: Result<PlaneKind, WhyComposed>,
    /// Whether the kernel has taken it on that plane before.
    pub is_proven: bool,
}

/// What an assignment goes by.
pub(super) struct Scene<'a> {
    pub view: &'a View,
    pub context: &'a FrameContext<'a>,
    pub shown: &'a [PlaneState],
    pub has_planes: bool,
}

/// An element that lies above the one in hand.
struct Above {
    place: Area,
    is_composed: bool,
}

/// An element whose buffer a plane might show.
struct Candidate<'a, E> {
    element: &'a E,
    buffer: &'a Buffer,
    dmabuf: &'a Dmabuf,
    place: Area,
    is_opaque: bool,
    needs: ColorNeeds,
}

/// Owns the planes of one CRTC, and the framebuffers that go on them.
#[derive(Debug)]
pub(super) struct PlaneAssigner {
    crtc: CrtcId,
    primary: Arc<Plane>,
    extras: ExtraPlanes,
    off: PlanesOff,
    /// `None` if another card's GPU renders.
    framebuffers: Option<ClientFramebuffers>,
    cursor: CursorImages,
    colors: PlaneColors,
    pub refusals: Refusals,
    /// Those of the latest frame.
    assignments: Vec<Assignment>,
    /// The overlays that were wanted in the latest frame, and in the one before.
    wanted_overlays: Vec<Shape>,
    overlays_wanted_before: Vec<Shape>,
}

/// Whether an element is opaque all over `area`.
pub(super) fn hides(element: &impl Element, view: &View, area: Area) -> bool {
    let place = element.geometry(view.scale);
    if !place.contains_rect(area) {
        return false;
    }
    let area = Area::new(area.loc - place.loc, area.size);
    let opaque = element.opaque_regions(view.scale);
    opaque.iter().any(|part| part.contains_rect(area)) || area.subtract_rects(opaque).is_empty()
}

impl PlaneAssigner {
    pub fn new(
        card: &Arc<dyn Card>,
        crtc: CrtcId,
        primary: Arc<Plane>,
        extras: ExtraPlanes,
        importer: Option<Importer>,
    ) -> PlaneAssigner {
        PlaneAssigner {
            crtc,
            primary,
            extras,
            off: PlanesOff::new(),
            framebuffers: importer.map(|importer| ClientFramebuffers::new(card, importer)),
            cursor: CursorImages::new(card),
            colors: PlaneColors::new(card),
            refusals: Refusals::default(),
            assignments: Vec::new(),
            wanted_overlays: Vec::new(),
            overlays_wanted_before: Vec::new(),
        }
    }

    pub fn assignments(&self) -> &[Assignment] {
        &self.assignments
    }

    pub fn can_tear(&self) -> bool {
        self.extras.can_tear
    }

    /// Returns whether that is a change.
    pub fn set_off(&mut self, off: PlanesOff) -> bool {
        std::mem::replace(&mut self.off, off) != self.off
    }

    /// What it does without at present, be it only for one surface.
    pub fn off(&self) -> PlanesOff {
        let mut off: PlanesOff = self.refusals.planes_off().collect();
        off.extend(self.off.clone());
        // A driver's quirk is of no interest where it has no such plane.
        off.retain(|plane_use, why| match plane_use {
            _ if !matches!(why, PlaneOff::Quirk(_)) => true,
            PlaneUse::Overlay => !self.extras.overlays.is_empty(),
            PlaneUse::Cursor => self.extras.cursor.is_some(),
            PlaneUse::DirectScanout => true,
        });
        off
    }

    pub fn allows(&self, plane_use: PlaneUse) -> bool {
        !self.off.contains_key(&plane_use)
    }

    fn require(&self, plane_use: PlaneUse) -> Result<(), WhyComposed> {
        if self.allows(plane_use) {
            Ok(())
        } else {
            Err(WhyComposed::PlaneOff(plane_use))
        }
    }

    /// What a client's buffer must be to have a plane. If it `wants_to_tear` and can, also to do that.
    pub fn scanout_formats(&self, wants_to_tear: bool) -> HashSet<Format> {
        let mut formats = HashSet::new();
        if self.framebuffers.is_none() {
            return formats;
        }
        if self.allows(PlaneUse::DirectScanout) {
            if wants_to_tear
                && self.can_tear()
                && let Some(tearing) = self.primary.formats_that_tear()
            {
                return tearing.iter().copied().collect();
            }
            formats.extend(&self.primary.formats);
        }
        if self.allows(PlaneUse::Overlay) {
            for overlay in &self.extras.overlays {
                formats.extend(&overlay.formats);
            }
        }
        formats
    }

    pub fn forget_destroyed_buffers(&mut self) {
        if let Some(framebuffers) = &mut self.framebuffers {
            framebuffers.forget_destroyed();
        }
    }

    /// Returns the states of the planes that get an element, front to back. The rest is to be composed.
    pub fn assign<R: Renderer, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        scene: &Scene<'_>,
    ) -> Vec<PlaneState> {
        let view = scene.view;
        self.refusals.expire(scene.context.now);
        self.assignments.clear();
        std::mem::swap(&mut self.wanted_overlays, &mut self.overlays_wanted_before);
        self.wanted_overlays.clear();

        let mut planes = Vec::new();
        let mut above: Vec<Above> = Vec::new();
        for (index, element) in elements.iter().enumerate() {
            let place = element.geometry(view.scale);
            if place.is_empty() || !place.overlaps(view.area()) {
                continue;
            }
            let fills_the_screen = hides(element, view, view.area());
            let mut kind = None;
            if let Some(storage) = element.underlying_storage(renderer) {
                let is_topmost = planes.is_empty() && above.is_empty();
                let state = if !scene.has_planes {
                    Err(WhyComposed::NoPlanes)
                } else if is_framebuffer_effect(element) {
                    Err(WhyComposed::FramebufferEffect)
                } else if element.alpha() < 1.0 {
                    Err(WhyComposed::Translucent)
                } else if is_topmost && element.kind() == Kind::Cursor {
                    self.try_cursor_plane(element, &storage, scene)
                } else {
                    self.try_client_planes(element, &storage, fills_the_screen, &above, scene)
                };
                self.record(index, place, &state, scene);
                if let Ok(state) = state {
                    kind = Some(state.plane.kind);
                    planes.push(state);
                }
            }
            if fills_the_screen || above.len() + 1 >= MAX_CANDIDATES {
                break;
            }
            if kind != Some(PlaneKind::Cursor) {
                let is_composed = kind.is_none();
                above.push(Above { place, is_composed });
            }
        }
        planes
    }

    fn record(
        &mut self,
        element: usize,
        place: Area,
        state: &Result<PlaneState, WhyComposed>,
        scene: &Scene<'_>,
    ) {
        let (plane, is_proven) = match state {
            Ok(state) => (Ok(state.plane.kind), state.shape().is_among(scene.shown)),
            Err(why) => (Err(*why), false),
        };
        self.assignments.push(Assignment {
            element,
            place,
            plane,
            is_proven,
        });
    }

    fn try_cursor_plane(
        &mut self,
        element: &impl Element,
        storage: &UnderlyingStorage<'_>,
        scene: &Scene<'_>,
    ) -> Result<PlaneState, WhyComposed> {
        let plane = self.extras.cursor.clone().ok_or(WhyComposed::NoPlane)?;
        self.require(PlaneUse::Cursor)?;
        let view = scene.view;
        let target = view.to_buffer(element.geometry(view.scale));
        let size = self
            .extras
            .cursor_size_for(target.size)
            .ok_or(WhyComposed::TooLarge)?;
        let mut hotspot = None;
        if plane.properties.get("HOTSPOT_X").is_some() {
            let pointer = scene.context.pointer.ok_or(WhyComposed::NoHotspot)?;
            hotspot = Some(hotspot_in(target, pointer, view));
        }
        let placement = Placement::unscaled((0, 0), size, target.loc.into());
        self.admit(&plane, Shape::new(&plane, None, &placement), scene)?;
        let framebuffer = self.cursor.get(size, element, storage, view)?;
        Ok(PlaneState {
            hotspot,
            ..PlaneState::new(&plane, self.crtc, framebuffer, placement)
        })
    }

    fn try_client_planes<E: Element>(
        &mut self,
        element: &E,
        storage: &UnderlyingStorage<'_>,
        fills_the_screen: bool,
        above: &[Above],
        scene: &Scene<'_>,
    ) -> Result<PlaneState, WhyComposed> {
        let view = scene.view;
        let UnderlyingStorage::Wayland(buffer) = storage else {
            return Err(WhyComposed::NoDmabuf);
        };
        let dmabuf = get_dmabuf(buffer).map_err(|_| WhyComposed::NoDmabuf)?;
        if self.framebuffers.is_none() {
            return Err(WhyComposed::OtherGpu);
        }
        if dmabuf.y_inverted() || element.transform() != view.transform {
            return Err(WhyComposed::Transform);
        }
        let place = element.geometry(view.scale);
        let is_inside = view.area().contains_rect(place);
        // At a fractional scale, a fullscreen surface can be a pixel too large.
        if !is_inside && !fills_the_screen {
            return Err(WhyComposed::Outside);
        }
        let is_opaque = (fills_the_screen && is_inside) || hides(element, view, place);
        let needs = ColorNeeds::new(
            dmabuf.format().code,
            view.colors.of(element.id()).representation,
            view.conversion_of(element, Some(storage)),
            is_opaque,
        )?;
        let candidate = Candidate {
            element,
            buffer,
            dmabuf,
            place,
            is_opaque,
            needs,
        };

        if fills_the_screen && above.iter().all(|other| !other.is_composed) {
            self.require(PlaneUse::DirectScanout)?;
            let primary = self.primary.clone();
            let format = candidate.format_on(&primary).ok_or(WhyComposed::Format)?;
            let color = self.colors.get(&primary, &candidate.needs)?;
            return self.put_on(&primary, format, color, &candidate, scene);
        }
        // Overlays never overlap, so their order does not matter.
        if above.iter().any(|other| other.place.overlaps(place)) {
            return Err(WhyComposed::Covered);
        }
        self.try_overlay_planes(&candidate, scene)
    }

    /// A plane that is tried is used up, so that a refusal is not passed on from window to window.
    fn try_overlay_planes<E: Element>(
        &mut self,
        candidate: &Candidate<'_, E>,
        scene: &Scene<'_>,
    ) -> Result<PlaneState, WhyComposed> {
        if self.extras.overlays.is_empty() || !scene.context.allows_overlays {
            return Err(WhyComposed::NoPlane);
        }
        self.require(PlaneUse::Overlay)?;
        if !is_overlay_candidate(candidate.element) {
            return Err(WhyComposed::NoCandidate);
        }
        let mut why = WhyComposed::NoPlane;
        for plane in &self.extras.overlays {
            if self.wanted_overlays.iter().any(|shape| shape.is_on(plane)) {
                continue;
            }
            let Some(format) = candidate.format_on(plane) else {
                why = WhyComposed::Format;
                continue;
            };
            match self.colors.get(plane, &candidate.needs) {
                Ok(color) => return self.put_on(&plane.clone(), format, color, candidate, scene),
                Err(reason) => why = reason,
            }
        }
        Err(why)
    }

    fn put_on<E: Element>(
        &mut self,
        plane: &Arc<Plane>,
        format: Format,
        color: PlaneColor,
        candidate: &Candidate<'_, E>,
        scene: &Scene<'_>,
    ) -> Result<PlaneState, WhyComposed> {
        let target = scene.view.to_buffer(candidate.place);
        let placement = Placement::clipped(candidate.element.src(), target, scene.view.size)
            .ok_or(WhyComposed::Outside)?;
        let shape = Shape::new(plane, Some(format), &placement).with_color(&color);
        self.admit(plane, shape, scene)?;
        let framebuffers = self.framebuffers.as_mut().ok_or(WhyComposed::OtherGpu)?;
        let framebuffer = framebuffers.get(plane, candidate.dmabuf, format)?;
        let client = ClientBuffer {
            _buffer: candidate.buffer.clone(),
            format,
            element: candidate.element.id().clone(),
            commit: candidate.element.current_commit(),
        };
        Ok(PlaneState {
            client: Some(client),
            color,
            ..PlaneState::new(plane, self.crtc, framebuffer, placement)
        })
    }

    /// When a plane changes shape, some drivers take every lock of the card, and so wait for a probe.
    /// So that happens only while the card is idle, and for an overlay only once its size holds still.
    fn admit(&mut self, plane: &Plane, shape: Shape, scene: &Scene<'_>) -> Result<(), WhyComposed> {
        let is_idle = scene.context.card_is_idle;
        let may_change = match plane.kind {
            PlaneKind::Cursor => true,
            PlaneKind::Primary => is_idle,
            PlaneKind::Overlay => {
                self.wanted_overlays.push(shape);
                is_idle && self.overlays_wanted_before.contains(&shape)
            }
        };
        if self.refusals.contains(shape) {
            Err(WhyComposed::Refused)
        } else if may_change || shape.is_among(scene.shown) {
            Ok(())
        } else {
            Err(WhyComposed::Unsteady)
        }
    }
}

impl<E> Candidate<'_, E> {
    /// The format in which a plane would show it as the renderer does.
    fn format_on(&self, plane: &Plane) -> Option<Format> {
        let own = self.dmabuf.format();
        // YUV needs a plane that can be told how to convert it.
        if is_ycbcr(own.code) && plane.properties.get("COLOR_ENCODING").is_none() {
            return None;
        }
        // Few primary planes take alpha, and an opaque surface has no use for it.
        if self.is_opaque
            && let Some(code) = get_opaque(own.code)
            && plane.formats.contains(&Format { code, ..own })
        {
            return Some(Format { code, ..own });
        }
        plane.formats.contains(&own).then_some(own)
    }
}

/// The pixel of the cursor's image, at `target` in the buffer, that is under the pointer.
fn hotspot_in(target: Area, pointer: Point<i32, Physical>, view: &View) -> Point<i32, Physical> {
    let pixel = view.to_buffer(Area::new(pointer, (1, 1).into()));
    (pixel.loc - target.loc).constrain(Area::from_size(target.size))
}
