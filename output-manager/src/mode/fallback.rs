//! The order in which a monitor's modes are tried.

use crate::mode::Mode;
use std::cmp::Reverse;

/// The most modes that are tried for one monitor. It bounds the number of test commits.
pub(crate) const MAX_FALLBACKS: usize = 32;

/// The modes to try, best first: `best`, its size at lower rates, smaller sizes, and last the
/// modes that are interlaced or exceed `best`. With no `best`, the kernel's first ordinary mode
/// leads. A stereo mode garbles a flat picture, so it is tried only as `best`.
pub fn fallback_modes(modes: &[Mode], best: Option<Mode>) -> Vec<Mode> {
    let flat = || modes.iter().copied().filter(|mode| mode.stereo_bits() == 0);
    let Some(best) = best.or_else(|| flat().min_by_key(|mode| !mode.is_ordinary())) else {
        return Vec::new();
    };
    let mut fallbacks: Vec<Mode> = flat().filter(|mode| *mode != best).collect();
    fallbacks.sort_by_key(|mode| {
        let exceeds = mode.area() > best.area() || mode.clock_khz > best.clock_khz;
        (
            exceeds || !mode.is_progressive(),
            mode.size() != best.size(),
            Reverse((mode.area(), mode.size(), mode.refresh_mhz())),
            mode.clock_khz,
            mode.aspect_ratio().is_some(),
        )
    });
    fallbacks.insert(0, best);
    // Modes that differ only in their aspect ratio or sync polarity pass or fail a test commit
    // together.
    fallbacks.dedup_by_key(|mode| {
        (
            mode.clock_khz,
            mode.horizontal,
            mode.vertical,
            mode.stereo_bits(),
        )
    });
    thin(&mut fallbacks);
    fallbacks
}

/// Shortens the list to the limit, by dropping the modes that are closest to a better one. The best
/// mode stays, and so does the one with the lowest clock.
fn thin(fallbacks: &mut Vec<Mode>) {
    let cheapest = fallbacks.iter().copied().min_by_key(|mode| mode.clock_khz);
    while fallbacks.len() > MAX_FALLBACKS {
        let spare = (1..fallbacks.len())
            .filter(|&index| Some(fallbacks[index]) != cheapest)
            .min_by_key(|&index| {
                let above = fallbacks[index - 1];
                let mode = fallbacks[index];
                (
                    above.size() != mode.size(),
                    above.clock_khz.abs_diff(mode.clock_khz),
                )
            });
        fallbacks.remove(spare.unwrap_or(fallbacks.len() - 1));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mode(width: u32, hertz: u32) -> Mode {
        Mode::cvt(width, width * 9 / 16, hertz * 1000).unwrap()
    }

    #[test]
    fn rate_goes_before_size_and_excess_comes_last() {
        let listed = [
            mode(3840, 30),
            mode(1920, 144),
            mode(1920, 60),
            mode(1280, 60),
            mode(1920, 30),
        ];
        assert_eq!(
            fallback_modes(&listed, Some(mode(1920, 60))),
            [
                mode(1920, 60),
                mode(1920, 30),
                mode(1280, 60),
                mode(1920, 144),
                mode(3840, 30)
            ]
        );
    }

    #[test]
    fn stereo_is_tried_only_when_it_is_asked_for() {
        let stereo = |width| Mode {
            flags: crate::mode::Stereo::TopAndBottom.flags(),
            ..mode(width, 60)
        };
        let interlaced = Mode {
            flags: Mode::INTERLACE,
            ..mode(1920, 30)
        };
        let listed = [stereo(1920), interlaced, mode(1920, 60), stereo(1280)];
        assert_eq!(fallback_modes(&listed, None), [mode(1920, 60), interlaced]);
        assert_eq!(
            fallback_modes(&listed, Some(stereo(1920))),
            [stereo(1920), mode(1920, 60), interlaced]
        );
        assert_eq!(fallback_modes(&listed[..1], None), []);
    }

    #[test]
    fn a_long_list_keeps_its_best_and_its_cheapest() {
        let listed: Vec<Mode> = (40..240).rev().map(|step| mode(step * 16, 60)).collect();
        let fallbacks = fallback_modes(&listed, None);
        assert_eq!(fallbacks.len(), MAX_FALLBACKS);
        assert_eq!(
            (fallbacks.first(), fallbacks.last()),
            (listed.first(), listed.last())
        );
    }
}
