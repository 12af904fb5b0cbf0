//! The work that can wait for hardware, and the thread that does it.

mod draft;
mod hardware;
mod planning;
mod probe;
mod snapshot;
mod worker;

pub(crate) use hardware::{Hardware, Plane};
pub(crate) use planning::{PlanJob, Prepared};
pub(crate) use probe::{ProbeJob, Probed};
pub(crate) use worker::{Envelope, Job, Report, Worker};
