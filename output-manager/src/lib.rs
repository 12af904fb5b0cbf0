//! The model behind Headway: monitors, modes, settings, and the reasons for each refusal.
//!
//! Nothing here does I/O or reads a clock. `headway-backend` and `headway-protocols` both export
//! this crate as `model`.
//!
//! ```
//! use headway_output_manager::{Change, HeadId, Key, Mode, Transform};
//!
//! // A request, as `Backend::apply` takes it. Keys can be set by type, or from text.
//! let mut change = Change::with(HeadId(1), |settings| settings.transform = Some(Transform::Rotate90));
//! change.settings.set(Key::Mode, "1920x1080@60")?;
//!
//! let listed = [50_000, 60_000].map(|millihertz| Mode::cvt(1920, 1080, millihertz).unwrap());
//! assert_eq!(change.settings.mode.and_then(|mode| mode.resolve(&listed, None)), Some(listed[1]));
//! # Ok::<(), headway_output_manager::BadSetting>(())
//! ```

#![forbid(unsafe_code)]

mod agenda;
mod config;
mod connector;
mod cvt;
mod dump;
mod edid;
mod explain;
mod formula;
mod gamma;
mod geometry;
mod gtf;
mod head;
mod health;
mod ladder;
mod layout;
mod memory;
mod mode;
mod mode_request;
mod news;
mod pacer;
mod picture;
mod plan;
mod plane_use;
mod policy;
mod properties;
mod reason;
mod refusal;
pub mod report;
mod routing;
mod settings;
mod text;
mod tiles;
mod tuning;
mod wish;

pub use config::{Config, ConfigError};
pub use connector::{ConnectorId, ConnectorKind, Status, Subpixel};
pub use dump::Dump;
pub use edid::{
    AudioFormat, DetailedTiming, DisplayId, DisplayIdProduct, Edid, EdidDate, EdidTile,
    EdidVersion, FixedRateLink, Hdmi, HdrSupport, Latency, Monitor, RangeLimits, VideoInput,
};
pub use explain::Explanation;
pub use formula::{Formula, Recipe};
pub use gamma::Gamma;
pub use geometry::{Position, Scale, Transform};
pub use head::{Head, HeadId, Lit};
pub use health::Symptom;
pub use memory::UnreadableMemory;
pub use mode::{Mode, Timing};
pub use mode_request::{ModeError, ModeRequest, ModeSpec, NamedMode};
pub use picture::{AspectRatio, Stereo};
pub use plane_use::PlaneSwitches;
pub use properties::{Domain, PrivacyScreen, Properties, Property, Protection};
pub use reason::{Errno, Reason};
pub use refusal::{BadMirror, NoWriteback, Refusal};
pub use settings::{
    Aspect, BadSetting, Change, Colorspace, ContentProtection, ContentType, HdcpType, Hdr,
    HdrMetadata, Key, Percent, RgbRange, Scaling, Settings, Subconnector, Transfer, TvNorm,
    Underscan,
};
pub use tiles::{Tile, Tiling};
pub use wish::{Source, Wish};

/// The policy, for Headway's own crates. It is no part of the API, and changes with any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::{
        agenda::{Agenda, Look, Scan, backoff},
        config::MAX_CONFIG_BYTES,
        connector::Connector,
        edid::{MAX_EDID_BYTES, MAX_EDID_FILE_BYTES, NotAnEdid, edid_from_file_contents},
        gamma::MAX_GAMMA_SIZE,
        health::Health,
        ladder::ladder,
        layout::{arrange, default_scale},
        memory::{MAX_MEMORY_BYTES, Memory},
        mode_request::parse_video_options,
        pacer::{Due, Pacer, Shown, patience},
        plan::{Demand, MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, Plan, Verdict, plan},
        plane_use::{PlaneOff, PlaneTrust, PlaneUse, PlanesOff},
        policy::Policy,
        properties::{CONTENT_PROTECTION, PRIVACY_SWITCH},
        routing::{CrtcId, Encoder, EncoderId, Route, RouteRequest, Topology, route},
        settings::{nearest, printable},
        text::decode as decode_text,
        tuning::Tuning,
    };
}
use internal::*;
