//! What the compositor and its clients see of the cards.
//!
//! | Type | Owns |
//! |---|---|
//! | [`Outputs`] | The heads as last published, and a Smithay `Output` with a `wl_output` for each lit one |
//! | [`Buffers`] | linux-dmabuf with its feedback, and linux-drm-syncobj |
//! | [`FenceWaits`] | The surface commits that wait for a fence |
//! | `Protocols` | The servers of `headway-protocols`, and the leases that they have granted |

mod buffers;
pub(crate) mod guards;
mod outputs;
#[cfg(feature = "protocols")]
pub(crate) mod protocols;
mod surface_feedback;

pub(crate) use buffers::{Buffers, FenceWaits, WaitsForFences, can_import, wait_for_fences};
pub(crate) use outputs::{Layout, Outputs, planned_layout, screen_of};
pub(crate) use surface_feedback::{send_frame_callbacks, surfaces_drawn};
