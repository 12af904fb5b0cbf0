//! The servers of `headway-protocols`, and what their clients have been told.

mod access;
mod choice;
mod echoes;
mod event_log;
mod held_commits;
mod leases;

pub use access::{Access, Privilege};
pub use choice::{Protocol, ProtocolSet};
pub(crate) use echoes::without_echoes;

use super::Outputs;
use crate::{
    base::Event,
    device::{Devices, Notice, Shared},
};
use event_log::{EventLog, record_of};
use headway_output_manager::{
    Head,
    report::{EventRecord, PastEvent},
};
use headway_protocols::{
    capture::{CaptureHandler, CaptureState},
    color::{ColorHandler, ColorState, OutputColor},
    control::{ControlHandler, ControlState},
    gamma_control::{GammaControlHandler, GammaControlState},
    lease::{LeaseHandler, LeaseRequest, LeaseState},
    output_management::{OutputManagementHandler, OutputManagementState},
    output_power::{OutputPowerHandler, OutputPowerState},
    pacing::{PacingHandler, PacingState},
    security_context::{SecurityContextHandler, SecurityContextState},
    tearing::{TearingHandler, TearingState},
};
pub(crate) use held_commits::Timing;
use held_commits::{HeldCommits, main_output};
use leases::ClientLeases;
use smithay::reexports::{
    calloop::LoopHandle,
    wayland_server::{Client, DisplayHandle},
};
use std::time::Duration;

/// The handlers that [`delegate_backend!`](crate::delegate_backend) implements.
pub trait Handlers:
    OutputManagementHandler
    + OutputPowerHandler
    + GammaControlHandler
    + CaptureHandler
    + ControlHandler
    + LeaseHandler
    + SecurityContextHandler
    + TearingHandler
    + PacingHandler
    + ColorHandler
{
}

impl<D> Handlers for D where
    D: OutputManagementHandler
        + OutputPowerHandler
        + GammaControlHandler
        + CaptureHandler
        + ControlHandler
        + LeaseHandler
        + SecurityContextHandler
        + TearingHandler
        + PacingHandler
        + ColorHandler
{
}

/// The servers' states. The public fields are for [`delegate_backend!`](crate::delegate_backend).
#[doc(hidden)]
#[derive(Debug)]
pub struct Protocols {
    pub output_management: OutputManagementState,
    pub power: OutputPowerState,
    pub gamma: GammaControlState,
    pub capture: CaptureState,
    pub control: ControlState,
    pub leases: LeaseState,
    pub security_context: Option<SecurityContextState>,
    pub pacing: PacingState,
    pub color: ColorState,
    pub(crate) held_commits: HeldCommits,
    tearing: TearingState,
    served: ProtocolSet,
    access: Access,
    /// The heads as clients know them.
    announced: Vec<Head>,
    event_log: EventLog,
    client_leases: ClientLeases,
}

