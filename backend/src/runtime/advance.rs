//! The order in which the runtime's parts move, for all but frames.

use super::{Compositor, Runtime};
use crate::{
    base::Event,
    device::{Device, DeviceId},
    session::HostEvent,
    wayland::Layout,
};
use std::time::Duration;

impl<D: Compositor> Runtime<D> {
    /// Moves each card, and the request in hand, one step on.
    pub(super) fn advance(&mut self) {
        self.wakeup.work_begun();
        self.session
            .open_due_cards(&mut self.devices, &mut self.shared);
        self.follow_cards();
        self.reconcile_cards();

        // A request is checked against what clients were told, so that must be up to date.
        self.publish();
        self.advance_request();
        self.update_wanted();
        self.publish();

        self.wanted
            .hand_out_gamma(&mut self.devices, &self.outputs, &mut self.shared);
        self.frames
            .hand_out_plane_switches(&mut self.devices, self.shared.now());
        self.use_idle_cards();
        self.outputs.remove_old_globals::<D>(self.shared.now());
        if self.devices.has_just_become_ready() {
            self.shared.tell(Event::Ready);
        }
    }

    fn reconcile_cards(&mut self) {
        for device in self.devices.values_mut() {
            device.settle(&mut self.shared);
            device.follow_fullscreen_content(&self.shared);
        }
        self.advance_virtual_outputs();
        self.devices.update_best_rank(self.shared.now());
        self.update_wanted();
        // A monitor is lit in its profile from the first frame, with one modeset.
        if self.wanted.icc_deadline().is_none() {
            self.devices.plan_probed_cards();
        }
        let may_probe = self.may_probe();
        for device in self.devices.values_mut() {
            if may_probe(device) {
                device.probe_if_due(self.shared.now());
            }
        }
    }

    /// Which cards may start a probe now.
    fn may_probe(&self) -> impl Fn(&Device) -> bool + use<D> {
        let is_paused = self.session.is_paused();
        let has_a_request = self.requests.is_under_way();
        // So that `Ready` waits for the virtual outputs that were added before it.
        let is_starting = self.virtual_outputs.is_starting();
        move |device| {
            let is_held = if device.is_virtual() {
                is_starting
            } else {
                is_paused
            };
            !has_a_request && !is_held
        }
    }

    fn update_wanted(&mut self) {
        if !self.requests.is_under_way() {
            self.wanted.update(&mut self.devices, &mut self.shared);
        }
    }

    fn advance_request(&mut self) {
        #[cfg(feature = "protocols")]
        self.requests
            .set_serial(self.protocols.output_management.serial());
        let applied = self.requests.advance(
            self.outputs.heads(),
            &mut self.devices,
            &mut self.wanted,
            self.session.is_paused(),
            &mut self.shared,
        );
        if let Some(requested) = applied {
            self.outputs.request_applied(&requested);
        }
    }

    /// Writebacks, leases, gamma tables and VRR on demand wait for probes and requests.
    fn use_idle_cards(&mut self) {
        let is_paused = self.session.is_paused();
        let has_no_requests = self.requests.is_idle();
        self.writebacks
            .advance(&mut self.devices, is_paused, has_no_requests);
        #[cfg(feature = "protocols")]
        self.protocols.advance_leases::<D>(
            &mut self.devices,
            is_paused,
            !self.requests.is_under_way(),
            &mut self.shared,
        );
        if !is_paused && has_no_requests {
            self.devices.plan_gamma_and_vrr();
        }
    }

    pub(super) fn host_event(&mut self, event: HostEvent) {
        self.session
            .host_event(event, &mut self.devices, &mut self.shared);
        self.follow_cards();
    }

    /// Updates the globals that depend on which cards there are.
    pub(super) fn follow_cards(&mut self) {
        if self.devices.take_cards_changed() {
            self.announce_a_new_renderer();
            self.buffers.follow_cards(&self.devices);
            self.captures_follow_outputs();
            #[cfg(feature = "protocols")]
            self.protocols.follow_cards::<D>(&self.devices);
        }
    }

    fn announce_a_new_renderer(&mut self) {
        if let Some(renderer) = self.devices.main_renderer()
            && renderer.id() != self.known_renderer
        {
            self.known_renderer = renderer.id();
            let kind = renderer.kind;
            self.shared.tell(Event::RendererChanged { kind });
        }
    }

    /// Someone has pressed something. If all is dark, the compositor has no output through which to
    /// wake a screen.
    pub(super) fn wake_on_input(&mut self) {
        let monitors = self.outputs.heads().iter().filter(|head| !head.is_virtual);
        let mut states = monitors.filter_map(|head| head.lit);
        if states.all(|state| state.is_asleep)
            && self.wanted.forget_unplugged_sleeping_heads(&self.devices)
        {
            self.shared.mark_heads_changed();
            self.wake();
        }
    }

    /// A request is published whole, when it ends.
    fn has_heads_to_publish(&self) -> bool {
        self.shared.have_heads_changed() && !self.requests.is_committing()
    }

    fn publish(&mut self) {
        if self.has_heads_to_publish() {
            self.shared.mark_heads_published();
            self.publish_heads();
        }
    }

    fn publish_heads(&mut self) {
        let is_paused = self.session.is_paused();
        self.outputs
            .publish::<D>(&mut self.devices, is_paused, &mut self.shared);
        self.captures_follow_outputs();
        #[cfg(feature = "protocols")]
        self.protocols
            .announce::<D>(&self.outputs, self.shared.now());
    }

    /// Gives the compositor the outputs that a card is about to light.
    pub(super) fn announce_early(&mut self, id: DeviceId, layout: &Layout) {
        let device = self.devices.get_mut(id);
        if device.is_some_and(|device| device.mark_newcomers(layout)) {
            self.outputs.begin_preview(layout, &self.devices);
            self.publish_heads();
        }
    }

    /// When something other than a frame is next due.
    pub(super) fn deadline(&self) -> Option<Duration> {
        if self.wakeup.has_work()
            || self.shared.has_notices()
            || self.has_heads_to_publish()
            || self.can_hand_over_virtual_outputs()
            || self
                .requests
                .can_advance(&self.devices, self.session.is_paused(), self.shared.now())
        {
            return Some(Duration::ZERO);
        }
        let deadlines = [
            self.devices.deadline(self.may_probe()),
            self.session.deadline(),
            self.outputs.deadline(),
            self.requests.icc_deadline(self.shared.now()),
            self.wanted
                .icc_deadline()
                .filter(|_| !self.requests.is_under_way()),
            #[cfg(feature = "protocols")]
            self.queries.deadline(self.shared.now()),
        ];
        deadlines.into_iter().flatten().min()
    }
}
