//! wp-fifo, wp-commit-timing, and the frame callbacks and the feedback of what no frame changes.

use crate::TWO_MONITORS;
use headway_tests::{
    client::{
        Client,
        player::{Player, fifo_of, timer_of},
    },
    demo::Demo,
};
use std::time::Duration;
use wayland_client::protocol::wl_surface::WlSurface;

#[test]
fn a_fifo_client_shows_each_of_its_frames_at_a_vblank_of_its_own() {
    let demo = Demo::on(TWO_MONITORS);
    Player::new(demo.connect()).expect_all_of_sixty_frames();
}

#[test]
fn a_commit_with_no_damage_is_presented_at_a_real_vblank() {
    let demo = Demo::on(TWO_MONITORS);
    Player::new(demo.connect()).expect_vblanks_for_commits_with_no_damage();
}

#[test]
fn a_timed_commit_is_never_shown_early() {
    let demo = Demo::on(TWO_MONITORS);
    Player::new(demo.connect()).expect_no_timed_commit_early();
}

#[test]
fn a_window_under_a_still_one_makes_slow_progress() {
    let demo = Demo::on(TWO_MONITORS);
    let mut player = Player::new(demo.connect());
    let mut other = demo.connect();
    other
        .fullscreen_window()
        .paint(&mut other, (800, 600), 0x00_00_ff);
    player.make_slow_progress();
    assert!(player.make_slow_progress() >= Duration::from_millis(1800));
}

#[test]
fn a_window_on_a_sleeping_output_makes_slow_progress() {
    let demo = Demo::on(TWO_MONITORS);
    let mut player = Player::new(demo.connect());
    for name in ["eDP-1", "DP-1"] {
        demo.run(&format!("headwayctl set {name} power=off"))
            .unwrap();
    }
    assert!(player.make_slow_progress() >= Duration::from_millis(1800));
}

#[test]
fn misuse_ends_only_the_client_with_the_protocols_error() {
    type Misuse = fn(&Client, &WlSurface);
    let cases: [(Misuse, &str, u32); 7] = [
        (
            |client, surface| drop([fifo_of(client, surface), fifo_of(client, surface)]),
            "wp_fifo_manager_v1",
            0,
        ),
        (
            |client, surface| drop([timer_of(client, surface), timer_of(client, surface)]),
            "wp_commit_timing_manager_v1",
            0,
        ),
        (
            |client, surface| timer_of(client, surface).set_timestamp(0, 0, 1_000_000_000),
            "wp_commit_timer_v1",
            0,
        ),
        (
            |client, surface| {
                let timer = timer_of(client, surface);
                timer.set_timestamp(0, 1, 0);
                timer.set_timestamp(0, 2, 0);
            },
            "wp_commit_timer_v1",
            1,
        ),
        (
            |client, surface| {
                let timer = timer_of(client, surface);
                surface.destroy();
                timer.set_timestamp(0, 1, 0);
            },
            "wp_commit_timer_v1",
            2,
        ),
        (
            |client, surface| {
                let fifo = fifo_of(client, surface);
                surface.destroy();
                fifo.set_barrier();
            },
            "wp_fifo_v1",
            0,
        ),
        // Commits without end, behind one for the end of time.
        (
            |client, surface| {
                timer_of(client, surface).set_timestamp(u32::MAX, u32::MAX, 0);
                for _ in 0..4100 {
                    surface.commit();
                }
            },
            "wl_display",
            2,
        ),
    ];
    let demo = Demo::on(TWO_MONITORS);
    for (misuse, interface, code) in cases {
        let mut client = demo.connect();
        misuse(&client, &client.surface());
        assert_eq!(client.error(), Some((interface.into(), code)));
    }
    Player::new(demo.connect());
}
