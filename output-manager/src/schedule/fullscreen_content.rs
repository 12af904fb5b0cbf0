//! When an output's HDR signal follows a fullscreen client.

use crate::color::ColorDescription;
use std::time::Duration;

/// Many monitors go black for a moment when their signal changes. So a look at another window, the gap
/// between two films, and metadata that changes with every scene must not reach them.
const STEADY_TIME: Duration = Duration::from_secs(2);

/// The HDR content that fills an output. New content counts at once; any other change only once it lasts.
#[derive(Clone, Debug, Default)]
pub struct FullscreenContent {
    followed: Option<ColorDescription>,
    seen: Option<ColorDescription>,
    due: Option<Duration>,
}

impl FullscreenContent {
    /// Notes what a frame shows.
    pub fn observe(&mut self, content: Option<&ColorDescription>, now: Duration) {
        if self.seen.as_ref() == content {
            return;
        }
        self.seen = content.cloned();
        self.due = if self.seen == self.followed {
            None
        } else if self.followed.is_none() {
            Some(now)
        } else {
            Some(now + STEADY_TIME)
        };
    }

    /// When [`poll`](Self::poll) has news.
    pub fn deadline(&self) -> Option<Duration> {
        self.due
    }

    /// Returns whether the content to follow has changed.
    pub fn poll(&mut self, now: Duration) -> bool {
        let is_due = self.due.take_if(|due| *due <= now).is_some();
        if is_due {
            self.followed.clone_from(&self.seen);
        }
        is_due
    }

    /// The content to follow.
    pub fn followed(&self) -> Option<&ColorDescription> {
        self.followed.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::color::{Primaries, TransferCurve};

    #[test]
    fn hdr_begins_at_once_and_ends_only_when_the_content_stays_away() {
        let film = ColorDescription::new(Primaries::BT2020, TransferCurve::Pq);
        let at = Duration::from_secs;
        let mut content = FullscreenContent::default();
        content.observe(Some(&film), at(10));
        assert!(content.poll(at(10)));

        content.observe(None, at(20));
        assert!(!content.poll(at(21)));
        content.observe(Some(&film), at(21));
        assert_eq!(content.deadline(), None);

        content.observe(None, at(30));
        assert_eq!(content.followed(), Some(&film));
        assert!(content.poll(at(32)));
        assert_eq!((content.followed(), content.deadline()), (None, None));
    }
}
