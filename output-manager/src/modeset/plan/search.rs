//! Steps a set of monitors down until the card takes them, then up again as far as it can.

use super::{
    Pipelines, Plan, PlannerInput, Verdict,
    test_cache::{Choice, TestCache},
};
use crate::base::Errno;
use crate::display::{Reason, Route, Topology};
use crate::mode::Mode;
use std::cmp::Reverse;

/// What the search knows about one input.
pub(super) struct Constraints {
    /// The routes that the masks allow and the kernel has not ruled out.
    pub options: Vec<Route>,
    pub pinned: bool,
    /// Why the kernel keeps it dark.
    pub rejected: Option<Reason>,
}

pub(super) struct Search<'a> {
    pub inputs: &'a [PlannerInput],
    pub constraints: Vec<Constraints>,
    pub tests: TestCache<'a>,
}

impl<'a> Search<'a> {
    pub fn new(
        topology: &Topology,
        inputs: &'a [PlannerInput],
        test: &'a mut dyn FnMut(&Pipelines) -> Verdict,
    ) -> Self {
        let constraints = |input: &PlannerInput| {
            let options = topology.routes_to(&input.encoders);
            let rejected = match (input.modes.is_empty(), options.is_empty()) {
                (true, _) => Some(Reason::NoModes),
                (_, true) => Some(Reason::NoRoute),
                _ => None,
            };
            Constraints {
                options,
                pinned: input.pinned,
                rejected,
            }
        };
        Search {
            inputs,
            constraints: inputs.iter().map(constraints).collect(),
            tests: TestCache::new(inputs, test),
        }
    }

    pub fn run(mut self) -> Result<Plan, Errno> {
        let routed = self.route(&self.by_priority());
        let ideal: Vec<Choice> = routed
            .iter()
            .map(|&(input, route)| self.tests.best(input, route))
            .collect();
        if ideal.is_empty() || self.tests.fits(&ideal)? {
            return self.explain(&ideal);
        }
        let mut choices = self.step_down(&ideal)?;
        self.step_up(&mut choices)?;

        // A driver that refuses every test must not cost the monitors that already work.
        let working = self.working();
        if working.len() > choices.len() && self.tests.ask(&working)?.is_none() {
            choices = working;
        }
        // Nor should one stray refusal cost a mode.
        if self.tests.ask(&ideal)?.is_none() {
            choices = ideal;
        }
        self.explain(&choices)
    }

    pub fn mode(&self, choice: &Choice) -> Mode {
        self.inputs[choice.input].modes[choice.mode_index]
    }

    fn working(&self) -> Vec<Choice> {
        let choice = |(input, PlannerInput { working, modes, .. }): (usize, &PlannerInput)| {
            let shown = (*working)?;
            let mode_index = modes.iter().position(|mode| *mode == shown.mode)?;
            Some(Choice {
                input,
                route: shown.route,
                mode_index,
                buffers: shown.buffers,
                max_bpc: shown.max_bpc,
            })
        };
        self.inputs.iter().enumerate().filter_map(choice).collect()
    }

    fn step_down(&mut self, ideal: &[Choice]) -> Result<Vec<Choice>, Errno> {
        let mut choices = ideal.to_vec();
        let cheapest_buffers = self.inputs.iter().map(|input| input.cheapest_buffers).max();
        for buffers in 1..=cheapest_buffers.unwrap_or(0) {
            for choice in &mut choices {
                choice.buffers = buffers.min(self.inputs[choice.input].cheapest_buffers);
            }
            if self.tests.fits(&choices)? {
                return Ok(choices);
            }
        }
        for choice in &mut choices {
            *choice = self.tests.cheapest(choice.input, choice.route, 0);
        }
        if self.tests.fits(&choices)? || self.move_one(&mut choices)? {
            return Ok(choices);
        }

        let floor = self.select()?;
        let mut choices = floor.clone();
        for choice in &mut choices {
            *choice = self
                .tests
                .first_alone(choice.input, choice.route, 0..choice.mode_index)?
                .unwrap_or(*choice);
        }
        if !choices.is_empty() && !self.tests.fits(&choices)? {
            self.move_one(&mut choices)?;
        }
        while !choices.is_empty() && !self.tests.fits(&choices)? {
            if !self.lower_one_mode(&mut choices)? {
                return Ok(floor);
            }
        }
        Ok(choices)
    }

