//! The work on a card that can wait for hardware, and the worker thread that does it: probes, test
//! commits, modesets and writeback.
//!
//! It reads the card's state, builds atomic requests and makes the ioctls. What to try, and what to
//! give up after a refusal, is decided by the output manager's `plan_card`.
//!
//! Uses `scanout`, `render`, `drm` and `base`.

mod planning;
mod probe;
mod properties;
mod request;
mod snapshot;
mod worker;
mod writeback;

pub(crate) use planning::{PlanJob, TestedPlan};
pub(crate) use probe::{ProbeJob, Probed};
pub(crate) use worker::{CommitJob, Job, Report, Spares, Worker};
pub(crate) use writeback::WritebackJob;
