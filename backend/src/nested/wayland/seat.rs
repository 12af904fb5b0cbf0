//! The outer desktop's keyboards and pointers.

use super::{State, handlers::Queue};
use crate::nested::{
    input::{AxisScroll, Scroll},
    window_system::{WindowEvent, WindowId, WindowPoint},
};
use smithay::backend::input::{AxisSource, Keycode};
use smithay_client_toolkit::{
    dispatch2::Dispatch2,
    reexports::client::{
        Connection, Proxy, WEnum,
        protocol::{
            wl_keyboard::{self, KeyState, WlKeyboard},
            wl_pointer::{self, AxisRelativeDirection, WlPointer},
            wl_seat::WlSeat,
            wl_surface::WlSurface,
        },
    },
    seat::{
        Capability, SeatHandler, SeatState,
        pointer::{
            self as toolkit, CursorIcon, PointerEvent, PointerEventKind, PointerHandler, ThemeSpec,
            ThemedPointer,
        },
    },
};

/// xkbcommon's key codes are this much greater than evdev's.
const KEYCODE_OFFSET: u32 = 8;

pub(super) struct Seat {
    seat: WlSeat,
    keyboard: Option<WlKeyboard>,
    focus: Option<WindowId>,
    pointer: Option<ThemedPointer>,
    hovered: Option<Hovered>,
}

/// What a pointer is over.
#[derive(Clone, Copy, PartialEq)]
enum Hovered {
    Picture(WindowId),
    Decorations(WindowId, CursorIcon),
}

impl State {
    /// The index of a seat, which is added if it is new.
    fn seat_index(&mut self, seat: &WlSeat) -> usize {
        if let Some(index) = self.seats.iter().position(|known| known.seat == *seat) {
            return index;
        }
        self.seats.push(Seat {
            seat: seat.clone(),
            keyboard: None,
            focus: None,
            pointer: None,
            hovered: None,
        });
        self.seats.len() - 1
    }

    pub(super) fn update_cursors_over(&self, window: WindowId) {
        for seat in &self.seats {
            if seat.hovered == Some(Hovered::Picture(window)) {
                self.update_cursor(seat);
            }
        }
    }

    fn update_cursor(&self, seat: &Seat) {
        let (Some(pointer), Some(hovered)) = (&seat.pointer, seat.hovered) else {
            return;
        };
        let hides_cursor = |id| self.windows.get(&id).is_some_and(|it| it.hides_cursor());
        // It fails where no cursor theme is installed.
        let _ = match hovered {
            Hovered::Picture(id) if hides_cursor(id) => pointer.hide_cursor(),
            Hovered::Picture(_) => pointer.set_cursor(&self.connection, CursorIcon::Default),
            Hovered::Decorations(_, icon) => pointer.set_cursor(&self.connection, icon),
        };
    }

    fn pointer_moved(&mut self, index: usize, surface: &WlSurface, point: (f64, f64)) {
        let mut hovered = None;
        for (&id, window) in &mut self.windows {
            if window.surface() == surface {
                hovered = Some(Hovered::Picture(id));
                let size = window.size();
                let event = if self.seats[index].hovered == hovered {
                    WindowEvent::Motion(WindowPoint { point, size })
                } else {
                    WindowEvent::Entered(WindowPoint { point, size })
                };
                self.events.push((id, event));
            } else if let Some(icon) = window.hover_decorations(surface, point) {
                hovered = Some(Hovered::Decorations(id, icon));
                if window.has_stale_decorations() {
                    self.events.push((id, WindowEvent::Exposed));
                }
            }
        }
        if self.seats[index].hovered != hovered {
            self.seats[index].hovered = hovered;
            self.update_cursor(&self.seats[index]);
        }
    }

    fn pointer_left(&mut self, index: usize) {
        match self.seats[index].hovered.take() {
            Some(Hovered::Picture(id)) => self.events.push((id, WindowEvent::PointerLeft)),
            Some(Hovered::Decorations(id, _)) => {
                if let Some(window) = self.windows.get_mut(&id) {
                    window.leave_decorations();
                    self.events.push((id, WindowEvent::Exposed));
                }
            }
            None => {}
        }
    }

    fn button(&mut self, index: usize, serial: u32, code: u32, is_down: bool) {
        let seat = &self.seats[index];
        match seat.hovered {
            Some(Hovered::Picture(id)) => {
                self.events
                    .push((id, WindowEvent::Button { code, is_down }));
            }
            Some(Hovered::Decorations(id, _)) => {
                if let Some(window) = self.windows.get_mut(&id)
                    && window.click_decorations(&seat.seat, serial, code, is_down)
                {
                    self.events.push((id, WindowEvent::Closed));
                }
            }
            None => {}
        }
    }

    fn keyboard_left(&mut self, index: usize) {
        if let Some(id) = self.seats[index].focus.take() {
            self.events.push((id, WindowEvent::KeyboardLeft));
        }
    }
}

impl SeatHandler for State {
    fn seat_state(&mut self) -> &mut SeatState {
        &mut self.seat_state
    }

