//! Windows, popups and panels, judged by grim's picture.

use crate::TWO_MONITORS;
use headway_tests::{client::Client, demo::Demo};
use wayland_client::protocol::{wl_output::WlOutput, wl_surface::WlSurface};
use wayland_protocols::wp::{
    fractional_scale::v1::client::{
        wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1, wp_fractional_scale_v1,
    },
    presentation_time::client::{
        wp_presentation::WpPresentation, wp_presentation_feedback as feedback,
    },
    viewporter::client::wp_viewporter::WpViewporter,
};
use wayland_protocols_wlr::layer_shell::v1::client::{
    zwlr_layer_shell_v1::{Layer, ZwlrLayerShellV1},
    zwlr_layer_surface_v1::{Anchor, Event, ZwlrLayerSurfaceV1},
};

const RED: u32 = 0xff0000;
const GREEN: u32 = 0x00ff00;

pub fn panel(client: &mut Client) -> ZwlrLayerSurfaceV1 {
    let surface = client.surface();
    panel_on(client, &surface, Layer::Top)
}

fn panel_on(client: &mut Client, surface: &WlSurface, layer: Layer) -> ZwlrLayerSurfaceV1 {
    let panel = client.bind::<ZwlrLayerShellV1>().get_layer_surface(
        surface,
        None,
        layer,
        "panel".into(),
        &client.queue,
        (),
    );
    panel.set_anchor(Anchor::Top | Anchor::Left | Anchor::Right);
    panel.set_size(0, 30);
    panel.set_exclusive_zone(30);
    map_panel(client, surface, &panel);
    panel
}

fn map_panel(client: &mut Client, surface: &WlSurface, panel: &ZwlrLayerSurfaceV1) {
    surface.commit();
    let (serial, width) = client.wait(panel, |event| {
        if let Event::Configure { serial, width, .. } = event {
            Some((serial, width))
        } else {
            None
        }
    });
    panel.ack_configure(serial);
    let (buffer, _) = client.buffer((width as i32, 30), GREEN);
    client.show(surface, &buffer);
}

#[test]
fn a_panel_can_hide_return_and_give_up_its_role() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let surface = client.surface();
    let window = client.window((200, 100), RED);
    let panel = panel_on(&mut client, &surface, Layer::Bottom);
    window.role.set_maximized();
    assert_eq!(window.obey(&mut client, RED), (800, 570));

    surface.attach(None, 0, 0);
    surface.commit();
    assert_eq!(window.obey(&mut client, RED), (800, 600));
    map_panel(&mut client, &surface, &panel);
    assert_eq!(window.obey(&mut client, RED), (800, 570));

    // Its menu shows above the window, though it is in a layer below.
    let menu = client.popup_with(None, (10, 29), (50, 50), 0x0000ff, |popup| {
        panel.get_popup(popup)
    });
    assert_eq!(demo.grim("").area_of(0x0000ff), Some((10, 29, 50, 50)));
    menu.role.destroy();
    panel.destroy();
    surface.attach(None, 0, 0);
    surface.commit();
    assert_eq!(client.error(), None);
}

#[test]
fn a_dialog_stays_above_its_parent() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let parent = client.window((400, 300), RED);
    let dialog = client.window((50, 50), GREEN);
    dialog.role.set_parent(Some(&parent.role));
    parent.role.set_maximized();
    parent.obey(&mut client, RED);
    assert_eq!(demo.grim("").count(GREEN), 50 * 50);
}

#[test]
fn maximized_windows_respect_panels_and_fullscreen_ones_cover_them() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let _ = panel(&mut client);
    let window = client.window((200, 100), RED);
    let areas = || [RED, GREEN].map(|colour| demo.grim("").area_of(colour));
    let floating = Some((300, 265, 200, 100));
    let panel = Some((0, 0, 800, 30));
    assert_eq!(areas(), [floating, panel]);

    window.role.set_maximized();
    window.obey(&mut client, RED);
    assert_eq!(areas(), [Some((0, 30, 800, 570)), panel]);
    window.role.set_fullscreen(None);
    window.obey(&mut client, RED);
    assert_eq!(areas(), [Some((0, 0, 800, 600)), None]);
    window.role.unset_fullscreen();
    window.role.unset_maximized();
    window.obey(&mut client, RED);
    assert_eq!(areas(), [floating, panel]);

    window
        .role
        .set_fullscreen(Some(&client.bind_nth::<WlOutput>(1, 4)));
    window.obey(&mut client, RED);
    assert_eq!(areas(), [Some((800, 0, 640, 480)), panel]);
}

