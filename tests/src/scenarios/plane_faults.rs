//! Planes that pass the kernel's check and then do harm, and the switches that turn them off.

use super::{planes::*, *};
use crate::rig::{Card, Sprite};
use headway_backend::sim::BreakingPlanes;
use headway_output_manager::PlaneSwitches;
use smithay::backend::allocator::Fourcc::Xrgb8888;

const WINDOW: (i32, i32) = (320, 200);

/// Animates a cursor over a client's buffer of this size, in the middle of the screen.
fn show_a_client(rig: &mut Rig, card: &Card, size: (i32, i32)) -> crate::rig::Lender {
    let client = rig.lender();
    let buffer = client.buffer(card, size, OWN[0], Xrgb8888);
    let corner = ((SCREEN.0 - size.0) / 2, (SCREEN.1 - size.1) / 2);
    rig.edit(|sprites| {
        *sprites = vec![
            Sprite::cursor((30, 30)),
            Sprite::new(corner, size, COMPOSED),
        ];
        sprites[1].attach(&buffer);
    });
    rig.animate();
    client
}

fn break_planes(card: &Card, edit: impl FnOnce(&mut BreakingPlanes)) {
    card.set_faults(|faults| edit(&mut faults.breaking_planes));
}

fn wait_until_dropped(rig: &mut Rig, key: &str) -> String {
    rig.until("the plane is dropped", |rig| {
        rig.stats().planes_off.contains_key(key)
    });
    rig.stats().planes_off[key].clone()
}

fn why(rig: &mut Rig) -> String {
    let why = rig.compositor().backend.report().outputs.remove(0).why;
    [why.refused, why.help].concat().join("\n")
}

/// The monitor has its mode and its output, and nothing more goes wrong.
fn expect_peace(rig: &mut Rig, card: &Card, faults: usize) {
    rig.settle();
    let commits = card.report().commits;
    rig.run(millis(2500));
    rig.expect_flips(card, 0);
    let port = card.port(0);
    assert_eq!(
        (port.mode, port.enables),
        (Some(crate::rig::on_the_wire(best())), 1)
    );
    assert_eq!(
        (card.report().commits, faults_seen(rig, |_| true)),
        (commits, faults)
    );
    assert_eq!(rig.changes(), ["+eDP-1"]);
}

pub fn an_overlay_that_loses_flips_is_dropped_for_good(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    break_planes(&card, |planes| planes.overlay = true);
    let _client = show_a_client(rig, &card, WINDOW);
    assert!(wait_until_dropped(rig, "overlays").contains("never completed"));
    expect_peace(rig, &card, 1);
    let port = card.port(0);
    assert_eq!(
        (port.centre, port.overlay, port.cursor),
        (COMPOSED, None, Some((30, 30)))
    );
    let why = why(rig);
    assert!(
        why.contains("an overlay plane") && why.contains("overlays=on"),
        "{why}"
    );

    rig.pause();
    rig.resume();
    rig.expect_flips(&card, 0);
    assert_eq!(
        (card.port(0).overlay, faults_seen(rig, |_| true)),
        (None, 1)
    );

    break_planes(&card, |planes| planes.overlay = false);
    rig.set("eDP-1", "overlays=on").unwrap();
    rig.until("the overlay is back", |_| card.port(0).overlay.is_some());
}

pub fn a_clients_buffer_and_a_cursor_that_lose_flips_are_dropped_in_turn(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    break_planes(&card, |planes| {
        planes.client_buffer = true;
        planes.cursor = true;
    });
    let _client = show_a_client(rig, &card, SCREEN);
    wait_until_dropped(rig, "direct-scanout");
    wait_until_dropped(rig, "cursor-plane");
    rig.until("the frame is composed", |_| card.port(0).centre == COMPOSED);
    assert_eq!(card.port(0).cursor, None);
    assert_eq!(
        (faults_seen(rig, |_| true), rig.head("eDP-1").reason),
        (2, None)
    );
}

fn fail_flips_with_an_overlay(rig: &mut Rig, errno: Errno) {
    let card = rig.start_with(&card(1, 1));
    break_planes(&card, |planes| {
        planes.overlay = true;
        planes.errno = Some(errno.raw_os_error());
    });
    let _client = show_a_client(rig, &card, WINDOW);
    assert!(wait_until_dropped(rig, "overlays").contains("a page flip failed"));
    expect_peace(rig, &card, 1);
    assert_eq!(card.port(0).cursor, Some((30, 30)));
}

pub fn a_plane_with_which_flips_fail_is_dropped(rig: &mut Rig) {
    fail_flips_with_an_overlay(rig, Errno::IO);
}

pub fn a_plane_with_which_the_crtc_stays_busy_is_dropped(rig: &mut Rig) {
    fail_flips_with_an_overlay(rig, Errno::BUSY);
}

