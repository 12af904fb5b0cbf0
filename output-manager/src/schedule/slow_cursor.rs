//! Whether the cursor plane is too slow under a variable refresh.

use std::time::Duration;

/// Notices a driver that, under a variable refresh, shows a flip that only moves the cursor at the
/// monitor's lowest rate, as amdgpu does. A composed cursor moves at the highest.
#[derive(Clone, Copy, Debug, Default)]
pub struct SlowCursor {
    slow_flips: u32,
}

impl SlowCursor {
    const SLOW_FLIPS_TO_BE_SURE: u32 = 3;

    /// Notes how long such a flip took, on a monitor whose shortest refresh is `period`.
    pub fn note(&mut self, wait: Duration, period: Duration) {
        if wait > period * 3 / 2 {
            self.slow_flips = self.slow_flips.saturating_add(1);
        } else if !self.is_slow() {
            self.slow_flips = 0;
        }
    }

    /// Whether the cursor is better composed.
    pub fn is_slow(self) -> bool {
        self.slow_flips >= Self::SLOW_FLIPS_TO_BE_SURE
    }
}
