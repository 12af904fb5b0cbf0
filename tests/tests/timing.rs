//! When frames start and flip, on the simulated card's virtual clock.

use headway_backend::VrrCursor;
use headway_tests::{
    rig::{Card, Rig, Sprite},
    scenarios::{planes::*, *},
};
use smithay::backend::allocator::Fourcc;
use std::time::Duration;

#[test]
fn what_changes_late_in_a_refresh_still_makes_its_vblank() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 1));
    rig.animate();
    rig.run(millis(20_000));
    for colour in 1..20 {
        let last = rig.compositor().frames.last().unwrap().1;
        let flips = card.port(0).flips;
        let until = |rig: &mut Rig, time: Duration| rig.run(time - rig.now());
        until(&mut rig, last + best().period() * 2 - millis(3));
        rig.edit(|sprites| *sprites = vec![Sprite::new((0, 0), SCREEN, colour)]);
        until(&mut rig, last + best().period() * 2 + millis(1));
        assert_eq!(card.port(0).centre, colour);
        assert!(card.port(0).flips <= flips + 2);
    }
    assert_eq!(rig.stats().misses, 0);
    rig.finish();
}

/// The flips in one second at up to 144 Hz, with the cursor moving at 1 kHz.
fn flips_under_a_variable_refresh(policy: VrrCursor, client_period: Option<i32>) -> u32 {
    let mut rig = Rig::simulated();
    rig.options.vrr_cursor = policy;
    let card = rig.start_with(&card(1, 1));
    let client = rig.lender();
    card.set_property(0, "vrr_capable", 1);
    rig.settle();
    rig.set("eDP-1", "mode=1024x768@144 vrr=on").unwrap();
    let buffers = OWN.map(|colour| client.buffer(&card, SCREEN, colour, Fourcc::Xrgb8888));
    rig.show(|sprites| {
        sprites.extend([
            Sprite::cursor((0, 0)),
            Sprite::new((0, 0), SCREEN, COMPOSED),
        ]);
        sprites[1].attach(&buffers[1]);
    });
    let before = card.port(0).flips;
    for time in 0..1000 {
        rig.edit(|sprites| {
            sprites[0].area.loc = (time, time / 2).into();
            if let Some(period) = client_period.filter(|period| time % period == 0) {
                sprites[1].attach(&buffers[(time / period % 2) as usize]);
            }
        });
        rig.run(millis(1));
    }
    let flips = card.port(0).flips - before;
    rig.run(millis(50));
    assert_eq!(card.port(0).cursor, Some((999, 499)));
    rig.finish();
    flips
}

#[test]
fn under_a_variable_refresh_the_cursor_adds_no_flips_but_still_moves() {
    assert_eq!(
        flips_under_a_variable_refresh(VrrCursor::default(), Some(17)),
        59
    );
    assert!((29..=31).contains(&flips_under_a_variable_refresh(VrrCursor::default(), None)));
    assert!(flips_under_a_variable_refresh(VrrCursor::Immediate, Some(17)) > 140);
}

/// Runs an animation that waits for each deadline, and counts the vblanks without a flip.
fn skipped_vblanks(rig: &mut Rig, card: &Card, time: Duration) -> u32 {
    card.forget_gaps();
    rig.run(time);
    card.port(0).skipped_vblanks
}

#[test]
fn the_margin_settles_when_a_flip_must_come_5_ms_before_the_vblank() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 1));
    card.set_faults(|faults| faults.flip_lead = millis(5));
    rig.animate();
    assert_eq!(skipped_vblanks(&mut rig, &card, millis(1000)), 1);
    assert_eq!(skipped_vblanks(&mut rig, &card, millis(40_000)), 0);
    assert!(rig.stats().lead_ms < 7.0);
    rig.finish();
}

#[test]
fn frames_start_late_on_a_driver_that_sends_sequence_0() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 1));
    card.set_faults(|faults| faults.zero_sequence = true);
    rig.animate();
    rig.run(millis(1000));
    let last = rig.compositor().frames.last().unwrap().1;
    rig.run(last + best().period() * 2 - millis(3) - rig.now());
    rig.edit(|sprites| *sprites = vec![Sprite::new((0, 0), SCREEN, COMPOSED)]);
    rig.run(millis(2));
    assert_eq!(card.port(0).centre, COMPOSED);
    rig.finish();
}
