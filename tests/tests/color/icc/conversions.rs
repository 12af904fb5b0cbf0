//! The model's conversions to and from each form of profile.

use super::{colors, distance, fractions, oracle, profiles};
use headway_output_manager::{ColorDescription, IccProfile, Primaries, internal::Conversion};
use headway_tests::icc::{Profile, calibration, vcgt_formula, vcgt_table};

/// The greatest error, in codes of 10 bits.
fn error(conversion: &Conversion, from: &oracle::Profile, to: &oracle::Profile) -> f64 {
    let colors: Vec<_> = colors().into_iter().map(fractions).collect();
    let pairs = colors.iter().zip(from.convert(to, &colors));
    let errors = pairs.map(|(color, expected)| distance(conversion.apply(*color), expected));
    errors.max_by(f64::total_cmp).unwrap() * 1023.0
}

/// The errors from sRGB to a monitor with the profile, and from a picture with it to sRGB.
fn errors(bytes: &[u8]) -> [f64; 2] {
    let srgb = oracle::Profile::srgb();
    let reference = oracle::Profile::new(bytes);
    let monitor = IccProfile::of_monitor(bytes).unwrap().description();
    let content = IccProfile::of_content(bytes).unwrap().description();
    let to_monitor = Conversion::between(&ColorDescription::SRGB, &monitor).unwrap();
    let from_content = Conversion::between(&content, &ColorDescription::SRGB).unwrap();
    [
        error(&to_monitor, &srgb, &reference),
        error(&from_content, &reference, &srgb),
    ]
}

#[test]
fn every_form_of_profile_converts_as_in_little_cms() {
    let mut failures = Vec::new();
    for (name, bytes) in profiles() {
        let errors = errors(&bytes);
        println!("{name}: {errors:.2?}");
        if errors.iter().any(|error| *error > 1.5) {
            failures.push((name, errors));
        }
    }
    assert_eq!(failures, []);
}

#[test]
#[ignore = "measures the profiles in the folder HEADWAY_ICC_DIR"]
fn real_profiles() {
    for entry in std::fs::read_dir(std::env::var("HEADWAY_ICC_DIR").unwrap()).unwrap() {
        let path = entry.unwrap().path();
        let bytes = std::fs::read(&path).unwrap();
        match IccProfile::of_monitor(&bytes) {
            Ok(_) => println!("{}: {:.2?}", path.display(), errors(&bytes)),
            Err(error) => println!("{}: {error}", path.display()),
        }
    }
}

#[test]
fn a_picture_in_the_monitors_own_profile_is_left_alone() {
    let bytes = Profile::xyz_tables(headway_tests::icc::WIDE)
        .calibrated()
        .bytes();
    let content = IccProfile::of_content(&bytes).unwrap().description();
    let monitor = IccProfile::of_monitor(&bytes).unwrap();
    assert_eq!(Conversion::between(&content, &monitor.description()), None);
    let uncalibrated = monitor.with_calibration().description();
    assert!(Conversion::between(&content, &uncalibrated).is_some());
    let other = IccProfile::of_monitor(&Profile::wide().bytes()).unwrap();
    assert!(Conversion::between(&content, &other.description()).is_some());
}

#[test]
fn a_profile_knows_its_name_and_its_primaries() {
    let profile = IccProfile::of_monitor(&Profile::wide().bytes()).unwrap();
    assert_eq!(profile.name(), Some("Made-up 1"));
    let points = |primaries: Primaries| [primaries.red, primaries.green, primaries.blue];
    let found = points(profile.description().primaries);
    for (found, expected) in found.into_iter().zip(points(Primaries::DISPLAY_P3)) {
        assert!(
            (found.0 - expected.0).hypot(found.1 - expected.1) < 5e-4,
            "{found:?}"
        );
    }
}

#[test]
fn every_form_of_vcgt_is_read() {
    for (vcgt, tolerance) in [
        (vcgt_formula(), 1e-4),
        (vcgt_table(3, 2), 1e-4),
        (vcgt_table(3, 1), 2e-3),
    ] {
        let bytes = Profile::wide().with("vcgt", vcgt).bytes();
        let reference = oracle::Profile::new(&bytes);
        let profile = IccProfile::of_monitor(&bytes).unwrap();
        for color in colors().into_iter().map(fractions) {
            let found = profile.calibration().unwrap().apply(color);
            assert!(distance(found, reference.calibrate(color)) < 3e-4);
            assert!(distance(found, calibration(color)) < tolerance);
        }
    }
    let bytes = Profile::wide().with("vcgt", vcgt_table(1, 2)).bytes();
    let profile = IccProfile::of_monitor(&bytes).unwrap();
    let white = profile.calibration().unwrap().apply([1.0; 3]);
    assert!(distance(white, [0.8; 3]) < 1e-4);
}

/// A capture converts a monitor's picture back.
#[test]
fn a_calibration_in_the_conversion_can_be_undone() {
    let profile = IccProfile::of_monitor(&Profile::wide().calibrated().bytes()).unwrap();
    let monitor = profile.with_calibration().description();
    let there = Conversion::between(&ColorDescription::SRGB, &monitor).unwrap();
    let back = Conversion::between(&monitor, &ColorDescription::SRGB).unwrap();
    for color in colors().into_iter().map(fractions) {
        assert!(
            distance(back.apply(there.apply(color)), color) < 1e-3,
            "{color:?}"
        );
    }
}
