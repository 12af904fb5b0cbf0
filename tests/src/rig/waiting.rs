//! Time, and waits for a condition.
//!
//! On a real kernel, a uevent takes time to arrive, and the card shows a commit before Headway has
//! its event. So a scenario waits for the very thing that it asserts, never for a fixed time.

use super::{COLOUR, Card, Rig, on_the_wire};
use headway_backend::sim::{CardReport, PortReport, Simulation};
use headway_output_manager::{Head, Mode, Reason};
use smithay::output::Output;
use std::{collections::BTreeMap, process::Command, time::Duration};

const PATIENCE: Duration = Duration::from_secs(60);
const STEP: Duration = Duration::from_millis(10);

impl Rig {
    pub fn now(&self) -> Duration {
        self.simulation
            .as_ref()
            .map_or_else(|| self.born.elapsed(), Simulation::now)
    }

    pub fn run(&mut self, time: Duration) {
        let end = self.now() + time;
        let compositor = self.compositor.as_mut().expect("the rig is started");
        if let Some(simulation) = &self.simulation {
            simulation
                .run_for(&mut self.event_loop, compositor, time)
                .unwrap();
            return;
        }
        while let Some(left) = end.checked_sub(self.born.elapsed()) {
            self.event_loop.dispatch(left, compositor).unwrap();
        }
    }

    /// Lets time pass with the event loop at a standstill.
    pub fn stall(&self, time: Duration) {
        match &self.simulation {
            Some(simulation) => simulation.stall(time),
            None => std::thread::sleep(time),
        }
    }

    #[track_caller]
    pub fn until(&mut self, what: &str, mut condition: impl FnMut(&mut Rig) -> bool) {
        let deadline = self.now() + PATIENCE;
        while !condition(self) {
            assert!(
                self.now() < deadline,
                "timed out waiting until {what}\n{}",
                self.describe()
            );
            self.run(STEP);
        }
    }

    /// Runs until the cards have been left alone for a while, flips aside. That gives a wrong commit
    /// time to show, but does not prove that a right one has been made.
    #[track_caller]
    pub fn settle(&mut self) {
        self.stay_quiet_for(Duration::from_millis(300));
    }

    #[track_caller]
    pub fn stay_quiet_for(&mut self, time: Duration) {
        self.wait_for_uevents();
        let mut last = Vec::new();
        let mut quiet_since = self.now();
        self.until("the cards are left alone", |rig| {
            let counts: Vec<u32> = rig.cards.iter().map(activity).collect();
            if counts != last {
                last = counts;
                quiet_since = rig.now();
            }
            rig.now() >= quiet_since + time
        });
    }

    #[track_caller]
    fn wait_for_uevents(&mut self) {
        if self.is_simulated() {
            return;
        }
        let mut udevadm = Command::new("udevadm").arg("settle").spawn().unwrap();
        self.until("udev has passed on every uevent", |_| {
            udevadm.try_wait().unwrap().is_some()
        });
        assert!(crate::process::wait(&mut udevadm).success());
    }

    /// Waits until exactly these ports are lit, in these modes, and the compositor knows.
    #[track_caller]
    pub fn expect(&mut self, card: &Card, lit: &[(usize, Mode)]) {
        let wanted: BTreeMap<usize, _> = lit
            .iter()
            .map(|&(port, mode)| (port, on_the_wire(mode)))
            .collect();
        self.until(&format!("the card shows {wanted:?}"), |rig| {
            let report = card.report();
            let shown: BTreeMap<usize, _> = report
                .ports
                .iter()
                .filter_map(|(index, port)| Some((*index, port.mode?)))
                .collect();
            shown == wanted && report.bound_crtcs as usize == wanted.len() && rig.tells_the_truth()
        });
    }

    /// Waits until a head has a reason that is `wanted`.
    #[track_caller]
    pub fn expect_reason(&mut self, name: &str, wanted: impl Fn(&Reason) -> bool) {
        self.until(&format!("{name} has the expected reason"), |rig| {
            rig.head(name).reason.as_ref().is_some_and(&wanted)
        });
    }

    /// Waits for ten more flips on a port.
    #[track_caller]
    pub fn expect_flips(&mut self, card: &Card, port: usize) {
        let mut last = card.port(port).flips;
        let mut seen = 0;
        self.until("the port flips", |_| {
            let now = card.port(port).flips;
            seen += now.saturating_sub(last);
            last = now;
            seen >= 10
        });
    }

    /// Waits until the flip that follows each output's modeset has ended.
    #[track_caller]
    pub fn expect_first_flips(&mut self) {
        self.until("each output has flipped", |rig| {
            let outputs = rig.compositor().backend.report().outputs;
            let mut stats = outputs.iter().filter_map(|output| output.stats.as_ref());
            stats.all(|stats| stats.frames > 0)
        });
    }

