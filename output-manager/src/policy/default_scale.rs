//! The scale for a head that nobody has given one.

use crate::display::Head;
use crate::edid::Edid;
use crate::mode::Mode;
use crate::settings::Scale;

/// Pixels an inch at which a scale of 1 looks right. A built-in panel is nearer to the eye.
const DESKTOP_DENSITY: f64 = 110.0;
const BUILT_IN_DENSITY: f64 = 135.0;
/// A size that gives more pixels an inch than this is wrong.
const MAX_DESKTOP_DENSITY: f64 = 450.0;
const MAX_BUILT_IN_DENSITY: f64 = 900.0;
const MIN_SIDE_MM: f64 = 40.0;
/// How far a size's aspect ratio may be from the picture's: to count as the same, and at all.
const SAME_SHAPE: f64 = 1.18;
const MAX_DISTORTION: f64 = 2.0;
/// Projectors and TVs put their aspect ratio where the size belongs.
const RATIOS_MM: [(f64, f64); 5] = [
    (160.0, 90.0),
    (160.0, 100.0),
    (160.0, 120.0),
    (1600.0, 900.0),
    (1600.0, 1000.0),
];
/// A default scale leaves at least this many logical pixels on the longer and the shorter side.
const MIN_LONG_SIDE: f64 = 800.0;
const MIN_SHORT_SIDE: f64 = 480.0;

/// A size, whichever way up the panel is.
#[derive(Clone, Copy)]
struct Sides {
    long: f64,
    short: f64,
}

impl Sides {
    fn new<T: Into<f64>>((width, height): (T, T)) -> Sides {
        let width: f64 = width.into();
        let height: f64 = height.into();
        Sides {
            long: width.max(height),
            short: width.min(height),
        }
    }

    fn diagonal(self) -> f64 {
        self.long.hypot(self.short)
    }

    /// By what factor the two aspect ratios differ: 1 or more.
    fn distortion(self, other: Sides) -> f64 {
        let ratio = (self.long / self.short) / (other.long / other.short);
        ratio.max(1.0 / ratio)
    }
}

/// The scale for a head that nobody has given one: in quarters, from its pixel density.
pub fn default_scale(head: &Head, mode: Mode) -> Scale {
    // A virtual machine's monitor keeps its size in millimetres whatever mode it is given.
    let pixels = match head.preferred {
        Some(preferred) if preferred.area() < mode.area() => Sides::new(preferred.size()),
        _ => Sides::new(mode.size()),
    };
    let Some(millimetres) = plausible_size(head, mode) else {
        return Scale::default();
    };
    let normal_density = if head.kind.is_built_in() {
        BUILT_IN_DENSITY
    } else {
        DESKTOP_DENSITY
    };

    let ideal = density(pixels, millimetres) / normal_density;
    let largest = (pixels.long / MIN_LONG_SIDE).min(pixels.short / MIN_SHORT_SIDE);
    let quarters = (ideal * 4.0).round().min((largest * 4.0).floor());
    Scale::new((quarters / 4.0).clamp(1.0, 4.0)).unwrap_or_default()
}

fn density(pixels: Sides, millimetres: Sides) -> f64 {
    pixels.diagonal() / millimetres.diagonal() * 25.4
}

/// The first size that can be true: the kernel's, which is mostly that of the EDID's header, then
/// those of the detailed timings and of DisplayID.
fn plausible_size(head: &Head, mode: Mode) -> Option<Sides> {
    let native = Sides::new(head.preferred.unwrap_or(mode).size());
    let max_density = if head.kind.is_built_in() {
        MAX_BUILT_IN_DENSITY
    } else {
        MAX_DESKTOP_DENSITY
    };
    let edid = Edid::parse(&head.edid);
    let mut stated = vec![head.physical_size];
    stated.extend(edid.detailed_timings.iter().map(|timing| timing.size_mm));
    stated.push(edid.display_id.and_then(|id| id.size_mm));

    let mut sizes: Vec<Sides> = stated.into_iter().flatten().map(Sides::new).collect();
    sizes.retain(|size| {
        size.short >= MIN_SIDE_MM
            && !RATIOS_MM.contains(&(size.long, size.short))
            && density(native, *size) <= max_density
            && size.distortion(native) <= MAX_DISTORTION
    });
    // A size that is a tenth of another was written in the wrong unit.
    let is_a_tenth = |size: &Sides| {
        let mut ratios = sizes.iter().map(|other| other.diagonal() / size.diagonal());
        ratios.any(|ratio| (8.5..=11.5).contains(&ratio))
    };
    let candidates = sizes.iter().copied().filter(|size| !is_a_tenth(size));
    candidates.min_by_key(|size| size.distortion(native) > SAME_SHAPE)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::display::{ConnectorKind, HeadId};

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
