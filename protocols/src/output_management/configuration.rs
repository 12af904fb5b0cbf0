//! Collects a client's configuration and answers it exactly once.

use super::{OutputManagementHandler, OutputManagementState};
use crate::quota::Ticket;
use headway_output_manager::{Change, Head, HeadId, Mode, ModeRequest, Position, Transform};
use smithay::reexports::{
    wayland_protocols_wlr::output_management::v1::server::{
        zwlr_output_configuration_head_v1::{
            self as head_configuration, ZwlrOutputConfigurationHeadV1,
        },
        zwlr_output_configuration_v1::{Error, Request, ZwlrOutputConfigurationV1},
        zwlr_output_head_v1::{AdaptiveSyncState, ZwlrOutputHeadV1},
    },
    wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle, Resource, WEnum, backend::ObjectId,
    },
};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A configuration that awaits its answer. Dropping it answers `failed`.
#[derive(Debug)]
pub struct Configuration {
    resource: Option<ZwlrOutputConfigurationV1>,
    changes: Vec<Change>,
    test_only: bool,
    serial: u32,
}

impl Configuration {
    /// One change for each head.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// Whether it is only to be tested.
    pub fn is_test(&self) -> bool {
        self.test_only
    }

    /// The serial that the client made it for. If the answer was put off, compare it with
    /// [`OutputManagementState::serial`].
    pub fn serial(&self) -> u32 {
        self.serial
    }

    /// The client that asks, while it is connected.
    pub fn client(&self) -> Option<Client> {
        self.resource.as_ref()?.client()
    }

    /// It was applied, or passed its test.
    pub fn succeeded(mut self) {
        if let Some(resource) = self.resource.take() {
            resource.succeeded();
        }
    }

    /// It was refused, and nothing changed.
    pub fn failed(self) {}

    /// The heads changed before it could be tested or applied.
    pub fn cancelled(mut self) {
        if let Some(resource) = self.resource.take() {
            resource.cancelled();
        }
    }
}

impl Drop for Configuration {
    fn drop(&mut self) {
        if let Some(resource) = self.resource.take() {
            resource.failed();
        }
    }
}

/// What the client has put into a configuration so far.
#[derive(Debug, Default)]
struct Pending {
    changes: Vec<Change>,
    used: bool,
    /// Whether it names a mode that has gone.
    is_stale: bool,
    /// The head configurations, which have no destructor of their own.
    head_configurations: Vec<ObjectId>,
}

/// The data of a `zwlr_output_configuration_v1`.
#[derive(Clone, Debug)]
pub struct ConfigurationData {
    serial: u32,
    pending: Arc<Mutex<Pending>>,
    _ticket: Option<Ticket>,
}

/// The data of a `zwlr_output_configuration_head_v1`.
#[derive(Debug)]
pub struct HeadConfigurationData {
    head: Option<HeadId>,
    parent: ConfigurationData,
}

impl ConfigurationData {
    pub(super) fn new(serial: u32, ticket: Option<Ticket>) -> Self {
        Self {
            serial,
            pending: Arc::default(),
            _ticket: ticket,
        }
    }

    fn pending(&self) -> MutexGuard<'_, Pending> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn add(&self, head: &ZwlrOutputHeadV1, enabled: bool) -> Result<(), (Error, &'static str)> {
        let mut pending = self.pending();
        let Some(&head) = head.data::<HeadId>() else {
            return Ok(());
        };
        if pending.used {
            return Err(ALREADY_USED);
        }
        if pending.changes.iter().any(|change| change.head == head) {
            return Err((
                Error::AlreadyConfiguredHead,
                "this head is already configured",
            ));
        }
        let change = Change::with(head, |settings| settings.enabled = Some(enabled));
        pending.changes.push(change);
        Ok(())
    }

    fn submit<D: OutputManagementHandler>(
        &self,
        state: &mut D,
        resource: &ZwlrOutputConfigurationV1,
        test_only: bool,
    ) -> Result<(), (Error, &'static str)> {
        if std::mem::replace(&mut self.pending().used, true) {
            return Err(ALREADY_USED);
        }
        let changes = std::mem::take(&mut self.pending().changes);
        let OutputManagementState { serial, heads, .. } = state.output_management_state();
        let is_known = |change: &Change| heads.iter().any(|head| head.id == change.head);
        // Staleness is checked first, so that a race with a hotplug is never a protocol error.
        if self.serial != *serial || self.pending().is_stale || !changes.iter().all(is_known) {
            resource.cancelled();
            return Ok(());
        }
        if changes.len() < heads.len() {
            return Err((
                Error::UnconfiguredHead,
                "every head must be enabled or disabled",
            ));
        }
        state.configure(Configuration {
            resource: Some(resource.clone()),
            changes,
            test_only,
            serial: self.serial,
        });
        Ok(())
    }
}

