//! HDR and ICC profiles, from end to end.

use super::*;
use crate::{
    color::{assert_near, codes},
    icc::{Profile, calibration},
    rig::Sprite,
};
use headway_output_manager::Gamma;

pub fn white_is_594_in_ten_bits_under_hdr_and_plain_white_after_it(rig: &mut Rig) {
    rig.options.manages_color = true;
    let card = rig.start_with(&CardSpec::new(1, &[1]).port("HDMI-A", 1, Some(hdr_monitor(1))));
    let (width, height) = best().size();
    let wallpaper = Sprite::new((0, 0), (width.into(), height.into()), 0xff_ffff);
    rig.compositor().sprites = vec![wallpaper];
    rig.draw();
    let is_in_hdr = || card.properties(0)["HDR_OUTPUT_METADATA"] != 0;

    // The picture comes with the commit, so the monitor never takes plain white for PQ.
    for (words, code) in [("hdr=on", 594), ("sdr-brightness=100", 520)] {
        rig.set("HDMI-A-1", words).unwrap();
        assert_eq!(codes(card.raw_corner(0), 10), [code; 3], "{words}");
        assert!(is_in_hdr());
        rig.draw();
        assert_eq!(codes(card.raw_corner(0), 10), [code; 3], "{words}");
    }
    assert_eq!(rig.head("HDMI-A-1").buffer_bits, 10);

    rig.set("HDMI-A-1", "hdr=off").unwrap();
    assert_eq!(card.raw_corner(0) & 0xff_ffff, 0xff_ffff);
    assert!(!is_in_hdr());
    assert_eq!(rig.head("HDMI-A-1").buffer_bits, 8);
}

pub fn a_calibration_follows_a_gamma_client_and_outlives_a_refused_table(rig: &mut Rig) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, Profile::wide().calibrated().bytes()).unwrap();
    let setting = format!("icc={}", file.path().display());
    rig.options.manages_color = true;
    let card = rig.start_with(&card(1, 1));
    rig.compositor().sprites = vec![Sprite::new((0, 0), (8, 8), 0xff_0000)];
    // The red of sRGB in the primaries of Display P3, with a gamma of 2.2.
    let red = [0.8225, 0.0332, 0.0171].map(|light: f64| light.powf(1.0 / 2.2));
    let ends_in = |white: [f64; 3]| {
        let expected = calibration(white).map(|level| level * 65535.0);
        let is_near =
            |last: [u16; 3]| (0..3).all(|at| (f64::from(last[at]) - expected[at]).abs() < 4.0);
        card.port(0).gamma.is_some_and(is_near)
    };

    rig.set("eDP-1", &setting).unwrap();
    assert!(ends_in([1.0; 3]));
    assert_near(card.raw_corner(0), 10, red, "red");

    let output = rig.output("eDP-1");
    let warm = Gamma::new([[0; 3], [65535, 49151, 32768]]);
    rig.compositor().backend.set_gamma(&output, warm);
    rig.until("both are in the table", |_| ends_in([1.0, 0.75, 0.5]));
    rig.set("eDP-1", "icc=none").unwrap();
    assert_eq!(card.port(0).gamma, Some([65535, 49151, 32768]));
    assert_eq!(card.raw_corner(0) & 0xff_ffff, 0xff_0000);
    rig.set("eDP-1", &setting).unwrap();
    rig.compositor().backend.set_gamma(&output, None);
    rig.until("the calibration stays", |_| ends_in([1.0; 3]));

    rig.set("eDP-1", "icc=none").unwrap();
    card.set_faults(|faults| faults.refuses_gamma = true);
    rig.set("eDP-1", &setting).unwrap();
    rig.draw();
    assert_eq!(card.port(0).gamma, None);
    assert_near(card.raw_corner(0), 10, calibration(red), "calibrated red");
    rig.set("eDP-1", "icc=none").unwrap();
}
