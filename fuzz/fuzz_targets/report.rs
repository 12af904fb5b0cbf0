//! Any file is refused in one line, or gives cards that can be built. Any EDID gives sane modes.

#![no_main]

use headway_backend::sim::{CardSpec, Monitor, Simulation};
use std::path::Path;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    match CardSpec::from_file_contents(file, Path::new("report")) {
        Ok(cards) => {
            assert!((1..=16).contains(&cards.len()));
            let simulation = Simulation::new();
            for card in &cards {
                assert!((1..=32).contains(&card.crtcs));
                assert!(!card.report_lacks.concat().contains(char::is_control));
                let built = simulation.add_card(card).report();
                assert_eq!(built.ports.len(), card.ports.len());
            }
        }
        Err(refusal) => assert!(!refusal.to_string().contains(char::is_control)),
    }
    // In a report an EDID is behind base64 or hex, where a fuzzer gets nowhere.
    let modes = Monitor::from_edid(file).modes;
    assert!(modes.iter().all(|mode| mode.is_sane()));
});
