//! The structures of wlcs's headers. Each function is given the structure that it came in.

use crate::{server::Server, socket::ClientState, state::Demo};
use smithay::{
    backend::input::{ButtonState, TouchSlot},
    reexports::wayland_server::{Client, Resource, protocol::wl_surface::WlSurface},
    utils::{Logical, Point},
    wayland::{
        compositor::with_states,
        shell::wlr_layer::{Anchor, LayerSurfaceCachedState, Margins},
    },
};
use std::{
    collections::HashMap,
    ffi::{CStr, c_char, c_int, c_void},
    os::{fd::IntoRawFd, unix::net::UnixStream},
    sync::Arc,
};

// SAFETY: these are libwayland-client's, which wlcs has loaded.
unsafe extern "C" {
    fn wl_display_get_fd(display: *mut c_void) -> c_int;
    fn wl_proxy_get_id(proxy: *mut c_void) -> u32;
}

/// What the demo serves of all that wlcs tests. It skips the tests that need more.
const EXTENSIONS: &[Extension] = &[
    Extension::new(c"wl_compositor", 6),
    Extension::new(c"wl_subcompositor", 1),
    Extension::new(c"wl_shm", 1),
    Extension::new(c"wl_seat", 9),
    Extension::new(c"wl_output", 4),
    Extension::new(c"wl_data_device_manager", 3),
    Extension::new(c"xdg_wm_base", 6),
    Extension::new(c"zxdg_output_manager_v1", 3),
    Extension::new(c"zwlr_layer_shell_v1", 4),
    Extension::new(c"zwlr_screencopy_manager_v1", 3),
    Extension::new(c"zwp_primary_selection_device_manager_v1", 1),
    Extension::new(c"wp_viewporter", 1),
    Extension::new(c"wp_fractional_scale_manager_v1", 1),
];
const DESCRIPTOR: &Descriptor = &Descriptor {
    version: 1,
    count: EXTENSIONS.len(),
    extensions: EXTENSIONS.as_ptr(),
};

#[repr(C)]
struct Extension(*const c_char, u32);

impl Extension {
    const fn new(name: &'static CStr, version: u32) -> Extension {
        Extension(name.as_ptr(), version)
    }
}

#[repr(C)]
struct Descriptor {
    version: u32,
    count: usize,
    extensions: *const Extension,
}

#[repr(C)]
struct Integration {
    version: u32,
    create_server: extern "C" fn(c_int, *const *const c_char) -> Box<DisplayServer>,
    destroy_server: extern "C" fn(Box<DisplayServer>),
}

#[repr(C)]
struct DisplayServer {
    version: u32,
    start: extern "C" fn(&mut DisplayServer),
    stop: extern "C" fn(&mut DisplayServer),
    create_client_socket: extern "C" fn(&mut DisplayServer) -> c_int,
    position_window_absolute:
        extern "C" fn(&mut DisplayServer, *mut c_void, *mut c_void, c_int, c_int),
    create_pointer: extern "C" fn(&mut DisplayServer) -> Box<Pointer>,
    create_touch: extern "C" fn(&mut DisplayServer) -> Box<Touch>,
    get_descriptor: extern "C" fn(&DisplayServer) -> &'static Descriptor,
    // The rest is ours.
    server: Option<Arc<Server>>,
    /// By the descriptor of the client's end.
    clients: HashMap<c_int, Client>,
    fingers: u32,
}

#[repr(C)]
struct Pointer {
    version: u32,
    move_absolute: extern "C" fn(&Pointer, i32, i32),
    move_relative: extern "C" fn(&Pointer, i32, i32),
    button_up: extern "C" fn(&Pointer, c_int),
    button_down: extern "C" fn(&Pointer, c_int),
    destroy: extern "C" fn(Box<Pointer>),
    server: Arc<Server>,
}

#[repr(C)]
struct Touch {
    version: u32,
    down: extern "C" fn(&Touch, i32, i32),
    moved: extern "C" fn(&Touch, i32, i32),
    up: extern "C" fn(&Touch),
    destroy: extern "C" fn(Box<Touch>),
    server: Arc<Server>,
    slot: TouchSlot,
}

// SAFETY: nothing else has this name.
#[unsafe(export_name = "wlcs_server_integration")]
static INTEGRATION: Integration = Integration {
    version: 1,
    create_server,
    destroy_server: destroy,
};

extern "C" fn destroy<T>(_: Box<T>) {}

extern "C" fn create_server(_: c_int, _: *const *const c_char) -> Box<DisplayServer> {
    Box::new(DisplayServer {
        version: 2,
        start: DisplayServer::start,
        stop: DisplayServer::stop,
        create_client_socket: DisplayServer::connect,
        position_window_absolute: DisplayServer::place,
        create_pointer: DisplayServer::pointer,
        create_touch: DisplayServer::touch,
        get_descriptor: DisplayServer::descriptor,
        server: None,
        clients: HashMap::new(),
        fingers: 0,
    })
}

