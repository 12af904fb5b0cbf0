//! The ids and the properties of the virtual card's KMS objects.

use crate::drm::{Properties, Property};
use headway_output_manager::{PropertyValues, VirtualOutput};
use std::sync::Arc;

pub(super) const SLOTS: usize = VirtualOutput::MAX_COUNT;
/// The objects of one kind that are always there have ids within a block of this size.
const BLOCK: u32 = 100;
pub(super) const FIRST_FREE_ID: u32 = 1000;

pub(super) const MODE_ID: u32 = 1;
pub(super) const IN_FENCE_FD: u32 = 2;
const FIRST_PLAIN_PROPERTY: u32 = 3;

/// The kernel's numbers for the entries of `Colorspace`.
const COLORSPACES: [(u64, &str); 3] = [(0, "Default"), (9, "BT2020_RGB"), (11, "DCI-P3_RGB_D65")];

#[derive(Clone, Copy, Debug)]
pub(super) enum Object {
    Crtc = 1,
    Encoder,
    Plane,
    ModeBlob,
    /// Its id is not fixed.
    Connector,
}

impl Object {
    pub fn id(self, slot: usize) -> u32 {
        self as u32 * BLOCK + slot as u32
    }

    /// With its slot.
    pub fn with_fixed_id(id: u32) -> Option<(Object, usize)> {
        let slot = (id % BLOCK) as usize;
        let mut kinds = [Object::Crtc, Object::Encoder, Object::Plane].into_iter();
        let object = kinds.find(|object| slot < SLOTS && object.id(slot) == id)?;
        Some((object, slot))
    }

    /// With the values that they have at first.
    pub fn properties(self) -> Properties {
        let names: &[&str] = match self {
            Object::Crtc => &["ACTIVE", "MODE_ID"],
            Object::Connector => &["CRTC_ID", "Colorspace"],
            Object::Plane => &[
                "type",
                "CRTC_ID",
                "FB_ID",
                "IN_FENCE_FD",
                "SRC_X",
                "SRC_Y",
                "SRC_W",
                "SRC_H",
                "CRTC_X",
                "CRTC_Y",
                "CRTC_W",
                "CRTC_H",
            ],
            Object::Encoder | Object::ModeBlob => &[],
        };
        let numbered = (FIRST_PLAIN_PROPERTY..).zip(names);
        Properties(numbered.map(|(id, name)| property(id, name)).collect())
    }
}

fn property(id: u32, name: &str) -> Property {
    let mut property = Property {
        id,
        name: name.into(),
        value: 0,
        domain: None,
    };
    match name {
        "MODE_ID" => property.id = MODE_ID,
        "IN_FENCE_FD" => property.id = IN_FENCE_FD,
        "type" => property.value = drm_ffi::DRM_PLANE_TYPE_PRIMARY.into(),
        "Colorspace" => {
            let entries = COLORSPACES.map(|(number, name)| (number, name.to_owned()));
            property.domain = Some(Arc::new(PropertyValues::Names(entries.to_vec())));
        }
        _ => {}
    }
    property
}
