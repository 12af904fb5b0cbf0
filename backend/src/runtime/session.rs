//! Cards coming and going, and the seat that they belong to.

use super::{
    CardChoice, Compositor, dispatch,
    open_queue::{OPEN_ATTEMPTS, OpenQueue},
    renderers::{Rank, Renderers},
};
use crate::{
    base::{Clock, Error, Event, RendererKind, Sources},
    device::{Device, DeviceId, Devices, Envelope, Shared},
    drm::{Card, VirtualCard},
    render::CardRenderer,
    session::{Host, HostEvent, OpenCard},
};
use headway_output_manager::internal::{VIRTUAL_BUS, backoff};
use smithay::reexports::calloop::{PostAction, RegistrationToken, channel};
use std::{
    cmp::Reverse,
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

pub(crate) struct SessionOptions {
    /// Whether every card of the seat is driven, so that one which only renders is passed over.
    pub takes_any_card: bool,
    /// Whether there is no seat and no card, so that the virtual card renders for itself.
    pub is_headless: bool,
    pub renderer: RendererKind,
    pub choice: CardChoice,
}

pub(crate) struct Session<D: 'static> {
    options: SessionOptions,
    renderers: Renderers,
    is_paused: bool,
    to_open: OpenQueue,
    has_new_ignored_cards: bool,
    /// The source of each card's flip events.
    flip_sources: BTreeMap<DeviceId, RegistrationToken>,
    /// Where the cards' threads report.
    mailbox: channel::Sender<Envelope>,
    clock: Arc<dyn Clock>,
    sources: Sources<D>,
    host: Box<dyn Host>,
}

impl<D> Session<D> {
    pub fn host(&self) -> &dyn Host {
        &*self.host
    }

    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub(super) fn is_headless(&self) -> bool {
        self.options.is_headless
    }

    pub(super) fn clock(&self) -> Arc<dyn Clock> {
        self.clock.clone()
    }

    pub(super) fn sources(&mut self) -> &mut Sources<D> {
        &mut self.sources
    }

    pub(super) fn renderers(&self) -> &Renderers {
        &self.renderers
    }

    /// Replaces the renderers that a GPU reset has cost. Returns whether there were any.
    pub(super) fn recover_renderers(&mut self, devices: &mut Devices, shared: &mut Shared) -> bool {
        self.renderers.recover(devices, shared)
    }

    /// When a card or a GPU is next tried.
    pub(super) fn deadline(&self) -> Option<Duration> {
        let deadlines = [self.to_open.deadline(), self.renderers.deadline()];
        deadlines
            .into_iter()
            .flatten()
            .min()
            .filter(|_| !self.is_paused)
    }
}

impl<D: Compositor> Session<D> {
    pub fn new(
        host: Box<dyn Host>,
        clock: Arc<dyn Clock>,
        mut sources: Sources<D>,
        options: SessionOptions,
    ) -> Result<Self, Error> {
        let (mailbox, inbox) = channel::channel::<Envelope>();
        sources.insert(inbox, |event, (), state| {
            if let channel::Event::Msg(envelope) = event {
                // Simulated time stands still until the turn has ended.
                let _work = envelope.work;
                dispatch::run(state, |runtime| {
                    if let Some(device) = runtime.devices.get_mut(envelope.device) {
                        device.receive(envelope.message, &mut runtime.shared);
                    }
                });
            }
        })?;
        Ok(Session {
            renderers: Renderers::new(options.renderer, options.is_headless),
            options,
            is_paused: false,
            to_open: OpenQueue::default(),
            has_new_ignored_cards: false,
            flip_sources: BTreeMap::new(),
            mailbox,
            clock,
            sources,
            host,
        })
    }

    /// Fails unless at least one card opens. It may sleep, since the event loop is not running yet.
    pub(super) fn open_first_cards(
        &mut self,
        devices: &mut Devices,
        shared: &mut Shared,
    ) -> Result<(), Error> {
        let cards = self.list_first_cards();
        let choice = &self.options.choice;
        choice.check_render_card(&cards)?;
        // A card that is to be ignored may come later.
        if let Err(error) = choice.check_ignored(&cards) {
            report_unusable(error, shared);
        }
        if !cards.is_empty() && cards.iter().all(|card| choice.ignores(card)) {
            return Err(Error::AllCardsIgnored);
        }
        for path in cards {
            self.add_card(path, devices);
        }
        let mut slept = Duration::ZERO;
        let mut errors = self.try_due_cards(slept, devices, shared);
        while devices.is_empty()
            && let Some(due) = self.to_open.deadline()
        {
            std::thread::sleep(due.saturating_sub(slept));
            slept = due;
            errors.extend(self.try_due_cards(slept, devices, shared));
        }

        if self.options.takes_any_card {
            errors.retain(|error| !matches!(error, Error::NotACard { .. }));
        }
        if devices.is_empty() {
            return Err(errors.into_iter().next().unwrap_or(Error::NoCard));
        }
        for error in errors {
            report_unusable(error, shared);
        }
        Ok(())
    }

