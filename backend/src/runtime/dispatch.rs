//! One turn of the runtime: take an event, move the cards on, tell the compositor, draw what is due,
//! and set the timer. The compositor is called only in a turn, and never while the runtime is borrowed.

use super::{Compositor, Runtime, capture, compositor::deliver_notices, first_frames, frames};
use crate::{
    base::Sources,
    session::{HostEvent, SessionHandler, lid_state},
    wayland::{FenceWaits, WaitsForFences},
};
use smithay::backend::{input::InputEvent, libinput::LibinputInputBackend};

/// Lets `input` tell the runtime what happened, then does all that follows from it.
pub(super) fn run<D: Compositor>(state: &mut D, input: impl FnOnce(&mut Runtime<D>)) {
    run_frames(state, |runtime| {
        runtime.wake();
        input(runtime);
    });
}

/// As [`run`], for what mostly concerns frames alone: flip events and the timer.
pub(super) fn run_frames<D: Compositor>(state: &mut D, input: impl FnOnce(&mut Runtime<D>)) {
    let runtime = state.runtime();
    runtime.wakeup.begin_turn();
    runtime.shared.read_clock();
    input(runtime);
    finish_turn(state);
}

/// Starts the frames that need not wait for their deadline.
pub(super) fn redraws_ended<D: Compositor>(state: &mut D) {
    run_frames(state, |runtime| {
        runtime.session.sources().turn_ended();
        let now = runtime.shared.now();
        runtime.frames.end_redraws(&mut runtime.devices, now);
    });
}

fn finish_turn<D: Compositor>(state: &mut D) {
    let runtime = state.runtime();
    if runtime.outputs.has_the_compositor_moved_one() {
        runtime.shared.mark_heads_changed();
    }
    let now = runtime.shared.now();
    let is_busy = !runtime.devices.are_idle() || runtime.deadline().is_some_and(|time| time <= now);
    if is_busy {
        runtime.advance();
    }
    deliver_notices(state);
    deliver_answers(state);
    #[cfg(feature = "protocols")]
    super::pacing::release_due(state);

    let mut next = state.runtime().devices.id_after(None);
    while let Some(id) = next {
        frames::draw_due(state, id);
        // After the frames, because giving up on a lost flip can be what the commit waits for.
        if is_busy {
            first_frames::commit_if_ready(state, id);
        }
        next = state.runtime().devices.id_after(Some(id));
    }
    deliver_notices(state);
    tell_what_is_shown(state);

    #[cfg(feature = "protocols")]
    {
        super::pacing::release_due(state);
        super::control::answer_queries(state.runtime());
    }
    capture::serve(state);

    let runtime = state.runtime();
    let deadlines = [
        runtime.devices.frame_deadline(),
        runtime.deadline(),
        runtime.capture_deadline(),
        #[cfg(feature = "protocols")]
        runtime.next_timed_commit(),
    ];
    let deadline = deadlines.into_iter().flatten().min();
    runtime.wakeup.end_turn(deadline, runtime.shared.now());
}

fn deliver_answers<D: Compositor>(state: &mut D) {
    let runtime = state.runtime();
    let mut answers = runtime.requests.take_answers();
    answers.append(&mut runtime.writebacks.take_answers());
    for answer in answers {
        answer(state);
    }
}

fn tell_what_is_shown<D: Compositor>(state: &mut D) {
    let runtime = state.runtime();
    let is_paused = runtime.session.is_paused();
    for answer in runtime
        .shown_waits
        .take_answers(&runtime.devices, is_paused)
    {
        answer(state);
    }
}

impl<D: Compositor> SessionHandler for D {
    fn host_event(&mut self, event: HostEvent) {
        run(self, |runtime| runtime.host_event(event));
    }

    fn is_paused(&mut self) -> bool {
        self.runtime().session.is_paused()
    }

    fn notice_input(&mut self, event: &InputEvent<LibinputInputBackend>) {
        let runtime = self.runtime();
        if let Some(is_closed) = lid_state(event) {
            runtime.set_lid_closed(is_closed);
        }
        let is_a_press = matches!(
            event,
            InputEvent::Keyboard { .. }
                | InputEvent::PointerButton { .. }
                | InputEvent::TouchDown { .. }
        );
        if is_a_press {
            runtime.wake_on_input();
        }
    }

    fn forward_input(&mut self, event: InputEvent<LibinputInputBackend>) {
        self.input(event);
    }

    fn sources(&mut self) -> &mut Sources<D> {
        self.runtime().session.sources()
    }
}

impl<D: Compositor> WaitsForFences for D {
    fn fence_waits(&mut self) -> &mut FenceWaits<D> {
        &mut self.runtime().fence_waits
    }
}
