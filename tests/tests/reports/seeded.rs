//! Random cards, and random damage to their reports.

use crate::read;
use headway_backend::sim::{CardSpec, Monitor, PlaneType, Simulation};
use headway_tests::{
    edids,
    reports::{Format, complete, docked_laptop, plane},
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select, subsequence},
    test_runner::RngSeed,
};
use smithay::backend::allocator::Fourcc;

const KINDS: &[&str] = &["eDP", "DP", "HDMI-A", "DVI-D", "VGA", "SVIDEO", "DSI"];
const FORMATS: &[Fourcc] = &[
    Fourcc::Xrgb8888,
    Fourcc::R8,
    Fourcc::Nv12,
    Fourcc::Abgr2101010,
];
const SPLINTERS: &[&str] = &[
    "",
    "\n",
    " ",
    "0",
    "-1",
    "99999999999999999999",
    "4294967295",
    "65535",
    "\"",
    "{",
    "}",
    "[",
    ":",
    "null",
    "x",
    "@",
    "é",
    "───",
    "Planes",
    "CRTCs:",
    "value:",
];

fn cards() -> impl Strategy<Value = CardSpec> {
    let encoders = vec((0..16u32, 0..8u32), 3);
    let connectors = vec(
        (select(KINDS), 0..8u32, any::<Option<u8>>(), any::<bool>()),
        1..5,
    );
    let kinds = &[PlaneType::Overlay, PlaneType::Cursor][..];
    let planes = vec((select(kinds), 0..16u32, subsequence(FORMATS, 1..=4)), 0..5);
    (encoders, connectors, planes).prop_map(|(encoders, connectors, planes)| {
        let mut card = CardSpec::new(4, &[]);
        (card.encoders, card.clones) = encoders.into_iter().unzip();
        for (kind, encoders, seed, is_mst) in connectors {
            card = card.connector(kind, encoders, seed.map(edids::random));
            card.ports.last_mut().unwrap().mst_path = is_mst.then(|| format!("mst:30-{encoders}"));
        }
        card.planes.push(plane(PlaneType::Primary, 0b1111, FORMATS));
        for (kind, crtcs, formats) in planes {
            card.planes.push(plane(kind, crtcs, &formats));
        }
        complete(card)
    })
}

/// Compares the modes as closely as the format tells them.
fn compare_monitors(format: Format, replayed: &Monitor, real: &Monitor) {
    assert_eq!(
        (replayed.size_mm, replayed.prefers_none),
        (real.size_mm, real.prefers_none)
    );
    if format != Format::DrmInfoTree {
        assert_eq!(replayed.edid, real.edid);
    }
    if format == Format::Modetest {
        let flat = real.modes.iter().filter(|mode| mode.stereo().is_none());
        assert!(flat.into_iter().all(|mode| replayed.modes.contains(mode)));
        return;
    }
    assert_eq!(replayed.modes.len(), real.modes.len());
    for (replayed, real) in replayed.modes.iter().zip(&real.modes) {
        assert_eq!((replayed.size(), replayed.flags), (real.size(), real.flags));
        // The tree rounds a rate, and one kilohertz of clock is a coarse step for a small picture.
        let tolerance = 11 + real.refresh_mhz() / replayed.clock_khz;
        assert!(
            replayed.refresh_mhz().abs_diff(real.refresh_mhz()) <= tolerance,
            "{real:?} {replayed:?}"
        );
        assert!(format != Format::DrmInfoJson || replayed == real);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_card_comes_back_from_its_report(card in cards(), format in select(&Format::ALL[..])) {
        let replayed = read(format.write(std::slice::from_ref(&card))).unwrap().remove(0);
        prop_assert_eq!((&replayed.encoders, &replayed.clones), (&card.encoders, &card.clones));
        prop_assert_eq!((&replayed.encoder_ids, &replayed.crtc_specs), (&card.encoder_ids, &card.crtc_specs));
        prop_assert_eq!((replayed.planes.len(), replayed.ports.len()), (card.planes.len(), card.ports.len()));
        for (mut replayed, real) in replayed.planes.into_iter().zip(card.planes) {
            replayed.properties.retain(|name, _| name != "type" && name != "IN_FORMATS");
            prop_assert_eq!(replayed, real);
        }
        for (mut replayed, real) in replayed.ports.into_iter().zip(card.ports) {
            if let Some(monitor) = &real.monitor {
                compare_monitors(format, replayed.monitor.as_ref().unwrap(), monitor);
                replayed.monitor = real.monitor.clone();
            }
            replayed.property_specs.retain(|name, _| name != "EDID" && name != "PATH");
            replayed.subpixel = real.subpixel;
            prop_assert_eq!(replayed, real);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 512, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_report_gives_cards_or_one_line(
        format in select(&Format::ALL[..]),
        edits in vec((any::<Index>(), prop_oneof![0..4usize, 0..400usize], select(SPLINTERS)), 1..4),
    ) {
        let mut bytes = format.write(&[docked_laptop()]).into_bytes();
        for (place, length, splinter) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), splinter.bytes());
        }
        match read(bytes) {
            Ok(cards) => {
                let card = Simulation::with_virtual_clock().add_card(&cards[0]);
                prop_assert_eq!(card.report().ports.len(), cards[0].ports.len());
            }
            Err(error) => prop_assert!(!error.contains(char::is_control) && error.len() < 1300, "{}", error),
        }
    }

    #[test]
    fn a_damaged_edid_gives_only_sane_modes(seed: u8, edits in vec((any::<Index>(), any::<u8>()), 0..40)) {
        let mut edid = edids::random(seed).edid;
        for (place, byte) in edits {
            *place.get_mut(&mut edid) = byte;
        }
        prop_assert!(Monitor::from_edid(&edid).modes.iter().all(|mode| mode.is_sane()));
    }
}
