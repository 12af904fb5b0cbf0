//! The outputs' descriptions, and `wp_color_management_output_v1`, which follows one.

use super::{
    ColorHandler, ColorState, OutputColor,
    image_description::{Author, Identities, Record, Unanswered},
    objects::*,
    placement,
};
use crate::{Own, quota::Ticket};
use headway_output_manager::ColorDescription;
use smithay::{
    output::{Output, WeakOutput},
    reexports::wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle, Resource,
        backend::{ClientId, ObjectId},
        protocol::wl_output::EVT_DONE_SINCE,
    },
};
use std::{collections::HashMap, mem::take};
use wayland_protocols::wp::color_management::v1::server::{
    wp_color_management_output_v1::Request, wp_image_description_v1::Cause,
};

#[derive(Debug)]
struct Described {
    output: Output,
    current: Record,
    /// The same with no ICC profile, which most clients cannot follow.
    windowed: Record,
    fullscreen: Record,
}

#[derive(Debug)]
struct Listener {
    resource: WpColorManagementOutputV1,
    output: Option<WeakOutput>,
    _ticket: Ticket,
}

#[derive(Debug)]
pub(super) struct Outputs {
    described: Vec<Described>,
    /// Those that were listed, and that someone still holds.
    gone: Vec<WeakOutput>,
    srgb: Record,
    listeners: HashMap<ObjectId, Listener>,
}

impl Outputs {
    pub fn new(identities: &mut Identities) -> Outputs {
        Outputs {
            described: Vec::new(),
            gone: Vec::new(),
            srgb: identities.record(ColorDescription::SRGB),
            listeners: HashMap::new(),
        }
    }

    pub fn update(
        &mut self,
        outputs: impl IntoIterator<Item = OutputColor>,
        identities: &mut Identities,
    ) {
        // Equal descriptions share an identity, so a move between two like monitors is no news.
        let mut records = vec![self.srgb.clone()];
        for old in &self.described {
            records.extend([&old.current, &old.windowed, &old.fullscreen].map(Record::clone));
        }
        let mut record_of = |description: ColorDescription| {
            if let Some(known) = records.iter().find(|it| *it.description == description) {
                return known.clone();
            }
            let record = identities.record(description);
            records.push(record.clone());
            record
        };

        let mut described = Vec::new();
        for color in outputs {
            let windowed = record_of(parametric(color.current.clone()));
            // A profile that has its calibration folded in is in no file, so no client can match it.
            let current = match &color.current.profile {
                Some(profile) if profile.file().is_some() => record_of(color.current),
                _ => windowed.clone(),
            };
            let before = self.current(&color.output);
            if before.is_none_or(|before| before.identity != current.identity) {
                self.tell_listeners(&color.output);
            }
            described.push(Described {
                output: color.output,
                current,
                windowed,
                fullscreen: record_of(parametric(color.fullscreen)),
            });
        }

        let old = std::mem::replace(&mut self.described, described);
        let mut gone = take(&mut self.gone);
        gone.extend(old.iter().map(|old| old.output.downgrade()));
        gone.retain(|old| old.upgrade().is_some_and(|old| self.find(&old).is_none()));
        self.gone = gone;
    }

    fn find(&self, output: &Output) -> Option<&Described> {
        self.described.iter().find(|it| it.output == *output)
    }

    /// `None` if the output has gone.
    fn current(&self, output: &Output) -> Option<&Record> {
        if self.gone.contains(&output.downgrade()) {
            return None;
        }
        Some(self.find(output).map_or(&self.srgb, |it| &it.current))
    }

    /// For a surface that is on this output, or on none.
    pub fn preferred(&self, surface: &WlSurface, output: Option<&Output>) -> &Record {
        let described = match output {
            Some(output) if self.current(output).is_some() => self.find(output),
            _ => self.described.first(),
        };
        let Some(described) = described else {
            return &self.srgb;
        };
        if described.fullscreen.identity != described.windowed.identity
            && placement::fills(surface, &described.output)
        {
            return &described.fullscreen;
        }
        &described.windowed
    }

    pub fn add_listener(
        &mut self,
        resource: WpColorManagementOutputV1,
        output: Option<Output>,
        ticket: Ticket,
    ) {
        let listener = Listener {
            resource,
            output: output.as_ref().map(Output::downgrade),
            _ticket: ticket,
        };
        self.listeners.insert(listener.resource.id(), listener);
    }

    fn tell_listeners(&self, output: &Output) {
        let changed = Some(output.downgrade());
        let mut clients = HashMap::new();
        for listener in self.listeners.values() {
            if listener.output == changed
                && let Some(client) = listener.resource.client()
            {
                listener.resource.image_description_changed();
                clients.insert(client.id(), client);
            }
        }
        for client in clients.values() {
            for wl_output in output.client_outputs(client) {
                if wl_output.version() >= EVT_DONE_SINCE {
                    wl_output.done();
                }
            }
        }
    }

    /// `None` if the object is inert.
    fn followed_by(&self, resource: &WpColorManagementOutputV1) -> Option<&Record> {
        let listener = self.listeners.get(&resource.id())?;
        self.current(&listener.output.as_ref()?.upgrade()?)
    }
}

fn parametric(mut description: ColorDescription) -> ColorDescription {
    description.profile = None;
    description
}

impl<D: ColorHandler> Dispatch<WpColorManagementOutputV1, Own, D> for ColorState {
    fn request(
        state: &mut D,
        client: &Client,
        resource: &WpColorManagementOutputV1,
        request: Request,
        _: &Own,
        display: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let Request::GetImageDescription { image_description } = request else {
            return;
        };
        let state = state.color_state();
        let ticket = state.quota.take_or_disconnect(client, display);
        let description = Unanswered::new(image_description, Author::Compositor, ticket, init);
        match state.outputs.followed_by(resource) {
            Some(record) => description.ready(record),
            None => description.fail(Cause::NoOutput, "the output has gone"),
        }
    }

    fn destroyed(state: &mut D, _: ClientId, resource: &WpColorManagementOutputV1, _: &Own) {
        state.color_state().outputs.listeners.remove(&resource.id());
    }
}
