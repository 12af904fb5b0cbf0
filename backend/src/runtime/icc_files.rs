//! The ICC profiles that settings name, by their paths.

use crate::{
    device::Shared,
    storage::{IccRead, IccReader},
};
use headway_output_manager::{Change, Head, HeadId, Refusal, WantedState};
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    time::Duration,
};

#[derive(Clone, Debug, Default)]
pub(super) struct IccFiles(BTreeMap<PathBuf, IccRead>);

impl IccFiles {
    /// Starts to read those of `paths` that it lacks, and forgets all others.
    pub fn follow(&mut self, paths: &[&Path], reader: &IccReader, shared: &Shared) {
        self.0.retain(|path, _| paths.contains(&path.as_path()));
        if !shared.manages_color() {
            return;
        }
        for &path in paths {
            let start = || reader.start(path, shared.clock());
            self.0.entry(path.to_owned()).or_insert_with(start);
        }
    }

    /// These, with each of `newer` in place of an older read of the same file.
    pub fn with(&self, newer: &IccFiles) -> IccFiles {
        let mut files = self.clone();
        files.0.extend(newer.0.clone());
        files
    }

    /// When the first read that is under way is overdue.
    pub fn deadline(&self, now: Duration) -> Option<Duration> {
        self.0.values().filter_map(|read| read.deadline(now)).min()
    }

    /// Refuses a request that names a file which is of no use.
    pub fn check(&self, changes: &[Change], heads: &[&Head], now: Duration) -> Result<(), Refusal> {
        for change in changes {
            if let Some(path) = &change.settings.icc
                && let Some(Err(why)) = self.0.get(path).and_then(|read| read.outcome(now))
                && let Some(head) = heads.iter().find(|head| head.id == change.head)
            {
                return Err(Refusal::bad_icc(&head.name, path, why));
            }
        }
        Ok(())
    }

    /// Gives each state the profile that it names. Until that is read, and if it is of no use, a head
    /// keeps the one that it has.
    pub fn fill_in(
        &self,
        states: &mut BTreeMap<HeadId, WantedState>,
        heads: &[&Head],
        now: Duration,
    ) {
        for head in heads {
            let Some(state) = states.get_mut(&head.id) else {
                continue;
            };
            let Some(path) = &state.settings.icc else {
                continue;
            };
            state.icc.clone_from(&head.wish.icc);
            match self.0.get(path).and_then(|read| read.outcome(now)) {
                Some(Ok(profile)) => state.icc = Some(profile),
                Some(Err(why)) => state.icc_error = Some(why),
                None => {}
            }
        }
    }
}
