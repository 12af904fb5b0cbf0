//! Gives each lit head its scale, its transform and its place.

use crate::display::{Head, HeadState, WantedState};
use crate::mode::Mode;
use crate::settings::{Position, Scale};
use std::ops::Range;

/// Pixels an inch at which a scale of 1 looks right. A built-in panel is nearer to the eye.
const DESKTOP_DENSITY: f64 = 110.0;
const BUILT_IN_DENSITY: f64 = 135.0;
/// A default scale leaves at least this many logical pixels on the longer and the shorter side.
const MIN_LONG_SIDE: f64 = 800.0;
const MIN_SHORT_SIDE: f64 = 480.0;

/// The scale for a head that nobody has given one: in quarters, from its pixel density.
pub fn default_scale(head: &Head, mode: Mode) -> Scale {
    let Some((width_mm, height_mm)) = head.physical_size else {
        return Scale::default();
    };
    let long_mm = width_mm.max(height_mm);
    let short_mm = width_mm.min(height_mm);
    // Projectors and TVs put their aspect ratio where the size belongs.
    let is_a_ratio = long_mm == 160 && matches!(short_mm, 90 | 100 | 120);
    if short_mm < 40 || is_a_ratio {
        return Scale::default();
    }

    // A virtual machine's monitor keeps its size in millimetres whatever mode it is given.
    let (width, height) = match head.preferred {
        Some(preferred) if preferred.area() < mode.area() => preferred.size(),
        _ => mode.size(),
    };
    let long = f64::from(width.max(height));
    let short = f64::from(width.min(height));
    let density = long.hypot(short) / f64::from(long_mm).hypot(f64::from(short_mm)) * 25.4;
    let normal_density = if head.kind.is_built_in() {
        BUILT_IN_DENSITY
    } else {
        DESKTOP_DENSITY
    };

    let ideal = density / normal_density;
    let largest = (long / MIN_LONG_SIDE).min(short / MIN_SHORT_SIDE);
    let quarters = (ideal * 4.0).round().min((largest * 4.0).floor());
    Scale::new((quarters / 4.0).clamp(1.0, 4.0)).unwrap_or_default()
}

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
enum Axis {
    X,
    Y,
}

/// From where to where an output reaches on an axis.
fn span(state: &HeadState, axis: Axis) -> Range<i32> {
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
            match axis {
                Axis::X => layout[index].position.x -= shift,
                Axis::Y => layout[index].position.y -= shift,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::display::{ConnectorKind, HeadId, Property, PropertyValues};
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

    #[test]
    fn the_default_scale_follows_the_density() {
        for (kind, pixels, millimetres, expected) in [
            ("DP", (1920, 1080), Some((527, 296)), 1.0),
            ("DP", (2560, 1440), Some((597, 336)), 1.0),
            ("DP", (3840, 2160), Some((597, 336)), 1.5),
            ("DP", (5120, 2880), Some((597, 336)), 2.0),
            ("eDP", (1920, 1080), Some((344, 194)), 1.0),
            ("eDP", (2880, 1800), Some((302, 189)), 1.75),
            ("eDP", (3840, 2400), Some((288, 180)), 2.5),
            ("DSI", (720, 1280), Some((62, 110)), 1.5),
            ("HDMI-A", (3840, 2160), Some((1210, 680)), 1.0),
            ("HDMI-A", (3840, 2160), Some((160, 90)), 1.0),
            ("HDMI-A", (3840, 2160), Some((16, 9)), 1.0),
            ("HDMI-A", (3840, 2160), None, 1.0),
        ] {
            let mut head = Head::new(HeadId(1), kind);
            head.kind = ConnectorKind::from_name(kind).unwrap();
            head.physical_size = millimetres;
            let scale = default_scale(&head, Mode::cvt(pixels.0, pixels.1, 60_000).unwrap());
            assert_eq!(
                scale.factor(),
                expected,
                "{kind} {pixels:?} {millimetres:?}"
            );
        }
    }
}
