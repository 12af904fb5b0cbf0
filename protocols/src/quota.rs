//! Limits how much of something one client can hold at a time.

use smithay::reexports::wayland_server::{
    Client, DisplayHandle, backend::ClientId, protocol::__interfaces::WL_DISPLAY_INTERFACE,
};
use std::{
    collections::HashMap,
    ffi::CString,
    sync::{Arc, Weak},
};

/// `wl_display.error.no_memory`.
const NO_MEMORY: u32 = 2;

#[derive(Debug)]
pub(crate) struct Quota {
    limit: usize,
    counters: HashMap<ClientId, Weak<()>>,
}

/// One unit of a quota, given back when it and its clones are dropped.
#[derive(Clone, Debug)]
pub(crate) struct Ticket {
    _unit: Arc<Unit>,
}

/// One reference to a client's counter, whose strong count is the number of units that it holds.
#[derive(Debug)]
struct Unit {
    _counter: Arc<()>,
}

impl Quota {
    pub fn new(limit: usize) -> Quota {
        Quota {
            limit,
            counters: HashMap::new(),
        }
    }

    /// Returns `None` if the client has reached the limit.
    pub fn take(&mut self, client: &Client) -> Option<Ticket> {
        let counter = self.counter(client);
        if Arc::strong_count(&counter) > self.limit {
            return None;
        }
        Some(Ticket {
            _unit: Arc::new(Unit { _counter: counter }),
        })
    }

    fn counter(&mut self, client: &Client) -> Arc<()> {
        if let Some(counter) = self.counters.get(&client.id()).and_then(Weak::upgrade) {
            return counter;
        }
        self.counters
            .retain(|_, counter| counter.strong_count() > 0);
        let counter = Arc::new(());
        self.counters.insert(client.id(), Arc::downgrade(&counter));
        counter
    }

    /// For objects whose protocol has no way to refuse one.
    pub fn take_or_disconnect(
        &mut self,
        client: &Client,
        display: &DisplayHandle,
    ) -> Option<Ticket> {
        let ticket = self.take(client);
        if ticket.is_none() {
            let message = format!("it holds more than {} objects of one kind", self.limit);
            let message = CString::new(message).unwrap_or_default();
            let handle = display.backend_handle();
            if let Ok(id) = handle.object_for_protocol_id(client.id(), &WL_DISPLAY_INTERFACE, 1) {
                handle.post_error(id, NO_MEMORY, message);
            }
        }
        ticket
    }
}
