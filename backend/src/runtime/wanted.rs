//! What the outputs should show: feeds the policy, and hands what it wants to the cards.

use super::icc_files::IccFiles;
use crate::{
    base::Event,
    device::{Devices, HeadRequest, Requested, Shared},
    storage::{FileEvent, Files, working_directory},
    wayland::Outputs,
};
use headway_output_manager::{
    Change, Config, ConfigError, Gamma, Head, HeadId, ModeRequest, Refusal, Settings, WantedState,
    internal::Policy, report::Report,
};
use std::{
    collections::{BTreeMap, BTreeSet},
    env::home_dir,
    path::Path,
    sync::Arc,
    time::Duration,
};

/// How long the changes of a request hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Term {
    Lasting,
    /// Until the trial with this number ends.
    #[cfg_attr(not(feature = "protocols"), allow(dead_code))]
    Trial(u64),
}

#[derive(Debug)]
pub(super) struct Wanted {
    policy: Policy,
    files: Files,
    /// Why the configuration file's latest version is not in use.
    config_error: Option<ConfigError>,
    /// Changes that need no test, and wait for the request in hand to end.
    untested_changes: Vec<Change>,
    gamma: BTreeMap<HeadId, Gamma>,
    icc_files: IccFiles,
    /// While the wanted states lack a profile that is being read: when that is overdue.
    icc_deadline: Option<Duration>,
    /// The warnings about wanted modes that hold now, and have been logged.
    range_warnings: Vec<String>,
    /// The number of the present trial, or of the next.
    trial: u64,
    /// The heads that it has given a mode.
    tried_heads: BTreeSet<HeadId>,
    /// The same of a trial that has ended, until their own modes are wanted again.
    heads_to_forgive: BTreeSet<HeadId>,
}

impl Wanted {
    pub fn new(policy: Policy, files: Files) -> Wanted {
        Wanted {
            policy,
            files,
            config_error: None,
            untested_changes: Vec::new(),
            gamma: BTreeMap::new(),
            icc_files: IccFiles::default(),
            icc_deadline: None,
            range_warnings: Vec::new(),
            trial: 0,
            tried_heads: BTreeSet::new(),
            heads_to_forgive: BTreeSet::new(),
        }
    }

    #[cfg(feature = "protocols")]
    pub fn present_trial(&self) -> Term {
        Term::Trial(self.trial)
    }

    #[cfg(feature = "protocols")]
    pub fn end_trial(&mut self, shared: &mut Shared) {
        self.trial += 1;
        self.policy.end_trial();
        self.heads_to_forgive.append(&mut self.tried_heads);
        shared.mark_heads_changed();
    }

    pub fn set_power(&mut self, head: HeadId, is_on: bool) {
        self.untested_changes
            .retain(|change| change.head != head || change.settings.power.is_none());
        let change = Change::with(head, |settings| settings.power = Some(is_on));
        self.untested_changes.push(change);
    }

    pub fn set_gamma(&mut self, head: HeadId, gamma: Option<Gamma>) {
        match gamma {
            Some(gamma) => self.gamma.insert(head, gamma),
            None => self.gamma.remove(&head),
        };
    }

    pub fn config(&self) -> &Arc<Config> {
        self.policy.config()
    }

    pub fn set_config(&mut self, mut config: Config, shared: &mut Shared) {
        config.anchor_paths(&working_directory(), home_dir().as_deref());
        // The profiles are read again with it.
        self.icc_files = IccFiles::default();
        self.policy.set_config(config);
        shared.mark_heads_changed();
    }

    /// Returns whether the lid has moved.
    pub fn set_lid_closed(&mut self, is_closed: bool, shared: &mut Shared) -> bool {
        if self.policy.lid_is_closed() == is_closed {
            return false;
        }
        self.policy.set_lid_closed(is_closed);
        shared.tell(Event::Lid { is_closed });
        shared.mark_heads_changed();
        true
    }

    /// Returns whether any monitor was put to sleep and has gone since.
    pub fn forget_unplugged_sleeping_heads(&mut self, devices: &Devices) -> bool {
        self.policy
            .forget_unplugged_sleeping_heads(&devices.heads())
    }

