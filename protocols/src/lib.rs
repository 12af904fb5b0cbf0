//! Wayland servers for output configuration and capture, in Smithay's shape: a state, a handler
//! trait and a delegate macro for each protocol.
//!
//! They use Headway's model of monitors and never touch a DRM device, so they work over any backend.
//! `headway-backend` wires them up by itself.
//!
//! ```
//! use headway_protocols::{delegate_output_management, output_management::*};
//! use smithay::reexports::wayland_server::Display;
//!
//! struct Compositor {
//!     outputs: OutputManagementState,
//! }
//!
//! impl OutputManagementHandler for Compositor {
//!     fn output_management_state(&mut self) -> &mut OutputManagementState {
//!         &mut self.outputs
//!     }
//!
//!     fn configure(&mut self, configuration: Configuration) {
//!         println!("refusing {:?}", configuration.changes());
//!         configuration.failed();
//!     }
//! }
//! delegate_output_management!(Compositor);
//!
//! let display = Display::<Compositor>::new()?;
//! let outputs = OutputManagementState::new::<Compositor>(&display.handle(), |_client| true);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[macro_use]
mod dispatch;
mod quota;
mod wire;

pub mod capture;
pub mod color;
// For `headway-backend` alone. The wire protocol is stable, but this module is no part of the API.
#[doc(hidden)]
pub mod control;
pub mod gamma_control;
pub mod lease;
pub mod output_management;
pub mod output_power;
pub mod pacing;
pub mod security_context;
pub mod tearing;

pub use headway_output_manager as model;

#[doc(hidden)]
pub use {
    dispatch::{Own, Visibility},
    smithay::reexports::wayland_server,
};
