//! wlr-output-management: stock wlr-randr, and the protocol's edges.

use crate::{TWO_MONITORS, manager::Manager};
use headway_tests::{demo::Demo, wait_until};
use std::collections::BTreeSet;
use wayland_client::{Proxy, WEnum, protocol::wl_output::Transform};
use wayland_protocols_wlr::output_management::v1::client::{
    zwlr_output_configuration_head_v1::{
        self as head_configuration, ZwlrOutputConfigurationHeadV1,
    },
    zwlr_output_configuration_v1::{self as configuration, ZwlrOutputConfigurationV1},
    zwlr_output_manager_v1::{self as manager, ZwlrOutputManagerV1},
};

#[test]
fn wlr_randr_lists_the_laptop_and_rearranges_it() {
    let demo = Demo::laptop();
    let listing = demo.run("wlr-randr").unwrap();
    for text in [
        "eDP-1 \"HDW - Sim Panel - eDP-1\"",
        "1920x1200 px",
        "(preferred, current)",
        "Position: 1920,0",
        "500x280 mm",
    ] {
        assert!(listing.contains(text), "{listing}");
    }
    demo.run("wlr-randr --output HDMI-A-1 --mode 1280x720 --pos 0,1200 --transform 90 --scale 2")
        .unwrap();
    assert_eq!(
        (demo.grim("-o HDMI-A-1").size(), demo.grim("-s 1").size()),
        ((720, 1280), (1920, 1840))
    );

    demo.run("wlr-randr --output HDMI-A-1 --custom-mode 20000x100")
        .unwrap_err();
    wait_until("the log says why", || {
        demo.log()
            .contains("HDMI-A-1: no mode has that size and rate")
    });
    demo.run("wlr-randr --output eDP-1 --off").unwrap();
    assert_eq!(demo.grim("").size(), (720, 1280));
}

#[test]
fn a_waiting_monitor_is_not_taken_to_be_turned_off() {
    let demo = Demo::on(&TWO_MONITORS.replace("crtcs = 2", "crtcs = 1"));
    demo.run("wlr-randr --output DP-1 --on").unwrap_err();
    demo.run("wlr-randr --output eDP-1 --pos 5,5").unwrap();
    demo.run("wlr-randr --output eDP-1 --off").unwrap();
    assert_eq!(demo.grim("-o DP-1").size(), (640, 480));
}

#[test]
fn each_version_gets_its_own_events_and_then_only_differences() {
    let demo = Demo::on(TWO_MONITORS);
    let mut managers = [1, 2, 3, 4].map(|version| Manager::new(&demo, version));
    for (version, manager) in (1..).zip(&mut managers) {
        let news = manager.news(0);
        let has = |name: &str| news.iter().any(|event| event == name);
        for name in [
            "Name",
            "Description",
            "PhysicalSize",
            "Mode",
            "Enabled",
            "CurrentMode",
            "Position",
            "Scale",
        ] {
            assert!(has(name), "{name}");
        }
        assert_eq!(
            (has("Make"), has("SerialNumber"), has("AdaptiveSync")),
            (version >= 2, version >= 2, version >= 4)
        );
        manager.news(1);
    }

    let (configuration, part) = managers[3].configure();
    part.set_custom_mode(700, 500, 0);
    configuration.apply();
    assert_eq!(managers[3].answer(&configuration), "Succeeded");
    for manager in &mut managers {
        assert_eq!(
            [manager.news(0), manager.news(1)].concat(),
            ["Mode", "CurrentMode", "Position"]
        );
        assert!(matches!(
            manager.client.take(&manager.manager)[..],
            [manager::Event::Done { .. }]
        ));
    }
    managers[0].manager.stop();
    let Manager {
        client, manager, ..
    } = &mut managers[0];
    client.wait(manager, |event| {
        matches!(event, manager::Event::Finished).then_some(())
    });
}