const ALREADY_USED: (Error, &str) = (
    Error::AlreadyUsed,
    "this configuration was already applied or tested",
);

impl<D: OutputManagementHandler> Dispatch<ZwlrOutputConfigurationV1, ConfigurationData, D>
    for OutputManagementState
{
    fn request(
        state: &mut D,
        _: &Client,
        resource: &ZwlrOutputConfigurationV1,
        request: Request,
        data: &ConfigurationData,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let result = match request {
            Request::EnableHead { id, head } => {
                let head_data = HeadConfigurationData {
                    head: head.data().copied(),
                    parent: data.clone(),
                };
                let object = init.init(id, head_data);
                data.pending().head_configurations.push(object.id());
                data.add(&head, true)
            }
            Request::DisableHead { head } => data.add(&head, false),
            Request::Apply => data.submit(state, resource, false),
            Request::Test => data.submit(state, resource, true),
            Request::Destroy => {
                for id in std::mem::take(&mut data.pending().head_configurations) {
                    let _ = display.backend_handle().destroy_object::<D>(&id);
                }
                Ok(())
            }
            _ => Ok(()),
        };
        if let Err((code, message)) = result {
            resource.post_error(code, message);
        }
    }
}

impl<D: OutputManagementHandler> Dispatch<ZwlrOutputConfigurationHeadV1, HeadConfigurationData, D>
    for OutputManagementState
{
    fn request(
        state: &mut D,
        _: &Client,
        resource: &ZwlrOutputConfigurationHeadV1,
        request: head_configuration::Request,
        data: &HeadConfigurationData,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let mut pending = data.parent.pending();
        if let head_configuration::Request::SetMode { mode } = &request
            && let Some(&(head, mode)) = mode.data::<(HeadId, Mode)>()
            && !is_offered(&state.output_management_state().heads, head, mode)
        {
            pending.is_stale = true;
            return;
        }
        let mut changes = pending.changes.iter_mut();
        let Some(change) = changes.find(|change| Some(change.head) == data.head) else {
            return;
        };
        if let Err((code, message)) = apply_head_request(change, request) {
            resource.post_error(code, message);
        }
    }
}

fn is_offered(heads: &[Head], id: HeadId, mode: Mode) -> bool {
    let offers =
        |head: &Head| head.modes.contains(&mode) || head.lit.is_some_and(|lit| lit.mode == mode);
    heads.iter().any(|head| head.id == id && offers(head))
}

type HeadError = (head_configuration::Error, &'static str);

fn apply_head_request(
    change: &mut Change,
    request: head_configuration::Request,
) -> Result<(), HeadError> {
    use head_configuration::{Error, Request};
    let settings = &mut change.settings;
    match request {
        Request::SetMode { mode } => match mode.data::<(HeadId, Mode)>() {
            Some(&(head, mode)) if head == change.head => {
                set(&mut settings.mode, ModeRequest::Exact(mode))
            }
            _ => Err((Error::InvalidMode, "this mode belongs to another head")),
        },
        Request::SetCustomMode {
            width: width @ 1..,
            height: height @ 1..,
            refresh: refresh @ 0..,
        } => {
            let refresh_mhz = (refresh != 0).then_some(refresh as u32);
            set(
                &mut settings.mode,
                ModeRequest::sized(width as u32, height as u32, refresh_mhz),
            )
        }
        Request::SetCustomMode { .. } => Err((
            Error::InvalidCustomMode,
            "the size or the rate is negative or empty",
        )),
        Request::SetPosition { x, y } => set(&mut settings.position, Position { x, y }),
        Request::SetTransform { transform } => {
            match Transform::ALL.get(u32::from(transform) as usize) {
                Some(&transform) => set(&mut settings.transform, transform),
                None => Err((
                    Error::InvalidTransform,
                    "the transform is not one of 0 to 7",
                )),
            }
        }
        Request::SetScale { scale } if scale > 0.0 => set(&mut settings.scale, scale),
        Request::SetScale { .. } => Err((Error::InvalidScale, "the scale is not above 0")),
        Request::SetAdaptiveSync {
            state: WEnum::Value(state),
        } => set(&mut settings.vrr, state == AdaptiveSyncState::Enabled),
        Request::SetAdaptiveSync { .. } => {
            Err((Error::InvalidAdaptiveSyncState, "the state is not 0 or 1"))
        }
        _ => Ok(()),
    }
}

/// The protocol allows each property to be set once.
fn set<T>(property: &mut Option<T>, value: T) -> Result<(), HeadError> {
    match property.replace(value) {
        None => Ok(()),
        Some(_) => Err((
            head_configuration::Error::AlreadySet,
            "this property is already set",
        )),
    }
}
