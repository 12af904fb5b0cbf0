//! Makes test commits, and remembers the answers so that no candidate is tested twice.

use super::{MAX_TESTS_PER_MONITOR, Pipeline, Pipelines, PlannerInput, Verdict};
use crate::base::Errno;
use crate::display::{Cause, Route, Subsampling};
use std::collections::BTreeMap;

/// The depths that `max bpc` steps through below the driver's own value.
const DEPTHS: [u8; 2] = [10, 8];

/// One monitor's part of a candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Choice {
    /// An index into the inputs.
    pub input: usize,
    pub route: Route,
    /// An index into the input's modes. 0 is the best.
    pub mode_index: usize,
    pub buffers: u8,
    pub max_bpc: Option<u8>,
    pub subsampling: Option<Subsampling>,
}

/// The test commits of one plan. Each `Err` is that of a [`Verdict::Unanswered`].
pub(super) struct TestCache<'a> {
    inputs: &'a [PlannerInput],
    test: &'a mut dyn FnMut(&Pipelines) -> Verdict,
    /// For each candidate that was tested, the error if it was refused.
    answers: BTreeMap<Vec<Choice>, Option<Cause>>,
    /// Past this many, an unknown candidate counts as refused.
    max_tests: usize,
    last_error: Cause,
}

impl<'a> TestCache<'a> {
    pub fn new(inputs: &'a [PlannerInput], test: &'a mut dyn FnMut(&Pipelines) -> Verdict) -> Self {
        let formats = inputs.iter().map(|input| 1 + input.subsamplings.len());
        TestCache {
            inputs,
            test,
            answers: BTreeMap::new(),
            max_tests: MAX_TESTS_PER_MONITOR * formats.sum::<usize>(),
            last_error: Cause::Kernel(Errno(0)),
        }
    }

    /// The error of the latest refusal.
    pub fn last_error(&self) -> Cause {
        self.last_error
    }

    /// The best mode, buffers and depth.
    pub fn best_choice(&self, input: usize, route: Route) -> Choice {
        Choice {
            input,
            route,
            mode_index: 0,
            buffers: 0,
            max_bpc: self.inputs[input].max_bpc,
            subsampling: None,
        }
    }

    /// A mode with the cheapest buffers and the least depth, but no subsampling.
    pub fn cheap_choice(&self, input: usize, route: Route, mode_index: usize) -> Choice {
        Choice {
            input,
            route,
            mode_index,
            buffers: self.inputs[input].cheapest_buffers,
            max_bpc: self.depths(input).last().copied(),
            subsampling: None,
        }
    }

    /// The values for `max bpc`, best first.
    pub fn depths(&self, input: usize) -> Vec<u8> {
        let input = &self.inputs[input];
        let Some(best) = input.max_bpc else {
            return Vec::new();
        };
        let mut depths = vec![best];
        if !input.pins_depth {
            depths.extend(DEPTHS.into_iter().filter(|&depth| depth < best));
        }
        depths
    }

    /// `choice` in each colour format that it may have, the cheapest first. A monitor can take a
    /// format in some modes only, so one that is refused says nothing of the others.
    pub fn in_each_format(&self, choice: Choice) -> Vec<Choice> {
        let subsamplings = self.inputs[choice.input].subsamplings.iter().rev();
        let formats = subsamplings.copied().map(Some).chain([None]);
        formats
            .map(|subsampling| Choice {
                subsampling,
                ..choice
            })
            .collect()
    }

    pub fn pipelines(&self, choices: &[Choice]) -> Pipelines {
        let mut pipelines = Pipelines::new();
        for choice in choices {
            let input = &self.inputs[choice.input];
            let pipeline = Pipeline {
                route: choice.route,
                mode: input.modes[choice.mode_index],
                buffers: choice.buffers,
                max_bpc: choice.max_bpc,
                subsampling: choice.subsampling,
            };
            pipelines.insert(input.connector, pipeline);
        }
        pipelines
    }

    /// Whether the kernel accepts these monitors together, with every other one off.
    pub fn fits(&mut self, choices: &[Choice]) -> Result<bool, Cause> {
        let mut key = choices.to_vec();
        key.sort_unstable();
        let refusal = match self.answers.get(&key) {
            Some(known) => *known,
            None if self.answers.len() >= self.max_tests => return Ok(false),
            None => {
                let refusal = self.test_commit(choices)?;
                self.answers.insert(key, refusal);
                refusal
            }
        };
        if let Some(cause) = refusal {
            self.last_error = cause;
        }
        Ok(refusal.is_none())
    }

    /// As `fits`, but asks the kernel even if it has answered before.
    pub fn fits_uncached(&mut self, choices: &[Choice]) -> Result<bool, Cause> {
        Ok(self.test_commit(choices)?.is_none())
    }

    /// The cause, if the candidate is refused.
    fn test_commit(&mut self, choices: &[Choice]) -> Result<Option<Cause>, Cause> {
        let pipelines = self.pipelines(choices);
        match (self.test)(&pipelines) {
            Verdict::Accepted => Ok(None),
            Verdict::Refused(cause) => Ok(Some(cause)),
            Verdict::Unanswered(cause) => Err(cause),
        }
    }

    /// Whether a mode works on a route with every other monitor off.
    pub fn fits_alone(
        &mut self,
        input: usize,
        route: Route,
        mode_index: usize,
    ) -> Result<bool, Cause> {
        Ok(self.first_alone(input, route, [mode_index])?.is_some())
    }

    /// As `fits_alone`, with no subsampling.
    pub fn fits_alone_in_full_chroma(
        &mut self,
        input: usize,
        route: Route,
        mode_index: usize,
    ) -> Result<bool, Cause> {
        let cheap = self.cheap_choice(input, route, mode_index);
        Ok(self.alone_with_any_buffers(cheap)?.is_some())
    }

    /// The first of these modes that works alone, with the cheapest buffers, depth and colour format
    /// that do.
    pub fn first_alone(
        &mut self,
        input: usize,
        route: Route,
        mode_indices: impl IntoIterator<Item = usize>,
    ) -> Result<Option<Choice>, Cause> {
        for mode_index in mode_indices {
            for cheap in self.in_each_format(self.cheap_choice(input, route, mode_index)) {
                if let Some(choice) = self.alone_with_any_buffers(cheap)? {
                    return Ok(Some(choice));
                }
            }
        }
        Ok(None)
    }

    /// Linear buffers cost least, but some planes take them only up to a certain width.
    fn alone_with_any_buffers(&mut self, cheap: Choice) -> Result<Option<Choice>, Cause> {
        if self.fits(&[cheap])? {
            return Ok(Some(cheap));
        }
        let first_error = self.last_error;
        let with_best_buffers = Choice {
            buffers: 0,
            ..cheap
        };
        if self.fits(&[with_best_buffers])? {
            return Ok(Some(with_best_buffers));
        }
        // The kernel's answer says more about the mode than a buffer that could not be made.
        if matches!(self.last_error, Cause::Own(_)) {
            self.last_error = first_error;
        }
        Ok(None)
    }
}
