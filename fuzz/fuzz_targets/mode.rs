//! Any text is refused in one line, or has a normal form that parses to the same request.

#![no_main]

use headway_output_manager::{Mode, ModeRequest, internal::parse_video_options};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let plain = text.parse::<ModeRequest>();
    match parse_video_options(text) {
        Ok((request, settings)) => {
            assert!(plain == Ok(request) || plain.is_err() && !settings.is_empty());
            assert_eq!(request.to_string().parse(), Ok(request));
            let listed = Mode::cvt(1920, 1080, 60_000);
            if let Some(mode) = request.resolve(listed.as_slice(), listed) {
                assert!(mode.is_sane());
                assert_eq!(mode.modeline().parse(), Ok(ModeRequest::Exact(mode)));
                mode.to_string().parse::<ModeRequest>().unwrap();
            }
        }
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control));
            assert_eq!(plain, Err(error));
        }
    }
});