#[test]
fn every_configuration_gets_exactly_one_answer_at_each_version() {
    let demo = Demo::on(TWO_MONITORS);
    for version in 1..=4 {
        let mut manager = Manager::new(&demo, version);
        let [test, same, huge, first, second] = [(); 5].map(|()| manager.configure());
        test.1.set_scale(2.0);
        test.0.test();
        same.0.apply();
        huge.1.set_custom_mode(20_000, 100, 0);
        huge.0.apply();
        for (x, (configuration, part)) in [(10, &first), (20, &second)] {
            part.set_position(x + version as i32, 0);
            configuration.apply();
        }
        let answers = [test, same, huge, first, second]
            .map(|(configuration, _)| manager.answer(&configuration));
        assert_eq!(
            answers,
            ["Succeeded", "Succeeded", "Failed", "Succeeded", "Cancelled"]
        );

        // Stale and incomplete: staleness wins, and the client lives.
        let stale = manager
            .manager
            .create_configuration(manager.serial, &manager.client.queue, ());
        stale.apply();
        assert_eq!(manager.answer(&stale), "Cancelled");

        // Past the limit of waiting requests, the rest of a flood fails.
        let mut manager = Manager::new(&demo, version);
        let flood: Vec<_> = (0..300).map(|_| manager.configure().0).collect();
        assert!(manager.client.is_served());
        for configuration in &flood {
            configuration.test();
        }
        let answers: BTreeSet<String> = flood
            .iter()
            .map(|configuration| manager.answer(configuration))
            .collect();
        assert_eq!(Vec::from_iter(answers), ["Failed", "Succeeded"]);
    }
    demo.run("headwayctl sim unplug eDP-1 && headwayctl sim unplug DP-1")
        .unwrap();
    for version in 1..=4 {
        let mut manager = Manager::new(&demo, version);
        let empty = manager
            .manager
            .create_configuration(manager.serial, &manager.client.queue, ());
        empty.apply();
        assert_eq!(manager.answer(&empty), "Succeeded");
    }
}

#[test]
fn binding_and_stopping_without_end_is_told_that_it_holds_too_much() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    // Few enough for one write, so that the disconnect cannot fail a second.
    for _ in 0..70 {
        client.bind::<ZwlrOutputManagerV1>().stop();
    }
    assert_eq!(client.error(), Some(("wl_display".into(), 2)));
}

#[test]
fn each_protocol_error_is_raised() {
    use {
        configuration::Error as Whole, head_configuration::Error as Part,
        head_configuration::Request,
    };
    type Mistake = fn(&mut Manager, &ZwlrOutputConfigurationV1, &ZwlrOutputConfigurationHeadV1);
    let whole = |error: Whole| ("zwlr_output_configuration_v1".to_owned(), error as u32);
    let part = |error: Part| ("zwlr_output_configuration_head_v1".to_owned(), error as u32);
    let mistakes: [(_, Mistake); 12] = [
        (whole(Whole::AlreadyConfiguredHead), |manager, whole, _| {
            whole.disable_head(&manager.heads[0])
        }),
        (whole(Whole::UnconfiguredHead), |manager, _, _| {
            manager
                .manager
                .create_configuration(manager.serial, &manager.client.queue, ())
                .apply();
        }),
        (whole(Whole::AlreadyUsed), |_, whole, _| {
            for _ in 0..2 {
                whole.test();
            }
        }),
        (part(Part::AlreadySet), |_, _, part| {
            for _ in 0..2 {
                part.set_transform(Transform::_90);
            }
        }),
        (whole(Whole::AlreadyUsed), |manager, whole, _| {
            whole.apply();
            whole.disable_head(&manager.heads[0]);
        }),
        (part(Part::AlreadySet), |manager, _, part| {
            part.set_mode(&manager.first_mode(0));
            part.set_custom_mode(640, 480, 0);
        }),
        (part(Part::InvalidCustomMode), |_, _, part| {
            part.set_custom_mode(640, 480, -1)
        }),
        (part(Part::InvalidMode), |manager, _, part| {
            part.set_mode(&manager.first_mode(1))
        }),
        (part(Part::InvalidCustomMode), |_, _, part| {
            part.set_custom_mode(640, 0, 0)
        }),
        (part(Part::InvalidTransform), |_, _, part| {
            part.send_request(Request::SetTransform {
                transform: WEnum::Unknown(8),
            })
            .unwrap()
        }),
        (part(Part::InvalidScale), |_, _, part| part.set_scale(0.0)),
        (part(Part::InvalidAdaptiveSyncState), |_, _, part| {
            part.send_request(Request::SetAdaptiveSync {
                state: WEnum::Unknown(2),
            })
            .unwrap();
        }),
    ];
    let demo = Demo::on(TWO_MONITORS);
    for version in 1..=4 {
        // Adaptive sync came with version 4.
        for (expected, mistake) in &mistakes[..mistakes.len() - usize::from(version < 4)] {
            let mut manager = Manager::new(&demo, version);
            let (whole, part) = manager.configure();
            mistake(&mut manager, &whole, &part);
            assert_eq!(
                manager.client.error().as_ref(),
                Some(expected),
                "version {version}"
            );
        }
    }
}

