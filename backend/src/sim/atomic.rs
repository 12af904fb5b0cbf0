//! The kernel's rules for atomic commits.

use super::{
    Injection, Stamps,
    properties::{DEFINITIONS, Definition, Takes},
    state::{NO_FENCE, Port, State, Values},
};
use crate::drm::{AtomicRequest, Commit, FlipEvent, mode_from_blob};
use headway_output_manager::{Mode, internal::CrtcId};
use rustix::io::{Errno, Result};
use std::{collections::BTreeSet, time::Duration};

fn require(condition: bool, errno: Errno) -> Result<()> {
    if condition { Ok(()) } else { Err(errno) }
}

fn within(limit: Option<u32>, mode: Mode) -> bool {
    limit.is_none_or(|limit| mode.clock_khz <= limit)
}

/// What an accepted commit leaves to its caller.
#[derive(Debug, Default)]
pub(super) struct Aftermath {
    /// When the hardware is done.
    pub done: Duration,
    /// The connectors whose link failed to train.
    pub bad_links: Vec<u32>,
}

impl State {
    /// The mode of a CRTC, whether it is active or not.
    pub fn mode(&self, values: &Values, crtc: u32) -> Option<Mode> {
        Some(mode_from_blob(&self.blobs.get(&values.id(crtc, "MODE_ID"))?.value)?.0)
    }

    fn ports_on<'a>(&'a self, values: &'a Values, crtc: u32) -> impl Iterator<Item = &'a Port> {
        self.ports
            .values()
            .filter(move |port| values.id(port.id, "CRTC_ID") == crtc)
    }

    pub fn commit(
        &mut self,
        request: &AtomicRequest,
        commit: Commit,
        now: Duration,
    ) -> Result<Aftermath> {
        require(self.is_master, Errno::ACCESS)?;
        if commit == Commit::Test {
            self.tests += 1;
            self.faults.tests.fire()?;
        }
        let (next, touched) = self.with(request)?;
        let modeset: BTreeSet<u32> = touched
            .iter()
            .copied()
            .filter(|&crtc| self.needs_modeset(&next, crtc))
            .collect();
        let is_drawn_in = |crtc: &u32| {
            self.faults.modesets_all && !modeset.is_empty() && self.values.get(*crtc, "ACTIVE") != 0
        };
        let involved: BTreeSet<u32> = self
            .crtcs
            .iter()
            .map(|crtc| crtc.id)
            .filter(is_drawn_in)
            .chain(touched.clone())
            .collect();
        self.check_planes(&next)?;
        self.check_routes(&next, &modeset)?;
        self.check_limits(&next, &modeset)?;
        self.check_colours(&next)?;

        let token = match commit {
            Commit::Test => return Ok(Aftermath::default()),
            Commit::Flip { token, tears } => {
                require(
                    modeset.is_empty() && (!tears || self.changes_only_buffers(&next)),
                    Errno::INVAL,
                )?;
                self.faults.flips.fire()?;
                if let Some(errno) = self.faults.breaking_planes.errno
                    && touched
                        .iter()
                        .any(|&crtc| self.has_a_breaking_plane(&next, crtc))
                {
                    Injection::new(1, errno).fire()?;
                }
                Some(token)
            }
            Commit::Modeset { token } => Some(token),
            Commit::BlockingModeset => None,
        };
        if token.is_some() {
            let was_on =
                |crtc: u32| self.values.get(crtc, "ACTIVE") != 0 && !self.faults.self_refreshes;
            let is_ever_on = |crtc: &u32| was_on(*crtc) || next.get(*crtc, "ACTIVE") != 0;
            require(
                !touched.is_empty() && touched.iter().all(is_ever_on),
                Errno::INVAL,
            )?;
            require(
                self.crtcs
                    .iter()
                    .all(|crtc| !involved.contains(&crtc.id) || crtc.busy_until <= now),
                Errno::BUSY,
            )?;
        }
        let is_flip = matches!(commit, Commit::Flip { .. });
        if !is_flip {
            self.faults.commits.fire()?;
            require(
                self.lit(&next, &modeset)
                    .all(|(port, mode)| within(port.faults.committed_khz, mode)),
                Errno::IO,
            )?;
            self.commits += 1;
        }

        let before = std::mem::replace(&mut self.values, next);
        self.take_fences();
        self.take_clips(&touched);
        for port in self.ports.values_mut() {
            port.joint_flips += u32::from(
                is_flip
                    && touched.len() > 1
                    && touched.contains(&self.values.id(port.id, "CRTC_ID")),
            );
            // The higher states are the locked ones.
            if port.kind.name() == "eDP" && self.values.get(port.id, "privacy-screen hw-state") < 2
            {
                self.values.set(
                    port.id,
                    "privacy-screen hw-state",
                    self.values.get(port.id, "privacy-screen sw-state"),
                );
            }
        }
        let mut aftermath = Aftermath::default();
        for index in 0..self.crtcs.len() {
            let id = self.crtcs[index].id;
            if touched.contains(&id) {
                let start = now + self.flip_lead(&before, index);
                self.program(index, modeset.contains(&id), commit, start, &mut aftermath);
                token
                    .into_iter()
                    .for_each(|token| self.queue_event(index, token, is_flip));
            }
        }
        for crtc in self
            .crtcs
            .iter_mut()
            .filter(|crtc| involved.contains(&crtc.id) && !touched.contains(&crtc.id))
        {
            crtc.busy_until = crtc.busy_until.max(aftermath.done);
        }
        self.collect_garbage();
        self.set_timer();
        Ok(aftermath)
    }