    fn new_seat(&mut self, _: &Connection, _: &Queue, _: WlSeat) {}

    fn new_capability(&mut self, _: &Connection, queue: &Queue, seat: WlSeat, new: Capability) {
        let index = self.seat_index(&seat);
        if new == Capability::Keyboard {
            let keyboard = seat.get_keyboard(queue, KeyboardOf(seat.clone()));
            self.seats[index].keyboard = Some(keyboard);
        } else if new == Capability::Pointer {
            let cursor = self.globals.compositor.create_surface(queue);
            let shm = self.globals.shm.wl_shm();
            self.seats[index].pointer = self
                .seat_state
                .get_pointer_with_theme::<_, ()>(queue, &seat, shm, cursor, ThemeSpec::System)
                .ok();
        }
    }

    fn remove_capability(&mut self, _: &Connection, _: &Queue, seat: WlSeat, gone: Capability) {
        let index = self.seat_index(&seat);
        if gone == Capability::Keyboard {
            self.keyboard_left(index);
            if let Some(keyboard) = self.seats[index].keyboard.take()
                && keyboard.version() >= 3
            {
                keyboard.release();
            }
        } else if gone == Capability::Pointer {
            self.pointer_left(index);
            self.seats[index].pointer = None;
        }
    }

    fn remove_seat(&mut self, connection: &Connection, queue: &Queue, seat: WlSeat) {
        for capability in [Capability::Keyboard, Capability::Pointer] {
            self.remove_capability(connection, queue, seat.clone(), capability);
        }
        self.seats.retain(|known| known.seat != seat);
    }
}

impl PointerHandler for State {
    fn pointer_frame(
        &mut self,
        _: &Connection,
        _: &Queue,
        pointer: &WlPointer,
        events: &[PointerEvent],
    ) {
        let has_it = |seat: &Seat| seat.pointer.as_ref().map(|it| it.pointer()) == Some(pointer);
        let Some(index) = self.seats.iter().position(has_it) else {
            return;
        };
        for event in events {
            match event.kind {
                PointerEventKind::Enter { .. } => {
                    // The toolkit drops the leave of a surface that has been destroyed.
                    self.pointer_left(index);
                    self.pointer_moved(index, &event.surface, event.position);
                }
                PointerEventKind::Motion { .. } => {
                    self.pointer_moved(index, &event.surface, event.position);
                }
                PointerEventKind::Leave { .. } => self.pointer_left(index),
                PointerEventKind::Press { button, serial, .. } => {
                    self.button(index, serial, button, true);
                }
                PointerEventKind::Release { button, serial, .. } => {
                    self.button(index, serial, button, false);
                }
                PointerEventKind::Axis {
                    horizontal,
                    vertical,
                    source,
                    ..
                } => {
                    let scroll = scroll(source, horizontal, vertical);
                    self.report(&event.surface, WindowEvent::Scroll(scroll));
                }
            }
        }
    }
}

fn scroll(
    source: Option<wl_pointer::AxisSource>,
    horizontal: toolkit::AxisScroll,
    vertical: toolkit::AxisScroll,
) -> Scroll {
    let [horizontal, vertical] = [horizontal, vertical].map(|axis| AxisScroll {
        amount: (axis.absolute != 0.0 || axis.stop).then_some(axis.absolute),
        // A desktop sends one of the two.
        v120: axis
            .value120
            .saturating_add(axis.discrete.saturating_mul(120)),
        is_inverted: axis.relative_direction == Some(AxisRelativeDirection::Inverted),
    });
    let source = match source {
        Some(wl_pointer::AxisSource::Finger) => AxisSource::Finger,
        Some(wl_pointer::AxisSource::WheelTilt) => AxisSource::WheelTilt,
        _ if horizontal.v120 != 0 || vertical.v120 != 0 => AxisSource::Wheel,
        _ => AxisSource::Continuous,
    };
    Scroll {
        source,
        horizontal,
        vertical,
    }
}

/// A keyboard's data. Only key codes are passed on, so the toolkit's keymaps are not needed.
struct KeyboardOf(WlSeat);

impl Dispatch2<WlKeyboard, State> for KeyboardOf {
    fn event(
        &self,
        state: &mut State,
        _: &WlKeyboard,
        event: wl_keyboard::Event,
        _: &Connection,
        _: &Queue,
    ) {
        let index = state.seat_index(&self.0);
        match event {
            wl_keyboard::Event::Enter { surface, .. } => {
                state.seats[index].focus = state.window_of(&surface).map(|(id, _)| id);
            }
            wl_keyboard::Event::Leave { .. } => state.keyboard_left(index),
            wl_keyboard::Event::Key {
                key,
                state: key_state,
                ..
            } => {
                if let Some(id) = state.seats[index].focus {
                    let code = Keycode::new(key.saturating_add(KEYCODE_OFFSET));
                    let is_down = key_state != WEnum::Value(KeyState::Released);
                    state.events.push((id, WindowEvent::Key { code, is_down }));
                }
            }
            _ => {}
        }
    }
}
