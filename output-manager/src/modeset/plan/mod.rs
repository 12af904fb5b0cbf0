//! Finds the best state that a whole card accepts.
//!
//! Bridges, links and shared budgets are invisible from userspace, so each candidate gets a test
//! commit. While the kernel refuses, the planner falls back in this order: cheaper buffers, less
//! colour depth, another CRTC, chroma subsampling, a lower refresh rate, a smaller size, and only
//! then fewer outputs. Once a candidate passes, it raises each output again as far as test commits
//! allow: first its size, then its rate, its chroma, its depth and its buffers.
//!
//! `search` drives this, `selection` chooses the outputs when not all fit, and `test_cache` keeps
//! the kernel's answers.

mod search;
mod selection;
mod test_cache;

use crate::display::{Cause, ConnectorId, EncoderId, Reason, Route, Subsampling, Topology};
use crate::mode::Mode;
use std::collections::BTreeMap;

/// A plan asks the kernel at most this often for each input and for each of its subsamplings, and
/// twice more at the end.
pub const MAX_TESTS_PER_MONITOR: usize = 150;

/// How one connector is driven.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pipeline {
    /// Its encoder and CRTC.
    pub route: Route,
    /// Its mode.
    pub mode: Mode,
    /// Its kind of buffer, from 0 (the best) to [`PlannerInput::cheapest_buffers`].
    pub buffers: u8,
    /// The value for `max bpc`, where the connector has one.
    pub max_bpc: Option<u8>,
    /// The colour format that takes the place of the wanted one.
    pub subsampling: Option<Subsampling>,
}

/// The state of a whole card. Connectors that are not named are off.
pub type Pipelines = BTreeMap<ConnectorId, Pipeline>;

/// A monitor that should be lit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlannerInput {
    /// Its connector.
    pub connector: ConnectorId,
    /// Its name, for reasons.
    pub name: String,
    /// The encoders that can feed it.
    pub encoders: Vec<EncoderId>,
    /// The modes that will do, best first.
    pub modes: Vec<Mode>,
    /// Whether the user chose the first mode. It is then not lowered for another monitor's sake.
    pub pinned: bool,
    /// Whether it gets a CRTC and bandwidth before those that are not required.
    pub required: bool,
    /// Whether it is part of the desktop, even if another master has turned it off. It then does
    /// not lose its place to a monitor that was waiting.
    pub was_lit: bool,
    /// The number of the cheapest kind of buffer.
    pub cheapest_buffers: u8,
    /// The best value for `max bpc`.
    pub max_bpc: Option<u8>,
    /// Whether it must have exactly that value.
    pub pins_depth: bool,
    /// The colour formats to which it may fall back, finest first.
    pub subsamplings: Vec<Subsampling>,
    /// The route that it has now, whoever set it.
    pub route: Option<Route>,
    /// What it shows now, if that is known to work.
    pub working: Option<Pipeline>,
}

impl PlannerInput {
    /// A dark monitor with one kind of buffer and a fixed depth.
    pub fn new(
        connector: ConnectorId,
        name: impl Into<String>,
        encoders: Vec<EncoderId>,
        modes: Vec<Mode>,
    ) -> PlannerInput {
        PlannerInput {
            connector,
            name: name.into(),
            encoders,
            modes,
            pinned: false,
            required: false,
            was_lit: false,
            cheapest_buffers: 0,
            max_bpc: None,
            pins_depth: false,
            subsamplings: Vec::new(),
            route: None,
            working: None,
        }
    }
}

/// The result of a test commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It would work.
    Accepted,
    /// It would not; something cheaper might.
    Refused(Cause),
    /// The test failed for a cause that no other layout would cure. This ends the search.
    Unanswered(Cause),
}

/// The state to commit.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// What to light. Unless it is empty, the kernel accepted exactly this.
    pub pipelines: Pipelines,
    /// A reason for each input that is dark or below its first mode.
    pub reasons: BTreeMap<ConnectorId, Reason>,
}

/// Lights as many of `inputs` as the card can, each as well as it can. Among equals, earlier
/// inputs are served first. `test` is asked once when everything fits.
///
/// # Errors
/// The error of the first [`Verdict::Unanswered`].
pub fn plan(
    topology: &Topology,
    inputs: &[PlannerInput],
    mut test: impl FnMut(&Pipelines) -> Verdict,
) -> Result<Plan, Cause> {
    search::Search::new(topology, inputs, &mut test).run()
}
