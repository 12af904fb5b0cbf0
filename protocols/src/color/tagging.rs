//! `wp_color_management_surface_v1`, which gives a surface its description.

use super::{
    ColorHandler, ColorState,
    image_description::{description_of, ticket_of},
    objects::*,
    surface::{change_pending, with_extensions},
};
use smithay::reexports::wayland_server::{
    Client, DataInit, Dispatch, DisplayHandle, New, Resource, WEnum,
};
use wayland_protocols::wp::color_management::v1::server::{
    wp_color_management_surface_v1::{Error, Request},
    wp_color_manager_v1::{self as manager, RenderIntent},
};

pub(super) fn create<D: ColorHandler>(
    manager: &WpColorManagerV1,
    id: New<WpColorManagementSurfaceV1>,
    surface: &WlSurface,
    init: &mut DataInit<'_, D>,
) {
    init.init(id, ColoredSurface::new::<D>(surface));
    let is_taken = with_extensions(surface, |extensions| {
        std::mem::replace(&mut extensions.has_color_management, true)
    });
    if is_taken {
        let message = "this surface has a colour management object already";
        manager.post_error(manager::Error::SurfaceExists, message);
    }
}

impl<D: ColorHandler> Dispatch<WpColorManagementSurfaceV1, ColoredSurface, D> for ColorState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &WpColorManagementSurfaceV1,
        request: Request,
        data: &ColoredSurface,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let Some(surface) = data.surface() else {
            if !matches!(request, Request::Destroy) {
                resource.post_error(Error::Inert, "the surface has been destroyed");
            }
            return;
        };
        let mut description = None;
        let mut ticket = None;
        match request {
            Request::SetImageDescription {
                image_description,
                render_intent,
            } => {
                if render_intent != WEnum::Value(RenderIntent::Perceptual) {
                    let message = "only the perceptual intent is offered";
                    resource.post_error(Error::RenderIntent, message);
                    return;
                }
                description = description_of(&image_description);
                ticket = ticket_of(&image_description);
                if description.is_none() {
                    let message = "the image description is not ready";
                    resource.post_error(Error::ImageDescription, message);
                    return;
                }
            }
            Request::Destroy => with_extensions(&surface, |extensions| {
                extensions.has_color_management = false;
            }),
            _ => {}
        }
        change_pending(&surface, |tags| {
            tags.color.description = description;
            tags.ticket = ticket;
        });
    }
}
