//! Damaged and unsuitable profiles.

use super::profiles;
use headway_output_manager::{ColorDescription, IccProfile, internal::Conversion};
use headway_tests::icc::{Profile, WIDE, sampled, tag, vcgt_formula, vcgt_table};
use proptest::{prelude::*, sample::Index, test_runner::TestRunner};

fn of_kind(class: &[u8; 4], space: &[u8; 4]) -> Vec<u8> {
    let mut profile = Profile::wide();
    profile.class = *class;
    profile.space = *space;
    profile.bytes()
}

fn patched(offset: usize, patch: &[u8]) -> Vec<u8> {
    let mut bytes = Profile::wide().bytes();
    bytes[offset..][..patch.len()].copy_from_slice(patch);
    bytes
}

#[test]
fn each_fault_is_named() {
    let with = |name, contents| Profile::wide().with(name, contents).bytes();
    let vcgt = |body: &[u8]| with("vcgt", tag(b"vcgt", body));
    let lut8 =
        |inputs, size, length| tag(b"mft1", &[vec![inputs, 3, size], vec![0; length]].concat());
    for (bytes, expected) in [
        (vec![], "it is empty"),
        (
            b"[output.eDP-1]\nscale = 2\n".repeat(9),
            "lacks the signature",
        ),
        (b"PK\x03\x04".to_vec(), "unpack it"),
        (vec![0; (32 << 20) + 1], "larger than 32 MiB"),
        (
            Profile::wide().bytes()[..200].to_vec(),
            "ends after 200 of its",
        ),
        (of_kind(b"prtr", b"CMYK"), "a profile for CMYK"),
        (of_kind(b"mntr", b"GRAY"), "a greyscale profile"),
        (of_kind(b"link", b"RGB "), "a device link"),
        (of_kind(b"prtr", b"RGB "), "a printer's"),
        (of_kind(b"scnr", b"RGB "), "a camera's"),
        (patched(8, &[5]), "version 5"),
        (patched(20, b"\x1b[0m"), "connection space is \"?[0m\""),
        (patched(128, &[255; 4]), "4294967295 tags"),
        (patched(160, &[255; 4]), "rXYZ lies beyond the end"),
        (Profile::wide().without("gTRC").bytes(), "gTRC is missing"),
        (
            with("bTRC", tag(b"curv", &[0, 0, 1, 0])),
            "bTRC cannot be read",
        ),
        (
            with("rTRC", sampled(9, |value| 1.0 - value)),
            "rTRC is a curve that does not rise",
        ),
        (with("bXYZ", tag(b"XYZ ", &[0; 12])), "span no gamut"),
        (
            Profile::matrix(WIDE, &sampled(2, |value| 0.9 + value / 10.0)).bytes(),
            "hardly brighter",
        ),
        (
            Profile::xyz_tables(WIDE).without("B2A0").bytes(),
            "none to RGB",
        ),
        (with("A2B0", lut8(3, 255, 2000)), "A2B0 cannot be read"),
        (with("A2B0", lut8(3, 1, 2000)), "too few entries"),
        (with("A2B0", lut8(3, 102, 4 << 20)), "the limit is 1048576"),
        (with("A2B0", lut8(4, 2, 2000)), "maps 4 channels to 3"),
        (
            with("B2A0", lut8(3, 2, 2000)),
            "white no brighter than black",
        ),
        (
            with("vcgt", vcgt_table(3, 2)[..999].to_vec()),
            "vcgt is cut short",
        ),
        (
            with("vcgt", vcgt_formula()[..40].to_vec()),
            "vcgt is cut short",
        ),
        (vcgt(&[0, 0, 0, 2]), "neither a table nor a formula"),
        (
            vcgt(&[0, 0, 0, 0, 0, 3, 0, 1, 0, 2]),
            "no table of 1 or 3 channels",
        ),
        (
            vcgt(&[0, 0, 0, 0, 0, 1, 0, 2, 0, 1, 0, 0]),
            "white the same as black",
        ),
    ] {
        let error = IccProfile::of_monitor(&bytes)
            .expect_err(expected)
            .to_string();
        assert!(error.contains(expected), "{error:?} lacks {expected:?}");
    }
}

#[test]
fn damage_to_what_is_not_needed_does_no_harm() {
    let unused = Profile::wide()
        .with("desc", tag(b"mluc", &[255; 40]))
        .with("chad", vec![1, 2, 3]);
    assert_eq!(
        IccProfile::of_monitor(&unused.bytes()).unwrap().name(),
        None
    );
    assert!(IccProfile::of_monitor(&patched(64, &[9; 4])).is_ok());
    let one_way = Profile::xyz_tables(WIDE)
        .without("B2A0")
        .with("vcgt", vec![]);
    assert!(IccProfile::of_content(&one_way.bytes()).is_ok());
}

/// Changes bytes of the tag table and near the start of each tag, where the sizes and formulas are.
#[test]
fn a_mutated_profile_is_refused_or_gives_colours() {
    let mut seeds: Vec<_> = profiles().into_iter().map(|(_, bytes)| bytes).collect();
    seeds.push(Profile::wide().calibrated().bytes());
    seeds.push(Profile::wide().with("vcgt", vcgt_formula()).bytes());
    let byte = prop_oneof![Just(0), Just(1), Just(128), Just(255), any::<u8>()];
    let mutations = prop::collection::vec((any::<Index>(), 0..120_usize, byte), 1..6);
    let check = |(seed, mutations): (Index, Vec<(Index, usize, u8)>)| {
        let original = seed.get(&seeds);
        let field =
            |offset: usize| u32::from_be_bytes(*original[offset..].first_chunk().unwrap()) as usize;
        let mut starts = vec![0, 128];
        starts.extend((0..field(128)).map(|index| field(136 + 12 * index)));
        let mut bytes = original.clone();
        for (start, offset, byte) in mutations {
            bytes[(start.get(&starts) + offset) % original.len()] = byte;
        }
        let Ok(profile) = IccProfile::of_monitor(&bytes) else {
            return Ok(());
        };
        let monitor = profile.with_calibration().description();
        let srgb = ColorDescription::SRGB;
        let conversions = [
            Conversion::between(&srgb, &monitor),
            Conversion::between(&monitor, &srgb),
        ];
        for conversion in conversions.into_iter().flatten() {
            for color in [[0.0; 3], [1.0; 3], [1.0, 0.0, 0.3]] {
                let values = conversion.apply(color);
                prop_assert!(values.iter().all(|value| (0.0..1.0001).contains(value)));
            }
        }
        Ok(())
    };
    TestRunner::default()
        .run(&(any::<Index>(), mutations), check)
        .unwrap();
}
