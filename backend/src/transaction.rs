//! Requests to change the layout, one at a time: test every card, then commit every card.

use crate::{
    Backend, BackendHandler,
    device::{Device, DeviceId},
};
use headway_output_manager::{Change, HeadId, Refusal, Scan, Wish};
use std::collections::BTreeMap;

const MAX_WAITING: usize = 64;

type Callback<D> = Box<dyn FnOnce(&mut D, Result<(), Refusal>)>;
pub(crate) type Answer<D> = (Asker<D>, Result<(), Refusal>);

pub(crate) enum Asker<D> {
    Compositor(Callback<D>),
    #[cfg(feature = "protocols")]
    Client(headway_protocols::output_management::Configuration),
}

impl<D: BackendHandler> Asker<D> {
    pub fn answer(self, state: &mut D, result: Result<(), Refusal>) {
        match self {
            Asker::Compositor(done) => done(state, result),
            #[cfg(feature = "protocols")]
            Asker::Client(configuration) => crate::protocols::answer(state, configuration, result),
        }
    }
}

pub(crate) struct Request<D> {
    pub changes: Vec<Change>,
    pub is_test: bool,
    pub asker: Asker<D>,
}

/// The request in hand.
pub(crate) struct Transaction<D> {
    request: Request<D>,
    /// Each head's change, and its wish if the request succeeds.
    wishes: BTreeMap<HeadId, (Change, Wish)>,
    /// The cards that have to be asked.
    devices: Vec<DeviceId>,
    pub is_committing: bool,
}

impl<D: BackendHandler> Backend<D> {
    pub(crate) fn enqueue(&mut self, request: Request<D>) {
        match self.requests.len() < MAX_WAITING {
            true => self.requests.push_back(request),
            false => self.sources.later(|state| request.asker.answer(state, Err(Refusal::TooMany))),
        }
        self.wake();
    }

    pub(crate) fn request_can_advance(&self) -> bool {
        match &self.transaction {
            Some(transaction) => {
                self.devices_of(transaction).all(|device| device.is_none_or(Device::awaits_the_backend))
            }
            None => {
                !self.requests.is_empty() && (self.is_paused || self.devices.values().all(Device::is_idle))
            }
        }
    }

    fn devices_of(&self, transaction: &Transaction<D>) -> impl Iterator<Item = Option<&Device>> {
        transaction.devices.iter().map(|id| self.devices.get(id))
    }

    /// Takes one step. Returns the answer to a request that has ended.
    pub(crate) fn advance_request(&mut self) -> Option<Answer<D>> {
        if !self.request_can_advance() {
            return None;
        }
        let Some(mut transaction) = self.transaction.take() else {
            let request = self.requests.pop_front()?;
            return self.begin(request);
        };
        let refusal = self
            .devices_of(&transaction)
            .find_map(|device| device.map_or(Some(Refusal::Stale), Device::refusal));
        let is_over = refusal.is_some() || transaction.is_committing || transaction.request.is_test;
        for (_, device) in self.devices.iter_mut().filter(|(id, _)| transaction.devices.contains(id)) {
            match is_over {
                true => device.end_request(),
                false => device.commit_request(&mut self.shared),
            }
            // The wishes are untouched, so a reconciliation takes back what some cards have done.
            if refusal.is_some() && transaction.is_committing {
                device.agenda.schedule(Scan::default(), self.shared.now);
            }
        }
        if !is_over {
            transaction.is_committing = true;
            self.transaction = Some(transaction);
            return None;
        }
        if refusal.is_none() && !transaction.request.is_test {
            self.store_wishes(&transaction);
        }
        Some((transaction.request.asker, refusal.map_or(Ok(()), Err)))
    }

    fn begin(&mut self, request: Request<D>) -> Option<Answer<D>> {
        let wishes = match self.wishes_after(&request) {
            Ok(wishes) => wishes,
            Err(refusal) => return Some((request.asker, Err(refusal))),
        };
        let mut devices = Vec::new();
        for (id, device) in &mut self.devices {
            let mut ports = device.ports.values();
            if ports.any(|port| {
                wishes.get(&port.head.id).is_some_and(|(change, wish)| port.needs_the_card(change, wish))
            }) {
                if self.is_paused {
                    return Some((request.asker, Err(Refusal::Paused)));
                }
                device.test_request(&wishes, self.surest);
                devices.push(*id);
            }
        }
        self.transaction = Some(Transaction { request, wishes, devices, is_committing: false });
        None
    }

    fn wishes_after(&self, request: &Request<D>) -> Result<BTreeMap<HeadId, (Change, Wish)>, Refusal> {
        #[cfg(feature = "protocols")]
        if matches!(&request.asker, Asker::Client(asked) if !self.protocols.output_management.is_current(asked))
        {
            return Err(Refusal::Stale);
        }
        // Whoever places one head has looked at the others, and expects them to stay.
        let places_a_head = request.changes.iter().any(|change| change.position.is_some());
        let stay = self.heads().iter().filter(|_| places_a_head).filter_map(|head| {
            let mut change = Change::new(head.id);
            change.position = Some(head.lit?.position);
            Some(change)
        });

        let mut wishes: BTreeMap<HeadId, (Change, Wish)> = BTreeMap::new();
        for mut change in stay.chain(request.changes.iter().cloned()) {
            let mut ports = self.devices.values().flat_map(|device| device.ports.values());
            let port = ports.find(|port| port.head.id == change.head).ok_or(Refusal::Stale)?;
            let (earlier, wish) =
                wishes.remove(&change.head).unwrap_or((Change::new(change.head), port.wish));
            let wish = wish.with(&change, &port.head)?;
            (change.enabled, change.mode) =
                (change.enabled.or(earlier.enabled), change.mode.or(earlier.mode));
            wishes.insert(change.head, (change, wish));
        }
        Ok(wishes)
    }

    fn store_wishes(&mut self, transaction: &Transaction<D>) {
        for (id, device) in &mut self.devices {
            for port in device.ports.values_mut() {
                let Some((change, wish)) = transaction.wishes.get(&port.head.id) else { continue };
                port.wish = *wish;
                if change.mode.is_some() || change.enabled.is_some() {
                    port.forgive();
                    // The card shows the right thing already, but the head's reason is out of date.
                    if port.head.reason.is_some() && !transaction.devices.contains(id) {
                        device.agenda.schedule(Scan::default(), self.shared.now);
                    }
                }
            }
        }
        self.shared.heads_changed = true;
    }
}
