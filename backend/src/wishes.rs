//! Feeds the policy, and hands what it wants to the cards.

use crate::{
    Backend, BackendHandler, base::Event, device::heads_of, session::lid_state, storage::FileNews,
};
use headway_output_manager::{Change, Config, Gamma, HeadId};
use smithay::{
    backend::{input::InputEvent, libinput::LibinputInputBackend},
    output::Output,
};

impl<D: BackendHandler> Backend<D> {
    /// Puts an output to sleep, or wakes it. It keeps its place and its windows, and shows no frames
    /// meanwhile. An output that has gone is ignored.
    pub fn set_power(&mut self, output: &Output, is_on: bool) {
        if let Some(head) = self.outputs.head_of(output) {
            self.shared
                .changes
                .retain(|change| change.head != head || change.settings.power.is_none());
            self.shared
                .changes
                .push(Change::with(head, |settings| settings.power = Some(is_on)));
            self.wake();
        }
    }

    /// Sets an output's gamma table, until the output goes. `None` restores the straight one. If the
    /// card has none or refuses it, [`Event::GammaRefused`] follows.
    pub fn set_gamma(&mut self, output: &Output, gamma: Option<Gamma>) {
        if let Some(head) = self.outputs.head_of(output) {
            self.gamma.remove(&head);
            self.gamma.extend(gamma.map(|gamma| (head, gamma)));
            self.wake();
        }
    }

    /// Replaces the configuration. A watched file replaces it again when that changes.
    pub fn set_config(&mut self, config: Config) {
        self.policy.set_config(config);
        self.shared.heads_changed = true;
        self.wake();
    }

    /// Says where the lid is. The backend follows libinput's lid switch by itself.
    pub fn set_lid_closed(&mut self, is_closed: bool) {
        if self.policy.lid_is_closed() != is_closed {
            self.policy.set_lid_closed(is_closed);
            self.shared.tell(Event::Lid { is_closed });
            self.shared.heads_changed = true;
            self.wake();
        }
    }

    pub(crate) fn notice_input(&mut self, event: &InputEvent<LibinputInputBackend>) {
        if let Some(is_closed) = lid_state(event) {
            self.set_lid_closed(is_closed);
        }
        // Someone is there, and no output is left through which the compositor could wake a screen.
        if matches!(
            event,
            InputEvent::Keyboard { .. }
                | InputEvent::PointerButton { .. }
                | InputEvent::TouchDown { .. }
        ) && self
            .heads()
            .iter()
            .all(|head| head.lit.is_none_or(|lit| lit.is_asleep))
            && self.policy.forget_absent_sleepers(&heads_of(&self.devices))
        {
            self.shared.heads_changed = true;
            self.wake();
        }
    }

    pub(crate) fn file_news(&mut self, news: FileNews) {
        match news {
            FileNews::Config(Ok(config)) => {
                tracing::info!("the configuration was read again");
                self.files.config_error = None;
                self.set_config(config);
                self.shared.tell(Event::ConfigLoaded);
            }
            FileNews::Config(Err(error)) => {
                tracing::warn!("{error}");
                self.files.config_error = Some(error.clone());
                self.shared.tell(Event::ConfigRejected(error));
            }
            FileNews::Memory(error) => {
                tracing::warn!("{error}");
                self.shared.tell(Event::MemoryFault(error));
            }
        }
    }

    /// Derives the wishes again, unless a request is under way.
    pub(crate) fn update_wishes(&mut self) {
        if self.transaction.is_some()
            || (!self.shared.heads_changed && self.shared.changes.is_empty())
        {
            return;
        }
        let (heads, profile) = (
            heads_of(&self.devices),
            self.policy.profile().map(String::from),
        );
        for change in std::mem::take(&mut self.shared.changes) {
            // It fails only for a head that has gone.
            let _ = self.policy.record(&heads, &[change]);
        }
        let mut wishes = self.policy.wishes(&heads);
        self.devices
            .values_mut()
            .for_each(|device| device.set_wishes(&mut wishes, &mut self.shared));
        if self.policy.profile() != profile.as_deref() {
            self.shared.tell(Event::ProfileChanged(
                self.policy.profile().map(String::from),
            ));
        }
        self.files
            .remember(self.policy.take_unsaved(), self.clock.work());
    }

    /// Gives each port the table of its output, or of the output that it mirrors.
    pub(crate) fn update_gamma(&mut self) {
        let mut refused: Vec<HeadId> = Vec::new();
        self.gamma
            .retain(|head, _| self.outputs.get(*head).is_some());
        for device in self.devices.values_mut() {
            for port in device.ports.values_mut() {
                let gamma = self.gamma.get(
                    &port
                        .head
                        .lit
                        .and_then(|lit| lit.mirror)
                        .unwrap_or(port.head.id),
                );
                if port.gamma.as_ref() != gamma {
                    (port.gamma, port.gamma_is_refused, device.gamma_is_stale) =
                        (gamma.cloned(), false, true);
                }
                refused.extend(
                    (port.gamma_is_refused || port.head.gamma_size == 0).then_some(port.head.id),
                );
            }
        }
        for head in refused {
            if let Some(output) = self
                .gamma
                .remove(&head)
                .and_then(|_| self.outputs.get(head))
            {
                tracing::warn!("{}: the card takes no such gamma table", output.name());
                self.shared.tell(Event::GammaRefused(output.clone()));
                self.shared.heads_changed = true;
            }
        }
    }
}