    /// A large mode can take the next CRTC too, unseen, as with Intel's joiner. Tries each monitor on
    /// each unused CRTC, the latest first. Returns whether that made them fit.
    fn move_one(&mut self, choices: &mut [Choice]) -> Result<bool, Errno> {
        for choice in choices.iter() {
            if choices.len() < 2
                || !self
                    .tests
                    .fits_alone(choice.input, choice.route, choice.mode_index)?
            {
                return Ok(false);
            }
        }
        for index in (0..choices.len()).rev() {
            let now = choices[index];
            let mut free = self.constraints[now.input].options.clone();
            free.retain(|route| {
                choices.iter().all(|other| {
                    other.route.crtc != route.crtc
                        && (other.route.encoder != route.encoder || *other == now)
                })
            });
            free.sort_by_key(|route| route.crtc);
            free.dedup_by_key(|route| route.crtc);
            for route in free {
                choices[index].route = route;
                if self.tests.fits(choices)? {
                    return Ok(true);
                }
            }
            choices[index] = now;
        }
        Ok(false)
    }

    /// Lowers the costliest rate, or the costliest size once no rate is left to lower.
    fn lower_one_mode(&mut self, choices: &mut [Choice]) -> Result<bool, Errno> {
        let mut steps = Vec::new();
        for (index, choice) in choices.iter().enumerate() {
            if self.constraints[choice.input].pinned {
                continue;
            }
            let (modes, now) = (&self.inputs[choice.input].modes, self.mode(choice));
            let cheaper = (choice.mode_index + 1..modes.len())
                .filter(|&mode_index| modes[mode_index].clock_khz < now.clock_khz);
            if let Some(lower) = self
                .tests
                .first_alone(choice.input, choice.route, cheaper)?
            {
                steps.push((
                    self.mode(&lower).size() == now.size(),
                    now.clock_khz,
                    choice.input,
                    index,
                    lower,
                ));
            }
        }
        let step = steps.into_iter().max();
        if let Some((.., index, lower)) = step {
            choices[index] = lower;
        }
        Ok(step.is_some())
    }

    /// Takes back what fits, dearest first: sizes, rates, depth, buffers.
    fn step_up(&mut self, choices: &mut [Choice]) -> Result<(), Errno> {
        choices.sort_by_key(|choice| (Reverse(self.inputs[choice.input].required), choice.input));
        for sizes_only in [true, false] {
            self.improve(choices, |search, now| {
                let better = (0..now.mode_index).map(|mode_index| Choice { mode_index, ..now });
                better
                    .filter(|other| {
                        !sizes_only || search.mode(other).size() != search.mode(&now).size()
                    })
                    .collect()
            })?;
        }
        self.improve(choices, |search, now| {
            let deeper = search
                .tests
                .depths(now.input)
                .map(Some)
                .filter(|depth| *depth > now.max_bpc);
            deeper.map(|max_bpc| Choice { max_bpc, ..now }).collect()
        })?;
        self.improve(choices, |_, now| {
            (0..now.buffers)
                .map(|buffers| Choice { buffers, ..now })
                .collect()
        })
    }

    /// Gives each monitor in turn the first of its `alternatives` that fits.
    fn improve(
        &mut self,
        choices: &mut [Choice],
        alternatives: impl Fn(&Self, Choice) -> Vec<Choice>,
    ) -> Result<(), Errno> {
        for index in 0..choices.len() {
            let now = choices[index];
            for alternative in alternatives(self, now) {
                choices[index] = alternative;
                if self.tests.fits(choices)? {
                    break;
                }
                choices[index] = now;
            }
        }
        Ok(())
    }

    fn explain(&mut self, choices: &[Choice]) -> Result<Plan, Errno> {
        let mut plan = Plan {
            pipelines: self.tests.pipelines(choices),
            ..Plan::default()
        };
        let inputs = self.inputs;
        for (index, input) in inputs.iter().enumerate() {
            let others = || {
                let others = choices.iter().filter(|choice| choice.input != index);
                others
                    .map(|choice| inputs[choice.input].name.clone())
                    .collect()
            };
            let reason = match choices.iter().find(|choice| choice.input == index) {
                Some(choice) if choice.mode_index == 0 => continue,
                Some(choice) => {
                    let works_alone = self.tests.fits_alone(index, choice.route, 0)?;
                    let (wanted, errno) = (input.modes[0], self.tests.last_error);
                    match works_alone {
                        true => Reason::OverBudget {
                            wanted,
                            sharing: others(),
                            errno,
                        },
                        false => Reason::Refused { wanted, errno },
                    }
                }
                None => match self.constraints[index].rejected.take() {
                    Some(Reason::OverBudget { wanted, errno, .. }) => Reason::OverBudget {
                        wanted,
                        sharing: others(),
                        errno,
                    },
                    Some(reason) => reason,
                    None => Reason::NoFreeCrtc { holders: others() },
                },
            };
            plan.reasons.insert(input.connector, reason);
        }
        Ok(plan)
    }
}
