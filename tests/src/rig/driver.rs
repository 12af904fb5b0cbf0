//! A card of the test driver, through its files in debugfs. Works only inside the guest.

use super::foreign::ForeignMaster;
use headway_backend::sim::{
    CardReport, CardSpec, Faults, Injection, Monitor, PortFaults, PortReport,
};
use headway_output_manager::Mode;
use serde_json::Value;
use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    fs,
    path::PathBuf,
    process::Command,
    time::Duration,
};

const FOLDER: &str = "/sys/kernel/debug/headway";
pub const SLOTS: usize = 4;

pub fn command(line: &str) {
    fs::write(format!("{FOLDER}/control"), line)
        .unwrap_or_else(|error| panic!("{line:.60}: {error}"));
}

pub struct DriverCard {
    pub slot: usize,
    ports: Cell<usize>,
    faults: RefCell<Faults>,
    port_faults: RefCell<BTreeMap<usize, PortFaults>>,
    foreign: RefCell<Option<ForeignMaster>>,
}

/// An EDID as the driver's commands take it.
pub fn hex(monitor: &Monitor) -> String {
    let mut text = String::from("x");
    for byte in &monitor.edid {
        text += &format!("{byte:02x}");
    }
    text
}

/// The driver's number for a kind of card.
fn kind_of(spec: &CardSpec) -> u8 {
    match spec.driver.as_deref() {
        None => spec.is_firmware.into(),
        Some("evdi") => 3,
        Some("nvidia-drm") => 4,
        Some(other) => panic!("the test driver cannot pose as {other}"),
    }
}

impl DriverCard {
    pub fn new(slot: usize, spec: &CardSpec) -> DriverCard {
        let card = DriverCard {
            slot,
            ports: spec.ports.len().into(),
            faults: RefCell::default(),
            port_faults: RefCell::default(),
            foreign: RefCell::default(),
        };
        card.send(
            "card",
            format!(
                "{} {} {}",
                spec.crtcs,
                u8::from(spec.has_vblank),
                kind_of(spec)
            ),
        );
        for (index, mask) in spec.encoders.iter().enumerate() {
            card.send(
                "encoder",
                format!("{mask} {}", spec.clones.get(index).unwrap_or(&0)),
            );
        }
        for (index, port) in spec.ports.iter().enumerate() {
            card.send("port", format!("{} {}", port.kind.0, port.encoders));
            if let Some(monitor) = &port.monitor {
                card.plug(index, monitor);
            }
        }
        card.send("register", "");
        card
    }

    pub fn send(&self, verb: &str, arguments: impl std::fmt::Display) {
        command(&format!("{verb} {} {arguments}", self.slot));
    }

    pub fn node(&self) -> PathBuf {
        format!(
            "/dev/dri/card{}",
            self.json().expect("the card is there")["minor"]
        )
        .into()
    }

    pub fn plug(&self, port: usize, monitor: &Monitor) {
        self.send("plug", format!("{port} 0 0 {}", hex(monitor)));
    }

    pub fn unplug(&self, port: usize) {
        self.send("unplug", port);
    }

    pub fn uevent(&self, port: Option<usize>) {
        match port {
            Some(port) => self.send("port-uevent", port),
            None => self.send("uevent", ""),
        }
    }

    pub fn set_property(&self, port: usize, name: &str, value: u64) {
        self.send("set", format!("{port} {value} 0 {name}"));
    }

    /// Only for the ports that the card was made with.
    pub fn properties(&self, port: usize) -> BTreeMap<String, u64> {
        let output = crate::process::output(Command::new("drm_info").arg("-j").arg(self.node()));
        let json: Value = serde_json::from_slice(&output.stdout).unwrap();
        let properties = &json[self.node().to_str().unwrap()]["connectors"][port]["properties"];
        let mut values = BTreeMap::new();
        for (name, property) in properties.as_object().unwrap() {
            values.insert(name.clone(), property["raw_value"].as_u64().unwrap());
        }
        values
    }

    pub fn fail_link(&self, port: usize) {
        self.send("fail-link", port);
    }

    pub fn add_hub_port(
        &self,
        parent: usize,
        socket: u32,
        encoders: u32,
        monitor: &Monitor,
    ) -> usize {
        self.send(
            "hub",
            format!("{parent} {socket} {encoders} {}", hex(monitor)),
        );
        self.ports.replace(self.ports.get() + 1)
    }

    pub fn remove_hub_port(&self, port: usize) {
        self.send("unhub", port);
    }

    /// The driver counts injected errors down by itself, so each call ends those of the call before.
    pub fn set_faults(&self, change: impl FnOnce(&mut Faults)) {
        let mut faults = self.faults.borrow_mut();
        change(&mut faults);
        let supported = faults.busy_opens == 0
            && faults.reads.times == 0
            && !(faults.hides_destroyed
                || faults.refuses_fences
                || faults.self_refreshes
                || faults.holds_flips)
            && faults.hang_time.is_zero();
        assert!(supported, "no driver can stage {faults:?}");
        let set_knob = |name: &str, value: u32| self.send("knob", format!("{value} 0 0 {name}"));
        set_knob("budget_khz", faults.budget_khz.unwrap_or(0));
        set_knob("jams_on_unplug", faults.jams_on_unplug.into());
        set_knob("modesets_all", faults.modesets_all.into());
        set_knob("refuses_clones", faults.refuses_clones.into());
        set_knob("refuses_gamma", faults.refuses_gamma.into());
        set_knob("refuses_overlays", faults.refuses_overlays.into());
        set_knob("refuses_imports", faults.refuses_imports.into());
        set_knob("stray_events", faults.stray_events.into());
        set_knob("stamps", faults.stamps as u32);
        set_knob("zero_sequence", faults.zero_sequence.into());
        set_knob("flip_lead_us", faults.flip_lead.as_micros() as u32);
        set_knob("flips_wait", faults.flips_wait.into());
        set_knob("slow_vrr_cursor", faults.slow_vrr_cursor.into());
        let planes = faults.breaking_planes;
        let uses = u32::from(planes.client_buffer)
            | u32::from(planes.overlay) << 1
            | u32::from(planes.cursor) << 2;
        set_knob("breaking_errno", planes.errno.unwrap_or(0) as u32);
        set_knob("breaking_uses", uses);
        set_knob("lost_events", std::mem::take(&mut faults.lost_events));
        let Faults {
            tests,
            commits,
            flips,
            allocations,
            ..
        } = &mut *faults;
        for (name, injection) in [
            ("tests", tests),
            ("commits", commits),
            ("flips", flips),
            ("allocations", allocations),
        ] {
            let Injection { times, errno, .. } = std::mem::take(injection);
            if times > 0 {
                set_knob(&format!("{name}.errno"), errno as u32);
            }
            set_knob(&format!("{name}.times"), times);
        }
    }