    /// In the order in which to open them: the first with GLES renders for all.
    fn list_first_cards(&self) -> Vec<PathBuf> {
        let mut cards = self.host.cards();
        // A driver removes the firmware's card some time before it adds its own.
        for attempt in 1..OPEN_ATTEMPTS {
            if self.options.takes_any_card && cards.is_empty() {
                std::thread::sleep(backoff(attempt));
                cards = self.host.cards();
            }
        }
        cards.sort_by_cached_key(|path| Reverse(Rank::of(path, &self.options.choice, &*self.host)));
        cards
    }

    pub(super) fn open_due_cards(&mut self, devices: &mut Devices, shared: &mut Shared) {
        if self.is_paused {
            return;
        }
        if std::mem::take(&mut self.has_new_ignored_cards) {
            self.follow_ignored_cards(devices, shared);
        }
        self.renderers.recover(devices, shared);
        self.renderers.retry_if_due(devices, shared);
        self.reopen_lost_cards(devices, shared);
        for error in self.try_due_cards(shared.now(), devices, shared) {
            report_unusable(error, shared);
        }
    }

    /// Takes effect in the next turn, since the compositor may be drawing for one of the cards.
    pub(super) fn set_ignored_cards(&mut self, names: &[PathBuf]) -> Result<(), Error> {
        self.options.choice.set_ignored(names);
        self.has_new_ignored_cards = true;
        self.options.choice.check_ignored(&self.host.cards())
    }

    fn follow_ignored_cards(&mut self, devices: &mut Devices, shared: &mut Shared) {
        for path in self.host.cards() {
            if self.options.choice.ignores(&path) {
                self.remove_card(&path, devices, shared);
            } else {
                self.add_card(path, devices);
            }
        }
    }

    /// The seat makes us the master only as it opens a card or resumes. If another program had the
    /// card just then, only a new descriptor helps.
    fn reopen_lost_cards(&mut self, devices: &mut Devices, shared: &mut Shared) {
        let mut lost = Vec::new();
        for device in devices.values_mut() {
            if device.has_lost_its_master() {
                lost.push(device.path().to_owned());
            }
        }
        for path in lost {
            self.remove_card(&path, devices, shared);
            report_unusable(Error::Busy { path: path.clone() }, shared);
            self.to_open.add(path, true);
        }
    }

    /// Returns why cards were given up.
    fn try_due_cards(
        &mut self,
        now: Duration,
        devices: &mut Devices,
        shared: &mut Shared,
    ) -> Vec<Error> {
        let mut errors = Vec::new();
        for attempt in self.to_open.take_due(now) {
            if let Err(error) = self.open(attempt.path(), devices, shared)
                && !self.to_open.retry(attempt, &error, now)
            {
                errors.push(error);
            }
        }
        errors
    }

    fn open(
        &mut self,
        path: &Path,
        devices: &mut Devices,
        shared: &mut Shared,
    ) -> Result<(), Error> {
        let open = self.host.open(path)?.traced(path, &self.clock);
        let rank = Rank::of(path, &self.options.choice, &*self.host);
        let renderer = self.renderers.create(&open, path, rank, devices)?;
        self.drive(path, open, renderer, devices, shared)?;
        Ok(())
    }

    pub(super) fn open_virtual_card(
        &mut self,
        devices: &mut Devices,
        shared: &mut Shared,
    ) -> Result<(DeviceId, Arc<VirtualCard>), Error> {
        let card = VirtualCard::new(self.clock.clone()).map_err(Error::system("create a timer"))?;
        let card = Arc::new(card);
        let choice = &self.options.choice;
        let (open, renderer) = self.renderers.create_for_virtual(&card, choice, devices)?;
        let path = Path::new(VIRTUAL_BUS);
        let open = open.traced(path, &self.clock);
        let id = self.drive(path, open, renderer, devices, shared)?;
        Ok((id, card))
    }

