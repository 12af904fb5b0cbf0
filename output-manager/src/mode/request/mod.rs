//! A mode as a request names it, and the mode that is meant on a given monitor.

mod error;
mod modeline;
mod named;
mod no_cable;
mod options;
mod parse;
mod size;
mod words;

pub use error::ModeError;
pub use named::NamedMode;
pub use parse::parse_video_options;

use crate::mode::timing::centihertz;
use crate::mode::{AspectRatio, Formula, FormulaOptions, Mode, Stereo, fallback_modes};
use std::{cmp::Reverse, fmt};

/// A listed rate this close to the one asked for is taken as meant.
const RATE_TOLERANCE_MHZ: u32 = 500;
const DEFAULT_RATE_MHZ: u32 = 60_000;

/// A mode, as a request names it. It is parsed from these forms, and shown in a normal form.
///
/// | Form | Examples |
/// |---|---|
/// | The monitor's choice | `preferred` |
/// | Size and rate | `1920x1080`, `1920x1080@59.94`, `1920x1080 60 Hz`, `1920x1080i@60`, `1920x1080p60` |
/// | A listed mode of some kind | `720x576@50 16:9`, `1920x1080@24 frame-packing`, `320x240 doublescan` |
/// | Computed timings | `1920x1080@75 cvt`, or `cvt-rb`, `cvt-rb2`, `gtf`; `1024x768 gtf margins` |
/// | The kernel's `video=` | `video=DP-1:1920x1080MR-24@60`, `1024x768M@60m`, `PAL` |
/// | A modeline | `Modeline "a" 83.5 1280 1352 1480 1680 800 803 809 831 -hsync +vsync` |
/// | A listed mode by its timings | `listed 83.5 1280 1352 1480 1680 800 803 809 831 -hsync +vsync` |
///
/// Letter case matters only where the kernel needs it: `D` is on and `d` is off, and a size that
/// ends in `M` asks for CVT while one that ends in `m` asks for margins.
///
/// ```
/// use headway_output_manager::ModeRequest;
///
/// let request: ModeRequest = "video=DP-1:1920x1080MR@60".parse()?;
/// assert_eq!(request.to_string(), "1920x1080@60 cvt-rb");
/// assert_eq!(request.resolve(&[], None).unwrap().clock_khz, 138_500);
/// # Ok::<(), headway_output_manager::ModeError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModeRequest {
    /// Exactly these timings.
    Exact(Mode),
    /// The mode that the monitor prefers, or else its first ordinary one.
    Preferred,
    /// A mode that the monitor listed when it was chosen, or else a listed one of the same size
    /// and scan type within 0.5 Hz. Timings are never computed for it.
    Listed(Mode),
    /// The nearest listed mode that fits the description, or else computed timings.
    Described(ModeSpec),
    /// One of the kernel's named television modes.
    Named(NamedMode),
}

/// A size, and what else a mode's text says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ModeSpec {
    /// Width in pixels.
    pub width: u32,
    /// Height in pixels.
    pub height: u32,
    /// The rate, of fields if interlaced; `None` leaves it to the monitor.
    pub refresh_mhz: Option<u32>,
    /// Interlaced or not; `None` takes an interlaced mode only if no other is listed.
    pub interlaced: Option<bool>,
    /// Asks for a listed mode with double scan.
    pub double_scan: bool,
    /// Asks for a listed mode with this stereo layout.
    pub stereo: Option<Stereo>,
    /// Asks for a listed mode with this aspect ratio flag.
    pub aspect_ratio: Option<AspectRatio>,
    /// Computes the timings with this formula, whatever is listed.
    pub formula: Option<Formula>,
    /// Adds margins to computed timings.
    pub margins: bool,
}

impl ModeRequest {
    /// The nearest listed mode of this size, or else CVT timings. The rate is in millihertz, and
    /// `None` leaves it to the monitor.
    pub fn sized(width: u32, height: u32, refresh_mhz: Option<u32>) -> ModeRequest {
        Self::Described(ModeSpec::sized(width, height, refresh_mhz))
    }

    pub(crate) fn leaves_the_rate_open(self) -> bool {
        matches!(
            self,
            Self::Preferred
                | Self::Described(ModeSpec {
                    refresh_mhz: None,
                    ..
                })
        )
    }

    /// The mode that is meant among these modes. `None` if there is none. For a monitor, use
    /// [`Head::resolve`](crate::display::Head::resolve), which also knows its EDID.
    pub fn resolve(self, listed: &[Mode], preferred: Option<Mode>) -> Option<Mode> {
        match self {
            Self::Exact(mode) => mode.is_sane().then_some(mode),
            Self::Preferred => preferred.or_else(|| fallback_modes(listed, None).first().copied()),
            Self::Listed(mode) => nearest_alike(mode, listed),
            Self::Described(spec) => spec.resolve(listed, preferred),
            Self::Named(name) => name.resolve(listed, preferred),
        }
    }
}

