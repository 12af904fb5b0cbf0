//! Wires the servers of `headway-protocols` to the cards.

mod access;
mod capture;
mod configuration;
mod control;
mod delegate;
mod leases;

pub use access::{Access, Privilege};

use crate::{Backend, BackendHandler, base::Event, device::Notice};
use headway_output_manager::{
    Head,
    report::{EventRecord, PastEvent},
};
use headway_protocols::{
    capture::{CaptureHandler, CaptureState},
    control::{ControlHandler, ControlState, Reply},
    gamma_control::{GammaControlHandler, GammaControlState},
    lease::{LeaseHandler, LeaseRequest, LeaseState},
    output_management::{OutputManagementHandler, OutputManagementState},
    output_power::{OutputPowerHandler, OutputPowerState},
    security_context::{SecurityContextHandler, SecurityContextState},
    tearing::{TearingHandler, TearingState},
};
use smithay::reexports::{calloop::LoopHandle, wayland_server::DisplayHandle};
use std::{collections::VecDeque, time::Duration};

/// The events that a report carries.
const MAX_HISTORY: usize = 128;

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
{
}

/// The servers' states, for [`delegate_backend!`](crate::delegate_backend).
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
    pub(crate) tearing: TearingState,
    access: Access,
    /// The heads as clients know them.
    announced: Vec<Head>,
    history: VecDeque<(Duration, EventRecord)>,
    describing: Vec<Reply>,
    /// Simulated plugs that wait for the outputs, each until a time.
    settling: Vec<(Duration, Reply)>,
    lease_requests: Vec<LeaseRequest>,
    granted: Vec<leases::Granted>,
}

impl Protocols {
    pub(crate) fn new<D: BackendHandler>(
        display: &DisplayHandle,
        event_loop: &LoopHandle<'static, D>,
        access: Access,
    ) -> Protocols {
        let security_context = access.client_data.clone().map(|client_data| {
            SecurityContextState::new(
                display,
                event_loop,
                access.sandboxes.clone(),
                move |sandbox| client_data(sandbox),
            )
        });
        Protocols {
            output_management: OutputManagementState::new::<D>(
                display,
                access.filter(Privilege::Configure),
            ),
            power: OutputPowerState::new::<D>(display, access.filter(Privilege::Power)),
            gamma: GammaControlState::new(display, event_loop, access.filter(Privilege::Gamma)),
            capture: CaptureState::new::<D>(display, access.filter(Privilege::Capture)),
            control: ControlState::new::<D>(display, access.filter(Privilege::Configure)),
            leases: LeaseState::new(display, access.filter(Privilege::Lease)),
            security_context,
            tearing: TearingState::new(display),
            access,
            announced: Vec::new(),
            history: VecDeque::new(),
            describing: Vec::new(),
            settling: Vec::new(),
            lease_requests: Vec::new(),
            granted: Vec::new(),
        }
    }

    pub(crate) fn deadline(&self, now: Duration) -> Option<Duration> {
        let times = self
            .settling
            .iter()
            .map(|(time, _)| *time)
            .chain(self.capture.deadline());
        times.filter(|time| *time > now).min()
    }

    fn tell(&mut self, news: EventRecord, now: Duration) {
        self.control.tell(&news);
        self.history
            .drain(..self.history.len().saturating_sub(MAX_HISTORY - 1));
        self.history.push_back((now, news));
    }

    pub(crate) fn history(&self, now: Duration) -> Vec<PastEvent> {
        let past = |(time, news): &(Duration, EventRecord)| {
            let mut past = PastEvent::default();
            (past.age, past.news) = (now.saturating_sub(*time).as_secs_f64(), news.clone());
            past
        };
        self.history.iter().map(past).collect()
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
                control::news_of(event)
                    .into_iter()
                    .for_each(|news| self.tell(news, now));
            }
            Notice::Added(_) | Notice::Shown(..) | Notice::Delayed(..) => {}
        }
    }
}

impl<D: BackendHandler> Backend<D> {
    #[doc(hidden)]
    pub fn protocols(&mut self) -> &mut Protocols {
        &mut self.protocols
    }

    #[doc(hidden)]
    pub fn protocols_need_a_turn(&mut self) {
        self.wake();
    }

    /// Tells clients of the heads. They hear of no layout before the card shows it.
    pub(crate) fn announce(&mut self) {
        let protocols = &mut self.protocols;
        let outputs = &self.outputs;
        let mut heads = Vec::new();
        for head in &outputs.heads {
            if outputs.is_previewed(head.id) {
                heads.extend(
                    protocols
                        .announced
                        .iter()
                        .find(|old| old.id == head.id)
                        .cloned(),
                );
            } else {
                heads.push(head.clone());
            }
        }
        protocols.output_management.update::<D>(&heads);
        protocols
            .power
            .update(|output| outputs.head(output)?.lit.map(|lit| !lit.is_asleep));
        for news in EventRecord::between(&protocols.announced, &heads) {
            protocols.tell(news, self.shared.now);
        }
        protocols.announced = heads;
    }
}

/// Answers what waited for the frames and the events of this turn.
pub(crate) fn serve<D: BackendHandler>(state: &mut D, is_busy: bool) {
    capture::serve(state);
    if is_busy {
        state.backend().answer_queries();
    }
}
