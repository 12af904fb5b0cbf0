//! The row of windows, and its animation.

use smithay::wayland::shell::xdg::ToplevelSurface;
use std::time::Duration;

pub const COLUMN_WIDTH: i32 = 600;
pub const GAP: i32 = 24;
const SLIDE_TIME: Duration = Duration::from_millis(400);

/// The newest window is on the left, and the others follow it.
#[derive(Default)]
pub struct Strip {
    windows: Vec<ToplevelSurface>,
    slide: Slide,
}

#[derive(Clone, Copy, Default)]
enum Slide {
    #[default]
    AtRest,
    /// It starts with the next frame.
    Wanted,
    Moving {
        start: Duration,
        now: Duration,
    },
}

impl Strip {
    pub fn windows(&self) -> &[ToplevelSurface] {
        &self.windows
    }

    pub fn add(&mut self, window: ToplevelSurface) {
        self.windows.insert(0, window);
        self.slide = Slide::Wanted;
    }

    pub fn remove(&mut self, window: &ToplevelSurface) {
        self.windows.retain(|other| other != window);
    }

    /// `time` is when the next frame will be seen, so that the motion is even however late it is drawn.
    pub fn advance_to(&mut self, time: Duration) {
        self.slide = match self.slide {
            Slide::Wanted => Slide::Moving {
                start: time,
                now: time,
            },
            Slide::Moving { start, .. } if time < start + SLIDE_TIME => {
                Slide::Moving { start, now: time }
            }
            _ => Slide::AtRest,
        };
    }

    pub fn is_moving(&self) -> bool {
        !matches!(self.slide, Slide::AtRest)
    }

    /// Each window with its left edge, in logical pixels.
    pub fn columns(&self) -> impl Iterator<Item = (&ToplevelSurface, f64)> {
        let remaining = match self.slide {
            Slide::AtRest => 0.0,
            Slide::Wanted => 1.0,
            Slide::Moving { start, now } => {
                1.0 - now.saturating_sub(start).div_duration_f64(SLIDE_TIME)
            }
        };
        let step = f64::from(COLUMN_WIDTH + GAP);
        let first_edge = f64::from(GAP) + step * remaining.powi(3);
        let edges = (0..).map(move |index| first_edge + step * f64::from(index));
        self.windows.iter().zip(edges)
    }
}
