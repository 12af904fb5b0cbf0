//! The names and the units that color-management-v1 has for the model's values.

use headway_output_manager::{Primaries, TransferCurve};
use wayland_protocols::wp::color_management::v1::server::wp_color_manager_v1::{
    Primaries as PrimariesName, TransferFunction,
};

/// What a chromaticity is multiplied by on the wire.
const CHROMATICITY_SCALE: f64 = 1_000_000.0;
/// The same for a minimum luminance, and for an exponent.
pub(super) const FINE_SCALE: f64 = 10_000.0;

const D65: (f64, f64) = Primaries::BT709.white;
const ILLUMINANT_C: (f64, f64) = (0.310, 0.316);

/// The numbers are those of ITU-T H.273.
pub(super) const PRIMARIES: [(PrimariesName, Primaries); 10] = [
    (PrimariesName::Srgb, Primaries::BT709),
    (PrimariesName::Bt2020, Primaries::BT2020),
    (PrimariesName::DciP3, Primaries::DCI_P3),
    (PrimariesName::DisplayP3, Primaries::DISPLAY_P3),
    (PrimariesName::AdobeRgb, Primaries::ADOBE_RGB),
    (
        PrimariesName::PalM,
        primaries([(0.67, 0.33), (0.21, 0.71), (0.14, 0.08), ILLUMINANT_C]),
    ),
    (
        PrimariesName::Pal,
        primaries([(0.64, 0.33), (0.29, 0.60), (0.15, 0.06), D65]),
    ),
    (
        PrimariesName::Ntsc,
        primaries([(0.630, 0.340), (0.310, 0.595), (0.155, 0.070), D65]),
    ),
    (
        PrimariesName::GenericFilm,
        primaries([(0.681, 0.319), (0.243, 0.692), (0.145, 0.049), ILLUMINANT_C]),
    ),
    (
        PrimariesName::Cie1931Xyz,
        primaries([(1.0, 0.0), (0.0, 1.0), (0.0, 0.0), (1.0 / 3.0, 1.0 / 3.0)]),
    ),
];

const fn primaries([red, green, blue, white]: [(f64, f64); 4]) -> Primaries {
    Primaries {
        red,
        green,
        blue,
        white,
    }
}

/// The curves that have a name in a version of the protocol. `ext_linear` is left out: when it is
/// offered, foot 1.21 draws in it, and each terminal on an sRGB monitor would need converting.
pub(super) fn curves(version: u32) -> [(TransferFunction, TransferCurve); 6] {
    // Version 2 deprecates `srgb`, which some read as a power of 2.2.
    let two_piece = if version < 2 {
        TransferFunction::Srgb
    } else {
        TransferFunction::CompoundPower24
    };
    [
        (two_piece, TransferCurve::Srgb),
        (TransferFunction::Gamma22, TransferCurve::Power(2.2)),
        (TransferFunction::Gamma28, TransferCurve::Power(2.8)),
        (TransferFunction::Bt1886, TransferCurve::Bt1886),
        (TransferFunction::St2084Pq, TransferCurve::Pq),
        (TransferFunction::Hlg, TransferCurve::Hlg),
    ]
}

/// What a number on the wire stands for in one of these tables.
pub(super) fn value_of<Name: Copy + Into<u32>, Value: Copy>(
    table: &[(Name, Value)],
    number: u32,
) -> Option<Value> {
    let entry = table.iter().find(|(name, _)| (*name).into() == number);
    entry.map(|(_, value)| *value)
}

pub(super) fn name_of<Name: Copy, Value: PartialEq>(
    table: &[(Name, Value)],
    value: &Value,
) -> Option<Name> {
    let entry = table.iter().find(|(_, named)| named == value);
    entry.map(|(name, _)| *name)
}

/// From x and y of red, green, blue and white.
pub(super) fn primaries_from_wire(coordinates: [i32; 8]) -> Primaries {
    let coordinate = |index: usize| f64::from(coordinates[index]) / CHROMATICITY_SCALE;
    primaries([0, 2, 4, 6].map(|index| (coordinate(index), coordinate(index + 1))))
}

pub(super) fn primaries_to_wire(primaries: &Primaries) -> [i32; 8] {
    let Primaries {
        red,
        green,
        blue,
        white,
    } = primaries;
    let coordinates = [
        red.0, red.1, green.0, green.1, blue.0, blue.1, white.0, white.1,
    ];
    coordinates.map(|coordinate| (coordinate * CHROMATICITY_SCALE).round() as i32)
}
