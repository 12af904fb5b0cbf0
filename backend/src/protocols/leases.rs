//! Offers headsets through wp-drm-lease.

use crate::{
    Backend, BackendHandler,
    base::Event,
    device::{Device, DeviceId},
    drm::open_as_a_guest,
};
use headway_output_manager::HeadId;
use headway_protocols::lease::{CardId, Lease, LeaseRequest, Offer};

#[derive(Debug)]
pub(super) struct Granted {
    card: DeviceId,
    lessee: u32,
    heads: Vec<(HeadId, String)>,
    lease: Lease,
}

impl<D: BackendHandler> Backend<D> {
    #[doc(hidden)]
    pub fn lease_requested(&mut self, request: LeaseRequest) {
        self.protocols.lease_requests.push(request);
        self.wake();
    }

    pub(crate) fn advance_leases(&mut self) {
        for granted in std::mem::take(&mut self.protocols.granted) {
            let mut device = self.devices.get_mut(&granted.card);
            if let Some(device) = device.as_mut().filter(|_| !granted.lease.is_held()) {
                device.end_leases(|lease| lease.lessee == granted.lessee, self.shared.now);
            }
            match device.is_some_and(|device| {
                device
                    .leases
                    .iter()
                    .any(|lease| lease.lessee == granted.lessee && !lease.has_ended)
            }) {
                true => self.protocols.granted.push(granted),
                false => granted.heads.into_iter().for_each(|(head, name)| {
                    self.shared.tell(Event::Lease {
                        head,
                        name,
                        is_held: false,
                    })
                }),
            }
        }
        for request in std::mem::take(&mut self.protocols.lease_requests) {
            match self
                .devices
                .get(&DeviceId(request.card().0))
                .filter(|_| !self.is_paused)
            {
                // A plan that is under way may take any free CRTC.
                Some(device) if !device.is_idle() || self.transaction.is_some() => {
                    self.protocols.lease_requests.push(request)
                }
                Some(_) => self.grant(request),
                None => {}
            }
        }

        let lessors = self
            .devices
            .iter()
            .filter(|(_, device)| device.open.admits_guests);
        let cards = lessors.map(|(id, device)| {
            (
                CardId(id.0),
                if self.is_paused {
                    Vec::new()
                } else {
                    offers(device)
                },
            )
        });
        let open = |card: CardId| {
            open_as_a_guest(
                &self
                    .devices
                    .get(&DeviceId(card.0))
                    .filter(|_| !self.is_paused)?
                    .path,
            )
        };
        self.protocols.leases.update::<D>(cards.collect(), open);
    }

    fn grant(&mut self, request: LeaseRequest) {
        let card = DeviceId(request.card().0);
        let Some(device) = self.devices.get_mut(&card) else {
            return;
        };
        match device.lease(request.heads()) {
            Ok((lessee, file)) => {
                let heads = device
                    .ports
                    .values()
                    .filter(|port| request.heads().contains(&port.head.id));
                let heads: Vec<_> = heads
                    .map(|port| (port.head.id, port.head.name.clone()))
                    .collect();
                for (head, name) in heads.iter().cloned() {
                    self.shared.tell(Event::Lease {
                        head,
                        name,
                        is_held: true,
                    });
                }
                self.protocols.granted.push(Granted {
                    card,
                    lessee,
                    heads,
                    lease: request.grant(file),
                });
            }
            Err(refusal) => {
                tracing::warn!("a lease was refused: {refusal}");
                self.shared.tell(Event::ClientRefused(refusal));
            }
        }
    }
}

fn offers(device: &Device) -> Vec<Offer> {
    let free = device
        .ports
        .iter()
        .filter(|(id, port)| port.head.non_desktop && !device.is_leased(**id));
    free.map(|(id, port)| Offer::new(&port.head, *id)).collect()
}
