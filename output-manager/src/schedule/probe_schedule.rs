//! When a card is next reconciled, and which connectors are probed first.
//!
//! To reconcile a card is to probe its connectors, plan a modeset and commit it.

use crate::display::ConnectorId;
use std::{collections::BTreeMap, time::Duration};

/// Hotplug events that come within this time of the first are handled together.
const BURST: Duration = Duration::from_millis(30);
const MAX_FAILURES: u32 = 8;
const MAX_REPROBES: u32 = 5;

/// How long to wait after the `attempt`-th failure in a row: 50 ms, doubling up to 2 s.
pub fn backoff(attempt: u32) -> Duration {
    let doublings = attempt.saturating_sub(1).min(6);
    Duration::from_millis(50 << doublings).min(Duration::from_secs(2))
}

/// How a connector is probed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProbeKind {
    /// Read what the kernel already knows.
    Reread,
    /// Make the driver ask the monitor, which can take most of a second.
    Probe,
}

/// The connectors to probe. New ones are always probed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProbeSet {
    all: bool,
    named: BTreeMap<ConnectorId, ProbeKind>,
}

impl ProbeSet {
    /// Probes every connector.
    pub fn all() -> ProbeSet {
        ProbeSet {
            all: true,
            named: BTreeMap::new(),
        }
    }

    /// Probes these connectors.
    pub fn of(connectors: impl IntoIterator<Item = ConnectorId>, kind: ProbeKind) -> ProbeSet {
        ProbeSet {
            all: false,
            named: connectors.into_iter().map(|id| (id, kind)).collect(),
        }
    }

    /// How a known connector is probed, if at all.
    pub fn look_at(&self, connector: ConnectorId) -> Option<ProbeKind> {
        if self.all {
            Some(ProbeKind::Probe)
        } else {
            self.named.get(&connector).copied()
        }
    }

    fn merge(&mut self, other: ProbeSet) {
        self.all |= other.all;
        for (connector, kind) in other.named {
            let entry = self.named.entry(connector).or_insert(kind);
            *entry = kind.max(*entry);
        }
    }
}

/// A card's next reconciliation. Retries are bounded, and each outside event resets their count.
#[derive(Debug, Default)]
pub struct ProbeSchedule {
    probes: ProbeSet,
    due: Option<Duration>,
    failures: u32,
    reprobes: u32,
}

impl ProbeSchedule {
    /// When the next reconciliation is due.
    pub fn due(&self) -> Option<Duration> {
        self.due
    }

    /// Asks for a reconciliation no later than `time`.
    pub fn schedule(&mut self, probes: ProbeSet, time: Duration) {
        self.probes.merge(probes);
        self.due = Some(self.due.map_or(time, |due| due.min(time)));
    }

    /// Notes an event from outside, such as a hotplug or a resume.
    pub fn event(&mut self, probes: ProbeSet, now: Duration) {
        self.failures = 0;
        self.reprobes = 0;
        self.schedule(probes, now + BURST);
    }

    /// The probes to start with, if a reconciliation is due.
    pub fn take(&mut self, now: Duration) -> Option<ProbeSet> {
        if self.due? > now {
            return None;
        }
        self.due = None;
        Some(std::mem::take(&mut self.probes))
    }

    /// How many reconciliations in a row have failed.
    pub fn failures(&self) -> u32 {
        self.failures
    }

    /// Notes that a reconciliation went through.
    pub fn succeeded(&mut self) {
        self.failures = 0;
    }

    /// Schedules a retry. Returns `false` once the retries are used up.
    pub fn failed(&mut self, probes: ProbeSet, now: Duration) -> bool {
        self.failures = self.failures.saturating_add(1);
        if self.failures > MAX_FAILURES {
            // The probes wait for the next event.
            self.probes.merge(probes);
            return false;
        }
        self.schedule(probes, now + backoff(self.failures));
        true
    }

    /// Whether another [`look_again`](Self::look_again) would be granted.
    pub fn may_look_again(&self) -> bool {
        self.reprobes < MAX_REPROBES
    }

    /// Schedules another probe, for what may recover with no hotplug event. The delay starts at
    /// 0.2 s and doubles, five times at most.
    pub fn look_again(&mut self, probes: ProbeSet, now: Duration) {
        if self.may_look_again() {
            self.reprobes += 1;
            self.schedule(probes, now + backoff(self.reprobes + 2));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_becomes_one_scan_that_it_cannot_delay() {
        let mut schedule = ProbeSchedule::default();
        let first = ConnectorId(1);
        let second = ConnectorId(2);
        schedule.event(ProbeSet::of([first], ProbeKind::Probe), Duration::ZERO);
        schedule.event(ProbeSet::of([first, second], ProbeKind::Reread), BURST / 2);
        assert_eq!(schedule.take(BURST / 2), None);

        let probes = schedule.take(BURST).unwrap();
        let kinds = [first, second, ConnectorId(3)].map(|id| probes.look_at(id));
        assert_eq!(
            kinds,
            [Some(ProbeKind::Probe), Some(ProbeKind::Reread), None]
        );
        assert_eq!(schedule.due(), None);
    }

    #[test]
    fn retries_end_until_the_next_event() {
        let mut schedule = ProbeSchedule::default();
        let mut now = Duration::ZERO;
        while schedule.failed(ProbeSet::all(), now) {
            now = schedule.due().unwrap();
            schedule.take(now).unwrap();
        }
        assert_eq!((now, schedule.due()), (Duration::from_millis(7150), None));

        schedule.event(ProbeSet::default(), now);
        assert_eq!(schedule.take(now + BURST), Some(ProbeSet::all()));
        assert!(schedule.failed(ProbeSet::all(), now));
    }
}
