//! The DRM/KMS backend that a Smithay compositor embeds instead of writing its own.
//!
//! Create a [`Backend`] on the compositor's event loop, implement [`BackendHandler`] and call
//! [`delegate_backend!`]. The backend takes the seat, lights the monitors, follows hotplug and VT
//! switches, recovers from faults, and answers `wlr-randr` and `grim`.
//!
//! `examples/minimal.rs` is a whole compositor.
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `gles`, `pixman` | Yes | The renderers. At least one is needed. |
//! | `protocols` | Yes | Output management, power, gamma, colour, capture, leases, tearing, fifo, commit timing, security contexts and `headwayctl` |
//! | `sim` | No | Simulated cards |
//! | `nested` | No | Simulated monitors as windows of a Wayland or an X11 desktop |
//! | `smithay-dev` | No | Fits Smithay's development branch in place of 0.7.0 |
//!
//! ```no_run
//! use headway_backend::{Backend, BackendHandler, Options, Renderer, delegate_backend};
//! use smithay::{
//!     backend::renderer::element::surface::WaylandSurfaceRenderElement,
//!     output::Output,
//!     reexports::{calloop::EventLoop, wayland_server::Display},
//! };
//!
//! struct Compositor {
//!     backend: Backend<Compositor>,
//! }
//!
//! impl BackendHandler for Compositor {
//!     type Element<R: Renderer> = WaylandSurfaceRenderElement<R>;
//!
//!     fn backend(&mut self) -> &mut Backend<Self> {
//!         &mut self.backend
//!     }
//!
//!     fn output_added(&mut self, output: &Output) {
//!         println!("{} is lit", output.name());
//!     }
//!
//!     fn output_changed(&mut self, _output: &Output) {}
//!
//!     fn output_removed(&mut self, _output: &Output) {}
//!
//!     fn elements<R: Renderer>(&mut self, _renderer: &mut R, _output: &Output) -> Vec<Self::Element<R>> {
//!         Vec::new()
//!     }
//! }
//! delegate_backend!(Compositor);
//!
//! // Smithay's own protocols are set up as usual. The backend needs `wl_output`.
//! # use smithay::{reexports::wayland_server::{Client, protocol::wl_surface::WlSurface}, wayland::compositor::*};
//! # impl CompositorHandler for Compositor {
//! #     fn compositor_state(&mut self) -> &mut CompositorState { unreachable!() }
//! #     fn client_compositor_state<'a>(&self, _: &'a Client) -> &'a CompositorClientState { unreachable!() }
//! #     fn commit(&mut self, _: &WlSurface) {}
//! # }
//! impl smithay::wayland::output::OutputHandler for Compositor {}
//! smithay::delegate_output!(Compositor);
//!
//! let mut event_loop = EventLoop::try_new()?;
//! let display = Display::<Compositor>::new()?;
//! let backend = Backend::new(event_loop.handle(), display.handle(), Options::default())?;
//! event_loop.run(None, &mut Compositor { backend }, |_| {})?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// The floors, from the top. Each imports only from those after it; `docs/architecture.md` has the map.
mod api;

mod runtime;

mod wayland;

mod device;

mod modeset;

mod scanout;

mod render;

#[cfg(feature = "nested")]
pub mod nested;

#[cfg(feature = "sim")]
pub mod sim;

mod session;
mod storage;

mod drm;

mod base;

pub use api::{
    Backend, BackendHandler, Cards, Globals, Options, OutputHandle, Remember, VrrCursor,
};
#[doc(hidden)]
pub use base::CapturedImage as Picture;
pub use base::{CapturedImage, Error, Event, NotACard, RendererKind};
pub use headway_output_manager as model;
#[cfg(feature = "gles")]
pub use render::OnGles;
pub use render::Renderer;
pub use runtime::{DrawPurpose, Screencast, ScreencastBuffer, ScreencastFrame};
pub use session::has_cards;
pub use smithay;
pub use storage::read_config;
#[doc(hidden)]
pub use wayland::guards::admit as __admit;
pub use wayland::guards::lock_of;
pub use wayland::{LayoutOwner, ToModel, ToSmithay};
#[cfg(feature = "protocols")]
pub use {
    headway_protocols::security_context::Sandbox,
    wayland::protocols::{Access, Privilege, Protocol, ProtocolSet},
};

#[cfg(feature = "protocols")]
#[doc(hidden)]
pub use headway_protocols;

/// Connects a compositor's state to the backend's Wayland globals. Without the feature `protocols`
/// there are none.
#[cfg(not(feature = "protocols"))]
#[macro_export]
macro_rules! delegate_backend {
    ($state:ty) => {};
}
