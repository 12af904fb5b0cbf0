//! Fallback to cheaper settings when the card refuses the best, and the return once it accepts them.

use super::*;
use crate::rig::Card;
use headway_output_manager::{Reason, Refusal};

fn buffers_and_depth(card: &Card, ports: usize) -> Vec<(bool, u32)> {
    (0..ports)
        .map(|port| card.port(port))
        .map(|port| (port.has_modifier, port.max_bpc))
        .collect()
}

pub fn a_bridge_lowers_the_rate_then_the_size(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    for expected in &modes()[1..] {
        card.set_port_faults(1, |faults| faults.accepted_khz = Some(expected.clock_khz));
        card.plug(1, &monitor(2));
        rig.expect(&card, &[(0, best()), (1, *expected)]);
        let reason = rig.head("HDMI-A-1").reason;
        assert!(
            matches!(reason, Some(Reason::Refused { wanted, .. }) if wanted == best()),
            "{reason:?}"
        );
        assert_eq!(buffers_and_depth(&card, 2), [(true, 12); 2]);
        card.unplug(1);
        rig.expect(&card, &[(0, best())]);
    }

    card.set_port_faults(1, |faults| faults.accepted_khz = Some(1));
    card.plug(1, &monitor(2));
    let head = rig.head("HDMI-A-1");
    assert!(
        head.lit.is_none() && matches!(head.reason, Some(Reason::Refused { .. })),
        "{head:?}"
    );

    for limit in [modes()[2], best()] {
        card.set_port_faults(1, |faults| faults.accepted_khz = Some(limit.clock_khz));
        card.uevent(Some(1));
        rig.expect(&card, &[(0, best()), (1, limit)]);
    }
    assert_eq!(
        (rig.head("HDMI-A-1").reason, card.port(0).enables),
        (None, 1)
    );
}

pub fn a_third_output_fits_with_cheaper_buffers_for_all(rig: &mut Rig) {
    let card = rig.start_with(&card(3, 0));
    card.set_faults(|faults| faults.budget_khz = Some(3 * best().clock_khz * 12 / 8));
    for order in [[0, 1, 2], [2, 0, 1]] {
        card.plug(order[0], &monitor(1));
        card.plug(order[1], &monitor(2));
        rig.expect(&card, &[(order[0], best()), (order[1], best())]);
        let before = card.report();
        assert!(before.ports[&order[0]].has_modifier);

        card.plug(order[2], &monitor(3));
        rig.expect(&card, &all_at(best(), 3));
        assert_eq!(buffers_and_depth(&card, 3), [(false, 12); 3]);
        assert_eq!(card.report().commits, before.commits + 1);
        assert_eq!(card.port(order[0]).enables, before.ports[&order[0]].enables);

        card.unplug(order[2]);
        rig.until("the buffers are the best again", |_| {
            card.port(order[0]).has_modifier
        });
        for port in order {
            card.unplug(port);
        }
        rig.expect(&card, &[]);
    }
}

pub fn a_budget_takes_depth_then_rate_then_size_then_an_output(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 0));
    let [best, slow, small, tiny] = modes();
    for (budget, expected) in [
        (2 * best.clock_khz, vec![best, best]),
        (best.clock_khz + slow.clock_khz, vec![best, slow]),
        (2 * slow.clock_khz, vec![slow, slow]),
        (slow.clock_khz + small.clock_khz, vec![slow, small]),
        (2 * tiny.clock_khz, vec![tiny, tiny]),
    ] {
        card.set_faults(|faults| faults.budget_khz = Some(budget));
        for order in [[0, 1], [1, 0]] {
            card.plug(order[0], &monitor(1));
            rig.until("the first is lit", |rig| {
                !rig.compositor().outputs.is_empty() && rig.tells_the_truth()
            });
            card.plug(order[1], &monitor(2));
            rig.expect(&card, &[(0, expected[0]), (1, expected[1])]);
            assert_eq!(buffers_and_depth(&card, 2), [(false, 8); 2]);
            for port in order {
                card.unplug(port);
            }
            rig.expect(&card, &[]);
        }
    }

    card.set_faults(|faults| faults.budget_khz = Some(slow.clock_khz));
    card.plug(1, &monitor(2));
    rig.expect(&card, &[(1, slow)]);
    card.plug(0, &monitor(1));
    let reason = rig.head("eDP-1").reason;
    assert!(
        matches!(&reason, Some(Reason::OverBudget { sharing, .. }) if sharing == &["HDMI-A-1"]),
        "{reason:?}"
    );
    rig.expect(&card, &[(1, slow)]);

    card.set_faults(|faults| faults.budget_khz = None);
    card.uevent(None);
    rig.expect(&card, &[(0, best), (1, best)]);
    assert_eq!(buffers_and_depth(&card, 2), [(true, 12); 2]);
}