#[test]
fn a_head_or_a_mode_that_has_just_gone_cancels_at_each_version() {
    let demo = Demo::on(TWO_MONITORS);
    for version in 1..=4 {
        let mut manager = Manager::new(&demo, version);
        let mode = manager.first_mode(1);
        let (before, _) = manager.configure();
        demo.run("headwayctl sim unplug DP-1").unwrap();
        before.apply();
        assert_eq!(manager.answer(&before), "Cancelled");
        assert_eq!(manager.news(1).last().unwrap(), "Finished");
        assert!(format!("{:?}", manager.client.take(&mode)).ends_with("Finished]"));

        // With the newest serial too, the inert objects cost no connection.
        manager.catch_up();
        let (with_head, _) = manager.configure();
        with_head.test();
        let gone = manager.heads.pop().unwrap();
        let (with_mode, part) = manager.configure();
        part.set_mode(&mode);
        with_mode.apply();
        assert_eq!(
            [with_head, with_mode].map(|whole| manager.answer(&whole)),
            ["Cancelled"; 2]
        );
        if version >= 3 {
            mode.release();
            gone.release();
        }

        // A monitor that comes makes the configuration incomplete, which is no fault of the client's.
        let (before, _) = manager.configure();
        demo.run("headwayctl sim plug DP-1").unwrap();
        before.apply();
        assert_eq!(manager.answer(&before), "Cancelled");
        manager.catch_up();
        let (after, _) = manager.configure();
        after.apply();
        assert_eq!(
            (manager.answer(&after).as_str(), manager.heads.len()),
            ("Succeeded", 2)
        );
    }
}

#[test]
fn of_two_clients_that_race_one_is_cancelled_at_each_version() {
    let demo = Demo::on(TWO_MONITORS);
    for version in 1..=4 {
        let mut rivals = [(); 2].map(|()| Manager::new(&demo, version));
        let widths = [700 + version as i32 * 16, 900 + version as i32 * 16];
        let configurations = [0, 1].map(|index| {
            let (whole, part) = rivals[index].configure();
            part.set_custom_mode(widths[index], 500, 0);
            whole.apply();
            rivals[index].client.connection.flush().unwrap();
            whole
        });
        let answers = [0, 1].map(|index| rivals[index].answer(&configurations[index]));
        let winner = answers
            .iter()
            .position(|answer| answer == "Succeeded")
            .unwrap();
        assert_eq!(answers[1 - winner], "Cancelled");
        assert_eq!(demo.info("eDP-1")["mode"]["width"], widths[winner]);
    }
}

#[test]
fn a_client_may_let_go_of_anything_at_any_time_at_each_version() {
    let demo = Demo::on(TWO_MONITORS);
    for version in 1..=4 {
        let mut manager = Manager::new(&demo, version);
        let (whole, part) = manager.configure();
        let mode = manager.first_mode(0);
        part.set_custom_mode(600 + version as i32 * 8, 400, 0);
        whole.apply();
        whole.destroy();
        if version >= 3 {
            mode.release();
            manager.heads[1].release();
        }
        manager.manager.stop();
        assert!(manager.client.is_served());
        drop(manager);
        wait_until("it is applied", || {
            demo.info("eDP-1")["mode"]["width"] == 600 + version * 8
        });
    }
}