    pub fn file_event(&mut self, event: FileEvent, shared: &mut Shared) {
        match event {
            FileEvent::Config(Ok(config)) => {
                tracing::info!("the configuration was read again");
                self.config_error = None;
                self.set_config(config, shared);
                shared.tell(Event::ConfigLoaded);
            }
            FileEvent::Config(Err(error)) => {
                tracing::warn!("{error}");
                self.config_error = Some(error.clone());
                shared.tell(Event::ConfigRejected(error));
            }
            FileEvent::StoreFailed(error) => {
                tracing::warn!("{error}");
                shared.tell(Event::MemoryFault(error));
            }
            FileEvent::IccRead { .. } => shared.mark_heads_changed(),
        }
    }

    /// Derives the wanted state of every head again, if anything has changed, and stores the layout.
    pub fn update(&mut self, devices: &mut Devices, shared: &mut Shared) {
        for device in devices.values_mut() {
            self.untested_changes.extend(device.take_hotkey_changes());
        }
        if self.icc_deadline.is_some_and(|time| time <= shared.now()) {
            shared.mark_heads_changed();
        }
        if !shared.have_heads_changed() && self.untested_changes.is_empty() {
            return;
        }
        let heads = devices.heads();
        let old_profile = self.profile();
        for change in self.untested_changes.drain(..) {
            // It fails only for a head that has gone.
            let _ = self.policy.record(&heads, &[change]);
        }
        let mut states = self.policy.wanted_states(&heads);
        self.warn_of_ranges(&heads, &states);
        self.fill_in_icc(&heads, &mut states, shared);
        for device in devices.values_mut() {
            device.set_wanted(&mut states, shared);
        }
        self.forgive_tried_heads(devices, shared);
        if self.profile() != old_profile {
            shared.tell(Event::ProfileChanged(self.profile()));
        }
        self.files
            .remember(self.policy.take_unsaved(), shared.clock().work());
    }

    fn fill_in_icc(
        &mut self,
        heads: &[&Head],
        states: &mut BTreeMap<HeadId, WantedState>,
        shared: &mut Shared,
    ) {
        let paths = icc_paths(states.values().map(|state| &state.settings));
        self.icc_files
            .follow(&paths, self.files.icc_reader(), shared);
        self.icc_deadline = self.icc_files.deadline(shared.now());
        self.icc_files.fill_in(states, heads, shared.now());
        for head in heads {
            let state = states.get(&head.id);
            if let Some(refusal) = state.and_then(|state| state.icc_refusal(&head.name))
                && head.wish.icc_refusal(&head.name).as_ref() != Some(&refusal)
            {
                tracing::warn!("{refusal}");
                shared.tell(Event::IccRejected(refusal));
            }
        }
    }

    /// When a profile that the wanted states wait for is overdue.
    pub fn icc_deadline(&self) -> Option<Duration> {
        self.icc_deadline
    }

    /// Starts to read the profiles that a request names, anew: the user may have measured again.
    pub fn read_icc_files(&self, changes: &mut [Change], shared: &Shared) -> IccFiles {
        for change in changes.iter_mut() {
            if change.settings.icc.is_some() {
                let settings = &mut change.settings;
                settings.anchor_paths(&working_directory(), home_dir().as_deref());
            }
        }
        let paths = icc_paths(changes.iter().map(|change| &change.settings));
        let mut files = IccFiles::default();
        files.follow(&paths, self.files.icc_reader(), shared);
        files
    }

    /// The faults of a mode on trial must not keep a head dark or lowered afterwards. So the end of a
    /// trial counts as a request for the head's own mode.
    fn forgive_tried_heads(&mut self, devices: &mut Devices, shared: &Shared) {
        if self.heads_to_forgive.is_empty() {
            return;
        }
        let tried = std::mem::take(&mut self.heads_to_forgive);
        let mut requested = Requested::new();
        for head in devices.heads() {
            if tried.contains(&head.id) {
                let wanted = head.wish.clone();
                let mut named = Settings::default();
                named.mode = wanted.settings.mode.or(Some(ModeRequest::Preferred));
                requested.insert(head.id, HeadRequest { named, wanted });
            }
        }
        for device in devices.values_mut() {
            device.keep_request(&requested, false, shared.now());
        }
    }

