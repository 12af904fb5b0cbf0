//! ext-idle-notify, and the idle-inhibit that holds it off.

use crate::state::Demo;
use smithay::{
    desktop::utils::{surface_primary_scanout_output, with_surfaces_surface_tree},
    reexports::{
        calloop::LoopHandle,
        wayland_server::{DisplayHandle, protocol::wl_surface::WlSurface},
    },
    utils::IsAlive,
    wayland::{
        idle_inhibit::{IdleInhibitHandler, IdleInhibitManagerState},
        idle_notify::{IdleNotifierHandler, IdleNotifierState},
    },
};

pub struct Idle {
    notifier: IdleNotifierState<Demo>,
    /// The surface of each inhibitor. One with two inhibitors is here twice.
    inhibitors: Vec<WlSurface>,
}

impl Idle {
    pub fn new(display: &DisplayHandle, event_loop: LoopHandle<'static, Demo>) -> Idle {
        IdleInhibitManagerState::new::<Demo>(display);
        Idle {
            notifier: IdleNotifierState::new(display, event_loop),
            inhibitors: Vec::new(),
        }
    }
}

impl Demo {
    pub(super) fn note_activity(&mut self) {
        self.idle.notifier.notify_activity(&self.input.seat);
    }

    /// An inhibitor counts only while the user can see its surface.
    pub fn update_idle_inhibition(&mut self) {
        self.idle.inhibitors.retain(IsAlive::alive);
        let mut inhibitors = self.idle.inhibitors.iter();
        let is_inhibited = inhibitors.any(|surface| self.is_visible(surface));
        self.idle.notifier.set_is_inhibited(is_inhibited);
    }

    fn is_visible(&self, surface: &WlSurface) -> bool {
        // Subsurfaces count, since a player's video may cover all of its main surface.
        let mut was_drawn = false;
        with_surfaces_surface_tree(surface, |surface, states| {
            was_drawn |= surface_primary_scanout_output(surface, states).is_some();
        });
        // No frame corrects that for a surface that has left the scene, or while outputs sleep.
        was_drawn && self.is_in_scene(surface)
    }
}

impl IdleNotifierHandler for Demo {
    fn idle_notifier_state(&mut self) -> &mut IdleNotifierState<Demo> {
        &mut self.idle.notifier
    }
}

impl IdleInhibitHandler for Demo {
    fn inhibit(&mut self, surface: WlSurface) {
        self.idle.inhibitors.push(surface);
    }

    fn uninhibit(&mut self, surface: WlSurface) {
        let inhibitors = &mut self.idle.inhibitors;
        if let Some(index) = inhibitors.iter().position(|other| *other == surface) {
            inhibitors.swap_remove(index);
        }
    }
}

smithay::delegate_idle_inhibit!(Demo);
smithay::delegate_idle_notify!(Demo);
