//! The demo as a library that wlcs, the Wayland conformance suite, can load. See `scripts/conformance`.

mod abi;
mod server;

/// The demo's own source, less its command line. It has no library, which would be an API to keep.
#[path = "../../../compositor-demo/src"]
#[allow(dead_code)]
mod demo {
    pub mod children;
    pub mod cursor;
    pub mod globals;
    pub mod input;
    pub mod outputs;
    pub mod scene;
    pub mod shell;
    pub mod socket;
    pub mod state;
}
use demo::{children, cursor, globals, input, scene, shell, socket, state};

type Fatal = Box<dyn std::error::Error>;
