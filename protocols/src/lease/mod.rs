//! wp-drm-lease, through which a VR program takes over a headset.
//!
//! Call [`LeaseState::update`] whenever the cards, or the connectors that can be leased, change.

mod requests;

pub use requests::{Lease, LeaseRequest};

use crate::{
    Visibility,
    quota::{Quota, Ticket},
    wire::line,
};
use headway_output_manager::{ConnectorId, Head, HeadId};
use objects::*;
use smithay::reexports::wayland_server::{
    Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource, backend::GlobalId,
};
use std::{
    collections::BTreeMap,
    os::fd::{AsFd, OwnedFd},
    sync::Arc,
};

const MAX_OBJECTS_PER_CLIENT: usize = 256;

/// The compositor's number for a card. It must never be reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CardId(pub u64);

/// A connector that can be leased.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    head: HeadId,
    connector: ConnectorId,
    name: String,
    description: String,
}

impl Offer {
    /// The connector that a head is plugged into.
    pub fn new(head: &Head, connector: ConnectorId) -> Offer {
        Offer {
            head: head.id,
            connector,
            name: line(&head.name),
            description: line(&head.description()),
        }
    }
}

/// What a compositor implements to serve the protocol.
pub trait LeaseHandler:
    GlobalDispatch<WpDrmLeaseDeviceV1, (CardId, Visibility)>
    + Dispatch<WpDrmLeaseDeviceV1, CardId>
    + Dispatch<WpDrmLeaseConnectorV1, (CardId, HeadId)>
    + Dispatch<WpDrmLeaseRequestV1, RequestData>
    + Dispatch<WpDrmLeaseV1, CardId>
    + 'static
{
    /// The protocol's state.
    fn lease_state(&mut self) -> &mut LeaseState;

    /// A client has bound a card, or has let go of a lease: call [`LeaseState::update`] soon, and
    /// revoke each lease that is not [held](Lease::is_held).
    fn leases_changed(&mut self);

    /// A client wants a lease. It can be answered later.
    fn lease_requested(&mut self, request: LeaseRequest);
}

/// One client's view of a card.
#[derive(Debug)]
struct Binding {
    resource: WpDrmLeaseDeviceV1,
    /// The connectors on offer. `None` until the client has been sent `drm_fd`.
    offered: Option<Vec<(HeadId, WpDrmLeaseConnectorV1)>>,
    /// Each lease request made through it holds a clone, so the strong count tells if any is left.
    requests: Arc<()>,
    _ticket: Ticket,
}

#[derive(Debug)]
struct Card {
    global: GlobalId,
    offers: Vec<Offer>,
    bindings: Vec<Binding>,
}

/// The cards and their offers, as clients know them.
#[derive(Debug)]
pub struct LeaseState {
    display: DisplayHandle,
    visibility: Visibility,
    cards: BTreeMap<CardId, Card>,
    quota: Quota,
}

impl LeaseState {
    /// A state with no card yet. Each card gets a global, for the clients that `filter` accepts.
    pub fn new(
        display: &DisplayHandle,
        filter: impl Fn(&Client) -> bool + Send + Sync + 'static,
    ) -> Self {
        LeaseState {
            display: display.clone(),
            visibility: Visibility::new(filter),
            cards: BTreeMap::new(),
            quota: Quota::new(MAX_OBJECTS_PER_CLIENT),
        }
    }

    /// Sends clients what differs from the last call. `open` gives a descriptor of a card that is not
    /// DRM master; while it gives none, new clients wait.
    pub fn update<D: LeaseHandler>(
        &mut self,
        cards: BTreeMap<CardId, Vec<Offer>>,
        open: impl Fn(CardId) -> Option<OwnedFd>,
    ) {
        let display = &self.display;
        self.cards.retain(|id, card| {
            if cards.contains_key(id) {
                return true;
            }
            for binding in &mut card.bindings {
                binding.announce::<D>(display, *id, &[], &|_| None);
            }
            // Removing the global would disconnect a client that is just binding it.
            display.disable_global::<D>(card.global.clone());
            false
        });
        for (id, offers) in cards {
            let card = self.cards.entry(id).or_insert_with(|| Card {
                global: display
                    .create_global::<D, WpDrmLeaseDeviceV1, _>(1, (id, self.visibility.clone())),
                offers: Vec::new(),
                bindings: Vec::new(),
            });
            card.offers = offers;
            card.bindings.retain(Binding::is_in_use);
            for binding in &mut card.bindings {
                binding.announce::<D>(display, id, &card.offers, &open);
            }
        }
    }

