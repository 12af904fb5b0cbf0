//! Cards coming and going, and the session that they belong to.

use crate::{
    Backend, BackendHandler,
    base::{Error, Event, Work},
    device::{Device, DeviceId, Envelope, Message},
    drive,
    modeset::Worker,
    render::CardRenderer,
    scanout::FlipThreads,
    session::{HostEvent, render_node},
};
use headway_output_manager::internal::backoff;
use smithay::reexports::calloop::PostAction;
use std::{
    path::{Path, PathBuf},
    time::Duration,
};

/// A greeter or a splash screen may take a moment to let go. These attempts span three seconds.
const OPEN_ATTEMPTS: u32 = 7;

/// A card that is to be opened.
#[derive(Debug)]
pub(crate) struct Opening {
    path: PathBuf,
    failures: u32,
    /// Whether another program took it from us. It is then tried for as long as that lasts.
    was_ours: bool,
    pub due: Duration,
}

impl<D: BackendHandler> Backend<D> {
    /// Fails unless at least one card opens. With `any_card`, one that only renders is passed over.
    pub(crate) fn open_first_cards(&mut self, any_card: bool) -> Result<(), Error> {
        let mut errors = Vec::new();
        let mut cards = self.host.cards();
        // A driver removes the firmware's card some time before it adds its own.
        for attempt in 1..OPEN_ATTEMPTS {
            if any_card && cards.is_empty() {
                std::thread::sleep(backoff(attempt));
                cards = self.host.cards();
            }
        }
        // The first with GLES renders for all.
        cards.sort_by_key(|path| {
            (
                self.render_card.as_ref() != Some(path),
                render_node(path).is_none(),
            )
        });
        cards.into_iter().for_each(|path| self.add_card(path));
        // The event loop is not running yet, so there is nothing to hold up.
        let mut now = self.shared.now;
        loop {
            errors.extend(self.open_due_cards(now));
            match self.openings.iter().map(|opening| opening.due).min() {
                Some(due) if self.devices.is_empty() => {
                    std::thread::sleep(due - std::mem::replace(&mut now, due))
                }
                _ => break,
            }
        }
        errors.retain(|error| !any_card || !matches!(error, Error::NotACard { .. }));
        if self.devices.is_empty() {
            return Err(errors.into_iter().next().unwrap_or(Error::NoCard));
        }
        errors
            .into_iter()
            .for_each(|error| self.report_unusable(error));
        Ok(())
    }

    fn add_card(&mut self, path: PathBuf) {
        if self.device_at(&path).is_none()
            && self.openings.iter().all(|opening| opening.path != path)
        {
            self.openings.push(Opening {
                path,
                failures: 0,
                was_ours: false,
                due: Duration::ZERO,
            });
        }
    }

    /// Returns why cards were given up.
    pub(crate) fn open_due_cards(&mut self, now: Duration) -> Vec<Error> {
        let mut errors = Vec::new();
        for mut opening in self
            .openings
            .extract_if(.., |opening| opening.due <= now)
            .collect::<Vec<_>>()
        {
            opening.failures = opening.failures.saturating_add(1);
            match self.open(&opening.path) {
                Ok(()) => {}
                Err(Error::Busy { .. } | Error::SeatRefused { .. } | Error::Open { .. })
                    if opening.failures < OPEN_ATTEMPTS || opening.was_ours =>
                {
                    opening.due = now + backoff(opening.failures);
                    self.openings.push(opening);
                }
                Err(error) => errors.push(error),
            }
        }
        errors
    }

    /// The seat makes us the master only as it opens a card or resumes. If another program had the
    /// card just then, only a new descriptor helps.
    pub(crate) fn reopen_lost_cards(&mut self) {
        let lost = self
            .devices
            .values_mut()
            .filter_map(|device| device.has_lost_its_master().then(|| device.path.clone()));
        for path in lost.collect::<Vec<PathBuf>>() {
            self.remove_card(&path);
            self.report_unusable(Error::Busy { path: path.clone() });
            self.openings.push(Opening {
                path,
                failures: 0,
                was_ours: true,
                due: self.shared.now,
            });
        }
    }

    pub(crate) fn report_unusable(&mut self, error: Error) {
        if !matches!(error, Error::NotACard { .. }) {
            tracing::warn!("{error}");
            self.shared.tell(Event::CardUnusable(error));
        }
    }

