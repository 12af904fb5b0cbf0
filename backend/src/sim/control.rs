//! A simulated card as a test sees it: cables to plug and faults to set.

use super::{
    CardSpec, ConnectorFaults, ConnectorSpec, Faults, LONGEST_TIME, Machine, Monitor, PlaneType,
    lock,
    properties::{FIRST_LOCKED_PRIVACY_STATE, LINK_BAD, ROTATE_180, YUV_420},
    state::{Connector, Framebuffer, State},
};
use crate::{
    drm::{Mapping, mode_to_blob},
    session::HostEvent,
};
use headway_output_manager::{
    ConnectorId, ConnectorKind, Mode,
    internal::{ProbeKind, ProbeSet},
};
use smithay::backend::allocator::Fourcc;
use std::{
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

const DISPLAY_PORT: ConnectorKind = ConnectorKind(10);
/// The value `BT2020_RGB` of `Colorspace`.
const BT2020_RGB: u32 = 9;

/// A handle to a simulated card. Connectors are named by index; one that does not exist is ignored.
#[derive(Clone, Debug)]
pub struct SimCard {
    path: PathBuf,
    machine: Arc<Machine>,
    state: Arc<Mutex<State>>,
}

impl PartialEq for SimCard {
    fn eq(&self, other: &SimCard) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }
}

