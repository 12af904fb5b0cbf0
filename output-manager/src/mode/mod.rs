//! Display modes: their timings, CVT and GTF, their text, and the order of fallback.
//!
//! Uses `base`.

mod cvt;
mod fallback;
mod formula;
mod gtf;
mod picture;
mod raster;
mod request;
mod timing;

pub use fallback::fallback_modes;
pub use formula::{Formula, FormulaOptions};
pub use picture::{AspectRatio, Stereo};
pub use request::{ModeError, ModeRequest, ModeSpec, NamedMode, parse_video_options};
pub use timing::{Mode, Timing};
