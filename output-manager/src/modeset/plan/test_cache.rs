//! Puts candidates to the kernel, each only once.

use super::{MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, PlannerInput, Verdict};
use crate::base::Errno;
use crate::display::Route;
use std::collections::BTreeMap;

/// The depths that `max bpc` steps through below the driver's own value.
const DEPTHS: [u8; 2] = [10, 8];

/// One input's part of a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Choice {
    /// An index into the inputs.
    pub input: usize,
    pub route: Route,
    /// An index into the input's modes.
    pub mode_index: usize,
    pub buffers: u8,
    pub max_bpc: Option<u8>,
}

pub(super) struct TestCache<'a> {
    inputs: &'a [PlannerInput],
    test: &'a mut dyn FnMut(&Pipelines) -> Verdict,
    refusals: BTreeMap<Vec<Choice>, Option<Errno>>,
    /// Past this many, an unknown candidate counts as refused.
    max_tests: usize,
    /// The error of the latest refusal.
    pub last_error: Errno,
}

impl<'a> TestCache<'a> {
    pub fn new(inputs: &'a [PlannerInput], test: &'a mut dyn FnMut(&Pipelines) -> Verdict) -> Self {
        TestCache {
            inputs,
            test,
            refusals: BTreeMap::new(),
            max_tests: MAX_TESTS_PER_MONITOR * inputs.len(),
            last_error: Errno(0),
        }
    }

    pub fn best(&self, input: usize, route: Route) -> Choice {
        Choice {
            input,
            route,
            mode_index: 0,
            buffers: 0,
            max_bpc: self.inputs[input].max_bpc,
        }
    }

    /// A mode with the cheapest buffers and the least depth.
    pub fn cheapest(&self, input: usize, route: Route, mode_index: usize) -> Choice {
        let buffers = self.inputs[input].cheapest_buffers;
        Choice {
            input,
            route,
            mode_index,
            buffers,
            max_bpc: self.depths(input).last(),
        }
    }

    /// The values for `max bpc`, best first.
    pub fn depths(&self, input: usize) -> impl Iterator<Item = u8> + use<> {
        let PlannerInput {
            max_bpc: best,
            pins_depth,
            ..
        } = self.inputs[input];
        best.into_iter().chain(
            DEPTHS
                .into_iter()
                .filter(move |&depth| Some(depth) < best && !pins_depth),
        )
    }

    pub fn pipelines(&self, choices: &[Choice]) -> Pipelines {
        let entry = |&Choice {
                         input,
                         route,
                         mode_index,
                         buffers,
                         max_bpc,
                     }: &Choice| {
            let PlannerInput {
                connector, modes, ..
            } = &self.inputs[input];
            (
                *connector,
                Pipeline {
                    route,
                    mode: modes[mode_index],
                    buffers,
                    max_bpc,
                },
            )
        };
        choices.iter().map(entry).collect()
    }

    pub fn fits(&mut self, choices: &[Choice]) -> Result<bool, Errno> {
        let mut key = choices.to_vec();
        key.sort_unstable();
        let refusal = match self.refusals.get(&key) {
            Some(known) => *known,
            None if self.refusals.len() >= self.max_tests => Some(self.last_error),
            None => {
                let refusal = self.ask(choices)?;
                self.refusals.insert(key, refusal);
                refusal
            }
        };
        self.last_error = refusal.unwrap_or(self.last_error);
        Ok(refusal.is_none())
    }

    /// Asks the kernel even if it has answered before.
    pub fn ask(&mut self, choices: &[Choice]) -> Result<Option<Errno>, Errno> {
        let pipelines = self.pipelines(choices);
        match (self.test)(&pipelines) {
            Verdict::Accepted => Ok(None),
            Verdict::Refused(errno) => Ok(Some(errno)),
            Verdict::Unanswered(errno) => Err(errno),
        }
    }

    /// Whether a mode works on a route with every other monitor off.
    pub fn fits_alone(
        &mut self,
        input: usize,
        route: Route,
        mode_index: usize,
    ) -> Result<bool, Errno> {
        Ok(self.first_alone(input, route, [mode_index])?.is_some())
    }

    /// The first of `mode_indices` that works alone, as cheaply as it does.
    pub fn first_alone(
        &mut self,
        input: usize,
        route: Route,
        mode_indices: impl IntoIterator<Item = usize>,
    ) -> Result<Option<Choice>, Errno> {
        for mode_index in mode_indices {
            let cheapest = self.cheapest(input, route, mode_index);
            // Linear buffers cost least, but some planes take them only up to a certain width.
            for choice in [
                cheapest,
                Choice {
                    buffers: 0,
                    ..cheapest
                },
            ] {
                if self.fits(&[choice])? {
                    return Ok(Some(choice));
                }
            }
        }
        Ok(None)
    }
}