fn nearest_alike(wanted: Mode, listed: &[Mode]) -> Option<Mode> {
    let kind = |mode: &Mode| {
        (
            mode.size(),
            mode.is_interlaced(),
            mode.is_double_scan(),
            mode.stereo_bits(),
        )
    };
    let distance = |mode: &Mode| wanted.refresh_mhz().abs_diff(mode.refresh_mhz());
    listed
        .iter()
        .copied()
        .filter(|mode| kind(mode) == kind(&wanted) && distance(mode) <= RATE_TOLERANCE_MHZ)
        .min_by_key(|mode| {
            (
                *mode != wanted,
                distance(mode),
                mode.aspect_ratio() != wanted.aspect_ratio(),
            )
        })
}

impl ModeSpec {
    fn sized(width: u32, height: u32, refresh_mhz: Option<u32>) -> ModeSpec {
        ModeSpec {
            width,
            height,
            refresh_mhz,
            ..ModeSpec::default()
        }
    }

    fn needs_listed(self) -> bool {
        self.double_scan || self.stereo.is_some() || self.aspect_ratio.is_some()
    }

    fn resolve(self, listed: &[Mode], preferred: Option<Mode>) -> Option<Mode> {
        if self.formula.is_none()
            && let Some(mode) = self.pick(listed, preferred)
        {
            return Some(mode);
        }
        if self.needs_listed() {
            return None;
        }
        let recipe = FormulaOptions {
            formula: self.formula.unwrap_or_default(),
            interlaced: self.interlaced == Some(true),
            margins: self.margins,
        };
        Mode::generate(
            self.width,
            self.height,
            self.refresh_mhz.unwrap_or(DEFAULT_RATE_MHZ),
            recipe,
        )
    }

    /// Whether a listed mode fits the description.
    fn admits(self, mode: &Mode) -> bool {
        let (width, height) = mode.size();
        if u32::from(width) != self.width || u32::from(height) != self.height {
            return false;
        }
        if let Some(rate) = self.refresh_mhz
            && rate.abs_diff(mode.refresh_mhz()) > RATE_TOLERANCE_MHZ
        {
            return false;
        }
        if let Some(interlaced) = self.interlaced
            && interlaced != mode.is_interlaced()
        {
            return false;
        }
        if self.double_scan && !mode.is_double_scan() {
            return false;
        }
        if self.aspect_ratio.is_some() && self.aspect_ratio != mode.aspect_ratio() {
            return false;
        }
        self.stereo.map_or(0, Stereo::flags) == mode.stereo_bits()
    }

    /// The listed mode that fits the description best.
    fn pick(self, listed: &[Mode], preferred: Option<Mode>) -> Option<Mode> {
        let candidates = listed.iter().copied().filter(|mode| self.admits(mode));
        candidates.min_by_key(|mode| self.rank(*mode, preferred))
    }

    /// Lower is better: a plain scan, then the nearest rate, the preferred mode, the highest rate,
    /// and last the fewest extra flags.
    fn rank(self, mode: Mode, preferred: Option<Mode>) -> impl Ord {
        let scan = (mode.is_interlaced(), mode.is_double_scan());
        let extras = (!mode.is_progressive(), mode.aspect_ratio().is_some());
        let rate = mode.refresh_mhz();
        let shown_rate = centihertz(rate);
        // Rates are first compared as they are shown, so that a mode's own text picks it.
        let distance = self.refresh_mhz.map(|asked| {
            let shown_distance = centihertz(asked).abs_diff(shown_rate);
            (shown_distance, extras, asked.abs_diff(rate))
        });
        let is_preferred = preferred == Some(mode);
        (scan, distance, !is_preferred, Reverse(shown_rate), extras)
    }
}

impl fmt::Display for ModeRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exact(mode) => f.write_str(&mode.modeline()),
            Self::Preferred => f.write_str("preferred"),
            Self::Listed(mode) => write!(f, "listed {}", mode.modeline()),
            Self::Described(spec) => spec.fmt(f),
            Self::Named(name) => name.fmt(f),
        }
    }
}

impl fmt::Display for ModeSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scan = match self.interlaced {
            Some(true) => "i",
            Some(false) => "p",
            None => "",
        };
        write!(f, "{}x{}{scan}", self.width, self.height)?;
        if let Some(rate) = self.refresh_mhz {
            write!(f, "@{}", f64::from(rate) / 1000.0)?;
        }
        if self.double_scan {
            f.write_str(" doublescan")?;
        }
        if let Some(stereo) = self.stereo {
            write!(f, " {stereo}")?;
        }
        if let Some(ratio) = self.aspect_ratio {
            write!(f, " {ratio}")?;
        }
        if let Some(formula) = self.formula {
            write!(f, " {formula}")?;
        }
        if self.margins {
            f.write_str(" margins")?;
        }
        Ok(())
    }
}
