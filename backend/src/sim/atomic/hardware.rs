//! What the hardware does with a commit that has passed its checks: it powers up, trains links,
//! waits for a vblank and sends flip events.

use super::{AtomicState, CommitOutcome, is_within};
use crate::{
    drm::{Commit, FlipEvent, Vblank},
    sim::{
        FlipTimestamps, PlaneType,
        properties::{FIRST_LOCKED_PRIVACY_STATE, LINK_BAD},
        state::{Counters, Crtc, NO_FENCE, State, Values},
    },
};
use headway_output_manager::internal::CrtcId;
use rustix::io::Errno;
use std::{collections::BTreeSet, time::Duration};

impl State {
    /// Makes `next` the card's state.
    pub(super) fn apply(
        &mut self,
        next: AtomicState,
        commit: Commit,
        now: Duration,
    ) -> CommitOutcome {
        let previous = std::mem::replace(&mut self.values, next.values);
        self.count_commit(commit, &next.crtcs);
        self.consume_fences();
        self.consume_damage(&next.crtcs);
        self.update_privacy_screens();

        let mut outcome = CommitOutcome::default();
        for index in 0..self.crtcs.len() {
            let id = self.crtcs[index].id;
            if !next.crtcs.contains(&id) {
                continue;
            }
            let start = now + self.flip_lead(&previous, &self.crtcs[index]);
            self.begin_update(index, start);
            if next.modesets.contains(&id) {
                self.power_up(index, &mut outcome.bad_links);
            }
            self.show_frame(index, commit, start);
            outcome.done = outcome.done.max(self.crtcs[index].busy_until);
            match commit {
                Commit::Flip { token, .. } => self.finish_flip(index, token),
                Commit::Modeset { token } => self.queue_event(index, token),
                Commit::Test | Commit::BlockingModeset => {}
            }
        }
        for crtc in &mut self.crtcs {
            if next.added_crtcs.contains(&crtc.id) {
                crtc.busy_until = crtc.busy_until.max(outcome.done);
            }
        }
        self.collect_garbage();
        self.set_timer();
        outcome
    }

    fn count_commit(&mut self, commit: Commit, crtcs: &BTreeSet<u32>) {
        if !matches!(commit, Commit::Flip { .. }) {
            self.commits += 1;
        } else if crtcs.len() > 1 {
            for connector in self.connectors.values_mut() {
                if crtcs.contains(&self.values.id(connector.id, "CRTC_ID")) {
                    connector.counters.joint_flips += 1;
                }
            }
        }
    }

    /// A fence lasts for one commit.
    fn consume_fences(&mut self) {
        for plane in self.planes.iter().map(|plane| plane.id) {
            if self.values.get(plane, "IN_FENCE_FD") != NO_FENCE {
                self.fences += 1;
                self.values.set(plane, "IN_FENCE_FD", NO_FENCE);
            }
        }
    }

    /// Damage clips last for one commit.
    fn consume_damage(&mut self, crtcs: &BTreeSet<u32>) {
        for crtc in self.crtcs.iter().filter(|crtc| crtcs.contains(&crtc.id)) {
            let primary = self.plane_on(&self.values, crtc.id, PlaneType::Primary);
            let blob = self.values.id(primary, "FB_DAMAGE_CLIPS");
            let damage = self
                .blobs
                .get(&blob)
                .and_then(|blob| first_clip(&blob.value));
            for connector in self.connectors.values_mut() {
                if self.values.id(connector.id, "CRTC_ID") == crtc.id {
                    connector.damage = damage;
                }
            }
        }
        for plane in &self.planes {
            self.values.update(plane.id, "FB_DAMAGE_CLIPS", 0u32);
        }
    }

    /// A panel's privacy screen follows the software state, unless it is locked.
    fn update_privacy_screens(&mut self) {
        for connector in self.connectors.values() {
            let id = connector.id;
            let state = self.values.get(id, "privacy-screen hw-state");
            if connector.kind.name() == "eDP" && state < FIRST_LOCKED_PRIVACY_STATE {
                let wanted = self.values.get(id, "privacy-screen sw-state");
                self.values.update(id, "privacy-screen hw-state", wanted);
            }
        }
    }

    /// How long before a vblank this commit must come, to be shown at it.
    fn flip_lead(&self, previous: &Values, crtc: &Crtc) -> Duration {
        let primary = self.plane_on(&self.values, crtc.id, PlaneType::Primary);
        let keeps_buffer = previous.get(primary, "FB_ID") == self.values.get(primary, "FB_ID");
        let is_slow = self.faults.slow_vrr_cursor
            && keeps_buffer
            && self.values.get(crtc.id, "VRR_ENABLED") != 0;
        match self.mode(&self.values, crtc.id) {
            Some(mode) if is_slow => mode.period() * 2,
            _ => self.faults.flip_lead,
        }
    }

    /// An update begins at `start`, or when whatever holds it up is done.
    fn begin_update(&mut self, index: usize, start: Duration) {
        let crtc = &mut self.crtcs[index];
        crtc.busy_until = crtc.busy_until.max(start);
        if self.faults.holds_flips {
            crtc.busy_until = crtc.busy_until.max(self.slow_until);
        }
    }

