//! What the cards of a backend have in common.

use crate::base::{Clock, Event};
use headway_output_manager::internal::Connector;
use smithay::output::Output;
use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

/// Something to tell the compositor, once the backend is not borrowed.
#[derive(Debug)]
pub(crate) enum Notice {
    Added(Output),
    Changed(Output),
    Removed(Output),
    Shown(Output, Duration),
    Delayed(Output, Duration),
    Event(Event),
}

#[derive(Debug)]
pub(crate) struct Shared {
    clock: Arc<dyn Clock>,
    /// When the clock was last read.
    now: Duration,
    notices: VecDeque<Notice>,
    /// Whether the heads may differ from what the compositor was told.
    have_heads_changed: bool,
    head_names: HeadNames,
    last_number: u64,
    manages_color: bool,
}

impl Shared {
    pub fn new(clock: Arc<dyn Clock>, manages_color: bool) -> Shared {
        Shared {
            clock,
            now: Duration::ZERO,
            notices: VecDeque::new(),
            have_heads_changed: false,
            head_names: HeadNames::default(),
            last_number: 0,
            manages_color,
        }
    }

    pub fn clock(&self) -> &dyn Clock {
        &*self.clock
    }

    pub(super) fn clock_for_a_thread(&self) -> Arc<dyn Clock> {
        self.clock.clone()
    }

    pub fn manages_color(&self) -> bool {
        self.manages_color
    }

    pub fn now(&self) -> Duration {
        self.now
    }

    pub fn read_clock(&mut self) {
        self.now = self.clock.now();
    }

    /// A number that was never given out before, for ids and flip tokens.
    pub fn next_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    pub fn notify(&mut self, notice: Notice) {
        self.notices.push_back(notice);
    }

    pub fn tell(&mut self, event: Event) {
        self.notify(Notice::Event(event));
    }

    pub fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub fn next_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front()
    }

    pub fn have_heads_changed(&self) -> bool {
        self.have_heads_changed
    }

    pub fn mark_heads_changed(&mut self) {
        self.have_heads_changed = true;
    }

    pub fn mark_heads_published(&mut self) {
        self.have_heads_changed = false;
    }

    pub(super) fn head_names(&self) -> &HeadNames {
        &self.head_names
    }

    pub(super) fn head_names_mut(&mut self) -> &mut HeadNames {
        &mut self.head_names
    }
}

/// The names in use over all cards, in lower case, since requests name outputs in any case.
#[derive(Clone, Debug, Default)]
pub(super) struct HeadNames(BTreeSet<String>);

impl HeadNames {
    /// Takes the kernel's name, or that with a number if another card has it too.
    pub fn claim(&mut self, connector: &Connector) -> String {
        let mut name = connector.name();
        let mut copy = 1_u64;
        while !self.0.insert(name.to_ascii_lowercase()) {
            copy += 1;
            name = format!("{}-{copy}", connector.name());
        }
        name
    }

    pub fn release(&mut self, name: &str) {
        self.0.remove(&name.to_ascii_lowercase());
    }
}