pub fn a_refused_overlay_is_named_and_costs_no_repair(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    card.set_faults(|faults| faults.refuses_overlays = true);
    let _client = show_a_client(rig, &card, WINDOW);
    assert!(wait_until_dropped(rig, "overlays").contains("refused"));
    rig.until("why names it", |rig| why(rig).contains("an overlay plane"));
    expect_peace(rig, &card, 0);
}

pub fn each_use_of_a_plane_has_a_switch(rig: &mut Rig) {
    let mut switches = PlaneSwitches::default();
    switches.overlays = false;
    rig.options.planes = switches;
    let card = rig.start_with(&card(1, 1));
    let commits = card.report().commits;
    let expect = |rig: &mut Rig, centre: u32, has_overlay: bool, has_cursor: bool| {
        rig.until("the planes follow", |_| {
            let port = card.port(0);
            (port.centre, port.overlay.is_some(), port.cursor.is_some())
                == (centre, has_overlay, has_cursor)
        });
    };
    let _client = show_a_client(rig, &card, WINDOW);
    rig.expect_flips(&card, 0);
    expect(rig, COMPOSED, false, true);
    rig.set("eDP-1", "overlays=on cursor-plane=off").unwrap();
    // The cursor is composed, and lies beside the window.
    expect(rig, 0, true, false);

    let _client = show_a_client(rig, &card, SCREEN);
    rig.set("eDP-1", "overlays=off cursor-plane=default")
        .unwrap();
    expect(rig, OWN[0], false, true);
    switches.direct_scanout = false;
    rig.compositor().backend.set_plane_switches(switches);
    expect(rig, COMPOSED, false, true);
    rig.set("eDP-1", "direct-scanout=on").unwrap();
    expect(rig, OWN[0], false, true);
    assert_eq!(card.report().commits, commits);
}

fn expect_a_quirk(rig: &mut Rig, driver: &str, key: &str) {
    let mut spec = card(1, 1);
    spec.driver = Some(driver.into());
    let card = rig.start_with(&spec);
    let planes = || {
        let port = card.port(0);
        [port.cursor.is_some(), port.overlay.is_some()]
    };
    let _client = show_a_client(rig, &card, WINDOW);
    rig.expect_flips(&card, 0);
    assert_eq!(planes(), [key != "cursor-plane", key != "overlays"]);
    assert!(why(rig).contains("on this driver"));
    rig.set("eDP-1", &format!("{key}=on")).unwrap();
    rig.until("both planes are on", |_| planes() == [true; 2]);
}

pub fn the_quirk_of_evdi_is_no_cursor_plane(rig: &mut Rig) {
    expect_a_quirk(rig, "evdi", "cursor-plane");
}

pub fn the_quirk_of_nvidia_is_no_overlay(rig: &mut Rig) {
    expect_a_quirk(rig, "nvidia-drm", "overlays");
}

pub fn the_cursor_plane_takes_the_first_hinted_size_that_fits(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    for (side, plane) in [(24, 32), (48, 64), (96, 256), (32, 32), (300, 0)] {
        rig.show(|sprites| {
            *sprites = vec![Sprite::cursor((30, 30))];
            sprites[0].area.size = (side, side).into();
        });
        assert_eq!(card.port(0).cursor_width, plane);
    }
}

pub fn a_cursor_plane_that_is_slow_under_vrr_gives_way_to_composition(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    card.set_property(0, "vrr_capable", 1);
    rig.until("it is capable", |rig| {
        rig.head("eDP-1").properties.is_vrr_capable()
    });
    rig.set("eDP-1", "vrr=on").unwrap();
    card.set_faults(|faults| faults.slow_vrr_cursor = true);
    rig.show(|sprites| sprites.push(Sprite::cursor((30, 30))));
    assert!(card.port(0).cursor.is_some());
    for _ in 0..5 {
        rig.show(|sprites| sprites[0].area.loc.x += 1);
    }
    assert_eq!(card.port(0).cursor, None);
    assert!(why(rig).contains("adaptive sync"));

    rig.set("eDP-1", "vrr=off").unwrap();
    rig.until("the cursor has its plane again", |_| {
        card.port(0).cursor.is_some()
    });
}

/// [`Rig::finish`] checks that none of the waits was the event loop's.
pub fn flips_that_wait_in_their_ioctl_never_hold_the_event_loop(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    card.set_faults(|faults| faults.flips_wait = true);
    flips::plug_a_slow_port(rig, &card, Duration::ZERO, millis(400));
    let during_the_modeset = card.report().waits;
    assert!(during_the_modeset > 0);

    rig.until(
        "a plane that comes or goes has waited for the other CRTC",
        |rig| {
            rig.show(|sprites| match sprites.pop() {
                Some(_) => {}
                None => sprites.push(Sprite::cursor((30, 30))),
            });
            card.report().waits > during_the_modeset + 3
        },
    );
    assert_eq!(faults_seen(rig, |_| true), 0);
}
