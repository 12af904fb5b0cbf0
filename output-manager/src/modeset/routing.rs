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
    /// Whether it lets later requests go first when routing it would move a lit monitor.
    pub polite: bool,
}

/// Gives a route to as many requests as possible. Where not all can have one, earlier ones win.
pub fn route(requests: &[RouteRequest<'_>]) -> Vec<Option<Route>> {
    // All connectors of an encoder share its edges, so the flow can give a connector a CRTC that
    // only another may use. The encoder is then reserved for it, and the flow is solved again.
    let mut reservations = Vec::new();
    loop {
        let routes = solve(requests, &reservations);
        match find_disallowed(requests, &routes) {
            Some(reservation) => reservations.push(reservation),
            None => return routes,
        }
    }
}

/// Ties a request to one encoder, and limits that encoder to the CRTCs that the request allows.
struct Reservation {
    request: usize,
    encoder: EncoderId,
}

/// The reservation for the first request that got a route outside its options.
fn find_disallowed(requests: &[RouteRequest<'_>], routes: &[Option<Route>]) -> Option<Reservation> {
    for (index, (request, route)) in requests.iter().zip(routes).enumerate() {
        if let Some(route) = route
            && !request.options.contains(route)
        {
            return Some(Reservation {
                request: index,
                encoder: route.encoder,
            });
        }
    }
    None
}

fn solve(requests: &[RouteRequest<'_>], reservations: &[Reservation]) -> Vec<Option<Route>> {
    let mut network = Network::new(requests, reservations);
    let mut waiting = Vec::new();
    for (index, request) in requests.iter().enumerate() {
        // A path that costs more than 0 moves a lit monitor.
        let max_cost = if request.polite { 0 } else { ANY_COST };
        if !network.augment(index, max_cost) {
            waiting.push(index);
        }
    }
    for index in waiting {
        network.augment(index, ANY_COST);
    }
    (0..requests.len())
        .map(|request| network.route_of(request))
        .collect()
}

const UNREACHED: i32 = i32::MAX;
const ANY_COST: i32 = UNREACHED - 1;

struct Edge {
    from: usize,
    to: usize,
    cost: i32,
    used: bool,
}

/// The cheapest way to each node from one request.
struct Paths {
    cost: Vec<i32>,
    /// The last edge of the way, and the node before it.
    reached_by: Vec<Option<(usize, usize)>>,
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
    fn new(requests: &[RouteRequest<'_>], reservations: &[Reservation]) -> Network {
        let routes = sorted_set(requests.iter().flat_map(|request| request.options).copied());
        let mut network = Network {
            requests: requests.len(),
            encoders: sorted_set(routes.iter().map(|route| route.encoder)),
            crtcs: sorted_set(routes.iter().map(|route| route.crtc)),
            edges: Vec::new(),
            free_crtcs: Vec::new(),
        };
        network.free_crtcs = (network.first_crtc_node()..network.node_count()).collect();

        for (node, request) in requests.iter().enumerate() {
            for encoder in sorted_set(request.options.iter().map(|route| route.encoder)) {
                let is_tied_to_another = reservations
                    .iter()
                    .any(|reserved| reserved.request == node && reserved.encoder != encoder);
                if !is_tied_to_another {
                    let is_lit = request.current.is_some_and(|lit| lit.encoder == encoder);
                    network.link(node, network.entry_node(encoder), is_lit);
                }
            }
        }
        // One edge from its entry to its exit limits each encoder to one connector.
        for entry in (network.requests..network.first_crtc_node()).step_by(2) {
            network.link(entry, entry + 1, false);
        }
        for route in routes {
            let is_ruled_out = reservations.iter().any(|reserved| {
                reserved.encoder == route.encoder
                    && !requests[reserved.request].options.contains(&route)
            });
            if !is_ruled_out {
                let is_lit = requests
                    .iter()
                    .any(|request| request.current == Some(route));
                let exit = network.entry_node(route.encoder) + 1;
                network.link(exit, network.crtc_node(route.crtc), is_lit);
            }
        }
        network
    }

    fn entry_node(&self, encoder: EncoderId) -> usize {
        self.requests + 2 * self.encoders.partition_point(|other| *other < encoder)
    }

    fn first_crtc_node(&self) -> usize {
        self.requests + 2 * self.encoders.len()
    }

    fn crtc_node(&self, crtc: CrtcId) -> usize {
        self.first_crtc_node() + self.crtcs.partition_point(|other| *other < crtc)
    }

    fn node_count(&self) -> usize {
        self.first_crtc_node() + self.crtcs.len()
    }

    fn link(&mut self, from: usize, to: usize, is_lit: bool) {
        self.edges.push(Edge {
            from,
            to,
            cost: if is_lit { -1 } else { 0 },
            used: false,
        });
    }

    /// Sends one more unit along the cheapest path to a free CRTC. Returns whether there is one
    /// that costs at most `max_cost`.
    fn augment(&mut self, request: usize, max_cost: i32) -> bool {
        if self.free_crtcs.is_empty() {
            return false;
        }
        let mut paths = self.cheapest_paths(request);
        let cheapest_crtc = self
            .free_crtcs
            .iter()
            .copied()
            .filter(|&crtc| paths.cost[crtc] <= max_cost)
            .min_by_key(|&crtc| paths.cost[crtc]);
        let Some(mut node) = cheapest_crtc else {
            return false;
        };
        self.free_crtcs.retain(|&crtc| crtc != node);
        while let Some((index, previous)) = paths.reached_by[node].take() {
            let edge = &mut self.edges[index];
            edge.used = !edge.used;
            node = previous;
        }
        true
    }

    /// Bellman-Ford. A path runs backwards over a used edge, which moves that edge's monitor.
    fn cheapest_paths(&self, request: usize) -> Paths {
        let nodes = self.node_count();
        let mut cost = vec![UNREACHED; nodes];
        let mut reached_by = vec![None; nodes];
        cost[request] = 0;
        for _ in 0..nodes {
            let mut improved = false;
            for (index, edge) in self.edges.iter().enumerate() {
                let (from, to, step) = if edge.used {
                    (edge.to, edge.from, -edge.cost)
                } else {
                    (edge.from, edge.to, edge.cost)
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
        Paths { cost, reached_by }
    }

    fn route_of(&self, request: usize) -> Option<Route> {
        let entry = self.next_node(request)?;
        let crtc = self.next_node(entry + 1)?;
        Some(Route {
            encoder: self.encoders[(entry - self.requests) / 2],
            crtc: self.crtcs[crtc - self.first_crtc_node()],
        })
    }

    /// Where the flow goes from `node`.
    fn next_node(&self, node: usize) -> Option<usize> {
        let edge = self
            .edges
            .iter()
            .find(|edge| edge.used && edge.from == node)?;
        Some(edge.to)
    }
}

fn sorted_set<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}
