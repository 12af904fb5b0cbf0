//! Chooses a plane for each element that can have one.
//!
//! There is no test commit: the flip itself is the test. A shape that the kernel refuses is remembered,
//! and the frame is made again without it.

use super::{
    Occasion,
    cursor::CursorImages,
    framebuffers::Framebuffers,
    layer::{Layer, Loan, Shape},
};
use crate::{
    card::{Card, Framebuffer},
    kms::{Extras, Placement, Plane, PlaneKind},
    render::{Importer, Renderer, View},
};
use headway_output_manager::internal::CrtcId;
use smithay::{
    backend::{
        allocator::{
            Buffer as _, Format, Fourcc,
            format::{get_bpp, get_opaque},
        },
        renderer::element::{Element, Kind, RenderElement, UnderlyingStorage},
    },
    utils::{Physical, Point, Rectangle},
    wayland::dmabuf::get_dmabuf,
};
use std::{sync::Arc, time::Duration};

/// A refusal may depend on a position or on other outputs, so it is tried again after this.
const REFUSAL_LIFETIME: Duration = Duration::from_secs(5);
const MAX_REFUSALS: usize = 32;
/// Only the topmost surfaces are looked at, so that a frame's cost does not grow with the desktop.
const MAX_CANDIDATES: usize = 16;

type Area = Rectangle<i32, Physical>;

/// Why an element is composed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Why {
    #[error("its buffer is in shared memory, not a dmabuf")]
    NoDmabuf,
    #[error("something that is composed lies over it")]
    Covered,
    #[error("it is drawn translucent")]
    Translucent,
    #[error("its buffer is not turned as the output is")]
    Transform,
    #[error("it reaches past the edge of the output")]
    Outside,
    #[error("it is not opaque and fullscreen, and no other plane is free")]
    NoPlane,
    #[error("the plane does not take its format and modifier")]
    Format,
    #[error("the card cannot make a framebuffer of its buffer")]
    NoFramebuffer,
    #[error("the kernel refused it on a plane")]
    Refused,
    #[error("it is new or changing size, or the card is busy")]
    Unsteady,
    #[error("it is larger than the cursor plane")]
    TooLarge,
    #[error("a virtual machine's cursor plane needs the pointer's position")]
    NoHotspot,
    #[error("another GPU renders for this card")]
    OtherGpu,
    #[error("the output is tiled, a mirror, or copied by the CPU")]
    NoPlanes,
}

/// What became of one of the topmost surfaces.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fate {
    /// Its index among the elements.
    pub element: usize,
    pub place: Area,
    pub plane: Result<PlaneKind, Why>,
}

/// The planes of one CRTC.
#[derive(Debug)]
pub(super) struct Planes {
    pub card: Arc<dyn Card>,
    pub crtc: CrtcId,
    pub primary: Arc<Plane>,
    pub extras: Extras,
    pub importer: Option<Importer>,
    pub framebuffers: Framebuffers,
    pub cursor: CursorImages,
    pub refusals: Vec<(Shape, Duration)>,
    /// The shapes that could have had a plane in the frame before, and in this one.
    pub seen: [Vec<Shape>; 2],
}

/// What an assignment goes by.
pub(super) struct Scene<'a> {
    pub view: View,
    pub occasion: &'a Occasion<'a>,
    pub shown: &'a [Layer],
    pub has_planes: bool,
}

pub(super) fn hides(element: &impl Element, view: View, area: Area) -> bool {
    let place = element.geometry(view.scale);
    place.contains_rect(area) && {
        let (area, opaque) = (
            Area::new(area.loc - place.loc, area.size),
            element.opaque_regions(view.scale),
        );
        opaque.iter().any(|part| part.contains_rect(area)) || area.subtract_rects(opaque).is_empty()
    }
}