#[test]
fn windows_move_with_their_output_and_leave_one_that_goes() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let panel = panel(&mut client);
    let _window = client.window((400, 300), RED);
    let before = demo.grim("-o eDP-1");
    demo.run("wlr-randr --output eDP-1 --pos 3000,100").unwrap();
    assert!(demo.grim("-o eDP-1") == before);

    demo.run("wlr-randr --output eDP-1 --off").unwrap();
    assert_eq!(demo.grim("-o DP-1").count(RED), 400 * 300);
    client.wait(&panel, |event| matches!(event, Event::Closed).then_some(()));

    demo.run("wlr-randr --output DP-1 --off && wlr-randr --output eDP-1 --on")
        .unwrap();
    assert_eq!(demo.grim("-o eDP-1").count(RED), 400 * 300);
}

#[test]
fn a_popup_slides_to_stay_on_its_output() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let window = client.window((200, 100), RED);
    let popup = client.popup(&window.xdg, (190, 10), (400, 50), GREEN);
    assert_eq!(demo.grim("").area_of(GREEN), Some((400, 260, 400, 50)));
    popup.role.destroy();
    assert!(client.is_served());
    assert_eq!(demo.grim("").count(GREEN), 0);
}

#[test]
fn a_client_can_follow_a_fractional_scale_pixel_for_pixel() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let window = client.window((160, 80), RED);
    let scale = client
        .bind::<WpFractionalScaleManagerV1>()
        .get_fractional_scale(&window.surface, &client.queue, ());
    demo.run("wlr-randr --output eDP-1 --scale 1.25").unwrap();
    client.wait(&scale, |event| {
        matches!(
            event,
            wp_fractional_scale_v1::Event::PreferredScale { scale: 150 }
        )
        .then_some(())
    });
    client
        .bind::<WpViewporter>()
        .get_viewport(&window.surface, &client.queue, ())
        .set_destination(160, 80);
    window.paint(&mut client, (200, 100), GREEN);
    assert_eq!(demo.grim("-o eDP-1 -s 1.25").count(GREEN), 200 * 100);
}

#[test]
fn a_window_on_two_outputs_follows_the_one_that_is_awake() {
    let demo = Demo::on(TWO_MONITORS);
    demo.run("headwayctl set DP-1 scale=1.25").unwrap();
    let mut client = demo.connect();
    let window = client.window((1000, 200), RED);
    let scale = client
        .bind::<WpFractionalScaleManagerV1>()
        .get_fractional_scale(&window.surface, &client.queue, ());
    let expect_scale = |client: &mut Client, wanted: u32| {
        window.paint(client, (1000, 200), GREEN);
        client.wait(&scale, |event| match event {
            wp_fractional_scale_v1::Event::PreferredScale { scale } if scale == wanted => Some(()),
            _ => None,
        });
    };
    expect_scale(&mut client, 120);
    demo.run("headwayctl set eDP-1 power=off").unwrap();
    expect_scale(&mut client, 150);
}

#[test]
fn each_frame_is_presented_at_a_later_vblank() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let window = client.window((50, 50), RED);
    let presentation = client.bind::<WpPresentation>();
    let frames = [GREEN, RED, GREEN].map(|colour| {
        let request = presentation.feedback(&window.surface, &client.queue, ());
        let callback = window.surface.frame(&client.queue, ());
        window.paint(&mut client, (50, 50), colour);
        client.wait(&callback, Some);
        client.wait(&request, |event| match event {
            feedback::Event::Presented {
                refresh,
                seq_lo,
                flags,
                ..
            } => Some((seq_lo, refresh / 100_000, u32::from(flags))),
            feedback::Event::Discarded => panic!("the frame was discarded"),
            _ => None,
        })
    });
    assert!(
        frames.is_sorted_by(|a, b| a.0 < b.0)
            && frames.iter().all(|frame| (frame.1, frame.2) == (167, 7)),
        "{frames:?}"
    );

    // A commit that changes nothing still gets its callback.
    let callback = window.surface.frame(&client.queue, ());
    window.surface.commit();
    client.wait(&callback, Some);
}
