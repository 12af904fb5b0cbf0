//! The monitors that the simulation makes from EDIDs. The guest's kernel judges many more.

use headway_backend::sim::Monitor;
use headway_tests::edids;

fn names(monitor: &Monitor) -> Vec<String> {
    monitor.modes.iter().map(ToString::to_string).collect()
}

#[test]
fn standard_and_established_timings_are_modes() {
    let monitor = edids::crt();
    assert_eq!(
        names(&monitor),
        [
            "1280x1024@60.02",
            "1152x864@85.06",
            "1024x768@75.03",
            "640x480@59.94"
        ]
    );
    assert!(monitor.prefers_none);
}

#[test]
fn a_video_code_has_its_aspect_ratio_and_both_its_rates() {
    assert_eq!(
        names(&edids::television(&[6, 16, 31])),
        [
            "800x600@59.86",
            "1920x1080@60.00 16:9",
            "1920x1080@59.94 16:9",
            "1920x1080@50.00 16:9",
            "720x480i@60.00 4:3",
            "720x480i@59.94 4:3",
        ]
    );
}

#[test]
fn a_headset_is_known_by_its_product_or_by_what_it_says() {
    for (monitor, is_headset) in [
        (edids::microsoft(1, true), true),
        (edids::microsoft(3, false), true),
        (edids::microsoft(3, true), false),
        (edids::display_id(7), true),
        (edids::display_id(2), false),
        (edids::product("SNY", 0x0704), true),
        (edids::product("VLV", 0x91a8), true),
        // The panel of the Steam Deck.
        (edids::product("VLV", 0x3003), false),
    ] {
        assert_eq!(monitor.non_desktop, is_headset, "{:02x?}", monitor.edid);
    }
}
