//! A client of wp-fifo and wp-commit-timing, and what it has a right to.

use super::{Client, Window};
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
    is_at_a_vblank: bool,
}

/// A window that can queue frames.
pub struct Player {
    client: Client,
    window: Window,
    buffer: WlBuffer,
    fifo: WpFifoV1,
    timer: WpCommitTimerV1,
    presentation: WpPresentation,
}

pub fn fifo_of(client: &Client, surface: &WlSurface) -> WpFifoV1 {
    let manager = client.bind::<WpFifoManagerV1>();
    manager.get_fifo(surface, &client.queue, ())
}

pub fn timer_of(client: &Client, surface: &WlSurface) -> WpCommitTimerV1 {
    let manager = client.bind::<WpCommitTimingManagerV1>();
    manager.get_timer(surface, &client.queue, ())
}

impl Player {
    pub fn new(mut client: Client) -> Player {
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
                is_at_a_vblank: flags
                    == WEnum::Value(Kind::Vsync | Kind::HwClock | Kind::HwCompletion),
            }),
            Event::Discarded => panic!("a frame was never shown"),
            _ => None,
        })
    }

    /// Waits for three frame callbacks, each behind a barrier. Returns the time from first to last.
    pub fn make_slow_progress(&mut self) -> Duration {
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

/// On a busy machine a flip can be too late to tell its vblank. These allow for that.
impl Player {
    /// Queues frames, of which every `nth` has damage. None may be dropped, and no two pictures share a vblank.
    fn play(&mut self, frames: usize, nth: usize) -> Vec<Presented> {
        let queued: Vec<_> = (0..frames)
            .map(|frame| self.queue(frame % nth == 0))
            .collect();
        let shown: Vec<Presented> = queued.iter().map(|it| self.presented(it)).collect();
        // A commit with no damage can share the vblank of a late flip, whose picture it has.
        assert!(shown.is_sorted_by_key(|frame| frame.time), "{shown:?}");
        let pictures = shown.iter().step_by(nth);
        assert!(
            pictures.clone().is_sorted_by(|a, b| a.time < b.time),
            "{shown:?}"
        );
        let at_vblanks = pictures.filter(|frame| frame.is_at_a_vblank);
        assert!(
            at_vblanks.is_sorted_by(|a, b| a.sequence < b.sequence),
            "{shown:?}"
        );
        shown
    }

    pub fn expect_all_of_sixty_frames(&mut self) {
        self.play(60, 1);
    }

    pub fn expect_vblanks_for_commits_with_no_damage(&mut self) {
        let shown = self.play(40, 4);
        let mut judged = 0;
        for run in shown.chunks(4).filter(|run| run[0].is_at_a_vblank) {
            assert!(run.iter().all(|frame| frame.is_at_a_vblank), "{run:?}");
            assert!(run.is_sorted_by_key(|frame| frame.sequence), "{run:?}");
            judged += usize::from(run[0].sequence < run[3].sequence);
        }
        assert!(judged > 0, "{shown:?}");
    }

    pub fn expect_no_timed_commit_early(&mut self) {
        let start = self.show_one().time + Duration::from_millis(50);
        let mut queued = Vec::new();
        // The times fall on every part of a refresh.
        for frame in 0..84 {
            let time = start + Duration::from_micros(23_300) * frame;
            self.timer
                .set_timestamp(0, time.as_secs() as u32, time.subsec_nanos());
            queued.push((time, self.queue(true)));
        }
        for (time, feedback) in queued {
            let shown = self.presented(&feedback);
            assert!(shown.time >= time, "{shown:?} was for {time:?}");
        }
    }
}
