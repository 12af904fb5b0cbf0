//! The work that can wait for hardware, and the thread that does it.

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
