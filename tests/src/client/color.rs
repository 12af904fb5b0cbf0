//! A client of color-management-v1 and color-representation-v1.

use super::Client;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::{
    color_management::v1::client::{
        wp_color_management_surface_v1::WpColorManagementSurfaceV1,
        wp_color_manager_v1::{RenderIntent, WpColorManagerV1},
        wp_image_description_creator_params_v1::WpImageDescriptionCreatorParamsV1,
        wp_image_description_info_v1 as info,
        wp_image_description_v1::{Event, WpImageDescriptionV1},
    },
    color_representation::v1::client::{
        wp_color_representation_manager_v1::WpColorRepresentationManagerV1,
        wp_color_representation_surface_v1::WpColorRepresentationSurfaceV1,
    },
};

pub use wayland_protocols::wp::{
    color_management::v1::client::wp_color_manager_v1::{Primaries, TransferFunction},
    color_representation::v1::client::wp_color_representation_surface_v1::{Coefficients, Range},
};

pub type Creator = WpImageDescriptionCreatorParamsV1;

impl Client {
    /// Of this version, or of the latest.
    pub fn creator(&self, version: u32) -> Creator {
        let manager: WpColorManagerV1 = self.bind_nth(0, version);
        manager.create_parametric_creator(&self.queue, ())
    }

    /// A description that is ready.
    pub fn description(
        &mut self,
        primaries: Primaries,
        curve: TransferFunction,
    ) -> WpImageDescriptionV1 {
        self.description_with(|creator| {
            creator.set_primaries_named(primaries);
            creator.set_tf_named(curve);
        })
    }

    /// The same, with any parameters.
    pub fn description_with(&mut self, set: impl FnOnce(&Creator)) -> WpImageDescriptionV1 {
        let creator = self.creator(u32::MAX);
        set(&creator);
        let description = creator.create(&self.queue, ());
        self.identity(&description).unwrap();
        description
    }

    /// Waits for a description's answer: its identity, or the cause and the message of its failure.
    #[track_caller]
    pub fn identity(&mut self, description: &WpImageDescriptionV1) -> Result<u64, String> {
        self.wait(description, |event| match event {
            Event::Ready { identity } => Some(Ok(identity.into())),
            Event::Ready2 {
                identity_hi,
                identity_lo,
            } => Some(Ok(u64::from(identity_hi) << 32 | u64::from(identity_lo))),
            Event::Failed { cause, msg } => Some(Err(format!("{cause:?}: {msg}"))),
            _ => None,
        })
    }

    /// The events of `get_information` before `done`, each as text.
    #[track_caller]
    pub fn information(&mut self, description: &WpImageDescriptionV1) -> Vec<String> {
        let information = description.get_information(&self.queue, ());
        let mut events = Vec::new();
        self.wait(&information, |event| {
            if let info::Event::Done = event {
                return Some(());
            }
            events.push(format!("{event:?}"));
            None
        });
        events
    }

    /// Gives a surface a description, from its next commit on. Use the result to change it.
    pub fn tag(
        &self,
        surface: &WlSurface,
        description: &WpImageDescriptionV1,
    ) -> WpColorManagementSurfaceV1 {
        let manager = self.bind::<WpColorManagerV1>();
        let tag = manager.get_surface(surface, &self.queue, ());
        tag.set_image_description(description, RenderIntent::Perceptual);
        tag
    }

    /// Gives a surface a matrix and a range, from its next commit on.
    pub fn represent(
        &self,
        surface: &WlSurface,
        coefficients: Coefficients,
        range: Range,
    ) -> WpColorRepresentationSurfaceV1 {
        let manager = self.bind::<WpColorRepresentationManagerV1>();
        let representation = manager.get_surface(surface, &self.queue, ());
        representation.set_coefficients_and_range(coefficients, range);
        representation
    }
}

/// A pixel of `Xbgr2101010`, the 10-bit format that both renderers take in shared memory.
pub fn ten_bit_pixel([red, green, blue]: [u16; 3]) -> [u8; 4] {
    (3 << 30 | u32::from(blue) << 20 | u32::from(green) << 10 | u32::from(red)).to_le_bytes()
}
