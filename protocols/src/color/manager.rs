//! `wp_color_manager_v1`: what is offered, and the requests that create all else.

use super::{
    ColorHandler, ColorState,
    image_description::{Author, Unanswered},
    names,
    objects::*,
    tagging,
};
use crate::{Own, Visibility};
use headway_output_manager::{
    ColorDescription, Luminances, Primaries, TransferCurve, internal::SDR_WHITE,
};
use smithay::{
    output::Output,
    reexports::wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource,
    },
};
use wayland_protocols::wp::color_management::v1::server::{
    wp_color_manager_v1::{Feature, REQ_CREATE_WINDOWS_BT2100_SINCE, RenderIntent, Request},
    wp_image_description_v1::Cause,
};

/// Each with the first version in which a client can use it.
const FEATURES: [(Feature, u32); 8] = [
    (Feature::IccV2V4, 1),
    (Feature::Parametric, 1),
    (Feature::SetPrimaries, 1),
    (Feature::SetTfPower, 1),
    (Feature::SetLuminances, 1),
    (Feature::SetMasteringDisplayPrimaries, 1),
    (Feature::WindowsScrgb, 1),
    (Feature::WindowsBt2100, REQ_CREATE_WINDOWS_BT2100_SINCE),
];

const WINDOWS_BT2100: ColorDescription =
    ColorDescription::new(Primaries::BT2020, TransferCurve::Pq);

/// The value 1 is 80 cd/m², and greater ones reach as far as PQ.
fn windows_scrgb() -> ColorDescription {
    let mut description = ColorDescription::new(Primaries::BT709, TransferCurve::Linear);
    description.luminances = Luminances {
        min: 0.0,
        max: 80.0,
        reference: SDR_WHITE,
    };
    description.target_primaries = Some(Primaries::BT2020);
    description.target_luminance = Some((0.0, WINDOWS_BT2100.full_scale()));
    description
}

impl<D: ColorHandler> GlobalDispatch<WpColorManagerV1, Visibility, D> for ColorState {
    fn bind(
        _: &mut D,
        _: &DisplayHandle,
        _: &Client,
        resource: New<WpColorManagerV1>,
        _: &Visibility,
        init: &mut DataInit<'_, D>,
    ) {
        let manager = init.init(resource, Own);
        manager.supported_intent(RenderIntent::Perceptual);
        for (feature, since) in FEATURES {
            if manager.version() >= since {
                manager.supported_feature(feature);
            }
        }
        for (name, _) in names::curves(manager.version()) {
            manager.supported_tf_named(name);
        }
        for (name, _) in names::PRIMARIES {
            manager.supported_primaries_named(name);
        }
        manager.done();
    }
}

impl<D: ColorHandler> Dispatch<WpColorManagerV1, Own, D> for ColorState {
    fn request(
        state: &mut D,
        client: &Client,
        manager: &WpColorManagerV1,
        request: Request,
        _: &Own,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let state = state.color_state();
        let mut ticket = || state.quota.take_or_disconnect(client, display);
        match request {
            Request::GetOutput { id, output } => {
                let resource = init.init(id, Own);
                if let Some(ticket) = ticket() {
                    let output = Output::from_resource(&output);
                    state.outputs.add_listener(resource, output, ticket);
                }
            }
            Request::GetSurface { id, surface } => tagging::create(manager, id, &surface, init),
            Request::GetSurfaceFeedback { id, surface } => {
                let resource = init.init(id, Own);
                if let Some(ticket) = ticket() {
                    let outputs = &state.outputs;
                    state.feedbacks.add(resource, &surface, outputs, ticket);
                }
            }
            Request::CreateParametricCreator { obj } => {
                init.init(obj, ParametricCreator::new(ticket()));
            }
            Request::CreateWindowsScrgb { image_description } => {
                Unanswered::new(image_description, Author::Client, ticket(), init)
                    .ready(&state.identities.record(windows_scrgb()));
            }
            Request::CreateWindowsBt2100 { image_description } => {
                Unanswered::new(image_description, Author::Client, ticket(), init)
                    .ready(&state.identities.record(WINDOWS_BT2100));
            }
            // Only other protocols make references, and none of those is served here.
            Request::GetImageDescription {
                image_description, ..
            } => {
                Unanswered::new(image_description, Author::Client, ticket(), init)
                    .fail(Cause::Unsupported, "the reference is of an unknown kind");
            }
            Request::CreateIccCreator { obj } => {
                init.init(obj, IccCreator::new(ticket()));
            }
            _ => {}
        }
    }
}
