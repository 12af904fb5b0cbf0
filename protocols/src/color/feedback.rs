//! `wp_color_management_surface_feedback_v1`: the description that a surface's main output prefers.

use super::{
    ColorHandler, ColorState,
    image_description::{Author, Record, Unanswered},
    objects::*,
    outputs::Outputs,
    placement::{MainOutput, output_of},
};
use crate::{Own, quota::Ticket};
use smithay::{
    output::{Output, WeakOutput},
    reexports::wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle, Resource, Weak,
        backend::{ClientId, ObjectId},
    },
};
use std::collections::HashMap;
use wayland_protocols::wp::color_management::v1::server::wp_color_management_surface_feedback_v1::{
    Error, Request,
};

#[derive(Debug)]
struct Feedback {
    resource: WpColorManagementSurfaceFeedbackV1,
    surface: Weak<WlSurface>,
    /// Where the surface was last shown. It keeps to that while it is hidden.
    output: Option<WeakOutput>,
    preferred: Record,
    _ticket: Ticket,
}

#[derive(Debug)]
pub(super) struct Feedbacks {
    main_output: MainOutput,
    all: HashMap<ObjectId, Feedback>,
}

impl Feedbacks {
    pub fn new(main_output: MainOutput) -> Feedbacks {
        Feedbacks {
            main_output,
            all: HashMap::new(),
        }
    }

    pub fn add(
        &mut self,
        resource: WpColorManagementSurfaceFeedbackV1,
        surface: &WlSurface,
        outputs: &Outputs,
        ticket: Ticket,
    ) {
        let output = output_of(surface, self.main_output);
        let feedback = Feedback {
            resource,
            surface: surface.downgrade(),
            output: output.as_ref().map(Output::downgrade),
            preferred: outputs.preferred(surface, output.as_ref()).clone(),
            _ticket: ticket,
        };
        self.all.insert(feedback.resource.id(), feedback);
    }

    pub fn update(&mut self, outputs: &Outputs) {
        for feedback in self.all.values_mut() {
            let Ok(surface) = feedback.surface.upgrade() else {
                continue;
            };
            if let Some(output) = output_of(&surface, self.main_output) {
                feedback.output = Some(output.downgrade());
            }
            let output = feedback.output.as_ref().and_then(WeakOutput::upgrade);
            feedback.prefer(outputs.preferred(&surface, output.as_ref()));
        }
    }
}

impl Feedback {
    fn prefer(&mut self, record: &Record) {
        let identity = record.identity;
        if identity == self.preferred.identity {
            return;
        }
        self.preferred = record.clone();
        if self.resource.version() < 2 {
            self.resource.preferred_changed(identity.low());
        } else {
            self.resource
                .preferred_changed2(identity.high(), identity.low());
        }
    }
}

impl<D: ColorHandler> Dispatch<WpColorManagementSurfaceFeedbackV1, Own, D> for ColorState {
    fn request(
        state: &mut D,
        client: &Client,
        resource: &WpColorManagementSurfaceFeedbackV1,
        request: Request,
        _: &Own,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let (Request::GetPreferred { image_description }
        | Request::GetPreferredParametric { image_description }) = request
        else {
            return;
        };
        let state = state.color_state();
        let ticket = state.quota.take_or_disconnect(client, display);
        let description = Unanswered::new(image_description, Author::Compositor, ticket, init);
        match state.feedbacks.all.get(&resource.id()) {
            Some(feedback) if feedback.surface.is_alive() => description.ready(&feedback.preferred),
            _ => resource.post_error(Error::Inert, "the surface has been destroyed"),
        }
    }

    fn destroyed(
        state: &mut D,
        _: ClientId,
        resource: &WpColorManagementSurfaceFeedbackV1,
        _: &Own,
    ) {
        state.color_state().feedbacks.all.remove(&resource.id());
    }
}
