//! Changes that the compositor or a client asks for.

use super::*;
use headway_output_manager::{Position, Reason, Refusal, Transform};

pub fn position_scale_and_transform_need_no_commit(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    let before = card.report();
    rig.apply("eDP-1", |change| change.scale = Some(1.3))
        .unwrap();
    assert_eq!(
        rig.head("HDMI-A-1").lit.unwrap().position,
        Position { x: 788, y: 0 }
    );
    rig.apply("eDP-1", |change| {
        change.position = Some(Position { x: -50, y: 900 })
    })
    .unwrap();
    assert_eq!(
        rig.head("HDMI-A-1").lit.unwrap().position,
        Position { x: 788, y: 0 }
    );
    rig.apply("eDP-1", |change| {
        change.transform = Some(Transform::Flipped90)
    })
    .unwrap();

    let output = rig.compositor().outputs[0].clone();
    let lit = rig.head("eDP-1").lit.unwrap();
    assert_eq!(
        (
            output.current_location().y,
            output.current_scale().fractional_scale()
        ),
        (900, 1.3)
    );
    rig.changes();
    let same = |change: &mut headway_output_manager::Settings| {
        change.enabled = Some(true);
        change.mode = exactly(lit.mode);
        change.scale = Some(lit.scale.factor());
    };
    rig.apply("eDP-1", same).unwrap();
    rig.settle();
    assert_eq!(rig.changes(), [""; 0]);
    assert_eq!(
        (card.report().tests, card.report().commits),
        (before.tests, before.commits)
    );
}

pub fn several_outputs_change_in_one_commit(rig: &mut Rig) {
    let card = rig.start_with(&card(4, 4));
    let before = card.report();
    let changes = [
        rig.change("eDP-1", |change| change.mode = exactly(modes()[2])),
        rig.change("HDMI-A-1", |change| change.mode = exactly(modes()[1])),
        rig.change("DP-1", |change| change.enabled = Some(false)),
    ];
    rig.request(&changes, true).unwrap();
    assert_eq!(
        (card.report().tests, card.report().commits),
        (before.tests + 1, before.commits)
    );
    rig.expect(&card, &all_at(best(), 4));

    rig.request(&changes, false).unwrap();
    rig.expect(&card, &[(0, modes()[2]), (1, modes()[1]), (3, best())]);
    assert_eq!(
        (card.report().commits, card.port(3).enables),
        (before.commits + 1, 1)
    );
}

pub fn one_refused_head_leaves_all_as_they_were(rig: &mut Rig) {
    let first = rig.add_card(&card(2, 2));
    let second = rig.add_card(&CardSpec::new(1, &[1]).port("VGA", 1, Some(monitor(9))));
    second.set_port_faults(0, |faults| faults.accepted_khz = Some(modes()[1].clock_khz));
    rig.start();
    let heads = rig.heads();
    let commits = first.report().commits;
    let changes = [
        rig.change("eDP-1", |change| {
            change.mode = exactly(modes()[2]);
            change.scale = Some(2.0);
        }),
        rig.change("VGA-1", |change| change.mode = exactly(best())),
    ];
    for is_test in [true, false] {
        let refusal = rig.request(&changes, is_test).unwrap_err();
        assert!(
            matches!(&refusal, Refusal::CannotLight { head, reason: Reason::Refused { .. }, .. } if head == "VGA-1")
        );
        assert!(refusal.to_string().contains("1024x768@59.92"), "{refusal}");
    }
    assert_eq!((rig.heads(), first.report().commits), (heads, commits));

    // This time the second card fails only the commit, after the first has gone ahead.
    second.set_port_faults(0, |faults| {
        faults.committed_khz = faults.accepted_khz.take();
    });
    assert!(matches!(
        rig.request(&changes, false),
        Err(Refusal::CardFailed(_))
    ));
    rig.expect(&first, &all_at(best(), 2));
    rig.expect(&second, &[(0, modes()[1])]);
    assert_eq!(rig.head("eDP-1").lit.unwrap().scale.factor(), 1.0);
}

pub fn an_unlisted_rate_gets_timings_of_its_own(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    let custom = |hertz: u32| Some(ModeRequest::sized(800, 600, Some(hertz * 1000)));
    rig.apply("eDP-1", |change| change.mode = custom(75))
        .unwrap();
    card.uevent(None);
    rig.settle();
    rig.expect(&card, &[(0, Mode::cvt(800, 600, 75_000).unwrap())]);
    rig.apply("eDP-1", |change| change.mode = custom(60))
        .unwrap();
    rig.expect(&card, &[(0, modes()[2])]);
    assert_eq!(rig.compositor().outputs[0].modes().len(), 4);
}

pub fn nonsense_and_stale_requests_are_refused(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 2));
    let refusal = rig.apply("eDP-1", |change| change.scale = Some(f64::NAN));
    assert!(matches!(refusal, Err(Refusal::ScaleOutOfRange { .. })));
    let refusal = rig.apply("eDP-1", |change| {
        change.position = Some(Position { x: i32::MIN, y: 0 })
    });
    assert!(matches!(refusal, Err(Refusal::PositionOutOfRange { .. })));

    let late = rig.change("HDMI-A-1", |change| change.scale = Some(2.0));
    let gone = rig.compositor().outputs[1].clone();
    card.unplug(1);
    rig.expect(&card, &[(0, best())]);
    assert_eq!(rig.request(&[late], false), Err(Refusal::Stale));
    rig.compositor().backend.schedule_redraw(&gone);
    assert_eq!(rig.compositor().backend.head_of(&gone), None);
}
