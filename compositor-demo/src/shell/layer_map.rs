//! Where an output's layer surfaces go. Smithay's own map lets their order decide who gets room,
//! reserves it for corners, and overrides sizes that a client chose.

use smithay::{
    desktop::{LayerSurface, PopupManager, utils::with_surfaces_surface_tree},
    output::Output,
    utils::{IsAlive, Logical, Point, Rectangle},
    wayland::shell::wlr_layer::{Anchor, ExclusiveZone, Layer, LayerSurfaceCachedState},
};
use std::cell::{RefCell, RefMut};

/// Keeps a client's numbers from overflowing.
const FAR: i32 = 1 << 20;

#[derive(Default)]
pub struct LayerMap {
    /// Oldest first, each with its corner on the output.
    placed: Vec<(LayerSurface, Point<i32, Logical>)>,
    /// What the exclusive zones leave.
    pub room: Rectangle<i32, Logical>,
}

pub fn layer_map(output: &Output) -> RefMut<'_, LayerMap> {
    output
        .user_data()
        .get_or_insert(RefCell::<LayerMap>::default)
        .borrow_mut()
}

/// One axis of what a surface asks for: its start first, then its end.
struct Axis {
    anchors: [bool; 2],
    margins: [i32; 2],
    length: i32,
}

impl Axis {
    fn both(state: &LayerSurfaceCachedState) -> [Axis; 2] {
        let axis = |edges: [Anchor; 2], margins: [i32; 2], length: i32| {
            let anchors = edges.map(|edge| state.anchor.contains(edge));
            Axis {
                anchors,
                margins: [0, 1].map(|end| i32::from(anchors[end]) * margins[end].clamp(-FAR, FAR)),
                length: length.clamp(0, FAR),
            }
        };
        let margin = state.margin;
        [
            axis(
                [Anchor::LEFT, Anchor::RIGHT],
                [margin.left, margin.right],
                state.size.w,
            ),
            axis(
                [Anchor::TOP, Anchor::BOTTOM],
                [margin.top, margin.bottom],
                state.size.h,
            ),
        ]
    }

    /// Its start and its length, between two ends.
    fn place(&self, [start, end]: [i32; 2]) -> (i32, i32) {
        let (start, end) = (start + self.margins[0], end - self.margins[1]);
        let length = if self.length > 0 {
            self.length
        } else {
            (end - start).max(1)
        };
        match self.anchors {
            [true, false] => (start, length),
            [false, true] => (end - length, length),
            _ => (start + (end - start - length) / 2, length),
        }
    }
}

/// The axis and the end at which a surface reserves room, and how much. It must hold on to one edge.
fn reservation(state: &LayerSurfaceCachedState) -> Option<(usize, usize, i32)> {
    let (ExclusiveZone::Exclusive(zone @ 1..), axes) = (state.exclusive_zone, Axis::both(state))
    else {
        return None;
    };
    let lopsided = axes
        .each_ref()
        .map(|axis| axis.anchors[0] != axis.anchors[1]);
    let axis = lopsided
        .iter()
        .position(|is_lopsided| *is_lopsided)
        .filter(|_| lopsided != [true; 2])?;
    let end = usize::from(axes[axis].anchors[1]);
    Some((
        axis,
        end,
        (zone.min(FAR as u32) as i32 + axes[axis].margins[end]).max(0),
    ))
}

impl LayerMap {
    /// Those that are being destroyed too.
    pub fn all(&self) -> impl Iterator<Item = &(LayerSurface, Point<i32, Logical>)> {
        self.placed.iter()
    }

    pub fn layers(&self) -> impl DoubleEndedIterator<Item = &(LayerSurface, Point<i32, Logical>)> {
        self.placed.iter().filter(|(layer, _)| layer.alive())
    }

    pub fn layers_on(
        &self,
        level: Layer,
    ) -> impl DoubleEndedIterator<Item = &(LayerSurface, Point<i32, Logical>)> {
        self.layers()
            .filter(move |(layer, _)| layer.layer() == level)
    }

    pub fn add(&mut self, layer: LayerSurface) {
        self.placed.push((layer, Point::default()));
    }

    pub fn remove(&mut self, output: &Output, gone: &LayerSurface) {
        self.placed
            .retain(|(layer, _)| layer != gone && layer.alive());
        if gone.alive() {
            with_surfaces_surface_tree(gone.wl_surface(), |surface, _| output.leave(surface));
        }
    }

    /// Tells each surface, popups included, that it is on the output.
    pub fn enter(&self, output: &Output) {
        for (layer, _) in self.layers() {
            let popups = PopupManager::popups_for_surface(layer.wl_surface())
                .map(|(popup, _)| popup.wl_surface().clone());
            for root in popups.chain([layer.wl_surface().clone()]) {
                with_surfaces_surface_tree(&root, |surface, _| output.enter(surface));
            }
        }
    }

    /// Those that reserve room go first. A new size waits in the surface's next configure.
    pub fn arrange(&mut self, whole: Rectangle<i32, Logical>) {
        let all = [[0, whole.size.w], [0, whole.size.h]];
        let mut room = all;
        for reserves in [true, false] {
            for (layer, corner) in self.placed.iter_mut().filter(|(layer, _)| layer.alive()) {
                let state = layer.cached_state();
                let reserved = reservation(&state);
                if reserved.is_some() != reserves {
                    continue;
                }
                let (bounds, axes) = (
                    if state.exclusive_zone == ExclusiveZone::DontCare {
                        all
                    } else {
                        room
                    },
                    Axis::both(&state),
                );
                let [(x, width), (y, height)] = [0, 1].map(|axis| axes[axis].place(bounds[axis]));
                *corner = (x, y).into();
                layer
                    .layer_surface()
                    .with_pending_state(|pending| pending.size = Some((width, height).into()));
                if let Some((axis, end, amount)) = reserved {
                    let [start, stop] = room[axis];
                    room[axis][end] = [start + amount, stop - amount][end].clamp(start, stop);
                }
            }
        }
        self.room = Rectangle::from_extremities((room[0][0], room[1][0]), (room[0][1], room[1][1]));
    }
}