    fn has_a_breaking_plane(&self, values: &Values, crtc: u32) -> bool {
        let Some(crtc) = self.crtcs.iter().find(|other| other.id == crtc) else {
            return false;
        };
        let breaking = self.faults.breaking_planes;
        let [primary, overlay, cursor] = crtc
            .planes
            .map(|plane| self.framebuffers.get(&values.id(plane, "FB_ID")));
        (breaking.client_buffer && primary.is_some_and(|framebuffer| framebuffer.value.is_imported))
            || (breaking.overlay && overlay.is_some())
            || (breaking.cursor && cursor.is_some())
    }

    /// See [`Faults::flips_wait`](super::Faults::flips_wait).
    pub fn flip_would_wait(&self, request: &AtomicRequest, now: Duration) -> bool {
        if !self.faults.flips_wait {
            return false;
        }
        let Ok((next, _)) = self.with(request) else {
            return false;
        };
        let shape = |values: &Values, plane: u32| {
            ["CRTC_ID", "CRTC_W", "CRTC_H"].map(|name| values.get(plane, name))
        };
        let mut planes = self.crtcs.iter().flat_map(|crtc| crtc.planes);
        let changes_shape = planes.any(|plane| shape(&self.values, plane) != shape(&next, plane));
        now < self.slow_until
            || (changes_shape && self.crtcs.iter().any(|crtc| crtc.busy_until > now))
    }

    /// How long before a vblank the commit that has just been made must come, to be shown at it.
    fn flip_lead(&self, before: &Values, index: usize) -> Duration {
        let crtc = &self.crtcs[index];
        let keeps_its_buffer =
            before.get(crtc.planes[0], "FB_ID") == self.values.get(crtc.planes[0], "FB_ID");
        let is_slow = self.faults.slow_vrr_cursor
            && keeps_its_buffer
            && self.values.get(crtc.id, "VRR_ENABLED") != 0;
        match self.mode(&self.values, crtc.id) {
            Some(mode) if is_slow => mode.period() * 2,
            _ => self.faults.flip_lead,
        }
    }

