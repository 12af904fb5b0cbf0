//! A simulated card as a test sees it: cables to plug, faults to set, and what the card shows.

use super::{
    CardSpec, Faults, Monitor, PortFaults, World, lock,
    state::{Framebuffer, Held, Port, State},
};
use crate::{
    card::{Mapping, mode_to_blob},
    host::HostEvent,
};
use headway_output_manager::{ConnectorId, ConnectorKind, Look, Mode, Scan};
use std::{
    collections::BTreeMap,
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

/// What a card shows and has counted, by its own account.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CardReport {
    /// The ports, by index.
    pub ports: BTreeMap<usize, PortReport>,
    /// Test commits.
    pub tests: u32,
    /// Commits that went through, flips aside.
    pub commits: u32,
    /// Flips that were taken while a port was being probed or powered up.
    pub flips_while_slow: u32,
    /// Calls from the event loop's thread that could have waited for hardware.
    pub waits_on_the_loop: u32,
    /// CRTCs that have a mode.
    pub bound_crtcs: u32,
    /// Overlay and cursor planes, rotations, LUTs and the like that another master left.
    pub leftovers: u32,
    /// Framebuffers that exist.
    pub framebuffers: u32,
    /// Blobs that exist.
    pub blobs: u32,
    /// The descriptor, and the framebuffers, blobs and buffers that its owner has not freed.
    pub open_objects: u32,
}

/// What one port shows and has counted.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PortReport {
    /// The connector's name.
    pub name: String,
    /// Width, height and pixel clock in kHz, if it is lit.
    pub mode: Option<(u16, u16, u32)>,
    /// The index of its CRTC.
    pub crtc: Option<usize>,
    /// The value of `max bpc`.
    pub max_bpc: u32,
    /// Whether its framebuffer has a modifier.
    pub has_modifier: bool,
    /// The colour of its top left pixel, as 0xRRGGBB.
    pub corner: u32,
    /// Whether `link-status` is bad.
    pub link_is_bad: bool,
    /// Probes.
    pub probes: u32,
    /// How often it was powered up.
    pub enables: u32,
    /// Flips.
    pub flips: u32,
    /// The longest time between two flips since [`SimCard::forget_gaps`].
    pub longest_gap: Duration,
}

/// The pixels on a monitor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    /// Width and height.
    pub size: (u16, u16),
    /// XRGB8888, row by row.
    pub pixels: Vec<u32>,
}

impl PartialEq for SimCard {
    fn eq(&self, other: &SimCard) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }
}

