//! ICC profiles, judged by Little CMS.

mod bad_profiles;
mod conversions;
mod oracle;
mod outputs;
mod pixels;

use headway_tests::icc::{NARROW, Profile, WIDE, formula};

/// A monitor's profile of each form.
fn profiles() -> Vec<(&'static str, Vec<u8>)> {
    let with_formula = |function, parameters| Profile::matrix(WIDE, &formula(function, parameters));
    let profiles = [
        ("a gamma", Profile::wide()),
        ("formula 1", with_formula(1, &[2.0, 0.97, 0.03])),
        ("formula 2", with_formula(2, &[2.2, 0.979, 0.02, 0.002])),
        (
            "formula 3",
            with_formula(3, &[3.0, 0.862, 0.138, 0.1107, 0.08]),
        ),
        ("curves", Profile::measured(WIDE)),
        ("curves, narrow", Profile::measured(NARROW)),
        ("XYZ tables", Profile::xyz_tables(WIDE)),
        ("XYZ tables, narrow", Profile::xyz_tables(NARROW)),
        ("8-bit Lab tables", Profile::lab_tables(1)),
        ("16-bit Lab tables", Profile::lab_tables(2)),
        ("version 4 tables", Profile::version_4_tables()),
    ];
    profiles
        .map(|(name, profile)| (name, profile.bytes()))
        .into()
}

/// Every grey, and a cube of colours that is dense near black.
fn colors() -> Vec<[u8; 3]> {
    let levels = [0, 1, 3, 8, 20, 45, 77, 110, 150, 190, 230, 255];
    let mut colors: Vec<_> = (0..=255).map(|level| [level; 3]).collect();
    for red in levels {
        for green in levels {
            colors.extend(levels.map(|blue| [red, green, blue]));
        }
    }
    colors
}

fn fractions(color: [u8; 3]) -> [f64; 3] {
    color.map(|code| f64::from(code) / 255.0)
}

/// The greatest difference of two colours in any channel.
fn distance(left: [f64; 3], right: [f64; 3]) -> f64 {
    let differences = (0..3).map(|channel| (left[channel] - right[channel]).abs());
    differences.max_by(f64::total_cmp).unwrap()
}
