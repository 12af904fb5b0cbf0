//! The key `icc` beside the other settings, and on cards that lack something.

use crate::*;
use headway_backend::Event;
use headway_output_manager::{Config, Explanation, Gamma};
use headway_tests::{
    color::{assert_near, codes},
    icc::{Profile, calibration},
    rig::Sprite,
    scenarios::card,
};
use std::{ffi::OsStr, fs, os::unix::ffi::OsStrExt};
use tempfile::TempDir;

/// Holds `plain.icc`, `calibrated.icc` and `bad.icc`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        fs::write(folder.path("plain"), Profile::wide().bytes()).unwrap();
        fs::write(
            folder.path("calibrated"),
            Profile::wide().calibrated().bytes(),
        )
        .unwrap();
        fs::write(folder.path("bad"), &Profile::wide().bytes()[..300]).unwrap();
        folder
    }

    fn path(&self, name: &str) -> String {
        format!("{}/{name}.icc", self.0.path().display())
    }

    fn key(&self, name: &str) -> String {
        format!("icc={}", self.path(name))
    }

    fn config(&self, name: &str) -> Config {
        let text = format!("[output.{NAME}]\nscale = 2\nicc = '{}'", self.path(name));
        Config::parse(text.as_bytes(), "test").unwrap()
    }
}

fn white_screen(spec: &CardSpec) -> Screen {
    let mut screen = Screen::of(RendererKind::Pixman, spec);
    screen.rig.compositor().sprites = vec![Sprite::new((0, 0), (8, 8), 0xff_ffff)];
    screen
}

fn why(rig: &mut Rig) -> String {
    let Explanation { refused, .. } = rig.compositor().backend.report().outputs.remove(0).why;
    refused.join("\n")
}

#[test]
fn a_crtc_with_no_gamma_table_is_calibrated_by_the_conversion() {
    let folder = Folder::new();
    let mut spec = card_with_peak(PEAK_800);
    spec.crtc_specs.resize_with(1, Default::default);
    spec.crtc_specs[0]
        .properties
        .insert("VRR_ENABLED".into(), Default::default());
    let mut screen = white_screen(&spec);
    assert_eq!(screen.rig.head(NAME).gamma_size, 0);
    screen.set(&folder.key("calibrated"));
    assert_near(
        screen.picture().at(0, 0),
        10,
        calibration([1.0; 3]),
        "white",
    );
    let report = screen.rig.compositor().backend.report();
    let icc = report.outputs[0].icc.clone().unwrap();
    assert_eq!(icc.calibration.as_deref(), Some("conversion"));
}

#[test]
fn a_profile_rests_in_hdr() {
    let folder = Folder::new();
    let mut screen = white_screen(&card_with_peak(PEAK_800));
    screen.set(&folder.key("calibrated"));
    screen.set("hdr=on");
    assert_eq!(codes(screen.picture().at(0, 0), 10), [594; 3]);
    assert_eq!(screen.card.port(0).gamma, None);
    assert!(why(&mut screen.rig).contains("rests while HDR is on"));
    screen.set("hdr=off");
    assert!(screen.card.port(0).gamma.is_some());
    assert!(screen.rig.head(NAME).color.profile.is_some());
}

#[test]
fn a_compositor_that_manages_no_colour_refuses_the_key() {
    let folder = Folder::new();
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card_with_peak(PEAK_800));
    let refusal = rig.set(NAME, &folder.key("calibrated")).unwrap_err();
    assert!(refusal.to_string().contains("manage colour"), "{refusal}");
    rig.compositor()
        .backend
        .set_config(folder.config("calibrated"));
    rig.settle();
    assert!(why(&mut rig).contains("manage colour"));
    assert_eq!(
        (rig.head(NAME).color, card.port(0).gamma),
        (ColorDescription::SRGB, None)
    );
}

#[test]
fn a_bad_file_in_the_configuration_is_reported_and_the_rest_applies() {
    let folder = Folder::new();
    let mut screen = white_screen(&card_with_peak(PEAK_800));
    let rig = &mut screen.rig;
    for (name, is_converted, rejections) in
        [("bad", false, 1), ("plain", true, 1), ("absent", true, 2)]
    {
        rig.compositor().backend.set_config(folder.config(name));
        rig.settle();
        let head = rig.head(NAME);
        assert_eq!(head.lit.unwrap().scale.factor(), 2.0);
        assert_eq!(head.color.profile.is_some(), is_converted, "{name}");
        assert_eq!(
            rig.saw(|event| matches!(event, Event::IccRejected(_))),
            rejections
        );
    }
    let why = why(rig);
    assert!(
        why.contains("No such file") && why.contains("keeps the profile"),
        "{why}"
    );
}

#[test]
fn a_request_reads_its_file_anew_and_a_test_changes_nothing() {
    let folder = Folder::new();
    let mut screen = white_screen(&card_with_peak(PEAK_800));
    screen.set(&folder.key("plain"));
    fs::copy(folder.path("calibrated"), folder.path("plain")).unwrap();
    let path = folder.path("plain").into();
    let change = screen
        .rig
        .change(NAME, |settings| settings.icc = Some(path));
    screen.rig.request(&[change], true).unwrap();
    screen.rig.settle();
    assert_eq!(screen.card.port(0).gamma, None);
    screen.set(&folder.key("plain"));
    screen.rig.settle();
    assert!(screen.card.port(0).gamma.is_some());
}

#[test]
fn a_path_that_no_layout_can_hold_is_refused() {
    let mut screen = white_screen(&card_with_peak(PEAK_800));
    for path in [&b"/a\nb"[..], b"/\xff.icc", b"/a "] {
        let path = OsStr::from_bytes(path).into();
        let refusal = screen.rig.apply(NAME, |settings| settings.icc = Some(path));
        assert!(refusal.unwrap_err().to_string().contains("printable UTF-8"));
    }
}

#[test]
fn a_monitor_returns_in_its_profile_with_one_commit() {
    let folder = Folder::new();
    let spec = card_with_peak(PEAK_800);
    let mut screen = white_screen(&spec);
    screen.set(&folder.key("calibrated"));
    screen.card.unplug(0);
    screen
        .rig
        .until("it has gone", |rig| rig.heads().is_empty());
    screen.rig.settle();
    let commits = screen.card.report().commits;
    screen.card.plug(0, spec.ports[0].monitor.as_ref().unwrap());
    screen
        .rig
        .until("it is lit", |_| screen.card.port(0).mode.is_some());
    assert!(screen.card.port(0).gamma.is_some());
    screen.rig.settle();
    assert_eq!(screen.card.report().commits, commits + 1);
}

#[test]
fn a_mirror_has_its_own_profile_and_its_sources_night_light() {
    let folder = Folder::new();
    let mut spec = card(2, 2);
    spec.clones = vec![0b11; 2];
    let mut screen = white_screen(&spec);
    screen.set(&format!("mirror=eDP-1 {}", folder.key("calibrated")));
    let source = screen.rig.output("eDP-1");
    let table = Gamma::new([[0; 3], [65535, 65535, 0]]);
    screen.rig.compositor().backend.set_gamma(&source, table);
    screen.rig.draw();
    let tables = [0, 1].map(|port| screen.card.port(port).gamma);
    assert_eq!(
        tables,
        [Some([65535, 65535, 0]), Some([65535, 58982, 1311])]
    );
}
