//! Any file is refused in one line, or gives an EDID of a bounded size.

#![no_main]

use headway_output_manager::internal::{MAX_EDID_BYTES, edid_from_file_contents};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    match edid_from_file_contents(file) {
        Ok(edid) => {
            assert!((8..=MAX_EDID_BYTES).contains(&edid.len()));
            assert_eq!(edid_from_file_contents(&edid), Ok(edid));
        }
        Err(refusal) => assert!(!refusal.to_string().contains(char::is_control)),
    }
});
