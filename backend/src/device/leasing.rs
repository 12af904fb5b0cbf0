//! Lends a headset, with a CRTC and a plane, to another program.

use super::Device;
use headway_output_manager::{
    ConnectorId,
    internal::{ProbeSet, Route},
};
use std::{collections::BTreeMap, time::Duration};

#[derive(Debug)]
pub(crate) struct Lease {
    pub lessee: u32,
    pub routes: BTreeMap<ConnectorId, Route>,
    /// Only the master can revoke a lease, so one that ends while we are paused stays until we resume.
    pub has_ended: bool,
}

impl Device {
    #[cfg(feature = "protocols")]
    pub fn is_leased(&self, connector: ConnectorId) -> bool {
        self.leases
            .iter()
            .any(|lease| lease.routes.contains_key(&connector))
    }

    /// Only while the card is idle. Returns the lessee's id and its descriptor.
    #[cfg(feature = "protocols")]
    pub fn lease(
        &mut self,
        heads: &[headway_output_manager::HeadId],
    ) -> Result<(u32, std::os::fd::OwnedFd), headway_output_manager::Refusal> {
        use headway_output_manager::{
            Reason, Refusal,
            internal::{RouteRequest, route},
        };
        let hardware = self.hardware.as_ref().ok_or(Refusal::Paused)?;
        let lit = self
            .outcome
            .pipelines
            .values()
            .map(|pipeline| pipeline.route);
        let free = hardware.topology_without(
            lit.chain(
                self.leases
                    .iter()
                    .flat_map(|lease| lease.routes.values().copied()),
            ),
        );
        let wanted: Vec<_> = self
            .ports
            .iter()
            .filter(|(id, port)| heads.contains(&port.head.id) && !self.is_leased(**id))
            .collect();
        if wanted.len() < heads.len() {
            return Err(Refusal::Stale);
        }
        let routes_to = |id: &ConnectorId| {
            self.connectors
                .get(id)
                .map(|connector| free.routes_to(&connector.encoders))
        };
        let options: Vec<Vec<Route>> = wanted
            .iter()
            .map(|(id, _)| routes_to(id).unwrap_or_default())
            .collect();
        let requests: Vec<_> = options
            .iter()
            .map(|options| RouteRequest {
                options,
                current: None,
                polite: false,
            })
            .collect();

        let (mut routes, mut objects) = (BTreeMap::new(), Vec::new());
        for ((id, port), route) in wanted.into_iter().zip(route(&requests)) {
            let Some((route, plane)) =
                route.and_then(|route| Some((route, hardware.primaries.get(&route.crtc)?)))
            else {
                let holders = self
                    .ports
                    .values()
                    .filter(|port| port.mode.is_some())
                    .map(|port| port.head.name.clone())
                    .collect();
                return Err(Refusal::cannot_light(
                    &port.head.name,
                    Reason::no_free_crtc(holders),
                ));
            };
            routes.insert(*id, route);
            objects.extend([id.0, route.crtc.0, plane.id]);
        }
        let (lessee, file) = self
            .open
            .card
            .create_lease(&objects)
            .map_err(|errno| Refusal::CardFailed(crate::drm::to_model(errno)))?;
        self.leases.push(Lease {
            lessee,
            routes,
            has_ended: false,
        });
        Ok((lessee, file))
    }

    /// The reconciliation that follows revokes them, and turns their CRTCs off.
    pub fn end_leases(&mut self, ends: impl Fn(&Lease) -> bool, now: Duration) {
        for lease in self
            .leases
            .iter_mut()
            .filter(|lease| !lease.has_ended && ends(lease))
        {
            lease.has_ended = true;
            self.agenda.schedule(ProbeSet::default(), now);
        }
    }

    /// The kernel ends a lease when its last descriptor is closed.
    pub(super) fn notice_closed_leases(&mut self) {
        if !self.leases.is_empty()
            && let Ok(lessees) = self.open.card.lessees()
        {
            self.end_leases(|lease| !lessees.contains(&lease.lessee), Duration::ZERO);
        }
    }

    pub(super) fn revoke_ended_leases(&mut self) {
        let card = &self.open.card;
        self.leases.retain(|lease| {
            !lease.has_ended || card.revoke_lease(lease.lessee) == Err(rustix::io::Errno::ACCESS)
        });
    }
}
