//! When a card is next reconciled, and which connectors are probed first.

use crate::display::ConnectorId;
use std::{collections::BTreeMap, time::Duration};

/// Hotplug events that come within this time of the first are handled together.
const BURST: Duration = Duration::from_millis(30);
const MAX_FAILURES: u32 = 8;
const MAX_SECOND_LOOKS: u32 = 5;

/// How long to wait after the `attempt`-th failure in a row: 50 ms, doubling up to 2 s.
pub fn backoff(attempt: u32) -> Duration {
    Duration::from_millis(50 << attempt.saturating_sub(1).min(6)).min(Duration::from_secs(2))
}

/// How closely a connector is looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Look {
    /// Read what the kernel already knows.
    Reread,
    /// Make the driver ask the monitor, which can take most of a second.
    Probe,
}

/// The connectors to look at. New ones are always probed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scan {
    all: bool,
    named: BTreeMap<ConnectorId, Look>,
}

impl Scan {
    /// Probes every connector.
    pub fn all() -> Scan {
        Scan {
            all: true,
            named: BTreeMap::new(),
        }
    }

    /// Looks at these connectors.
    pub fn of(connectors: impl IntoIterator<Item = ConnectorId>, look: Look) -> Scan {
        Scan {
            all: false,
            named: connectors.into_iter().map(|id| (id, look)).collect(),
        }
    }

    /// What this scan does with a known connector.
    pub fn look_at(&self, connector: ConnectorId) -> Option<Look> {
        if self.all {
            Some(Look::Probe)
        } else {
            self.named.get(&connector).copied()
        }
    }

    fn merge(&mut self, other: Scan) {
        self.all |= other.all;
        for (connector, look) in other.named {
            let entry = self.named.entry(connector).or_insert(look);
            *entry = look.max(*entry);
        }
    }
}

/// The reconciliation that a card is owed. Retries are bounded, and each outside event renews them.
#[derive(Debug, Default)]
pub struct Agenda {
    scan: Scan,
    due: Option<Duration>,
    failures: u32,
    second_looks: u32,
}

impl Agenda {
    /// When the next reconciliation is due.
    pub fn due(&self) -> Option<Duration> {
        self.due
    }

    /// Asks for a reconciliation no later than `time`.
    pub fn schedule(&mut self, scan: Scan, time: Duration) {
        self.scan.merge(scan);
        self.due = Some(self.due.map_or(time, |due| due.min(time)));
    }

    /// Notes an event from outside, such as a hotplug or a resume.
    pub fn event(&mut self, scan: Scan, now: Duration) {
        self.failures = 0;
        self.second_looks = 0;
        self.schedule(scan, now + BURST);
    }

    /// The scan to start with, if a reconciliation is due.
    pub fn take(&mut self, now: Duration) -> Option<Scan> {
        self.due
            .take_if(|due| *due <= now)
            .map(|_| std::mem::take(&mut self.scan))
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
    pub fn failed(&mut self, scan: Scan, now: Duration) -> bool {
        self.failures = self.failures.saturating_add(1);
        let retry = self.failures <= MAX_FAILURES;
        match retry {
            true => self.schedule(scan, now + backoff(self.failures)),
            false => self.scan.merge(scan),
        }
        retry
    }

    /// Whether another [`look_again`](Self::look_again) would be granted.
    pub fn may_look_again(&self) -> bool {
        self.second_looks < MAX_SECOND_LOOKS
    }

    /// Looks again later at what may mend with no event: 0.2 s, doubling, five times.
    pub fn look_again(&mut self, scan: Scan, now: Duration) {
        if self.may_look_again() {
            self.second_looks += 1;
            self.schedule(scan, now + backoff(self.second_looks + 2));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_becomes_one_scan_that_it_cannot_delay() {
        let mut agenda = Agenda::default();
        let (first, second) = (ConnectorId(1), ConnectorId(2));
        agenda.event(Scan::of([first], Look::Probe), Duration::ZERO);
        agenda.event(Scan::of([first, second], Look::Reread), BURST / 2);
        assert_eq!(agenda.take(BURST / 2), None);

        let scan = agenda.take(BURST).unwrap();
        let looks = [first, second, ConnectorId(3)].map(|id| scan.look_at(id));
        assert_eq!(looks, [Some(Look::Probe), Some(Look::Reread), None]);
        assert_eq!(agenda.due(), None);
    }

    #[test]
    fn retries_end_until_the_next_event() {
        let mut agenda = Agenda::default();
        let mut now = Duration::ZERO;
        while agenda.failed(Scan::all(), now) {
            now = agenda.due().unwrap();
            agenda.take(now).unwrap();
        }
        assert_eq!((now, agenda.due()), (Duration::from_millis(7150), None));

        agenda.event(Scan::default(), now);
        assert_eq!(agenda.take(now + BURST), Some(Scan::all()));
        assert!(agenda.failed(Scan::all(), now));
    }
}
