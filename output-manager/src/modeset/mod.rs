//! Plans a modeset: routes connectors to CRTCs, chooses property values, and falls back until the
//! kernel accepts a test commit.
//!
//! Uses `display`, `settings`, `edid`, `mode` and `base`.

mod card;
mod output_color;
mod output_properties;
mod plan;
mod routing;

pub use card::{
    AcceptedPlan, Candidate, CardInput, CardPlan, CardRoutes, Mirror, MirrorInput, Role,
    cloneable_mirrors, plan_card,
};
pub use output_properties::OutputProperties;
pub use plan::{MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, Plan, PlannerInput, Verdict, plan};
pub use routing::{RouteRequest, route};
