//! Matches connectors with encoders and CRTCs.
//!
//! Connector, encoder and CRTC form a flow network in which each node carries one unit. Edges of
//! lit routes cost less, so the cheapest flow moves a lit monitor only to make room for another.

use crate::display::{CrtcId, EncoderId, Route};

/// One connector that wants a route.
#[derive(Clone, Copy, Debug)]
pub struct RouteRequest<'a> {
    /// The routes that it can take.
    pub options: &'a [Route],
    /// The route that it has, and keeps if it can.
    pub current: Option<Route>,
    /// Whether later requests go first when this one would move a lit monitor.
    pub polite: bool,
}

/// Gives a route to as many requests as possible. Where not all can have one, earlier ones win.
pub fn route(requests: &[RouteRequest<'_>]) -> Vec<Option<Route>> {
    // An encoder's edges serve all of its connectors, so one may be sent where only another can go.
    // That one then keeps the encoder, which loses the CRTCs that do not suit it.
    let mut reserved = Vec::new();
    loop {
        let routes = solve(requests, &reserved);
        let stray = |(index, route): (usize, &Option<Route>)| {
            route
                .filter(|route| !requests[index].options.contains(route))
                .map(|route| (index, route.encoder))
        };
        match routes.iter().enumerate().find_map(stray) {
            Some(reservation) => reserved.push(reservation),
            None => return routes,
        }
    }
}

fn solve(requests: &[RouteRequest<'_>], reserved: &[(usize, EncoderId)]) -> Vec<Option<Route>> {
    let mut network = Network::new(requests, reserved);
    let mut waiting = Vec::new();
    for (index, request) in requests.iter().enumerate() {
        if !network.admit(index, if request.polite { 0 } else { UNREACHED - 1 }) {
            waiting.push(index);
        }
    }
    for index in waiting {
        network.admit(index, UNREACHED - 1);
    }
    (0..requests.len())
        .map(|request| network.route_of(request))
        .collect()
}

const UNREACHED: i32 = i32::MAX;

struct Edge {
    from: usize,
    to: usize,
    cost: i32,
    used: bool,
}

/// The nodes are the requests, then an entry and an exit for each encoder, then the CRTCs.
struct Network {
    requests: usize,
    encoders: Vec<EncoderId>,
    crtcs: Vec<CrtcId>,
    edges: Vec<Edge>,
    free_crtcs: Vec<usize>,
}

impl Network {
    fn new(requests: &[RouteRequest<'_>], reserved: &[(usize, EncoderId)]) -> Network {
        let routes = sorted_set(requests.iter().flat_map(|request| request.options).copied());
        let encoders = sorted_set(routes.iter().map(|route| route.encoder));
        let crtcs = sorted_set(routes.iter().map(|route| route.crtc));
        let lit = sorted_set(requests.iter().filter_map(|request| request.current));
        let entry =
            |id: EncoderId| requests.len() + 2 * encoders.partition_point(|other| *other < id);
        let first_crtc = requests.len() + 2 * encoders.len();

        let mut edges = Vec::new();
        let mut link = |from: usize, to: usize, is_lit: bool| {
            edges.push(Edge {
                from,
                to,
                cost: -i32::from(is_lit),
                used: false,
            });
        };
        for (node, request) in requests.iter().enumerate() {
            let may_use = |encoder: &EncoderId| {
                reserved
                    .iter()
                    .all(|(owner, own)| *owner != node || own == encoder)
            };
            for encoder in sorted_set(
                request
                    .options
                    .iter()
                    .map(|route| route.encoder)
                    .filter(may_use),
            ) {
                link(
                    node,
                    entry(encoder),
                    request.current.is_some_and(|lit| lit.encoder == encoder),
                );
            }
        }
        for &encoder in &encoders {
            link(entry(encoder), entry(encoder) + 1, false);
        }
        let suits_its_owner = |route: &&Route| {
            reserved.iter().all(|&(owner, encoder)| {
                encoder != route.encoder || requests[owner].options.contains(route)
            })
        };
        for route in routes.iter().filter(suits_its_owner) {
            let crtc = first_crtc + crtcs.partition_point(|other| *other < route.crtc);
            link(entry(route.encoder) + 1, crtc, lit.contains(route));
        }
        let free_crtcs = (first_crtc..first_crtc + crtcs.len()).collect();
        Network {
            requests: requests.len(),
            encoders,
            crtcs,
            edges,
            free_crtcs,
        }
    }

    /// Sends one more unit along the cheapest path, which may run backwards over used edges.
    fn admit(&mut self, request: usize, max_cost: i32) -> bool {
        if self.free_crtcs.is_empty() {
            return false;
        }
        let nodes = self.requests + 2 * self.encoders.len() + self.crtcs.len();
        let mut cost = vec![UNREACHED; nodes];
        let mut reached_by = vec![None; nodes];
        cost[request] = 0;
        for _ in 0..nodes {
            let mut improved = false;
            for (index, edge) in self.edges.iter().enumerate() {
                let (from, to, step) = match edge.used {
                    false => (edge.from, edge.to, edge.cost),
                    true => (edge.to, edge.from, -edge.cost),
                };
                if cost[from] != UNREACHED && cost[from] + step < cost[to] {
                    cost[to] = cost[from] + step;
                    reached_by[to] = Some((index, from));
                    improved = true;
                }
            }
            if !improved {
                break;
            }
        }
        let reachable = self
            .free_crtcs
            .iter()
            .copied()
            .filter(|&crtc| cost[crtc] <= max_cost);
        let Some(mut node) = reachable.min_by_key(|&crtc| cost[crtc]) else {
            return false;
        };
        self.free_crtcs.retain(|&crtc| crtc != node);
        while let Some((edge, previous)) = reached_by[node].take() {
            self.edges[edge].used ^= true;
            node = previous;
        }
        true
    }

    fn route_of(&self, request: usize) -> Option<Route> {
        let next = |node: usize| {
            Some(
                self.edges
                    .iter()
                    .find(|edge| edge.used && edge.from == node)?
                    .to,
            )
        };
        let entry = next(request)?;
        let crtc = next(entry + 1)?;
        Some(Route {
            encoder: self.encoders[(entry - self.requests) / 2],
            crtc: self.crtcs[crtc - self.requests - 2 * self.encoders.len()],
        })
    }
}

fn sorted_set<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}