impl SimCard {
    pub(super) fn new(path: PathBuf, spec: &CardSpec, machine: Arc<Machine>) -> SimCard {
        SimCard {
            path,
            machine,
            state: Arc::new(Mutex::new(State::new(spec))),
        }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub(super) fn machine(&self) -> &Machine {
        &self.machine
    }

    /// Sends a uevent for the connector with this id, or for the whole card.
    pub(super) fn send_uevent(&self, connector_id: Option<u32>) {
        let probes = match connector_id {
            Some(id) => ProbeSet::of([ConnectorId(id)], ProbeKind::Probe),
            None => ProbeSet::all(),
        };
        self.machine
            .send_event(HostEvent::Hotplug(self.path(), probes));
    }

    /// Changes what is plugged into a connector, and sends its uevent unless it is silent.
    fn hotplug(&self, index: usize, monitor: Option<Monitor>) {
        let mut state = self.state();
        let Some(connector) = state.connectors.get_mut(&index) else {
            return;
        };
        connector.set_monitor(monitor);
        self.machine.screens_changed();
        if !connector.faults.is_silent {
            self.send_uevent(Some(connector.id));
        }
    }

    fn connector_id(&self, index: usize) -> Option<u32> {
        Some(self.state().connectors.get(&index)?.id)
    }

    /// The name that the backend knows it by.
    pub fn path(&self) -> PathBuf {
        self.path.clone()
    }

    /// Plugs in a monitor, or swaps the one that is there.
    pub fn plug(&self, connector: usize, monitor: &Monitor) {
        self.hotplug(connector, Some(monitor.clone()));
    }

    /// Unplugs a monitor.
    pub fn unplug(&self, connector: usize) {
        self.hotplug(connector, None);
    }

    /// Sends a uevent for one connector, or for the whole card.
    pub fn uevent(&self, connector: Option<usize>) {
        let id = connector.and_then(|index| self.connector_id(index));
        self.send_uevent(id);
    }

    /// Sets `link-status` to bad.
    pub fn fail_link(&self, connector: usize) {
        let mut state = self.state();
        let Some(&Connector { id, .. }) = state.connectors.get(&connector) else {
            return;
        };
        state.values.set(id, "link-status", LINK_BAD);
        self.send_uevent(Some(id));
    }

    /// Changes a connector's property as a driver would, by the kernel's name and number, and sends
    /// its uevent. One that the connector lacks is ignored.
    pub fn set_property(&self, connector: usize, name: &str, value: u64) {
        let mut state = self.state();
        let Some(&Connector { id, .. }) = state.connectors.get(&connector) else {
            return;
        };
        if !state.values.has(id, name) {
            return;
        }
        state.values.set(id, name, value);
        // A hotkey changes both states; a lock only that of the hardware.
        if name == "privacy-screen hw-state" && value < FIRST_LOCKED_PRIVACY_STATE {
            state.values.update(id, "privacy-screen sw-state", value);
        }
        let probes = ProbeSet::of([ConnectorId(id)], ProbeKind::Reread);
        self.machine
            .send_event(HostEvent::Hotplug(self.path(), probes));
    }

    /// Creates the connector for port number `mst_port` of a DisplayPort MST hub that is plugged
    /// into `parent`, and returns its index.
    pub fn add_mst_connector(
        &self,
        parent: usize,
        mst_port: u32,
        encoders: u32,
        monitor: &Monitor,
    ) -> usize {
        let parent_id = self.connector_id(parent).unwrap_or(0);
        let mut spec = ConnectorSpec::new(DISPLAY_PORT, encoders);
        spec.monitor = Some(monitor.clone());
        spec.mst_path = Some(format!("mst:{parent_id}-{mst_port}"));
        let (index, _) = self.state().add_connector(&spec);
        self.send_uevent(None);
        index
    }

    /// Destroys a connector, as unplugging its MST hub does. One with no CRTC vanishes without ever
    /// reading as disconnected.
    pub fn remove_mst_connector(&self, connector: usize) {
        let mut state = self.state();
        if let Some(connector) = state.connectors.get_mut(&connector) {
            connector.is_destroyed = true;
            connector.monitor = None;
        }
        state.collect_garbage();
        self.send_uevent(None);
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

    /// Changes a connector's limits and faults. No uevent follows.
    pub fn set_connector_faults(
        &self,
        connector: usize,
        change: impl FnOnce(&mut ConnectorFaults),
    ) {
        let mut faults = match self.state().connectors.get(&connector) {
            Some(connector) => connector.faults.clone(),
            None => return,
        };
        change(&mut faults);
        faults.probe_time = faults.probe_time.min(LONGEST_TIME);
        faults.enable_time = faults.enable_time.min(LONGEST_TIME);
        if let Some(connector) = self.state().connectors.get_mut(&connector) {
            connector.faults = faults;
        }
    }

    /// Acts as another DRM master: turns everything off, then lights each connector on a CRTC and
    /// in a mode, all white. If `untidy`, it also leaves planes, a rotation and colour state behind.
    #[doc(hidden)]
    pub fn show_foreign(&self, outputs: &[(usize, usize, Mode)], untidy: bool) {
        let mut state = self.state();
        for (name, value) in state.values.0.values_mut().flatten() {
            if matches!(&**name, "CRTC_ID" | "FB_ID" | "ACTIVE" | "MODE_ID") {
                *value = 0;
            }
        }
        for &(connector, crtc, mode) in outputs {
            light_foreign(&mut state, connector, crtc, mode, untidy);
        }
        state.collect_garbage();
        self.machine.screens_changed();
    }

    /// Starts measuring the gaps between flips afresh.
    #[doc(hidden)]
    pub fn forget_gaps(&self) {
        for connector in self.state().connectors.values_mut() {
            connector.counters.last_flip = None;
            connector.counters.longest_gap = Duration::ZERO;
            connector.counters.skipped_vblanks = 0;
        }
    }
}

// Other names under which releases have these methods.
impl SimCard {
    #[doc(hidden)]
    pub fn add_hub_port(
        &self,
        parent: usize,
        mst_port: u32,
        encoders: u32,
        monitor: &Monitor,
    ) -> usize {
        self.add_mst_connector(parent, mst_port, encoders, monitor)
    }

    #[doc(hidden)]
    pub fn remove_hub_port(&self, connector: usize) {
        self.remove_mst_connector(connector);
    }

    #[doc(hidden)]
    pub fn set_port_faults(&self, connector: usize, change: impl FnOnce(&mut ConnectorFaults)) {
        self.set_connector_faults(connector, change);
    }
}

/// Lights one output of [`SimCard::show_foreign`].
fn light_foreign(state: &mut State, connector: usize, crtc: usize, mode: Mode, untidy: bool) {
    let Some(connector) = state.connectors.get_mut(&connector) else {
        return;
    };
    connector.counters.enables += 1;
    let is_hdmi = connector.kind.name() == "HDMI-A";
    let connector = connector.id;
    let index = crtc;
    let Some(crtc) = state.crtcs.get(index).map(|crtc| crtc.id) else {
        return;
    };
    let [primary, overlay, cursor] = [PlaneType::Primary, PlaneType::Overlay, PlaneType::Cursor]
        .map(|kind| free_plane(state, index, kind));
    let Some(framebuffer) = white_framebuffer(mode.size()) else {
        return;
    };
    let framebuffer = state.add_framebuffer(framebuffer, false);
    let mode_blob = state.add_blob(mode_to_blob(&mode), false);

    state.values.set(connector, "CRTC_ID", crtc);
    state.values.set(crtc, "ACTIVE", true);
    state.values.set(crtc, "MODE_ID", mode_blob);
    fill_plane(state, primary, crtc, framebuffer, mode);
    if untidy {
        fill_plane(state, overlay, crtc, framebuffer, mode);
        fill_plane(state, cursor, crtc, framebuffer, mode);
        let junk = state.add_blob(vec![0xff; 32], false);
        state.values.update(crtc, "GAMMA_LUT", junk);
        state.values.update(crtc, "CTM", junk);
        state.values.update(primary, "rotation", ROTATE_180);
        state.values.update(connector, "HDR_OUTPUT_METADATA", junk);
        state.values.update(connector, "Colorspace", BT2020_RGB);
        // Only this takes a modeset to undo, so the other connectors are spared it.
        if is_hdmi {
            state.values.update(connector, "color format", YUV_420);
        }
        state.values.update(crtc, "BACKGROUND_COLOR", u64::MAX);
        state.values.update(crtc, "SHARPNESS_STRENGTH", 255u32);
        state.values.update(crtc, "SCALING_FILTER", true);
        state.values.update(primary, "SCALING_FILTER", true);
        state.values.update(primary, "COLOR_PIPELINE", true);
    }
}

/// A plane of a type that is off and can feed the CRTC with this index, or 0.
fn free_plane(state: &State, crtc_index: usize, kind: PlaneType) -> u32 {
    let free = state.planes.iter().find(|plane| {
        plane.spec.kind == kind
            && plane.spec.crtcs >> crtc_index & 1 == 1
            && state.values.get(plane.id, "CRTC_ID") == 0
    });
    free.map_or(0, |plane| plane.id)
}

fn fill_plane(state: &mut State, plane: u32, crtc: u32, framebuffer: u32, mode: Mode) {
    let (width, height) = mode.size();
    state.values.update(plane, "CRTC_ID", crtc);
    state.values.update(plane, "FB_ID", framebuffer);
    state.values.update(plane, "CRTC_W", width);
    state.values.update(plane, "CRTC_H", height);
    state.values.update(plane, "SRC_W", u32::from(width) << 16);
    state.values.update(plane, "SRC_H", u32::from(height) << 16);
}

fn white_framebuffer(size: (u16, u16)) -> Option<Framebuffer> {
    let length = usize::from(size.0) * usize::from(size.1) * 4;
    let pixels = Arc::new(Mapping::anonymous(length).ok()?);
    // SAFETY: the mapping is new, and this long.
    unsafe { pixels.pixels().cast::<u8>().write_bytes(0xff, length) };
    Some(Framebuffer {
        size,
        format: Fourcc::Xrgb8888,
        modifier: None,
        is_imported: false,
        chroma_offset: 0,
        pitch: u32::from(size.0) * 4,
        pixels,
    })
}
