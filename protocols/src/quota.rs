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
    held: HashMap<ClientId, Weak<()>>,
}

/// One unit of a quota, given back when it and its clones are dropped.
#[derive(Clone, Debug)]
pub(crate) struct Ticket {
    _unit: Arc<Unit>,
}

/// A client holds as many as there are references to its counter.
#[derive(Debug)]
struct Unit {
    _counter: Arc<()>,
}

impl Quota {
    pub fn new(limit: usize) -> Quota {
        Quota {
            limit,
            held: HashMap::new(),
        }
    }

    pub fn take(&mut self, client: &Client) -> Option<Ticket> {
        let counter = self
            .held
            .get(&client.id())
            .and_then(Weak::upgrade)
            .unwrap_or_else(|| {
                self.held.retain(|_, counter| counter.strong_count() > 0);
                let counter = Arc::new(());
                self.held.insert(client.id(), Arc::downgrade(&counter));
                counter
            });
        (Arc::strong_count(&counter) <= self.limit).then(|| Ticket {
            _unit: Arc::new(Unit { _counter: counter }),
        })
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
            let (handle, message) = (
                display.backend_handle(),
                CString::new(message).unwrap_or_default(),
            );
            if let Ok(id) = handle.object_for_protocol_id(client.id(), &WL_DISPLAY_INTERFACE, 1) {
                handle.post_error(id, NO_MEMORY, message);
            }
        }
        ticket
    }
}
