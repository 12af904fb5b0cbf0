//! color-representation-v1, which says how the values in a surface's buffer make RGB.

use super::{
    ColorHandler, ColorState,
    names::value_of,
    objects::*,
    surface::{change_pending, with_extensions},
};
use crate::{Own, Visibility};
use headway_output_manager::{Coefficients, ColorRange, ColorRepresentation};
use smithay::reexports::wayland_server::{
    Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource, WEnum,
};
use wayland_protocols::wp::color_representation::v1::server::{
    wp_color_representation_manager_v1 as manager,
    wp_color_representation_surface_v1::{self as wire, AlphaMode, Error, Request},
};

const COEFFICIENTS: [(wire::Coefficients, Coefficients); 4] = [
    (wire::Coefficients::Identity, Coefficients::Identity),
    (wire::Coefficients::Bt601, Coefficients::Bt601),
    (wire::Coefficients::Bt709, Coefficients::Bt709),
    (wire::Coefficients::Bt2020, Coefficients::Bt2020),
];

const RANGES: [(wire::Range, ColorRange); 2] = [
    (wire::Range::Full, ColorRange::Full),
    (wire::Range::Limited, ColorRange::Limited),
];

impl<D: ColorHandler> GlobalDispatch<WpColorRepresentationManagerV1, Visibility, D> for ColorState {
    fn bind(
        _: &mut D,
        _: &DisplayHandle,
        _: &Client,
        resource: New<WpColorRepresentationManagerV1>,
        _: &Visibility,
        init: &mut DataInit<'_, D>,
    ) {
        let manager = init.init(resource, Own);
        manager.supported_alpha_mode(AlphaMode::PremultipliedElectrical);
        for (coefficients, _) in COEFFICIENTS {
            for (range, _) in RANGES {
                manager.supported_coefficients_and_ranges(coefficients, range);
            }
        }
        manager.done();
    }
}

impl<D: ColorHandler> Dispatch<WpColorRepresentationManagerV1, Own, D> for ColorState {
    fn request(
        _: &mut D,
        _: &Client,
        manager: &WpColorRepresentationManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let manager::Request::GetSurface { id, surface } = request else {
            return;
        };
        let resource = init.init(id, ColoredSurface::new::<D>(&surface));
        let earlier = with_extensions(&surface, |extensions| {
            extensions.representation.replace(resource.downgrade())
        });
        if earlier.is_some() {
            let message = "this surface has a colour representation object already";
            manager.post_error(manager::Error::SurfaceExists, message);
        }
    }
}

impl<D: ColorHandler> Dispatch<WpColorRepresentationSurfaceV1, ColoredSurface, D> for ColorState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &WpColorRepresentationSurfaceV1,
        request: Request,
        data: &ColoredSurface,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let outcome = match data.surface() {
            Some(surface) => apply(request, &surface),
            None if matches!(request, Request::Destroy) => Ok(()),
            None => Err((Error::Inert, "the surface has been destroyed")),
        };
        if let Err((error, message)) = outcome {
            resource.post_error(error, message);
        }
    }
}

fn apply(request: Request, surface: &WlSurface) -> Result<(), (Error, &'static str)> {
    match request {
        Request::SetAlphaMode { alpha_mode }
            if alpha_mode != WEnum::Value(AlphaMode::PremultipliedElectrical) =>
        {
            let message = "only premultiplied_electrical is offered";
            return Err((Error::AlphaMode, message));
        }
        Request::SetCoefficientsAndRange {
            coefficients,
            range,
        } => {
            let refusal = (Error::Coefficients, "this matrix or range is not offered");
            let representation = ColorRepresentation {
                coefficients: value_of(&COEFFICIENTS, coefficients.into()).ok_or(refusal)?,
                range: value_of(&RANGES, range.into()).ok_or(refusal)?,
            };
            change_pending(surface, |tags| {
                tags.color.representation = Some(representation);
            });
        }
        // The protocol has no way not to offer it. Smithay's import cannot pass it on.
        Request::SetChromaLocation { chroma_location } => {
            if let WEnum::Unknown(_) = chroma_location {
                return Err((Error::ChromaLocation, "there is no such chroma location"));
            }
            change_pending(surface, |tags| tags.has_a_chroma_location = true);
        }
        Request::Destroy => {
            with_extensions(surface, |extensions| extensions.representation = None);
            change_pending(surface, |tags| {
                tags.color.representation = None;
                tags.has_a_chroma_location = false;
            });
        }
        _ => {}
    }
    Ok(())
}
