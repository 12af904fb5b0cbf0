//! The work that can wait for hardware, and the thread that does it.

mod draft;
mod hardware;
mod plane;
mod planning;
mod probe;
mod sharing;
mod snapshot;
mod tune;
mod worker;
mod writeback;

pub(crate) use draft::{BufferSpec, Fresh, Part, Role};
pub(crate) use hardware::Hardware;
pub(crate) use plane::{Extras, Placement, Plane, PlaneKind};
pub(crate) use planning::{Outcome, PlanJob, Prepared};
pub(crate) use probe::{ProbeJob, Probed};
pub(crate) use sharing::Mirror;
pub(crate) use worker::{CommitJob, Envelope, Job, Report, Spares, Worker};
pub(crate) use writeback::WritebackJob;