impl Planes {
    /// Returns the layers, and fills in the `fates`. What has no plane is left to the renderer.
    pub fn assign<R: Renderer, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        scene: &Scene<'_>,
        fates: &mut Vec<Fate>,
    ) -> Vec<Layer> {
        let (view, mut layers) = (scene.view, Vec::<Layer>::new());
        self.refusals
            .retain(|(_, until)| *until > scene.occasion.now);
        let mut overlays = self.extras.overlays.clone();
        overlays.retain(|_| scene.occasion.allows_overlays);
        // What lies above the element in hand, and whether it is composed.
        let mut above: Vec<(Area, bool)> = Vec::new();
        fates.clear();
        let visible = elements
            .iter()
            .enumerate()
            .map(|(index, element)| (index, element, element.geometry(view.scale)));
        for (index, element, place) in visible
            .filter(|(.., place)| !place.is_empty() && place.overlaps(view.area()))
            .take(MAX_CANDIDATES)
        {
            let fills_the_screen = hides(element, view, view.area());
            let is_under = |(other, _): &(Area, bool)| other.overlaps(place);
            let layer = element
                .underlying_storage(renderer)
                .map(|storage| match () {
                    () if !scene.has_planes => Err(Why::NoPlanes),
                    () if element.alpha() < 1.0 => Err(Why::Translucent),
                    () if element.kind() == Kind::Cursor
                        && layers.is_empty()
                        && above.is_empty() =>
                    {
                        self.as_cursor(element, &storage, scene)
                    }
                    () => self.check(element, &storage, view).and_then(|()| match () {
                        () if fills_the_screen
                            && above.iter().all(|(_, is_composed)| !is_composed) =>
                        {
                            self.lend(&self.primary.clone(), element, &storage, view)
                        }
                        // Overlays never overlap, so their order does not matter.
                        () if above.iter().any(is_under) => Err(Why::Covered),
                        () => self.as_overlay(&mut overlays, element, &storage, view),
                    }),
                });
            let layer = layer.map(|layer| layer.and_then(|layer| self.admit(layer, scene)));
            let plane =
                layer.map(|layer| layer.map(|layer| (layer.plane.kind, layers.push(layer)).0));
            fates.extend(plane.map(|plane| Fate {
                element: index,
                place,
                plane,
            }));
            if plane != Some(Ok(PlaneKind::Cursor)) {
                above.push((place, !matches!(plane, Some(Ok(_)))));
            }
            if fills_the_screen {
                break;
            }
        }
        layers
    }

    /// Some drivers take every lock of the card when a plane changes shape, and so wait for a probe.
    fn admit(&mut self, layer: Layer, scene: &Scene<'_>) -> Result<Layer, Why> {
        let shape = layer.shape();
        self.seen[1].push(shape);
        let is_steady = match layer.plane.kind {
            _ if scene.shown.iter().any(|old| old.shape() == shape) => true,
            PlaneKind::Cursor => true,
            PlaneKind::Primary => scene.occasion.card_is_idle,
            PlaneKind::Overlay => scene.occasion.card_is_idle && self.seen[0].contains(&shape),
        };
        match self.refusals.iter().any(|(refused, _)| *refused == shape) {
            true => Err(Why::Refused),
            false => is_steady.then_some(layer).ok_or(Why::Unsteady),
        }
    }

    /// Blames one layer of a flip that failed: a new one first, the cursor last. Returns whether there was one.
    pub fn blame(&mut self, layers: &[Layer], shown: &[Layer], now: Duration) -> bool {
        let innocence = |layer: &&Layer| {
            let is_old = shown
                .iter()
                .any(|old| old.shape() == layer.shape() && old.placement == layer.placement);
            (
                is_old,
                layer.plane.kind == PlaneKind::Cursor,
                layer.plane.kind == PlaneKind::Primary,
            )
        };
        let Some(culprit) = layers
            .iter()
            .filter(|layer| layer.is_optional())
            .min_by_key(innocence)
        else {
            return false;
        };
        self.refusals.truncate(MAX_REFUSALS - 1);
        self.refusals
            .insert(0, (culprit.shape(), now + REFUSAL_LIFETIME));
        true
    }

    fn as_cursor(
        &mut self,
        element: &impl Element,
        storage: &UnderlyingStorage<'_>,
        scene: &Scene<'_>,
    ) -> Result<Layer, Why> {
        let (plane, size, view) = (
            self.extras.cursor.as_ref().ok_or(Why::NoPlane)?,
            self.extras.cursor_size,
            scene.view,
        );
        let target = view.to_buffer(element.geometry(view.scale));
        if target.size.w > size.0.into() || target.size.h > size.1.into() {
            return Err(Why::TooLarge);
        }
        let hotspot = |pointer: Point<i32, Physical>| {
            (view.to_buffer(Area::new(pointer, (1, 1).into())).loc - target.loc)
                .constrain(Area::from_size(target.size))
        };
        let hotspot = plane
            .properties
            .get("HOTSPOT_X")
            .map(|_| scene.occasion.pointer.map(hotspot).ok_or(Why::NoHotspot))
            .transpose()?;
        let framebuffer =
            self.cursor
                .get(&self.card, size, (element, storage), view, scene.shown)?;
        Ok(Layer {
            hotspot,
            ..Layer::new(
                plane,
                self.crtc,
                framebuffer,
                Placement::unscaled((0, 0), size, target.loc.into()),
            )
        })
    }

    fn check(
        &self,
        element: &impl Element,
        storage: &UnderlyingStorage<'_>,
        view: View,
    ) -> Result<(), Why> {
        let UnderlyingStorage::Wayland(buffer) = storage else {
            return Err(Why::NoDmabuf);
        };
        match get_dmabuf(buffer) {
            Err(_) => Err(Why::NoDmabuf),
            Ok(_) if self.importer.is_none() => Err(Why::OtherGpu),
            Ok(dmabuf) if dmabuf.y_inverted() || element.transform() != view.transform => {
                Err(Why::Transform)
            }
            // At a fractional scale, a fullscreen surface can be a pixel too large.
            Ok(_) if hides(element, view, view.area()) => Ok(()),
            Ok(_) if !view.area().contains_rect(element.geometry(view.scale)) => Err(Why::Outside),
            Ok(_) => Ok(()),
        }
    }

    /// A plane that is tried is used up, so that a refusal is not passed on from window to window.
    fn as_overlay(
        &mut self,
        free: &mut Vec<Arc<Plane>>,
        element: &impl Element,
        storage: &UnderlyingStorage<'_>,
        view: View,
    ) -> Result<Layer, Why> {
        let mut why = Why::NoPlane;
        for index in 0..free.len() {
            match self.lend(&free[index], element, storage, view) {
                Err(Why::Format) => why = Why::Format,
                result => return result.inspect(|_| drop(free.remove(index))),
            }
        }
        Err(why)
    }

    fn lend(
        &mut self,
        plane: &Arc<Plane>,
        element: &impl Element,
        storage: &UnderlyingStorage<'_>,
        view: View,
    ) -> Result<Layer, Why> {
        let UnderlyingStorage::Wayland(buffer) = storage else {
            return Err(Why::NoDmabuf);
        };
        let (dmabuf, place) = (
            get_dmabuf(buffer).map_err(|_| Why::NoDmabuf)?,
            element.geometry(view.scale),
        );
        // Few primary planes take alpha, and an opaque surface has no use for it.
        let opaque = get_opaque(dmabuf.format().code).filter(|_| hides(element, view, place));
        let formats = opaque
            .into_iter()
            .chain([dmabuf.format().code])
            .map(|code| Format {
                code,
                ..dmabuf.format()
            });
        let format = formats
            .into_iter()
            .find(|format| plane.formats.contains(format) && shows_alike(plane, format.code))
            .ok_or(Why::Format)?;
        let importer = self.importer.as_ref().ok_or(Why::OtherGpu)?;
        let framebuffer: Arc<Framebuffer> = self
            .framebuffers
            .get(&self.card, importer, plane, dmabuf, format)
            .ok_or(Why::NoFramebuffer)?;
        let placement = Placement::clipped(element.src(), view.to_buffer(place), view.size)
            .ok_or(Why::Outside)?;
        let loan = Loan {
            _buffer: (*buffer).clone(),
            format,
            element: (element.id().clone(), element.current_commit()),
        };
        Ok(Layer {
            loan: Some(loan),
            ..Layer::new(plane, self.crtc, framebuffer, placement)
        })
    }
}

/// YUV needs a plane that can be told to convert it as the renderer does.
fn shows_alike(plane: &Plane, code: Fourcc) -> bool {
    get_bpp(code).is_some() || plane.properties.get("COLOR_ENCODING").is_some()
}
