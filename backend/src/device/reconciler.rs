//! The state machine of a reconciliation. Every change of its [`Stage`] is in this file.
//!
//! ```text
//! Idle -> Probing -> Probed -> Planning -> Draining -> Committing -> Settling -> Idle
//!   |                           ^   |       ^
//!   +------ a request ----------+   +- Tested
//! ```
//!
//! A failure at any stage leads back to `Idle`, with a retry in the card's schedule.

use super::{
    CardState, DetectionRank, FirstFrame, Requested, Shared,
    pending_commit::PendingCommit,
    plan_job::{Purpose, plan_job, planner_inputs},
    request::RequestPart,
};
use crate::{
    base::{Event, Failure},
    drm::{AtomicRequest, FlipEvent, to_model},
    modeset::{Job, Report, Spares, TestedPlan, Worker, WritebackJob},
    render::BufferKind,
    scanout::Surface,
};
use headway_output_manager::{
    ConnectorId, Refusal,
    internal::{
        Blame, Cause, ChangedOutput, FailedCommit, PlannerInput, ProbeSet, Suspects,
        doubtful_refusal, is_unplug_race,
    },
};
use rustix::io::Errno;
use std::time::Duration;

#[derive(Debug, Default)]
enum Stage {
    #[default]
    Idle,
    /// The worker reads the connectors.
    Probing(ProbeSet),
    /// The plan waits for the wanted states, which depend on the heads of all cards.
    Probed,
    /// The worker searches for a modeset with test commits.
    Planning,
    /// Part of a request, which waits until every card has passed its test.
    Tested(Box<TestedPlan>),
    /// The commit waits for the last flips of the CRTCs that change, and for its first frames.
    Draining(PendingCommit),
    /// The worker makes the commit.
    Committing(PendingCommit),
    /// The kernel took the commit, and the hardware has until this time to finish.
    Settling(PendingCommit, Duration),
    /// The worker captures a CRTC through a writeback connector.
    WritingBack,
    /// The session was paused during a job, whose result is of no use.
    Abandoned,
}

#[derive(Debug)]
pub(super) struct Reconciler {
    stage: Stage,
    worker: Worker,
    /// The card's part in the request in hand.
    request: Option<RequestPart>,
    suspects: Suspects,
    written_back: Option<Result<Vec<u8>, Refusal>>,
    /// Whether the card has yet to follow a change in what is wanted.
    is_behind: bool,
    has_reconciled_once: bool,
    /// Whether the card was just given up for EACCES.
    was_denied_access: bool,
    /// Whether a pause has cut a commit short, whose first frames no surface answers for.
    has_lost_a_commit: bool,
}

/// Where it stands.
impl Reconciler {
    pub fn new(worker: Worker) -> Reconciler {
        Reconciler {
            stage: Stage::Idle,
            worker,
            request: None,
            suspects: Suspects::default(),
            written_back: None,
            is_behind: false,
            has_reconciled_once: false,
            was_denied_access: false,
            has_lost_a_commit: false,
        }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }

    pub fn is_at_rest(&self, state: &CardState) -> bool {
        self.is_idle() && state.schedule.due().is_none()
    }

    pub fn has_unapplied_changes(&self, state: &CardState) -> bool {
        self.is_behind && !self.is_at_rest(state)
    }

    pub fn is_in_first_probe(&self, state: &CardState) -> bool {
        matches!(self.stage, Stage::Probing(_))
            && state.connectors.is_empty()
            && state.schedule.failures() == 0
    }

    pub fn has_reconciled_once(&self) -> bool {
        self.has_reconciled_once
    }

    pub fn take_access_denied(&mut self) -> bool {
        std::mem::take(&mut self.was_denied_access)
    }

    pub fn pending_commit(&self) -> Option<&PendingCommit> {
        match &self.stage {
            Stage::Draining(commit) => Some(commit),
            _ => self.submitted_commit(),
        }
    }

    /// The commit that the worker or the hardware is at.
    pub fn submitted_commit(&self) -> Option<&PendingCommit> {
        match &self.stage {
            Stage::Committing(commit) | Stage::Settling(commit, _) => Some(commit),
            _ => None,
        }
    }

    /// Whether the card may show a picture that belongs to none of its surfaces.
    pub fn may_show_a_first_frame(&self) -> bool {
        self.has_lost_a_commit || self.submitted_commit().is_some()
    }

    /// Whether this surface may not flip for now.
    pub fn holds(&self, surface: &Surface) -> bool {
        match &self.stage {
            Stage::Draining(commit) => {
                commit.stops(surface) && !commit.waits_for_overlays_of(surface)
            }
            Stage::Committing(commit) | Stage::Settling(commit, _) => commit.stops(surface),
            Stage::WritingBack => true,
            _ => false,
        }
    }

