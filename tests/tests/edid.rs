//! Monitors' identities, from real EDIDs where `HEADWAY_EDID_DIR` names a folder of them.

use headway_output_manager::Monitor;
use headway_tests::scenarios::monitor;
use std::{fs, io::Write};

fn edids() -> Vec<(String, Vec<u8>)> {
    let mut edids = vec![("built".to_owned(), monitor(1).edid)];
    let Some(folder) = std::env::var_os("HEADWAY_EDID_DIR") else {
        // Past the test harness's capture, so that it is seen.
        std::io::stderr()
            .write_all(b"SKIPPED the real EDIDs: HEADWAY_EDID_DIR is not set\n")
            .unwrap();
        return edids;
    };
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "bin") {
            let name = path.file_name().unwrap().to_string_lossy().into_owned();
            edids.push((name, fs::read(path).unwrap()));
        }
    }
    assert!(edids.len() > 1, "HEADWAY_EDID_DIR holds no .bin file");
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
