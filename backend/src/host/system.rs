//! The real machine: libseat, udev and libinput on the compositor's event loop.

use super::{Host, HostEvent, OpenCard, input, seat::Seat, udev};
use crate::{
    BackendHandler, Error, NotACard,
    card::KernelCard,
    drive::{self, Sources},
};
use rustix::io::Errno;
use smithay::{
    backend::{
        drm::{DrmNode, NodeType},
        input::InputEvent,
        libinput::LibinputInputBackend,
    },
    reexports::calloop::{PostAction, ping::make_ping},
};
use std::{
    path::{Path, PathBuf},
    rc::Rc,
    sync::Arc,
};

#[derive(Debug)]
pub(crate) struct System {
    seat: Rc<Seat>,
    /// The one card to use, if not all.
    only: Option<PathBuf>,
}

impl System {
    pub fn start<D: BackendHandler>(only: Option<&Path>, sources: &mut Sources<D>) -> Result<System, Error> {
        let only = only.map(check_path).transpose()?;
        let (ping, pinged) = make_ping().map_err(Error::system("watch the seat"))?;
        let seat = Seat::open(ping)?;

        let (name, wanted) = (seat.name.clone(), only.clone());
        let monitor = udev::monitor().map_err(Error::system("watch udev"))?;
        sources.watch(monitor, move |monitor, state| {
            for event in monitor.iter().filter_map(|event| udev::translate(&event, &name)) {
                if !matches!((&event, &wanted), (HostEvent::CardAdded(card), Some(wanted)) if card != wanted)
                {
                    drive::host_event(state, event);
                }
            }
            PostAction::Continue
        })?;

        let mut libinput = input::open(&seat)?;
        let deliver = |event: InputEvent<LibinputInputBackend>, state: &mut D| {
            state.backend().notice_input(&event);
            state.input(event)
        };
        sources.insert(LibinputInputBackend::new(libinput.clone()), move |event, (), state| {
            deliver(event, state)
        })?;

        let session = seat.clone();
        sources.watch(seat.watch().map_err(Error::system("watch the seat"))?, move |socket, _| {
            if session.dispatch(socket) { PostAction::Continue } else { PostAction::Disable }
        })?;
        let session = seat.clone();
        sources.insert(pinged, move |(), (), state: &mut D| {
            for event in session.take_events() {
                match event {
                    HostEvent::Resumed => {
                        let _ = libinput.resume().inspect_err(|()| tracing::error!("cannot resume libinput"));
                    }
                    HostEvent::Paused => {
                        libinput.suspend();
                        session.acknowledge_pause();
                    }
                    _ => {}
                }
                drive::host_event(state, event);
            }
            input::queued(&mut libinput).into_iter().for_each(|event| deliver(event, state));
        })?;
        Ok(System { seat, only })
    }
}

fn check_path(path: &Path) -> Result<PathBuf, Error> {
    let refuse = |why: NotACard| Error::NotACard { path: path.to_owned(), why };
    let node = path.canonicalize().map_err(|error| refuse(NotACard::Unreachable(error)))?;
    match DrmNode::from_path(&node).map(|node| node.ty()) {
        Ok(NodeType::Primary) => Ok(node),
        Ok(_) => Err(refuse(NotACard::RenderNode)),
        Err(_) => Err(refuse(NotACard::NoDrmDevice)),
    }
}

impl Host for System {
    fn cards(&self) -> Vec<PathBuf> {
        match &self.only {
            Some(card) => card.exists().then(|| card.clone()).into_iter().collect(),
            None => udev::cards(&self.seat.name).unwrap_or_default(),
        }
    }

    fn open(&self, path: &Path) -> Result<OpenCard, Error> {
        let (fd, loan) = self.seat.open_device(path).map_err(|source| {
            let path = path.to_owned();
            match Errno::from_io_error(&source) {
                Some(Errno::ACCESS | Errno::PERM) => Error::NoPermission { path, source },
                Some(Errno::BUSY) => Error::Busy { path },
                _ => Error::Open { path, source },
            }
        })?;
        let card = KernelCard::new(fd, path)?;
        let admits_guests = super::open_as_a_guest(path).is_some();
        if !admits_guests {
            tracing::info!("no headset can be leased from {}; join its group for that", path.display());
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
