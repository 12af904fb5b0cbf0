//! Makes test commits, and decides whether a failed one leads to a fallback or to a retry.

use super::{Candidate, CardInput, Role};
use crate::display::{Cause, ConnectorId, FailureClass};
use crate::mode::Mode;
use crate::modeset::output_properties::OutputProperties;
use crate::modeset::plan::{Pipelines, Verdict};
use std::collections::{BTreeMap, BTreeSet};

/// After this many failed attempts a busy card's answer counts as a refusal.
const RETRIES_OF_A_BUSY_CARD: u32 = 7;

type TestCommit<'a> = dyn FnMut(Candidate<'_>) -> Result<(), Cause> + 'a;

pub(super) struct Tester<'a> {
    input: &'a CardInput,
    test_commit: &'a mut TestCommit<'a>,
    /// The properties with which each candidate is tested.
    pub properties: BTreeMap<ConnectorId, OutputProperties>,
    /// The outputs' modes in the candidates that the kernel refused.
    refused: BTreeSet<(ConnectorId, Mode)>,
}

impl<'a> Tester<'a> {
    pub fn new(input: &'a CardInput, test_commit: &'a mut TestCommit<'a>) -> Self {
        Tester {
            input,
            test_commit,
            properties: input.properties.clone(),
            refused: BTreeSet::new(),
        }
    }

    pub fn test(&mut self, pipelines: &Pipelines, roles: &BTreeMap<ConnectorId, Role>) -> Verdict {
        let candidate = Candidate {
            pipelines,
            roles,
            properties: &self.properties,
        };
        let Err(cause) = (self.test_commit)(candidate) else {
            return Verdict::Accepted;
        };
        if !self.counts_as_refusal(cause) {
            return Verdict::Unanswered(cause);
        }
        if matches!(cause, Cause::Kernel(_)) {
            for (&connector, pipeline) in pipelines {
                let output = match roles.get(&connector) {
                    Some(Role::Tile { first, whole, .. }) => (*first, *whole),
                    _ => (connector, pipeline.mode),
                };
                self.refused.insert(output);
            }
        }
        Verdict::Refused(cause)
    }

    fn counts_as_refusal(&self, cause: Cause) -> bool {
        match cause.class() {
            FailureClass::Refusal => true,
            FailureClass::NoAccess => false,
            FailureClass::Busy => self.input.failures >= RETRIES_OF_A_BUSY_CARD,
            FailureClass::Missing | FailureClass::Unexpected => {
                self.input.tolerates_unexpected_errors()
            }
        }
    }

    pub fn kernel_refused(&self, output: ConnectorId, mode: Mode) -> bool {
        self.refused.contains(&(output, mode))
    }

    pub fn forget_refusals(&mut self) {
        self.refused.clear();
    }
}
