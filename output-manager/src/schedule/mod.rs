//! Decides when things happen: probes, retries after faults, and frames. The caller gives the time.
//!
//! Uses `modeset`, `display`, `base` and `mode`.

mod blame;
mod fault_history;
mod fullscreen_content;
mod pacer;
mod probe_schedule;
mod slow_cursor;

pub use blame::{Blame, ChangedOutput, FailedCommit, Suspects, doubtful_refusal, is_unplug_race};
pub use fault_history::FaultHistory;
pub use fullscreen_content::FullscreenContent;
pub use pacer::{Completion, Due, EmptyFrameEnd, Pacer, Shown, patience};
pub use probe_schedule::{ProbeKind, ProbeSchedule, ProbeSet, backoff};
pub use slow_cursor::SlowCursor;
