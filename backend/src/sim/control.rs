//! A simulated card as a test sees it: cables to plug and faults to set.

use super::{
    CardSpec, Faults, LONGEST_TIME, Monitor, PortFaults, World, lock,
    properties::DEFINITIONS,
    state::{Framebuffer, Held, Port, State},
};
use crate::{
    drm::{Mapping, mode_to_blob},
    session::HostEvent,
};
use headway_output_manager::{
    ConnectorId, ConnectorKind, Mode,
    internal::{ProbeKind, ProbeSet},
};
use std::{
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

const DISPLAY_PORT: ConnectorKind = ConnectorKind(10);

/// A handle to a simulated card. Ports are named by index; one that does not exist is ignored.
#[derive(Clone, Debug)]
pub struct SimCard {
    path: PathBuf,
    world: Arc<World>,
    state: Arc<Mutex<State>>,
}

impl PartialEq for SimCard {
    fn eq(&self, other: &SimCard) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }
}

impl SimCard {
    pub(super) fn new(path: PathBuf, spec: &CardSpec, world: Arc<World>) -> SimCard {
        SimCard {
            path,
            world,
            state: Arc::new(Mutex::new(State::new(spec))),
        }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn world(&self) -> &World {
        &self.world
    }

    pub(super) fn announce(&self, connector: Option<u32>) {
        let scan = connector.map_or_else(ProbeSet::all, |id| {
            ProbeSet::of([ConnectorId(id)], ProbeKind::Probe)
        });
        self.world.announce(HostEvent::Hotplug(self.path(), scan));
    }

    /// Changes a port, and sends its uevent unless it is silent.
    fn hotplug(&self, port: usize, change: impl FnOnce(&mut Port)) {
        let changed = self.state().ports.get_mut(&port).map(|port| {
            change(port);
            (port.id, port.faults.is_silent)
        });
        if let Some((id, false)) = changed {
            self.announce(Some(id));
        }
    }

    /// The name that the backend knows it by.
    pub fn path(&self) -> PathBuf {
        self.path.clone()
    }

    /// Plugs in a monitor, or swaps the one that is there.
    pub fn plug(&self, port: usize, monitor: &Monitor) {
        self.hotplug(port, |port| port.monitor = Some(monitor.clone()));
    }

    /// Unplugs a monitor.
    pub fn unplug(&self, port: usize) {
        self.hotplug(port, |port| port.monitor = None);
    }

    /// Sends a uevent for one port, or for the whole card.
    pub fn uevent(&self, port: Option<usize>) {
        let id = port.and_then(|port| Some(self.state().ports.get(&port)?.id));
        self.announce(id);
    }

    /// Sets `link-status` to bad.
    pub fn fail_link(&self, port: usize) {
        let mut state = self.state();
        if let Some(id) = state.ports.get(&port).map(|port| port.id) {
            state.values.set(id, "link-status", 1u32);
            self.announce(Some(id));
        }
    }

    /// Changes a connector's property as a driver would, by the kernel's name and number, and sends
    /// its uevent. One that the connector lacks is ignored.
    pub fn set_property(&self, port: usize, name: &str, value: u64) {
        let mut state = self.state();
        let known = DEFINITIONS.iter().find(|known| known.name == name);
        let Some((id, known)) = state.ports.get(&port).map(|port| port.id).zip(known) else {
            return;
        };
        if state
            .values
            .0
            .get(&id)
            .is_some_and(|values| values.contains_key(name))
        {
            state.values.set(id, known.name, value);
            // A hotkey changes both states; a lock only that of the hardware.
            if name == "privacy-screen hw-state" && value < 2 {
                state.values.set(id, "privacy-screen sw-state", value);
            }
            self.world.announce(HostEvent::Hotplug(
                self.path(),
                ProbeSet::of([ConnectorId(id)], ProbeKind::Reread),
            ));
        }
    }

    /// Creates a connector for a socket of a DisplayPort hub on `parent`, and returns its index.
    pub fn add_hub_port(
        &self,
        parent: usize,
        socket: u32,
        encoders: u32,
        monitor: &Monitor,
    ) -> usize {
        let mut state = self.state();
        let path = format!(
            "mst:{}-{socket}\0",
            state.ports.get(&parent).map_or(0, |port| port.id)
        );
        let (index, id) = state.add_port(DISPLAY_PORT, encoders, Some(monitor.clone()));
        let path = state.add_blob(path.into_bytes(), false);
        state.values.set(id, "PATH", path);
        self.announce(None);
        index
    }

    /// Destroys a connector. A dark one vanishes without ever reading as disconnected.
    pub fn remove_hub_port(&self, port: usize) {
        let mut state = self.state();
        state
            .ports
            .entry(port)
            .and_modify(|port| (port.is_destroyed, port.monitor) = (true, None));
        state.collect_garbage();
        self.announce(None);
    }

    /// Changes the card's limits and faults. No uevent follows.
    pub fn set_faults(&self, change: impl FnOnce(&mut Faults)) {
        // The card stays unlocked while `change` runs, which may ask it something.
        let mut faults = self.state().faults.clone();
        change(&mut faults);
        faults.hang_time = faults.hang_time.min(LONGEST_TIME);
        faults.flip_lead = faults.flip_lead.min(LONGEST_TIME);
        self.state().faults = faults;
    }

    /// Changes a port's limits and faults. No uevent follows.
    pub fn set_port_faults(&self, port: usize, change: impl FnOnce(&mut PortFaults)) {
        let Some(mut faults) = self
            .state()
            .ports
            .get(&port)
            .map(|port| port.faults.clone())
        else {
            return;
        };
        change(&mut faults);
        for time in [&mut faults.probe_time, &mut faults.enable_time] {
            *time = LONGEST_TIME.min(*time);
        }
        self.state()
            .ports
            .entry(port)
            .and_modify(|port| port.faults = faults);
    }

    /// Plays another master: turns everything off, and lights these ports, each on a CRTC and in a
    /// mode, all white. If `untidy`, it also leaves planes, a rotation and colour state behind.
    #[doc(hidden)]
    pub fn show_foreign(&self, outputs: &[(usize, usize, Mode)], untidy: bool) {
        let mut state = self.state();
        for values in state.values.0.values_mut() {
            let routing = values
                .iter_mut()
                .filter(|(name, _)| ["CRTC_ID", "FB_ID", "ACTIVE", "MODE_ID"].contains(name));
            routing.for_each(|(_, value)| *value = 0);
        }
        for &(port, crtc, mode) in outputs {
            light_foreign(&mut state, port, crtc, mode, untidy);
        }
        state.collect_garbage();
    }

    /// Starts measuring the gaps between flips afresh.
    #[doc(hidden)]
    pub fn forget_gaps(&self) {
        self.state().ports.values_mut().for_each(|port| {
            port.last_flip = None;
            port.longest_gap = Duration::ZERO;
            port.skipped_vblanks = 0;
        });
    }
}

fn light_foreign(
    state: &mut State,
    port: usize,
    crtc: usize,
    mode: Mode,
    untidy: bool,
) -> Option<()> {
    let port = state.ports.get_mut(&port)?;
    port.enables += 1;
    let connector = port.id;
    let (crtc, planes) = state.crtcs.get(crtc).map(|crtc| (crtc.id, crtc.planes))?;
    let (width, height) = (u32::from(mode.size().0), u32::from(mode.size().1));
    let length = width as usize * height as usize * 4;
    let pixels = Arc::new(Mapping::anonymous(length).ok()?);
    // SAFETY: the mapping is new, and this long.
    unsafe { pixels.pixels().cast::<u8>().write_bytes(0xff, length) };
    let (framebuffer, value) = (
        state.next_id(),
        Framebuffer {
            size: mode.size(),
            has_modifier: false,
            is_imported: false,
            pixels,
        },
    );
    state.framebuffers.insert(
        framebuffer,
        Held {
            is_open: false,
            value,
        },
    );
    let blob = state.add_blob(mode_to_blob(&mode), false);

    let mut values = vec![
        (connector, "CRTC_ID", crtc),
        (crtc, "ACTIVE", 1),
        (crtc, "MODE_ID", blob),
    ];
    for &plane in &planes[..if untidy { 3 } else { 1 }] {
        values.extend([
            (plane, "CRTC_ID", crtc),
            (plane, "FB_ID", framebuffer),
            (plane, "CRTC_W", width),
        ]);
        values.extend([
            (plane, "CRTC_H", height),
            (plane, "SRC_W", width << 16),
            (plane, "SRC_H", height << 16),
        ]);
    }
    if untidy {
        let junk = state.add_blob(vec![0xff; 32], false);
        values.extend([
            (crtc, "GAMMA_LUT", junk),
            (crtc, "CTM", junk),
            (planes[0], "rotation", 4),
        ]);
        values.extend([
            (connector, "HDR_OUTPUT_METADATA", junk),
            (connector, "Colorspace", 9),
        ]);
    }
    values
        .into_iter()
        .for_each(|(object, name, value)| state.values.set(object, name, value));
    Some(())
}
