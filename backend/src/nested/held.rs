//! The keys or the buttons that are down.

use super::window_system::WindowId;

/// It lets each go down once and up once, whatever the desktop repeats or leaves out.
#[derive(Debug)]
pub(super) struct Held<Code>(Vec<(WindowId, Code)>);

impl<Code: Copy + PartialEq> Held<Code> {
    pub fn new() -> Self {
        Held(Vec::new())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns whether that is a change.
    pub fn set(&mut self, window: WindowId, code: Code, is_down: bool) -> bool {
        let was_down = self.0.iter().any(|&(_, held)| held == code);
        self.0.retain(|&(_, held)| held != code);
        if is_down {
            self.0.push((window, code));
        }
        was_down != is_down
    }

    /// Returns those that went down in a window, the latest first.
    pub fn release(&mut self, window: WindowId) -> Vec<Code> {
        let released = self.0.extract_if(.., |(owner, _)| *owner == window);
        let mut codes: Vec<Code> = released.map(|(_, code)| code).collect();
        codes.reverse();
        codes
    }
}
