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

// Each folder imports only from those that are named before it:
// base, color, mode, edid, settings, display, config, modeset, policy, schedule, report.
mod base;
mod color;
mod config;
mod display;
mod edid;
mod mode;
mod modeset;
mod policy;
pub mod report;
mod schedule;
mod settings;

pub use base::Errno;
pub use color::{
    Coefficients, ColorDescription, ColorRange, ColorRepresentation, IccError, IccProfile,
    Luminances, Primaries, SurfaceColor, TransferCurve,
};
pub use config::{Config, ConfigError, UnreadableMemory};
pub use display::{
    BadMirror, ConnectorId, ConnectorKind, FaultKind, Gamma, Head, HeadId, HeadState, NoBuffer,
    NoWriteback, OwnFailure, PrivacyScreen, Properties, Property, PropertyValues, Protection,
    Reason, Refusal, Source, Status, Subpixel, Tile, Tiling, WantedState,
};
pub use display::{BadVirtualOutput, VirtualOutput};
pub use edid::{
    AudioFormat, DetailedTiming, DisplayId, DisplayIdProduct, Edid, EdidDate, EdidTile,
    EdidVersion, FixedRateLink, Hdmi, HdrSupport, Latency, Monitor, RangeLimits, VideoInput,
};
pub use mode::{
    AspectRatio, Formula, FormulaOptions, Mode, ModeError, ModeRequest, ModeSpec, NamedMode,
    Stereo, Timing,
};
pub use policy::{Change, PlaneSwitches};
pub use report::dump::Dump;
pub use report::explanation::Explanation;
pub use settings::{
    Aspect, BadSetting, ColorFormat, Colorspace, ContentProtection, ContentType, HdcpType, Hdr,
    HdrMetadata, Key, Percent, Position, RgbRange, Scale, Scaling, SdrBrightness, Settings,
    Subconnector, TransferFunction, Transform, TvNorm, Underscan,
};

// Aliases that stay for the sake of existing callers.
#[doc(hidden)]
pub use display::{
    FaultKind as Symptom, HeadState as Lit, PropertyValues as Domain, WantedState as Wish,
};
#[doc(hidden)]
pub use mode::FormulaOptions as Recipe;
#[doc(hidden)]
pub use settings::TransferFunction as Transfer;

/// The policy, for Headway's own crates. It is no part of the API, and changes with any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::base::{did_you_mean, nearest, printable, read_pasted_text, read_text};
    pub use crate::color::{
        Affine, ChannelCurves, ColorOp, ColorOpKind, ColorOpSetting, Conversion, Curve, Grid,
        Interpolation, MAX_ICC_BYTES, Matrix, NamedCurve, Parametric, PixelConverter, SDR_WHITE,
        Stage, Stages, ToneMap, program_pipeline,
    };
    pub use crate::config::{MAX_CONFIG_BYTES, MAX_MEMORY_BYTES, StoredLayouts};
    pub use crate::display::{
        COLOR_FORMAT, CONTENT_PROTECTION, Cause, Connector, CrtcId, Encoder, EncoderId,
        FailureClass, MAX_GAMMA_SIZE, PRIVACY_SWITCH, PlaneOff, PlaneUse, PlanesOff, Route,
        Subsampling, Topology, VIRTUAL_BUS,
    };
    pub use crate::edid::{
        MAX_EDID_BYTES, MAX_EDID_FILE_BYTES, NotAnEdid, edid_from_file_contents,
    };
    pub use crate::mode::{fallback_modes, parse_video_options};
    pub use crate::modeset::{
        AcceptedPlan, Candidate, CardInput, CardPlan, CardRoutes, MAX_TESTS_PER_MONITOR, Mirror,
        MirrorInput, OutputProperties, Pipeline, Pipelines, Plan, PlannerInput, Role, RouteRequest,
        Verdict, cloneable_mirrors, plan, plan_card, route,
    };
    pub use crate::policy::{PlaneTrust, Policy, VirtualOutputList, arrange, default_scale};
    pub use crate::schedule::{
        Blame, ChangedOutput, Completion, Due, EmptyFrameEnd, FailedCommit, FaultHistory,
        FullscreenContent, Pacer, ProbeKind, ProbeSchedule, ProbeSet, Shown, SlowCursor, Suspects,
        backoff, doubtful_refusal, is_unplug_race, patience,
    };
}
