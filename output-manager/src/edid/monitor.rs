//! Who a monitor is, from the base block of its EDID.

use super::{
    bytes::{HEADER, array, escaped, printable, until_end},
    timing::twelve_bit_pair,
    vendor,
};

pub(super) const NAME_TAG: u8 = 0xfc;
pub(super) const SERIAL_TAG: u8 = 0xff;

/// A monitor's identity, as sway and niri print it. Its text has no control characters.
#[derive(
    Clone,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
#[non_exhaustive]
pub struct Monitor {
    /// The vendor's name in hwdata, or else its three-letter code.
    pub make: Option<String>,
    /// The product's name, or its code in hexadecimal.
    pub model: Option<String>,
    /// The serial number.
    pub serial: Option<String>,
}

impl Monitor {
    /// Reads as much as it can: an absent, cut or damaged EDID leaves fields empty.
    pub fn from_edid(edid: &[u8]) -> Monitor {
        if edid.starts_with(&HEADER) {
            Monitor::past_header(edid)
        } else {
            Monitor::default()
        }
    }

    /// Reads the identity whatever state the header is in. Spaces are kept and bytes are escaped as
    /// by libdisplay-info, since kanshi compares every character.
    pub(super) fn past_header(edid: &[u8]) -> Monitor {
        let Some(id) = ProductId::past_header(edid) else {
            return Monitor::default();
        };
        let has_number = id.serial_number != 0 && !id.is_a_window_size(edid);
        let number = has_number.then(|| id.serial_in_hex());
        Monitor {
            make: Some(vendor::name(&vendor::code(id.vendor)).to_owned()),
            model: text(edid, NAME_TAG).or_else(|| Some(id.product_in_hex())),
            serial: Monitor::serial_text(edid).or(number),
        }
    }

    /// The identity by which stored layouts know the monitor. It must stay the same in every
    /// release and with every hwdata, or layouts are lost.
    pub(crate) fn as_stored(edid: &[u8]) -> Monitor {
        let Some(id) = ProductId::of(edid) else {
            return Monitor::default();
        };
        let code = vendor::code(id.vendor);
        let cleaned = |tag| printable(text_fields(edid, tag).next()?);
        let is_filler = matches!(id.serial_number, 0 | 0x0101_0101 | u32::MAX);
        let has_number = !is_filler && !id.is_a_window_size(edid);
        let number = has_number.then(|| id.serial_in_hex());
        Monitor {
            make: (id.vendor != 0).then(|| vendor::registered_name(&code).to_owned()),
            model: cleaned(NAME_TAG).or_else(|| Some(id.product_in_hex())),
            serial: cleaned(SERIAL_TAG).or(number),
        }
    }

    pub(super) fn serial_text(edid: &[u8]) -> Option<String> {
        text(edid, SERIAL_TAG)
    }
}

/// The numbers that follow the header.
pub(super) struct ProductId {
    pub vendor: u16,
    product: u16,
    pub serial_number: u32,
}

impl ProductId {
    pub fn of(edid: &[u8]) -> Option<ProductId> {
        ProductId::past_header(edid).filter(|_| edid.starts_with(&HEADER))
    }

    fn past_header(edid: &[u8]) -> Option<ProductId> {
        Some(ProductId {
            vendor: u16::from_be_bytes(array(edid, 8)?),
            product: u16::from_le_bytes(array(edid, 10)?),
            serial_number: u32::from_le_bytes(array(edid, 12)?),
        })
    }

    fn product_in_hex(&self) -> String {
        format!("0x{:04X}", self.product)
    }

    fn serial_in_hex(&self) -> String {
        format!("0x{:08X}", self.serial_number)
    }

    /// VirtualBox puts its window's size in the serial number. Each resize would be a new monitor.
    fn is_a_window_size(&self, edid: &[u8]) -> bool {
        packed_size(edid) == Some(self.serial_number)
    }
}

/// The size of the first detailed timing, with the height in the upper 16 bits.
fn packed_size(edid: &[u8]) -> Option<u32> {
    let (width, _) = twelve_bit_pair(array(edid, 56)?);
    let (height, _) = twelve_bit_pair(array(edid, 59)?);
    Some((height << 16) | width)
}

/// The text fields of the base block's descriptors that have this tag.
fn text_fields(edid: &[u8], tag: u8) -> impl Iterator<Item = &[u8]> {
    let descriptors = edid.get(54..).unwrap_or_default().chunks_exact(18).take(4);
    descriptors
        .filter(move |descriptor| descriptor.starts_with(&[0, 0, 0, tag]))
        .map(|descriptor| &descriptor[5..])
}

/// The first text with this tag that is not empty.
fn text(edid: &[u8], tag: u8) -> Option<String> {
    text_fields(edid, tag)
        .map(|field| escaped(until_end(field)))
        .find(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn edid(name: &[u8]) -> Vec<u8> {
        let mut edid = vec![0; 128];
        edid[..8].copy_from_slice(&HEADER);
        edid[8..16].copy_from_slice(&[0x10, 0xac, 0x34, 0x12, 7, 0, 0, 0]);
        edid[75] = NAME_TAG;
        edid[77..77 + name.len()].copy_from_slice(name);
        edid
    }

    #[test]
    fn reads_make_model_and_serial() {
        let monitor = Monitor::from_edid(&edid(b"P2415Q\n   "));
        assert_eq!(monitor.make.as_deref(), Some("Dell Inc."));
        assert_eq!(monitor.model.as_deref(), Some("P2415Q"));
        assert_eq!(monitor.serial.as_deref(), Some("0x00000007"));
    }

    #[test]
    fn damage_costs_only_what_it_touches() {
        let model = |edid: &[u8]| Monitor::from_edid(edid).model;
        assert_eq!(
            model(&edid(b"A\x1b\xffB\0C")).as_deref(),
            Some(r"A\x1b\xffB")
        );
        assert_eq!(model(&edid(b"P2415Q")[..60]).as_deref(), Some("0x1234"));
        assert_eq!(
            Monitor::from_edid(b"not an EDID at all"),
            Monitor::default()
        );
    }

    proptest! {
        #[test]
        fn any_bytes_give_safe_text(tail in prop::collection::vec(prop_oneof![Just(0), Just(NAME_TAG), any::<u8>()], 0..200)) {
            let monitor = Monitor::from_edid(&[&HEADER[..], &tail].concat());
            for text in [monitor.make, monitor.model, monitor.serial].into_iter().flatten() {
                prop_assert!(!text.chars().any(char::is_control));
            }
        }
    }
}