    fn changes_only_buffers(&self, next: &Values) -> bool {
        next.0
            .iter()
            .flat_map(|(object, values)| {
                values
                    .iter()
                    .map(move |(name, value)| (*object, *name, *value))
            })
            .all(|(object, name, value)| {
                let is_primary = self.crtcs.iter().any(|crtc| crtc.planes[0] == object);
                value == self.values.get(object, name)
                    || (is_primary && ["FB_ID", "FB_DAMAGE_CLIPS"].contains(&name))
            })
    }

    /// A fence lasts for one commit.
    fn take_fences(&mut self) {
        for plane in self.crtcs.iter().flat_map(|crtc| crtc.planes) {
            self.fences += u32::from(self.values.get(plane, "IN_FENCE_FD") != NO_FENCE);
            self.values.set(plane, "IN_FENCE_FD", NO_FENCE);
        }
    }

    /// Clips last for one commit.
    fn take_clips(&mut self, touched: &BTreeSet<u32>) {
        for crtc in self.crtcs.iter().filter(|crtc| touched.contains(&crtc.id)) {
            let clips = self
                .blobs
                .get(&self.values.id(crtc.planes[0], "FB_DAMAGE_CLIPS"));
            let number = |bytes: &[u8]| bytes.try_into().map_or(0, i32::from_ne_bytes);
            let first = clips.and_then(|clips| {
                clips
                    .value
                    .chunks(4)
                    .take(4)
                    .map(number)
                    .collect::<Vec<i32>>()
                    .try_into()
                    .ok()
            });
            self.ports
                .values_mut()
                .filter(|port| self.values.id(port.id, "CRTC_ID") == crtc.id)
                .for_each(|port| port.damage = first);
            self.values.set(crtc.planes[0], "FB_DAMAGE_CLIPS", 0u32);
        }
    }

    /// The values after a request, and the CRTCs that it draws in.
    fn with(&self, request: &AtomicRequest) -> Result<(Values, BTreeSet<u32>)> {
        let (mut next, mut touched) = (self.values.clone(), BTreeSet::new());
        for (&(object, property), &value) in &request.values {
            let Definition {
                name,
                takes,
                is_immutable,
            } = DEFINITIONS
                .get((property as usize).wrapping_sub(1))
                .ok_or(Errno::NOENT)?;
            let name = *name;
            let slot = next
                .0
                .get_mut(&object)
                .and_then(|values| values.get_mut(name))
                .ok_or(Errno::NOENT)?;
            let is_valid = match *takes {
                Takes::Blob => value == 0 || self.blobs.contains_key(&(value as u32)),
                Takes::Object if name == "FB_ID" => {
                    value == 0 || self.framebuffers.contains_key(&(value as u32))
                }
                Takes::Object => {
                    value == 0 || self.crtcs.iter().any(|crtc| u64::from(crtc.id) == value)
                }
                Takes::Range(least, greatest) => (least..=greatest).contains(&value),
                Takes::Names(names) => names
                    .get(value as usize)
                    .is_some_and(|name| !name.is_empty()),
                Takes::Any => true,
            };
            // Only the kernel can say that a link is protected.
            require(
                is_valid && !is_immutable && (name, value) != ("Content Protection", 2),
                Errno::INVAL,
            )?;
            // Userspace cannot make a link bad.
            *slot = if name == "link-status" {
                value.min(*slot)
            } else {
                value
            };
            touched.extend([
                object,
                self.values.id(object, "CRTC_ID"),
                next.id(object, "CRTC_ID"),
            ]);
        }
        touched.retain(|id| self.crtcs.iter().any(|crtc| crtc.id == *id));
        Ok((next, touched))
    }

    fn needs_modeset(&self, next: &Values, crtc: u32) -> bool {
        let state = |values: &Values| {
            let link = |port: &Port| {
                (
                    port.id,
                    values.get(port.id, "link-status"),
                    values.get(port.id, "max bpc"),
                )
            };
            (
                values.get(crtc, "ACTIVE"),
                self.mode(values, crtc),
                self.ports_on(values, crtc).map(link).collect::<Vec<_>>(),
            )
        };
        state(&self.values) != state(next)
    }

