//! Requests to change the layout, one at a time: test every card, then commit every card.

use super::{
    Answer, Done,
    icc_files::IccFiles,
    wanted::{Term, Wanted},
};
use crate::device::{Device, DeviceId, Devices, Requested, Shared};
use headway_output_manager::{Change, Head, Refusal};
use smithay::reexports::wayland_server::backend::ClientId;
use std::{collections::VecDeque, time::Duration};

const MAX_WAITING: usize = 256;
#[cfg(feature = "protocols")]
const MAX_WAITING_PER_CLIENT: usize = 16;

type MakeChanges = Box<dyn FnOnce(&[Head]) -> Vec<Change>>;

pub(crate) struct Request<D> {
    changes: Vec<Change>,
    /// Makes the changes when the request's turn has come.
    make_changes: Option<MakeChanges>,
    /// The profiles that it names. They are read when its turn has come.
    icc_files: IccFiles,
    has_had_its_turn: bool,
    is_test: bool,
    term: Term,
    /// For a client of wlr-output-management: who it is, and the serial of the state that it saw.
    client: Option<(ClientId, u32)>,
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
            make_changes: None,
            icc_files: IccFiles::default(),
            has_had_its_turn: false,
            is_test,
            term: Term::Lasting,
            client: None,
            done: Box::new(done),
        }
    }

    pub fn relative(
        make_changes: impl FnOnce(&[Head]) -> Vec<Change> + 'static,
        done: impl FnOnce(&mut D, Result<(), Refusal>) + 'static,
    ) -> Self {
        let mut request = Request::new(Vec::new(), false, done);
        request.make_changes = Some(Box::new(make_changes));
        request
    }

    #[cfg(feature = "protocols")]
    pub(super) fn for_term(mut self, term: Term) -> Self {
        self.term = term;
        self
    }

    #[cfg(feature = "protocols")]
    pub(super) fn of_a_client(mut self, client: ClientId, serial: u32) -> Self {
        self.client = Some((client, serial));
        self
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Testing,
    Committing,
}

/// The request in hand.
struct Transaction<D> {
    request: Request<D>,
    requested: Requested,
    /// The cards that have to agree.
    cards: Vec<DeviceId>,
    phase: Phase,
}

impl<D> Transaction<D> {
    fn has_every_answer(&self, devices: &Devices) -> bool {
        let mut cards = self.cards.iter().map(|id| devices.get(*id));
        cards.all(|device| device.is_none_or(Device::has_answered_the_request))
    }

    fn verdict(&self, devices: &Devices) -> Result<(), Refusal> {
        for id in &self.cards {
            let device = devices.get(*id).ok_or(Refusal::Stale)?;
            if let Some(refusal) = device.refusal() {
                return Err(refusal);
            }
        }
        Ok(())
    }

    fn members<'a>(&self, devices: &'a mut Devices) -> impl Iterator<Item = &'a mut Device> {
        let members = devices.iter_mut().filter(|(id, _)| self.cards.contains(id));
        members.map(|(_, device)| device)
    }
}

pub(super) struct Requests<D> {
    waiting: VecDeque<Request<D>>,
    in_hand: Option<Transaction<D>>,
    /// That of the state which clients were last told.
    serial: u32,
    answers: Vec<Answer<D>>,
}

