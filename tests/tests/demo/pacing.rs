//! wp-fifo, wp-commit-timing, and the frame callbacks and the feedback of what no frame changes.

use crate::TWO_MONITORS;
use headway_tests::{
    client::{Client, Window},
    demo::Demo,
};
use std::time::Duration;
use wayland_client::{
    WEnum,
    protocol::{wl_buffer::WlBuffer, wl_surface::WlSurface},
};
use wayland_protocols::wp::{
    commit_timing::v1::client::{
        wp_commit_timer_v1::WpCommitTimerV1, wp_commit_timing_manager_v1::WpCommitTimingManagerV1,
    },
    fifo::v1::client::{wp_fifo_manager_v1::WpFifoManagerV1, wp_fifo_v1::WpFifoV1},
    presentation_time::client::{
        wp_presentation::WpPresentation,
        wp_presentation_feedback::{Event, Kind, WpPresentationFeedback},
    },
};

const SIZE: (i32, i32) = (64, 64);

#[derive(Clone, Copy, Debug)]
struct Presented {
    time: Duration,
    sequence: u32,
    flags: WEnum<Kind>,
}

/// A window that can queue frames.
struct Player {
    client: Client,
    window: Window,
    buffer: WlBuffer,
    fifo: WpFifoV1,
    timer: WpCommitTimerV1,
    presentation: WpPresentation,
}

fn fifo_of(client: &Client, surface: &WlSurface) -> WpFifoV1 {
    let manager = client.bind::<WpFifoManagerV1>();
    manager.get_fifo(surface, &client.queue, ())
}

fn timer_of(client: &Client, surface: &WlSurface) -> WpCommitTimerV1 {
    let manager = client.bind::<WpCommitTimingManagerV1>();
    manager.get_timer(surface, &client.queue, ())
}

impl Player {
    fn new(demo: &Demo) -> Player {
        let mut client = demo.connect();
        let window = client.window(SIZE, 0xff_00_00);
        let mut player = Player {
            buffer: client.buffer(SIZE, 0x00_ff_00).0,
            fifo: fifo_of(&client, &window.surface),
            timer: timer_of(&client, &window.surface),
            presentation: client.bind(),
            window,
            client,
        };
        player.show_one();
        player
    }

    fn commit(&self, has_damage: bool) -> WpPresentationFeedback {
        let surface = &self.window.surface;
        let feedback = self.presentation.feedback(surface, &self.client.queue, ());
        if has_damage {
            surface.attach(Some(&self.buffer), 0, 0);
            surface.damage_buffer(0, 0, SIZE.0, SIZE.1);
        }
        surface.commit();
        feedback
    }

    fn queue(&self, has_damage: bool) -> WpPresentationFeedback {
        self.fifo.wait_barrier();
        self.fifo.set_barrier();
        self.commit(has_damage)
    }

    fn show_one(&mut self) -> Presented {
        let feedback = self.commit(true);
        self.presented(&feedback)
    }

    #[track_caller]
    fn presented(&mut self, feedback: &WpPresentationFeedback) -> Presented {
        self.client.wait(feedback, |event| match event {
            Event::Presented {
                tv_sec_lo,
                tv_nsec,
                seq_lo,
                flags,
                ..
            } => Some(Presented {
                time: Duration::new(tv_sec_lo.into(), tv_nsec),
                sequence: seq_lo,
                flags,
            }),
            Event::Discarded => panic!("a frame was never shown"),
            _ => None,
        })
    }

    /// Waits for three frame callbacks, each behind a barrier. Returns the time from first to last.
    fn make_slow_progress(&mut self) -> Duration {
        let mut times = Vec::new();
        for _ in 0..3 {
            let callback = self.window.surface.frame(&self.client.queue, ());
            self.queue(true);
            times.push(self.client.wait(&callback, |event| match event {
                wayland_client::protocol::wl_callback::Event::Done { callback_data } => {
                    Some(callback_data)
                }
                _ => None,
            }));
        }
        Duration::from_millis(times[2].wrapping_sub(times[0]).into())
    }
}

#[test]
fn a_fifo_client_shows_each_of_its_frames_at_a_vblank_of_its_own() {
    let demo = Demo::on(TWO_MONITORS);
    let mut player = Player::new(&demo);
    let queued: Vec<_> = (0..60).map(|_| player.queue(true)).collect();
    let mut sequences = Vec::new();
    for feedback in &queued {
        sequences.push(player.presented(feedback).sequence);
    }
    assert!(sequences.is_sorted_by(|a, b| a < b), "{sequences:?}");
}

#[test]
fn a_commit_with_no_damage_is_presented_at_a_real_vblank() {
    let demo = Demo::on(TWO_MONITORS);
    let mut player = Player::new(&demo);
    let queued: Vec<_> = (0..12).map(|frame| player.queue(frame % 4 == 0)).collect();
    let shown: Vec<Presented> = queued.iter().map(|it| player.presented(it)).collect();
    for pair in shown.windows(2) {
        assert!(pair[0].sequence < pair[1].sequence, "{pair:?}");
        assert!(pair[0].time < pair[1].time, "{pair:?}");
        assert_eq!(
            pair[1].flags,
            WEnum::Value(Kind::Vsync | Kind::HwClock | Kind::HwCompletion)
        );
    }
}

#[test]
fn a_timed_commit_is_never_shown_early() {
    let demo = Demo::on(TWO_MONITORS);
    let mut player = Player::new(&demo);
    let start = player.show_one().time + Duration::from_millis(50);
    let mut queued = Vec::new();
    // The times fall on every part of a refresh.
    for frame in 0..84 {
        let time = start + Duration::from_micros(23_300) * frame;
        player
            .timer
            .set_timestamp(0, time.as_secs() as u32, time.subsec_nanos());
        queued.push((time, player.queue(true)));
    }
    for (time, feedback) in queued {
        let shown = player.presented(&feedback);
        assert!(shown.time >= time, "{shown:?} was for {time:?}");
    }
}

#[test]
fn a_window_under_a_still_one_makes_slow_progress() {
    let demo = Demo::on(TWO_MONITORS);
    let mut player = Player::new(&demo);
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
    let mut player = Player::new(&demo);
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
    Player::new(&demo);
}
