//! What Headway's tests and benchmarks share.

#![allow(missing_docs)]

pub mod bench;
pub mod client;
pub mod color;
pub mod demo;
pub mod edids;
pub mod egl_shim;
pub mod icc;
pub mod picture;
pub mod process;
pub mod reports;
pub mod rig;
pub mod scenarios;
pub mod vm;
pub mod xvfb;
pub mod ycbcr;

use std::{
    io::Write,
    time::{Duration, Instant},
};

/// As wlr-randr and headwayctl name them, in the order of `wl_output.transform`.
pub const TRANSFORMS: [&str; 8] = [
    "normal",
    "90",
    "180",
    "270",
    "flipped",
    "flipped-90",
    "flipped-180",
    "flipped-270",
];

/// Polls until `probe` gives a value, for up to 90 seconds.
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(90);
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    eventually(what, || condition().then_some(()));
}

/// A file of the folder of real EDIDs. Without that folder, says so and returns `None`.
pub fn real_edid(name: &str) -> Option<Vec<u8>> {
    let Some(folder) = std::env::var_os("HEADWAY_EDID_DIR") else {
        // Past the test harness's capture, so that it is seen.
        std::io::stderr()
            .write_all(format!("SKIPPED {name}: HEADWAY_EDID_DIR is not set\n").as_bytes())
            .unwrap();
        return None;
    };
    Some(std::fs::read(std::path::Path::new(&folder).join(name)).unwrap())
}

/// Each EDID in that folder, after its name. Without the folder, says so and returns none.
pub fn real_edids() -> Vec<(String, Vec<u8>)> {
    let Some(folder) = std::env::var_os("HEADWAY_EDID_DIR") else {
        std::io::stderr()
            .write_all(b"SKIPPED the real EDIDs: HEADWAY_EDID_DIR is not set\n")
            .unwrap();
        return Vec::new();
    };
    let mut edids = Vec::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "bin") {
            let name = path.file_name().unwrap().to_string_lossy().into_owned();
            edids.push((name, std::fs::read(path).unwrap()));
        }
    }
    assert!(!edids.is_empty(), "HEADWAY_EDID_DIR holds no .bin file");
    edids
}
