//! What `why` says for each way in which a monitor can be dark or below its best.

use headway_backend::sim::{CardSpec, Monitor};
use headway_output_manager::Config;
use headway_tests::{rig::Rig, scenarios::*};
use rustix::io::Errno;

/// Each of `expected` starts with its label, and must be in a line with that label.
#[track_caller]
fn says(rig: &mut Rig, name: &str, expected: &[&str]) {
    rig.stay_quiet_for(millis(20_000));
    says_now(rig, name, expected);
}

#[track_caller]
fn says_now(rig: &mut Rig, name: &str, expected: &[&str]) {
    let why = rig
        .compositor()
        .backend
        .report()
        .outputs
        .into_iter()
        .find(|output| output.name == name)
        .unwrap()
        .why;
    let state = vec![why.state.clone()];
    for (label, text) in expected.iter().map(|line| line.split_once(": ").unwrap()) {
        let lines = match label {
            "state" => &state,
            "wanted" => &why.wanted,
            "tried" => &why.tried,
            "refused" => &why.refused,
            "help" => &why.help,
            _ => panic!("there is no label {label}"),
        };
        assert!(
            lines.iter().any(|line| line.contains(text)),
            "no {label}: {text} in {why:#?}"
        );
    }
}

#[test]
fn choices() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(2, 2));
    says(&mut rig, "eDP-1", &["state: nothing holds it back"]);
    says(
        &mut rig,
        "DP-1",
        &[
            "state: is dark",
            "refused: sees no monitor",
            "help: check the cable",
        ],
    );
    rig.set("eDP-1", "mode=800x600").unwrap();
    says(
        &mut rig,
        "eDP-1",
        &[
            "state: below its best",
            "refused: a request chose a lower mode",
            "help: mode=preferred",
        ],
    );
    rig.set("eDP-1", "power=off").unwrap();
    says(&mut rig, "eDP-1", &["state: asleep", "help: power=on"]);
    rig.set("eDP-1", "enabled=off").unwrap();
    says(
        &mut rig,
        "eDP-1",
        &[
            "refused: turned off by a request",
            "help: headwayctl set eDP-1 enabled=on",
        ],
    );
    rig.compositor().backend.set_lid_closed(true);
    says(
        &mut rig,
        "eDP-1",
        &["refused: the lid is closed", "help: open the lid"],
    );

    let text =
        b"[output.eDP-1]\nenabled = false\n[output.HDMI-A-1]\nhue = 3\nmirror = 'DP-2'\nmode = '640x480'";
    rig.compositor()
        .backend
        .set_config(Config::parse(text, "test").unwrap());
    rig.compositor().backend.set_lid_closed(false);
    says(
        &mut rig,
        "eDP-1",
        &["refused: turned off by the configuration file"],
    );
    says(
        &mut rig,
        "HDMI-A-1",
        &[
            "wanted: from the configuration file",
            "refused: no such setting",
            "refused: is to mirror DP-2",
            "help: remove hue",
        ],
    );
    rig.pause();
    says(
        &mut rig,
        "HDMI-A-1",
        &["refused: another session", "help: switch back"],
    );
}

#[test]
fn routes() {
    let mut rig = Rig::simulated();
    let card = rig.add_card(
        &card(1, 2)
            .port("VGA", 1, None)
            .port("DVI-D", 0, Some(monitor(5))),
    );
    card.set_port_faults(4, |faults| faults.cannot_detect = true);
    card.plug(2, &headset());
    let mut firmware = CardSpec::new(1, &[1]).port("Unknown", 1, Some(monitor(6)));
    firmware.is_firmware = true;
    rig.start_with(&firmware);
    says(
        &mut rig,
        "HDMI-A-1",
        &[
            "refused: no CRTC or encoder left",
            "help: turn off one of eDP-1",
        ],
    );
    says(&mut rig, "DP-1", &["refused: headset", "help: lease"]);
    says(
        &mut rig,
        "VGA-1",
        &["refused: cannot tell", "help: enable it"],
    );
    says(
        &mut rig,
        "DVI-D-1",
        &["refused: offers no CRTC and encoder", "help: another port"],
    );
    says(&mut rig, "Unknown-1", &["refused: firmware"]);
}

