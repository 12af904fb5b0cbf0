//! What the compositor has told the window.

use std::time::Duration;
use wayland_client::{
    Connection, Dispatch, Proxy, QueueHandle, WEnum, delegate_noop, event_created_child,
    protocol::{
        wl_buffer::WlBuffer,
        wl_callback::WlCallback,
        wl_compositor::WlCompositor,
        wl_keyboard::{self, KeyState, WlKeyboard},
        wl_output::{self, Transform, WlOutput},
        wl_seat::{self, Capability, WlSeat},
        wl_shm::WlShm,
        wl_shm_pool::WlShmPool,
        wl_subcompositor::WlSubcompositor,
        wl_subsurface::WlSubsurface,
        wl_surface::WlSurface,
    },
};
use wayland_protocols::{
    wp::{
        linux_dmabuf::zv1::client::{
            zwp_linux_buffer_params_v1::{self as params, ZwpLinuxBufferParamsV1},
            zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
        },
        presentation_time::client::{
            wp_presentation::WpPresentation,
            wp_presentation_feedback::{self as feedback, WpPresentationFeedback},
        },
        viewporter::client::{wp_viewport::WpViewport, wp_viewporter::WpViewporter},
    },
    xdg::shell::client::{
        xdg_surface::{self, XdgSurface},
        xdg_toplevel::{self, XdgToplevel},
        xdg_wm_base::{self, XdgWmBase},
    },
};

/// Evdev's codes.
const KEY_ESC: u32 = 1;
const KEY_C: u32 = 46;
/// The bit of Control, which is the same in every keymap.
const CONTROL: u32 = 1 << 2;

#[derive(Default)]
pub struct Events {
    pub outputs: Vec<(WlOutput, OutputFacts)>,
    pub is_synced: bool,
    pub is_configured: bool,
    pub may_draw: bool,
    /// When each frame was shown.
    pub times: Vec<Duration>,
    pub follows_vblanks: bool,
    pub import: Option<Result<WlBuffer, ()>>,
    /// Whether the user has closed the window, or pressed Esc or Ctrl+C in it.
    pub is_stopped: bool,
    has_keyboard: bool,
    is_control_held: bool,
}

#[derive(Default)]
pub struct OutputFacts {
    pub name: String,
    pub transform: Option<Transform>,
}

pub enum Callback {
    Sync,
    Frame,
}

/// Implements `Dispatch` with a body that sees the state, the object, the event and the queue.
macro_rules! on_event {
    ($interface:ty, |$events:pat_param, $object:pat_param, $event:pat_param, $handle:pat_param| $body:block) => {
        impl Dispatch<$interface, ()> for Events {
            fn event(
                $events: &mut Events,
                $object: &$interface,
                $event: <$interface as Proxy>::Event,
                _: &(),
                _: &Connection,
                $handle: &QueueHandle<Events>,
            ) $body
        }
    };
}

on_event!(WlOutput, |events, output, event, _| {
    let mut outputs = events.outputs.iter_mut();
    let Some((_, facts)) = outputs.find(|(other, _)| other == output) else {
        return;
    };
    match event {
        wl_output::Event::Name { name } => facts.name = name,
        wl_output::Event::Geometry { transform, .. } => {
            facts.transform = transform.into_result().ok();
        }
        _ => {}
    }
});

on_event!(XdgWmBase, |_, wm_base, event, _| {
    if let xdg_wm_base::Event::Ping { serial } = event {
        wm_base.pong(serial);
    }
});

on_event!(XdgSurface, |events, surface, event, _| {
    if let xdg_surface::Event::Configure { serial } = event {
        surface.ack_configure(serial);
        events.is_configured = true;
    }
});

on_event!(XdgToplevel, |events, _, event, _| {
    events.is_stopped |= matches!(event, xdg_toplevel::Event::Close);
});

on_event!(WlSeat, |events, seat, event, handle| {
    if let wl_seat::Event::Capabilities {
        capabilities: WEnum::Value(capabilities),
    } = event
        && capabilities.contains(Capability::Keyboard)
        && !events.has_keyboard
    {
        events.has_keyboard = true;
        seat.get_keyboard(handle, ());
    }
});

// The window takes the keyboard from the terminal, so it has to hear Ctrl+C itself.
on_event!(WlKeyboard, |events, _, event, _| {
    match event {
        wl_keyboard::Event::Modifiers { mods_depressed, .. } => {
            events.is_control_held = mods_depressed & CONTROL != 0;
        }
        wl_keyboard::Event::Key {
            key,
            state: WEnum::Value(KeyState::Pressed),
            ..
        } => events.is_stopped |= key == KEY_ESC || (key == KEY_C && events.is_control_held),
        _ => {}
    }
});

on_event!(WpPresentationFeedback, |events, _, event, _| {
    if let feedback::Event::Presented {
        tv_sec_hi,
        tv_sec_lo,
        tv_nsec,
        flags,
        ..
    } = event
    {
        let seconds = Duration::from_secs(u64::from(tv_sec_hi) << 32 | u64::from(tv_sec_lo));
        let time = seconds.saturating_add(Duration::from_nanos(tv_nsec.into()));
        events.times.push(time);
        events.follows_vblanks = u32::from(flags) & feedback::Kind::Vsync.bits() != 0;
    }
});

impl Dispatch<WlCallback, Callback> for Events {
    fn event(
        events: &mut Events,
        _: &WlCallback,
        _: <WlCallback as Proxy>::Event,
        callback: &Callback,
        _: &Connection,
        _: &QueueHandle<Events>,
    ) {
        match callback {
            Callback::Sync => events.is_synced = true,
            Callback::Frame => events.may_draw = true,
        }
    }
}

impl Dispatch<ZwpLinuxBufferParamsV1, ()> for Events {
    fn event(
        events: &mut Events,
        _: &ZwpLinuxBufferParamsV1,
        event: params::Event,
        _: &(),
        _: &Connection,
        _: &QueueHandle<Events>,
    ) {
        events.import = Some(match event {
            params::Event::Created { buffer } => Ok(buffer),
            _ => Err(()),
        });
    }

    event_created_child!(Events, ZwpLinuxBufferParamsV1, [
        params::EVT_CREATED_OPCODE => (WlBuffer, ()),
    ]);
}

delegate_noop!(Events: WlCompositor);
delegate_noop!(Events: WlSubcompositor);
delegate_noop!(Events: WlSubsurface);
delegate_noop!(Events: WlShmPool);
delegate_noop!(Events: WpViewporter);
delegate_noop!(Events: WpViewport);
delegate_noop!(Events: ignore WlShm);
delegate_noop!(Events: ignore WlBuffer);
delegate_noop!(Events: ignore WlSurface);
delegate_noop!(Events: ignore WpPresentation);
delegate_noop!(Events: ignore ZwpLinuxDmabufV1);
