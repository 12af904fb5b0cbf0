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
//!     encoders: vec![Encoder::new(EncoderId(40), 0b1)],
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
mod config;
mod connector;
mod cvt;
mod edid;
mod explain;
mod formula;
mod geometry;
mod gtf;
mod head;
mod health;
mod ladder;
mod layout;
mod memory;
mod mode;
mod mode_request;
mod pacer;
mod picture;
mod plan;
mod policy;
mod properties;
mod reason;
pub mod report;
mod routing;
mod settings;
mod text;
mod tiles;
mod tuning;
mod wish;

pub use agenda::{Agenda, Look, Scan, backoff};
pub use config::{Config, ConfigError, MAX_CONFIG_BYTES};
pub use connector::{Connector, ConnectorId, ConnectorKind, Status, Subpixel};
pub use edid::{
    AudioFormat, DetailedTiming, DisplayId, DisplayIdProduct, Edid, EdidDate, EdidTile, EdidVersion,
    FixedRateLink, Hdmi, HdrSupport, Latency, MAX_EDID_BYTES, MAX_EDID_FILE_BYTES, Monitor, NotAnEdid,
    RangeLimits, VideoInput, edid_from_file_contents,
};
pub use explain::Explanation;
pub use formula::{Formula, Recipe};
pub use geometry::{Position, Scale, Transform};
pub use head::{Head, HeadId, Lit};
pub use health::{Health, Symptom};
pub use ladder::ladder;
pub use layout::{arrange, default_scale};
pub use memory::{MAX_MEMORY_BYTES, Memory, UnreadableMemory};
pub use mode::{Mode, Timing};
pub use mode_request::{ModeError, ModeRequest, ModeSpec, NamedMode, parse_video_options};
pub use pacer::{Due, Pacer, Shown};
pub use picture::{AspectRatio, Stereo};
pub use plan::{Demand, MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, Plan, Verdict, plan};
pub use policy::Policy;
pub use properties::{CONTENT_PROTECTION, Domain, PrivacyScreen, Properties, Property, Protection};
pub use reason::{Errno, Reason, Refusal};
pub use routing::{CrtcId, Encoder, EncoderId, Route, RouteRequest, Topology, route};
pub use settings::{
    Aspect, BadSetting, Change, Colorspace, ContentProtection, ContentType, HdcpType, Hdr, HdrMetadata, Key,
    Percent, RgbRange, Scaling, Settings, Subconnector, Transfer, TvNorm, Underscan, nearest, printable,
};
pub use text::decode as decode_text;
pub use tiles::{Tile, Tiling};
pub use tuning::{Gamma, Tuning};
pub use wish::{Source, Wish};
