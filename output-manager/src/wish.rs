//! What the user asked for. Only a request changes it; no fallback does.

use crate::{Head, HeadId, Mode, ModeRequest, Monitor, Position, Refusal, Scale, Transform};

/// One head's part of a request. What is `None` stays as it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// The head to change.
    pub head: HeadId,
    /// Light it or turn it off.
    pub enabled: Option<bool>,
    /// Its mode.
    pub mode: Option<ModeRequest>,
    /// Its place in the layout.
    pub position: Option<Position>,
    /// Its scale, which is rounded to a step of 1/256.
    pub scale: Option<f64>,
    /// Its transform.
    pub transform: Option<Transform>,
    /// Adaptive sync. Only `false` can be met.
    pub adaptive_sync: Option<bool>,
}

impl Change {
    /// A change that changes nothing yet.
    pub fn new(head: HeadId) -> Change {
        Change {
            head,
            enabled: None,
            mode: None,
            position: None,
            scale: None,
            transform: None,
            adaptive_sync: None,
        }
    }
}

/// All that was asked for one monitor. What is `None` is left to the defaults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wish {
    /// Lit or off.
    pub enabled: Option<bool>,
    /// The mode.
    pub mode: Option<Mode>,
    /// Whether the monitor did not list `mode` when it was asked for.
    pub mode_is_custom: bool,
    /// The place in the layout.
    pub position: Option<Position>,
    /// The scale.
    pub scale: Scale,
    /// The transform.
    pub transform: Transform,
    /// Its turn among the heads that have no `position`, so that it returns to the same side.
    pub turn: Option<u64>,
}

impl Wish {
    /// This wish after `change`, or why the change makes no sense for `head`.
    pub fn with(mut self, change: &Change, head: &Head) -> Result<Wish, Refusal> {
        let name = || head.name.clone();
        if change.adaptive_sync == Some(true) {
            return Err(Refusal::AdaptiveSync { head: name() });
        }
        if let Some(request) = change.mode {
            let mode = request
                .resolve(&head.modes, head.preferred)
                .ok_or_else(|| Refusal::ImpossibleMode { head: name() })?;
            self.mode = Some(mode);
            self.mode_is_custom = !head.modes.contains(&mode);
        }
        if let Some(scale) = change.scale {
            self.scale = Scale::new(scale).ok_or_else(|| Refusal::ScaleOutOfRange { head: name(), scale })?;
        }
        if let Some(position) = change.position {
            if position.x.unsigned_abs().max(position.y.unsigned_abs()) > Position::LIMIT {
                return Err(Refusal::PositionOutOfRange { head: name() });
            }
            self.position = Some(position);
        }
        self.enabled = change.enabled.or(self.enabled);
        self.transform = change.transform.unwrap_or(self.transform);
        Ok(self)
    }

    /// The wished mode, unless the monitor has stopped listing it.
    pub fn available_mode(&self, head: &Head) -> Option<Mode> {
        self.mode.filter(|mode| self.mode_is_custom || head.modes.contains(mode))
    }
}

/// The wishes for monitors that are unplugged, kept until they return.
#[derive(Debug, Default)]
pub struct Wishes {
    oldest_first: Vec<(Monitor, String, Wish)>,
}

impl Wishes {
    /// A flaky cable can invent identities without end.
    const CAPACITY: usize = 256;

    /// Keeps the wish for a monitor that leaves `socket`.
    pub fn keep(&mut self, monitor: Monitor, socket: String, wish: Wish) {
        if self.oldest_first.len() == Self::CAPACITY {
            self.oldest_first.remove(0);
        }
        self.oldest_first.push((monitor, socket, wish));
    }

    /// Hands out the wish for a monitor that arrives. Only a serial number follows it to another
    /// socket.
    pub fn claim(&mut self, monitor: &Monitor, socket: &str) -> Wish {
        let find = |any_socket: bool| {
            self.oldest_first
                .iter()
                .rposition(|(known, place, _)| known == monitor && (any_socket || place == socket))
        };
        find(false)
            .or_else(|| find(monitor.serial.is_some()))
            .map_or_else(Wish::default, |index| self.oldest_first.remove(index).2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn head() -> Head {
        let mut head = Head::new(HeadId(1), "DP-1");
        head.modes = [144_000, 60_000].map(|rate| Mode::cvt(1920, 1080, rate).unwrap()).to_vec();
        head.preferred = Some(head.modes[1]);
        head
    }

    fn ask(width: u32, refresh_mhz: Option<u32>) -> Result<Wish, Refusal> {
        let mut change = Change::new(HeadId(1));
        change.mode = Some(ModeRequest::Custom { width, height: 1080, refresh_mhz });
        Wish::default().with(&change, &head())
    }

    #[test]
    fn a_rounded_rate_picks_the_listed_mode() {
        assert_eq!(ask(1920, Some(144_000)).unwrap().mode, Some(head().modes[0]));
        assert_eq!(ask(1920, None).unwrap().mode, head().preferred);
    }

    #[test]
    fn an_unlisted_rate_gets_timings_or_a_refusal() {
        let wish = ask(1920, Some(75_000)).unwrap();
        assert!(wish.mode_is_custom);
        assert_eq!(wish.available_mode(&head()), Mode::cvt(1920, 1080, 75_000));
        assert!(matches!(ask(70_000, None), Err(Refusal::ImpossibleMode { .. })));
    }

    #[test]
    fn only_a_serial_number_carries_a_wish_to_another_socket() {
        let wish = ask(1920, None).unwrap();
        let numbered = Monitor { serial: Some("7".into()), ..Monitor::default() };
        let mut wishes = Wishes::default();
        wishes.keep(Monitor::default(), "DP-1".into(), wish);
        wishes.keep(numbered.clone(), "DP-1".into(), wish);
        assert_eq!(wishes.claim(&Monitor::default(), "DP-2"), Wish::default());
        assert_eq!(wishes.claim(&numbered, "DP-2"), wish);
        assert_eq!(wishes.claim(&Monitor::default(), "DP-1"), wish);
    }
}
