//! Docks, whose connectors are created and destroyed at run time.

use super::*;
use crate::rig::{Card, descriptors};

fn dock(card: &Card, sockets: [u32; 2]) -> [usize; 2] {
    sockets.map(|socket| card.add_hub_port(2, socket, HUB_ENCODERS, &monitor(0)))
}

fn resident_kib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status
        .split("RssAnon:")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap()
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
    assert_eq!((card.report().ports.len(), rig.heads().len()), (4, 1));

    let [right, left] = dock(&card, [2, 1]);
    rig.expect(&card, &[(0, best()), (left, best()), (right, modes()[2])]);
}

pub fn a_dark_hub_port_vanishes_without_a_disconnect(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    let [lit, waiting] = dock(&card, [1, 2]);
    rig.until("both have a head", |rig| rig.heads().len() == 3);
    card.remove_hub_port(waiting);
    assert!(!card.report().ports.contains_key(&waiting));
    rig.until("its head has gone", |rig| rig.heads().len() == 2);
    rig.expect(&card, &[(0, best()), (lit, best())]);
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
            ports
                .into_iter()
                .for_each(|port| rig.expect_flips(&card, port));
            rig.settle();
            let report = card.report();
            let process = (!rig.is_simulated()).then(|| (descriptors(), resident_kib()));
            usage.push((
                (report.framebuffers, report.blobs, report.open_objects),
                process.unwrap_or_default(),
            ));
            let compositor = rig.compositor();
            (compositor.frames, compositor.events, compositor.changes) = Default::default();
        }
        if cycle < 100 {
            // From before the debounce to after the commit.
            rig.run(millis(cycle * 37 % 160));
            ports
                .into_iter()
                .for_each(|port| card.remove_hub_port(port));
            rig.run(millis(cycle * 53 % 90));
        }
    }
    let ((objects, (descriptors, memory)), (objects_after, (descriptors_after, memory_after))) =
        (usage[1], usage[10]);
    println!("framebuffers, blobs and open objects, then descriptors and KiB: {usage:?}");
    assert_eq!(
        (objects_after.0, objects_after.2, descriptors_after),
        (objects.0, objects.2, descriptors)
    );
    // The kernel frees a destroyed connector's blobs in its own time.
    assert!(objects_after.1.abs_diff(objects.1) <= 2, "{usage:?}");
    assert!(memory_after <= memory + 256, "{usage:?}");
    assert_eq!(card.port(0).enables, 1);
}
