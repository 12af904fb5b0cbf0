//! Decides when things happen: probes, retries after faults, and frames. The caller gives the time.
//!
//! Uses `display` and `mode`.

mod fault_history;
mod pacer;
mod probe_schedule;
mod slow_cursor;

pub use fault_history::FaultHistory;
pub use pacer::{Completion, Due, Pacer, Shown, patience};
pub use probe_schedule::{ProbeKind, ProbeSchedule, ProbeSet, backoff};
pub use slow_cursor::SlowCursor;
