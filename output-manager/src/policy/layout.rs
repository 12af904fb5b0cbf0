//! Gives each lit head its scale, its transform and its place.

use crate::display::{Head, HeadState, WantedState};
use crate::mode::Mode;
use crate::settings::{Position, Scale};

/// Pixels an inch at which a scale of 1 looks right. A built-in panel is nearer to the eye.
const DESKTOP_DENSITY: f64 = 110.0;
const BUILT_IN_DENSITY: f64 = 135.0;
/// A default scale leaves at least this much room, the longer side first.
const LEAST_ROOM: (f64, f64) = (800.0, 480.0);

/// The scale for a head that nobody has given one: in quarters, from its pixel density.
pub fn default_scale(head: &Head, mode: Mode) -> Scale {
    // A virtual machine's monitor keeps its size in millimetres whatever mode it is given.
    let native = head
        .preferred
        .filter(|preferred| preferred.area() < mode.area())
        .unwrap_or(mode);
    let sides = |a: f64, b: f64| (a.max(b), a.min(b));
    let (long, short) = sides(native.size().0.into(), native.size().1.into());
    let (long_mm, short_mm) = head
        .physical_size
        .map_or((0.0, 0.0), |(w, h)| sides(w.into(), h.into()));
    // Projectors and TVs put their aspect ratio where the size belongs.
    let is_a_ratio = [(160.0, 90.0), (160.0, 100.0), (160.0, 120.0)].contains(&(long_mm, short_mm));
    if short_mm < 40.0 || is_a_ratio {
        return Scale::default();
    }
    let density = long.hypot(short) / long_mm.hypot(short_mm) * 25.4;
    let wanted = density
        / if head.kind.is_built_in() {
            BUILT_IN_DENSITY
        } else {
            DESKTOP_DENSITY
        };
    let most = (long / LEAST_ROOM.0).min(short / LEAST_ROOM.1);
    Scale::new(((wanted * 4.0).round().min((most * 4.0).floor()) / 4.0).clamp(1.0, 4.0))
        .unwrap_or_default()
}

/// Places heads that show these modes. Each goes where it is wished, or else where a virtual
/// machine's host suggests, or else to the right of the others, in its turn.
pub fn arrange(heads: &[(&Head, Mode, &WantedState)]) -> Vec<HeadState> {
    let source_of = |wish: &WantedState| {
        heads
            .iter()
            .position(|(other, ..)| wish.mirrors(&other.name))
    };
    let sources: Vec<Option<usize>> = heads
        .iter()
        .map(|(_, _, wish)| source_of(wish).filter(|&source| source_of(heads[source].2).is_none()))
        .collect();
    let mut layout: Vec<HeadState> = heads
        .iter()
        .map(|&(head, mode, wish)| unplaced(head, mode, wish))
        .collect();

    let mut order: Vec<usize> = (0..heads.len())
        .filter(|&index| sources[index].is_none())
        .collect();
    order.sort_by_key(|&index| heads[index].2.turn);
    let (mut placed, mut waiting): (Vec<usize>, Vec<usize>) = order
        .into_iter()
        .partition(|&index| heads[index].2.settings.position.is_some());
    if placed.iter().all(|&index| heads[index].2.is_placed_loosely) {
        close_gaps(&mut layout, &placed);
    }
    // Drivers suggest 0,0 for every output until their host says more.
    waiting.retain(|&index| {
        let hinted = heads[index]
            .0
            .properties
            .suggested_position()
            .map(|position| HeadState {
                position,
                ..layout[index]
            });
        let free =
            hinted.filter(|hinted| placed.iter().all(|&other| !overlap(hinted, &layout[other])));
        free.inspect(|hinted| layout[index] = *hinted)
            .inspect(|_| placed.push(index))
            .is_none()
    });
    for index in waiting {
        let beside = |&other: &usize| Position {
            x: span(&layout[other], 0).1,
            y: layout[other].position.y,
        };
        layout[index].position = placed
            .iter()
            .map(beside)
            .max_by_key(|position| position.x)
            .unwrap_or_default();
        placed.push(index);
    }
    for (index, source) in sources.into_iter().enumerate() {
        if let Some(source) = source {
            (layout[index].position, layout[index].mirror) =
                (layout[source].position, Some(heads[source].0.id));
        }
    }
    layout
}

