//! Plans a whole card: [`plan`](super::plan) finds the modes and routes, and this module decides
//! what to give up around it.
//!
//! `planner` drops the gamma tables and settings that the kernel refuses, `sharing` handles tiled
//! monitors and clones, `mirrors` finds the mirrors that may be clones, and `tester` judges the
//! result of each test commit.

mod mirrors;
mod planner;
mod sharing;
mod tester;
#[cfg(test)]
mod tests;

pub use mirrors::{Mirror, MirrorInput, cloneable_mirrors};
pub use planner::plan_card;

use crate::display::{ConnectorId, CrtcId, EncoderId, Reason, Tiling, Topology};
use crate::mode::Mode;
use crate::modeset::output_properties::OutputProperties;
use crate::modeset::plan::{Pipelines, PlannerInput};
use std::collections::BTreeMap;

/// After this many failed attempts an unexpected error counts as a refusal, so that it costs one
/// output at most.
const RETRIES_OF_UNEXPECTED_ERRORS: u32 = 2;

/// What a card is wanted to show.
#[derive(Debug, Default)]
pub struct CardInput {
    /// One for each output. That of a tiled monitor has the modes of the whole.
    pub outputs: Vec<PlannerInput>,
    /// The connector and CRTC properties of each output.
    pub properties: BTreeMap<ConnectorId, OutputProperties>,
    /// The tiled monitors, by their first connector.
    pub tilings: BTreeMap<ConnectorId, Tiling>,
    /// The mirrors that may share their source's CRTC.
    pub mirrors: Vec<Mirror>,
    /// The encoders that can feed each connector.
    pub encoders: BTreeMap<ConnectorId, Vec<EncoderId>>,
    /// The connectors that Headway has lit and that still work.
    pub working: Pipelines,
    /// The last plan, if only a gamma table has changed since.
    pub previous: Option<CardPlan>,
    /// How many attempts in a row have failed.
    pub failures: u32,
}

impl CardInput {
    /// Whether to plan around an unexpected error, since retries have not cured it.
    pub fn tolerates_unexpected_errors(&self) -> bool {
        self.failures >= RETRIES_OF_UNEXPECTED_ERRORS
    }
}

/// The routes that a card offers, and those that it uses now.
#[derive(Debug, Default)]
pub struct CardRoutes {
    /// All CRTCs and encoders.
    pub all: Topology,
    /// Those that no lessee has.
    pub unleased: Topology,
    /// The `CRTC_ID` of each connector that has one, whoever set it.
    pub bound: BTreeMap<ConnectorId, CrtcId>,
}

/// How a connector shares its picture with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It shows one part of a tiled monitor.
    Tile {
        /// The connector that stands for the monitor.
        first: ConnectorId,
        /// Where the part starts in the monitor's picture.
        offset: (u16, u16),
        /// The mode of the whole monitor.
        whole: Mode,
    },
    /// It is driven by the CRTC of the output that it mirrors.
    Clone,
}

/// A state of the whole card, to test or to commit.
#[derive(Clone, Copy, Debug)]
pub struct Candidate<'a> {
    /// The connectors that are lit.
    pub pipelines: &'a Pipelines,
    /// The tiles and clones among them.
    pub roles: &'a BTreeMap<ConnectorId, Role>,
    /// The connector and CRTC properties of each output.
    pub properties: &'a BTreeMap<ConnectorId, OutputProperties>,
}

impl Candidate<'_> {
    /// The connector that stands for the output of which `connector` is a part.
    pub fn owner(&self, connector: ConnectorId) -> ConnectorId {
        match self.roles.get(&connector) {
            Some(Role::Tile { first, .. }) => *first,
            _ => connector,
        }
    }

    /// Whether `connector` is driven by another output's CRTC.
    pub fn is_clone(&self, connector: ConnectorId) -> bool {
        self.roles.get(&connector) == Some(&Role::Clone)
    }
}

/// What a card is to show.
#[derive(Clone, Debug, Default)]
pub struct CardPlan {
    /// Every connector that is lit, tiles and clones included.
    pub pipelines: Pipelines,
    /// The tiles and clones among them.
    pub roles: BTreeMap<ConnectorId, Role>,
    /// A reason for each output that is dark or below what is wanted.
    pub reasons: BTreeMap<ConnectorId, Reason>,
    /// For each of those outputs, the better modes that the kernel refused.
    pub refused_modes: BTreeMap<ConnectorId, Vec<Mode>>,
}

impl CardPlan {
    /// The mode of an output. That of a tiled monitor is the mode of the whole.
    pub fn mode(&self, connector: ConnectorId) -> Option<Mode> {
        let pipeline = self.pipelines.get(&connector)?;
        match self.roles.get(&connector) {
            Some(Role::Tile { whole, .. }) => Some(*whole),
            _ => Some(pipeline.mode),
        }
    }
}

/// A plan, and the properties with which it passed its test.
#[derive(Debug)]
pub struct AcceptedPlan {
    /// The plan.
    pub plan: CardPlan,
    /// The wanted properties, less what the kernel refused.
    pub properties: BTreeMap<ConnectorId, OutputProperties>,
    /// The outputs that lost their gamma table.
    pub refused_gamma: Vec<ConnectorId>,
}