impl SimCard {
    pub(super) fn new(path: PathBuf, spec: &CardSpec, world: Arc<World>) -> SimCard {
        SimCard { path, world, state: Arc::new(Mutex::new(State::new(spec))) }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn world(&self) -> &World {
        &self.world
    }

    pub(super) fn announce(&self, connector: Option<u32>) {
        let scan = connector.map_or_else(Scan::all, |id| Scan::of([ConnectorId(id)], Look::Probe));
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

    /// Creates a connector for a socket of a DisplayPort hub on `parent`, and returns its index.
    pub fn add_hub_port(&self, parent: usize, socket: u32, encoders: u32, monitor: &Monitor) -> usize {
        let mut state = self.state();
        let path = format!("mst:{}-{socket}\0", state.ports.get(&parent).map_or(0, |port| port.id));
        let (index, id) = state.add_port(DISPLAY_PORT, encoders, Some(monitor.clone()));
        let path = state.add_blob(path.into_bytes(), false);
        state.values.set(id, "PATH", path);
        self.announce(None);
        index
    }

    /// Destroys a connector. A dark one vanishes without ever reading as disconnected.
    pub fn remove_hub_port(&self, port: usize) {
        let mut state = self.state();
        state.ports.entry(port).and_modify(|port| (port.is_destroyed, port.monitor) = (true, None));
        state.collect_garbage();
        self.announce(None);
    }

    /// Changes the card's limits and faults. No uevent follows.
    pub fn set_faults(&self, change: impl FnOnce(&mut Faults)) {
        change(&mut self.state().faults);
    }

    /// Changes a port's limits and faults. No uevent follows.
    pub fn set_port_faults(&self, port: usize, change: impl FnOnce(&mut PortFaults)) {
        self.state().ports.entry(port).and_modify(|port| change(&mut port.faults));
    }

    /// Plays another master: turns everything off, and lights these ports, each on a CRTC and in a
    /// mode, all white. If `untidy`, it also leaves planes, a rotation and colour state behind.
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
    pub fn forget_gaps(&self) {
        self.state()
            .ports
            .values_mut()
            .for_each(|port| (port.last_flip, port.longest_gap) = (None, Duration::ZERO));
    }

    /// What a port's primary plane holds, if the port is lit.
    pub fn picture(&self, port: usize) -> Option<Picture> {
        let state = self.state();
        let framebuffer = state.picture_of(&state.values, state.ports.get(&port)?)?;
        Some(Picture { size: framebuffer.size, pixels: framebuffer.pixels.to_pixels() })
    }

    /// The card's own account of itself.
    pub fn report(&self) -> CardReport {
        let state = self.state();
        let values = &state.values;
        let is_odd = |(name, value): (&&str, &u64)| match *name {
            "GAMMA_LUT" | "CTM" | "Colorspace" | "HDR_OUTPUT_METADATA" => *value != 0,
            "rotation" => *value != 1,
            _ => false,
        };
        let in_use =
            values.0.iter().filter(|(id, _)| values.get(**id, "CRTC_ID") | values.get(**id, "ACTIVE") != 0);
        let extra_planes = state
            .crtcs
            .iter()
            .flat_map(|crtc| &crtc.planes[1..])
            .filter(|plane| values.get(**plane, "FB_ID") != 0);
        let open = state.blobs.values().filter(|blob| blob.is_open).count()
            + state.framebuffers.values().filter(|framebuffer| framebuffer.is_open).count()
            + state.dumbs.len()
            + usize::from(state.alarm.is_some());
        CardReport {
            ports: state.ports.iter().map(|(index, port)| (*index, port_report(&state, port))).collect(),
            tests: state.tests,
            commits: state.commits,
            flips_while_slow: state.flips_while_slow,
            waits_on_the_loop: state.waits_on_the_loop,
            bound_crtcs: state.crtcs.iter().filter(|crtc| values.get(crtc.id, "MODE_ID") != 0).count() as u32,
            leftovers: (in_use.flat_map(|(_, values)| values).filter(|value| is_odd(*value)).count()
                + extra_planes.count()) as u32,
            framebuffers: state.framebuffers.len() as u32,
            blobs: state.blobs.len() as u32,
            open_objects: open as u32,
        }
    }
}

fn port_report(state: &State, port: &Port) -> PortReport {
    let (values, crtc) = (&state.values, state.values.id(port.id, "CRTC_ID"));
    let mode = state.mode(values, crtc).filter(|_| values.get(crtc, "ACTIVE") != 0);
    let picture = state.picture_of(values, port);
    PortReport {
        name: format!("{}-{}", port.kind.name(), port.index),
        mode: mode.map(|mode| (mode.size().0, mode.size().1, mode.clock_khz)),
        crtc: state.crtcs.iter().position(|other| other.id == crtc),
        max_bpc: values.id(port.id, "max bpc"),
        has_modifier: picture.is_some_and(|framebuffer| framebuffer.has_modifier),
        // SAFETY: a mapping is never empty.
        corner: picture
            .map_or(0, |framebuffer| unsafe { framebuffer.pixels.pixels().read_volatile() } & 0xff_ffff),
        link_is_bad: values.get(port.id, "link-status") != 0,
        probes: port.probes,
        enables: port.enables,
        flips: port.flips,
        longest_gap: port.longest_gap,
    }
}

fn light_foreign(state: &mut State, port: usize, crtc: usize, mode: Mode, untidy: bool) -> Option<()> {
    let port = state.ports.get_mut(&port)?;
    port.enables += 1;
    let connector = port.id;
    let (crtc, planes) = state.crtcs.get(crtc).map(|crtc| (crtc.id, crtc.planes))?;
    let (width, height) = (u32::from(mode.size().0), u32::from(mode.size().1));
    let length = width as usize * height as usize * 4;
    let pixels = Arc::new(Mapping::anonymous(length).ok()?);
    // SAFETY: the mapping is new, and this long.
    unsafe { pixels.pixels().cast::<u8>().write_bytes(0xff, length) };
    let (framebuffer, value) =
        (state.next_id(), Framebuffer { size: mode.size(), has_modifier: false, pixels });
    state.framebuffers.insert(framebuffer, Held { is_open: false, value });
    let blob = state.add_blob(mode_to_blob(&mode), false);

    let mut values = vec![(connector, "CRTC_ID", crtc), (crtc, "ACTIVE", 1), (crtc, "MODE_ID", blob)];
    for &plane in &planes[..if untidy { 3 } else { 1 }] {
        values.extend([(plane, "CRTC_ID", crtc), (plane, "FB_ID", framebuffer), (plane, "CRTC_W", width)]);
        values.extend([
            (plane, "CRTC_H", height),
            (plane, "SRC_W", width << 16),
            (plane, "SRC_H", height << 16),
        ]);
    }
    if untidy {
        let junk = state.add_blob(vec![0xff; 32], false);
        values.extend([(crtc, "GAMMA_LUT", junk), (crtc, "CTM", junk), (planes[0], "rotation", 4)]);
        values.extend([(connector, "HDR_OUTPUT_METADATA", junk), (connector, "Colorspace", 9)]);
    }
    values.into_iter().for_each(|(object, name, value)| state.values.set(object, name, value));
    Some(())
}