    /// Waits until there is such a head, and the commit that lights it, if any, has ended.
    #[track_caller]
    pub fn head(&mut self, name: &str) -> Head {
        let find = |rig: &mut Rig| rig.heads().into_iter().find(|head| head.name == name);
        self.until(&format!("there is a head {name}"), |rig| {
            find(rig).is_some_and(|head| !rig.awaits_its_modeset(&head))
        });
        find(self).unwrap()
    }

    /// A new head is lit for the compositor just before its modeset, and in the report only after it.
    fn awaits_its_modeset(&mut self, head: &Head) -> bool {
        let outputs = self.compositor().backend.report().outputs;
        head.lit.is_some()
            && outputs
                .iter()
                .any(|output| output.name == head.name && !output.enabled)
    }

    /// Whether heads, outputs and cards agree, each lit port shows our picture, and each dark head has a reason.
    pub fn tells_the_truth(&mut self) -> bool {
        let ports: Vec<_> = self
            .cards
            .iter()
            .flat_map(|card| card.report().ports.into_values())
            .collect();
        let heads = self.heads();
        self.has_the_kernels_routes(&ports)
            && !heads.iter().any(|head| self.awaits_its_modeset(head))
            && heads
                .iter()
                .all(|head| head.lit.is_some() || head.reason.is_some())
            && outputs_match(&heads, &self.compositor().outputs)
            && modes_match(&heads, &ports)
            && pictures_show(&heads, &ports)
    }

    /// The kernel shows a commit before Headway has its event. Until then, Headway has other routes.
    fn has_the_kernels_routes(&mut self, ports: &[PortReport]) -> bool {
        let outputs = self.compositor().backend.report().outputs;
        let routed = outputs.iter().filter(|output| output.crtc.is_some());
        let mut known: Vec<&str> = routed.map(|output| output.connector.as_str()).collect();
        let bound = ports.iter().filter(|port| port.crtc.is_some());
        let mut real: Vec<&str> = bound.map(|port| port.name.as_str()).collect();
        known.sort_unstable();
        real.sort_unstable();
        known == real
    }

    pub fn describe(&mut self) -> String {
        let cards: Vec<CardReport> = self.cards.iter().map(Card::report).collect();
        let compositor = self.compositor();
        let mut heads = Vec::new();
        for head in compositor.backend.heads() {
            let mode = head.lit.map(|lit| lit.mode.to_string());
            heads.push((&head.name, mode, &head.reason));
        }
        format!(
            "cards: {cards:?}\nheads: {heads:?}\nchanges: {:?}\nevents: {:?}",
            compositor.changes, compositor.events
        )
    }
}

/// A count that grows with each test commit, commit and probe.
fn activity(card: &Card) -> u32 {
    let report = card.report();
    let probes: u32 = report.ports.values().map(|port| port.probes).sum();
    report.tests + report.commits + probes
}

/// Whether there is an output of the right size for each lit head that is no mirror, and no other.
fn outputs_match(heads: &[Head], outputs: &[Output]) -> bool {
    let mut expected = 0;
    for head in heads {
        let output = outputs.iter().find(|output| output.name() == head.name);
        let size = output
            .and_then(|output| output.current_mode())
            .map(|mode| (mode.size.w as u16, mode.size.h as u16));
        let own = head.lit.filter(|lit| lit.mirror.is_none());
        if size != own.map(|lit| lit.mode.size()) {
            return false;
        }
        expected += usize::from(own.is_some());
    }
    outputs.len() == expected
}

/// Whether the ports have the modes of the heads that are awake, with one mode for each tile.
fn modes_match(heads: &[Head], ports: &[PortReport]) -> bool {
    let mut told = Vec::new();
    for head in heads {
        let Some(lit) = head.lit.filter(|lit| !lit.is_asleep) else {
            continue;
        };
        let tiles = head
            .tiling
            .as_ref()
            .and_then(|tiling| tiling.split(lit.mode));
        match tiles {
            Some(tiles) => told.extend(tiles.iter().copied().map(on_the_wire)),
            None => told.push(on_the_wire(lit.mode)),
        }
    }
    let mut shown: Vec<_> = ports.iter().filter_map(|port| port.mode).collect();
    shown.sort_unstable();
    told.sort_unstable();
    shown == told
}

/// The test driver reports a pixel as its buffer holds it.
const COLOUR_IN_TEN_BITS: u32 = 0x3ff << 10;

/// Whether enough ports show the compositor's square. A transform or a mirror may move it from the corner.
fn pictures_show(heads: &[Head], ports: &[PortReport]) -> bool {
    let upright = heads.iter().filter_map(|head| head.lit).filter(|lit| {
        !lit.is_asleep && lit.mirror.is_none() && lit.transform == Default::default()
    });
    let painted = ports
        .iter()
        .filter(|port| port.mode.is_some() && [COLOUR, COLOUR_IN_TEN_BITS].contains(&port.corner));
    painted.count() >= upright.count()
}
