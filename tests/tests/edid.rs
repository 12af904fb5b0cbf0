//! Monitors' identities, from real EDIDs where `HEADWAY_EDID_DIR` names a folder of them.

use headway_output_manager::Monitor;
use headway_tests::{real_edids, scenarios::monitor};

fn edids() -> Vec<(String, Vec<u8>)> {
    let mut edids = vec![("built".to_owned(), monitor(1).edid)];
    edids.extend(real_edids());
    edids
}

#[test]
fn every_monitor_has_a_name_however_its_edid_is_cut() {
    for (name, edid) in edids() {
        let whole = Monitor::from_edid(&edid);
        assert!(
            whole.make.is_some() && whole.model.is_some(),
            "{name}: {whole:?}"
        );
        if name.starts_with("dell-p2415q") {
            assert_eq!(
                (whole.make.as_deref(), whole.model.as_deref()),
                (Some("Dell Inc."), Some("DELL P2415Q"))
            );
        }
        for length in 0..edid.len() {
            let cut = Monitor::from_edid(&edid[..length]);
            assert!(length < 16 || cut.make == whole.make, "{name}");
            assert!(length < 128 || cut == whole, "{name}");
        }
    }
}