    /// Powers up an active CRTC's first connector, and trains its link.
    fn power_up(&mut self, index: usize, bad_links: &mut Vec<u32>) {
        let id = self.crtcs[index].id;
        let Some(mode) = self.active_mode(&self.values, id) else {
            return;
        };
        let corner = self
            .shown_on(&self.values, id, PlaneType::Primary)
            .map(|framebuffer| framebuffer.color(0));
        let mut connectors = self.connectors.values_mut();
        let Some(connector) = connectors.find(|it| self.values.id(it.id, "CRTC_ID") == id) else {
            return;
        };
        connector.first_corner = corner.unwrap_or(0);
        connector.counters.enables += 1;
        connector.counters.last_flip = None;

        let crtc = &mut self.crtcs[index];
        crtc.busy_until += connector.faults.enable_time;
        crtc.vblank_origin = crtc.busy_until;
        self.slow_until = self.slow_until.max(crtc.busy_until);

        if !is_within(connector.faults.trained_khz, mode) {
            self.values.set(connector.id, "link-status", LINK_BAD);
            bad_links.push(connector.id);
        }
    }

    /// Keeps an active CRTC busy until its new frame is shown, and counts a flip on its first
    /// connector.
    fn show_frame(&mut self, index: usize, commit: Commit, start: Duration) {
        let id = self.crtcs[index].id;
        let Some(mode) = self.active_mode(&self.values, id) else {
            return;
        };
        let mut connectors = self.connectors.values_mut();
        let Some(connector) = connectors.find(|it| self.values.id(it.id, "CRTC_ID") == id) else {
            return;
        };
        let crtc = &mut self.crtcs[index];
        if matches!(commit, Commit::Flip { tears: true, .. }) {
            connector.counters.torn_flips += 1;
        } else if self.has_vblank && self.values.get(id, "VRR_ENABLED") != 0 {
            crtc.wait_for_variable_vblank(mode.period());
        } else if self.has_vblank {
            crtc.wait_for_vblank(mode.period());
        }
        if matches!(commit, Commit::Flip { .. }) {
            connector
                .counters
                .count_flip(crtc.busy_until, mode.period());
            if start < self.slow_until {
                self.flips_while_slow += 1;
            }
        }
    }

    /// Queues a flip's event, unless a fault loses it.
    fn finish_flip(&mut self, index: usize, token: u64) {
        if self.faults.lost_events > 0 {
            self.faults.lost_events -= 1;
            self.crtcs[index].busy_until += self.faults.hang_time;
        } else if !self.has_breaking_plane(&self.values, self.crtcs[index].id) {
            self.queue_event(index, token);
        }
    }

    pub fn last_vblank(&self, index: usize, now: Duration) -> Result<Vblank, Errno> {
        if !self.has_vblank || self.faults.zero_sequence {
            return Err(Errno::OPNOTSUPP);
        }
        let crtc = self.crtcs.get(index).ok_or(Errno::INVAL)?;
        let mode = self.active_mode(&self.values, crtc.id);
        let period = mode.ok_or(Errno::INVAL)?.period().as_nanos().max(1);
        let into_period = now.saturating_sub(crtc.vblank_origin).as_nanos() % period;
        let time = now - Duration::from_nanos(into_period as u64);
        let sequence = (time.as_nanos() / period) as u32;
        Ok(Vblank { sequence, time })
    }

    fn queue_event(&mut self, index: usize, token: u64) {
        let crtc = &self.crtcs[index];
        let due = crtc.busy_until;
        let counts_vblanks = self.has_vblank && !self.faults.zero_sequence;
        let sequence = match self.mode(&self.values, crtc.id) {
            Some(mode) if counts_vblanks => (due.as_nanos() / mode.period().as_nanos()) as u32,
            _ => 0,
        };
        let time = match self.faults.stamps {
            FlipTimestamps::True => due,
            FlipTimestamps::Zero => Duration::ZERO,
            FlipTimestamps::Repeated => crtc.vblank_origin,
            FlipTimestamps::Future => due + Duration::from_secs(3600),
        };
        let event = FlipEvent {
            crtc: CrtcId(crtc.id),
            token,
            sequence,
            time,
        };
        self.events.push((due, event));
        if self.faults.stray_events {
            let for_no_crtc = FlipEvent {
                crtc: CrtcId(u32::MAX),
                ..event
            };
            self.events.push((due, event));
            self.events.push((due, for_no_crtc));
        }
    }
}

impl Crtc {
    fn wait_for_vblank(&mut self, period: Duration) {
        let elapsed = self.busy_until - self.vblank_origin;
        let vblanks = elapsed.as_nanos() / period.as_nanos() + 1;
        let offset = Duration::from_nanos((vblanks * period.as_nanos()) as u64);
        self.busy_until = self.vblank_origin + offset;
    }

    /// With adaptive sync the vblank waits for the frame, but comes no sooner than the mode allows.
    fn wait_for_variable_vblank(&mut self, period: Duration) {
        self.busy_until = self.busy_until.max(self.vblank_origin + period);
        self.vblank_origin = self.busy_until;
    }
}

impl Counters {
    fn count_flip(&mut self, shown: Duration, period: Duration) {
        self.flips += 1;
        let gap = self.last_flip.map_or(Duration::ZERO, |last| shown - last);
        self.last_flip = Some(shown);
        self.longest_gap = self.longest_gap.max(gap);
        let refreshes = gap.div_duration_f64(period).round() as u32;
        self.skipped_vblanks += refreshes.saturating_sub(1);
    }
}

/// The first `drm_mode_rect` in a blob.
fn first_clip(blob: &[u8]) -> Option<[i32; 4]> {
    let (words, _) = blob.as_chunks::<4>();
    Some(words.first_chunk::<4>()?.map(i32::from_ne_bytes))
}
