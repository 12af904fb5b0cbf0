//! Which CRTC and encoder each monitor gets.

use super::*;
use headway_output_manager::{Reason, Refusal};

fn two_ports(first_encoders: u32, second_encoders: u32, encoders: &[u32]) -> CardSpec {
    CardSpec::new(3, encoders)
        .port("DP", first_encoders, Some(monitor(1)))
        .port("HDMI-A", second_encoders, None)
}

pub fn a_lit_monitor_moves_to_make_room(rig: &mut Rig) {
    let card = rig.start_with(&two_ports(0b01, 0b10, &[0b011, 0b001]));
    assert_eq!(card.port(0).crtc, Some(0));
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(
        (card.port(0).crtc, card.port(1).crtc, card.report().commits),
        (Some(1), Some(0), 2)
    );
    assert_eq!(rig.changes(), ["+DP-1", "+HDMI-A-1"]);

    card.unplug(1);
    rig.expect(&card, &[(0, best())]);
    assert_eq!(card.port(0).crtc, Some(1), "it has no cause to move back");
}

pub fn a_lit_monitor_gives_up_a_shared_encoder(rig: &mut Rig) {
    let card = rig.start_with(&two_ports(0b11, 0b01, &[0b011, 0b100]));
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(card.port(0).crtc, Some(2));
}

pub fn nothing_moves_without_need(rig: &mut Rig) {
    let card = rig.start_with(&two_ports(0b01, 0b10, &[0b111, 0b101]));
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(
        (card.port(0).crtc, card.port(0).enables, card.port(1).crtc),
        (Some(0), 1, Some(2))
    );
}

pub fn an_extra_monitor_waits_for_the_first_free_crtc(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    card.plug(2, &monitor(3));
    let reason = Reason::no_free_crtc(vec!["eDP-1".into(), "HDMI-A-1".into()]);
    assert_eq!(rig.head("DP-1").reason.as_ref(), Some(&reason));
    let refusal = rig.apply("DP-1", |change| change.enabled = Some(true));
    assert!(
        matches!(
            refusal,
            Err(Refusal::CannotLight {
                reason: Reason::NoFreeCrtc { .. },
                ..
            })
        ),
        "{refusal:?}"
    );
    rig.expect(&card, &all_at(best(), 2));

    card.unplug(1);
    rig.expect(&card, &[(0, best()), (2, best())]);
    card.plug(3, &monitor(4));
    assert_eq!(rig.head("DP-2").lit, None);
    let commits = card.report().commits;
    rig.apply("eDP-1", |change| change.enabled = Some(false))
        .unwrap();
    rig.expect(&card, &[(2, best()), (3, best())]);
    assert_eq!(card.report().commits, commits + 1);
}
