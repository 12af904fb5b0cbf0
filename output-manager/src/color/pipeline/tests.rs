//! Pipelines of the shapes that Linux 7.3's drivers offer.

use super::*;
use crate::color::{ColorDescription, Primaries, TransferCurve};
use ColorOpKind::{Lut, Multiplier, Other};
use NamedCurve::*;
use TransferCurve::{Bt1886, Hlg, Linear, Power, Pq, Srgb};
use proptest::prelude::*;

const BT709: Primaries = Primaries::BT709;
const BT2020: Primaries = Primaries::BT2020;
const P3: Primaries = Primaries::DISPLAY_P3;
const MATRIX: ColorOpKind = ColorOpKind::Matrix;

type Space = (Primaries, TransferCurve);

fn bypassable<const N: usize>(kinds: [ColorOpKind; N]) -> Vec<ColorOp> {
    let op = |kind| ColorOp {
        kind,
        can_bypass: true,
    };
    kinds.map(op).into()
}

fn vkms() -> Vec<ColorOp> {
    let curves = ColorOpKind::Curve(vec![SrgbEotf, SrgbInverseEotf]);
    bypassable([curves.clone(), MATRIX, MATRIX, curves])
}

fn amdgpu() -> Vec<ColorOp> {
    let decode = ColorOpKind::Curve(vec![SrgbEotf, Pq125Eotf, Gamma22]);
    let encode = ColorOpKind::Curve(vec![SrgbInverseEotf, Pq125InverseEotf, Gamma22Inverse]);
    let lut = || Lut(4096);
    bypassable([
        decode.clone(),
        Multiplier,
        MATRIX,
        encode,
        lut(),
        Other,
        decode,
        lut(),
    ])
}

fn intel() -> Vec<ColorOp> {
    bypassable([Lut(128), MATRIX, Other, Lut(32)])
}

fn conversion(source: Space, target: Space) -> Conversion {
    let [source, target] =
        [source, target].map(|(primaries, curve)| ColorDescription::new(primaries, curve));
    Conversion::between(&source, &target).unwrap()
}

/// The operations in use, in order.
fn outline(ops: &[ColorOp], conversion: &Conversion) -> String {
    let Some(settings) = program_pipeline(ops, conversion) else {
        return "composed".into();
    };
    let words = settings.iter().filter_map(|setting| match setting {
        ColorOpSetting::Bypass => None,
        ColorOpSetting::Curve(curve) => Some(curve.name().into()),
        ColorOpSetting::Lut(entries) => Some(format!("LUT {}", entries.len())),
        ColorOpSetting::Matrix(_) => Some("matrix".into()),
        ColorOpSetting::Multiplier(factor) => Some(format!("x{factor:.4}")),
    });
    words.collect::<Vec<String>>().join(", ")
}

#[test]
fn each_driver_does_what_its_operations_allow() {
    let srgb = (BT709, Srgb);
    let hdr = (BT2020, Pq);
    let inwards = "sRGB EOTF, matrix, sRGB Inverse EOTF";
    let none = "composed";
    #[rustfmt::skip]
    let rows = [
        (srgb, (P3, Srgb), [inwards, inwards, none]),
        ((BT709, Linear), srgb, ["sRGB Inverse EOTF", "sRGB Inverse EOTF", none]),
        ((BT709, Power(2.2)), srgb, [none, "Gamma 2.2, sRGB Inverse EOTF", "LUT 128"]),
        ((BT709, Bt1886), srgb, [none, "LUT 4096, LUT 4096", "LUT 128"]),
        // 203 cd/m² in units of 80.
        (srgb, hdr, [none, "sRGB EOTF, x2.5375, matrix, PQ 125 Inverse EOTF", none]),
        ((BT709, Pq), hdr, [none, "PQ 125 EOTF, matrix, PQ 125 Inverse EOTF", none]),
        // Colours outside the gamut must be clipped, which a LUT does and a curve may not.
        ((P3, Srgb), srgb, [none, "sRGB EOTF, matrix, LUT 4096", none]),
        // A tone map and HLG both mix the channels.
        (hdr, srgb, [none; 3]),
        ((BT2020, Hlg), hdr, [none; 3]),
    ];
    for (source, target, expected) in rows {
        let conversion = conversion(source, target);
        let outlines = [vkms(), amdgpu(), intel()].map(|ops| outline(&ops, &conversion));
        assert_eq!(outlines, expected, "{source:?} to {target:?}");
    }
}

