//! Requests to change the layout, one at a time: test every card, then commit every card.

use crate::{
    Backend, BackendHandler,
    device::{Asked, Device, DeviceId, heads_of},
};
use headway_output_manager::{Change, Key, Refusal, Settings, internal::ProbeSet};

const MAX_WAITING: usize = 256;

/// A callback that waits until the backend is not borrowed.
pub(crate) type Answer<D> = Box<dyn FnOnce(&mut D)>;
pub(crate) type Done<D, T> = Box<dyn FnOnce(&mut D, Result<T, Refusal>)>;

pub(crate) struct Request<D> {
    pub changes: Vec<Change>,
    pub is_test: bool,
    /// For a client of wlr-output-management: who it is, and the serial of the state that it saw.
    #[cfg(feature = "protocols")]
    pub client: Option<(smithay::reexports::wayland_server::backend::ClientId, u32)>,
    done: Done<D, ()>,
}

impl<D> Request<D> {
    pub fn new(
        changes: Vec<Change>,
        is_test: bool,
        done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static,
    ) -> Self {
        Request {
            changes,
            is_test,
            #[cfg(feature = "protocols")]
            client: None,
            done: Box::new(done),
        }
    }
}

/// The request in hand.
pub(crate) struct Transaction<D> {
    request: Request<D>,
    pub asked: Asked,
    /// The cards that have to be asked.
    devices: Vec<DeviceId>,
    pub is_committing: bool,
}

impl<D: BackendHandler> Backend<D> {
    pub(crate) fn enqueue(&mut self, request: Request<D>) {
        match self.has_room_for_a_request() {
            true => self.requests.push_back(request),
            false => self.answer(request, Err(Refusal::TooMany)),
        }
        self.wake();
    }

    pub(crate) fn has_room_for_a_request(&self) -> bool {
        self.requests.len() < MAX_WAITING
    }

    fn answer(&mut self, request: Request<D>, result: Result<(), Refusal>) {
        self.answers
            .push(Box::new(|state| (request.done)(state, result)));
    }

    pub(crate) fn request_can_advance(&self) -> bool {
        match &self.transaction {
            Some(transaction) => self
                .devices_of(transaction)
                .all(|device| device.is_none_or(Device::awaits_the_backend)),
            None => {
                !self.requests.is_empty()
                    && (self.is_paused || self.devices.values().all(Device::is_idle))
            }
        }
    }

    fn devices_of(&self, transaction: &Transaction<D>) -> impl Iterator<Item = Option<&Device>> {
        transaction.devices.iter().map(|id| self.devices.get(id))
    }

    /// Takes one step.
    pub(crate) fn advance_request(&mut self) {
        if !self.request_can_advance() {
            return;
        }
        let Some(mut transaction) = self.transaction.take() else {
            return self
                .requests
                .pop_front()
                .into_iter()
                .for_each(|request| self.begin(request));
        };
        let refusal = self
            .devices_of(&transaction)
            .find_map(|device| device.map_or(Some(Refusal::Stale), Device::refusal));
        let is_over = refusal.is_some() || transaction.is_committing || transaction.request.is_test;
        let mut result = refusal.map_or(Ok(()), Err);
        if result.is_ok() && transaction.is_committing {
            result = self.keep(&transaction);
        }
        for (_, device) in self
            .devices
            .iter_mut()
            .filter(|(id, _)| transaction.devices.contains(id))
        {
            match is_over {
                true => device.end_request(),
                false => device.commit_request(&mut self.shared),
            }
            // The wishes are untouched, so a reconciliation takes back what some cards have done.
            if result.is_err() && transaction.is_committing {
                device.agenda.schedule(ProbeSet::default(), self.shared.now);
            }
        }
        if is_over {
            // The wishes were not derived meanwhile, and a card may have gone.
            self.shared.heads_changed = true;
            return self.answer(transaction.request, result);
        }
        transaction.is_committing = true;
        self.transaction = Some(transaction);
    }

    fn begin(&mut self, request: Request<D>) {
        let (asked, devices) = match self.weigh(&request) {
            Ok(weighed) => weighed,
            Err(refusal) => return self.answer(request, Err(refusal)),
        };
        for (_, device) in self
            .devices
            .iter_mut()
            .filter(|(id, _)| devices.contains(id))
        {
            device.test_request(&asked, self.surest);
        }
        self.transaction = Some(Transaction {
            request,
            asked,
            devices,
            is_committing: false,
        });
    }

    /// What would be wished after a request, and the cards that must agree.
    fn weigh(&self, request: &Request<D>) -> Result<(Asked, Vec<DeviceId>), Refusal> {
        #[cfg(feature = "protocols")]
        if request
            .client
            .as_ref()
            .is_some_and(|(_, serial)| *serial != self.protocols.output_management.serial())
        {
            return Err(Refusal::Stale);
        }
        let (mut policy, heads) = (self.policy.clone(), heads_of(&self.devices));
        policy.record(&heads, &request.changes)?;
        let mut asked: Asked = policy
            .wishes(&heads)
            .into_iter()
            .map(|(head, wish)| (head, (Settings::default(), wish)))
            .collect();
        for change in &request.changes {
            asked
                .entry(change.head)
                .and_modify(|(settings, _)| settings.overlay(&change.settings));
        }

        let mut devices = Vec::new();
        for (id, device) in &self.devices {
            for (port, (settings, wish)) in device
                .ports
                .values()
                .filter_map(|port| Some((port, asked.get(&port.head.id)?)))
            {
                // Power can wait for the resume, and a wake that is refused would be lost.
                let can_wait = || {
                    settings.mode.is_none()
                        && settings.enabled.is_none()
                        && !port.differs_beyond(
                            wish,
                            &[Key::Power, Key::Position, Key::Scale, Key::Transform],
                        )
                };
                match port.needs_the_card(settings, wish) {
                    true if !self.is_paused => devices.push(*id),
                    true if !can_wait() => return Err(Refusal::Paused),
                    _ => {}
                }
            }
        }
        Ok((asked, devices))
    }

    /// Makes a request that the cards have met part of what is wished.
    fn keep(&mut self, transaction: &Transaction<D>) -> Result<(), Refusal> {
        self.policy
            .record(&heads_of(&self.devices), &transaction.request.changes)?;
        self.outputs.end_preview_of_the_lit();
        for (id, device) in &mut self.devices {
            let took_part = transaction.devices.contains(id);
            for (head, (settings, _)) in &transaction.asked {
                if device.connector_of(*head).is_some() {
                    device.forgive_planes(settings);
                }
            }
            for port in device.ports.values_mut() {
                let Some((settings, wish)) = transaction.asked.get(&port.head.id) else {
                    continue;
                };
                port.placed = wish.clone();
                if took_part {
                    port.head.wish = wish.clone();
                }
                if settings.mode.is_some() || settings.enabled.is_some() {
                    port.forgive();
                    // The card shows the right thing already, but the head's reason is out of date.
                    if port.head.reason.is_some() && !took_part {
                        device.agenda.schedule(ProbeSet::default(), self.shared.now);
                    }
                }
            }
        }
        Ok(())
    }
}