impl DisplayServer {
    fn server(&self) -> Arc<Server> {
        self.server.clone().expect("the server is started")
    }

    extern "C" fn start(&mut self) {
        self.server = Some(Arc::new(Server::start()));
    }

    extern "C" fn stop(&mut self) {
        self.server = None;
    }

    extern "C" fn descriptor(&self) -> &'static Descriptor {
        DESCRIPTOR
    }

    extern "C" fn connect(&mut self) -> c_int {
        let (ours, theirs) = UnixStream::pair().unwrap();
        let client = self.server().ask(|demo| {
            demo.display
                .insert_client(ours, Arc::new(ClientState::default()))
                .unwrap()
        });
        let descriptor = theirs.into_raw_fd();
        self.clients.insert(descriptor, client);
        descriptor
    }

    extern "C" fn place(&mut self, display: *mut c_void, surface: *mut c_void, x: c_int, y: c_int) {
        // SAFETY: wlcs passes a live connection, and a surface of it.
        let (descriptor, id) = unsafe { (wl_display_get_fd(display), wl_proxy_get_id(surface)) };
        let client = self.clients[&descriptor].clone();
        self.server().ask(move |demo| {
            let surface = client
                .object_from_protocol_id::<WlSurface>(&demo.display, id)
                .ok()
                .filter(Resource::is_alive);
            let Some(surface) = surface else { return };
            match demo.window_of(&surface) {
                Some(window) => demo.move_window(&window, (x, y).into()),
                // Only its client can move a layer surface, so do as it would.
                None => with_states(&surface, |states| {
                    let mut layer = states.cached_state.get::<LayerSurfaceCachedState>();
                    let anchor = Anchor::TOP | Anchor::LEFT;
                    let margin = Margins {
                        top: y,
                        left: x,
                        ..Margins::default()
                    };
                    layer.pending().anchor = anchor;
                    layer.pending().margin = margin;
                    layer.current().anchor = anchor;
                    layer.current().margin = margin;
                }),
            }
            demo.surface_committed(&surface);
            demo.refresh_pointer();
        });
    }

    extern "C" fn pointer(&mut self) -> Box<Pointer> {
        Box::new(Pointer {
            version: 1,
            move_absolute: Pointer::place,
            move_relative: Pointer::shift,
            button_up: Pointer::release,
            button_down: Pointer::press,
            destroy,
            server: self.server(),
        })
    }

    extern "C" fn touch(&mut self) -> Box<Touch> {
        self.fingers += 1;
        Box::new(Touch {
            version: 1,
            down: Touch::down,
            moved: Touch::moved,
            up: Touch::up,
            destroy,
            server: self.server(),
            slot: Some(self.fingers).into(),
        })
    }
}

fn fixed(x: i32, y: i32) -> Point<f64, Logical> {
    (f64::from(x) / 256.0, f64::from(y) / 256.0).into()
}

impl Pointer {
    extern "C" fn place(&self, x: i32, y: i32) {
        self.server.ask(move |demo| demo.move_pointer(fixed(x, y)));
    }

    extern "C" fn shift(&self, x: i32, y: i32) {
        self.server.ask(move |demo| {
            demo.move_pointer(demo.input.pointer.current_location() + fixed(x, y))
        });
    }

    extern "C" fn press(&self, button: c_int) {
        self.server
            .ask(move |demo| demo.button(button as u32, ButtonState::Pressed, 0));
    }

    extern "C" fn release(&self, button: c_int) {
        self.server
            .ask(move |demo| demo.button(button as u32, ButtonState::Released, 0));
    }
}

/// Whatever its header says, wlcs gives touches in whole pixels.
impl Touch {
    fn in_a_frame(&self, act: impl FnOnce(&mut Demo, TouchSlot) + Send + 'static) {
        let slot = self.slot;
        self.server.ask(move |demo| {
            act(demo, slot);
            demo.input.touch.clone().frame(demo);
        });
    }

    extern "C" fn down(&self, x: i32, y: i32) {
        self.in_a_frame(move |demo, slot| {
            demo.touch_down(slot, (f64::from(x), f64::from(y)).into(), 0)
        });
    }

    extern "C" fn moved(&self, x: i32, y: i32) {
        self.in_a_frame(move |demo, slot| {
            demo.touch_moved(slot, (f64::from(x), f64::from(y)).into(), 0)
        });
    }

    extern "C" fn up(&self) {
        self.in_a_frame(|demo, slot| demo.touch_up(slot, 0));
    }
}
