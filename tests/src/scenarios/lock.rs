//! `when_shown` never says that a lock is up while a monitor shows the desktop.

use super::*;
use crate::rig::{Card, Sprite};
use std::{cell::Cell, rc::Rc};

const LOCK: u32 = 0x80_00_80;

/// Covers every output. Returns whether that has been reported as shown, which it checks on the card.
fn lock(rig: &mut Rig, card: &Card) -> Rc<Cell<bool>> {
    let is_up = Rc::new(Cell::new(false));
    let inbox = is_up.clone();
    let card = card.clone();
    let compositor = rig.compositor();
    compositor.sprites = vec![Sprite::new((0, 0), (4096, 4096), LOCK)];
    compositor.backend.when_shown(move |_| {
        for port in card.report().ports.values() {
            assert!(port.mode.is_none() || port.centre == LOCK, "{port:?}");
        }
        inbox.set(true);
    });
    is_up
}

fn unlock(rig: &mut Rig) {
    rig.edit(Vec::clear);
    rig.until("the desktop is back", Rig::tells_the_truth);
}

pub fn a_lock_waits_for_mirrors_tiles_and_failed_flips(rig: &mut Rig) {
    let card = rig.add_card(&card(4, 2));
    card.plug(2, &tile(0));
    card.plug(3, &tile(1));
    rig.start();
    rig.set("HDMI-A-1", "mode=640x480 mirror=eDP-1").unwrap();
    assert_eq!(card.report().bound_crtcs, 4);

    let faults: [fn(&mut headway_backend::sim::Faults); 4] = [
        |_| {},
        |faults| faults.flips = fail(20, Errno::BUSY),
        |faults| faults.flips = fail(2, Errno::IO),
        |faults| faults.lost_events = 1,
    ];
    for fault in faults {
        // An empty frame is on its way, whose end must not count.
        rig.settle();
        rig.edit(|_| {});
        rig.run(millis(1));
        card.set_faults(fault);
        let is_up = lock(rig, &card);
        rig.until("the lock is up", |_| is_up.get());
        unlock(rig);
    }

    // With the lock on the screen already, no flip is needed.
    for _ in 0..2 {
        let is_up = lock(rig, &card);
        rig.until("the lock is up", |_| is_up.get());
    }
}

pub fn a_lock_waits_for_a_monitor_that_is_lighting_and_for_the_seat(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    // Its first frame, of the desktop, is drawn before the lock.
    card.set_port_faults(1, |faults| faults.enable_time = millis(500));
    card.plug(1, &monitor(2));
    rig.until("its first frame is drawn", |rig| {
        rig.compositor().outputs.len() == 2
    });
    let is_up = lock(rig, &card);
    rig.until("the lock is up", |_| is_up.get());
    assert_eq!(card.port(1).centre, LOCK);
    card.set_port_faults(1, |faults| faults.enable_time = Duration::ZERO);
    unlock(rig);

    // A sleeping monitor holds nothing up, and wakes with the lock.
    rig.set("HDMI-A-1", "power=off").unwrap();
    let is_up = lock(rig, &card);
    rig.until("the lock is up", |_| is_up.get());
    rig.set("HDMI-A-1", "power=on").unwrap();
    assert_eq!(card.port(1).first_corner, LOCK);
    unlock(rig);

    rig.pause();
    let is_up = lock(rig, &card);
    rig.run(millis(300));
    assert!(!is_up.get());
    rig.resume();
    rig.until("the lock is up", |_| is_up.get());

    for port in 0..2 {
        card.unplug(port);
    }
    let is_up = lock(rig, &card);
    rig.until("the lock is up with no monitor", |_| is_up.get());
}
