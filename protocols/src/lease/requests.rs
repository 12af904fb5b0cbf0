//! Collects a client's request for a lease, and ends the lease exactly once.

use super::{LeaseHandler, LeaseState, objects::*};
use crate::quota::Ticket;
use smithay::reexports::{
    wayland_protocols::wp::drm_lease::v1::server::{
        wp_drm_lease_device_v1 as device,
        wp_drm_lease_request_v1::{Error, Request},
        wp_drm_lease_v1 as lease,
    },
    wayland_server::{Client, DataInit, Dispatch, DisplayHandle, Resource, backend::ClientId},
};
use std::{
    os::fd::{AsFd, OwnedFd},
    sync::{Arc, Mutex, PoisonError},
};

/// A lease as its client holds it. Dropping it tells the client that it has ended.
#[derive(Debug)]
pub struct Lease {
    resource: WpDrmLeaseV1,
    _ticket: Option<Ticket>,
}

impl Lease {
    /// Whether the client is still there and wants it.
    pub fn is_held(&self) -> bool {
        self.resource.is_alive()
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.resource.finished();
    }
}

/// A request that awaits its answer. Dropping it refuses the lease.
#[derive(Debug)]
pub struct LeaseRequest {
    card: CardId,
    heads: Vec<HeadId>,
    lease: Lease,
}

impl LeaseRequest {
    /// The card.
    pub fn card(&self) -> CardId {
        self.card
    }

    /// The heads that it wants. There is at least one.
    pub fn heads(&self) -> &[HeadId] {
        &self.heads
    }

    /// Hands the client the lessee's descriptor.
    pub fn grant(self, lessee: OwnedFd) -> Lease {
        self.lease.resource.lease_fd(lessee.as_fd());
        self.lease
    }
}

/// The data of a `wp_drm_lease_request_v1`.
#[derive(Debug)]
pub struct RequestData {
    card: CardId,
    connectors: Mutex<Vec<(HeadId, WpDrmLeaseConnectorV1)>>,
    ticket: Option<Ticket>,
    /// Keeps the device's binding, even if the client releases the device.
    _binding: Option<Arc<()>>,
}

inert!(LeaseState, LeaseHandler, WpDrmLeaseConnectorV1: (CardId, HeadId));

impl<D: LeaseHandler> Dispatch<WpDrmLeaseDeviceV1, CardId, D> for LeaseState {
    fn request(
        state: &mut D,
        client: &Client,
        resource: &WpDrmLeaseDeviceV1,
        request: device::Request,
        card: &CardId,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        match request {
            device::Request::CreateLeaseRequest { id } => {
                let leases = state.lease_state();
                let ticket = leases.quota.take_or_disconnect(client, display);
                let binding = leases.cards.get(card).and_then(|card| {
                    card.bindings
                        .iter()
                        .find(|binding| binding.resource == *resource)
                });
                let data = RequestData {
                    card: *card,
                    connectors: Mutex::default(),
                    ticket,
                    _binding: binding.map(|binding| binding.requests.clone()),
                };
                init.init(id, data);
            }
            _ => resource.released(),
        }
    }

    fn destroyed(state: &mut D, _: ClientId, _: &WpDrmLeaseDeviceV1, _: &CardId) {
        state.leases_changed();
    }
}

impl<D: LeaseHandler> Dispatch<WpDrmLeaseRequestV1, RequestData, D> for LeaseState {
    fn request(
        state: &mut D,
        _: &Client,
        resource: &WpDrmLeaseRequestV1,
        request: Request,
        data: &RequestData,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let mut connectors = data
            .connectors
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        match request {
            Request::RequestConnector { connector } => match connector.data::<(CardId, HeadId)>() {
                Some(&(_, head)) if connectors.iter().any(|(other, _)| *other == head) => {
                    resource.post_error(
                        Error::DuplicateConnector,
                        "this connector is already requested",
                    );
                }
                Some(&(card, head)) if card == data.card => connectors.push((head, connector)),
                _ => resource
                    .post_error(Error::WrongDevice, "this connector belongs to another card"),
            },
            Request::Submit { id } => {
                let lease = Lease {
                    resource: init.init(id, data.card),
                    _ticket: data.ticket.clone(),
                };
                if connectors.is_empty() {
                    resource.post_error(Error::EmptyLease, "request a connector first");
                    return;
                }
                let leases = state.lease_state();
                let all_are_offered = connectors
                    .iter()
                    .all(|(_, connector)| leases.is_offered(data.card, connector));
                if !all_are_offered {
                    // Dropping `lease` sends `finished`.
                    return;
                }
                state.lease_requested(LeaseRequest {
                    card: data.card,
                    heads: connectors.iter().map(|(head, _)| *head).collect(),
                    lease,
                });
            }
            _ => {}
        }
    }
}

impl<D: LeaseHandler> Dispatch<WpDrmLeaseV1, CardId, D> for LeaseState {
    fn request(
        _: &mut D,
        _: &Client,
        _: &WpDrmLeaseV1,
        _destroy: lease::Request,
        _: &CardId,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
    }

    fn destroyed(state: &mut D, _: ClientId, _: &WpDrmLeaseV1, _: &CardId) {
        state.leases_changed();
    }
}
