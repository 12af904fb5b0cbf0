//! `wp_image_description_v1`: a description and its identity, once it is ready.

use super::{
    ColorHandler, ColorState,
    information::{self, IccFile},
    objects::*,
};
use crate::{Own, quota::Ticket, wire};
use headway_output_manager::ColorDescription;
use smithay::reexports::wayland_server::{
    Client, DataInit, Dispatch, DisplayHandle, New, Resource,
};
use std::sync::{Arc, OnceLock};
use wayland_protocols::wp::color_management::v1::server::wp_image_description_v1::{
    Cause, Error, Request,
};

/// A description, with the number by which clients know it.
#[derive(Clone, Debug)]
pub(super) struct Record {
    pub identity: Identity,
    pub description: Arc<ColorDescription>,
    /// A monitor's profile, once a client has asked for it.
    icc_file: Arc<OnceLock<Option<IccFile>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Identity(u64);

impl Identity {
    pub fn high(self) -> u32 {
        (self.0 >> 32) as u32
    }

    /// All that a client of version 1 is told.
    pub fn low(self) -> u32 {
        self.0 as u32
    }
}

/// Gives out identities, none of them twice.
#[derive(Debug, Default)]
pub(super) struct Identities {
    latest: u64,
}

impl Identities {
    pub fn record(&mut self, description: ColorDescription) -> Record {
        self.latest += 1;
        // Zero is no identity, in version 1 either.
        if Identity(self.latest).low() == 0 {
            self.latest += 1;
        }
        Record {
            identity: Identity(self.latest),
            description: Arc::new(description),
            icc_file: Arc::default(),
        }
    }
}

/// Who made a description. Only the compositor's own can be asked what they hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Author {
    Compositor,
    Client,
}

/// The user data of an image description.
#[derive(Debug)]
pub struct ImageDescription {
    /// Empty until it is ready, and for good if it has failed.
    record: OnceLock<Record>,
    author: Author,
    ticket: Option<Ticket>,
}

/// An image description that has had no answer yet. It may be kept, and answered later.
#[must_use]
#[derive(Debug)]
pub(super) struct Unanswered(WpImageDescriptionV1);

impl Unanswered {
    pub fn new<D: ColorHandler>(
        id: New<WpImageDescriptionV1>,
        author: Author,
        ticket: Option<Ticket>,
        init: &mut DataInit<'_, D>,
    ) -> Unanswered {
        let data = ImageDescription {
            record: OnceLock::new(),
            author,
            ticket,
        };
        Unanswered(init.init(id, data))
    }

    pub fn ready(self, record: &Record) {
        if let Some(data) = self.0.data::<ImageDescription>() {
            data.record.get_or_init(|| record.clone());
        }
        if self.0.version() < 2 {
            self.0.ready(record.identity.low());
        } else {
            self.0.ready2(record.identity.high(), record.identity.low());
        }
    }

    pub fn fail(self, cause: Cause, reason: &str) {
        self.0.failed(cause, wire::line(reason));
    }
}

/// `None` unless it is ready.
pub(super) fn description_of(resource: &WpImageDescriptionV1) -> Option<Arc<ColorDescription>> {
    let data = resource.data::<ImageDescription>()?;
    Some(data.record.get()?.description.clone())
}

/// What a description takes of its client's quota.
pub(super) fn ticket_of(resource: &WpImageDescriptionV1) -> Option<Ticket> {
    resource.data::<ImageDescription>()?.ticket.clone()
}

impl<D: ColorHandler> Dispatch<WpImageDescriptionV1, ImageDescription, D> for ColorState {
    fn request(
        state: &mut D,
        _: &Client,
        resource: &WpImageDescriptionV1,
        request: Request,
        data: &ImageDescription,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let Request::GetInformation { information } = request else {
            return;
        };
        let info = init.init(information, Own);
        let Some(record) = data.record.get() else {
            resource.post_error(Error::NotReady, "this image description is not ready");
            return;
        };
        if data.author == Author::Client {
            let message =
                "only the descriptions of outputs and the preferred ones have information";
            resource.post_error(Error::NoInformation, message);
            return;
        }
        if let Some(file) = record
            .icc_file
            .get_or_init(|| IccFile::of(&record.description))
        {
            file.send(&info);
        }
        information::send(&info, &record.description);
        state.color_state().finisher.finish(info);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_identity_is_zero_in_32_bits() {
        let mut identities = Identities {
            latest: u32::MAX.into(),
        };
        let identity = identities.record(ColorDescription::SRGB).identity;
        assert_eq!((identity.high(), identity.low()), (1, 1));
    }
}
