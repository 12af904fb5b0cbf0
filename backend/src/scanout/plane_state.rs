//! What one plane shows, and the smallest atomic request that gets from one such state to the next.

use crate::drm::{AtomicRequest, Framebuffer, Placement, Plane, PlaneColor, PlaneKind};
use headway_output_manager::{
    ColorRepresentation, OwnFailure,
    internal::{CrtcId, PlaneUse},
};
use smithay::{
    backend::{
        allocator::Format,
        renderer::{
            element::Id,
            utils::{Buffer, CommitCounter},
        },
    },
    utils::{Physical, Point},
};
use std::sync::Arc;

/// A client's buffer on a plane. The client gets it back when the last clone is dropped.
#[derive(Clone, Debug)]
pub(super) struct ClientBuffer {
    pub _buffer: Buffer,
    pub format: Format,
    pub element: Id,
    pub commit: CommitCounter,
}

#[derive(Clone, Debug)]
pub(super) struct PlaneState {
    pub plane: Arc<Plane>,
    pub crtc: CrtcId,
    pub framebuffer: Arc<Framebuffer>,
    pub placement: Placement,
    pub hotspot: Option<Point<i32, Physical>>,
    pub client: Option<ClientBuffer>,
    pub color: PlaneColor,
}

/// What the kernel judges a plane's state by, its position aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    plane: u32,
    /// That of a client's buffer.
    format: Option<Format>,
    source: (u32, u32),
    target: (i32, i32),
    color: ColorShape,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct ColorShape {
    ycbcr: Option<ColorRepresentation>,
    /// The serial number of its pipeline's program.
    program: Option<u64>,
}

impl Shape {
    pub fn new(plane: &Plane, format: Option<Format>, placement: &Placement) -> Shape {
        let [_, _, width, height] = placement.source;
        Shape {
            plane: plane.id,
            format,
            source: (width, height),
            target: placement.target.size.into(),
            color: ColorShape::default(),
        }
    }

    pub fn with_color(self, color: &PlaneColor) -> Shape {
        let color = ColorShape {
            ycbcr: color.ycbcr,
            program: color.program.as_ref().map(|program| program.serial()),
        };
        Shape { color, ..self }
    }

    pub fn is_on(self, plane: &Plane) -> bool {
        self.plane == plane.id
    }

    pub fn is_among(self, planes: &[PlaneState]) -> bool {
        planes.iter().any(|state| state.shape() == self)
    }
}

impl PlaneState {
    pub fn new(
        plane: &Arc<Plane>,
        crtc: CrtcId,
        framebuffer: Arc<Framebuffer>,
        placement: Placement,
    ) -> PlaneState {
        PlaneState {
            plane: plane.clone(),
            crtc,
            framebuffer,
            placement,
            hotspot: None,
            client: None,
            color: PlaneColor::default(),
        }
    }

    /// `None` for our own buffer on the primary plane, which nothing can replace.
    pub fn plane_use(&self) -> Option<PlaneUse> {
        match self.plane.kind {
            PlaneKind::Primary if self.client.is_none() => None,
            PlaneKind::Primary => Some(PlaneUse::DirectScanout),
            PlaneKind::Overlay => Some(PlaneUse::Overlay),
            PlaneKind::Cursor => Some(PlaneUse::Cursor),
        }
    }

    /// Whether it shows a client's buffer that the plane may take in an async flip.
    pub fn may_tear(&self) -> bool {
        let client = self.client.as_ref();
        client.is_some_and(|client| self.plane.may_tear(client.format))
    }

    pub fn shape(&self) -> Shape {
        let format = self.client.as_ref().map(|client| client.format);
        Shape::new(&self.plane, format, &self.placement).with_color(&self.color)
    }

    /// The same plane's state among `planes`.
    pub fn among<'a>(&self, planes: &'a [PlaneState]) -> Option<&'a PlaneState> {
        planes.iter().find(|other| other.plane.id == self.plane.id)
    }

    /// A client may commit the buffer that is on screen again, which makes it a new picture.
    pub fn shows_the_same_picture(&self, other: &PlaneState) -> bool {
        let is_same_commit = match (&self.client, &other.client) {
            (Some(own), Some(other)) => own.element == other.element && own.commit == other.commit,
            (own, other) => own.is_none() && other.is_none(),
        };
        is_same_commit && Arc::ptr_eq(&self.framebuffer, &other.framebuffer)
    }

    fn write(
        &self,
        before: Option<&PlaneState>,
        request: &mut AtomicRequest,
    ) -> Result<(), OwnFailure> {
        let Plane { id, properties, .. } = &*self.plane;
        if let Some(hotspot) = self.hotspot
            && before.is_none_or(|before| before.hotspot != self.hotspot)
        {
            request.set(*id, properties, "HOTSPOT_X", i64::from(hotspot.x) as u64)?;
            request.set(*id, properties, "HOTSPOT_Y", i64::from(hotspot.y) as u64)?;
        }
        let Some(before) = before else {
            self.plane
                .switch_on(request, self.crtc, self.framebuffer.id, &self.placement)?;
            self.plane.set_color(request, &self.color);
            return Ok(());
        };
        let count_before = request.values.len();
        if self.placement != before.placement {
            for ((name, value), (_, old)) in self.placement.values().zip(before.placement.values())
            {
                if value != old {
                    request.set(*id, properties, name, value)?;
                }
            }
        }
        if !self.shows_the_same_picture(before) {
            request.set(*id, properties, "FB_ID", self.framebuffer.id)?;
        }
        // Whenever i915 checks a plane, it drops the colorops that the commit does not name.
        let repeats_program = self.color.program.is_some() && request.values.len() > count_before;
        if repeats_program || self.shape().color != before.shape().color {
            self.plane.set_color(request, &self.color);
        }
        Ok(())
    }
}

/// Empty if nothing changes. It names no connector, whose lock a probe holds.
pub(super) fn difference(
    before: &[PlaneState],
    after: &[PlaneState],
) -> Result<AtomicRequest, OwnFailure> {
    let mut request = AtomicRequest::default();
    for state in after {
        state.write(state.among(before), &mut request)?;
    }
    for old in before {
        if old.among(after).is_none() {
            old.plane.switch_off(&mut request)?;
        }
    }
    Ok(request)
}

/// Whether a plane is added or removed, or changes its size, its format or its colours.
pub(super) fn changes_shape(before: &[PlaneState], after: &[PlaneState]) -> bool {
    before.len() != after.len() || after.iter().any(|state| !state.shape().is_among(before))
}

/// The uses of planes that may be behind a fault of the flip from `before` to `after`, the likeliest
/// first: those that it began, then the others.
pub(super) fn suspects(before: &[PlaneState], after: &[PlaneState]) -> Vec<PlaneUse> {
    let is_in = |planes: &[PlaneState], plane_use: PlaneUse| {
        planes
            .iter()
            .any(|state| state.plane_use() == Some(plane_use))
    };
    let mut suspects = PlaneUse::ALL.to_vec();
    suspects.retain(|&plane_use| is_in(before, plane_use) || is_in(after, plane_use));
    suspects.sort_by_key(|&plane_use| is_in(before, plane_use));
    suspects
}