    /// When it next has something to do that no thread or event will prompt.
    pub fn deadline(&self, state: &CardState, may_probe: bool) -> Option<Duration> {
        match &self.stage {
            Stage::Idle if may_probe => state.schedule.due(),
            Stage::Settling(commit, _) if commit.has_every_event() => Some(Duration::ZERO),
            Stage::Settling(_, deadline) => Some(*deadline),
            _ => None,
        }
    }
}

/// Probing and planning.
impl Reconciler {
    /// What is wanted has changed.
    pub fn wanted_changed(&mut self, state: &mut CardState, now: Duration) {
        self.is_behind = true;
        // The plan that is about to be made takes the change along.
        if !matches!(self.stage, Stage::Probed) {
            state.reconcile_at(now);
        }
    }

    pub fn probe_if_due(&mut self, state: &mut CardState, now: Duration) {
        if self.is_idle()
            && let Some(probes) = state.schedule.take(now)
        {
            state.leases.revoke_ended(&**state.resources.card());
            self.worker
                .start(Job::Probe(state.probe_job(probes.clone())));
            self.stage = Stage::Probing(probes);
        }
    }

    pub fn receive(&mut self, report: Report, state: &mut CardState, shared: &mut Shared) {
        match report {
            Report::NeedsBuffer {
                connector,
                spec,
                plane,
                memory,
                answer,
            } => {
                let framebuffer =
                    state
                        .staged
                        .stage(connector, spec, &plane, memory, &mut state.resources);
                // It fails only if the job has panicked meanwhile.
                let _ = answer.send(framebuffer);
            }
            Report::Panicked(message) => {
                let card = state.resources.path().to_owned();
                shared.tell(Event::WorkerPanicked { card, message });
            }
            report => self.job_ended(report, state, shared),
        }
    }

    fn job_ended(&mut self, report: Report, state: &mut CardState, shared: &mut Shared) {
        match (std::mem::take(&mut self.stage), report) {
            (Stage::Probing(_), Report::Probed(Ok(probed))) => {
                state.merge(*probed, shared);
                self.is_behind |= state.connectors.has_pending();
                self.stage = Stage::Probed;
            }
            (Stage::Probing(probes), Report::Probed(Err(failure))) => {
                self.card_failed(failure.into(), probes, state, shared);
            }
            (Stage::Planning, Report::Planned(Ok(tested))) => self.planned(tested, state, shared),
            (Stage::Planning, Report::Planned(Err(failure))) => {
                self.card_failed(failure.into(), ProbeSet::default(), state, shared);
            }
            (Stage::Committing(commit), Report::Committed(result)) => {
                self.committed(commit, result, state, shared);
            }
            (Stage::WritingBack, Report::WrittenBack(result)) => {
                if result.is_err() {
                    // The connector may still hang on the CRTC.
                    state.reconcile_at(shared.now());
                }
                self.written_back = Some(result.map_err(|failure| Refusal::failed(failure.into())));
            }
            // The job was abandoned.
            _ => {}
        }
    }

    pub fn plan_if_probed(&mut self, state: &mut CardState, best_rank: DetectionRank) {
        if matches!(self.stage, Stage::Probed) {
            let inputs = planner_inputs(state, &mut self.suspects, best_rank);
            self.plan(inputs, Purpose::Reconciliation, state);
        }
    }

    /// Takes new gamma tables and demands for VRR to the card, if no reconciliation is about to.
    pub fn plan_gamma_and_vrr(&mut self, state: &mut CardState, best_rank: DetectionRank) {
        if state.connectors.has_new_gamma_or_vrr() && self.is_at_rest(state) {
            let inputs = planner_inputs(state, &mut self.suspects, best_rank);
            self.plan(inputs, Purpose::GammaOrVrr, state);
        }
    }

    fn plan(&mut self, inputs: Vec<PlannerInput>, purpose: Purpose<'_>, state: &mut CardState) {
        // A request may be only a test, or fail.
        if self.request.is_none() {
            state.connectors.gamma_and_vrr_planned();
        }
        match plan_job(state, inputs, purpose, !self.has_reconciled_once) {
            Some(job) => {
                self.worker.start(Job::Plan(Box::new(job)));
                self.stage = Stage::Planning;
            }
            None => {
                self.refuse(Refusal::Paused);
                self.stage = Stage::Idle;
            }
        }
    }