    /// Whether a connector object is still on offer. One that was withdrawn never is again.
    fn is_offered(&self, card: CardId, connector: &WpDrmLeaseConnectorV1) -> bool {
        let Some(card) = self.cards.get(&card) else {
            return false;
        };
        card.bindings
            .iter()
            .flat_map(Binding::connectors)
            .any(|offered| offered == connector)
    }
}

impl Binding {
    fn connectors(&self) -> impl Iterator<Item = &WpDrmLeaseConnectorV1> {
        let offered = self.offered.as_deref().unwrap_or_default();
        offered.iter().map(|(_, connector)| connector)
    }

    /// Connectors and requests outlive a release of the device.
    fn is_in_use(&self) -> bool {
        self.resource.is_alive()
            || Arc::strong_count(&self.requests) > 1
            || self.connectors().any(Resource::is_alive)
    }

    /// Withdraws and offers connectors until the client's list matches `offers`.
    fn announce<D: LeaseHandler>(
        &mut self,
        display: &DisplayHandle,
        card: CardId,
        offers: &[Offer],
        open: &dyn Fn(CardId) -> Option<OwnedFd>,
    ) {
        let mut has_changed = self.offered.is_none();
        if has_changed {
            let Some(file) = open(card) else { return };
            self.resource.drm_fd(file.as_fd());
        }
        let offered = self.offered.get_or_insert_default();
        let withdrawn = offered.extract_if(.., |(head, _)| {
            offers.iter().all(|offer| offer.head != *head)
        });
        for (_, connector) in withdrawn {
            connector.withdrawn();
            has_changed = true;
        }
        for offer in offers {
            if offered.iter().any(|(head, _)| *head == offer.head) {
                continue;
            }
            let Some(client) = self.resource.client() else {
                continue;
            };
            let data = (card, offer.head);
            let Ok(connector) =
                client.create_resource::<WpDrmLeaseConnectorV1, _, D>(display, 1, data)
            else {
                continue;
            };
            self.resource.connector(&connector);
            connector.name(offer.name.clone());
            connector.description(offer.description.clone());
            connector.connector_id(offer.connector.0);
            connector.done();
            offered.push((offer.head, connector));
            has_changed = true;
        }
        if has_changed {
            self.resource.done();
        }
    }
}

impl<D: LeaseHandler> GlobalDispatch<WpDrmLeaseDeviceV1, (CardId, Visibility), D> for LeaseState {
    fn bind(
        state: &mut D,
        display: &DisplayHandle,
        client: &Client,
        resource: New<WpDrmLeaseDeviceV1>,
        (card, _): &(CardId, Visibility),
        init: &mut DataInit<'_, D>,
    ) {
        let resource = init.init(resource, *card);
        let leases = state.lease_state();
        let Some(ticket) = leases.quota.take_or_disconnect(client, display) else {
            return;
        };
        if let Some(card) = leases.cards.get_mut(card) {
            card.bindings.push(Binding {
                resource,
                offered: None,
                requests: Arc::default(),
                _ticket: ticket,
            });
            state.leases_changed();
        }
    }

    fn can_view(client: Client, (_, visibility): &(CardId, Visibility)) -> bool {
        visibility.allows(&client)
    }
}

#[doc(hidden)]
pub mod objects {
    pub use super::{CardId, requests::RequestData};
    pub use headway_output_manager::HeadId;
    pub use smithay::reexports::wayland_protocols::wp::drm_lease::v1::server::{
        wp_drm_lease_connector_v1::WpDrmLeaseConnectorV1,
        wp_drm_lease_device_v1::WpDrmLeaseDeviceV1, wp_drm_lease_request_v1::WpDrmLeaseRequestV1,
        wp_drm_lease_v1::WpDrmLeaseV1,
    };
}

/// Hands wp-drm-lease's requests to [`LeaseState`].
#[macro_export]
macro_rules! delegate_lease {
    ($state:ty) => {
        $crate::__delegate!($state, lease, LeaseState, [WpDrmLeaseDeviceV1: (CardId, $crate::Visibility)], [
            WpDrmLeaseDeviceV1: CardId,
            WpDrmLeaseConnectorV1: (CardId, HeadId),
            WpDrmLeaseRequestV1: RequestData,
            WpDrmLeaseV1: CardId
        ]);
    };
}
