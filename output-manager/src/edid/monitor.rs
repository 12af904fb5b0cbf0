//! Who a monitor is, from the base block of its EDID.

use super::{
    bytes::{HEADER, array, printable},
    timing::twelve_bit_pair,
};

pub(super) const NAME_TAG: u8 = 0xfc;
pub(super) const SERIAL_TAG: u8 = 0xff;

/// A monitor's identity. All its text is printable ASCII or a vendor's registered name.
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
    /// The vendor's name, or its three-letter code if that is not registered.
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

    /// Reads the identity whatever state the header is in.
    pub(super) fn past_header(edid: &[u8]) -> Monitor {
        let Some(id) = array::<8>(edid, HEADER.len()) else {
            return Monitor::default();
        };
        let packed_vendor = u16::from_be_bytes([id[0], id[1]]);
        let product = u16::from_le_bytes([id[2], id[3]]);
        let serial_number = u32::from_le_bytes([id[4], id[5], id[6], id[7]]);

        let model = text(edid, NAME_TAG).unwrap_or_else(|| format!("0x{product:04X}"));
        let mut serial = text(edid, SERIAL_TAG);
        if serial.is_none() && !is_filler(serial_number, edid) {
            serial = Some(format!("0x{serial_number:08X}"));
        }
        Monitor {
            make: vendor(packed_vendor),
            model: Some(model),
            serial,
        }
    }
}

/// Vendors fill an unused serial number with zeros or ones, and VirtualBox with its window's size.
fn is_filler(serial_number: u32, edid: &[u8]) -> bool {
    matches!(serial_number, 0 | 0x0101_0101 | u32::MAX) || packed_size(edid) == Some(serial_number)
}

/// The size of the first detailed timing, with the height in the upper 16 bits.
fn packed_size(edid: &[u8]) -> Option<u32> {
    let (width, _) = twelve_bit_pair(array(edid, 56)?);
    let (height, _) = twelve_bit_pair(array(edid, 59)?);
    Some((height << 16) | width)
}

/// Three letters of five bits each.
pub(super) fn vendor_code(packed: u16) -> Option<String> {
    if packed == 0 {
        return None;
    }
    let mut code = String::new();
    for shift in [10, 5, 0] {
        let letter = ((packed >> shift) & 0x1f) as u8;
        code.push(char::from(b'@' + letter));
    }
    Some(code)
}

fn vendor(packed: u16) -> Option<String> {
    let code = vendor_code(packed)?;
    let name = pnpid::company_from_pnp_id(&code).unwrap_or(&code);
    Some(name.to_owned())
}

fn text(edid: &[u8], tag: u8) -> Option<String> {
    let mut descriptors = edid.get(54..)?.chunks_exact(18).take(4);
    let descriptor = descriptors.find(|descriptor| descriptor.starts_with(&[0, 0, 0, tag]))?;
    printable(&descriptor[5..])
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
        assert_eq!(model(&edid(b"A\x1b\xffB\0C")).as_deref(), Some("A??B"));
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