impl<D: 'static> Requests<D> {
    pub fn new() -> Self {
        Requests {
            waiting: VecDeque::new(),
            in_hand: None,
            serial: 0,
            answers: Vec::new(),
        }
    }

    pub fn enqueue(&mut self, request: Request<D>) {
        if self.waiting.len() < MAX_WAITING {
            self.waiting.push_back(request);
        } else {
            self.answer(request, Err(Refusal::TooMany));
        }
    }

    #[cfg(feature = "protocols")]
    pub fn has_room_for(&self, client: &ClientId) -> bool {
        let senders = self.waiting.iter().flat_map(|request| &request.client);
        let own = senders.filter(|(sender, _)| sender == client).count();
        own < MAX_WAITING_PER_CLIENT && self.waiting.len() < MAX_WAITING
    }

    #[cfg(feature = "protocols")]
    pub fn set_serial(&mut self, serial: u32) {
        self.serial = serial;
    }

    pub fn is_idle(&self) -> bool {
        self.in_hand.is_none() && self.waiting.is_empty()
    }

    pub fn is_under_way(&self) -> bool {
        self.in_hand.is_some()
    }

    pub fn is_committing(&self) -> bool {
        let in_hand = self.in_hand.as_ref();
        in_hand.is_some_and(|transaction| transaction.phase == Phase::Committing)
    }

    pub fn requested(&self) -> Option<&Requested> {
        Some(&self.in_hand.as_ref()?.requested)
    }

    pub fn take_answers(&mut self) -> Vec<Answer<D>> {
        std::mem::take(&mut self.answers)
    }

    /// When the profile that the next request waits for is overdue.
    pub fn icc_deadline(&self, now: Duration) -> Option<Duration> {
        self.waiting.front()?.icc_files.deadline(now)
    }

    pub fn can_advance(&self, devices: &Devices, is_paused: bool, now: Duration) -> bool {
        match &self.in_hand {
            Some(transaction) => transaction.has_every_answer(devices),
            None if self.icc_deadline(now).is_some() => false,
            None => !self.waiting.is_empty() && devices.are_idle_or_paused(is_paused),
        }
    }

    /// Takes one step. Returns the request that has just been applied, if any.
    pub fn advance(
        &mut self,
        published: &[Head],
        devices: &mut Devices,
        wanted: &mut Wanted,
        is_paused: bool,
        shared: &mut Shared,
    ) -> Option<Requested> {
        if !self.can_advance(devices, is_paused, shared.now()) {
            return None;
        }
        let Some(mut transaction) = self.in_hand.take() else {
            self.begin_next(published, devices, wanted, is_paused, shared);
            return None;
        };

        let mut result = transaction.verdict(devices);
        let is_committed = transaction.phase == Phase::Committing;
        if result.is_ok() && !is_committed && !transaction.request.is_test {
            for device in transaction.members(devices) {
                device.commit_request(shared);
            }
            transaction.phase = Phase::Committing;
            self.in_hand = Some(transaction);
            return None;
        }

        if result.is_ok() && is_committed {
            let request = &transaction.request;
            result = wanted.record(&request.changes, request.term, &request.icc_files, devices);
        }
        let is_applied = result.is_ok() && is_committed;
        for (id, device) in devices.iter_mut() {
            let took_part = transaction.cards.contains(&id);
            if is_applied {
                device.keep_request(&transaction.requested, took_part, shared.now());
            } else if is_committed && took_part {
                // What is wanted has not changed, so this takes back what some cards have done.
                device.reconcile_at(shared.now());
            }
            if took_part {
                device.end_request();
            }
        }
        // The wanted states were not derived meanwhile, and a card may have gone.
        shared.mark_heads_changed();
        self.answer(transaction.request, result);
        is_applied.then_some(transaction.requested)
    }

    fn begin_next(
        &mut self,
        published: &[Head],
        devices: &mut Devices,
        wanted: &Wanted,
        is_paused: bool,
        shared: &Shared,
    ) {
        let Some(mut request) = self.waiting.pop_front() else {
            return;
        };
        if let Some(make_changes) = request.make_changes.take() {
            request.changes = make_changes(published);
        }
        if !std::mem::replace(&mut request.has_had_its_turn, true) {
            request.icc_files = wanted.read_icc_files(&mut request.changes, shared);
        }
        let now = shared.now();
        if request.icc_files.deadline(now).is_some() {
            return self.waiting.push_front(request);
        }
        let (requested, cards) = match self.check(&request, devices, wanted, is_paused, now) {
            Ok(checked) => checked,
            Err(refusal) => return self.answer(request, Err(refusal)),
        };
        let transaction = Transaction {
            request,
            requested,
            cards,
            phase: Phase::Testing,
        };
        let best_rank = devices.best_rank();
        for device in transaction.members(devices) {
            device.test_request(&transaction.requested, best_rank);
        }
        self.in_hand = Some(transaction);
    }

    /// Returns what would be wanted after a request, and the cards that must agree.
    fn check(
        &self,
        request: &Request<D>,
        devices: &Devices,
        wanted: &Wanted,
        is_paused: bool,
        now: Duration,
    ) -> Result<(Requested, Vec<DeviceId>), Refusal> {
        if let Some((_, serial)) = &request.client
            && *serial != self.serial
        {
            return Err(Refusal::Stale);
        }
        let requested = wanted.resolve_request(
            &request.changes,
            request.term,
            &request.icc_files,
            devices,
            now,
        )?;
        let mut cards = Vec::new();
        for (id, device) in devices.iter() {
            for (_, plugged) in device.connectors().plugged() {
                let Some(request) = requested.get(&plugged.head().id) else {
                    continue;
                };
                if !plugged.needs_the_card(request) {
                    continue;
                }
                if !is_paused || device.is_virtual() {
                    cards.push(id);
                    break;
                }
                if !plugged.can_wait_for_the_resume(request) {
                    return Err(Refusal::Paused);
                }
            }
        }
        Ok((requested, cards))
    }

    fn answer(&mut self, request: Request<D>, result: Result<(), Refusal>) {
        let answer = |state: &mut D| (request.done)(state, result);
        self.answers.push(Box::new(answer));
    }
}
