//! Decides which monitors are lit at all, and on which routes.
//!
//! The result is a baseline: each monitor that can be lit, in its cheapest mode that works.

use super::search::Search;
use super::test_cache::Choice;
use crate::display::{Cause, Reason, Route};
use crate::modeset::routing::{RouteRequest, route};

/// A monitor's routes are narrowed once for its best mode, and once for any mode.
const MAX_NARROWINGS: u32 = 2;

/// The monitors that a selection lights at their cheapest, and why the others stay dark.
#[derive(Default)]
struct Selection {
    baseline: Vec<Choice>,
    rejected: Vec<(usize, Reason)>,
}

impl Search<'_> {
    /// The inputs that can still be lit: required ones, then lit ones, then the rest.
    pub fn by_priority(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.inputs.len())
            .filter(|&input| self.constraints[input].rejected.is_none())
            .collect();
        order.sort_by_key(|&index| {
            let input = &self.inputs[index];
            (
                !input.required,
                input.working.is_none(),
                !input.was_lit,
                input.route.is_none(),
            )
        });
        order
    }

    /// Routes as many of `order` as possible.
    pub fn route(&self, order: &[usize]) -> Vec<(usize, Route)> {
        let mut requests = Vec::new();
        for &index in order {
            let input = &self.inputs[index];
            requests.push(RouteRequest {
                options: &self.constraints[index].options,
                current: input.route,
                polite: !input.required && !input.was_lit && input.route.is_none(),
            });
        }
        order
            .iter()
            .zip(route(&requests))
            .filter_map(|(&input, route)| Some((input, route?)))
            .collect()
    }

    /// The largest set that the card takes, each monitor in its cheapest mode.
    pub fn select(&mut self) -> Result<Vec<Choice>, Cause> {
        let routed = self.route_usable()?;
        self.release_clashing_pins(&routed)?;
        if let Some(baseline) = self.baseline(&routed)?
            && (baseline.is_empty() || self.tests.fits(&baseline)?)
        {
            return Ok(baseline);
        }

        let mut order = self.by_priority();
        order.sort_by_key(|&input| {
            (
                !self.inputs[input].required,
                !self.constraints[input].pinned,
            )
        });
        let mut best = self.admit_in_order(&order)?;

        // Taking the cheapest first lights the most, but can turn a lit monitor off. That order is
        // used only if it does light more.
        let order = self.by_cost(&order)?;
        let cheapest_first = self.admit_in_order(&order)?;
        if cheapest_first.baseline.len() > best.baseline.len() {
            best = cheapest_first;
        }
        for (input, reason) in best.rejected {
            self.constraints[input].rejected = Some(reason);
        }
        Ok(best.baseline)
    }

    /// `inputs` by the pixel clock of their cheapest working mode, required ones first.
    fn by_cost(&mut self, inputs: &[usize]) -> Result<Vec<usize>, Cause> {
        let mut costs = Vec::new();
        for &input in inputs {
            let mut clock_khz = None;
            if let Some(&(_, route)) = self.route(&[input]).first()
                && let Some(choice) = self.cheapest_alone(input, route)?
            {
                clock_khz = Some(self.mode(&choice).clock_khz);
            }
            costs.push((!self.inputs[input].required, clock_khz, input));
        }
        costs.sort_unstable();
        Ok(costs.into_iter().map(|(.., input)| input).collect())
    }

    /// Tests each routed monitor alone, and routes again whenever that rules out a route or a
    /// monitor.
    fn route_usable(&mut self) -> Result<Vec<(usize, Route)>, Cause> {
        let mut narrowings = vec![0; self.inputs.len()];
        'reroute: loop {
            let routed = self.route(&self.by_priority());
            for &(input, route) in &routed {
                if narrowings[input] < MAX_NARROWINGS
                    && self.narrow_routes(input, route, routed.len())?
                {
                    narrowings[input] += 1;
                    continue 'reroute;
                }
                if self.cheapest_alone(input, route)?.is_none() {
                    self.constraints[input].rejected = Some(self.refused(input));
                    continue 'reroute;
                }
            }
            return Ok(routed);
        }
    }

    /// CRTCs differ in ways that no mask shows. If others suit a monitor better than `route`, limits
    /// it to those and returns `true`.
    fn narrow_routes(
        &mut self,
        input: usize,
        route: Route,
        routed_count: usize,
    ) -> Result<bool, Cause> {
        if self.tests.fits_alone_in_full_chroma(input, route, 0)? {
            return Ok(false);
        }

        // Prefer the CRTCs that carry its best mode, unless another monitor would lose its route.
        let better = self.routes_that_carry(input, 0)?;
        let all = std::mem::replace(&mut self.constraints[input].options, better.clone());
        if !better.is_empty() && self.route(&self.by_priority()).len() == routed_count {
            return Ok(true);
        }
        self.constraints[input].options = all;
        if self.cheapest_alone(input, route)?.is_some() {
            return Ok(false);
        }

        // No mode works on this CRTC, so any other that carries one will do.
        let cheapest_mode = self.modes_by_cost(input)[0];
        let mut usable = self.routes_that_carry(input, cheapest_mode)?;
        usable.extend(better);
        if usable.is_empty() {
            return Ok(false);
        }
        self.constraints[input].options = usable;
        Ok(true)
    }

    fn routes_that_carry(&mut self, input: usize, mode_index: usize) -> Result<Vec<Route>, Cause> {
        let mut carrying: Vec<Route> = Vec::new();
        let mut options = self.constraints[input].options.clone();
        // The kernel picks the encoder itself, so one test for each CRTC is enough.
        options.sort_by_key(|route| route.crtc);
        for same_crtc in options.chunk_by(|a, b| a.crtc == b.crtc) {
            if self
                .tests
                .fits_alone_in_full_chroma(input, same_crtc[0], mode_index)?
            {
                carrying.extend(same_crtc);
            }
        }
        Ok(carrying)
    }

    /// Unpins each mode that the user chose but the card cannot show beside the other chosen ones.
    fn release_clashing_pins(&mut self, routed: &[(usize, Route)]) -> Result<(), Cause> {
        let mut kept = Vec::new();
        for &(input, route) in routed {
            if !self.constraints[input].pinned {
                continue;
            }
            let Some(choice) = self.tests.first_alone(input, route, [0])? else {
                self.constraints[input].pinned = false;
                continue;
            };
            kept.push(choice);
            if !self.tests.fits(&kept)? {
                kept.pop();
                self.constraints[input].pinned = false;
            }
        }
        Ok(())
    }

    /// Adds one monitor after another, and keeps each that fits beside those before it.
    fn admit_in_order(&mut self, order: &[usize]) -> Result<Selection, Cause> {
        let mut selection = Selection::default();
        for &input in order {
            let mut inputs: Vec<usize> = selection
                .baseline
                .iter()
                .map(|choice| choice.input)
                .collect();
            inputs.push(input);
            let routed = self.route(&inputs);
            if routed.len() < inputs.len() {
                continue;
            }
            let Some(baseline) = self.baseline(&routed)? else {
                selection.rejected.push((input, self.refused(input)));
                continue;
            };
            if self.tests.fits(&baseline)? {
                selection.baseline = baseline;
                continue;
            }
            let reason = match &baseline[..] {
                // The names of the others are filled in once the plan is final.
                [_, .., added] => {
                    Reason::over_budget(self.mode(added), Vec::new(), self.tests.last_error())
                }
                _ => self.refused(input),
            };
            selection.rejected.push((input, reason));
        }
        Ok(selection)
    }

    /// Each monitor at its cheapest, or `None` if one of them works in no mode.
    fn baseline(&mut self, routed: &[(usize, Route)]) -> Result<Option<Vec<Choice>>, Cause> {
        let mut baseline = Vec::new();
        for &(input, route) in routed {
            let Some(choice) = self.cheapest_alone(input, route)? else {
                return Ok(None);
            };
            baseline.push(choice);
        }
        Ok(Some(baseline))
    }

    /// A monitor's pinned mode if that works alone, or else the cheapest mode that does.
    fn cheapest_alone(&mut self, input: usize, route: Route) -> Result<Option<Choice>, Cause> {
        let mut mode_indices = self.modes_by_cost(input);
        if self.constraints[input].pinned {
            mode_indices.insert(0, 0);
        }
        self.tests.first_alone(input, route, mode_indices)
    }

    /// The indices of a monitor's modes, lowest pixel clock first.
    fn modes_by_cost(&self, input: usize) -> Vec<usize> {
        let modes = &self.inputs[input].modes;
        let mut indices: Vec<usize> = (0..modes.len()).collect();
        indices.sort_by_key(|&index| modes[index].clock_khz);
        indices
    }
}
