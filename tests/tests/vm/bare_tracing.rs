//! A real kernel's commits, in the trace and in a dump.

use crate::with_laptop;
use rustix::io::Errno;
use serde_json::Value;

#[test]
fn a_failed_modeset_is_in_the_trace_and_in_the_dump() {
    with_laptop(|vm| {
        vm.run("pkill -x headway-demo");
        vm.status_of("demo");
        vm.start_demo("RUST_LOG=headway=trace headway-demo --renderer pixman");

        let errno = Errno::IO.raw_os_error();
        vm.control_all(&[
            &format!("knob 0 {errno} 0 0 commits.errno"),
            "knob 0 1 0 0 commits.times",
        ]);
        // Whether this one is refused or retried, the next one works.
        vm.try_run("headwayctl set eDP-1 mode=800x600");
        vm.run("headwayctl set eDP-1 mode=640x480");
        vm.expect_sizes(&[(0, (640, 480))]);

        vm.wait_for_text("demo", "(640x480@");
        let trace = vm.file("demo");
        let failed = trace.lines().find(|line| line.contains("-> EIO"));
        let failed = failed.unwrap_or_else(|| panic!("{trace}"));
        for word in ["ALLOW_MODESET", "MODE_ID=blob", "(800x600@", "CRTC_ID="] {
            assert!(failed.contains(word), "no {word} in {failed}");
        }

        let dump: Value = serde_json::from_str(&vm.run("headwayctl dump")).unwrap();
        let commits = dump["report"]["cards"][0]["commits"].as_array().unwrap();
        let failed = commits.iter().find(|commit| commit["errno"] == errno);
        let failed = failed.unwrap_or_else(|| panic!("{commits:#?}"));
        assert_eq!(failed["result"], "EIO");
        assert!(failed["objects"].to_string().contains("(800x600@"));
    });
}
