//! Steps a set of monitors down until the card takes them, then up again as far as it can.

use super::{
    Demand, Pipelines, Plan, Verdict,
    judge::{Choice, Judge},
};
use crate::base::Errno;
use crate::display::{Reason, Route, Topology};
use crate::mode::Mode;
use std::cmp::Reverse;

/// What the search knows about one demand.
pub(super) struct Prospect {
    /// The routes that the masks allow and the kernel has not ruled out.
    pub options: Vec<Route>,
    pub pinned: bool,
    /// Why the kernel keeps it dark.
    pub rejected: Option<Reason>,
}

pub(super) struct Search<'a> {
    pub demands: &'a [Demand],
    pub prospects: Vec<Prospect>,
    pub judge: Judge<'a>,
}

impl<'a> Search<'a> {
    pub fn new(
        topology: &Topology,
        demands: &'a [Demand],
        test: &'a mut dyn FnMut(&Pipelines) -> Verdict,
    ) -> Self {
        let prospect = |demand: &Demand| {
            let options = topology.routes_to(&demand.encoders);
            let rejected = match (demand.modes.is_empty(), options.is_empty()) {
                (true, _) => Some(Reason::NoModes),
                (_, true) => Some(Reason::NoRoute),
                _ => None,
            };
            Prospect {
                options,
                pinned: demand.pinned,
                rejected,
            }
        };
        Search {
            demands,
            prospects: demands.iter().map(prospect).collect(),
            judge: Judge::new(demands, test),
        }
    }

    pub fn run(mut self) -> Result<Plan, Errno> {
        let routed = self.route(&self.by_priority());
        let ideal: Vec<Choice> = routed
            .iter()
            .map(|&(demand, route)| self.judge.best(demand, route))
            .collect();
        if ideal.is_empty() || self.judge.fits(&ideal)? {
            return self.explain(&ideal);
        }
        let mut choices = self.step_down(&ideal)?;
        self.step_up(&mut choices)?;

        // A driver that refuses every test must not cost the monitors that already work.
        let working = self.working();
        if working.len() > choices.len() && self.judge.ask(&working)?.is_none() {
            choices = working;
        }
        // Nor should one stray refusal cost a mode.
        if self.judge.ask(&ideal)?.is_none() {
            choices = ideal;
        }
        self.explain(&choices)
    }

    pub fn mode(&self, choice: &Choice) -> Mode {
        self.demands[choice.demand].modes[choice.rung]
    }

    fn working(&self) -> Vec<Choice> {
        let choice = |(demand, Demand { working, modes, .. }): (usize, &Demand)| {
            let shown = (*working)?;
            let rung = modes.iter().position(|mode| *mode == shown.mode)?;
            Some(Choice {
                demand,
                route: shown.route,
                rung,
                buffers: shown.buffers,
                max_bpc: shown.max_bpc,
            })
        };
        self.demands.iter().enumerate().filter_map(choice).collect()
    }

    fn step_down(&mut self, ideal: &[Choice]) -> Result<Vec<Choice>, Errno> {
        let mut choices = ideal.to_vec();
        let cheapest_buffers = self
            .demands
            .iter()
            .map(|demand| demand.cheapest_buffers)
            .max();
        for buffers in 1..=cheapest_buffers.unwrap_or(0) {
            for choice in &mut choices {
                choice.buffers = buffers.min(self.demands[choice.demand].cheapest_buffers);
            }
            if self.judge.fits(&choices)? {
                return Ok(choices);
            }
        }
        for choice in &mut choices {
            *choice = self.judge.frugal(choice.demand, choice.route, 0);
        }
        if self.judge.fits(&choices)? || self.move_one(&mut choices)? {
            return Ok(choices);
        }

        let floor = self.select()?;
        let mut choices = floor.clone();
        for choice in &mut choices {
            *choice = self
                .judge
                .first_alone(choice.demand, choice.route, 0..choice.rung)?
                .unwrap_or(*choice);
        }
        if !choices.is_empty() && !self.judge.fits(&choices)? {
            self.move_one(&mut choices)?;
        }
        while !choices.is_empty() && !self.judge.fits(&choices)? {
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
                    .judge
                    .fits_alone(choice.demand, choice.route, choice.rung)?
            {
                return Ok(false);
            }
        }
        for index in (0..choices.len()).rev() {
            let now = choices[index];
            let mut free = self.prospects[now.demand].options.clone();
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
                if self.judge.fits(choices)? {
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
            if self.prospects[choice.demand].pinned {
                continue;
            }
            let (modes, now) = (&self.demands[choice.demand].modes, self.mode(choice));
            let cheaper = (choice.rung + 1..modes.len())
                .filter(|&rung| modes[rung].clock_khz < now.clock_khz);
            if let Some(lower) = self
                .judge
                .first_alone(choice.demand, choice.route, cheaper)?
            {
                steps.push((
                    self.mode(&lower).size() == now.size(),
                    now.clock_khz,
                    choice.demand,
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
        choices
            .sort_by_key(|choice| (Reverse(self.demands[choice.demand].required), choice.demand));
        for sizes_only in [true, false] {
            self.improve(choices, |search, now| {
                let better = (0..now.rung).map(|rung| Choice { rung, ..now });
                better
                    .filter(|other| {
                        !sizes_only || search.mode(other).size() != search.mode(&now).size()
                    })
                    .collect()
            })?;
        }
        self.improve(choices, |search, now| {
            let deeper = search
                .judge
                .depths(now.demand)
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
                if self.judge.fits(choices)? {
                    break;
                }
                choices[index] = now;
            }
        }
        Ok(())
    }

    fn explain(&mut self, choices: &[Choice]) -> Result<Plan, Errno> {
        let mut plan = Plan {
            pipelines: self.judge.pipelines(choices),
            ..Plan::default()
        };
        let demands = self.demands;
        for (index, demand) in demands.iter().enumerate() {
            let others = || {
                let others = choices.iter().filter(|choice| choice.demand != index);
                others
                    .map(|choice| demands[choice.demand].name.clone())
                    .collect()
            };
            let reason = match choices.iter().find(|choice| choice.demand == index) {
                Some(choice) if choice.rung == 0 => continue,
                Some(choice) => {
                    let works_alone = self.judge.fits_alone(index, choice.route, 0)?;
                    let (wanted, errno) = (demand.modes[0], self.judge.last_error);
                    match works_alone {
                        true => Reason::OverBudget {
                            wanted,
                            sharing: others(),
                            errno,
                        },
                        false => Reason::Refused { wanted, errno },
                    }
                }
                None => match self.prospects[index].rejected.take() {
                    Some(Reason::OverBudget { wanted, errno, .. }) => Reason::OverBudget {
                        wanted,
                        sharing: others(),
                        errno,
                    },
                    Some(reason) => reason,
                    None => Reason::NoFreeCrtc { holders: others() },
                },
            };
            plan.reasons.insert(demand.connector, reason);
        }
        Ok(plan)
    }
}
