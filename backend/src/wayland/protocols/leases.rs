//! Offers headsets through wp-drm-lease.

use crate::{
    base::Event,
    device::{Device, DeviceId, Devices, Shared},
    drm::open_as_a_guest,
};
use headway_output_manager::HeadId;
use headway_protocols::lease::{CardId, Lease, LeaseHandler, LeaseRequest, LeaseState, Offer};

/// The leases that clients hold or wait for.
#[derive(Debug, Default)]
pub(super) struct ClientLeases {
    waiting: Vec<LeaseRequest>,
    granted: Vec<Granted>,
}

#[derive(Debug)]
struct Granted {
    card: DeviceId,
    lessee: u32,
    heads: Vec<(HeadId, String)>,
    lease: Lease,
}

impl Granted {
    fn tell(&self, is_held: bool, shared: &mut Shared) {
        for (head, name) in self.heads.iter().cloned() {
            shared.tell(Event::Lease {
                head,
                name,
                is_held,
            });
        }
    }
}

impl ClientLeases {
    pub fn queue(&mut self, request: LeaseRequest) {
        self.waiting.push(request);
    }

    /// Ends each lease that its client or its card has let go of.
    pub fn end_finished(&mut self, devices: &mut Devices, shared: &mut Shared) {
        for granted in std::mem::take(&mut self.granted) {
            if let Some(device) = devices.get_mut(granted.card) {
                if !granted.lease.is_held() {
                    device.end_lease(granted.lessee, shared.now());
                }
                if device.leases().is_held(granted.lessee) {
                    self.granted.push(granted);
                    continue;
                }
            }
            granted.tell(false, shared);
        }
    }

    /// A request is refused by dropping it.
    pub fn refuse_waiting(&mut self) {
        self.waiting.clear();
    }

    pub fn grant_waiting(&mut self, devices: &mut Devices, shared: &mut Shared) {
        for request in std::mem::take(&mut self.waiting) {
            let Some(device) = devices.get_mut(DeviceId(request.card().0)) else {
                continue;
            };
            // A plan that is under way may take any free CRTC.
            if device.is_idle() {
                self.grant(request, device, shared);
            } else {
                self.waiting.push(request);
            }
        }
    }

    fn grant(&mut self, request: LeaseRequest, device: &mut Device, shared: &mut Shared) {
        let (lessee, file) = match device.lease(request.heads()) {
            Ok(lease) => lease,
            Err(refusal) => {
                tracing::warn!("a lease was refused: {refusal}");
                shared.tell(Event::ClientRefused(refusal));
                return;
            }
        };
        let mut heads = Vec::new();
        for (_, plugged) in device.connectors().plugged() {
            let head = plugged.head();
            if request.heads().contains(&head.id) {
                heads.push((head.id, head.name.clone()));
            }
        }
        let granted = Granted {
            card: DeviceId(request.card().0),
            lessee,
            heads,
            lease: request.grant(file),
        };
        granted.tell(true, shared);
        self.granted.push(granted);
    }
}

pub(super) fn update_offers<D: LeaseHandler + 'static>(
    state: &mut LeaseState,
    devices: &Devices,
    is_paused: bool,
) {
    let mut cards = Vec::new();
    for (id, device) in devices.iter() {
        if device.open_card().admits_guests {
            let offers = if is_paused {
                Vec::new()
            } else {
                offers(device)
            };
            cards.push((CardId(id.0), offers));
        }
    }
    state.update::<D>(cards.into_iter().collect(), |card| {
        if is_paused {
            return None;
        }
        open_as_a_guest(devices.get(DeviceId(card.0))?.path())
    });
}

fn offers(device: &Device) -> Vec<Offer> {
    let mut offers = Vec::new();
    for (connector, plugged) in device.connectors().plugged() {
        if plugged.head().non_desktop && device.leases().route_of(connector).is_none() {
            offers.push(Offer::new(plugged.head(), connector));
        }
    }
    offers
}
