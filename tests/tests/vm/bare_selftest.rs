//! `headwayctl selftest` on the test driver, where it has dmabufs and planes.

use crate::with_laptop;

#[test]
fn the_self_test_puts_its_own_buffers_on_planes() {
    with_laptop(|vm| {
        // The verdict on pacing, and so the status, depends on how busy the host is.
        let printed = vm.run("headwayctl selftest /tmp/selftest.json || true");
        for check in ["scanout", "overlay", "power", "modes", "restore"] {
            assert!(printed.contains(&format!("{check:8} pass")), "{printed}");
        }
    });
}
