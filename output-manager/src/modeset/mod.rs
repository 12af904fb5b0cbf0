//! Plans a modeset: routes connectors to CRTCs, chooses property values, and falls back until the
//! kernel accepts a test commit.
//!
//! Uses `display`, `settings`, `edid`, `mode` and `base`.

mod plan;
mod routing;
mod tuning;

pub use plan::{Demand, MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, Plan, Verdict, plan};
pub use routing::{RouteRequest, route};
pub use tuning::Tuning;
