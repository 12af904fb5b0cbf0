//! wlr-output-management, while the card and the seat do what the demo cannot be made to do.

use crate::manager::Manager;
use headway_tests::{client::Client, rig::Rig, scenarios::*};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use wayland_protocols_wlr::output_management::v1::client::{
    zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
    zwlr_output_head_v1::AdaptiveSyncState, zwlr_output_manager_v1::Event,
};

/// The answer to a change of the first head, and what follows about it.
fn apply(
    rig: &mut Rig,
    version: u32,
    change: fn(&ZwlrOutputConfigurationHeadV1),
) -> (String, Vec<String>) {
    rig.serve(
        |_, _| {},
        |_| {},
        |socket| {
            let mut manager = Manager::of(Client::connect(socket), version);
            manager.news(0);
            let (whole, part) = manager.configure();
            change(&part);
            whole.apply();
            (manager.answer(&whole), manager.news(0))
        },
    )
}

#[test]
fn adaptive_sync_is_granted_only_where_it_is_possible() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(1, 1));
    let enable =
        |part: &ZwlrOutputConfigurationHeadV1| part.set_adaptive_sync(AdaptiveSyncState::Enabled);
    assert_eq!(
        (apply(&mut rig, 4, enable), card.port(0).vrr),
        (("Failed".into(), vec![]), false)
    );
    card.set_property(0, "vrr_capable", 1);
    rig.settle();
    assert_eq!(
        (apply(&mut rig, 4, enable), card.port(0).vrr),
        (("Succeeded".into(), vec!["AdaptiveSync".into()]), true)
    );
    rig.finish();
}

#[test]
fn a_configuration_is_answered_while_paused_at_each_version() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(1, 1));
    rig.pause();
    for version in 1..=4 {
        assert_eq!(
            apply(&mut rig, version, |part| part.set_custom_mode(800, 600, 0)).0,
            "Failed"
        );
        assert_eq!(
            apply(&mut rig, version, |part| part.set_scale(2.0)).0,
            "Succeeded"
        );
    }
    rig.resume();
    rig.finish();
}

#[test]
fn a_monitor_that_flaps_under_a_profile_daemon_settles_at_each_version() {
    for version in 1..=4 {
        let mut rig = Rig::simulated();
        let card = rig.start_with(&card(2, 2));
        let mut turn = 0;
        let requests = AtomicUsize::new(0);
        let is_over = AtomicBool::new(false);
        let flap = |_: &mut Rig| {
            turn += 1;
            match turn {
                10 => card.unplug(1),
                90 => card.plug(1, &monitor(2)),
                170 if requests.load(Relaxed) < 20 => turn = 0,
                700 => is_over.store(true, Relaxed),
                _ => {}
            }
        };
        let answers = rig.serve(
            |_, _| {},
            flap,
            |socket| {
                let mut daemon = Manager::of(Client::connect(socket), version);
                let mut answers = Vec::new();
                let mut answered = None;
                let mut is_last = false;
                while !is_last {
                    is_last = is_over.load(Relaxed);
                    assert!(daemon.client.is_served());
                    for event in daemon.client.take(&daemon.manager) {
                        match event {
                            // The panel stays, and the other head is the newest.
                            Event::Head { head } => {
                                daemon.heads = vec![daemon.heads[0].clone(), head]
                            }
                            Event::Done { serial } => daemon.serial = serial,
                            _ => {}
                        }
                    }
                    if daemon.heads.len() > 1 && daemon.news(1).contains(&"Finished".into()) {
                        daemon.heads.pop();
                    }
                    if answered != Some(daemon.serial) {
                        answered = Some(daemon.serial);
                        let (whole, part) = daemon.configure();
                        let (width, height) = [(640, 480), (800, 600)][daemon.heads.len() - 1];
                        part.set_custom_mode(width, height, 0);
                        whole.apply();
                        answers.push(daemon.answer(&whole));
                        is_last = false;
                        requests.fetch_add(1, Relaxed);
                    }
                }
                answers
            },
        );
        assert!(!answers.contains(&"Failed".into()), "{answers:?}");
        rig.expect(&card, &[(0, modes()[2]), (1, best())]);
        rig.finish();
    }
}
