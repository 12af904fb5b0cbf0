//! Decides which monitors are lit at all, and on which routes.

use super::{search::Search, test_cache::Choice};
use crate::base::Errno;
use crate::display::{Reason, Route};
use crate::modeset::{RouteRequest, route};

/// The monitors that a selection lights at their cheapest, and why the others stay dark.
#[derive(Default)]
struct Selection {
    floor: Vec<Choice>,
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
        let request = |&index: &usize| {
            let input = &self.inputs[index];
            let polite = !input.required && !input.was_lit && input.route.is_none();
            RouteRequest {
                options: &self.constraints[index].options,
                current: input.route,
                polite,
            }
        };
        let routes = route(&order.iter().map(request).collect::<Vec<_>>());
        order
            .iter()
            .zip(routes)
            .filter_map(|(&input, route)| Some((input, route?)))
            .collect()
    }

    /// The largest set that the card takes, each monitor in its cheapest mode.
    pub fn select(&mut self) -> Result<Vec<Choice>, Errno> {
        let routed = self.survey()?;
        self.release_clashing_pins(&routed)?;
        if let Some(floor) = self.floor(&routed)?
            && (floor.is_empty() || self.tests.fits(&floor)?)
        {
            return Ok(floor);
        }

        let mut order = self.by_priority();
        order.sort_by_key(|&input| {
            (
                !self.inputs[input].required,
                !self.constraints[input].pinned,
            )
        });
        let mut best = self.admit_in_turn(&order)?;
        // Cheapest first lights the most. It unseats a lit monitor only if it does light more.
        let mut costs = Vec::new();
        for input in order {
            let route = self.route(&[input]);
            let cheapest = self
                .floor(&route)?
                .and_then(|floor| Some(self.mode(floor.first()?).clock_khz));
            costs.push((!self.inputs[input].required, cheapest, input));
        }
        costs.sort_unstable();
        let thrifty = self.admit_in_turn(
            &costs
                .into_iter()
                .map(|(.., input)| input)
                .collect::<Vec<_>>(),
        )?;
        if thrifty.floor.len() > best.floor.len() {
            best = thrifty;
        }
        for (input, reason) in best.rejected {
            self.constraints[input].rejected = Some(reason);
        }
        Ok(best.floor)
    }

    /// Tries each routed monitor alone, and routes again whenever that rules a route out.
    fn survey(&mut self) -> Result<Vec<(usize, Route)>, Errno> {
        let mut narrowed = vec![0; self.inputs.len()];
        'again: loop {
            let routed = self.route(&self.by_priority());
            for &(input, route) in &routed {
                // Twice is enough: once for its best mode, once for any mode.
                if narrowed[input] < 2 && self.narrow_routes(input, route, routed.len())? {
                    narrowed[input] += 1;
                    continue 'again;
                }
                if self.cheapest(input, route)?.is_none() {
                    self.constraints[input].rejected = Some(self.refused(input));
                    continue 'again;
                }
            }
            return Ok(routed);
        }
    }

    /// CRTCs differ in ways that no mask shows. Moves a monitor off `route` if others suit it better.
    fn narrow_routes(&mut self, input: usize, route: Route, routed: usize) -> Result<bool, Errno> {
        if self.tests.fits_alone(input, route, 0)? {
            return Ok(false);
        }
        let better = self.routes_that_carry(input, 0)?;
        let all = std::mem::replace(&mut self.constraints[input].options, better.clone());
        if !better.is_empty() && self.route(&self.by_priority()).len() == routed {
            return Ok(true);
        }
        self.constraints[input].options = all;
        if self.cheapest(input, route)?.is_some() {
            return Ok(false);
        }
        let mut usable = self.routes_that_carry(input, self.modes_by_cost(input)[0])?;
        usable.extend(better);
        if usable.is_empty() {
            return Ok(false);
        }
        self.constraints[input].options = usable;
        Ok(true)
    }

    fn routes_that_carry(&mut self, input: usize, mode_index: usize) -> Result<Vec<Route>, Errno> {
        let mut carrying: Vec<Route> = Vec::new();
        let mut options = self.constraints[input].options.clone();
        // The kernel picks the encoder itself, so one test speaks for a CRTC.
        options.sort_by_key(|route| route.crtc);
        for same_crtc in options.chunk_by(|a, b| a.crtc == b.crtc) {
            if self.tests.fits_alone(input, same_crtc[0], mode_index)? {
                carrying.extend(same_crtc);
            }
        }
        Ok(carrying)
    }

    /// A chosen mode yields only if the card cannot show it beside the other chosen ones.
    fn release_clashing_pins(&mut self, routed: &[(usize, Route)]) -> Result<(), Errno> {
        let mut kept = Vec::new();
        for &(input, route) in routed {
            if self.constraints[input].pinned {
                let before = kept.len();
                kept.extend(self.tests.first_alone(input, route, [0])?);
                if kept.len() == before || !self.tests.fits(&kept)? {
                    kept.truncate(before);
                    self.constraints[input].pinned = false;
                }
            }
        }
        Ok(())
    }

    fn admit_in_turn(&mut self, order: &[usize]) -> Result<Selection, Errno> {
        let mut selection = Selection::default();
        for &input in order {
            let wanted: Vec<usize> = selection
                .floor
                .iter()
                .map(|choice| choice.input)
                .chain([input])
                .collect();
            let routed = self.route(&wanted);
            if routed.len() < wanted.len() {
                continue;
            }
            match self.floor(&routed)? {
                Some(floor) if self.tests.fits(&floor)? => selection.floor = floor,
                Some(floor) if floor.len() > 1 => {
                    let wanted = self.mode(&floor[floor.len() - 1]);
                    let errno = self.tests.last_error;
                    selection.rejected.push((
                        input,
                        Reason::OverBudget {
                            wanted,
                            sharing: Vec::new(),
                            errno,
                        },
                    ));
                }
                _ => selection.rejected.push((input, self.refused(input))),
            }
        }
        Ok(selection)
    }

    /// Each monitor at its cheapest, or `None` if one of them works in no mode.
    fn floor(&mut self, routed: &[(usize, Route)]) -> Result<Option<Vec<Choice>>, Errno> {
        let mut floor = Vec::new();
        for &(input, route) in routed {
            let Some(choice) = self.cheapest(input, route)? else {
                return Ok(None);
            };
            floor.push(choice);
        }
        Ok(Some(floor))
    }

    fn cheapest(&mut self, input: usize, route: Route) -> Result<Option<Choice>, Errno> {
        let pin = self.constraints[input].pinned.then_some(0);
        let mode_indices = pin.into_iter().chain(self.modes_by_cost(input));
        self.tests.first_alone(input, route, mode_indices)
    }

    fn modes_by_cost(&self, input: usize) -> Vec<usize> {
        let modes = &self.inputs[input].modes;
        let mut mode_indices: Vec<usize> = (0..modes.len()).collect();
        mode_indices.sort_by_key(|&mode_index| modes[mode_index].clock_khz);
        mode_indices
    }

    fn refused(&self, input: usize) -> Reason {
        Reason::Refused {
            wanted: self.inputs[input].modes[0],
            errno: self.tests.last_error,
        }
    }
}
