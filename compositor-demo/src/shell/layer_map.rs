//! Where an output's layer surfaces go.
//!
//! Smithay's `LayerMap` is not used: it lets the surfaces' order decide which avoid an exclusive
//! zone, reserves a zone for a surface in a corner, and overrides sizes that a client chose.

use smithay::{
    desktop::{LayerSurface, PopupManager, utils::with_surfaces_surface_tree},
    output::Output,
    utils::{IsAlive, Logical, Point, Rectangle, Size},
    wayland::shell::wlr_layer::{Anchor, ExclusiveZone, Layer, LayerSurfaceCachedState},
};
use std::cell::{RefCell, RefMut};

/// A client's sizes, margins and zones are clamped to this, so that their sums cannot overflow.
const MAX_LENGTH: i32 = 1 << 20;

#[derive(Default)]
pub struct LayerMap {
    /// Oldest first, each with its corner on the output.
    placed: Vec<(LayerSurface, Point<i32, Logical>)>,
    /// What the exclusive zones leave.
    usable_area: Rectangle<i32, Logical>,
}

pub fn layer_map(output: &Output) -> RefMut<'_, LayerMap> {
    output
        .user_data()
        .get_or_insert(RefCell::<LayerMap>::default)
        .borrow_mut()
}

/// A range of one axis of the output.
#[derive(Clone, Copy)]
struct Span {
    start: i32,
    end: i32,
}

impl Span {
    fn from_length(length: i32) -> Span {
        Span {
            start: 0,
            end: length,
        }
    }
}

/// What a surface asks for along one axis.
struct Axis {
    /// The margin at the left or top edge, if the surface is anchored to it.
    start_margin: Option<i32>,
    /// The same for the right or bottom edge.
    end_margin: Option<i32>,
    /// Zero fills the space between the margins.
    length: i32,
}

impl Axis {
    fn horizontal(state: &LayerSurfaceCachedState) -> Axis {
        Axis {
            start_margin: margin_if_anchored(state, Anchor::LEFT, state.margin.left),
            end_margin: margin_if_anchored(state, Anchor::RIGHT, state.margin.right),
            length: state.size.w.clamp(0, MAX_LENGTH),
        }
    }

    fn vertical(state: &LayerSurfaceCachedState) -> Axis {
        Axis {
            start_margin: margin_if_anchored(state, Anchor::TOP, state.margin.top),
            end_margin: margin_if_anchored(state, Anchor::BOTTOM, state.margin.bottom),
            length: state.size.h.clamp(0, MAX_LENGTH),
        }
    }

    fn has_one_anchor(&self) -> bool {
        self.start_margin.is_some() != self.end_margin.is_some()
    }

    /// The surface's position and length within `bounds`.
    fn place(&self, bounds: Span) -> (i32, i32) {
        let start = bounds.start + self.start_margin.unwrap_or(0);
        let end = bounds.end - self.end_margin.unwrap_or(0);
        let length = if self.length > 0 {
            self.length
        } else {
            (end - start).max(1)
        };
        match (self.start_margin, self.end_margin) {
            (Some(_), None) => (start, length),
            (None, Some(_)) => (end - length, length),
            _ => (start + (end - start - length) / 2, length),
        }
    }

    /// Takes an exclusive zone and its margin out of `usable`, if just one edge is anchored.
    fn reserve(&self, zone: i32, usable: &mut Span) {
        let Span { start, end } = *usable;
        match (self.start_margin, self.end_margin) {
            (Some(margin), None) => usable.start = (start + zone + margin).clamp(start, end),
            (None, Some(margin)) => usable.end = (end - zone - margin).clamp(start, end),
            _ => {}
        }
    }
}

fn margin_if_anchored(state: &LayerSurfaceCachedState, edge: Anchor, margin: i32) -> Option<i32> {
    let is_anchored = state.anchor.contains(edge);
    is_anchored.then_some(margin.clamp(-MAX_LENGTH, MAX_LENGTH))
}

/// A surface's exclusive zone. It counts only if the anchors single out one edge of the output.
fn exclusive_zone(state: &LayerSurfaceCachedState) -> Option<i32> {
    let ExclusiveZone::Exclusive(zone @ 1..) = state.exclusive_zone else {
        return None;
    };
    if Axis::horizontal(state).has_one_anchor() == Axis::vertical(state).has_one_anchor() {
        return None;
    }
    Some(zone.min(MAX_LENGTH as u32) as i32)
}

impl LayerMap {
    pub fn usable_area(&self) -> Rectangle<i32, Logical> {
        self.usable_area
    }

    /// Every layer surface, even one that is being destroyed.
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
    pub fn send_enter(&self, output: &Output) {
        for (layer, _) in self.layers() {
            for (popup, _) in PopupManager::popups_for_surface(layer.wl_surface()) {
                with_surfaces_surface_tree(popup.wl_surface(), |surface, _| output.enter(surface));
            }
            with_surfaces_surface_tree(layer.wl_surface(), |surface, _| output.enter(surface));
        }
    }

    /// Places every surface. A new size is left pending, for the surface's next configure.
    pub fn arrange(&mut self, output_size: Size<i32, Logical>) {
        let whole_x = Span::from_length(output_size.w);
        let whole_y = Span::from_length(output_size.h);
        let mut usable_x = whole_x;
        let mut usable_y = whole_y;
        // Surfaces with an exclusive zone go first, so that all the others avoid them.
        for is_exclusive_pass in [true, false] {
            for (layer, corner) in self.placed.iter_mut().filter(|(layer, _)| layer.alive()) {
                let state = layer.cached_state();
                let zone = exclusive_zone(&state);
                if zone.is_some() != is_exclusive_pass {
                    continue;
                }
                let horizontal = Axis::horizontal(&state);
                let vertical = Axis::vertical(&state);
                let ignores_zones = state.exclusive_zone == ExclusiveZone::DontCare;
                let (x, width) = horizontal.place(if ignores_zones { whole_x } else { usable_x });
                let (y, height) = vertical.place(if ignores_zones { whole_y } else { usable_y });
                *corner = (x, y).into();
                layer
                    .layer_surface()
                    .with_pending_state(|pending| pending.size = Some((width, height).into()));
                if let Some(zone) = zone {
                    horizontal.reserve(zone, &mut usable_x);
                    vertical.reserve(zone, &mut usable_y);
                }
            }
        }
        self.usable_area = Rectangle::from_extremities(
            (usable_x.start, usable_y.start),
            (usable_x.end, usable_y.end),
        );
    }
}
