//! Decides what a failed probe, plan or commit is blamed on, and which failures are only retried.

use crate::base::Errno;
use crate::display::{Cause, ConnectorId, FailureClass, FaultKind};
use crate::mode::Mode;
use crate::modeset::CardPlan;
use std::collections::BTreeSet;

/// After this many failed attempts, monitors are lit one at a time.
const FAILURES_BEFORE_SUSPICION: u32 = 2;
/// How often a plan is made again before a refusal may take an output from the compositor.
const RETRIES_BEFORE_LOSING_AN_OUTPUT: u32 = 3;

/// Whether a failure is likely to mean that an MST hub was unplugged between the probe and the plan.
/// That is retried and not reported. `failures` counts the failed attempts before this one.
pub fn is_unplug_race(cause: Cause, failures: u32) -> bool {
    cause.class() == FailureClass::Missing && failures == 0
}

/// The refusal for which `plan` would turn a lit output off, if it is too early to believe it. Just
/// after a resume, a driver may refuse everything for a moment.
pub fn doubtful_refusal(
    plan: &CardPlan,
    failures: u32,
    is_lit: impl Fn(ConnectorId) -> bool,
) -> Option<Cause> {
    if failures >= RETRIES_BEFORE_LOSING_AN_OUTPUT {
        return None;
    }
    plan.reasons
        .iter()
        .filter(|(id, _)| is_lit(**id) && !plan.pipelines.contains_key(id))
        .find_map(|(_, reason)| reason.failure_alone())
}

/// An output that a commit sets up anew.
#[derive(Clone, Copy, Debug)]
pub struct ChangedOutput {
    /// Its connector.
    pub connector: ConnectorId,
    /// Its new mode.
    pub mode: Mode,
    /// Whether it worked before the commit.
    pub was_working: bool,
}

/// A commit that failed after its test had passed.
#[derive(Debug)]
pub struct FailedCommit {
    /// Why it failed.
    pub cause: Cause,
    /// The outputs that it set up.
    pub outputs: Vec<ChangedOutput>,
    /// Whether it was made for a request, which is then refused.
    pub is_request: bool,
}

/// Who answers for a failed commit.
#[derive(Debug)]
pub enum Blame {
    /// One output, whose history gets this fault.
    Output(ChangedOutput, FaultKind),
    /// The whole card. These connectors are for [`Suspects::add`].
    Card(Vec<ConnectorId>),
}

impl FailedCommit {
    /// The kernel's error, if what the commit holds may have caused it.
    fn rejection(&self) -> Option<Errno> {
        match self.cause {
            Cause::Kernel(errno) if errno != Errno::ACCESS => Some(errno),
            _ => None,
        }
    }

    /// Whether buffers imported from another GPU may have caused it, and are to be copied from now on.
    pub fn discredits_imports(&self) -> bool {
        self.rejection().is_some()
    }

    /// Outputs that were dark are suspected before those that worked.
    pub fn blame(&self) -> Blame {
        let Some(errno) = self.rejection().filter(|_| !self.is_request) else {
            return Blame::Card(Vec::new());
        };
        let mut suspects = self.outputs.clone();
        if suspects.iter().any(|output| !output.was_working) {
            suspects.retain(|output| !output.was_working);
        }
        match suspects[..] {
            [only] => Blame::Output(only, FaultKind::CommitFailed(errno)),
            _ => Blame::Card(suspects.iter().map(|output| output.connector).collect()),
        }
    }
}

/// Monitors that failed a commit together. They are lit one at a time, to find the one at fault.
#[derive(Debug, Default)]
pub struct Suspects {
    connectors: BTreeSet<ConnectorId>,
}

impl Suspects {
    /// Notes the monitors of a failed commit. `failures` counts the failed attempts, this one included.
    pub fn add(&mut self, connectors: Vec<ConnectorId>, failures: u32) {
        if failures >= FAILURES_BEFORE_SUSPICION {
            self.connectors.extend(connectors);
        }
    }

    /// Of the `dark` monitors that are to be lit, returns those that must wait for a later plan.
    /// While there are suspects, that is all but the suspect with the fewest `strikes`.
    pub fn hold_back(
        &mut self,
        mut dark: Vec<ConnectorId>,
        strikes: impl Fn(ConnectorId) -> u32,
    ) -> Vec<ConnectorId> {
        self.connectors.retain(|id| dark.contains(id));
        let Some(admitted) = self.connectors.iter().min_by_key(|id| strikes(**id)) else {
            return Vec::new();
        };
        dark.retain(|id| id != admitted);
        dark
    }

    /// Notes a commit that succeeded. Only monitors that still wait for their turn stay suspects.
    pub fn committed(&mut self, is_waiting: impl Fn(&ConnectorId) -> bool) {
        self.connectors.retain(is_waiting);
    }

    /// Forgets all suspects.
    pub fn clear(&mut self) {
        self.connectors.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::display::OwnFailure;

    fn commit(cause: impl Into<Cause>, working: &[bool]) -> FailedCommit {
        let outputs = (0..).zip(working).map(|(id, &was_working)| ChangedOutput {
            connector: ConnectorId(id),
            mode: Mode::cvt(640, 480, 60_000).unwrap(),
            was_working,
        });
        FailedCommit {
            cause: cause.into(),
            outputs: outputs.collect(),
            is_request: false,
        }
    }

    #[test]
    fn the_only_new_output_is_blamed() {
        let blame = commit(Errno::INVAL, &[true, false]).blame();
        assert!(matches!(blame, Blame::Output(output, _) if output.connector == ConnectorId(1)));
    }

    #[test]
    fn no_output_is_blamed_for_a_lost_master_or_for_headway() {
        for cause in [
            Cause::Kernel(Errno::ACCESS),
            Cause::Own(OwnFailure::WorkerPanicked),
        ] {
            let commit = commit(cause, &[false]);
            assert!(matches!(commit.blame(), Blame::Card(suspects) if suspects.is_empty()));
            assert!(!commit.discredits_imports());
        }
    }

    #[test]
    fn monitors_that_fail_together_twice_are_lit_one_at_a_time() {
        let dark = vec![ConnectorId(0), ConnectorId(1)];
        let strikes = |id| u32::from(id == ConnectorId(0));
        let mut suspects = Suspects::default();
        suspects.add(dark.clone(), 1);
        assert_eq!(suspects.hold_back(dark.clone(), strikes), []);
        suspects.add(dark.clone(), 2);
        assert_eq!(suspects.hold_back(dark, strikes), [ConnectorId(0)]);
    }
}
