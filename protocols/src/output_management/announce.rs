//! Brings one client's view of the heads up to date.

use super::OutputManagementHandler;
use crate::{quota::Ticket, wire::line};
use headway_output_manager::{Head, HeadId, HeadState, Mode, Scale};
use smithay::reexports::{
    wayland_protocols_wlr::output_management::v1::server::{
        zwlr_output_head_v1::{self, AdaptiveSyncState, ZwlrOutputHeadV1},
        zwlr_output_manager_v1::ZwlrOutputManagerV1,
        zwlr_output_mode_v1::ZwlrOutputModeV1,
    },
    wayland_server::{Client, DisplayHandle, Resource, protocol::wl_output},
};

/// One bound manager, and what it has been told.
#[derive(Debug)]
pub(super) struct Manager {
    pub resource: ZwlrOutputManagerV1,
    heads: Vec<KnownHead>,
    _ticket: Ticket,
}

#[derive(Debug)]
struct KnownHead {
    id: HeadId,
    resource: ZwlrOutputHeadV1,
    modes: Vec<KnownMode>,
    /// The state last sent: `None` before the first, and `Some(None)` for a disabled head.
    state: Option<Option<HeadState>>,
}

#[derive(Debug)]
struct KnownMode {
    mode: Mode,
    preferred: bool,
    resource: ZwlrOutputModeV1,
}

impl Manager {
    pub fn new(resource: ZwlrOutputManagerV1, ticket: Ticket) -> Manager {
        Manager {
            resource,
            heads: Vec::new(),
            _ticket: ticket,
        }
    }

    /// Whether the client still holds any of its heads or modes.
    pub fn has_objects(&self) -> bool {
        let is_held = |head: &KnownHead| {
            head.resource.is_alive() || head.modes.iter().any(|mode| mode.resource.is_alive())
        };
        self.heads.iter().any(is_held)
    }

    pub fn announce<D: OutputManagementHandler>(
        &mut self,
        display: &DisplayHandle,
        heads: &[Head],
        serial: u32,
    ) {
        let Some(client) = self.resource.client() else {
            return;
        };
        for gone in self
            .heads
            .extract_if(.., |known| heads.iter().all(|head| head.id != known.id))
        {
            for mode in &gone.modes {
                mode.resource.finished();
            }
            gone.resource.finished();
        }
        for head in heads {
            if self.heads.iter().all(|known| known.id != head.id)
                && let Some(known) = create_head::<D>(display, &client, &self.resource, head)
            {
                self.heads.push(known);
            }
            if let Some(known) = self.heads.iter_mut().find(|known| known.id == head.id)
                && known.resource.is_alive()
            {
                let current_is_new = known.update_modes::<D>(display, &client, head);
                known.update_state(head.lit, current_is_new);
            }
        }
        self.resource.done(serial);
    }
}

/// Creates a head's object, and sends the properties that never change.
fn create_head<D: OutputManagementHandler>(
    display: &DisplayHandle,
    client: &Client,
    manager: &ZwlrOutputManagerV1,
    head: &Head,
) -> Option<KnownHead> {
    let resource = client
        .create_resource::<ZwlrOutputHeadV1, _, D>(display, manager.version(), head.id)
        .ok()?;
    manager.head(&resource);
    resource.name(line(&head.name));
    resource.description(line(&head.description()));
    if let Some((width, height)) = head.physical_size {
        resource.physical_size(width as i32, height as i32);
    }
    if resource.version() >= zwlr_output_head_v1::EVT_MAKE_SINCE {
        if let Some(make) = &head.monitor.make {
            resource.make(line(make));
        }
        if let Some(model) = &head.monitor.model {
            resource.model(line(model));
        }
        if let Some(serial) = &head.monitor.serial {
            resource.serial_number(line(serial));
        }
    }
    Some(KnownHead {
        id: head.id,
        resource,
        modes: Vec::new(),
        state: None,
    })
}

impl KnownHead {
    /// Returns whether the current mode got a new object.
    fn update_modes<D: OutputManagementHandler>(
        &mut self,
        display: &DisplayHandle,
        client: &Client,
        head: &Head,
    ) -> bool {
        let current = head.lit.map(|lit| lit.mode);
        let mut offered = head.modes.clone();
        if let Some(current) = current
            && !offered.contains(&current)
        {
            // A custom mode needs an object too, for `current_mode` to refer to.
            offered.push(current);
        }
        let is_preferred = |mode: Mode| head.preferred == Some(mode);

        // `preferred` cannot be withdrawn, so a mode that loses or gains it is replaced.
        let is_outdated = |known: &mut KnownMode| {
            !offered.contains(&known.mode) || known.preferred != is_preferred(known.mode)
        };
        for gone in self.modes.extract_if(.., is_outdated) {
            gone.resource.finished();
        }

        let mut current_is_new = false;
        for mode in offered {
            if self.modes.iter().any(|known| known.mode == mode) {
                continue;
            }
            let version = self.resource.version();
            let Ok(resource) =
                client.create_resource::<ZwlrOutputModeV1, _, D>(display, version, (self.id, mode))
            else {
                continue;
            };
            self.resource.mode(&resource);
            let (width, height) = mode.size();
            resource.size(width.into(), height.into());
            resource.refresh(mode.refresh_mhz() as i32);
            if is_preferred(mode) {
                resource.preferred();
            }
            current_is_new |= current == Some(mode);
            self.modes.push(KnownMode {
                mode,
                preferred: is_preferred(mode),
                resource,
            });
        }
        current_is_new
    }

    fn update_state(&mut self, state: Option<HeadState>, current_is_new: bool) {
        let known = self.state.replace(state);
        if known.map(|lit| lit.is_some()) != Some(state.is_some()) {
            self.resource.enabled(state.is_some().into());
        }
        let has_vrr = |state: Option<HeadState>| state.is_some_and(|lit| lit.vrr);
        if known.map(has_vrr) != Some(has_vrr(state))
            && self.resource.version() >= zwlr_output_head_v1::EVT_ADAPTIVE_SYNC_SINCE
        {
            let sync = if has_vrr(state) {
                AdaptiveSyncState::Enabled
            } else {
                AdaptiveSyncState::Disabled
            };
            self.resource.adaptive_sync(sync);
        }
        if let Some(lit) = state {
            self.update_enabled_state(lit, known.flatten(), current_is_new);
        }
    }

    /// Sends the changes to the properties that only an enabled head has.
    fn update_enabled_state(&self, lit: HeadState, old: Option<HeadState>, current_is_new: bool) {
        if (current_is_new || old.is_none_or(|old| old.mode != lit.mode))
            && let Some(mode) = self
                .modes
                .iter()
                .find(|known| known.mode == lit.mode && known.resource.is_alive())
        {
            self.resource.current_mode(&mode.resource);
        }
        if old.is_none_or(|old| old.position != lit.position) {
            self.resource.position(lit.position.x, lit.position.y);
        }
        if old.is_none_or(|old| old.transform != lit.transform)
            && let Ok(transform) = wl_output::Transform::try_from(lit.transform as u32)
        {
            self.resource.transform(transform);
        }
        if old.is_none_or(|old| old.scale != lit.scale) {
            // The binding would cut the number off, and libwayland rounds it.
            self.resource
                .scale(Scale::to_fixed_point(lit.scale.factor()));
        }
    }
}
