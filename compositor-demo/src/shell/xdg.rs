//! xdg-shell's requests.

use super::has_buffer;
use crate::state::Demo;
use smithay::{
    desktop::{PopupKind, Window, find_popup_root_surface, get_popup_toplevel_coords},
    output::Output,
    reexports::{
        wayland_protocols::xdg::shell::server::xdg_toplevel::{ResizeEdge, State},
        wayland_server::protocol::{wl_output::WlOutput, wl_seat::WlSeat},
    },
    utils::{Logical, Rectangle, Serial},
    wayland::compositor::with_states,
    wayland::shell::xdg::{
        PopupSurface, PositionerState, ToplevelSurface, XdgPopupSurfaceData, XdgShellHandler,
        XdgShellState,
    },
};

impl XdgShellHandler for Demo {
    fn xdg_shell_state(&mut self) -> &mut XdgShellState {
        &mut self.globals.xdg_shell
    }

    fn new_toplevel(&mut self, toplevel: ToplevelSurface) {
        self.unmapped.push(Window::new_wayland_window(toplevel));
    }

    fn toplevel_destroyed(&mut self, toplevel: ToplevelSurface) {
        let is_destroyed = |window: &Window| window.toplevel() == Some(&toplevel);
        self.unmapped.retain(|window| !is_destroyed(window));
        let mapped = self
            .space
            .elements()
            .find(|window| is_destroyed(window))
            .cloned();
        if let Some(window) = mapped {
            self.space.unmap_elem(&window);
            self.refocus();
        }
    }

    fn move_request(&mut self, toplevel: ToplevelSurface, _: WlSeat, serial: Serial) {
        self.drag_for_client(toplevel.wl_surface(), serial, ResizeEdge::None);
    }

    fn resize_request(
        &mut self,
        toplevel: ToplevelSurface,
        _: WlSeat,
        serial: Serial,
        edges: ResizeEdge,
    ) {
        self.drag_for_client(toplevel.wl_surface(), serial, edges);
    }

    fn maximize_request(&mut self, toplevel: ToplevelSurface) {
        self.set_state(&toplevel, State::Maximized, true, None);
    }

    fn unmaximize_request(&mut self, toplevel: ToplevelSurface) {
        self.set_state(&toplevel, State::Maximized, false, None);
    }

    fn fullscreen_request(&mut self, toplevel: ToplevelSurface, output: Option<WlOutput>) {
        let output = output.as_ref().and_then(Output::from_resource);
        self.set_state(&toplevel, State::Fullscreen, true, output);
    }

    fn unfullscreen_request(&mut self, toplevel: ToplevelSurface) {
        self.set_state(&toplevel, State::Fullscreen, false, None);
    }

    fn new_popup(&mut self, popup: PopupSurface, _: PositionerState) {
        let _ = self.popups.track_popup(popup.into());
    }

    fn popup_destroyed(&mut self, _: PopupSurface) {
        self.redraw();
    }

    fn reposition_request(&mut self, popup: PopupSurface, positioner: PositionerState, token: u32) {
        popup.with_pending_state(|state| state.positioner = positioner);
        self.keep_on_screen(&popup);
        popup.send_repositioned(token);
    }

    fn grab(&mut self, popup: PopupSurface, _: WlSeat, serial: Serial) {
        self.grab_for_menu(popup, serial);
    }
}

impl Demo {
    /// Positions a popup, flipping or sliding it as its client allows so that it stays on its
    /// output.
    pub(super) fn keep_on_screen(&self, popup: &PopupSurface) {
        let bounds = self.popup_bounds(popup);
        popup.with_pending_state(|state| {
            state.geometry = match bounds {
                Some(bounds) => state.positioner.get_unconstrained_geometry(bounds),
                None => state.positioner.get_geometry(),
            };
        });
    }

    /// The area of a popup's output, relative to the popup's parent.
    fn popup_bounds(&self, popup: &PopupSurface) -> Option<Rectangle<i32, Logical>> {
        let kind = PopupKind::from(popup.clone());
        let root = find_popup_root_surface(&kind).ok()?;
        let (output, root_corner) = match self.window_of(&root) {
            Some(window) => (
                self.output_of(&window)?,
                self.space.element_location(&window)?,
            ),
            None => self.layer_corner(&root)?,
        };
        let area = self.space.output_geometry(&output)?;
        let corner = area.loc - root_corner - get_popup_toplevel_coords(&kind);
        Some(Rectangle::new(corner, area.size))
    }
}

/// Some clients draw a popup before it is configured, and never commit it again. Such a popup
/// gets its geometry at once.
pub(super) fn place_if_too_early(popup: &PopupSurface) {
    let geometry = popup.with_pending_state(|state| state.geometry);
    if !has_buffer(popup.wl_surface()) {
        return;
    }
    with_states(popup.wl_surface(), |states| {
        if let Some(data) = states.data_map.get::<XdgPopupSurfaceData>()
            && let Ok(mut data) = data.lock()
        {
            data.current.geometry = geometry;
        }
    });
}
