//! What the kernel derives from EDIDs.

use headway_backend::sim::CardSpec;
use headway_output_manager::{Mode, Timing, report::Raw};
use headway_tests::rig::{driver::DriverCard, foreign::ForeignMaster};
use smithay::reexports::drm::{
    ClientCapability, Device as _,
    control::{self, Device as _, ModeTypeFlags},
};

/// For each line of the file, which is an EDID as the test driver takes it, prints a [`Raw`] in JSON.
pub fn probe_each(file: &str) {
    // The test driver's HDMI connector allows every kind of mode.
    let card = DriverCard::new(0, &CardSpec::new(1, &[1]).connector("HDMI-A", 1, None));
    let master = ForeignMaster::take(&card.node());
    master
        .set_client_capability(ClientCapability::Stereo3D, true)
        .unwrap();
    for edid in std::fs::read_to_string(file).unwrap().lines() {
        // Otherwise the modes that the last monitor had too would keep their old order.
        card.unplug(0);
        probe(&master);
        card.send("plug", format!("0 0 0 {edid}"));
        println!("{}", serde_json::to_string(&probe(&master)).unwrap());
    }
}

fn probe(master: &ForeignMaster) -> Raw {
    let id = master.resource_handles().unwrap().connectors()[0];
    let connector = master.get_connector(id, true).unwrap();
    let mut raw = Raw::default();
    raw.physical_size = connector.size().filter(|size| size.0 * size.1 != 0);
    for mode in connector.modes() {
        if mode.mode_type().contains(ModeTypeFlags::PREFERRED) {
            raw.preferred.get_or_insert(modeline(mode));
        }
        raw.modelines.push(modeline(mode));
    }
    for (&property, &value) in &master.get_properties(id).unwrap() {
        if master.get_property(property).unwrap().name() == c"non-desktop" {
            raw.properties.insert("non-desktop".into(), value);
        }
    }
    raw
}

fn modeline(mode: &control::Mode) -> String {
    let axis = |active, (sync_start, sync_end, total)| Timing {
        active,
        sync_start,
        sync_end,
        total,
    };
    let mode = Mode {
        clock_khz: mode.clock(),
        horizontal: axis(mode.size().0, mode.hsync()),
        vertical: axis(mode.size().1, mode.vsync()),
        hskew: mode.hskew(),
        vscan: mode.vscan(),
        flags: drm_ffi::drm_mode_modeinfo::from(*mode).flags,
    };
    mode.modeline()
}