#[test]
fn limits_of_a_port() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(4, 0));
    let limit = Some(modes()[2].clock_khz);
    card.set_port_faults(0, |faults| faults.accepted_khz = limit);
    card.set_port_faults(1, |faults| faults.listed_khz = limit);
    card.set_port_faults(2, |faults| faults.listed_khz = Some(1));
    card.set_port_faults(3, |faults| faults.accepted_khz = Some(1));
    for port in 0..4 {
        card.plug(port, &monitor(port as u32));
    }
    let refused = [
        "wanted: mode=1024x768",
        "tried: 1024x768@59.92",
        "refused: even with no other monitor",
        "help: another port or cable",
    ];
    says(
        &mut rig,
        "eDP-1",
        &[&refused[..], &["state: below its best", "tried: accepted"]].concat(),
    );
    says(
        &mut rig,
        "HDMI-A-1",
        &[
            "refused: the driver does not list it",
            "help: another port, cable or adapter",
        ],
    );
    says(
        &mut rig,
        "DP-1",
        &["refused: no usable mode", "help: custom mode"],
    );
    says(
        &mut rig,
        "DP-2",
        &[&refused[..], &["state: is dark", "tried: 640x480"]].concat(),
    );
}

#[test]
fn limits_of_a_card() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 1));
    card.set_faults(|faults| faults.budget_khz = Some(best().clock_khz + modes()[3].clock_khz));
    card.plug(1, &monitor(2));
    says(
        &mut rig,
        "HDMI-A-1",
        &["refused: beside eDP-1", "help: turn one of them off"],
    );
    says(&mut rig, "eDP-1", &["refused: bits a colour"]);
}

#[test]
fn subsampling() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 0));
    card.set_faults(|faults| faults.budget_khz = Some(best().clock_khz / 2));
    card.plug(1, &ycbcr_monitor(2));
    says(
        &mut rig,
        "HDMI-A-1",
        &["refused: it gets YCbCr 4:2:0", "help: color-format=rgb"],
    );

    card.set_faults(|faults| faults.budget_khz = None);
    rig.set("HDMI-A-1", "color-format=ycbcr420").unwrap();
    says(&mut rig, "HDMI-A-1", &["state: nothing holds it back"]);
}

#[test]
fn monitors() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(4, 2));
    rig.set("eDP-1", "mode=800x600").unwrap();
    rig.set(
        "HDMI-A-1",
        "colorspace=BT2020_RGB content-protection=desired",
    )
    .unwrap();
    says(
        &mut rig,
        "HDMI-A-1",
        &["refused: does not list BT.2020", "refused: not protected"],
    );
    card.set_port_faults(0, |faults| faults.listed_khz = Some(modes()[3].clock_khz));
    card.set_port_faults(1, |faults| faults.refuses_colour = true);
    card.unplug(1);
    card.uevent(None);
    says(&mut rig, "eDP-1", &["refused: does not offer 800x600"]);
    card.plug(1, &monitor(2));
    says(&mut rig, "HDMI-A-1", &["refused: not with these settings"]);

    card.plug(2, &Monitor::default());
    says(&mut rig, "DP-1", &["refused: sends no EDID"]);
    card.plug(2, &tile(0));
    says(
        &mut rig,
        "DP-1",
        &["refused: lacks 1 of its cables", "help: plug all"],
    );
    card.plug(3, &tile(1));
    says(
        &mut rig,
        "DP-2",
        &["state: one cable of the tiled monitor DP-1"],
    );
}

#[test]
fn a_shared_crtc_and_a_locked_privacy_screen() {
    let mut rig = Rig::simulated();
    let mut spec = card(1, 2);
    spec.clones = vec![0b11, 0b11];
    let card = rig.start_with(&spec);
    rig.set("eDP-1", "mode=800x600").unwrap();
    rig.set("HDMI-A-1", "mirror=eDP-1").unwrap();
    says(
        &mut rig,
        "HDMI-A-1",
        &[
            "state: as a mirror of eDP-1, below its best",
            "refused: shares a CRTC",
        ],
    );

    card.set_property(0, "privacy-screen hw-state", 2);
    rig.settle();
    rig.set("eDP-1", "privacy-screen=on").unwrap();
    says(
        &mut rig,
        "eDP-1",
        &["refused: has locked the privacy screen", "help: release it"],
    );
}

#[test]
fn faults() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(3, 1));
    card.set_port_faults(1, |faults| faults.trained_khz = Some(1));
    card.plug(1, &monitor(2));
    says(
        &mut rig,
        "HDMI-A-1",
        &[
            "state: is dark",
            "refused: time after time",
            "help: plug the monitor in again",
        ],
    );

    card.set_port_faults(2, |faults| faults.enable_time = millis(2000));
    card.plug(2, &monitor(3));
    rig.run(millis(1000));
    says_now(&mut rig, "DP-1", &["refused: being set up"]);

    rig.stay_quiet_for(millis(20_000));
    rig.pause();
    card.set_faults(|faults| faults.reads = fail(u32::MAX, Errno::IO));
    rig.resume();
    rig.run(millis(120_000));
    says(
        &mut rig,
        "eDP-1",
        &["refused: the card keeps failing", "help: another VT"],
    );
}