    pub fn set_port_faults(&self, port: usize, change: impl FnOnce(&mut PortFaults)) {
        let mut all = self.port_faults.borrow_mut();
        let faults = all.entry(port).or_default();
        change(faults);
        for (name, value) in [
            ("listed_khz", faults.listed_khz.unwrap_or(0)),
            ("accepted_khz", faults.accepted_khz.unwrap_or(0)),
            ("committed_khz", faults.committed_khz.unwrap_or(0)),
            ("trained_khz", faults.trained_khz.unwrap_or(0)),
            ("probe_ms", faults.probe_time.as_millis() as u32),
            ("enable_ms", faults.enable_time.as_millis() as u32),
            ("cannot_detect", faults.cannot_detect.into()),
            ("unreadable", faults.is_unreadable.into()),
            ("lists_nonsense", faults.lists_nonsense.into()),
            ("refuses_colour", faults.refuses_colour.into()),
            ("silent", faults.is_silent.into()),
        ] {
            self.send("port-knob", format!("{port} {value} 0 {name}"));
        }
    }

    pub fn show_foreign(&self, outputs: &[(usize, usize, Mode)], untidy: bool) {
        let master = ForeignMaster::take(&self.node());
        master.show(outputs, untidy);
        master.let_go();
        self.foreign.replace(Some(master));
    }

    /// Closes the foreign master's descriptor, with all that it made.
    pub fn forget_foreign(&self) {
        self.foreign.take();
    }

    pub fn forget_gaps(&self) {
        self.send("forget", "");
    }

    fn json(&self) -> Option<Value> {
        let bytes = fs::read(format!("{FOLDER}/report{}", self.slot)).ok()?;
        Some(serde_json::from_slice(&bytes).unwrap())
    }

    /// Empty once the card is removed.
    pub fn report(&self) -> CardReport {
        self.json().as_ref().map(parse_report).unwrap_or_default()
    }
}

fn number(value: &Value) -> u32 {
    value.as_u64().expect("a number") as u32
}

pub fn parse_report(json: &Value) -> CardReport {
    let mut report = CardReport::default();
    report.tests = number(&json["tests"]);
    report.commits = number(&json["commits"]);
    report.flips_while_slow = number(&json["flips_while_slow"]);
    report.waits = number(&json["waits"]);
    report.waits_on_the_loop = number(&json["waits_on_the_loop"]);
    report.bound_crtcs = number(&json["bound_crtcs"]);
    report.leftovers = number(&json["leftovers"]);
    report.framebuffers = number(&json["framebuffers"]);
    report.creations = number(&json["creations"]);
    report.blobs = number(&json["blobs"]);
    report.open_objects = number(&json["files"]);
    for port in json["ports"].as_array().unwrap() {
        report
            .ports
            .insert(number(&port["index"]) as usize, parse_port(port));
    }
    report
}

fn parse_port(json: &Value) -> PortReport {
    let mut port = PortReport::default();
    port.name = json["name"].as_str().unwrap().into();
    let mode = (
        number(&json["width"]) as u16,
        number(&json["height"]) as u16,
        number(&json["clock"]),
    );
    port.mode = (mode.2 != 0).then_some(mode);
    port.crtc = json["crtc"].as_u64().map(|index| index as usize);
    port.max_bpc = number(&json["max_bpc"]);
    port.has_modifier = json["has_modifier"] == 1;
    port.corner = number(&json["corner"]);
    port.first_corner = number(&json["first_corner"]);
    port.cursor_width = number(&json["cursor_width"]);
    port.skipped_vblanks = number(&json["skipped_vblanks"]);
    port.centre = number(&json["centre"]);
    port.source = (number(&json["src_x"]), number(&json["src_y"]));
    port.vrr = json["vrr"] == 1;
    port.gamma = (json["gamma_size"] != 0)
        .then(|| [0, 1, 2].map(|colour| number(&json["gamma"][colour]) as u16));
    port.joint_flips = number(&json["joint_flips"]);
    port.torn_flips = number(&json["torn_flips"]);
    port.overlay = serde_json::from_value(json["overlay"].clone()).unwrap();
    port.cursor = serde_json::from_value(json["cursor"].clone()).unwrap();
    port.damage = serde_json::from_value(json["damage"].clone()).unwrap();
    port.link_is_bad = json["link_is_bad"] == 1;
    port.probes = number(&json["probes"]);
    port.enables = number(&json["enables"]);
    port.flips = number(&json["flips"]);
    port.longest_gap = Duration::from_nanos(json["gap_ns"].as_u64().unwrap());
    port
}
