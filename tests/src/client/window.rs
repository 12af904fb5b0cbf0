//! A toplevel in one colour.

use super::Client;
use wayland_client::protocol::{
    wl_buffer::WlBuffer, wl_compositor::WlCompositor, wl_surface::WlSurface,
};
use wayland_protocols::xdg::shell::client::{
    xdg_popup::XdgPopup,
    xdg_surface::{self, XdgSurface},
    xdg_toplevel::{self, XdgToplevel},
    xdg_wm_base::XdgWmBase,
};

pub struct Window<Role = XdgToplevel> {
    pub surface: WlSurface,
    pub xdg: XdgSurface,
    pub role: Role,
}

impl Client {
    pub fn surface(&self) -> WlSurface {
        self.bind::<WlCompositor>().create_surface(&self.queue, ())
    }

    fn with_role<Role>(&mut self, role: impl FnOnce(&Client, &XdgSurface) -> Role) -> Window<Role> {
        let surface = self.surface();
        let xdg = self
            .bind::<XdgWmBase>()
            .get_xdg_surface(&surface, &self.queue, ());
        let window = Window {
            role: role(self, &xdg),
            surface,
            xdg,
        };
        window.surface.commit();
        window.acknowledge(self);
        window
    }

    /// A toplevel that is configured, but has no buffer yet.
    pub fn empty_window(&mut self) -> Window {
        self.with_role(|client, xdg| xdg.get_toplevel(&client.queue, ()))
    }

    pub fn fullscreen_window(&mut self) -> Window {
        self.with_role(|client, xdg| {
            let toplevel = xdg.get_toplevel(&client.queue, ());
            toplevel.set_fullscreen(None);
            toplevel
        })
    }

    pub fn window(&mut self, size: (i32, i32), colour: u32) -> Window {
        let window = self.empty_window();
        window.paint(self, size, colour);
        window
    }

    /// A popup whose corner is at `corner` in its parent, and that may slide to stay on the screen.
    pub fn popup(
        &mut self,
        parent: &XdgSurface,
        corner: (i32, i32),
        size: (i32, i32),
        colour: u32,
    ) -> Window<XdgPopup> {
        self.popup_with(Some(parent), corner, size, colour, |_| {})
    }

    /// As [`popup`](Self::popup), with requests that must come before the first commit.
    pub fn popup_with(
        &mut self,
        parent: Option<&XdgSurface>,
        corner: (i32, i32),
        size: (i32, i32),
        colour: u32,
        prepare: impl FnOnce(&XdgPopup),
    ) -> Window<XdgPopup> {
        use wayland_protocols::xdg::shell::client::xdg_positioner::{
            Anchor, ConstraintAdjustment, Gravity,
        };
        let positioner = self.bind::<XdgWmBase>().create_positioner(&self.queue, ());
        positioner.set_size(size.0, size.1);
        positioner.set_anchor_rect(corner.0, corner.1, 1, 1);
        positioner.set_anchor(Anchor::TopLeft);
        positioner.set_gravity(Gravity::BottomRight);
        positioner
            .set_constraint_adjustment(ConstraintAdjustment::SlideX | ConstraintAdjustment::SlideY);
        let popup = self.with_role(|client, xdg| {
            let popup = xdg.get_popup(parent, &positioner, &client.queue, ());
            prepare(&popup);
            popup
        });
        popup.paint(self, size, colour);
        popup
    }

    pub fn show(&mut self, surface: &WlSurface, buffer: &WlBuffer) {
        surface.attach(Some(buffer), 0, 0);
        surface.damage_buffer(0, 0, i32::MAX, i32::MAX);
        surface.commit();
        assert!(self.is_served(), "{:?}", self.connection.protocol_error());
    }
}

impl<Role> Window<Role> {
    /// Waits for a configure, and acknowledges the latest.
    fn acknowledge(&self, client: &mut Client) {
        let serial = |event| {
            if let xdg_surface::Event::Configure { serial } = event {
                Some(serial)
            } else {
                None
            }
        };
        let mut latest = client.wait(&self.xdg, serial);
        for event in client.take(&self.xdg) {
            latest = serial(event).unwrap_or(latest);
        }
        self.xdg.ack_configure(latest);
    }

    pub fn paint(&self, client: &mut Client, size: (i32, i32), colour: u32) {
        let (buffer, _) = client.buffer(size, colour);
        client.show(&self.surface, &buffer);
    }
}

impl Window {
    /// Takes on the size that the compositor last asked for, and returns it.
    pub fn obey(&self, client: &mut Client, colour: u32) -> (i32, i32) {
        assert!(client.is_served());
        self.acknowledge(client);
        let mut size = None;
        for event in client.take(&self.role) {
            if let xdg_toplevel::Event::Configure { width, height, .. } = event {
                size = Some((width, height));
            }
        }
        let size = size.expect("the toplevel is configured");
        self.paint(client, size, colour);
        size
    }
}
