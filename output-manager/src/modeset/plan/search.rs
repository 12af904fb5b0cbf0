//! Steps a set of monitors down until the card takes them, then up again as far as it can.

use super::test_cache::{Choice, TestCache};
use super::{Pipelines, Plan, PlannerInput, Verdict};
use crate::display::{Cause, Reason, Route, Topology};
use crate::mode::Mode;
use std::cmp::Reverse;

/// What limits the search for one monitor.
pub(super) struct Constraints {
    /// The routes that the masks allow and the kernel has not ruled out.
    pub options: Vec<Route>,
    /// Whether its first mode may not be lowered for another monitor's sake.
    pub pinned: bool,
    /// Why the kernel keeps it dark.
    pub rejected: Option<Reason>,
}

impl Constraints {
    fn new(topology: &Topology, input: &PlannerInput) -> Constraints {
        let options = topology.routes_to(&input.encoders);
        let rejected = if input.modes.is_empty() {
            Some(Reason::NoModes)
        } else if options.is_empty() {
            Some(Reason::NoRoute)
        } else {
            None
        };
        Constraints {
            options,
            pinned: input.pinned,
            rejected,
        }
    }
}

pub(super) struct Search<'a> {
    pub inputs: &'a [PlannerInput],
    /// One for each input.
    pub constraints: Vec<Constraints>,
    pub tests: TestCache<'a>,
}

impl<'a> Search<'a> {
    pub fn new(
        topology: &Topology,
        inputs: &'a [PlannerInput],
        test: &'a mut dyn FnMut(&Pipelines) -> Verdict,
    ) -> Self {
        Search {
            inputs,
            constraints: inputs
                .iter()
                .map(|input| Constraints::new(topology, input))
                .collect(),
            tests: TestCache::new(inputs, test),
        }
    }

    pub fn run(mut self) -> Result<Plan, Cause> {
        let routed = self.route(&self.by_priority());
        let ideal: Vec<Choice> = routed
            .iter()
            .map(|&(input, route)| self.tests.best_choice(input, route))
            .collect();
        if ideal.is_empty() || self.tests.fits(&ideal)? {
            return self.into_plan(&ideal);
        }
        let mut choices = self.step_down(&ideal)?;
        self.step_up(&mut choices)?;

        // A driver that refuses every test must not cost the monitors that already work.
        let working = self.working();
        if working.len() > choices.len() && self.tests.fits_uncached(&working)? {
            choices = working;
        }
        // Nor should one stray refusal cost a mode.
        if self.tests.fits_uncached(&ideal)? {
            choices = ideal;
        }
        self.into_plan(&choices)
    }

    pub fn mode(&self, choice: &Choice) -> Mode {
        self.inputs[choice.input].modes[choice.mode_index]
    }

    /// What the monitors show now, as far as it is known to work and its mode is still wanted.
    fn working(&self) -> Vec<Choice> {
        let mut choices = Vec::new();
        for (index, input) in self.inputs.iter().enumerate() {
            if let Some(shown) = input.working
                && let Some(mode_index) = input.modes.iter().position(|mode| *mode == shown.mode)
            {
                choices.push(Choice {
                    input: index,
                    route: shown.route,
                    mode_index,
                    buffers: shown.buffers,
                    max_bpc: shown.max_bpc,
                    subsampling: shown
                        .subsampling
                        .filter(|shown| input.subsamplings.contains(shown)),
                });
            }
        }
        choices
    }

    /// Falls back from `ideal`, one step after another, until the kernel accepts.
    fn step_down(&mut self, ideal: &[Choice]) -> Result<Vec<Choice>, Cause> {
        let mut choices = ideal.to_vec();
        if self.try_cheaper_buffers(&mut choices)?
            || self.try_least_depth(&mut choices)?
            || self.try_another_crtc(&mut choices)?
        {
            return Ok(choices);
        }
        let baseline = self.select()?;
        Ok(self.try_lower_modes(&baseline)?.unwrap_or(baseline))
    }

