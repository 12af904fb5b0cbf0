//! Gives each lit head its scale, its transform and its place.

use super::{default_scale, seams::close_seams};
use crate::display::{Head, HeadState, WantedState};
use crate::mode::Mode;
use crate::settings::{Position, Scale};
use std::ops::Range;

/// Places heads that show these modes. Each goes to its wanted position, or else where a virtual
/// machine's host suggests, or else to the right of the others.
pub fn arrange(heads: &[(&Head, Mode, &WantedState)]) -> Vec<HeadState> {
    let mut layout = Vec::new();
    let mut mirrors = Vec::new();
    let mut order = Vec::new();
    for (index, &(head, mode, wanted)) in heads.iter().enumerate() {
        layout.push(initial_state(head, mode, wanted));
        match mirror_source(heads, wanted) {
            Some(source) => mirrors.push((index, source)),
            None => order.push((index, head, wanted)),
        }
    }
    order.sort_by_key(|(_, _, wanted)| wanted.turn);

    let mut placed = Vec::new();
    let mut unplaced = Vec::new();
    let mut may_close_gaps = true;
    for (index, head, wanted) in order {
        if wanted.settings.position.is_some() {
            placed.push(index);
            may_close_gaps &= wanted.is_placed_loosely;
        } else {
            unplaced.push((index, head));
        }
    }
    let mut asked_scales = Vec::new();
    for ((.., wanted), state) in heads.iter().zip(&layout) {
        asked_scales.push(wanted.settings.scale.unwrap_or(state.scale.factor()));
    }
    close_seams(&mut layout, &asked_scales, &placed);
    if may_close_gaps {
        close_gaps(&mut layout, &placed);
    }

    let mut remaining = Vec::new();
    for (index, head) in unplaced {
        if let Some(position) = free_suggestion(head, layout[index], &layout, &placed) {
            layout[index].position = position;
            placed.push(index);
        } else {
            remaining.push(index);
        }
    }
    for index in remaining {
        layout[index].position = right_of_all(&layout, &placed);
        placed.push(index);
    }
    for (index, source) in mirrors {
        let (source_head, ..) = heads[source];
        layout[index].position = layout[source].position;
        layout[index].mirror = Some(source_head.id);
    }
    layout
}

/// The index of the head that `wanted` mirrors, unless that is absent or a mirror itself.
fn mirror_source(heads: &[(&Head, Mode, &WantedState)], wanted: &WantedState) -> Option<usize> {
    let source = heads
        .iter()
        .position(|(head, ..)| wanted.mirrors(&head.name))?;
    let (.., source_wanted) = heads[source];
    if heads
        .iter()
        .any(|(head, ..)| source_wanted.mirrors(&head.name))
    {
        return None;
    }
    Some(source)
}

/// What a head's own settings and defaults say, before the other heads are considered.
fn initial_state(head: &Head, mode: Mode, wanted: &WantedState) -> HeadState {
    let settings = &wanted.settings;
    let scale = settings.scale.and_then(Scale::new);
    HeadState {
        position: settings.position.unwrap_or_default(),
        scale: scale.unwrap_or_else(|| default_scale(head, mode)),
        transform: settings
            .transform
            .unwrap_or_else(|| head.properties.panel_orientation()),
        ..HeadState::new(mode)
    }
}

/// The position that a virtual machine's host suggests, unless it would overlap a placed head.
/// Drivers suggest 0,0 for every output until their host says more.
fn free_suggestion(
    head: &Head,
    state: HeadState,
    layout: &[HeadState],
    placed: &[usize],
) -> Option<Position> {
    let position = head.properties.suggested_position()?;
    let moved = HeadState { position, ..state };
    if placed.iter().any(|&other| overlap(&moved, &layout[other])) {
        return None;
    }
    Some(position)
}

/// The top right corner of the placed head that reaches furthest to the right.
fn right_of_all(layout: &[HeadState], placed: &[usize]) -> Position {
    placed
        .iter()
        .map(|&index| Position {
            x: span(&layout[index], Axis::X).end,
            y: layout[index].position.y,
        })
        .max_by_key(|position| position.x)
        .unwrap_or_default()
}

#[derive(Clone, Copy)]
pub(super) enum Axis {
    X,
    Y,
}

impl Axis {
    pub fn other(self) -> Axis {
        match self {
            Axis::X => Axis::Y,
            Axis::Y => Axis::X,
        }
    }