pub fn a_chosen_mode_is_met_or_refused_and_never_bent(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    let [best, slow, _, tiny] = modes();
    card.set_faults(|faults| faults.budget_khz = Some(best.clock_khz + tiny.clock_khz));
    card.plug(1, &monitor(2));
    rig.expect(&card, &[(0, slow), (1, slow)]);
    let refusal = rig.apply("HDMI-A-1", |change| change.mode = exactly(best));
    assert!(
        matches!(
            refusal,
            Err(Refusal::CannotLight {
                reason: Reason::OverBudget { .. },
                ..
            })
        ),
        "{refusal:?}"
    );
    rig.expect(&card, &[(0, slow), (1, slow)]);

    card.unplug(0);
    rig.expect(&card, &[(1, best)]);
    rig.apply("HDMI-A-1", |change| change.mode = exactly(best))
        .unwrap();
    card.plug(0, &monitor(1));
    rig.expect(&card, &[(0, tiny), (1, best)]);
}

pub fn a_fallback_never_overwrites_a_wish(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    let [_, slow, small, _] = modes();
    rig.apply("eDP-1", |change| change.mode = exactly(slow))
        .unwrap();
    card.set_port_faults(0, |faults| faults.listed_khz = Some(small.clock_khz));
    card.uevent(Some(0));
    rig.expect(&card, &[(0, small)]);
    assert_eq!(rig.head("eDP-1").reason, Some(Reason::mode_gone(slow)));

    card.set_port_faults(0, |faults| faults.listed_khz = None);
    card.uevent(Some(0));
    rig.expect(&card, &[(0, slow)]);
}

pub fn chroma_goes_before_the_rate_unless_a_format_is_chosen(rig: &mut Rig) {
    let [auto, rgb, yuv422, yuv420] = [0, 1, 3, 4];
    let [best, slow, ..] = modes();
    let card = rig.start_with(&card(2, 0));
    let replug = |rig: &mut Rig, monitor: &Monitor, budget: u32, mode: Mode| {
        card.unplug(1);
        rig.expect(&card, &[]);
        card.set_faults(|faults| faults.budget_khz = Some(budget));
        card.plug(1, monitor);
        rig.expect(&card, &[(1, mode)]);
        card.properties(1)["color format"]
    };
    let television = ycbcr_monitor(2);
    assert_eq!(
        replug(rig, &television, best.clock_khz * 2 / 3, best),
        yuv422
    );

    // A higher ceiling on the depth costs no chroma.
    rig.set("HDMI-A-1", "max-bpc=10").unwrap();
    assert_eq!(card.properties(1)["color format"], yuv422);
    rig.set("HDMI-A-1", "max-bpc=default").unwrap();
    // A request lowers no mode.
    assert!(rig.set("HDMI-A-1", "color-format=rgb").is_err());
    rig.set("HDMI-A-1", "color-format=4:2:0").unwrap();
    assert_eq!(card.properties(1)["color format"], yuv420);
    rig.set("HDMI-A-1", "color-format=default").unwrap();
    assert_eq!(card.properties(1)["color format"], yuv422);

    assert_eq!(replug(rig, &television, best.clock_khz / 2, best), yuv420);
    card.set_faults(|faults| faults.budget_khz = None);
    card.uevent(Some(1));
    rig.until("the chroma is back", |_| card.port(1).max_bpc == 12);
    assert_eq!(card.properties(1)["color format"], auto);

    rig.set("HDMI-A-1", "color-format=rgb").unwrap();
    assert_eq!(replug(rig, &television, slow.clock_khz, slow), rgb);
    // This one has no format chosen, but lists no YCbCr.
    assert_eq!(replug(rig, &monitor(3), slow.clock_khz, slow), auto);
}