    fn planned(&mut self, tested: Box<TestedPlan>, state: &mut CardState, shared: &mut Shared) {
        if let Some(request) = &mut self.request {
            if request.judge(&tested.plan, &state.connectors) {
                self.stage = Stage::Tested(tested);
            }
            return;
        }
        let is_lit = |id: ConnectorId| {
            let plugged = state.connectors.get_plugged(id);
            plugged.is_some_and(|plugged| plugged.mode().is_some())
        };
        match doubtful_refusal(&tested.plan, state.schedule.failures(), is_lit) {
            Some(cause) => self.card_failed(cause, ProbeSet::default(), state, shared),
            None => self.drain(*tested, state, shared),
        }
    }
}

/// Committing.
impl Reconciler {
    fn drain(&mut self, tested: TestedPlan, state: &mut CardState, shared: &mut Shared) {
        if tested.modeset.request.values.is_empty() {
            self.succeeded(tested, state, shared);
            return;
        }
        let commit = PendingCommit::new(tested, shared.next_number());
        for surface in state.surfaces.values_mut() {
            if surface.has_overlays() && !commit.allows_overlays() {
                surface.pacer.request(shared.now());
            }
        }
        self.stage = Stage::Draining(commit);
    }

    pub fn ready_to_commit(&self, state: &CardState) -> Option<Vec<FirstFrame>> {
        match &self.stage {
            Stage::Draining(commit) => commit.first_frames(state),
            _ => None,
        }
    }

    pub fn commit(&mut self, state: &mut CardState) {
        self.stage = match std::mem::take(&mut self.stage) {
            Stage::Draining(commit) => {
                self.worker.start(Job::Commit(commit.job(state)));
                Stage::Committing(commit)
            }
            other => other,
        };
    }

    fn committed(
        &mut self,
        mut commit: PendingCommit,
        result: Result<Spares, Failure>,
        state: &mut CardState,
        shared: &mut Shared,
    ) {
        match result {
            Ok(_) if commit.is_blocking() => self.commit_ended(commit, state, shared),
            Ok(spares) => {
                let deadline = shared.now() + commit.accepted(spares);
                self.stage = Stage::Settling(commit, deadline);
            }
            Err(Failure::Kernel(errno)) if commit.retry_blocking(errno) => {
                self.stage = Stage::Draining(commit);
            }
            // If the CRTC will not go off, the real commit may still help.
            Err(_) if commit.tested().powers_off() => self.commit_ended(commit, state, shared),
            Err(failure) => self.commit_failed(commit.tested(), failure.into(), state, shared),
        }
    }

    /// Returns whether the event is that of a commit, and not of a page flip.
    pub fn take_event(&mut self, event: &FlipEvent) -> bool {
        match &mut self.stage {
            Stage::Committing(commit) | Stage::Settling(commit, _) => commit.take_event(event),
            _ => false,
        }
    }

    pub fn settle(&mut self, state: &mut CardState, shared: &mut Shared) {
        match std::mem::take(&mut self.stage) {
            Stage::Settling(commit, deadline)
                if commit.has_every_event() || deadline <= shared.now() =>
            {
                commit.report_lost_events(state, shared);
                self.commit_ended(commit, state, shared);
            }
            other => self.stage = other,
        }
        if self.is_idle() {
            state.staged.clear();
            state.resources.renderer_mut().let_an_unused_gpu_sleep();
        }
    }

    /// After a commit that powers CRTCs off, the real one follows.
    fn commit_ended(&mut self, commit: PendingCommit, state: &mut CardState, shared: &mut Shared) {
        let (mut tested, spares) = commit.into_parts();
        if tested.is_modeset() {
            for surface in state.surfaces.values_mut() {
                surface.pacer.wait_longer(shared.now());
            }
        }
        if tested.powers_off() {
            tested.power_off = AtomicRequest::default();
            self.drain(tested, state, shared);
            return;
        }
        self.succeeded(tested, state, shared);
        for (connector, spare) in spares {
            if let Some(surface) = state.surfaces.working_mut(connector) {
                surface.set_spare(spare);
            }
        }
    }

    fn succeeded(&mut self, tested: TestedPlan, state: &mut CardState, shared: &mut Shared) {
        let is_unfinished = state.adopt(tested, shared.now());
        self.suspects.committed(|id| {
            let plugged = state.connectors.get_plugged(*id);
            plugged.is_some_and(|plugged| plugged.is_pending())
        });
        self.stage = Stage::Idle;
        self.is_behind = false;
        self.has_lost_a_commit = false;
        shared.mark_heads_changed();
        state.schedule.succeeded();
        if is_unfinished {
            state.reconcile_at(shared.now());
        } else {
            self.has_reconciled_once = true;
            state.schedule_reprobe(shared.now());
        }
    }
}

