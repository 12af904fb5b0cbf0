//! Wayland servers for output configuration and capture, in Smithay's shape: a state, a handler
//! trait and a delegate macro for each protocol.
//!
//! They know Headway's model of monitors but no card, so they work over any backend.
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

pub mod output_management;
pub mod screencopy;

use smithay::reexports::wayland_server::Client;

#[doc(hidden)]
pub use smithay::reexports::{wayland_protocols_wlr, wayland_server};

/// The data of a global: which clients may see it.
pub struct Visibility(Box<dyn Fn(&Client) -> bool + Send + Sync>);
