//! HDR from end to end.

use super::*;
use crate::{color::codes, rig::Sprite};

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