    /// The connectors that are lit through these CRTCs, with their modes.
    fn lit<'a>(
        &'a self,
        values: &'a Values,
        crtcs: &'a BTreeSet<u32>,
    ) -> impl Iterator<Item = (&'a Port, Mode)> {
        self.ports.values().filter_map(|port| {
            let crtc = crtcs
                .get(&values.id(port.id, "CRTC_ID"))
                .filter(|crtc| values.get(**crtc, "ACTIVE") != 0)?;
            Some((port, self.mode(values, *crtc)?))
        })
    }

    fn check_planes(&self, next: &Values) -> Result<()> {
        for (crtc, kind, plane) in self.crtcs.iter().flat_map(|crtc| {
            (0..)
                .zip(crtc.planes)
                .map(|(kind, plane)| (crtc.id, kind, plane))
        }) {
            let get = |name: &str| next.get(plane, name);
            require(
                get("IN_FENCE_FD") == NO_FENCE || !self.faults.refuses_fences,
                Errno::PERM,
            )?;
            require((get("FB_ID") == 0) == (get("CRTC_ID") == 0), Errno::INVAL)?;
            let Some(framebuffer) = self.framebuffers.get(&next.id(plane, "FB_ID")) else {
                continue;
            };
            let (width, height) = framebuffer.value.size;
            require(get("CRTC_ID") == u64::from(crtc), Errno::INVAL)?;
            require(
                get("SRC_X").saturating_add(get("SRC_W")) <= u64::from(width) << 16,
                Errno::NOSPC,
            )?;
            require(
                get("SRC_Y").saturating_add(get("SRC_H")) <= u64::from(height) << 16,
                Errno::NOSPC,
            )?;
            require(
                (get("SRC_W") >> 16, get("SRC_H") >> 16) == (get("CRTC_W"), get("CRTC_H")),
                Errno::RANGE,
            )?;
            let (width, height) = self.mode(next, crtc).ok_or(Errno::INVAL)?.size();
            let covers = get("CRTC_X") | get("CRTC_Y") == 0
                && get("CRTC_W") >= u64::from(width)
                && get("CRTC_H") >= u64::from(height);
            require(
                (kind != 0 || covers) && (kind != 1 || !self.faults.refuses_overlays),
                Errno::INVAL,
            )?;
        }
        Ok(())
    }

    fn check_routes(&self, next: &Values, modeset: &BTreeSet<u32>) -> Result<()> {
        let mut taken = 0u32;
        for (bit, crtc) in (0u32..).zip(&self.crtcs) {
            let mode = self.mode(next, crtc.id);
            require(
                mode.is_some() == (next.get(crtc.id, "MODE_ID") != 0),
                Errno::INVAL,
            )?;
            require(
                mode.is_some_and(|mode| mode.is_sane()) || next.get(crtc.id, "ACTIVE") == 0,
                Errno::INVAL,
            )?;
            let count = self.ports_on(next, crtc.id).count();
            require(
                (count > 0) == mode.is_some() && (count < 2 || !self.faults.refuses_clones),
                Errno::INVAL,
            )?;
            let mut siblings = 0u32;
            for port in self.ports_on(next, crtc.id) {
                // As drivers do, take the first encoder that suits the CRTC.
                let mut suitable =
                    (0u32..)
                        .zip(&self.encoders)
                        .filter(|(index, encoder): &(u32, _)| {
                            port.encoders >> index & 1 == 1
                                && encoder.possible_crtcs >> bit & 1 == 1
                        });
                let (index, encoder): (u32, _) = suitable.next().ok_or(Errno::INVAL)?;
                require(
                    taken >> index & 1 == 0 && siblings & !encoder.possible_clones == 0,
                    Errno::INVAL,
                )?;
                (taken, siblings) = (taken | 1 << index, siblings | 1 << index);
            }
        }
        require(
            self.lit(next, modeset).all(|(port, _)| !port.is_destroyed),
            Errno::INVAL,
        )
    }

    fn check_limits(&self, next: &Values, modeset: &BTreeSet<u32>) -> Result<()> {
        let bridges_agree = |(port, mode): (&Port, Mode)| {
            within(port.faults.listed_khz, mode) && within(port.faults.accepted_khz, mode)
        };
        require(self.lit(next, modeset).all(bridges_agree), Errno::INVAL)?;

        let all = self.crtcs.iter().map(|crtc| crtc.id).collect();
        let is_jammed = self.faults.jams_on_unplug
            && self.lit(next, &all).any(|(port, _)| port.monitor.is_none());
        require(
            !is_jammed || self.lit(next, modeset).next().is_none(),
            Errno::INVAL,
        )?;

        // A flip that adds nothing to the load is never refused.
        let (load, before) = (self.load(next, &all), self.load(&self.values, &all));
        let is_judged = load > before || self.lit(next, modeset).next().is_some();
        require(
            !is_judged
                || self
                    .faults
                    .budget_khz
                    .is_none_or(|budget| load <= budget.into()),
            Errno::NOSPC,
        )
    }

    fn check_colours(&self, next: &Values) -> Result<()> {
        for crtc in self.crtcs.iter().map(|crtc| crtc.id) {
            let table = self
                .blobs
                .get(&next.id(crtc, "GAMMA_LUT"))
                .filter(|_| next.id(crtc, "GAMMA_LUT") != self.values.id(crtc, "GAMMA_LUT"));
            let fits = |length: usize| {
                length as u64 == next.get(crtc, "GAMMA_LUT_SIZE") * 8 && !self.faults.refuses_gamma
            };
            require(
                table.is_none_or(|table| fits(table.value.len())),
                Errno::INVAL,
            )?;
            let has_colour = |port: &Port| {
                next.get(port.id, "Colorspace") | next.get(port.id, "HDR_OUTPUT_METADATA") != 0
            };
            require(
                !self
                    .ports_on(next, crtc)
                    .any(|port| port.faults.refuses_colour && has_colour(port)),
                Errno::INVAL,
            )?;
        }
        Ok(())
    }

    fn load(&self, values: &Values, crtcs: &BTreeSet<u32>) -> u64 {
        let load = |(port, mode): (&Port, Mode)| {
            let has_modifier = self
                .picture_of(values, port)
                .is_some_and(|framebuffer| framebuffer.has_modifier);
            let quarters =
                4 + u64::from(has_modifier) + u64::from(self.corner_of(values, port, 1).is_some());
            u64::from(mode.clock_khz) * values.get(port.id, "max bpc") * quarters / 32
        };
        self.lit(values, crtcs).map(load).sum()
    }

    /// Where one of the planes behind a port is, if it is on.
    pub fn corner_of(&self, values: &Values, port: &Port, kind: usize) -> Option<(i32, i32)> {
        let plane = self
            .crtcs
            .iter()
            .find(|crtc| crtc.id == values.id(port.id, "CRTC_ID"))?
            .planes[kind];
        (values.get(plane, "FB_ID") != 0).then(|| {
            (
                values.get(plane, "CRTC_X") as i32,
                values.get(plane, "CRTC_Y") as i32,
            )
        })
    }

    /// The framebuffer on the primary plane behind a port.
    pub fn picture_of(&self, values: &Values, port: &Port) -> Option<&super::state::Framebuffer> {
        let crtc = self
            .crtcs
            .iter()
            .find(|crtc| crtc.id == values.id(port.id, "CRTC_ID"))?;
        Some(
            &self
                .framebuffers
                .get(&values.id(crtc.planes[0], "FB_ID"))?
                .value,
        )
    }

    /// Does to one CRTC what the hardware would.
    fn program(
        &mut self,
        index: usize,
        is_modeset: bool,
        commit: Commit,
        now: Duration,
        aftermath: &mut Aftermath,
    ) {
        let id = self.crtcs[index].id;
        let mode = self
            .mode(&self.values, id)
            .filter(|_| self.values.get(id, "ACTIVE") != 0);
        let primary = self.values.id(self.crtcs[index].planes[0], "FB_ID");
        let corner = self
            .framebuffers
            .get(&primary)
            .and_then(|framebuffer| framebuffer.value.pixels.pixel(0));
        let crtc = &mut self.crtcs[index];
        crtc.busy_until = crtc.busy_until.max(if self.faults.holds_flips {
            self.slow_until.max(now)
        } else {
            now
        });
        let port = self
            .ports
            .values_mut()
            .find(|port| self.values.id(port.id, "CRTC_ID") == id);
        if let Some((port, mode)) = port.zip(mode) {
            if is_modeset {
                port.first_corner = corner.unwrap_or(0) & 0xff_ffff;
                crtc.busy_until += port.faults.enable_time;
                crtc.started = crtc.busy_until;
                self.slow_until = self.slow_until.max(crtc.started);
                (port.enables, port.last_flip) = (port.enables + 1, None);
                if !within(port.faults.trained_khz, mode) {
                    self.values.set(port.id, "link-status", 1u32);
                    aftermath.bad_links.push(port.id);
                }
            }
            let is_torn = matches!(commit, Commit::Flip { tears: true, .. });
            port.torn_flips += u32::from(is_torn);
            if self.has_vblank && self.values.get(id, "VRR_ENABLED") != 0 && !is_torn {
                // The vblank waits for the frame, but never comes early.
                crtc.busy_until = crtc.busy_until.max(crtc.started + mode.period());
                crtc.started = crtc.busy_until;
            } else if self.has_vblank && !is_torn {
                let vblanks =
                    (crtc.busy_until - crtc.started).as_nanos() / mode.period().as_nanos() + 1;
                crtc.busy_until = crtc.started
                    + Duration::from_nanos((vblanks * mode.period().as_nanos()) as u64);
            }
            if matches!(commit, Commit::Flip { .. }) {
                port.flips += 1;
                self.flips_while_slow += u32::from(now < self.slow_until);
                let gap = port
                    .last_flip
                    .replace(crtc.busy_until)
                    .map_or(Duration::ZERO, |last| crtc.busy_until - last);
                port.longest_gap = port.longest_gap.max(gap);
                let refreshes = gap.div_duration_f64(mode.period()).round() as u32;
                port.skipped_vblanks += refreshes.saturating_sub(1);
            }
        }
        aftermath.done = aftermath.done.max(crtc.busy_until);
    }

    fn queue_event(&mut self, index: usize, token: u64, is_flip: bool) {
        if is_flip && self.faults.lost_events > 0 {
            self.faults.lost_events -= 1;
            self.crtcs[index].busy_until += self.faults.hang_time;
            return;
        }
        let crtc = &self.crtcs[index];
        if is_flip && self.has_a_breaking_plane(&self.values, crtc.id) {
            return;
        }
        let period = self
            .mode(&self.values, crtc.id)
            .filter(|_| self.has_vblank && !self.faults.zero_sequence)
            .map(|mode| mode.period());
        let sequence = period.map_or(0, |period| {
            (crtc.busy_until.as_nanos() / period.as_nanos()) as u32
        });
        let time = match self.faults.stamps {
            Stamps::True => crtc.busy_until,
            Stamps::Zero => Duration::ZERO,
            Stamps::Repeated => crtc.started,
            Stamps::Future => crtc.busy_until + Duration::from_secs(3600),
        };
        let event = FlipEvent {
            crtc: CrtcId(crtc.id),
            token,
            sequence,
            time,
        };
        self.events.push((crtc.busy_until, event));
        if self.faults.stray_events {
            self.events.extend(
                [
                    event,
                    FlipEvent {
                        crtc: CrtcId(u32::MAX),
                        ..event
                    },
                ]
                .map(|stray| (crtc.busy_until, stray)),
            );
        }
    }
}