    /// A position's coordinate on this axis.
    pub fn of(self, position: &mut Position) -> &mut i32 {
        match self {
            Axis::X => &mut position.x,
            Axis::Y => &mut position.y,
        }
    }
}

/// From where to where an output reaches on an axis.
pub(super) fn span(state: &HeadState, axis: Axis) -> Range<i32> {
    let Position { x, y } = state.position;
    let (width, height) = state.logical_size();
    match axis {
        Axis::X => x..x.saturating_add(width),
        Axis::Y => y..y.saturating_add(height),
    }
}

fn overlap(a: &HeadState, b: &HeadState) -> bool {
    [Axis::X, Axis::Y].into_iter().all(|axis| {
        let a = span(a, axis);
        let b = span(b, axis);
        a.start < b.end && b.start < a.end
    })
}

/// Moves outputs together over the room that absent ones leave, so that a pointer can cross.
fn close_gaps(layout: &mut [HeadState], placed: &[usize]) {
    for axis in [Axis::X, Axis::Y] {
        let mut order = placed.to_vec();
        order.sort_by_key(|&index| span(&layout[index], axis).start);
        // How far the outputs so far reached before they were moved.
        let mut reach: Option<i32> = None;
        let mut shift = 0;
        for index in order {
            let Range { start, end } = span(&layout[index], axis);
            shift += match reach {
                Some(reach) => (start - reach).max(0),
                None => start,
            };
            reach = reach.max(Some(end));
            *axis.of(&mut layout[index].position) -= shift;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::display::{HeadId, Property, PropertyValues};
    use crate::settings::Key;

    fn wanted(settings: &[(Key, &str)]) -> WantedState {
        let mut wanted = WantedState::default();
        for (key, value) in settings {
            wanted.settings.set(*key, value).unwrap();
        }
        wanted
    }

    fn heads() -> [Head; 3] {
        [1, 2, 3].map(|id| Head::new(HeadId(id), format!("DP-{id}")))
    }

    fn corners(heads: [Head; 3], states: [WantedState; 3]) -> Vec<(i32, i32)> {
        let mode = Mode::cvt(1920, 1080, 60_000).unwrap();
        let layout = arrange(&[0, 1, 2].map(|index| (&heads[index], mode, &states[index])));
        layout
            .iter()
            .map(|lit| (lit.position.x, lit.position.y))
            .collect()
    }

    #[test]
    fn heads_touch_whatever_their_scale_and_transform() {
        let states = [
            wanted(&[(Key::Scale, "2")]),
            wanted(&[(Key::Transform, "90")]),
            wanted(&[]),
        ];
        assert_eq!(corners(heads(), states), [(0, 0), (960, 0), (2040, 0)]);
    }

    #[test]
    fn unplaced_heads_go_beside_the_placed_ones() {
        let states = [
            wanted(&[]),
            wanted(&[(Key::Position, "-100,50")]),
            wanted(&[]),
        ];
        assert_eq!(
            corners(heads(), states),
            [(1820, 50), (-100, 50), (3740, 50)]
        );
    }

    #[test]
    fn borrowed_places_close_up() {
        let loose = |place| WantedState {
            is_placed_loosely: true,
            ..wanted(&[(Key::Position, place)])
        };
        assert_eq!(
            corners(heads(), ["1920,0", "5760,200", "1920,1080"].map(loose)),
            [(0, 0), (1920, 200), (0, 1080)]
        );
    }

    #[test]
    fn a_mirror_takes_no_room_and_a_circle_of_mirrors_is_none() {
        let mirror = |source| wanted(&[(Key::Mirror, source)]);
        assert_eq!(
            corners(heads(), [wanted(&[]), mirror("dp-3"), wanted(&[])]),
            [(0, 0), (1920, 0), (1920, 0)]
        );
        assert_eq!(
            corners(heads(), [mirror("DP-2"), mirror("DP-1"), mirror("DP-9")]),
            [(0, 0), (1920, 0), (3840, 0)]
        );
    }

    #[test]
    fn hints_are_followed_unless_they_collide() {
        let mut heads = heads();
        for (head, hint) in heads.iter_mut().zip([[0, 1080], [0, 0], [0, 0]]) {
            let property = |value| Property {
                value,
                domain: PropertyValues::Range(0, u32::MAX.into()),
            };
            let [x, y] = hint;
            head.properties.0.insert("suggested X".into(), property(x));
            head.properties.0.insert("suggested Y".into(), property(y));
        }
        assert_eq!(
            corners(heads, Default::default()),
            [(0, 1080), (0, 0), (1920, 0)]
        );
    }
}