/// Failures.
impl Reconciler {
    fn commit_failed(
        &mut self,
        tested: &TestedPlan,
        cause: Cause,
        state: &mut CardState,
        shared: &mut Shared,
    ) {
        let outputs = tested.modeset.setups.iter().map(|setup| ChangedOutput {
            connector: setup.connector,
            mode: setup.mode,
            was_working: state.surfaces.is_working(setup.connector),
        });
        let commit = FailedCommit {
            cause,
            outputs: outputs.collect(),
            is_request: self.request.is_some(),
        };
        if commit.discredits_imports() {
            state
                .resources
                .renderer_mut()
                .give_up_path(BufferKind::Imported);
        }
        match commit.blame() {
            Blame::Output(output, fault) => {
                let time = state.record_fault(output.connector, fault, output.mode, shared);
                state.reconcile_at(time);
            }
            Blame::Card(suspects) => {
                self.card_failed(cause, ProbeSet::default(), state, shared);
                self.suspects.add(suspects, state.schedule.failures());
            }
        }
    }

    /// A failure for which no one output is to blame. The retry makes the `probes` again.
    fn card_failed(
        &mut self,
        cause: Cause,
        probes: ProbeSet,
        state: &mut CardState,
        shared: &mut Shared,
    ) {
        if self.request.is_some() {
            self.refuse(Refusal::failed(cause));
            return;
        }
        let is_race = is_unplug_race(cause, state.schedule.failures());
        let retrying = state.schedule.failed(probes, shared.now());
        if is_race {
            return;
        }
        let card = state.resources.path().to_owned();
        if retrying {
            tracing::warn!("{}: {cause}; trying again", card.display());
        } else {
            let next = "giving up until the next hotplug or resume";
            tracing::warn!("{}: {cause}; {next}", card.display());
            state.give_up_on_dark_heads(cause);
            self.was_denied_access = cause == Cause::Kernel(to_model(Errno::ACCESS));
            self.has_reconciled_once = true;
            self.is_behind = false;
            shared.mark_heads_changed();
        }
        shared.tell(match cause {
            Cause::Kernel(errno) => Event::CardFault {
                card,
                errno,
                retrying,
            },
            Cause::Own(failure) => Event::BackendFault {
                card,
                failure,
                retrying,
            },
        });
    }
}

/// Requests, writeback and the session.
impl Reconciler {
    pub fn test_request(
        &mut self,
        state: &mut CardState,
        requested: &Requested,
        best_rank: DetectionRank,
    ) {
        let request = self.request.insert(RequestPart::default());
        if let Some(inputs) = request.begin(requested, &mut state.connectors, best_rank) {
            self.plan(inputs, Purpose::Request(requested), state);
        }
    }

    pub fn has_answered_the_request(&self) -> bool {
        matches!(
            self.stage,
            Stage::Idle | Stage::Tested(_) | Stage::Abandoned
        )
    }

    pub fn refusal(&self) -> Option<Refusal> {
        self.request.as_ref()?.refusal().cloned()
    }

    fn refuse(&mut self, refusal: Refusal) {
        if let Some(request) = &mut self.request {
            request.refuse(refusal);
        }
    }

    pub fn commit_request(&mut self, state: &mut CardState, shared: &mut Shared) {
        if let Stage::Tested(tested) = std::mem::take(&mut self.stage) {
            self.drain(*tested, state, shared);
        }
    }

    pub fn end_request(&mut self, state: &mut CardState) {
        if self.refusal().is_some() {
            for (_, plugged) in state.connectors.plugged_mut() {
                plugged.take_back_early_announcement();
            }
        }
        self.request = None;
        if matches!(self.stage, Stage::Tested(_)) {
            self.stage = Stage::Idle;
        }
    }

    pub fn start_writeback(&mut self, job: WritebackJob) {
        self.worker.start(Job::WriteBack(job));
        self.written_back = None;
        self.stage = Stage::WritingBack;
    }

    pub fn take_writeback(&mut self) -> Option<Result<Vec<u8>, Refusal>> {
        self.written_back.take()
    }

    pub fn pause(&mut self, state: &mut CardState) {
        // Its answer is dropped, and the resume does not probe every card.
        if let Stage::Probing(probes) = &self.stage {
            state.schedule.schedule(probes.clone(), Duration::ZERO);
        }
        self.worker
            .start(Job::Remove(state.surfaces.extra_framebuffers()));
        self.refuse(Refusal::Paused);
        self.is_behind = false;
        self.has_lost_a_commit |= self.submitted_commit().is_some();
        self.stage = match self.stage {
            Stage::Probing(_)
            | Stage::Planning
            | Stage::Committing(_)
            | Stage::WritingBack
            | Stage::Abandoned => Stage::Abandoned,
            Stage::Idle
            | Stage::Probed
            | Stage::Tested(_)
            | Stage::Draining(_)
            | Stage::Settling(..) => Stage::Idle,
        };
    }

    pub fn resume(&mut self) {
        self.suspects = Suspects::default();
    }
}
