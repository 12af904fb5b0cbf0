//! The client side of `headway_control_v1`.

#![allow(clippy::all, clippy::undocumented_unsafe_blocks)]

use interfaces::*;
use wayland_client;

mod interfaces {
    wayland_scanner::generate_interfaces!("headway-control-v1.xml");
}

wayland_scanner::generate_client_code!("headway-control-v1.xml");
