//! Outputs that are not one connector on one CRTC: tiles, mirrors and headsets.

use super::*;
use crate::rig::{COLOUR, on_the_wire};
use headway_output_manager::Reason;

pub fn tiles_make_one_output_in_either_order(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 0));
    for order in [[0, 1], [1, 0]] {
        card.plug(2 + order[0], &tile(order[0] as u8));
        rig.until("the cable is seen", |rig| rig.heads().len() == 1);
        assert_eq!(rig.heads()[0].reason, Some(Reason::TilesMissing(1)));
        assert!(
            card.report()
                .ports
                .values()
                .all(|port| port.mode != Some(on_the_wire(tile_mode())))
        );

        let commits = card.report().commits;
        card.plug(2 + order[1], &tile(order[1] as u8));
        rig.expect(&card, &[(2, tile_mode()), (3, tile_mode())]);
        assert_eq!(
            (rig.heads().len(), rig.head("DP-1").lit.unwrap().mode.size()),
            (1, (1280, 720))
        );
        assert_eq!(
            (
                card.port(2).source,
                card.port(3).source,
                card.report().commits
            ),
            ((0, 0), (640, 0), commits + 1)
        );
        rig.animate();
        rig.expect_flips(&card, 3);
        let report = card.report();
        assert_eq!(report.ports[&3].flips, report.ports[&3].joint_flips);

        card.unplug(3);
        rig.expect(&card, &[(2, modes()[3])]);
        card.unplug(2);
        rig.expect(&card, &[]);
        rig.until("it has gone", |rig| rig.heads().is_empty());
    }
}

pub fn a_mirror_shares_a_crtc_where_it_can_and_is_scaled_where_not(rig: &mut Rig) {
    let mut spec = card(2, 2);
    spec.clones = vec![0b11, 0b11];
    let card = rig.start_with(&spec);
    rig.changes();
    rig.set("HDMI-A-1", "mirror=edp-1").unwrap();
    assert_eq!(
        (card.port(0).crtc, card.report().bound_crtcs),
        (card.port(1).crtc, 1)
    );
    assert_eq!(rig.changes(), ["-HDMI-A-1"]);

    // That frees a CRTC for a third monitor.
    card.plug(2, &monitor(3));
    rig.until("all three are lit", |rig| {
        card.port(2).mode.is_some() && rig.tells_the_truth()
    });
    card.unplug(2);
    rig.until("it has gone", |rig| rig.heads().len() == 2);

    rig.set("HDMI-A-1", "mode=640x480").unwrap();
    rig.expect(&card, &[(0, best()), (1, modes()[3])]);
    rig.until("the picture is there", |_| card.port(1).corner == COLOUR);
    rig.animate();
    rig.expect_flips(&card, 1);
    // A wider monitor gets black bars.
    rig.set("HDMI-A-1", "mode=1280x720@60").unwrap();
    rig.expect_flips(&card, 1);
    assert_eq!(card.port(1).corner, 0);

    card.set_faults(|faults| faults.refuses_clones = true);
    rig.set("HDMI-A-1", "mode=default").unwrap();
    rig.expect(&card, &all_at(best(), 2));
    rig.changes();
    rig.set("eDP-1", "enabled=off").unwrap();
    rig.expect(&card, &[(1, best())]);
    assert_eq!(rig.changes(), ["-eDP-1", "+HDMI-A-1"]);
}

pub fn a_headset_stays_off_the_desktop(rig: &mut Rig) {
    let card = rig.add_card(&card(3, 1));
    card.plug(2, &headset());
    rig.start();
    card.plug(3, &headset());
    for name in ["DP-1", "DP-2"] {
        assert_eq!(rig.head(name).reason, Some(Reason::NonDesktop));
        assert!(
            rig.set(name, "enabled=on")
                .unwrap_err()
                .to_string()
                .contains("headset")
        );
    }
    rig.expect(&card, &[(0, best())]);
    assert_eq!(rig.changes(), ["+eDP-1"]);
}
