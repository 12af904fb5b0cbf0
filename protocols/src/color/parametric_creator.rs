//! `wp_image_description_creator_params_v1`, which collects a description's parameters.

use super::{
    ColorHandler, ColorState,
    image_description::{Author, Unanswered},
    objects::*,
    parameters::{Parameters, Rejection},
};
use crate::quota::Ticket;
use smithay::reexports::wayland_server::{Client, DataInit, Dispatch, DisplayHandle, Resource};
use std::sync::{Mutex, PoisonError};
use wayland_protocols::wp::color_management::v1::server::{
    wp_image_description_creator_params_v1::Request, wp_image_description_v1::Cause,
};

/// The user data of a parametric creator.
#[derive(Debug)]
pub struct ParametricCreator {
    parameters: Mutex<Parameters>,
    /// It passes on to the description.
    ticket: Option<Ticket>,
}

impl ParametricCreator {
    pub(super) fn new(ticket: Option<Ticket>) -> ParametricCreator {
        ParametricCreator {
            parameters: Mutex::default(),
            ticket,
        }
    }
}

impl<D: ColorHandler> Dispatch<WpImageDescriptionCreatorParamsV1, ParametricCreator, D>
    for ColorState
{
    fn request(
        state: &mut D,
        _: &Client,
        resource: &WpImageDescriptionCreatorParamsV1,
        request: Request,
        creator: &ParametricCreator,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let parameters = creator.parameters.lock();
        let mut parameters = parameters.unwrap_or_else(PoisonError::into_inner);
        let Request::Create { image_description } = request else {
            if let Err(violation) = parameters.set(request, resource.version()) {
                resource.post_error(violation.error, violation.message);
            }
            return;
        };
        let ticket = creator.ticket.clone();
        let answer = Unanswered::new(image_description, Author::Client, ticket, init);
        match parameters.description(resource.version()) {
            Ok(description) => answer.ready(&state.color_state().identities.record(description)),
            Err(Rejection::Unsupported(reason)) => answer.fail(Cause::Unsupported, reason),
            Err(Rejection::Violation(violation)) => {
                resource.post_error(violation.error, violation.message);
            }
        }
    }
}
