//! Simulated cards, for tests and for machines with no display hardware.
//!
//! A simulated card sits below the same code as a kernel's card. It enforces the kernel's rules for
//! atomic commits, holds real pixels, and can be given [`Faults`]. On a
//! [virtual clock](Simulation::with_virtual_clock), timeouts cost no real time.
//!
//! A compositor tests its own hotplug handling like this:
//!
//! ```
//! use headway_backend::{model::Mode, sim::*, *};
//! use smithay::{
//!     backend::renderer::element::solid::SolidColorRenderElement,
//!     output::Output,
//!     reexports::{calloop::EventLoop, wayland_server::Display},
//! };
//! use std::time::Duration;
//!
//! struct Compositor {
//!     backend: Backend<Compositor>,
//!     workspaces: Vec<String>,
//! }
//!
//! impl BackendHandler for Compositor {
//!     type Element<R: Renderer> = SolidColorRenderElement;
//!
//!     fn backend(&mut self) -> &mut Backend<Self> {
//!         &mut self.backend
//!     }
//!
//!     fn output_added(&mut self, output: &Output) {
//!         self.workspaces.push(output.name());
//!     }
//!
//!     fn output_changed(&mut self, _: &Output) {}
//!
//!     fn output_removed(&mut self, output: &Output) {
//!         self.workspaces.retain(|name| *name != output.name());
//!     }
//!
//!     fn elements<R: Renderer>(&mut self, _: &mut R, _: &Output) -> Vec<SolidColorRenderElement> {
//!         Vec::new()
//!     }
//! }
//! delegate_backend!(Compositor);
//! # use smithay::{reexports::wayland_server::{Client, protocol::wl_surface::WlSurface}, wayland::compositor::*};
//! # impl CompositorHandler for Compositor {
//! #     fn compositor_state(&mut self) -> &mut CompositorState { unreachable!() }
//! #     fn client_compositor_state<'a>(&self, _: &'a Client) -> &'a CompositorClientState { unreachable!() }
//! #     fn commit(&mut self, _: &WlSurface) {}
//! # }
//! # impl smithay::wayland::output::OutputHandler for Compositor {}
//! # smithay::delegate_output!(Compositor);
//!
//! let simulation = Simulation::with_virtual_clock();
//! let card = simulation.add_card(&CardSpec::laptop());
//! let mut event_loop = EventLoop::try_new()?;
//! let display = Display::<Compositor>::new()?;
//! let options = Options::new(Cards::Simulated(simulation.clone()), RendererKind::Pixman);
//! let backend = Backend::new(event_loop.handle(), display.handle(), options)?;
//! let mut compositor = Compositor { backend, workspaces: Vec::new() };
//! simulation.run_for(&mut event_loop, &mut compositor, Duration::from_secs(1))?;
//! assert_eq!(compositor.workspaces, ["eDP-1", "HDMI-A-1"]);
//!
//! // Connectors are named by their index: 1 is HDMI-A-1, and 2 is DP-1.
//! card.unplug(1);
//! card.plug(2, &Monitor::new("HDW", "Projector", 7, &[Mode::cvt(1280, 720, 60_000).unwrap()]));
//! simulation.run_for(&mut event_loop, &mut compositor, Duration::from_secs(1))?;
//! assert_eq!(compositor.workspaces, ["eDP-1", "DP-1"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// This folder owns the simulated machine: its cards, its seat and its clock. It uses `base`, `drm`
// and `session`. A card's `state` is reached by the backend through `ioctls`, and by a test through
// `control` and `report`. `assembly` builds it from a spec, which `file` can read from a bug report.

mod assembly;
mod atomic;
mod control;
mod edid;
mod file;
mod ioctls;
mod monitor;
mod part_spec;
mod plane_color;
mod probe;
mod properties;
mod report;
mod scanout;
#[cfg(feature = "nested")]
mod screens;
mod spec;
mod state;
mod virtual_clock;

pub use control::SimCard;
pub use file::SpecError;
pub use monitor::Monitor;
pub use part_spec::{CrtcSpec, PlaneSpec, PlaneType, PropertySpec, PropertySpecs};
pub use report::{CardReport, ConnectorReport};
pub use spec::{
    BreakingPlanes, CardSpec, ConnectorFaults, ConnectorSpec, Faults, FlipTimestamps, Injection,
};

#[cfg(feature = "nested")]
pub(crate) use {
    scanout::Scanout,
    screens::{Screen, ScreenId},
};

