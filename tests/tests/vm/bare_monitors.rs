//! The kernel judges the simulated monitors.

use crate::with_driver;
use headway_backend::sim::{CardSpec, Monitor};
use headway_output_manager::report::Raw;
use headway_tests::{
    edids, real_edids,
    rig::{Rig, driver::hex},
};

fn on_the_simulation(monitor: &Monitor) -> Raw {
    // With no way to a CRTC, no buffer is made for the largest modes.
    let spec = CardSpec::new(1, &[0]).connector("HDMI-A", 1, Some(monitor.clone()));
    let mut rig = Rig::simulated();
    rig.start_with(&spec);
    let mut raw = rig.compositor().backend.report().outputs.remove(0).raw;
    raw.properties.retain(|name, _| name == "non-desktop");
    raw.takes.clear();
    raw.subpixel = None;
    raw
}

#[test]
fn a_simulated_monitor_has_what_the_kernel_derives_from_its_edid() {
    let mut monitors = edids::assorted();
    for (name, edid) in real_edids() {
        if edids::is_intact(&edid) {
            monitors.push((name, Monitor::from_edid(&edid)));
        }
    }
    with_driver(|vm| {
        let lines: Vec<String> = monitors.iter().map(|(_, monitor)| hex(monitor)).collect();
        std::fs::write(vm.share.join("edids"), lines.join("\n")).unwrap();
        let probed = vm.run("headway-guest probe /share/edids");
        assert_eq!(probed.lines().count(), monitors.len());
        let mut differing = Vec::new();
        for ((name, monitor), line) in monitors.iter().zip(probed.lines()) {
            let real: Raw = serde_json::from_str(line).unwrap();
            let simulated = on_the_simulation(monitor);
            if simulated != real {
                println!("{name}\nthe kernel: {real:?}\nthe simulation: {simulated:?}");
                differing.push(name);
            }
        }
        println!("compared {} monitors", monitors.len());
        assert!(differing.is_empty(), "{differing:?}");
    });
}
