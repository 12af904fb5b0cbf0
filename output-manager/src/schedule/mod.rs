//! Decides when things happen: probes, retries after faults, and frames. The caller gives the time.
//!
//! Uses `display` and `mode`.

mod agenda;
mod health;
mod pacer;

pub use agenda::{Agenda, Look, Scan, backoff};
pub use health::Health;
pub use pacer::{Due, Pacer, Shown, patience};
