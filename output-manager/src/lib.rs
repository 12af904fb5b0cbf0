//! The model and the policy behind Headway: monitors, modes, layouts, routing and fallback.
//!
//! Nothing here does I/O or reads a clock. The caller hands in facts and the time, and gets
//! decisions back. Where only the kernel can say, [`plan()`] asks through a closure.
//!
//! ```
//! use headway_output_manager::*;
//!
//! let (fast, slow) = (Mode::cvt(1920, 1080, 120_000).unwrap(), Mode::cvt(1920, 1080, 60_000).unwrap());
//! let topology = Topology {
//!     crtcs: vec![CrtcId(30)],
//!     encoders: vec![Encoder { id: EncoderId(40), possible_crtcs: 0b1 }],
//! };
//! let monitor = Demand::new(ConnectorId(50), "HDMI-A-1", vec![EncoderId(40)], vec![fast, slow]);
//!
//! // A bridge that carries at most 200 MHz.
//! let plan = plan(&topology, &[monitor], |layout| {
//!     match layout.values().all(|pipeline| pipeline.mode.clock_khz <= 200_000) {
//!         true => Verdict::Accepted,
//!         false => Verdict::Refused(Errno(22)),
//!     }
//! })?;
//! assert_eq!(plan.pipelines[&ConnectorId(50)].mode, slow);
//! # Ok::<(), Errno>(())
//! ```

#![forbid(unsafe_code)]

mod agenda;
mod connector;
mod cvt;
mod edid;
mod formula;
mod geometry;
mod gtf;
mod head;
mod health;
mod ladder;
mod layout;
mod mode;
mod mode_request;
mod pacer;
mod picture;
mod plan;
mod reason;
mod routing;
mod text;
mod wish;

pub use agenda::{Agenda, Look, Scan, backoff};
pub use connector::{Connector, ConnectorId, ConnectorKind, Status, Subpixel};
pub use edid::{
    AudioFormat, DetailedTiming, DisplayId, DisplayIdProduct, Edid, EdidDate, EdidVersion, FixedRateLink,
    Hdmi, HdrMetadata, Latency, MAX_EDID_BYTES, MAX_EDID_FILE_BYTES, Monitor, NotAnEdid, RangeLimits, Tile,
    VideoInput, edid_from_file_contents,
};
pub use formula::{Formula, Recipe};
pub use geometry::{Position, Scale, Transform};
pub use head::{Head, HeadId, Lit};
pub use health::{Health, Symptom};
pub use ladder::ladder;
pub use layout::arrange;
pub use mode::{Mode, Timing};
pub use mode_request::{ModeError, ModeRequest, ModeSpec, NamedMode, parse_video_options};
pub use pacer::{Due, Pacer, Shown};
pub use picture::{AspectRatio, Stereo};
pub use plan::{Demand, MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, Plan, Verdict, plan};
pub use reason::{Errno, Reason, Refusal};
pub use routing::{CrtcId, Encoder, EncoderId, Route, RouteRequest, Topology, route};
pub use text::decode as decode_text;
pub use wish::{Change, Wish, Wishes};
