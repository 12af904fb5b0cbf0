//! DRM leases: a headset, with a CRTC and a plane, lent to another program.

use crate::drm::Card;
use headway_output_manager::{ConnectorId, internal::Route};
use rustix::io::Errno;
use std::collections::BTreeMap;

#[cfg(feature = "protocols")]
use {
    super::{Connectors, Resources},
    crate::drm::to_model,
    headway_output_manager::{
        HeadId, Reason, Refusal,
        internal::{CardPlan, RouteRequest, route},
    },
    std::os::fd::OwnedFd,
};

#[derive(Debug)]
struct Lease {
    lessee: u32,
    routes: BTreeMap<ConnectorId, Route>,
    /// Only the master can revoke a lease, so one that ends while we are paused stays until we resume.
    has_ended: bool,
}

/// The methods that end leases return whether they ended any. A reconciliation then has to follow,
/// which revokes them and turns their CRTCs off.
#[derive(Debug, Default)]
pub(crate) struct Leases {
    leases: Vec<Lease>,
}

impl Leases {
    pub(super) fn is_empty(&self) -> bool {
        self.leases.is_empty()
    }

    pub(super) fn routes(&self) -> impl Iterator<Item = (ConnectorId, Route)> {
        let routes = self.leases.iter().flat_map(|lease| &lease.routes);
        routes.map(|(connector, route)| (*connector, *route))
    }

    pub fn route_of(&self, connector: ConnectorId) -> Option<Route> {
        let (_, route) = self.routes().find(|(leased, _)| *leased == connector)?;
        Some(route)
    }

    pub(super) fn end_all(&mut self) -> bool {
        self.end(|_| true)
    }

    pub(super) fn end_on(&mut self, connectors: &[ConnectorId]) -> bool {
        self.end(|lease| connectors.iter().any(|id| lease.routes.contains_key(id)))
    }

    /// The kernel ends a lease when its last descriptor is closed.
    pub(super) fn end_closed(&mut self, card: &dyn Card) -> bool {
        if self.is_empty() {
            return false;
        }
        let Ok(lessees) = card.lessees() else {
            return false;
        };
        self.end(|lease| !lessees.contains(&lease.lessee))
    }

    fn end(&mut self, is_over: impl Fn(&Lease) -> bool) -> bool {
        let mut has_ended_any = false;
        for lease in &mut self.leases {
            if !lease.has_ended && is_over(lease) {
                lease.has_ended = true;
                has_ended_any = true;
            }
        }
        has_ended_any
    }

    pub(super) fn revoke_ended(&mut self, card: &dyn Card) {
        self.leases.retain(|lease| {
            !lease.has_ended || card.revoke_lease(lease.lessee) == Err(Errno::ACCESS)
        });
    }
}

#[cfg(feature = "protocols")]
impl Leases {
    pub fn is_held(&self, lessee: u32) -> bool {
        let mut leases = self.leases.iter();
        leases.any(|lease| lease.lessee == lessee && !lease.has_ended)
    }

    pub(super) fn end_by_lessee(&mut self, lessee: u32) -> bool {
        self.end(|lease| lease.lessee == lessee)
    }

    /// Routes the heads through what `shown` leaves free. Returns the lessee's id and its descriptor.
    pub(super) fn grant(
        &mut self,
        heads: &[HeadId],
        connectors: &Connectors,
        shown: &CardPlan,
        resources: &Resources,
    ) -> Result<(u32, OwnedFd), Refusal> {
        let hardware = resources.hardware().ok_or(Refusal::Paused)?;
        let lit = shown.pipelines.values().map(|pipeline| pipeline.route);
        let leased = self.routes().map(|(_, route)| route);
        let free = hardware.topology_without(lit.chain(leased));

        let mut wanted = Vec::new();
        for (id, plugged) in connectors.plugged() {
            if heads.contains(&plugged.head().id)
                && self.route_of(id).is_none()
                && let Some(connector) = connectors.get(id)
            {
                wanted.push((id, plugged.head(), free.routes_to(&connector.encoders)));
            }
        }
        if wanted.len() < heads.len() {
            return Err(Refusal::Stale);
        }
        let mut requests = Vec::new();
        for (_, _, options) in &wanted {
            requests.push(RouteRequest {
                options,
                current: None,
                polite: false,
            });
        }

        let mut routes = BTreeMap::new();
        let mut objects = Vec::new();
        for ((id, head, _), route) in wanted.iter().zip(route(&requests)) {
            let plane = route.and_then(|route| hardware.primaries.get(&route.crtc));
            let (Some(route), Some(plane)) = (route, plane) else {
                return Err(Refusal::cannot_light(&head.name, no_free_crtc(connectors)));
            };
            routes.insert(*id, route);
            objects.extend([id.0, route.crtc.0, plane.id]);
        }
        let lease = resources.card().create_lease(&objects);
        let (lessee, file) = lease.map_err(|errno| Refusal::CardFailed(to_model(errno)))?;
        self.leases.push(Lease {
            lessee,
            routes,
            has_ended: false,
        });
        Ok((lessee, file))
    }
}

#[cfg(feature = "protocols")]
fn no_free_crtc(connectors: &Connectors) -> Reason {
    let mut holders = Vec::new();
    for (_, plugged) in connectors.plugged() {
        if plugged.mode().is_some() {
            holders.push(plugged.head().name.clone());
        }
    }
    Reason::no_free_crtc(holders)
}
