//! ext-image-copy-capture, beyond what `headwayctl capture` uses.

use crate::TWO_MONITORS;
use headway_tests::{client::Client, demo::Demo, picture::Picture};
use wayland_client::{Proxy, protocol::wl_buffer::WlBuffer};
use wayland_protocols::ext::{
    image_capture_source::v1::client::ext_output_image_capture_source_manager_v1::ExtOutputImageCaptureSourceManagerV1 as Sources,
    image_copy_capture::v1::client::{
        ext_image_copy_capture_frame_v1::{self as frame, ExtImageCopyCaptureFrameV1 as Frame},
        ext_image_copy_capture_manager_v1::{ExtImageCopyCaptureManagerV1 as Manager, Options},
        ext_image_copy_capture_session_v1::{
            self as session, ExtImageCopyCaptureSessionV1 as Session,
        },
    },
};

fn open(client: &Client, options: Options) -> Session {
    let source = client
        .bind::<Sources>()
        .create_source(&client.bind(), &client.queue, ());
    client
        .bind::<Manager>()
        .create_session(&source, options, &client.queue, ())
}

fn capture(client: &Client, session: &Session, buffer: &WlBuffer) -> Frame {
    let frame = session.create_frame(&client.queue, ());
    frame.attach_buffer(buffer);
    frame.capture();
    frame
}

fn outcome(client: &mut Client, frame: Frame) -> String {
    let is_last =
        |event: &frame::Event| matches!(event, frame::Event::Ready | frame::Event::Failed { .. });
    let outcome = client.wait(&frame, |event| {
        is_last(&event).then(|| format!("{event:?}"))
    });
    frame.destroy();
    outcome
}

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
    let session = open(&client, Options::empty());
    let (large, _file) = client.buffer((800, 600), 0);
    assert_eq!(
        client.next(&session),
        "BufferSize { width: 800, height: 600 }"
    );
    let frame = capture(&client, &session, &large);
    assert_eq!(outcome(&mut client, frame), "Ready");
    let frame = capture(&client, &session, &large);
    client.window((50, 50), 0xff0000);
    assert_eq!(outcome(&mut client, frame), "Ready");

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
    let frame = capture(&client, &session, &large);
    assert!(outcome(&mut client, frame).contains("BufferConstraints"));

    demo.run("headwayctl sim unplug eDP-1").unwrap();
    client.wait(&session, |event| {
        matches!(event, session::Event::Stopped).then_some(())
    });
    let frame = capture(&client, &session, &large);
    assert!(outcome(&mut client, frame).contains("Stopped"));
}

#[test]
fn a_frame_that_fails_on_a_mode_change_does_not_hold_back_the_next() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let session = open(&client, Options::empty());
    let (large, _file) = client.buffer((800, 600), 0);
    let (small, _other) = client.buffer((640, 480), 0);
    let waiting = headway_tests::eventually("a frame waits for damage", || {
        let frame = capture(&client, &session, &large);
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
    assert!(outcome(&mut client, waiting).contains("BufferConstraints"));
    let frame = capture(&client, &session, &small);
    assert_eq!(outcome(&mut client, frame), "Ready");
}

#[test]
fn each_protocol_error_is_raised() {
    type Mistake = fn(&Client, &Session);
    let mistakes: [(&str, u32, Mistake); 5] = [
        (Manager::interface().name, 1, |client, _| {
            open(client, Options::from_bits_retain(2));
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
            capture(client, session, &client.buffer((800, 600), 0).0).capture()
        }),
    ];
    let demo = Demo::on(TWO_MONITORS);
    for (interface, code, mistake) in mistakes {
        let mut client = demo.connect();
        mistake(&client, &open(&client, Options::empty()));
        assert_eq!(client.error(), Some((interface.into(), code)));
    }
}
