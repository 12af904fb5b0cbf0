//! ext-image-copy-capture, beyond what `headwayctl capture` uses.

use crate::TWO_MONITORS;
use headway_tests::{client::Client, demo::Demo, picture::Picture};
use wayland_client::Proxy;
use wayland_protocols::ext::image_copy_capture::v1::client::{
    ext_image_copy_capture_frame_v1::ExtImageCopyCaptureFrameV1 as Frame,
    ext_image_copy_capture_manager_v1::{ExtImageCopyCaptureManagerV1 as Manager, Options},
    ext_image_copy_capture_session_v1::{self as session, ExtImageCopyCaptureSessionV1 as Session},
};

#[test]
fn a_capture_is_upright_and_equals_grims() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let window = client.window((60, 40), 0xff0000);
    client.popup(&window.xdg, (-100, -50), (30, 10), 0x00ff00);
    for transform in ["normal", "90", "flipped-270"] {
        demo.run(&format!(
            "headwayctl set eDP-1 transform={transform} && headwayctl capture edp-1 out.png"
        ))
        .unwrap();
        assert_eq!(
            Picture::from_png(&demo.folder.path().join("out.png")),
            demo.grim("-o eDP-1")
        );
    }
}

#[test]
fn a_session_follows_its_output_to_the_end() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let session = client.capture_session(0, Options::empty());
    let (large, _file) = client.buffer((800, 600), 0);
    assert_eq!(
        client.next(&session),
        "BufferSize { width: 800, height: 600 }"
    );
    let frame = client.begin_capture(&session, &large);
    client.end_capture(frame).unwrap();
    let frame = client.begin_capture(&session, &large);
    client.window((50, 50), 0xff0000);
    client.end_capture(frame).unwrap();

    demo.run("headwayctl set eDP-1 mode=640x480").unwrap();
    client.wait(&session, |event| {
        matches!(
            event,
            session::Event::BufferSize {
                width: 640,
                height: 480
            }
        )
        .then_some(())
    });
    let frame = client.begin_capture(&session, &large);
    assert_eq!(client.end_capture(frame).unwrap_err(), "BufferConstraints");

    demo.run("headwayctl sim unplug eDP-1").unwrap();
    client.wait(&session, |event| {
        matches!(event, session::Event::Stopped).then_some(())
    });
    let frame = client.begin_capture(&session, &large);
    assert_eq!(client.end_capture(frame).unwrap_err(), "Stopped");
}

#[test]
fn a_frame_that_fails_on_a_mode_change_does_not_hold_back_the_next() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let session = client.capture_session(0, Options::empty());
    let (large, _file) = client.buffer((800, 600), 0);
    let (small, _other) = client.buffer((640, 480), 0);
    let waiting = headway_tests::eventually("a frame waits for damage", || {
        let frame = client.begin_capture(&session, &large);
        assert!(client.is_served());
        demo.grim("-o DP-1");
        assert!(client.is_served());
        if client.take(&frame).is_empty() {
            return Some(frame);
        }
        frame.destroy();
        None
    });
    demo.run("headwayctl set eDP-1 mode=640x480").unwrap();
    assert_eq!(
        client.end_capture(waiting).unwrap_err(),
        "BufferConstraints"
    );
    let frame = client.begin_capture(&session, &small);
    client.end_capture(frame).unwrap();
}

#[test]
fn each_protocol_error_is_raised() {
    type Mistake = fn(&Client, &Session);
    let mistakes: [(&str, u32, Mistake); 5] = [
        (Manager::interface().name, 1, |client, _| {
            client.capture_session(0, Options::from_bits_retain(2));
        }),
        (Session::interface().name, 1, |client, session| {
            for _ in 0..2 {
                session.create_frame(&client.queue, ());
            }
        }),
        (Frame::interface().name, 1, |client, session| {
            session.create_frame(&client.queue, ()).capture()
        }),
        (Frame::interface().name, 2, |client, session| {
            session
                .create_frame(&client.queue, ())
                .damage_buffer(0, 0, 0, 1)
        }),
        (Frame::interface().name, 3, |client, session| {
            client
                .begin_capture(session, &client.buffer((800, 600), 0).0)
                .capture()
        }),
    ];
    let demo = Demo::on(TWO_MONITORS);
    for (interface, code, mistake) in mistakes {
        let mut client = demo.connect();
        mistake(&client, &client.capture_session(0, Options::empty()));
        assert_eq!(client.error(), Some((interface.into(), code)));
    }
}