    /// A monitor that gets such a mode may show nothing, and then the log is all that the user has.
    fn warn_of_ranges(&mut self, heads: &[&Head], states: &BTreeMap<HeadId, WantedState>) {
        let logged = std::mem::take(&mut self.range_warnings);
        for head in heads {
            let mode = states.get(&head.id).and_then(|wanted| wanted.mode(head));
            let Some(warning) = mode.and_then(|mode| head.range_warning(mode)) else {
                continue;
            };
            let warning = format!("{}: {warning}", head.name);
            if !logged.contains(&warning) {
                tracing::warn!("{warning}");
            }
            self.range_warnings.push(warning);
        }
    }

    fn profile(&self) -> Option<String> {
        self.policy.profile().map(String::from)
    }

    /// The policy as it would be after a request.
    fn policy_after(
        &self,
        changes: &[Change],
        term: Term,
        heads: &[&Head],
    ) -> Result<Policy, Refusal> {
        let mut policy = self.policy.clone();
        match term {
            Term::Lasting => policy.record(heads, changes)?,
            Term::Trial(number) if number == self.trial => policy.put_on_trial(heads, changes)?,
            // Its client went while the request waited, or was being committed.
            Term::Trial(_) => return Err(Refusal::Stale),
        }
        Ok(policy)
    }

    /// What would be wanted after a request. Nothing changes.
    pub fn resolve_request(
        &self,
        changes: &[Change],
        term: Term,
        icc_files: &IccFiles,
        devices: &Devices,
        now: Duration,
    ) -> Result<Requested, Refusal> {
        let heads = devices.heads();
        let mut policy = self.policy_after(changes, term, &heads)?;
        icc_files.check(changes, &heads, now)?;
        let mut states = policy.wanted_states(&heads);
        let icc_files = self.icc_files.with(icc_files);
        icc_files.fill_in(&mut states, &heads, now);
        let mut requested = Requested::new();
        for (head, wanted) in states {
            let mut named = Settings::default();
            for change in changes.iter().filter(|change| change.head == head) {
                named.overlay(&change.settings);
            }
            requested.insert(head, HeadRequest { named, wanted });
        }
        Ok(requested)
    }

    /// Makes a request that the cards have met part of what is wanted.
    pub fn record(
        &mut self,
        changes: &[Change],
        term: Term,
        icc_files: &IccFiles,
        devices: &Devices,
    ) -> Result<(), Refusal> {
        self.policy = self.policy_after(changes, term, &devices.heads())?;
        self.icc_files = self.icc_files.with(icc_files);
        for change in changes {
            if term != Term::Lasting && change.settings.mode.is_some() {
                self.tried_heads.insert(change.head);
            }
        }
        Ok(())
    }

    /// Gives each connector the table of its output, or of the output that it mirrors.
    pub fn hand_out_gamma(
        &mut self,
        devices: &mut Devices,
        outputs: &Outputs,
        shared: &mut Shared,
    ) {
        self.gamma
            .retain(|head, _| outputs.output_of(*head).is_some());
        let mut refusing = Vec::new();
        for device in devices.values_mut() {
            refusing.extend(device.set_gamma(&self.gamma));
        }
        for head in refusing {
            if self.gamma.remove(&head).is_some()
                && let Some(output) = outputs.output_of(head)
            {
                tracing::warn!("{}: the card takes no such gamma table", output.name());
                shared.tell(Event::GammaRefused(output.clone()));
                shared.mark_heads_changed();
            }
        }
    }

    pub fn describe(&self, report: &mut Report, devices: &Devices) {
        report.unmatched_sections = self.policy.unmatched_sections(&devices.heads());
        for output in &mut report.outputs {
            output.why.sections = self.policy.sections_of(&output.name).to_vec();
        }
        report.lid_closed = self.policy.lid_is_closed();
        report.config = self.files.config().map(|path| path.display().to_string());
        report.config_error = self.config_error.as_ref().map(ToString::to_string);
        report.profile = self.profile();
    }
}

fn icc_paths<'a>(all: impl Iterator<Item = &'a Settings>) -> Vec<&'a Path> {
    all.filter_map(|settings| settings.icc.as_deref()).collect()
}
