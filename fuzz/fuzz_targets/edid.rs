//! Any bytes parse, and give printable rows, JSON and sane modes.

#![no_main]

use headway_output_manager::{Edid, Monitor};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let edid = Edid::parse(bytes);
    for (_, value) in edid.rows() {
        assert!(!value.is_empty() && !value.contains(char::is_control));
    }
    serde_json::to_vec(&edid).unwrap();
    if let Some(mode) = edid.preferred_mode() {
        assert!(mode.is_sane());
        edid.is_420_only(&mode);
    }
    let monitor = Monitor::from_edid(bytes);
    if monitor != Monitor::default() {
        assert_eq!(
            (monitor.make, monitor.model, monitor.serial),
            (edid.make, edid.model, edid.serial)
        );
    }
});
