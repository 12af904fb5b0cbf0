//! The globals that a window needs, and their event queue.

use super::events::{Callback, Events};
use crate::{
    compositor::{Compositor, TIMEOUT},
    connection,
    selftest::verdict::{Checked, Stop},
};
use std::{mem, time::Duration};
use wayland_client::{
    Dispatch, EventQueue, Proxy, QueueHandle,
    protocol::{
        wl_compositor::WlCompositor,
        wl_output::{Transform, WlOutput},
        wl_seat::WlSeat,
        wl_shm::WlShm,
        wl_subcompositor::WlSubcompositor,
    },
};
use wayland_protocols::{
    wp::{
        linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
        presentation_time::client::wp_presentation::WpPresentation,
        viewporter::client::wp_viewporter::WpViewporter,
    },
    xdg::shell::client::xdg_wm_base::XdgWmBase,
};

/// The first version of `wl_output` with the `name` event.
const OUTPUT_VERSION: u32 = 4;

pub struct Shell {
    pub(super) compositor: WlCompositor,
    pub(super) subcompositor: WlSubcompositor,
    pub(super) shm: WlShm,
    pub(super) wm_base: XdgWmBase,
    pub(super) viewporter: WpViewporter,
    pub(super) presentation: WpPresentation,
    pub(super) dmabuf: Option<ZwpLinuxDmabufV1>,
    pub(super) handle: QueueHandle<Events>,
    pub(super) events: Events,
    queue: EventQueue<Events>,
}

impl Shell {
    /// The error names a global that is missing.
    pub fn bind(compositor: &Compositor) -> Result<Shell, String> {
        let queue = compositor.connection.new_event_queue();
        let handle = queue.handle();
        // Only for Esc, which the test can do without.
        let _ = bind::<WlSeat>(compositor, 1, &handle);
        Ok(Shell {
            wm_base: bind(compositor, 1, &handle)?,
            compositor: bind(compositor, 4, &handle)?,
            subcompositor: bind(compositor, 1, &handle)?,
            shm: bind(compositor, 1, &handle)?,
            viewporter: bind(compositor, 1, &handle)?,
            presentation: bind(compositor, 1, &handle)?,
            dmabuf: bind(compositor, 3, &handle).ok(),
            handle,
            events: Events::default(),
            queue,
        })
    }

    /// Returns whether `is_done` came true in time.
    pub(super) fn wait(
        &mut self,
        time: Duration,
        mut is_done: impl FnMut(&mut Events) -> bool,
    ) -> Checked<bool> {
        let found =
            connection::wait_at_most(&mut self.queue, &mut self.events, Some(time), |it| {
                (it.is_stopped || is_done(it)).then_some(())
            })?;
        if self.events.is_stopped {
            return Err(Stop::Interrupted("you stopped it".into()));
        }
        Ok(found.is_some())
    }

    /// Binds the outputs anew, since one that was dark meanwhile has another global.
    pub(super) fn find_output(
        &mut self,
        compositor: &Compositor,
        name: &str,
    ) -> Checked<(WlOutput, Transform)> {
        for (output, _) in self.events.outputs.drain(..) {
            output.release();
        }
        for global in compositor.globals_of::<WlOutput>(OUTPUT_VERSION) {
            let output = compositor
                .registry
                .bind(global, OUTPUT_VERSION, &self.handle, ());
            self.events.outputs.push((output, Default::default()));
        }
        let display = compositor.connection.display();
        display.sync(&self.handle, Callback::Sync);
        self.wait(TIMEOUT, |events| mem::take(&mut events.is_synced))?;
        // This one may be left from the last window.
        self.events.may_draw = false;
        for (output, facts) in &self.events.outputs {
            if facts.name == name {
                let transform = facts.transform.unwrap_or(Transform::Normal);
                return Ok((output.clone(), transform));
            }
        }
        Err(Stop::Skip(
            "the compositor offers no wl_output for it".into(),
        ))
    }
}

fn bind<I: Proxy + 'static>(
    compositor: &Compositor,
    version: u32,
    handle: &QueueHandle<Events>,
) -> Result<I, String>
where
    Events: Dispatch<I, ()>,
{
    let Some(global) = compositor.globals_of::<I>(version).next() else {
        let interface = I::interface().name;
        return Err(format!(
            "the compositor does not offer {interface}, which the test's window needs"
        ));
    };
    Ok(compositor.registry.bind(global, version, handle, ()))
}
