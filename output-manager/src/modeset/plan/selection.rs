//! Decides which monitors are lit at all, and on which routes.

use super::{judge::Choice, search::Search};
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
    /// The demands that can still be lit: required ones, then lit ones, then the rest.
    pub fn by_priority(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.demands.len())
            .filter(|&demand| self.prospects[demand].rejected.is_none())
            .collect();
        order.sort_by_key(|&index| {
            let demand = &self.demands[index];
            (
                !demand.required,
                demand.working.is_none(),
                !demand.was_lit,
                demand.route.is_none(),
            )
        });
        order
    }

    /// Routes as many of `order` as possible.
    pub fn route(&self, order: &[usize]) -> Vec<(usize, Route)> {
        let request = |&index: &usize| {
            let demand = &self.demands[index];
            let polite = !demand.required && !demand.was_lit && demand.route.is_none();
            RouteRequest {
                options: &self.prospects[index].options,
                current: demand.route,
                polite,
            }
        };
        let routes = route(&order.iter().map(request).collect::<Vec<_>>());
        order
            .iter()
            .zip(routes)
            .filter_map(|(&demand, route)| Some((demand, route?)))
            .collect()
    }

    /// The largest set that the card takes, each monitor in its cheapest mode.
    pub fn select(&mut self) -> Result<Vec<Choice>, Errno> {
        let routed = self.survey()?;
        self.release_clashing_pins(&routed)?;
        if let Some(floor) = self.floor(&routed)?
            && (floor.is_empty() || self.judge.fits(&floor)?)
        {
            return Ok(floor);
        }

        let mut order = self.by_priority();
        order.sort_by_key(|&demand| {
            (
                !self.demands[demand].required,
                !self.prospects[demand].pinned,
            )
        });
        let mut best = self.admit_in_turn(&order)?;
        // Cheapest first lights the most. It unseats a lit monitor only if it does light more.
        let mut costs = Vec::new();
        for demand in order {
            let route = self.route(&[demand]);
            let cheapest = self
                .floor(&route)?
                .and_then(|floor| Some(self.mode(floor.first()?).clock_khz));
            costs.push((!self.demands[demand].required, cheapest, demand));
        }
        costs.sort_unstable();
        let thrifty = self.admit_in_turn(
            &costs
                .into_iter()
                .map(|(.., demand)| demand)
                .collect::<Vec<_>>(),
        )?;
        if thrifty.floor.len() > best.floor.len() {
            best = thrifty;
        }
        for (demand, reason) in best.rejected {
            self.prospects[demand].rejected = Some(reason);
        }
        Ok(best.floor)
    }

    /// Tries each routed monitor alone, and routes again whenever that rules a route out.
    fn survey(&mut self) -> Result<Vec<(usize, Route)>, Errno> {
        let mut narrowed = vec![0; self.demands.len()];
        'again: loop {
            let routed = self.route(&self.by_priority());
            for &(demand, route) in &routed {
                // Twice is enough: once for its best mode, once for any mode.
                if narrowed[demand] < 2 && self.narrow_routes(demand, route, routed.len())? {
                    narrowed[demand] += 1;
                    continue 'again;
                }
                if self.cheapest(demand, route)?.is_none() {
                    self.prospects[demand].rejected = Some(self.refused(demand));
                    continue 'again;
                }
            }
            return Ok(routed);
        }
    }

    /// CRTCs differ in ways that no mask shows. Moves a monitor off `route` if others suit it better.
    fn narrow_routes(&mut self, demand: usize, route: Route, routed: usize) -> Result<bool, Errno> {
        if self.judge.fits_alone(demand, route, 0)? {
            return Ok(false);
        }
        let better = self.routes_that_carry(demand, 0)?;
        let all = std::mem::replace(&mut self.prospects[demand].options, better.clone());
        if !better.is_empty() && self.route(&self.by_priority()).len() == routed {
            return Ok(true);
        }
        self.prospects[demand].options = all;
        if self.cheapest(demand, route)?.is_some() {
            return Ok(false);
        }
        let mut usable = self.routes_that_carry(demand, self.rungs_by_cost(demand)[0])?;
        usable.extend(better);
        if usable.is_empty() {
            return Ok(false);
        }
        self.prospects[demand].options = usable;
        Ok(true)
    }

    fn routes_that_carry(&mut self, demand: usize, rung: usize) -> Result<Vec<Route>, Errno> {
        let mut carrying: Vec<Route> = Vec::new();
        let mut options = self.prospects[demand].options.clone();
        // The kernel picks the encoder itself, so one test speaks for a CRTC.
        options.sort_by_key(|route| route.crtc);
        for same_crtc in options.chunk_by(|a, b| a.crtc == b.crtc) {
            if self.judge.fits_alone(demand, same_crtc[0], rung)? {
                carrying.extend(same_crtc);
            }
        }
        Ok(carrying)
    }

    /// A chosen mode yields only if the card cannot show it beside the other chosen ones.
    fn release_clashing_pins(&mut self, routed: &[(usize, Route)]) -> Result<(), Errno> {
        let mut kept = Vec::new();
        for &(demand, route) in routed {
            if self.prospects[demand].pinned {
                let before = kept.len();
                kept.extend(self.judge.first_alone(demand, route, [0])?);
                if kept.len() == before || !self.judge.fits(&kept)? {
                    kept.truncate(before);
                    self.prospects[demand].pinned = false;
                }
            }
        }
        Ok(())
    }

    fn admit_in_turn(&mut self, order: &[usize]) -> Result<Selection, Errno> {
        let mut selection = Selection::default();
        for &demand in order {
            let wanted: Vec<usize> = selection
                .floor
                .iter()
                .map(|choice| choice.demand)
                .chain([demand])
                .collect();
            let routed = self.route(&wanted);
            if routed.len() < wanted.len() {
                continue;
            }
            match self.floor(&routed)? {
                Some(floor) if self.judge.fits(&floor)? => selection.floor = floor,
                Some(floor) if floor.len() > 1 => {
                    let wanted = self.mode(&floor[floor.len() - 1]);
                    let errno = self.judge.last_error;
                    selection.rejected.push((
                        demand,
                        Reason::OverBudget {
                            wanted,
                            sharing: Vec::new(),
                            errno,
                        },
                    ));
                }
                _ => selection.rejected.push((demand, self.refused(demand))),
            }
        }
        Ok(selection)
    }

    /// Each monitor at its cheapest, or `None` if one of them works in no mode.
    fn floor(&mut self, routed: &[(usize, Route)]) -> Result<Option<Vec<Choice>>, Errno> {
        let mut floor = Vec::new();
        for &(demand, route) in routed {
            let Some(choice) = self.cheapest(demand, route)? else {
                return Ok(None);
            };
            floor.push(choice);
        }
        Ok(Some(floor))
    }

    fn cheapest(&mut self, demand: usize, route: Route) -> Result<Option<Choice>, Errno> {
        let pin = self.prospects[demand].pinned.then_some(0);
        let rungs = pin.into_iter().chain(self.rungs_by_cost(demand));
        self.judge.first_alone(demand, route, rungs)
    }

    fn rungs_by_cost(&self, demand: usize) -> Vec<usize> {
        let modes = &self.demands[demand].modes;
        let mut rungs: Vec<usize> = (0..modes.len()).collect();
        rungs.sort_by_key(|&rung| modes[rung].clock_khz);
        rungs
    }

    fn refused(&self, demand: usize) -> Reason {
        Reason::Refused {
            wanted: self.demands[demand].modes[0],
            errno: self.judge.last_error,
        }
    }
}
