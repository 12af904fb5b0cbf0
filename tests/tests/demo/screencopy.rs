//! wlr-screencopy, beyond what grim uses.

use crate::TWO_MONITORS;
use headway_tests::{TRANSFORMS, client::Client, demo::Demo};
use std::os::unix::fs::FileExt;
use wayland_client::protocol::wl_output::WlOutput;
use wayland_protocols_wlr::screencopy::v1::client::{
    zwlr_screencopy_frame_v1::{Error, Event, ZwlrScreencopyFrameV1},
    zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
};

fn offered_size(client: &mut Client, frame: &ZwlrScreencopyFrameV1) -> (i32, i32) {
    client.wait(frame, |event| {
        if let Event::Buffer { width, height, .. } = event {
            Some((width as i32, height as i32))
        } else {
            None
        }
    })
}

fn is_ready(client: &mut Client, frame: &ZwlrScreencopyFrameV1) -> bool {
    client.wait(frame, |event| match event {
        Event::Ready { .. } => Some(true),
        Event::Failed => Some(false),
        _ => None,
    })
}

#[test]
fn a_region_is_found_under_every_transform() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let manager: ZwlrScreencopyManagerV1 = client.bind();
    let output: WlOutput = client.bind();
    let window = client.window((60, 40), 0xff0000);
    client.popup(&window.xdg, (-200, -150), (30, 10), 0x00ff00);
    for transform in TRANSFORMS {
        demo.run(&format!(
            "wlr-randr --output eDP-1 --transform {transform} --scale 2"
        ))
        .unwrap();
        let (x, y, width, height) = demo
            .grim("-o eDP-1")
            .area_where(|_, pixel| pixel == 0x00ff00)
            .unwrap();
        let [x, y, width, height] = [x, y, width, height].map(|pixels| pixels.div_ceil(2) as i32);
        let frame = manager.capture_output_region(
            0,
            &output,
            x,
            y,
            width - 1,
            height - 1,
            &client.queue,
            (),
        );
        let size = offered_size(&mut client, &frame);
        assert_eq!(
            size.0 < size.1,
            transform.ends_with("90") || transform.ends_with("270")
        );
        let (buffer, file) = client.buffer(size, 0);
        frame.copy(&buffer);
        assert!(is_ready(&mut client, &frame));
        let mut pixels = vec![0; (size.0 * size.1 * 4) as usize];
        file.read_exact_at(&mut pixels, 0).unwrap();
        assert!(
            pixels.chunks(4).all(|pixel| pixel[..3] == [0, 0xff, 0]),
            "{transform}"
        );
    }
    let outside =
        manager.capture_output_region(0, &output, i32::MAX, 0, i32::MAX, 10, &client.queue, ());
    assert!(!is_ready(&mut client, &outside));
}

#[test]
fn a_copy_with_damage_waits_for_a_change_or_for_the_end() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let manager: ZwlrScreencopyManagerV1 = client.bind();
    let output: WlOutput = client.bind();
    let (buffer, _file) = client.buffer((800, 600), 0);
    let copy = |client: &mut Client| {
        let frame = manager.capture_output(0, &output, &client.queue, ());
        frame.copy_with_damage(&buffer);
        frame
    };
    // The first needs no change. Soon the desktop's first frame is past, and one has to wait.
    let waiting = |client: &mut Client| {
        headway_tests::eventually("a copy waits", || {
            let frame = copy(client);
            demo.grim("-o DP-1");
            assert!(client.is_served());
            client
                .take(&frame)
                .iter()
                .all(|event| !matches!(event, Event::Ready { .. }))
                .then_some(frame)
        })
    };
    let first = copy(&mut client);
    assert!(is_ready(&mut client, &first));

    let frame = waiting(&mut client);
    client.window((50, 50), 0xff0000);
    assert!(is_ready(&mut client, &frame));

    let frame = waiting(&mut client);
    demo.run("wlr-randr --output eDP-1 --off").unwrap();
    assert!(!is_ready(&mut client, &frame));
}

#[test]
fn a_wrong_or_a_second_buffer_is_an_error() {
    let demo = Demo::on(TWO_MONITORS);
    for (size, copies, error) in [
        ((800, 599), 1, Error::InvalidBuffer),
        ((800, 600), 2, Error::AlreadyUsed),
    ] {
        let mut client = demo.connect();
        let frame = client.bind::<ZwlrScreencopyManagerV1>().capture_output(
            0,
            &client.bind(),
            &client.queue,
            (),
        );
        for _ in 0..copies {
            frame.copy(&client.buffer(size, 0).0);
        }
        assert_eq!(
            client.error(),
            Some(("zwlr_screencopy_frame_v1".into(), error as u32))
        );
    }
}

#[test]
fn copies_of_a_still_picture_keep_to_the_refresh_rate() {
    let demo = Demo::on(&TWO_MONITORS.replace("800x600@60", "800x600@10"));
    let mut client = demo.connect();
    let manager: ZwlrScreencopyManagerV1 = client.bind();
    let output: WlOutput = client.bind();
    let (buffer, _file) = client.buffer((800, 600), 0);
    let times = [(); 8].map(|()| {
        let frame = manager.capture_output(0, &output, &client.queue, ());
        frame.copy(&buffer);
        client.wait(&frame, |event| match event {
            Event::Ready {
                tv_sec_lo, tv_nsec, ..
            } => Some(f64::from(tv_sec_lo) + f64::from(tv_nsec) / 1e9),
            _ => None,
        })
    });
    // The desktop's first frame may still come in between.
    assert!(
        times
            .windows(2)
            .filter(|pair| pair[1] - pair[0] < 0.09)
            .count()
            <= 1,
        "{times:?}"
    );
}
