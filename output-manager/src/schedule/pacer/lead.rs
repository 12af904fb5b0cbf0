//! How long before its vblank a frame must start, and whether two buffers leave it that long.
//!
//! ```text
//! start          ioctl returns     fence signals             deadline       timestamp
//!   |---- CPU ----|------ GPU ------|-------- margin ---------|-- blanking --|
//! ```

use std::time::Duration;

/// What the kernel needs between a finished frame and its deadline, at the least.
const LEAST_MARGIN: Duration = Duration::from_micros(1500);
/// A peak is remembered for one to two times this many frames.
const PEAK_FRAMES: u32 = 64;
/// A raised margin is lowered by a step after this many frames with no miss.
const FRAMES_BEFORE_A_LOWER_MARGIN: u32 = 10_000;
const SLOW_FRAMES_BEFORE_A_THIRD_BUFFER: u32 = 4;
const FAST_FRAMES_TO_FREE_IT: u32 = 30;
/// For this many frames after a miss, another is expected.
const FRAMES_AFTER_A_MISS: u32 = 60;

/// The greatest of the latest samples.
#[derive(Debug, Default)]
struct Peak {
    last: Duration,
    current: Duration,
    previous: Duration,
    samples: u32,
}

impl Peak {
    fn add(&mut self, sample: Duration) {
        if self.samples == PEAK_FRAMES {
            self.previous = std::mem::take(&mut self.current);
            self.samples = 0;
        }
        self.last = sample;
        self.current = self.current.max(sample);
        self.samples += 1;
    }

    fn get(&self) -> Duration {
        self.current.max(self.previous)
    }
}

/// Covers what cannot be measured: the driver's own work, and how early the hardware latches.
///
/// A miss raises it. It may have been an accident, so lower margins are tried much later. The first
/// of those that misses ends the search for good.
#[derive(Debug)]
struct Margin {
    value: Duration,
    floor: Duration,
    /// The value before the present one was put on trial.
    proven: Option<Duration>,
    good_frames: u32,
}

impl Margin {
    fn note_miss(&mut self, raised: Duration) {
        self.good_frames = 0;
        match self.proven.take() {
            Some(proven) => {
                self.value = proven;
                self.floor = proven;
            }
            None => self.value = raised,
        }
    }

    fn note_good_frame(&mut self) {
        self.good_frames += 1;
        if self.good_frames < FRAMES_BEFORE_A_LOWER_MARGIN {
            return;
        }
        self.good_frames = 0;
        self.proven = (self.value > self.floor).then_some(self.value);
        self.value = self.floor.max(self.value * 3 / 4);
    }
}

#[derive(Clone, Copy, Debug)]
enum Buffering {
    Double { slow_frames: u32 },
    Triple { fast_frames: u32 },
    DoubleForGood,
}

#[derive(Debug)]
pub(super) struct Lead {
    period: Duration,
    blanking: Duration,
    /// From a frame's start until both the CPU and the GPU are done.
    cost: Peak,
    /// The GPU's part of that.
    gpu_time: Peak,
    margin: Margin,
    frames_after_a_miss: u32,
    buffering: Buffering,
}

impl Lead {
    pub fn new(period: Duration, blanking: Duration) -> Lead {
        Lead {
            period,
            blanking,
            cost: Peak::default(),
            gpu_time: Peak::default(),
            margin: Margin {
                value: LEAST_MARGIN,
                floor: LEAST_MARGIN,
                proven: None,
                good_frames: 0,
            },
            frames_after_a_miss: 0,
            buffering: Buffering::Double { slow_frames: 0 },
        }
    }

    /// With which a frame is safe.
    pub fn total(&self) -> Duration {
        let periods = if self.is_triple_buffered() { 2 } else { 1 };
        (self.cost.get() + self.margin.value + self.blanking).min(self.period * periods)
    }

    /// With which a frame like the last has a chance.
    pub fn least(&self) -> Duration {
        self.cost.last + self.blanking
    }

    pub fn blanking(&self) -> Duration {
        self.blanking
    }

    pub fn gpu_time(&self) -> Duration {
        self.gpu_time.get()
    }

    pub fn last_gpu_time(&self) -> Duration {
        self.gpu_time.last
    }

    /// Whether a frame that is `ready` at that time might not be shown at `vblank`.
    pub fn may_miss(&self, ready: Duration, vblank: Duration) -> bool {
        self.frames_after_a_miss > 0 || ready + self.margin.value + self.blanking > vblank
    }

    pub fn is_triple_buffered(&self) -> bool {
        matches!(self.buffering, Buffering::Triple { .. })
    }

    pub fn end_triple_buffering(&mut self) {
        self.buffering = Buffering::Double { slow_frames: 0 };
    }

    pub fn forbid_triple_buffering(&mut self) {
        self.buffering = Buffering::DoubleForGood;
    }

    pub fn note_cost(&mut self, cpu: Duration, gpu: Duration) {
        self.cost.add(cpu + gpu);
        self.gpu_time.add(gpu);
        self.frames_after_a_miss = self.frames_after_a_miss.saturating_sub(1);

        // A margin that accidents have raised must not cost a buffer by itself.
        let margin = self.margin.value.min(self.period / 3);
        let is_slow = cpu + gpu + margin + self.blanking > self.period;
        self.buffering = match self.buffering {
            Buffering::Double { .. } if !is_slow => Buffering::Double { slow_frames: 0 },
            Buffering::Double { slow_frames }
                if slow_frames + 1 < SLOW_FRAMES_BEFORE_A_THIRD_BUFFER =>
            {
                Buffering::Double {
                    slow_frames: slow_frames + 1,
                }
            }
            Buffering::Double { .. } => Buffering::Triple { fast_frames: 0 },
            Buffering::Triple { .. } if is_slow => Buffering::Triple { fast_frames: 0 },
            Buffering::Triple { fast_frames } if fast_frames + 1 < FAST_FRAMES_TO_FREE_IT => {
                Buffering::Triple {
                    fast_frames: fast_frames + 1,
                }
            }
            Buffering::Triple { .. } => Buffering::Double { slow_frames: 0 },
            Buffering::DoubleForGood => Buffering::DoubleForGood,
        };
    }

    /// Learns from a frame that was `ready` at that time for the vblank at `target`.
    pub fn note_outcome(
        &mut self,
        ready: Duration,
        target: Duration,
        missed: bool,
        was_delayed: bool,
    ) {
        if !missed {
            // Only a frame that was held back has put the margin to the test.
            if was_delayed {
                self.margin.note_good_frame();
            }
            return;
        }
        self.frames_after_a_miss = FRAMES_AFTER_A_MISS;
        let slack = target.saturating_sub(ready + self.blanking);
        let raised = (self.margin.value * 2)
            .max(self.period / 3)
            .min(self.period);
        // With less slack, the frame's own cost explains the miss. With more, no margin would help.
        if slack >= self.margin.value && (was_delayed || slack < raised) {
            self.margin.note_miss(raised);
        }
    }
}
