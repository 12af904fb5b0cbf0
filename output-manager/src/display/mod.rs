//! What a card has and shows: CRTCs, encoders, connectors, their properties, tiles and heads, and
//! why a head is dark or a request is refused.
//!
//! Uses `settings`, `edid`, `mode` and `base`.

mod connector;
mod default_mode;
mod failure;
mod fault_kind;
mod gamma;
mod hdr_gamma;
mod hdr_signal;
mod head;
mod planes;
mod properties;
mod reason;
mod refusal;
mod subsampling;
mod tiles;
mod topology;
mod virtual_output;
mod wanted_state;

pub use connector::{Connector, ConnectorId, ConnectorKind, Status, Subpixel};
pub use failure::{Cause, FailureClass, NoBuffer, OwnFailure};
pub use fault_kind::FaultKind;
pub use gamma::{Gamma, MAX_GAMMA_SIZE};
pub(crate) use hdr_signal::{DEFAULT_PEAK, HdrSignal, plausible_peak};
pub use head::{Head, HeadId, HeadState};
pub use planes::{PlaneOff, PlaneUse, PlanesOff};
pub(crate) use properties::HDR_METADATA;
pub use properties::{
    COLOR_FORMAT, CONTENT_PROTECTION, PRIVACY_SWITCH, PrivacyScreen, Properties, Property,
    PropertyValues, Protection,
};
pub use reason::Reason;
pub use refusal::{BadMirror, NoWriteback, Refusal};
pub use subsampling::Subsampling;
pub use tiles::{Tile, Tiling};
pub use topology::{CrtcId, Encoder, EncoderId, Route, Topology};
pub use virtual_output::{BadVirtualOutput, VIRTUAL_BUS, VirtualOutput};
pub use wanted_state::{Source, WantedState};