    fn drive(
        &mut self,
        path: &Path,
        open: OpenCard,
        renderer: CardRenderer,
        devices: &mut Devices,
        shared: &mut Shared,
    ) -> Result<DeviceId, Error> {
        let name = if open.is_virtual {
            "virtual outputs".into()
        } else {
            path.to_string_lossy()
        };
        let mut description = format!("{name} with the {} renderer", renderer.kind);
        if let Some(render_card) = devices
            .render_card()
            .filter(|_| renderer.is_on_another_gpu())
        {
            description += &format!(" of {}", render_card.path().display());
        }

        let id = DeviceId(shared.next_number());
        let card = open.card.clone();
        let mailbox = self.mailbox.clone();
        let device = Device::new(id, path, open, renderer, mailbox, shared)?;
        let source = self.sources.watch(card, move |card, state| {
            read_flip_events(&**card, id, state)
        })?;
        tracing::info!("driving {description}");
        self.flip_sources.insert(id, source);
        devices.insert(id, device);
        self.renderers.end_the_fallback(id, devices, shared);
        Ok(id)
    }

    fn add_card(&mut self, path: PathBuf, devices: &Devices) {
        if devices.card_at(&path).is_none() && !self.options.choice.ignores(&path) {
            self.to_open.add(path, false);
        }
    }

    fn remove_card(&mut self, path: &Path, devices: &mut Devices, shared: &mut Shared) {
        self.to_open.remove(path);
        let Some(id) = devices.card_at(path) else {
            return;
        };
        let Some(mut device) = devices.remove(id) else {
            return;
        };
        tracing::info!("{} has gone", path.display());
        device.unplug_all(shared);
        if let Some(source) = self.flip_sources.remove(&id) {
            self.sources.remove(source);
        }
        self.renderers.forget(&device, devices, shared);
    }

    pub(super) fn host_event(
        &mut self,
        event: HostEvent,
        devices: &mut Devices,
        shared: &mut Shared,
    ) {
        match event {
            HostEvent::CardAdded(path) => self.add_card(path, devices),
            HostEvent::CardRemoved(path) => self.remove_card(&path, devices, shared),
            HostEvent::Hotplug(path, probes) => {
                if let Some(id) = devices.card_at(&path)
                    && let Some(device) = devices.get_mut(id)
                {
                    device.hotplug(probes, shared.now());
                }
            }
            // The picture may have gone with the GPU's memory, even if our context has not.
            HostEvent::GpuRecovered(path) if devices.card_at(&path).is_some() => {
                for device in devices.values_mut() {
                    device.redraw_everything(shared.now());
                }
            }
            HostEvent::GpuRecovered(_) => {}
            HostEvent::GpuWedged(path) => self.renderers.wedged(&path, devices, shared),
            HostEvent::Paused => {
                self.pause(devices);
                shared.tell(Event::Paused);
            }
            HostEvent::SeatLost(errno) => {
                self.pause(devices);
                shared.tell(Event::SeatLost(errno));
            }
            HostEvent::Resumed if self.is_paused => {
                self.resume(devices, shared);
                shared.tell(Event::Resumed);
            }
            HostEvent::Resumed => {}
        }
    }

    fn pause(&mut self, devices: &mut Devices) {
        self.is_paused = true;
        for device in devices.on_the_seat_mut() {
            device.pause();
        }
    }

    /// Cards may have come and gone meanwhile.
    fn resume(&mut self, devices: &mut Devices, shared: &mut Shared) {
        self.is_paused = false;
        let present = self.host.cards();
        let ours = devices
            .on_the_seat_mut()
            .map(|device| device.path().to_owned());
        for path in ours.collect::<Vec<PathBuf>>() {
            // The list is empty too when udev fails.
            if !present.contains(&path) && !path.exists() {
                self.remove_card(&path, devices, shared);
            }
        }
        for path in present {
            self.add_card(path, devices);
        }
        for device in devices.on_the_seat_mut() {
            device.resume(shared.now());
        }
    }
}

fn read_flip_events<D: Compositor>(card: &dyn Card, id: DeviceId, state: &mut D) -> PostAction {
    // A descriptor that cannot be read would wake the loop without end.
    let Ok(events) = card.read_events() else {
        return PostAction::Disable;
    };
    dispatch::run_frames(state, |runtime| {
        if let Some(device) = runtime.devices.get_mut(id) {
            for event in &events {
                device.flip_event(event, &mut runtime.shared);
            }
        }
    });
    PostAction::Continue
}

fn report_unusable(error: Error, shared: &mut Shared) {
    if !matches!(error, Error::NotACard { .. }) {
        tracing::warn!("{error}");
        shared.tell(Event::CardUnusable(error));
    }
}
