//! MST docks, whose connectors are created and destroyed at run time.

use super::*;
use crate::rig::{Card, descriptors};

fn dock(card: &Card, sockets: [u32; 2]) -> [usize; 2] {
    sockets.map(|socket| card.add_hub_port(2, socket, HUB_ENCODERS, &monitor(0)))
}

fn resident_kib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let (_, rest) = status.split_once("RssAnon:").unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

pub fn twins_behind_a_dock_keep_their_settings(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 1));
    let [left, right] = dock(&card, [1, 2]);
    rig.expect(&card, &[(0, best()), (left, best()), (right, best())]);
    rig.apply(&card.port(right).name, |change| {
        change.mode = exactly(modes()[2])
    })
    .unwrap();

    let name = card.port(right).name;
    let id = rig.head(&name).id;
    card.remove_hub_port(left);
    rig.expect(&card, &[(0, best()), (right, modes()[2])]);
    assert_eq!(rig.head(&name).id, id);

    card.remove_hub_port(right);
    rig.expect(&card, &[(0, best())]);
    rig.until("both connectors and their heads have gone", |rig| {
        card.report().ports.len() == 4 && rig.heads().len() == 1
    });

    let [right, left] = dock(&card, [2, 1]);
    rig.expect(&card, &[(0, best()), (left, best()), (right, modes()[2])]);
}

pub fn a_dark_hub_port_vanishes_without_a_disconnect(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    let [lit, waiting] = dock(&card, [1, 2]);
    rig.until("both have a head", |rig| rig.heads().len() == 3);
    card.remove_hub_port(waiting);
    // With the event loop at a standstill: the kernel needs nothing from Headway for this.
    crate::wait_until("the connector has gone", || {
        !card.report().ports.contains_key(&waiting)
    });
    rig.until("its head has gone", |rig| rig.heads().len() == 2);
    rig.expect(&card, &[(0, best()), (lit, best())]);
}

/// What could leak. Simulated scenarios share their process, so there its figures are zero.
#[derive(Clone, Copy, Debug, Default)]
struct Usage {
    framebuffers: u32,
    blobs: u32,
    open_objects: u32,
    descriptors: usize,
    resident_kib: u64,
}

impl Usage {
    fn measure(rig: &Rig, card: &Card) -> Usage {
        let report = card.report();
        let mut usage = Usage {
            framebuffers: report.framebuffers,
            blobs: report.blobs,
            open_objects: report.open_objects,
            ..Usage::default()
        };
        if !rig.is_simulated() {
            usage.descriptors = descriptors();
            usage.resident_kib = resident_kib();
        }
        usage
    }

    /// On a busy machine a third buffer comes and goes, and the kernel frees a destroyed connector's
    /// blobs in its own time.
    fn has_the_objects_of(&self, other: &Usage) -> bool {
        self.framebuffers <= other.framebuffers
            && self.open_objects == other.open_objects
            && self.descriptors == other.descriptors
            && self.blobs.abs_diff(other.blobs) <= 2
    }
}

pub fn a_hundred_dock_cycles_leak_nothing(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 1));
    rig.animate();
    let mut usage = Vec::new();
    for cycle in 0..=100u64 {
        let ports = dock(&card, [1, 2]);
        if cycle % 10 == 0 {
            rig.expect(
                &card,
                &[(0, best()), (ports[0], best()), (ports[1], best())],
            );
            for port in ports {
                rig.expect_flips(&card, port);
            }
            rig.settle();
            usage.push(Usage::measure(rig, &card));
            let compositor = rig.compositor();
            compositor.frames = Vec::new();
            compositor.frames_due = Vec::new();
            compositor.events = Vec::new();
            compositor.changes = Vec::new();
        }
        if cycle < 100 {
            // From before the debounce to after the commit.
            rig.run(millis(cycle * 37 % 160));
            for port in ports {
                card.remove_hub_port(port);
            }
            rig.run(millis(cycle * 53 % 90));
        }
    }
    println!("{usage:?}");
    assert!(
        usage[10].resident_kib <= usage[1].resident_kib + 256,
        "{usage:?}"
    );
    rig.until("as much is held as after ten cycles", |rig| {
        Usage::measure(rig, &card).has_the_objects_of(&usage[1])
    });
    assert_eq!(card.port(0).enables, 1);
}
