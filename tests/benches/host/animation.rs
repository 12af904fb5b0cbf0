//! The client: an opaque window in shared memory, wholly damaged at each frame callback.

use headway_tests::client::{Client, Window};
use std::{
    os::unix::fs::FileExt,
    time::{Duration, Instant},
};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_protocols::wp::presentation_time::client::{
    wp_presentation::WpPresentation,
    wp_presentation_feedback::{Event, WpPresentationFeedback},
};

const LEAST_FRAMES: usize = 5;

pub struct Animation {
    client: Client,
    window: Window,
    presentation: WpPresentation,
    /// They are filled once, so that the client leaves the CPU to the compositor.
    buffers: [WlBuffer; 3],
    /// Those of the frames that have yet to be shown.
    feedback: Vec<WpPresentationFeedback>,
}

/// The frames that the compositor reported as shown.
pub struct Frames {
    pub count: usize,
    pub time: Duration,
    pub longest_gap: Duration,
}

impl Animation {
    pub fn start(mut client: Client, size: (i32, i32)) -> Animation {
        Animation {
            window: client.empty_window(),
            presentation: client.bind(),
            buffers: [0xc0_40_20, 0x20_c0_40, 0x40_20_c0].map(|tint| buffer(&client, size, tint)),
            feedback: Vec::new(),
            client,
        }
    }

    pub fn run(&mut self, time: Duration) -> Frames {
        let start = Instant::now();
        let mut shown = Vec::new();
        // The first frames of GLES in software wait for their shaders.
        while start.elapsed() < time || shown.len() < LEAST_FRAMES {
            self.commit_a_frame();
            self.take_feedback(&mut shown);
        }
        let gaps = shown.windows(2).map(|pair| pair[1].saturating_sub(pair[0]));
        Frames {
            count: shown.len(),
            time: start.elapsed(),
            longest_gap: gaps.max().unwrap_or_default(),
        }
    }

    /// Returns at its frame callback.
    fn commit_a_frame(&mut self) {
        let surface = &self.window.surface;
        let queue = &self.client.queue;
        self.buffers.rotate_left(1);
        let callback = surface.frame(queue, ());
        self.feedback
            .push(self.presentation.feedback(surface, queue, ()));
        surface.attach(Some(&self.buffers[0]), 0, 0);
        surface.damage_buffer(0, 0, i32::MAX, i32::MAX);
        surface.commit();
        self.client.wait(&callback, Some);
        for buffer in &self.buffers {
            self.client.take(buffer);
        }
    }

    fn take_feedback(&mut self, shown: &mut Vec<Duration>) {
        self.feedback.retain(|feedback| {
            for event in self.client.take(feedback) {
                match event {
                    Event::Presented {
                        tv_sec_lo, tv_nsec, ..
                    } => shown.push(Duration::new(tv_sec_lo.into(), tv_nsec)),
                    Event::Discarded => {}
                    _ => continue,
                }
                return false;
            }
            true
        });
    }
}

/// No two neighbours are alike, so a conversion of colours can reuse no result.
fn buffer(client: &Client, size: (i32, i32), tint: u32) -> WlBuffer {
    let (buffer, file) = client.buffer(size, 0);
    let mut bytes = Vec::new();
    for index in 0..(size.0 * size.1) as u32 {
        bytes.extend((index.wrapping_mul(0x01_03_07) ^ tint | 0xff << 24).to_le_bytes());
    }
    file.write_all_at(&bytes, 0).unwrap();
    buffer
}