    fn open(&mut self, path: &Path) -> Result<(), Error> {
        let open = self.host.open(path)?.traced(path, &self.clock);
        let renderer = CardRenderer::new(
            self.renderer,
            &open,
            path,
            self.lender().map(|device| &device.renderer),
        )?;
        let id = DeviceId(self.shared.next_number());
        let reports = self.reports.clone();
        let send = move |message: Message, work: Work| {
            // Nobody listens once the backend is gone.
            let _ = reports.send(Envelope {
                device: id,
                message,
                work,
            });
        };
        let send_report = send.clone();
        let worker = Worker::spawn(
            open.card.clone(),
            self.clock.clone(),
            move |report, work| send_report(Message::Worker(report), work),
        )
        .map_err(Error::system("start a thread"))?;
        let flip_threads = FlipThreads::new(
            open.card.clone(),
            self.clock.clone(),
            move |report, work| send(Message::Flip(report), work),
        );
        let source = self.sources.watch(open.card.clone(), move |card, state| {
            let events = card.read_events();
            drive::run_frames(state, |backend| {
                if let Some(device) = backend.devices.get_mut(&id) {
                    events
                        .iter()
                        .flatten()
                        .for_each(|event| device.flip_event(event, &mut backend.shared));
                }
            });
            // A descriptor that cannot be read would wake the loop without end.
            if events.is_ok() {
                PostAction::Continue
            } else {
                PostAction::Disable
            }
        })?;
        let lender = self.lender().filter(|_| renderer.is_borrowed());
        let place = lender.map_or(String::new(), |lender| {
            format!(" of {}", lender.path.display())
        });
        tracing::info!(
            "driving {} with the {} renderer{place}",
            path.display(),
            renderer.kind
        );
        self.card_sources.insert(id, source);
        self.devices.insert(
            id,
            Device::new(
                path.to_owned(),
                open,
                renderer,
                worker,
                flip_threads,
                self.clock.clone(),
                self.shared.now,
            ),
        );
        self.cards_changed();
        Ok(())
    }

    /// The card that renders for all.
    pub(crate) fn lender(&self) -> Option<&Device> {
        self.devices
            .values()
            .find(|device| device.renderer.can_lend())
    }

    /// The first card that can takes the place of a GPU that has gone.
    fn find_another_lender(&mut self) {
        let orphans = self
            .devices
            .iter()
            .filter(|(_, device)| device.renderer.is_borrowed());
        for id in orphans.map(|(id, _)| *id).collect::<Vec<DeviceId>>() {
            let Some(Device { open, path, .. }) = self.devices.get(&id) else {
                continue;
            };
            match CardRenderer::new(
                self.renderer,
                open,
                path,
                self.lender().map(|device| &device.renderer),
            ) {
                Ok(renderer) => drop(
                    self.devices
                        .entry(id)
                        .and_modify(|device| device.replace_renderer(renderer, self.shared.now)),
                ),
                Err(error) => self.report_unusable(error),
            }
        }
    }

    fn cards_changed(&mut self) {
        self.update_buffer_globals();
        #[cfg(feature = "protocols")]
        if self
            .devices
            .values()
            .any(|device| device.open.card.can_tear())
        {
            self.protocols.tearing.offer::<D>();
        }
    }

    fn device_at(&self, path: &Path) -> Option<DeviceId> {
        self.devices
            .iter()
            .find(|(_, device)| device.path == path)
            .map(|(id, _)| *id)
    }

    fn remove_card(&mut self, path: &Path) {
        self.openings.retain(|opening| opening.path != path);
        if let Some((id, mut device)) = self
            .device_at(path)
            .and_then(|id| self.devices.remove_entry(&id))
        {
            tracing::info!("{} has gone", path.display());
            device.remove_ports(&mut self.shared);
            self.card_sources
                .remove(&id)
                .into_iter()
                .for_each(|source| self.sources.remove(source));
            if device.renderer.can_lend() {
                self.find_another_lender();
            }
            self.cards_changed();
        }
    }

    pub(crate) fn host_event(&mut self, event: HostEvent) {
        match event {
            HostEvent::CardAdded(path) => self.add_card(path),
            HostEvent::CardRemoved(path) => self.remove_card(&path),
            HostEvent::Hotplug(path, scan) => {
                if let Some(device) = self.devices.values_mut().find(|device| device.path == path) {
                    device.hotplug(scan, &self.shared);
                }
            }
            HostEvent::Paused => self.pause(Event::Paused),
            HostEvent::SeatLost(errno) => self.pause(Event::SeatLost(errno)),
            HostEvent::Resumed if self.is_paused => {
                self.is_paused = false;
                let present = self.host.cards();
                let gone = self
                    .devices
                    .values()
                    .map(|device| device.path.clone())
                    // The list is empty too when udev fails.
                    .filter(|path| !present.contains(path) && !path.exists());
                gone.collect::<Vec<_>>()
                    .iter()
                    .for_each(|path| self.remove_card(path));
                present.into_iter().for_each(|path| self.add_card(path));
                self.devices
                    .values_mut()
                    .for_each(|device| device.resume(self.shared.now));
                self.shared.tell(Event::Resumed);
            }
            HostEvent::Resumed => {}
        }
    }

    fn pause(&mut self, event: Event) {
        self.is_paused = true;
        self.devices.values_mut().for_each(Device::pause);
        self.shared.tell(event);
    }
}
