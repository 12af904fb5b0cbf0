//! Compiles only while a compositor can have colour servers of its own beside `delegate_backend!`.

use super::Compositor;
use smithay::reexports::{
    wayland_protocols::wp::{color_management::v1::server::*, color_representation::v1::server::*},
    wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource, Weak,
        protocol::wl_surface::WlSurface,
    },
};

macro_rules! globals {
    ($($interface:ty),+) => {$(
        impl GlobalDispatch<$interface, ()> for Compositor {
            fn bind(_: &mut Self, _: &DisplayHandle, _: &Client, id: New<$interface>, (): &(), init: &mut DataInit<'_, Self>) {
                init.init(id, ());
            }
        }
        objects!((): $interface);
    )+};
}

macro_rules! objects {
    ($data:ty: $($interface:ty),+) => {$(
        impl Dispatch<$interface, $data> for Compositor {
            fn request(_: &mut Self, _: &Client, _: &$interface, _: <$interface as Resource>::Request, _: &$data, _: &DisplayHandle, _: &mut DataInit<'_, Self>) {}
        }
    )+};
}

globals!(
    wp_color_manager_v1::WpColorManagerV1,
    wp_color_representation_manager_v1::WpColorRepresentationManagerV1
);
objects!(():
    wp_color_management_output_v1::WpColorManagementOutputV1,
    wp_image_description_creator_params_v1::WpImageDescriptionCreatorParamsV1,
    wp_image_description_info_v1::WpImageDescriptionInfoV1,
    wp_image_description_v1::WpImageDescriptionV1
);
objects!(Weak<WlSurface>:
    wp_color_management_surface_v1::WpColorManagementSurfaceV1,
    wp_color_management_surface_feedback_v1::WpColorManagementSurfaceFeedbackV1,
    wp_color_representation_surface_v1::WpColorRepresentationSurfaceV1
);
