//! The real machine: libseat, udev and libinput on the compositor's event loop.

use super::{
    Host, HostEvent, OpenCard, SessionHandler, input, lid_state,
    seat::{Loan, Seat},
    udev,
};
use crate::{
    base::{Error, NotACard, Sources},
    drm::KernelCard,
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
            ping::make_ping,
            timer::{TimeoutAction, Timer},
        },
        input::Libinput,
    },
};
use std::{
    cell::RefCell,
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

impl System {
    pub fn start<D: SessionHandler>(
        only: Option<&Path>,
        sources: &mut Sources<D>,
    ) -> Result<System, Error> {
        only.map(check_path).transpose()?;
        let only = only.map(|path| std::path::absolute(path).unwrap_or_else(|_| path.into()));
        let (ping, pinged) = make_ping().map_err(Error::system("watch the seat"))?;
        let seat = Seat::open(ping)?;

        // Before 0.9, libseat hears of logind's resume only through a card. The one that we had may
        // go during the pause, so each that comes is held until the resume.
        let held: Rc<RefCell<Vec<Loan>>> = Rc::default();
        let (session, wanted, holder) = (seat.clone(), only.clone(), held.clone());
        let monitor = udev::monitor().map_err(Error::system("watch udev"))?;
        sources.watch(monitor, move |monitor, state: &mut D| {
            for event in monitor
                .iter()
                .flat_map(|event| udev::translate(&event, &session.name))
            {
                if let HostEvent::CardAdded(card) = &event {
                    if wanted
                        .as_ref()
                        .is_some_and(|path| path.canonicalize().ok().as_ref() != Some(card))
                    {
                        continue;
                    }
                    if state.is_paused() {
                        holder
                            .borrow_mut()
                            .extend(session.open_device(card).ok().map(|(_, loan)| loan));
                    }
                }
                state.host_event(event);
            }
            PostAction::Continue
        })?;

        let mut libinput = input::open(&seat)?;
        sources.insert(
            LibinputInputBackend::new(libinput.clone()),
            |event, (), state: &mut D| {
                state.notice_input(&event);
                state.forward_input(event);
            },
        )?;

        let session = seat.clone();
        sources.watch(
            seat.watch().map_err(Error::system("watch the seat"))?,
            move |socket, _| {
                if session.dispatch(socket) {
                    PostAction::Continue
                } else {
                    PostAction::Disable
                }
            },
        )?;
        let session = seat.clone();
        sources.insert(pinged, move |(), (), state: &mut D| {
            for event in session.take_events() {
                match event {
                    // With logind this also waits until the cards are ours, so it comes first.
                    HostEvent::Resumed => {
                        resume_input(state, &mut libinput);
                        held.take();
                    }
                    HostEvent::Paused => {
                        libinput.suspend();
                        session.acknowledge_pause();
                    }
                    _ => {}
                }
                state.host_event(event);
            }
            deliver_queued(state, &mut libinput);
        })?;
        Ok(System { seat, only })
    }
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
    // A lid's device comes back as open, and then says that it is closed. It never moved.
    let stays_closed = events.iter().any(|event| lid_state(event) == Some(true));
    for event in events {
        if !(stays_closed && matches!(event, InputEvent::DeviceAdded { .. })) {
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

impl Host for System {
    fn cards(&self) -> Vec<PathBuf> {
        match &self.only {
            Some(card) => card.canonicalize().into_iter().collect(),
            None => udev::cards(&self.seat.name).unwrap_or_default(),
        }
    }

    fn open(&self, path: &Path) -> Result<OpenCard, Error> {
        let (fd, loan) = self.seat.open_device(path).map_err(|source| {
            let path = path.to_owned();
            match Errno::from_io_error(&source) {
                Some(Errno::ACCESS | Errno::PERM) => Error::NoPermission { path, source },
                Some(Errno::BUSY) => Error::Busy { path },
                // libseat drops logind's error, and leaves errno as it was.
                Some(Errno::AGAIN) | None => Error::SeatRefused { path },
                _ => Error::Open { path, source },
            }
        })?;
        let card = KernelCard::new(fd, path)?;
        let admits_guests = crate::drm::open_as_a_guest(path).is_some();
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
            card: Arc::new(card),
            _loan: Some(Box::new(loan)),
        })
    }

    fn seat_name(&self) -> String {
        self.seat.name.clone()
    }

    fn switch_vt(&self, vt: i32) -> Result<(), Error> {
        self.seat.switch_vt(vt).map_err(Error::system("switch VT"))
    }
}
