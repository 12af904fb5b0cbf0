//! The outer desktop's keyboard and pointer, when the monitors are windows.

use super::is_activity;
use crate::state::Demo;
use headway_backend::nested::NestedInput;
use smithay::backend::input::{Event, InputEvent, PointerButtonEvent};

impl Demo {
    pub fn handle_nested_input(&mut self, event: InputEvent<NestedInput>) {
        if is_activity(&event) {
            self.note_activity();
        }
        match event {
            InputEvent::Keyboard { event } => self.key(&event),
            InputEvent::PointerMotionAbsolute { event } => {
                self.input.time = event.time_msec();
                self.cursor.is_visible = true;
                self.move_pointer(event.location());
            }
            InputEvent::PointerButton { event } => {
                self.button(event.button_code(), event.state(), event.time_msec());
            }
            InputEvent::PointerAxis { event } => self.scroll(&event),
            _ => {}
        }
    }
}
