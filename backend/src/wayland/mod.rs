//! What the compositor and its clients see of the cards.
//!
//! | Type | Owns |
//! |---|---|
//! | [`Outputs`] | The heads as last published, and a Smithay `Output` with a `wl_output` for each lit one |
//! | [`Buffers`] | linux-dmabuf with its feedback, and linux-drm-syncobj |
//! | [`FenceWaits`] | The surface commits that wait for a fence |
//! | `Protocols` | The servers of `headway-protocols`, and the leases that they have granted |

mod buffers;
mod frame_callbacks;
pub(crate) mod guards;
mod outputs;
#[cfg(feature = "protocols")]
pub(crate) mod protocols;
mod surface_feedback;

pub(crate) use buffers::{Buffers, FenceWaits, WaitsForFences, wait_for_fences};
#[cfg(feature = "protocols")]
use frame_callbacks::HIDDEN_WAIT;
pub(crate) use frame_callbacks::{send_frame_callbacks, send_overdue_callbacks};
pub(crate) use outputs::{Layout, Outputs, planned_layout, screen_of};
pub use outputs::{LayoutOwner, ToModel, ToSmithay};
pub(crate) use surface_feedback::surfaces_drawn;