fn unplaced(head: &Head, mode: Mode, wish: &WantedState) -> HeadState {
    HeadState {
        position: wish.settings.position.unwrap_or_default(),
        scale: wish
            .settings
            .scale
            .and_then(Scale::new)
            .unwrap_or_else(|| default_scale(head, mode)),
        transform: wish
            .settings
            .transform
            .unwrap_or_else(|| head.properties.panel_orientation()),
        ..HeadState::new(mode)
    }
}

/// From where to where an output reaches on an axis.
fn span(lit: &HeadState, axis: usize) -> (i32, i32) {
    let (width, height) = lit.logical_size();
    let (start, length) = [(lit.position.x, width), (lit.position.y, height)][axis];
    (start, start.saturating_add(length))
}

fn overlap(a: &HeadState, b: &HeadState) -> bool {
    (0..2).all(|axis| span(a, axis).0 < span(b, axis).1 && span(b, axis).0 < span(a, axis).1)
}

/// Moves outputs together over the room that absent ones leave, so that a pointer can cross.
fn close_gaps(layout: &mut [HeadState], placed: &[usize]) {
    for axis in 0..2 {
        let mut order = placed.to_vec();
        order.sort_by_key(|&index| span(&layout[index], axis).0);
        let (mut reach, mut shift) = (None, 0);
        for index in order {
            let (start, end) = span(&layout[index], axis);
            shift += reach.map_or(start, |reach: i32| (start - reach).max(0));
            reach = reach.max(Some(end));
            let Position { x, y } = &mut layout[index].position;
            *[x, y][axis] -= shift;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::display::{ConnectorKind, HeadId, Property, PropertyValues};
    use crate::settings::Key;

    fn wish(settings: &[(Key, &str)]) -> WantedState {
        let mut wish = WantedState::default();
        settings
            .iter()
            .for_each(|(key, value)| wish.settings.set(*key, value).unwrap());
        wish
    }

    fn heads() -> [Head; 3] {
        [1, 2, 3].map(|id| Head::new(HeadId(id), format!("DP-{id}")))
    }

    fn corners(heads: [Head; 3], wishes: [WantedState; 3]) -> Vec<(i32, i32)> {
        let mode = Mode::cvt(1920, 1080, 60_000).unwrap();
        let layout = arrange(&[0, 1, 2].map(|index| (&heads[index], mode, &wishes[index])));
        layout
            .iter()
            .map(|lit| (lit.position.x, lit.position.y))
            .collect()
    }

    #[test]
    fn heads_touch_whatever_their_scale_and_transform() {
        let wishes = [
            wish(&[(Key::Scale, "2")]),
            wish(&[(Key::Transform, "90")]),
            wish(&[]),
        ];
        assert_eq!(corners(heads(), wishes), [(0, 0), (960, 0), (2040, 0)]);
    }

    #[test]
    fn unplaced_heads_go_beside_the_placed_ones() {
        let wishes = [wish(&[]), wish(&[(Key::Position, "-100,50")]), wish(&[])];
        assert_eq!(
            corners(heads(), wishes),
            [(1820, 50), (-100, 50), (3740, 50)]
        );
    }

    #[test]
    fn borrowed_places_close_up() {
        let loose = |place| WantedState {
            is_placed_loosely: true,
            ..wish(&[(Key::Position, place)])
        };
        assert_eq!(
            corners(heads(), ["1920,0", "5760,200", "1920,1080"].map(loose)),
            [(0, 0), (1920, 200), (0, 1080)]
        );
    }

    #[test]
    fn a_mirror_takes_no_room_and_a_circle_of_mirrors_is_none() {
        let mirror = |source| wish(&[(Key::Mirror, source)]);
        assert_eq!(
            corners(heads(), [wish(&[]), mirror("dp-3"), wish(&[])]),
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
            head.properties.0.extend(
                ["suggested X", "suggested Y"]
                    .map(String::from)
                    .into_iter()
                    .zip(hint.map(property)),
            );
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
            (head.kind, head.physical_size) =
                (ConnectorKind::from_name(kind).unwrap(), millimetres);
            let scale = default_scale(&head, Mode::cvt(pixels.0, pixels.1, 60_000).unwrap());
            assert_eq!(
                scale.factor(),
                expected,
                "{kind} {pixels:?} {millimetres:?}"
            );
        }
    }
}