#[test]
fn white_reaches_an_hdr_monitor_as_594() {
    let settings = program_pipeline(&amdgpu(), &conversion((BT709, Srgb), (BT2020, Pq)));
    let white = ColorOpSetting::apply_all(&settings.unwrap(), [1.0; 3]).unwrap();
    assert_eq!(white.map(|value| (value * 1023.0).round()), [594.0; 3]);
}

#[test]
fn pq_that_is_no_brighter_than_white_is_scaled_down_from_125() {
    let mut source = ColorDescription::new(BT709, Pq);
    source.max_cll = Some(203.0);
    let conversion = Conversion::between(&source, &ColorDescription::SRGB).unwrap();
    assert_eq!(
        outline(&amdgpu(), &conversion),
        "PQ 125 EOTF, x0.3941, LUT 4096"
    );
}

#[test]
fn an_operation_that_cannot_be_bypassed_must_be_able_to_do_nothing() {
    let conversion = conversion((BT709, Srgb), (P3, Srgb));
    let plain = "sRGB EOTF, matrix, sRGB Inverse EOTF";
    for (kind, can_bypass, expected) in [
        (Other, true, plain.into()),
        (Other, false, "composed".into()),
        (ColorOpKind::Curve(vec![Gamma22]), false, "composed".into()),
        (MATRIX, false, format!("{plain}, matrix")),
        (Multiplier, false, format!("{plain}, x1.0000")),
        (Lut(2), false, format!("{plain}, LUT 2")),
    ] {
        let mut ops = vkms();
        ops.push(ColorOp { kind, can_bypass });
        assert_eq!(outline(&ops, &conversion), expected);
    }
}

#[test]
fn a_lut_of_an_absurd_size_is_not_used() {
    let conversion = conversion((BT709, Bt1886), (BT709, Srgb));
    for size in [0, 1, usize::MAX] {
        assert_eq!(outline(&bypassable([Lut(size)]), &conversion), "composed");
    }
    assert_eq!(outline(&[], &conversion), "composed");
}

fn any_description() -> impl Strategy<Value = ColorDescription> {
    let primaries = prop::sample::select(vec![BT709, BT2020, P3]);
    let curves = prop::sample::select(vec![Srgb, Power(2.2), Power(2.6), Bt1886, Linear, Pq, Hlg]);
    let white = prop::option::of(80.0..400.0);
    let peak = prop::option::of(100.0..2000.0);
    (primaries, curves, white, peak).prop_map(|(primaries, curve, white, peak)| {
        let mut description = ColorDescription::new(primaries, curve);
        description.luminances.reference = white.unwrap_or(description.luminances.reference);
        description.max_cll = peak;
        description
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(128))]

    /// These colours are not the ones on which a program is tried.
    #[test]
    fn a_program_is_within_two_codes_of_ten_bits(
        source in any_description(),
        target in any_description(),
        colors in prop::collection::vec(prop::array::uniform3(0..=1023u16), 200),
    ) {
        let Some(conversion) = Conversion::between(&source, &target) else {
            return Ok(());
        };
        for ops in [vkms(), amdgpu(), intel()] {
            let Some(settings) = program_pipeline(&ops, &conversion) else {
                continue;
            };
            prop_assert_eq!(settings.len(), ops.len());
            prop_assert!(ops.iter().zip(&settings).all(|(op, setting)| op.takes(setting)));
            for codes in &colors {
                let color = codes.map(|code| f64::from(code) / 1023.0);
                let shown = ColorOpSetting::apply_all(&settings, color).unwrap();
                for (shown, wanted) in shown.into_iter().zip(conversion.apply(color)) {
                    prop_assert!((shown - wanted).abs() * 1023.0 <= 2.0, "{codes:?}: {shown} for {wanted}");
                }
            }
        }
    }
}
