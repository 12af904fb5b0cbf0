//! The real machine: libseat, udev and libinput on the compositor's event loop.

use super::{
    CardRole, Host, HostEvent, LibinputSetup, OpenCard, SessionHandler, input, lid_state,
    seat::{Seat, SeatDevice},
    udev,
};
use crate::{
    base::{Error, NotACard, Sources},
    drm::{KernelCard, open_as_a_guest},
};
use rustix::io::Errno;
use smithay::{
    backend::{
        drm::{DrmNode, NodeType},
        input::InputEvent,
        libinput::LibinputInputBackend,
    },
    reexports::{
        calloop::{
            PostAction,
            ping::{PingSource, make_ping},
            timer::{TimeoutAction, Timer},
        },
        input::Libinput,
    },
};
use std::{
    cell::RefCell,
    io,
    path::{Path, PathBuf},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

const INPUT_RETRY: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct System {
    seat: Rc<Seat>,
    /// The one card to use, if not all. It may be a link, whose card can return under another number.
    only: Option<PathBuf>,
}

/// Cards that were added while the session was paused, and are held open until it resumes.
///
/// Before 0.9, libseat hears of logind's resume only through an open card, and the one that we had
/// may be removed during the pause.
type HeldCards = Rc<RefCell<Vec<SeatDevice>>>;

impl System {
    pub fn start<D: SessionHandler>(
        only: Option<&Path>,
        libinput_setup: Option<&LibinputSetup>,
        sources: &mut Sources<D>,
    ) -> Result<System, Error> {
        if let Some(path) = only {
            check_path(path)?;
        }
        let only = only.map(|path| std::path::absolute(path).unwrap_or_else(|_| path.into()));
        let (ping, pinged) = make_ping().map_err(Error::system("watch the seat"))?;
        let system = System {
            seat: Seat::open(ping)?,
            only,
        };

        let held = HeldCards::default();
        system.watch_udev(sources, held.clone())?;
        let libinput = input::open(&system.seat, libinput_setup)?;
        sources.insert(
            LibinputInputBackend::new(libinput.clone()),
            |event, (), state: &mut D| {
                state.notice_input(&event);
                state.forward_input(event);
            },
        )?;
        system.watch_seat(sources, pinged, libinput, held)?;
        Ok(system)
    }

    fn watch_udev<D: SessionHandler>(
        &self,
        sources: &mut Sources<D>,
        held: HeldCards,
    ) -> Result<(), Error> {
        let seat = self.seat.clone();
        let only = self.only.clone();
        let monitor = udev::monitor().map_err(Error::system("watch udev"))?;
        sources.watch(monitor, move |monitor, state: &mut D| {
            let events = monitor
                .iter()
                .flat_map(|uevent| udev::translate(&uevent, &seat.name));
            for event in events {
                if let HostEvent::CardAdded(card) = &event {
                    if !is_wanted(card, only.as_deref()) {
                        continue;
                    }
                    if state.is_paused()
                        && let Ok((_, device)) = seat.open_device(card)
                    {
                        held.borrow_mut().push(device);
                    }
                }
                state.host_event(event);
            }
            PostAction::Continue
        })?;
        Ok(())
    }

    fn watch_seat<D: SessionHandler>(
        &self,
        sources: &mut Sources<D>,
        pinged: PingSource,
        mut libinput: Libinput,
        held: HeldCards,
    ) -> Result<(), Error> {
        let seat = self.seat.clone();
        let socket = seat.watch().map_err(Error::system("watch the seat"))?;
        sources.watch(socket, move |socket, _| {
            if seat.dispatch(socket) {
                PostAction::Continue
            } else {
                PostAction::Disable
            }
        })?;

        let seat = self.seat.clone();
        sources.insert(pinged, move |(), (), state: &mut D| {
            for event in seat.take_events() {
                match event {
                    HostEvent::Resumed => {
                        // With logind this also waits until the cards are ours, so it comes first.
                        resume_input(state, &mut libinput);
                        held.take();
                    }
                    HostEvent::Paused => {
                        libinput.suspend();
                        seat.acknowledge_pause();
                    }
                    _ => {}
                }
                state.host_event(event);
            }
            deliver_queued(state, &mut libinput);
        })?;
        Ok(())
    }
}

fn is_wanted(card: &Path, only: Option<&Path>) -> bool {
    only.is_none_or(|path| path.canonicalize().is_ok_and(|node| node == card))
}

/// Tries until it works, since without input not even a VT switch is possible.
fn resume_input<D: SessionHandler>(state: &mut D, libinput: &mut Libinput) {
    if libinput.resume().is_ok() {
        return;
    }
    tracing::error!("cannot resume libinput; trying again");
    let mut libinput = libinput.clone();
    let _ = state.sources().insert(
        Timer::from_duration(INPUT_RETRY),
        move |_, (), state: &mut D| {
            if !state.is_paused() && libinput.resume().is_err() {
                return TimeoutAction::ToDuration(INPUT_RETRY);
            }
            deliver_queued(state, &mut libinput);
            TimeoutAction::Drop
        },
    );
}

fn deliver_queued<D: SessionHandler>(state: &mut D, libinput: &mut Libinput) {
    let events = input::queued(libinput);
    // After a resume a closed lid is added, which counts as open, and then reports that it is
    // closed. The backend must not see it open in between.
    let lid_stays_closed = events.iter().any(|event| lid_state(event) == Some(true));
    for event in events {
        let is_added = matches!(event, InputEvent::DeviceAdded { .. });
        if !(lid_stays_closed && is_added) {
            state.notice_input(&event);
        }
        state.forward_input(event);
    }
}

fn check_path(path: &Path) -> Result<(), Error> {
    let refuse = |why: NotACard| Error::NotACard {
        path: path.to_owned(),
        why,
    };
    let node = path
        .canonicalize()
        .map_err(|error| refuse(NotACard::Unreachable(error)))?;
    match DrmNode::from_path(&node).map(|node| node.ty()) {
        Ok(NodeType::Primary) => Ok(()),
        Ok(_) => Err(refuse(NotACard::RenderNode)),
        Err(_) => Err(refuse(NotACard::NoDrmDevice)),
    }
}

/// Why the seat did not open a card.
fn open_error(path: &Path, source: io::Error) -> Error {
    let path = path.to_owned();
    match Errno::from_io_error(&source) {
        Some(Errno::ACCESS | Errno::PERM) => Error::NoPermission { path, source },
        Some(Errno::BUSY) => Error::Busy { path },
        // libseat drops logind's error, and leaves errno as it was.
        Some(Errno::AGAIN) | None => Error::SeatRefused { path },
        _ => Error::Open { path, source },
    }
}

impl Host for System {
    fn cards(&self) -> Vec<PathBuf> {
        match &self.only {
            Some(card) => card.canonicalize().into_iter().collect(),
            None => udev::cards(&self.seat.name).unwrap_or_default(),
        }
    }

    fn role_of(&self, card: &Path) -> CardRole {
        udev::role_of(card)
    }

    fn open(&self, path: &Path) -> Result<OpenCard, Error> {
        let (fd, device) = self
            .seat
            .open_device(path)
            .map_err(|source| open_error(path, source))?;
        let card = KernelCard::new(fd, path)?;
        let admits_guests = open_as_a_guest(path).is_some();
        if !admits_guests {
            tracing::info!(
                "no headset can be leased from {}; join its group for that",
                path.display()
            );
        }
        Ok(OpenCard {
            admits_guests,
            driver: card.driver.clone(),
            bus: udev::bus_of(path).unwrap_or_else(|| card.driver.clone()),
            gpu: Some(card.fd.clone()),
            is_firmware: super::is_firmware(&card.driver),
            is_virtual: false,
            report_lacks: Vec::new(),
            card: Arc::new(card),
            _loan: Some(Box::new(device)),
        })
    }

    fn seat_name(&self) -> String {
        self.seat.name.clone()
    }

    fn switch_vt(&self, vt: i32) -> Result<(), Error> {
        self.seat.switch_vt(vt).map_err(Error::system("switch VT"))
    }
}
