//! What Wayland and X11 have in common.

use super::{canvas::Canvas, input::Scroll};
use rustix::event::PollFd;
use smithay::backend::input::Keycode;
use std::ops::Range;

/// The connection cannot be made, or is of no more use.
pub(super) type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The X11 class and the Wayland app id, for a desktop's window rules.
pub(super) const APP_ID: &str = "headway";
/// The least width and height of a window.
pub(super) const SMALLEST_SIDE: u16 = 64;
/// The greatest width and height that is drawn, whatever the desktop asks for.
const LARGEST_SIDE: u16 = 16_384;
/// How much of the desktop's width and height a window takes unasked, at most.
const LARGEST_SHARE: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct WindowId(pub u32);

/// Where the pointer is in a window of this size. While a button is held it can be outside.
#[derive(Clone, Copy, Debug)]
pub(super) struct WindowPoint {
    pub point: (f64, f64),
    pub size: (u16, u16),
}

#[derive(Debug)]
pub(super) enum WindowEvent {
    /// [`WindowSystem::room`] may have another answer.
    Ready,
    /// The desktop has lost the window's picture, or needs it again.
    Exposed,
    Closed,
    /// The pointer is over the window, perhaps only because the window has opened under it.
    Entered(WindowPoint),
    Motion(WindowPoint),
    Button {
        code: u32,
        is_down: bool,
    },
    Scroll(Scroll),
    Key {
        code: Keycode,
        is_down: bool,
    },
    /// No release will come for the keys that are down.
    KeyboardLeft,
    /// The same for the buttons.
    PointerLeft,
}

/// A connection to a desktop. Its calls may block.
pub(super) trait WindowSystem: Send {
    /// Opens a window for a picture of this size.
    fn open(&mut self, title: &str, picture: (u16, u16)) -> Result<WindowId, Failure>;

    fn close(&mut self, window: WindowId) -> Result<(), Failure>;

    /// Asks for the size that suits a picture of this size. The desktop has the last word.
    fn resize(&mut self, window: WindowId, picture: (u16, u16)) -> Result<(), Failure>;

    /// Hides the desktop's own cursor over the window, or shows it.
    fn hide_cursor(&mut self, window: WindowId, is_hidden: bool) -> Result<(), Failure>;

    /// The window's size in pixels, if it can take a picture now.
    fn room(&self, window: WindowId) -> Option<(u16, u16)>;

    /// `canvas` is as large as [`room`](Self::room) said, and differs from the last in `rows`.
    fn show(&mut self, window: WindowId, canvas: &Canvas, rows: Range<u16>) -> Result<(), Failure>;

    /// Sends the requests so far, and returns the events that have come.
    fn exchange(&mut self) -> Result<Vec<(WindowId, WindowEvent)>, Failure>;

    /// What to wait for, after an exchange that gave no event.
    fn poll_fd(&self) -> PollFd<'_>;
}

/// A window's size for a picture: the picture's own, or less with the same shape.
pub(super) fn window_size(picture: (u16, u16), desktop: (u32, u32)) -> (u16, u16) {
    let across = f64::from(desktop.0) * LARGEST_SHARE / f64::from(picture.0);
    let down = f64::from(desktop.1) * LARGEST_SHARE / f64::from(picture.1);
    let factor = across.min(down).min(1.0);
    let side = |length: u16| drawable((f64::from(length) * factor).round() as u32);
    (
        side(picture.0).max(SMALLEST_SIDE),
        side(picture.1).max(SMALLEST_SIDE),
    )
}

/// A width or a height from the desktop, within what can be drawn.
pub(super) fn drawable(length: u32) -> u16 {
    length.clamp(1, LARGEST_SIDE.into()) as u16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_has_the_pictures_size_unless_the_desktop_is_too_small() {
        assert_eq!(window_size((800, 600), (1920, 1080)), (800, 600));
        assert_eq!(window_size((3840, 2160), (1920, 1080)), (1536, 864));
        assert_eq!(window_size((1200, 1920), (1920, 1080)), (540, 864));
        assert_eq!(window_size((65_535, 1), (0, 0)), (64, 64));
        assert_eq!(window_size((65_535, 0), (u32::MAX, 9)), (16_384, 64));
    }
}
