//! The edges of wlr-output-power-management and wlr-gamma-control.

use crate::TWO_MONITORS;
use headway_tests::{client::Client, demo::Demo};
use std::{io::Write, os::fd::AsFd};
use wayland_client::{Proxy, WEnum};
use wayland_protocols_wlr::{
    gamma_control::v1::client::{
        zwlr_gamma_control_manager_v1::ZwlrGammaControlManagerV1,
        zwlr_gamma_control_v1::{self as gamma, ZwlrGammaControlV1},
    },
    output_power_management::v1::client::{
        zwlr_output_power_manager_v1::ZwlrOutputPowerManagerV1,
        zwlr_output_power_v1::{self as power, Mode},
    },
};

const TABLE_BYTES: usize = 256 * 6;

fn gamma_control(client: &mut Client) -> (ZwlrGammaControlV1, String) {
    let manager: ZwlrGammaControlManagerV1 = client.bind();
    let control = manager.get_gamma_control(&client.bind(), &client.queue, ());
    manager.destroy();
    let first = client.next(&control);
    (control, first)
}

#[test]
fn every_client_hears_of_power_whoever_changes_it() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let manager: ZwlrOutputPowerManagerV1 = client.bind();
    let controls = [(); 2].map(|()| manager.get_output_power(&client.bind(), &client.queue, ()));
    manager.destroy();
    let mut hear = |word: &str| {
        for control in &controls {
            assert!(client.next(control).contains(word));
        }
    };
    hear("On");
    controls[0].set_mode(Mode::Off);
    hear("Off");
    assert_eq!(
        [&demo.info("eDP-1")["enabled"], &demo.info("eDP-1")["power"]],
        [true, false]
    );
    demo.run("headwayctl set eDP-1 power=on").unwrap();
    hear("On");
    demo.run("headwayctl set eDP-1 enabled=off").unwrap();
    hear("Failed");

    controls[0].set_mode(Mode::On);
    assert!(client.is_served());
    controls[0]
        .send_request(power::Request::SetMode {
            mode: WEnum::Unknown(2),
        })
        .unwrap();
    assert_eq!(
        client.error(),
        Some((
            "zwlr_output_power_v1".into(),
            power::Error::InvalidMode as u32
        ))
    );
}

#[test]
fn one_client_at_a_time_has_the_gamma_of_an_output() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let (first, size) = gamma_control(&mut client);
    assert_eq!(
        [size, gamma_control(&mut client).1],
        ["GammaSize { size: 256 }", "Failed"]
    );
    first.destroy();
    let (second, _) = gamma_control(&mut client);
    demo.run("headwayctl sim unplug eDP-1").unwrap();
    assert_eq!(client.next(&second), "Failed");
}

#[test]
fn a_table_of_the_wrong_length_is_an_error() {
    let demo = Demo::on(TWO_MONITORS);
    for length in [0, TABLE_BYTES - 1, TABLE_BYTES + 1, 1 << 36] {
        let mut client = demo.connect();
        let file = tempfile::tempfile().unwrap();
        file.set_len(length as u64).unwrap();
        gamma_control(&mut client).0.set_gamma(file.as_fd());
        let error = headway_tests::eventually("the error comes", || client.error());
        assert_eq!(
            error,
            (
                "zwlr_gamma_control_v1".into(),
                gamma::Error::InvalidGamma as u32
            )
        );
    }
}

#[test]
fn a_descriptor_that_never_delivers_costs_only_its_control() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let (control, _) = gamma_control(&mut client);
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&[0; 10]).unwrap();
    for _ in 0..500 {
        control.set_gamma(reader.as_fd());
        assert!(client.is_served());
    }
    assert!(
        std::fs::read_dir(format!("/proc/{}/fd", demo.process.id()))
            .unwrap()
            .count()
            < 60
    );
    assert_eq!(client.next(&control), "Failed");
    assert!(gamma_control(&mut client).1.starts_with("GammaSize"));
}
