//! Whole cards that come and go.

use super::*;
use crate::rig::{Card, descriptors};
use headway_output_manager::Reason;

pub(super) fn dongle() -> CardSpec {
    CardSpec::new(1, &[1]).port("DVI-I", 1, Some(monitor(9)))
}

pub fn a_card_comes_and_goes_and_the_others_carry_on(rig: &mut Rig) {
    let first = rig.start_with(&card(1, 1));
    rig.animate();
    rig.expect_flips(&first, 0);
    let before = descriptors();
    for round in 0..3 {
        let second = rig.add_card(&dongle());
        rig.expect(
            &second,
            &[(0, if round == 0 { best() } else { modes()[2] })],
        );
        rig.apply("DVI-I-1", |change| change.mode = exactly(modes()[2]))
            .unwrap();
        rig.expect_flips(&second, 0);

        // It is animating, so a flip is pending.
        rig.remove_card(&second);
        rig.until("its output has gone", |rig| rig.heads().len() == 1);
        rig.until("it is closed", |_| match &second {
            Card::Sim(card) => card.report().open_objects == 0,
            Card::Driver(_) => descriptors() == before,
        });
        rig.expect_flips(&first, 0);
    }
    assert_eq!((first.port(0).enables, first.report().commits), (1, 1));
}

pub fn the_last_card_goes_and_returns(rig: &mut Rig) {
    let card = rig.start_with(&dongle());
    rig.remove_card(&card);
    rig.until("no output is left", |rig| {
        rig.compositor().outputs.is_empty()
    });
    rig.pause();
    let card = rig.add_card(&dongle());
    rig.run(millis(200));
    rig.resume();
    rig.expect(&card, &[(0, best())]);
}

pub fn a_card_goes_in_the_middle_of_a_probe_or_a_modeset(rig: &mut Rig) {
    let first = rig.start_with(&card(1, 1));
    for delay in [100, 450] {
        let second = rig.add_card(&CardSpec::new(1, &[1]).port("DVI-I", 1, None));
        rig.settle();
        second.set_port_faults(0, |faults| {
            faults.probe_time = millis(300);
            faults.enable_time = millis(300);
        });
        second.plug(0, &monitor(9));
        rig.run(millis(delay));
        rig.remove_card(&second);
        rig.run(millis(700));
        rig.expect(&first, &[(0, best())]);
    }
}

pub fn the_firmwares_card_yields_to_a_real_one(rig: &mut Rig) {
    let mut spec = CardSpec::new(1, &[1]).port("Unknown", 1, Some(monitor(0)));
    spec.is_firmware = true;
    let firmware = rig.start_with(&spec);
    rig.expect(&firmware, &[(0, best())]);

    let real = rig.add_card(&card(1, 1));
    rig.expect(&real, &[(0, best())]);
    rig.expect(&firmware, &[]);
    rig.expect_reason("Unknown-1", |reason| *reason == Reason::FirmwareCard);

    rig.remove_card(&firmware);
    rig.until("one head is left", |rig| rig.heads().len() == 1);
    assert_eq!(real.port(0).enables, 1);
}
