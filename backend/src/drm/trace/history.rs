//! The latest modesets and failed commits of a card, for `headwayctl dump`.

use crate::drm::Commit;
use headway_output_manager::report::CommitRecord;
use rustix::io::Errno;
use std::time::Duration;

/// Each category has a limit of its own, so that a storm of one pushes out no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Category {
    Modeset,
    /// It had `ALLOW_MODESET`, but changed only properties, as each step of a gamma fade does.
    PropertyChange,
    FailedModeset,
    FailedFlip,
    /// A flip or a modeset that came while an earlier commit was pending.
    Busy,
    FailedTest,
}

impl Category {
    /// `None` for a flip or a test that succeeded, which is not kept.
    pub fn of(
        commit: Commit,
        error: Option<Errno>,
        is_modeset: impl FnOnce() -> bool,
    ) -> Option<Category> {
        match (commit, error) {
            (Commit::Flip { .. } | Commit::Test, None) => None,
            (_, None) if is_modeset() => Some(Category::Modeset),
            (_, None) => Some(Category::PropertyChange),
            (Commit::Test, Some(_)) => Some(Category::FailedTest),
            (_, Some(Errno::BUSY)) => Some(Category::Busy),
            (Commit::Flip { .. }, Some(_)) => Some(Category::FailedFlip),
            (_, Some(_)) => Some(Category::FailedModeset),
        }
    }

    fn limit(self) -> usize {
        match self {
            Category::Modeset => 8,
            Category::FailedModeset | Category::FailedFlip | Category::FailedTest => 4,
            Category::PropertyChange | Category::Busy => 2,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct History {
    /// Oldest first.
    entries: Vec<Entry>,
}

#[derive(Debug)]
struct Entry {
    category: Category,
    time: Duration,
    record: CommitRecord,
}

impl History {
    pub fn push(&mut self, category: Category, time: Duration, record: CommitRecord) {
        let is_alike = |entry: &Entry| entry.category == category;
        let count = self.entries.iter().filter(|entry| is_alike(entry)).count();
        if count >= category.limit()
            && let Some(oldest) = self.entries.iter().position(is_alike)
        {
            self.entries.remove(oldest);
        }
        self.entries.push(Entry {
            category,
            time,
            record,
        });
    }

    pub fn records(&self, now: Duration) -> Vec<CommitRecord> {
        let mut records = Vec::new();
        for entry in &self.entries {
            let mut record = entry.record.clone();
            record.age = now.saturating_sub(entry.time).as_millis() as f64 / 1000.0;
            records.push(record);
        }
        records
    }
}
