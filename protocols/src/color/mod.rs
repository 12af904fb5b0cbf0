//! color-management-v1 and color-representation-v1, with which clients say what their pixels mean and
//! learn what the outputs show.
//!
//! Call [`ColorState::update_outputs`] whenever an output comes, goes or changes its colours, and
//! [`ColorState::update_surfaces`] whenever a surface may have moved to another output. What is offered
//! is what [`ColorDescription`] and [`ColorRepresentation`](crate::model::ColorRepresentation) can
//! hold. The compositor has to convert all of that.

mod feedback;
mod icc_creator;
mod icc_reads;
mod image_description;
mod information;
mod manager;
mod names;
mod outputs;
mod parameters;
mod parametric_creator;
mod pixel_format;
mod placement;
mod representation;
mod surface;
mod tagging;

use crate::{Own, Visibility, quota::Quota};
use feedback::Feedbacks;
use headway_output_manager::{ColorDescription, SurfaceColor};
use icc_reads::IccReads;
use image_description::Identities;
use information::Finisher;
use objects::*;
use outputs::Outputs;
use smithay::{
    output::Output,
    reexports::{
        calloop::LoopHandle,
        wayland_server::{Dispatch, DisplayHandle, GlobalDispatch},
    },
};

/// Of descriptions, their creators, and the objects that follow outputs and surfaces, all together.
const MAX_OBJECTS_PER_CLIENT: usize = 4096;

/// What a compositor implements to serve the protocols.
pub trait ColorHandler:
    GlobalDispatch<WpColorManagerV1, Visibility>
    + Dispatch<WpColorManagerV1, Own>
    + Dispatch<WpColorManagementOutputV1, Own>
    + Dispatch<WpColorManagementSurfaceV1, ColoredSurface>
    + Dispatch<WpColorManagementSurfaceFeedbackV1, Own>
    + Dispatch<WpImageDescriptionCreatorIccV1, IccCreator>
    + Dispatch<WpImageDescriptionCreatorParamsV1, ParametricCreator>
    + Dispatch<WpImageDescriptionV1, ImageDescription>
    + Dispatch<WpImageDescriptionInfoV1, Own>
    + GlobalDispatch<WpColorRepresentationManagerV1, Visibility>
    + Dispatch<WpColorRepresentationManagerV1, Own>
    + Dispatch<WpColorRepresentationSurfaceV1, ColoredSurface>
    + 'static
{
    /// The state.
    fn color_state(&mut self) -> &mut ColorState;

    /// A commit has changed what a surface's pixels mean. It is called before
    /// `CompositorHandler::commit`. A surface that goes gets the default back.
    fn set_surface_color(&mut self, surface: &WlSurface, color: SurfaceColor);
}

/// What clients are told of one output.
#[derive(Clone, Debug)]
pub struct OutputColor {
    /// The output.
    pub output: Output,
    /// What the values in its buffers mean now. The surfaces on it are told to prefer that.
    pub current: ColorDescription,
    /// What a window that fills it is told to prefer. It differs if the output would switch for one.
    pub fullscreen: ColorDescription,
}

/// What the two servers share.
#[derive(Debug)]
pub struct ColorState {
    identities: Identities,
    outputs: Outputs,
    feedbacks: Feedbacks,
    finisher: Finisher,
    icc_reads: IccReads,
    quota: Quota,
}

impl ColorState {
    /// A state that has no global yet. `main_output` names the output that shows most of a surface,
    /// if any does.
    pub fn new<D: ColorHandler>(
        event_loop: &LoopHandle<'static, D>,
        main_output: fn(&WlSurface) -> Option<Output>,
    ) -> ColorState {
        let mut identities = Identities::default();
        ColorState {
            outputs: Outputs::new(&mut identities),
            identities,
            feedbacks: Feedbacks::new(main_output),
            finisher: Finisher::new(event_loop),
            icc_reads: IccReads::new(event_loop),
            quota: Quota::new(MAX_OBJECTS_PER_CLIENT),
        }
    }

    /// Creates the global of color-management-v1.
    pub fn offer_management<D: ColorHandler>(&self, display: &DisplayHandle) {
        display.create_global::<D, WpColorManagerV1, _>(3, Visibility::new(|_| true));
    }

    /// Creates the global of color-representation-v1.
    pub fn offer_representation<D: ColorHandler>(&self, display: &DisplayHandle) {
        display.create_global::<D, WpColorRepresentationManagerV1, _>(1, Visibility::new(|_| true));
    }

    /// Sends clients what has changed. An output that was listed before and is not now has gone. One
    /// that was never listed is sRGB. A surface that has not been shown yet follows the first.
    pub fn update_outputs(&mut self, outputs: impl IntoIterator<Item = OutputColor>) {
        self.outputs.update(outputs, &mut self.identities);
        self.update_surfaces();
    }

    /// Tells the surfaces whose main output now prefers another description. Call it after each frame.
    pub fn update_surfaces(&mut self) {
        self.feedbacks.update(&self.outputs);
    }
}

#[doc(hidden)]
pub mod objects {
    pub use super::{
        icc_creator::IccCreator, image_description::ImageDescription,
        parametric_creator::ParametricCreator, surface::ColoredSurface,
    };
    pub use smithay::reexports::wayland_server::protocol::wl_surface::WlSurface;
    pub use wayland_protocols::wp::{
        color_management::v1::server::{
            wp_color_management_output_v1::WpColorManagementOutputV1,
            wp_color_management_surface_feedback_v1::WpColorManagementSurfaceFeedbackV1,
            wp_color_management_surface_v1::WpColorManagementSurfaceV1,
            wp_color_manager_v1::WpColorManagerV1,
            wp_image_description_creator_icc_v1::WpImageDescriptionCreatorIccV1,
            wp_image_description_creator_params_v1::WpImageDescriptionCreatorParamsV1,
            wp_image_description_info_v1::WpImageDescriptionInfoV1,
            wp_image_description_v1::WpImageDescriptionV1,
        },
        color_representation::v1::server::{
            wp_color_representation_manager_v1::WpColorRepresentationManagerV1,
            wp_color_representation_surface_v1::WpColorRepresentationSurfaceV1,
        },
    };
}

/// Hands the requests of color-management-v1 and color-representation-v1 to [`ColorState`].
#[macro_export]
macro_rules! delegate_color {
    ($state:ty) => {
        $crate::__delegate!($state, color, ColorState,
            [WpColorManagerV1: $crate::Visibility, WpColorRepresentationManagerV1: $crate::Visibility],
            [WpColorManagerV1: $crate::Own, WpColorManagementOutputV1: $crate::Own,
             WpColorManagementSurfaceV1: ColoredSurface, WpColorManagementSurfaceFeedbackV1: $crate::Own,
             WpImageDescriptionCreatorIccV1: IccCreator,
             WpImageDescriptionCreatorParamsV1: ParametricCreator, WpImageDescriptionV1: ImageDescription,
             WpImageDescriptionInfoV1: $crate::Own, WpColorRepresentationManagerV1: $crate::Own,
             WpColorRepresentationSurfaceV1: ColoredSurface]);
    };
}
