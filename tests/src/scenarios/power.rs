//! Sleep and gamma.

use super::*;
use crate::rig::Card;
use headway_output_manager::Gamma;

const WARM: [u16; 3] = [65535, 50000, 30000];
const DIM: [u16; 3] = [100, 200, 300];

fn output(rig: &mut Rig, name: &str) -> smithay::output::Output {
    rig.compositor()
        .outputs
        .iter()
        .find(|output| output.name() == name)
        .unwrap()
        .clone()
}

fn set_power(rig: &mut Rig, name: &str, is_on: bool) {
    let output = output(rig, name);
    rig.compositor().backend.set_power(&output, is_on);
}

fn set_gamma(rig: &mut Rig, name: &str, white: Option<[u16; 3]>) {
    let output = output(rig, name);
    rig.compositor()
        .backend
        .set_gamma(&output, white.and_then(|white| Gamma::new([[0; 3], white])));
}

#[track_caller]
fn expect_gamma(rig: &mut Rig, card: &Card, whites: &[Option<[u16; 3]>]) {
    rig.until("the tables are in place", |_| {
        (0..whites.len())
            .map(|port| card.port(port).gamma)
            .eq(whites.iter().copied())
    });
}

pub fn a_sleeper_that_drops_off_its_cable_stays_asleep(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.animate();
    rig.changes();
    for name in ["eDP-1", "HDMI-A-1"] {
        set_power(rig, name, false);
    }
    rig.until("both sleep", |rig| {
        card.port(0).mode.or(card.port(1).mode).is_none() && rig.tells_the_truth()
    });
    assert_eq!((rig.changes().len(), card.report().bound_crtcs), (0, 2));

    let before = card.report();
    assert_eq!(
        before.ports[&0].corner, 0,
        "a card that cannot power off would show the desktop"
    );
    card.unplug(1);
    rig.until("it has gone", |rig| rig.heads().len() == 1);
    card.plug(1, &monitor(2));
    assert!(rig.head("HDMI-A-1").lit.unwrap().is_asleep);
    rig.pause();
    rig.resume();
    rig.until("both sleep again", |rig| {
        card.port(0).mode.is_none() && card.port(1).mode.is_none() && rig.tells_the_truth()
    });
    rig.settle();
    assert!(card.report().ports.values().all(|port| port.mode.is_none()));
    // On a kernel, the console lights them while we are away.
    if rig.is_simulated() {
        assert_eq!(
            [0, 1].map(|port| card.port(port).enables),
            [0, 1].map(|port| before.ports[&port].enables)
        );
    }

    for name in ["eDP-1", "HDMI-A-1"] {
        set_power(rig, name, true);
    }
    rig.expect(&card, &all_at(best(), 2));
    rig.expect_flips(&card, 1);
}

pub fn gamma_outlives_a_mode_a_sleep_and_another_master(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    rig.animate();
    set_gamma(rig, "HDMI-A-1", Some(WARM));
    expect_gamma(rig, &card, &[None, Some(WARM)]);
    assert_eq!(card.port(1).enables, 1);
    rig.set("HDMI-A-1", "mode=800x600").unwrap();
    assert_eq!(card.port(1).gamma, Some(WARM));

    rig.set("HDMI-A-1", "power=off").unwrap();
    set_gamma(rig, "HDMI-A-1", Some(DIM));
    rig.settle();
    rig.set("HDMI-A-1", "power=on").unwrap();
    assert_eq!(card.port(1).gamma, Some(DIM));

    rig.pause();
    card.show_foreign(&[(0, 0, best()), (1, 1, best())], true);
    rig.resume();
    expect_gamma(rig, &card, &[None, Some(DIM)]);
    set_gamma(rig, "HDMI-A-1", None);
    expect_gamma(rig, &card, &[None, None]);
}

pub fn gamma_follows_its_output_and_a_refusal_costs_no_mode(rig: &mut Rig) {
    let card = rig.start_with(
        &CardSpec::new(2, &[0b11, 0b01])
            .port("eDP", 1, Some(monitor(1)))
            .port("DP", 2, None),
    );
    set_gamma(rig, "eDP-1", Some(WARM));
    expect_gamma(rig, &card, &[Some(WARM)]);
    assert_eq!(
        (card.port(0).crtc, rig.head("eDP-1").gamma_size),
        (Some(0), 256)
    );
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(
        [0, 1].map(|port| (card.port(port).crtc, card.port(port).gamma)),
        [(Some(1), Some(WARM)), (Some(0), None)]
    );

    card.set_faults(|faults| faults.refuses_gamma = true);
    set_gamma(rig, "DP-1", Some(DIM));
    rig.until("it is refused", |rig| {
        rig.saw(|event| matches!(event, Event::GammaRefused(output) if output.name() == "DP-1"))
            == 1
    });
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(
        (
            rig.head("DP-1").reason,
            card.port(1).enables,
            card.port(0).gamma
        ),
        (None, 1, Some(WARM))
    );
}
