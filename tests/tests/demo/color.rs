//! The colour protocols, from a client's requests to the picture and back.

use crate::TWO_MONITORS;
use headway_tests::{
    client::{
        Client,
        color::{Coefficients, Primaries, Range, TransferFunction},
    },
    color::{WHITE, error, from_pq, to_srgb},
    demo::Demo,
    scenarios::hdr_monitor,
    wait_until,
};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::color_management::v1::client::{
    wp_color_management_surface_feedback_v1::WpColorManagementSurfaceFeedbackV1,
    wp_color_manager_v1::{RenderIntent, WpColorManagerV1},
};

const SIZE: (i32, i32) = (64, 64);

#[track_caller]
fn expect_grey(demo: &Demo, value: f64) {
    wait_until(&format!("the window shows {value}"), || {
        let picture = demo.grim("-o eDP-1");
        let pixels = picture.pixels.iter();
        let matching = pixels.filter(|pixel| error(**pixel, 8, [value; 3]) <= 1.0);
        matching.count() >= (SIZE.0 * SIZE.1) as usize
    });
}

#[test]
fn a_commit_with_no_new_buffer_changes_a_windows_colours() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let surface = client.empty_window().surface;
    let value = 400.0 / 1023.0;
    let buffer = client.ten_bit_buffer(SIZE, [400; 3]);
    let pq = client.description(Primaries::Bt2020, TransferFunction::St2084Pq);
    let tag = client.tag(&surface, &pq);
    client.show(&surface, &buffer);
    expect_grey(&demo, to_srgb(from_pq(value)));

    let linear = client.description_with(|creator| {
        creator.set_primaries_named(Primaries::Srgb);
        creator.set_tf_power(10_000);
    });
    tag.set_image_description(&linear, RenderIntent::Perceptual);
    surface.commit();
    assert!(client.is_served());
    expect_grey(&demo, to_srgb(value * WHITE));

    tag.destroy();
    client.represent(&surface, Coefficients::Identity, Range::Limited);
    let buffer = client.buffer(SIZE, 0xc8c8c8).0;
    client.show(&surface, &buffer);
    expect_grey(&demo, (200.0 - 16.0) / 219.0);
}

/// Its only lit output is `DP-1`, with a peak of 400 cd/m².
fn on_an_hdr_monitor() -> Demo {
    let demo = Demo::on(TWO_MONITORS);
    std::fs::write(demo.folder.path().join("edid"), hdr_monitor(1).edid).unwrap();
    demo.run("headwayctl sim plug DP-1 --edid edid").unwrap();
    wait_until("the monitor is there", || {
        demo.run("headwayctl set DP-1 hdr=on --test").is_ok()
    });
    demo.run("headwayctl set eDP-1 enabled=off").unwrap();
    demo
}

fn feedback_of(client: &Client, surface: &WlSurface) -> WpColorManagementSurfaceFeedbackV1 {
    let manager: WpColorManagerV1 = client.bind();
    manager.get_surface_feedback(surface, &client.queue, ())
}

fn prefers_pq(client: &mut Client, feedback: &WpColorManagementSurfaceFeedbackV1) -> bool {
    let preferred = feedback.get_preferred(&client.queue, ());
    client.information(&preferred)[2].contains("St2084Pq")
}

#[test]
fn clients_hear_of_an_outputs_hdr() {
    let demo = on_an_hdr_monitor();
    let mut client = demo.connect();
    let manager: WpColorManagerV1 = client.bind();
    let output = manager.get_output(&client.bind(), &client.queue, ());
    let window = client.window(SIZE, 0);
    let feedback = feedback_of(&client, &window.surface);
    assert!(!prefers_pq(&mut client, &feedback));

    for (words, white) in [("hdr=on", 203), ("sdr-brightness=150", 150)] {
        demo.run(&format!("headwayctl set DP-1 {words}")).unwrap();
        assert_eq!(client.next(&output), "ImageDescriptionChanged");
        assert!(client.next(&feedback).starts_with("PreferredChanged2"));
        assert!(prefers_pq(&mut client, &feedback));
        let description = output.get_image_description(&client.queue, ());
        let information = client.information(&description).join("\n");
        for part in [&format!("reference_lum: {white} "), "max_lum: 400 "] {
            assert!(information.contains(part), "{information}");
        }
    }
}

#[test]
fn under_hdr_auto_only_a_fullscreen_window_is_asked_for_hdr() {
    let demo = on_an_hdr_monitor();
    demo.run("headwayctl set DP-1 hdr=auto").unwrap();
    let mut client = demo.connect();
    let window = client.window(SIZE, 0);
    let feedback = feedback_of(&client, &window.surface);
    assert!(!prefers_pq(&mut client, &feedback));

    window.role.set_fullscreen(None);
    window.obey(&mut client, 0);
    client.next(&feedback);
    assert!(prefers_pq(&mut client, &feedback));
}
