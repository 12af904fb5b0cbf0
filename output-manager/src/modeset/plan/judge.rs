//! Puts candidates to the kernel, each only once.

use super::{Demand, MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, Verdict};
use crate::base::Errno;
use crate::display::Route;
use std::collections::BTreeMap;

/// The depths that `max bpc` steps through below the driver's own value.
const DEPTHS: [u8; 2] = [10, 8];

/// One demand's part of a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Choice {
    /// An index into the demands.
    pub demand: usize,
    pub route: Route,
    /// An index into the demand's modes.
    pub rung: usize,
    pub buffers: u8,
    pub max_bpc: Option<u8>,
}

pub(super) struct Judge<'a> {
    demands: &'a [Demand],
    test: &'a mut dyn FnMut(&Pipelines) -> Verdict,
    refusals: BTreeMap<Vec<Choice>, Option<Errno>>,
    /// Past this many, an unknown candidate counts as refused.
    max_tests: usize,
    /// The error of the latest refusal.
    pub last_error: Errno,
}

impl<'a> Judge<'a> {
    pub fn new(demands: &'a [Demand], test: &'a mut dyn FnMut(&Pipelines) -> Verdict) -> Self {
        Judge {
            demands,
            test,
            refusals: BTreeMap::new(),
            max_tests: MAX_TESTS_PER_MONITOR * demands.len(),
            last_error: Errno(0),
        }
    }

    pub fn best(&self, demand: usize, route: Route) -> Choice {
        Choice {
            demand,
            route,
            rung: 0,
            buffers: 0,
            max_bpc: self.demands[demand].max_bpc,
        }
    }

    /// A mode with the cheapest buffers and the least depth.
    pub fn frugal(&self, demand: usize, route: Route, rung: usize) -> Choice {
        let buffers = self.demands[demand].cheapest_buffers;
        Choice {
            demand,
            route,
            rung,
            buffers,
            max_bpc: self.depths(demand).last(),
        }
    }

    /// The values for `max bpc`, best first.
    pub fn depths(&self, demand: usize) -> impl Iterator<Item = u8> + use<> {
        let Demand {
            max_bpc: best,
            pins_depth,
            ..
        } = self.demands[demand];
        best.into_iter().chain(
            DEPTHS
                .into_iter()
                .filter(move |&depth| Some(depth) < best && !pins_depth),
        )
    }

    pub fn pipelines(&self, choices: &[Choice]) -> Pipelines {
        let entry = |&Choice {
                         demand,
                         route,
                         rung,
                         buffers,
                         max_bpc,
                     }: &Choice| {
            let Demand {
                connector, modes, ..
            } = &self.demands[demand];
            (
                *connector,
                Pipeline {
                    route,
                    mode: modes[rung],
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
    pub fn fits_alone(&mut self, demand: usize, route: Route, rung: usize) -> Result<bool, Errno> {
        Ok(self.first_alone(demand, route, [rung])?.is_some())
    }

    /// The first of `rungs` that works alone, as cheaply as it does.
    pub fn first_alone(
        &mut self,
        demand: usize,
        route: Route,
        rungs: impl IntoIterator<Item = usize>,
    ) -> Result<Option<Choice>, Errno> {
        for rung in rungs {
            let frugal = self.frugal(demand, route, rung);
            // Linear buffers cost least, but some planes take them only up to a certain width.
            for choice in [
                frugal,
                Choice {
                    buffers: 0,
                    ..frugal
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