// Other names under which releases have these types.
#[doc(hidden)]
pub use {
    report::ConnectorReport as PortReport,
    spec::{ConnectorFaults as PortFaults, ConnectorSpec as PortSpec, FlipTimestamps as Stamps},
};

use crate::{
    base::{Clock, Error, Monotonic, NotACard, Sources, Work},
    session::{Host, HostEvent, OpenCard, SessionHandler},
};
use headway_output_manager::VirtualOutput;
use smithay::reexports::calloop::{self, EventLoop, channel};
use std::{
    os::fd::OwnedFd,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    time::Duration,
};
use virtual_clock::VirtualClock;

/// Longer times are cut to one year, so that no sum of them overflows.
const LONGEST_TIME: Duration = Duration::from_secs(365 * 24 * 3600);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What a machine's cards share: the clock, and the channel that takes uevents to the backend.
#[derive(Debug, Default)]
struct Machine {
    virtual_clock: Option<VirtualClock>,
    listener: Mutex<Option<channel::Sender<(HostEvent, Work)>>>,
    /// The eventfd of whoever shows the monitors.
    screen_watcher: Mutex<Weak<OwnedFd>>,
}

impl Machine {
    fn clock(&self) -> &dyn Clock {
        match &self.virtual_clock {
            Some(clock) => clock,
            None => &Monotonic,
        }
    }

    fn sleep(&self, time: Duration) {
        match &self.virtual_clock {
            Some(clock) => clock.sleep(time),
            None => std::thread::sleep(time),
        }
    }

    /// A monitor may have come or gone, or show something else.
    fn screens_changed(&self) {
        if let Some(watcher) = lock(&self.screen_watcher).upgrade() {
            let _ = rustix::io::write(watcher, &1u64.to_ne_bytes());
        }
    }

    fn send_event(&self, event: HostEvent) {
        self.screens_changed();
        if let Some(listener) = &*lock(&self.listener) {
            let _ = listener.send((event, self.clock().work()));
        }
    }
}

#[derive(Debug, Default)]
struct Seat {
    cards: Vec<SimCard>,
    is_paused: bool,
    virtual_outputs: Vec<VirtualOutput>,
}

/// A machine with simulated cards and a simulated seat. Clones are handles to the same machine.
#[derive(Clone, Debug, Default)]
pub struct Simulation {
    machine: Arc<Machine>,
    seat: Arc<Mutex<Seat>>,
}

impl Simulation {
    /// A machine with no card, in real time.
    pub fn new() -> Simulation {
        Simulation::default()
    }

    /// A machine with no card, whose time passes only in [`run_for`](Self::run_for).
    pub fn with_virtual_clock() -> Simulation {
        let machine = Machine {
            virtual_clock: Some(VirtualClock::new()),
            ..Machine::default()
        };
        Simulation {
            machine: Arc::new(machine),
            seat: Arc::default(),
        }
    }

    /// The machine's monotonic time.
    pub fn now(&self) -> Duration {
        self.machine.clock().now()
    }

    /// Plugs in a card.
    pub fn add_card(&self, spec: &CardSpec) -> SimCard {
        let mut seat = lock(&self.seat);
        let is_free = |path: &PathBuf| seat.cards.iter().all(|card| card.path() != *path);
        let path = (0..=seat.cards.len())
            .map(|index| PathBuf::from(format!("sim{index}")))
            .find(is_free)
            .unwrap_or_default();
        let card = SimCard::new(path.clone(), spec, self.machine.clone());
        for lack in &spec.report_lacks {
            tracing::info!("{}: the report lacks {lack}", path.display());
        }
        card.state().is_master = !seat.is_paused;
        seat.cards.push(card.clone());
        seat.virtual_outputs
            .extend_from_slice(&spec.virtual_outputs);
        self.machine.send_event(HostEvent::CardAdded(path));
        card
    }

    /// Pulls out a card. Every call on it gives ENODEV from now on.
    pub fn remove_card(&self, card: &SimCard) {
        let mut seat = lock(&self.seat);
        let Some(index) = seat.cards.iter().position(|other| other == card) else {
            return;
        };
        seat.cards.remove(index);
        drop(seat);
        card.state().unplug();
        self.machine.send_event(HostEvent::CardRemoved(card.path()));
    }