    /// Gives all monitors each cheaper kind of buffer in turn. Returns whether that made them fit.
    fn try_cheaper_buffers(&mut self, choices: &mut [Choice]) -> Result<bool, Cause> {
        let cheapest = self.inputs.iter().map(|input| input.cheapest_buffers).max();
        for buffers in 1..=cheapest.unwrap_or(0) {
            for choice in choices.iter_mut() {
                choice.buffers = buffers.min(self.inputs[choice.input].cheapest_buffers);
            }
            if self.tests.fits(choices)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Gives all monitors their least depth. Returns whether that made them fit.
    fn try_least_depth(&mut self, choices: &mut [Choice]) -> Result<bool, Cause> {
        for choice in choices.iter_mut() {
            *choice = self.tests.cheap_choice(choice.input, choice.route, 0);
        }
        self.tests.fits(choices)
    }

    /// A large mode can take the next CRTC too, unseen, as with Intel's joiner. Tries each monitor on
    /// each unused CRTC, the last monitor first. Returns whether that made them fit.
    fn try_another_crtc(&mut self, choices: &mut [Choice]) -> Result<bool, Cause> {
        if choices.len() < 2 {
            return Ok(false);
        }
        for choice in choices.iter() {
            if !self
                .tests
                .fits_alone(choice.input, choice.route, choice.mode_index)?
            {
                return Ok(false);
            }
        }
        for index in (0..choices.len()).rev() {
            let current = choices[index];
            for route in self.free_routes(current, choices) {
                choices[index].route = route;
                if self.tests.fits(choices)? {
                    return Ok(true);
                }
            }
            choices[index] = current;
        }
        Ok(false)
    }

    /// One route for each unused CRTC to which `moving` could go.
    fn free_routes(&self, moving: Choice, choices: &[Choice]) -> Vec<Route> {
        let mut routes = self.constraints[moving.input].options.clone();
        for other in choices {
            routes.retain(|route| route.crtc != other.route.crtc);
            if *other != moving {
                routes.retain(|route| route.encoder != other.route.encoder);
            }
        }
        routes.sort_by_key(|route| route.crtc);
        routes.dedup_by_key(|route| route.crtc);
        routes
    }

    /// Starts each monitor of `baseline` in the best mode that works alone, subsampled as far as it
    /// may be, and lowers one mode at a time until they fit together. `None` if they never do.
    fn try_lower_modes(&mut self, baseline: &[Choice]) -> Result<Option<Vec<Choice>>, Cause> {
        let mut choices = Vec::new();
        for choice in baseline {
            let better_modes = 0..choice.mode_index;
            let better = self
                .tests
                .first_alone(choice.input, choice.route, better_modes)?;
            choices.push(better.unwrap_or(*choice));
        }
        if choices.is_empty()
            || self.tests.fits(&choices)?
            || self.try_another_crtc(&mut choices)?
        {
            return Ok(Some(choices));
        }
        while !self.tests.fits(&choices)? {
            if !self.lower_one_mode(&mut choices)? {
                return Ok(None);
            }
        }
        Ok(Some(choices))
    }

    /// Lowers the costliest rate, or the costliest size once no rate is left to lower. Returns
    /// whether any mode could be lowered.
    fn lower_one_mode(&mut self, choices: &mut [Choice]) -> Result<bool, Cause> {
        let mut steps = Vec::new();
        for (index, choice) in choices.iter().enumerate() {
            if self.constraints[choice.input].pinned {
                continue;
            }
            let modes = &self.inputs[choice.input].modes;
            let current = self.mode(choice);
            let cheaper = (choice.mode_index + 1..modes.len())
                .filter(|&mode_index| modes[mode_index].clock_khz < current.clock_khz);
            if let Some(lower) = self
                .tests
                .first_alone(choice.input, choice.route, cheaper)?
            {
                let keeps_size = self.mode(&lower).size() == current.size();
                let priority = (keeps_size, current.clock_khz, choice.input);
                steps.push((priority, index, lower));
            }
        }
        let Some((_, index, lower)) = steps.into_iter().max() else {
            return Ok(false);
        };
        choices[index] = lower;
        Ok(true)
    }

    /// Raises the monitors again as far as they fit: sizes first, then rates, chroma, depths and
    /// buffers.
    fn step_up(&mut self, choices: &mut [Choice]) -> Result<(), Cause> {
        choices.sort_by_key(|choice| (Reverse(self.inputs[choice.input].required), choice.input));
        self.improve(choices, Self::better_sizes)?;
        self.improve(choices, Self::better_modes)?;
        // No monitor stays at 4:2:0 so that another can go beyond 4:2:2.
        self.improve(choices, Self::finer_subsamplings)?;
        self.improve(choices, Self::full_chroma)?;
        self.improve(choices, Self::better_depths)?;
        self.improve(choices, Self::better_buffers)
    }

    fn better_sizes(&self, current: Choice) -> Vec<Choice> {
        let size = self.mode(&current).size();
        let mut better = self.better_modes(current);
        better.retain(|other| self.mode(other).size() != size);
        better
    }

    fn better_modes(&self, current: Choice) -> Vec<Choice> {
        let mut better = Vec::new();
        for mode_index in 0..current.mode_index {
            better.extend(self.tests.in_each_format(Choice {
                mode_index,
                ..current
            }));
        }
        better
    }

    fn finer_subsamplings(&self, current: Choice) -> Vec<Choice> {
        let mut finer = self.tests.in_each_format(current);
        finer
            .retain(|other| other.subsampling.is_some() && other.subsampling < current.subsampling);
        finer
    }

    fn full_chroma(&self, current: Choice) -> Vec<Choice> {
        if current.subsampling.is_none() {
            return Vec::new();
        }
        vec![Choice {
            subsampling: None,
            ..current
        }]
    }

    fn better_depths(&self, current: Choice) -> Vec<Choice> {
        let mut better = Vec::new();
        for depth in self.tests.depths(current.input) {
            let max_bpc = Some(depth);
            if max_bpc > current.max_bpc {
                better.push(Choice { max_bpc, ..current });
            }
        }
        better
    }

    fn better_buffers(&self, current: Choice) -> Vec<Choice> {
        (0..current.buffers)
            .map(|buffers| Choice { buffers, ..current })
            .collect()
    }

    /// Gives each monitor in turn the first of its `alternatives` that fits.
    fn improve(
        &mut self,
        choices: &mut [Choice],
        alternatives: impl Fn(&Self, Choice) -> Vec<Choice>,
    ) -> Result<(), Cause> {
        for index in 0..choices.len() {
            let current = choices[index];
            for alternative in alternatives(self, current) {
                choices[index] = alternative;
                if self.tests.fits(choices)? {
                    break;
                }
                choices[index] = current;
            }
        }
        Ok(())
    }

    fn into_plan(mut self, choices: &[Choice]) -> Result<Plan, Cause> {
        let mut plan = Plan {
            pipelines: self.tests.pipelines(choices),
            ..Plan::default()
        };
        for (index, input) in self.inputs.iter().enumerate() {
            let reason = match choices.iter().find(|choice| choice.input == index) {
                Some(choice) if choice.mode_index == 0 => continue,
                Some(choice) => self.why_lowered(choice, choices)?,
                None => self.why_dark(index, choices),
            };
            plan.reasons.insert(input.connector, reason);
        }
        Ok(plan)
    }

    fn why_lowered(&mut self, choice: &Choice, choices: &[Choice]) -> Result<Reason, Cause> {
        if !self.tests.fits_alone(choice.input, choice.route, 0)? {
            return Ok(self.refused(choice.input));
        }
        let wanted = self.inputs[choice.input].modes[0];
        let others = self.other_names(choice.input, choices);
        Ok(Reason::over_budget(wanted, others, self.tests.last_error()))
    }

    fn why_dark(&self, input: usize, choices: &[Choice]) -> Reason {
        let others = self.other_names(input, choices);
        let Some(reason) = &self.constraints[input].rejected else {
            return Reason::no_free_crtc(others);
        };
        match reason.failure_beside() {
            Some((wanted, _, cause)) => Reason::over_budget(wanted, others, cause),
            None => reason.clone(),
        }
    }

    /// The reason for a monitor whose test has just failed with every other one off.
    pub fn refused(&self, input: usize) -> Reason {
        Reason::refused(self.inputs[input].modes[0], self.tests.last_error())
    }

    /// The names of the lit monitors other than `input`.
    fn other_names(&self, input: usize, choices: &[Choice]) -> Vec<String> {
        let mut names = Vec::new();
        for choice in choices {
            // The tiles of a monitor share its name.
            let name = &self.inputs[choice.input].name;
            if choice.input != input && !names.contains(name) {
                names.push(name.clone());
            }
        }
        names
    }
}