impl Protocols {
    pub(crate) fn new<D: Handlers + 'static>(
        display: &DisplayHandle,
        event_loop: &LoopHandle<'static, D>,
        access: Access,
        served: ProtocolSet,
    ) -> Protocols {
        let security_context = access.serve_security_context(display, event_loop);
        // A protocol that is left out has a global that no client sees.
        let may = |protocol: Protocol, privilege: Privilege| {
            let has_the_privilege = access.filter(privilege);
            move |client: &Client| served.contains(protocol) && has_the_privilege(client)
        };
        let pacing = PacingState::default();
        if served.contains(Protocol::Fifo) {
            pacing.offer_fifo::<D>(display);
        }
        if served.contains(Protocol::CommitTiming) {
            pacing.offer_commit_timing::<D>(display);
        }
        let color = ColorState::new(event_loop, main_output);
        if served.contains(Protocol::ColorManagement) {
            color.offer_management::<D>(display);
        }
        if served.contains(Protocol::ColorRepresentation) {
            color.offer_representation::<D>(display);
        }
        let mut capture = CaptureState::with_filters::<D>(
            display,
            may(Protocol::Screencopy, Privilege::Capture),
            may(Protocol::ImageCopyCapture, Privilege::Capture),
        );
        capture.offer_cursors();
        Protocols {
            output_management: OutputManagementState::new::<D>(
                display,
                may(Protocol::OutputManagement, Privilege::Configure),
            ),
            power: OutputPowerState::new::<D>(display, may(Protocol::Power, Privilege::Power)),
            gamma: GammaControlState::new(
                display,
                event_loop,
                may(Protocol::Gamma, Privilege::Gamma),
            ),
            capture,
            control: ControlState::new::<D>(display, may(Protocol::Control, Privilege::Configure)),
            leases: LeaseState::new(display, may(Protocol::Lease, Privilege::Lease)),
            security_context,
            pacing,
            color,
            held_commits: HeldCommits::new(display.clone()),
            tearing: TearingState::new(display),
            served,
            access,
            announced: Vec::new(),
            event_log: EventLog::default(),
            client_leases: ClientLeases::default(),
        }
    }

    pub(crate) fn access(&self) -> &Access {
        &self.access
    }

    pub(crate) fn allows(&self, client: &Client, privilege: Privilege) -> bool {
        self.access.allows(client, privilege)
    }

    /// A card has come or gone.
    pub(crate) fn follow_cards<D: Handlers + 'static>(&mut self, devices: &Devices) {
        let mut cards = devices.values().map(|device| &device.open_card().card);
        if self.served.contains(Protocol::Tearing) && cards.any(|card| card.can_tear()) {
            self.tearing.offer::<D>();
        }
    }

    /// Tells clients of the heads. They hear of no layout before the card shows it.
    pub(crate) fn announce<D: Handlers + 'static>(&mut self, outputs: &Outputs, now: Duration) {
        let mut heads = Vec::new();
        for head in outputs.heads() {
            if !outputs.is_previewed(head.id) {
                heads.push(head.clone());
            } else if let Some(old) = self.announced.iter().find(|old| old.id == head.id) {
                heads.push(old.clone());
            }
        }
        self.output_management.update::<D>(&heads);
        self.power
            .update(|output| Some(!outputs.head_of(output)?.lit?.is_asleep));
        self.color.update_outputs(heads.iter().filter_map(|head| {
            Some(OutputColor {
                output: outputs.output_of(head.id)?.clone(),
                current: head.color.clone(),
                fullscreen: head.preferred_color(true),
            })
        }));
        for record in EventRecord::between(&self.announced, &heads) {
            self.log(record, now);
        }
        self.announced = heads;
    }

    /// Tells clients what the compositor is about to be told.
    pub(crate) fn notice(&mut self, notice: &Notice, now: Duration) {
        match notice {
            Notice::Changed(output) => self.capture.output_changed(output),
            Notice::Removed(output) => {
                self.capture.output_removed(output);
                self.gamma.fail(output);
            }
            Notice::Event(event) => {
                if let Event::GammaRefused(output) = event {
                    self.gamma.fail(output);
                }
                if let Some(record) = record_of(event) {
                    self.log(record, now);
                }
            }
            Notice::Shown(output, _) | Notice::Delayed(output, _) => {
                self.held_commits.refresh_passed(output);
            }
            Notice::Added(_) => {}
        }
    }

    fn log(&mut self, record: EventRecord, now: Duration) {
        self.control.tell(&record);
        self.event_log.push(record, now);
    }

    pub(crate) fn past_events(&self, now: Duration) -> Vec<PastEvent> {
        self.event_log.past_events(now)
    }

    pub(crate) fn queue_lease_request(&mut self, request: LeaseRequest) {
        self.client_leases.queue(request);
    }

    /// Ends the leases that are over, grants those that wait, and offers what is left. With
    /// `may_grant` unset, the requests go on waiting.
    pub(crate) fn advance_leases<D: Handlers + 'static>(
        &mut self,
        devices: &mut Devices,
        is_paused: bool,
        may_grant: bool,
        shared: &mut Shared,
    ) {
        self.client_leases.end_finished(devices, shared);
        if is_paused {
            self.client_leases.refuse_waiting();
        } else if may_grant {
            self.client_leases.grant_waiting(devices, shared);
        }
        leases::update_offers::<D>(&mut self.leases, devices, is_paused);
    }
}