    /// Gives the seat to another session, as a VT switch does.
    pub fn pause(&self) {
        self.set_paused(true, HostEvent::Paused);
    }

    /// Gives the seat back.
    pub fn resume(&self) {
        self.set_paused(false, HostEvent::Resumed);
    }

    fn set_paused(&self, is_paused: bool, event: HostEvent) {
        let mut seat = lock(&self.seat);
        if seat.is_paused == is_paused {
            return;
        }
        seat.is_paused = is_paused;
        for card in &seat.cards {
            let mut state = card.state();
            state.is_master = !is_paused && state.faults.busy_opens == 0;
        }
        self.machine.send_event(event);
    }

    fn card_at(&self, path: &Path) -> Option<SimCard> {
        let seat = lock(&self.seat);
        seat.cards.iter().find(|card| card.path() == path).cloned()
    }

    /// Runs the event loop until `time` has passed on the machine's clock. The virtual clock jumps
    /// to the next deadline whenever the backend and its workers have nothing to do.
    ///
    /// # Errors
    /// Those of the event loop.
    pub fn run_for<D>(
        &self,
        event_loop: &mut EventLoop<'_, D>,
        state: &mut D,
        time: Duration,
    ) -> calloop::Result<()> {
        let end = self.now() + time.min(LONGEST_TIME);
        let Some(clock) = &self.machine.virtual_clock else {
            while let Some(left) = end.checked_sub(self.now()) {
                event_loop.dispatch(left, state)?;
            }
            return Ok(());
        };
        loop {
            // While a worker is busy, wait for it in real time.
            let timeout = if clock.is_idle() {
                Duration::ZERO
            } else {
                Duration::from_millis(1)
            };
            event_loop.dispatch(timeout, state)?;
            if clock.is_idle() && !clock.step_towards(end) {
                return Ok(());
            }
        }
    }

    /// Lets `time` pass while the event loop does not run, as in a compositor that has stalled.
    pub fn stall(&self, time: Duration) {
        let time = time.min(LONGEST_TIME);
        match &self.machine.virtual_clock {
            Some(clock) => clock.skip(time),
            None => std::thread::sleep(time),
        }
    }

    pub(crate) fn start<D: SessionHandler>(
        &self,
        sources: &mut Sources<D>,
    ) -> Result<Arc<dyn Clock>, Error> {
        let (listener, events) = channel::channel();
        sources.insert(events, |event, (), state: &mut D| {
            if let channel::Event::Msg((event, _work)) = event {
                state.host_event(event);
            }
        })?;
        *lock(&self.machine.listener) = Some(listener);
        Ok(match &self.machine.virtual_clock {
            Some(clock) => Arc::new(clock.clone()),
            None => Arc::new(Monotonic),
        })
    }
}

impl Host for Simulation {
    fn cards(&self) -> Vec<PathBuf> {
        lock(&self.seat).cards.iter().map(SimCard::path).collect()
    }

    fn open(&self, path: &Path) -> Result<OpenCard, Error> {
        let Some(card) = self.card_at(path) else {
            return Err(Error::NotACard {
                path: path.to_owned(),
                why: NotACard::Unreachable(std::io::ErrorKind::NotFound.into()),
            });
        };
        ioctls::open(card)
    }

    fn virtual_outputs(&self) -> Vec<VirtualOutput> {
        lock(&self.seat).virtual_outputs.clone()
    }

    fn seat_name(&self) -> String {
        "seat0".into()
    }

    fn switch_vt(&self, _: i32) -> Result<(), Error> {
        let cause = std::io::Error::other("a simulated seat has no VTs");
        Err(Error::system("switch VT")(cause))
    }

    #[cfg(feature = "protocols")]
    fn simulate_cable(
        &self,
        path: &Path,
        connector: headway_output_manager::ConnectorId,
        edid: Option<&[u8]>,
    ) -> Result<(), String> {
        let card = self.card_at(path).ok_or("the card has gone")?;
        let mut state = card.state();
        let connector = state
            .connector_by_id(connector.0)
            .map_err(|_| "the connector has gone")?;
        let monitor = match edid {
            None => None,
            Some([]) => {
                let known = connector.monitor.clone().or(connector.last_monitor.take());
                Some(known.unwrap_or_else(|| Monitor::generic(connector.id)))
            }
            Some(edid) => Some(Monitor::from_edid(edid)),
        };
        connector.set_monitor(monitor);
        self.machine.screens_changed();
        Ok(())
    }
}
