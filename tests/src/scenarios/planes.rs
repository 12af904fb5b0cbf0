//! Direct scanout, overlays, the cursor plane, tearing and damage clips.

use super::*;
use crate::{picture::Picture, rig::Sprite};
use headway_output_manager::SurfaceColor;
use smithay::{backend::allocator::Fourcc::*, reexports::wayland_server::Resource};
use std::sync::Arc;

/// What the renderer makes of a client's surface, and what its buffers hold.
pub const COMPOSED: u32 = 0x0000ff;
pub const OWN: [u32; 2] = [0xff0000, 0xffff00];
pub const SCREEN: (i32, i32) = (1024, 768);

pub fn a_fullscreen_buffer_is_scanned_out_until_something_covers_it(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    let mut client = rig.lender();
    let buffers = OWN.map(|colour| client.buffer(&card, SCREEN, colour, Xrgb8888));
    rig.show(|sprites| sprites.push(Sprite::new((0, 0), SCREEN, COMPOSED)));
    for buffer in &buffers {
        rig.show(|sprites| sprites[0].attach(buffer));
    }
    client.released();

    let before = card.report();
    let rendered = rig.stats().rendered;
    for turn in [0, 1, 0, 1] {
        rig.edit(|sprites| sprites[0].attach(&buffers[turn]));
        assert_eq!(
            client.released(),
            [0u32; 0],
            "the buffer on the plane was given back"
        );
        rig.show(|_| {});
        assert_eq!(
            (card.port(0).corner, client.released()),
            (OWN[turn], vec![buffers[1 - turn].id().protocol_id()])
        );
    }
    let after = card.report();
    assert_eq!(
        (
            after.tests,
            after.creations,
            after.ports[&0].torn_flips,
            rig.stats().rendered
        ),
        (before.tests, before.creations, 0, rendered)
    );

    let game = rig.compositor().sprites[0].id.clone();
    rig.compositor().backend.set_tearing(game, true);
    rig.show(|sprites| sprites[0].attach(&buffers[0]));
    assert_eq!(card.port(0).torn_flips, 1);
    // The kernel tears no flip that also moves a cursor.
    rig.show(|sprites| {
        sprites[0].attach(&buffers[1]);
        sprites.insert(0, Sprite::cursor((5, 5)));
    });
    assert_eq!((card.port(0).torn_flips, card.port(0).corner), (1, OWN[1]));

    rig.show(|sprites| sprites[0] = Sprite::new((100, 100), (50, 50), 0xffffff));
    assert_eq!(card.port(0).corner, COMPOSED);
    assert!(
        rig.stats().surfaces[0]
            .why
            .as_ref()
            .unwrap()
            .contains("lies over it")
    );
    rig.show(|sprites| {
        sprites.remove(0);
    });
    for buffer in buffers {
        rig.destroy(&buffer);
    }
    rig.show(|sprites| sprites.insert(0, Sprite::cursor((5, 5))));
    assert_eq!(card.port(0).corner, OWN[1]);
    rig.show(Vec::clear);
    rig.until("only our two buffers and the cursor are left", |_| {
        card.report().framebuffers == 3
    });
}

/// As at a fractional scale, where the logical size is rounded up.
pub fn a_fullscreen_buffer_that_is_a_pixel_too_large_is_scanned_out(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    let client = rig.lender();
    let size = (SCREEN.0 + 1, SCREEN.1 + 1);
    let buffer = client.buffer(&card, size, OWN[0], Xrgb8888);
    for corner in [0, -1] {
        rig.show(|sprites| {
            *sprites = vec![Sprite::new((corner, corner), size, COMPOSED)];
            sprites[0].attach(&buffer);
        });
        assert_eq!(
            (card.port(0).centre, card.port(0).source),
            (OWN[0], (-corner as u32, -corner as u32))
        );
    }
}

pub fn a_buffer_in_an_hdr_outputs_own_colours_is_scanned_out(rig: &mut Rig) {
    const PIXEL: u32 = 700 << 20 | 594 << 10 | 1;
    rig.options.manages_color = true;
    let card = rig.start_with(&CardSpec::new(1, &[1]).port("HDMI-A", 1, Some(hdr_monitor(1))));
    rig.set("HDMI-A-1", "hdr=on").unwrap();
    let client = rig.lender();
    let buffer = client.buffer(&card, SCREEN, PIXEL, Xrgb2101010);
    rig.show(|sprites| {
        sprites.push(Sprite::new((0, 0), SCREEN, COMPOSED));
        sprites[0].attach(&buffer);
    });
    let why = rig.stats().surfaces.remove(0).why.unwrap();
    assert!(why.contains("colours have to be converted"), "{why}");

    let mut color = SurfaceColor::default();
    color.description = Some(Arc::new(rig.head("HDMI-A-1").color));
    let game = rig.compositor().sprites[0].id.clone();
    rig.compositor().backend.set_element_color(game, color);
    rig.until("it is on the plane", |rig| {
        rig.edit(|sprites| sprites[0].attach(&buffer));
        card.raw_corner(0) == PIXEL
    });
    rig.settle();
    let rendered = rig.stats().rendered;
    for _ in 0..3 {
        rig.show(|sprites| sprites[0].attach(&buffer));
        assert_eq!(
            (card.raw_corner(0), rig.stats().rendered),
            (PIXEL, rendered)
        );
    }
    assert_ne!(card.properties(0)["HDR_OUTPUT_METADATA"], 0);
    rig.set("HDMI-A-1", "hdr=off").unwrap();
}

pub fn a_cursor_and_a_video_have_planes_and_cost_no_rendering(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    let client = rig.lender();
    let buffers = OWN.map(|colour| client.buffer(&card, (320, 200), colour, Argb8888));
    rig.show(|sprites| {
        sprites.extend([
            Sprite::cursor((0, 0)),
            Sprite::new((400, 300), (320, 200), COMPOSED),
        ]);
        sprites[1].attach(&buffers[0]);
    });
    // A surface gets an overlay only once its geometry is the same in two frames.
    assert_eq!(card.port(0).overlay, None);
    rig.show(|sprites| sprites[1].attach(&buffers[1]));
    let rendered = rig.stats().rendered;
    for (turn, corner) in [(-10, -5), (500, 400), (1020, 760)].into_iter().enumerate() {
        rig.show(|sprites| {
            sprites[0].area.loc = corner.into();
            sprites[1].attach(&buffers[turn % 2]);
        });
        let port = card.port(0);
        assert_eq!(
            (port.cursor, port.overlay, port.centre),
            (Some(corner), Some((400, 300)), 0)
        );
    }
    assert_eq!(
        (rig.stats().rendered, rig.stats().planes.len()),
        (rendered, 3)
    );

    let planes_are = |rig: &mut Rig, on: bool| {
        rig.until("the planes follow", |_| {
            let port = card.port(0);
            port.cursor.is_some() == on && port.overlay.is_some() == on
        });
    };
    rig.pause();
    planes_are(rig, false);
    rig.resume();
    rig.animate();
    planes_are(rig, true);
    rig.set("eDP-1", "enabled=off").unwrap();
    assert_eq!(
        (card.report().leftovers, faults_seen(rig, |_| true)),
        (0, 0)
    );
}

pub fn a_buffer_that_no_plane_takes_is_composed_in_the_same_frame(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    let client = rig.lender();
    rig.expect_first_flips();
    card.set_faults(|faults| faults.refuses_overlays = true);
    for (size, held, format, why) in [
        ((320, 200), (320, 200), Xrgb8888, "kernel refused"),
        (SCREEN, SCREEN, Xbgr2101010, "format"),
        (SCREEN, (1024, 700), Xrgb8888, "kernel refused"),
    ] {
        let buffer = client.buffer(&card, held, OWN[0], format);
        let flips = card.port(0).flips;
        rig.show(|sprites| {
            *sprites = vec![
                Sprite::cursor((9, 9)),
                Sprite::new((512 - size.0 / 2, 384 - size.1 / 2), size, COMPOSED),
            ];
            sprites[1].attach(&buffer);
        });
        rig.show(|sprites| sprites[1].attach(&buffer));
        let port = card.port(0);
        let stats = rig.stats();
        assert_eq!(
            (port.centre, port.overlay, port.cursor, port.flips),
            (COMPOSED, None, Some((9, 9)), flips + 2)
        );
        assert!(
            stats.surfaces[1].why.as_ref().unwrap().contains(why),
            "{stats:?}"
        );
        rig.show(|sprites| sprites[1].attach(&buffer));
        assert_eq!(rig.stats().refusals, stats.refusals);
    }
    assert_eq!(faults_seen(rig, |_| true), 0);
}

pub fn an_overlay_gives_way_to_a_monitor(rig: &mut Rig) {
    let card = rig.start_with(&card(2, 1));
    let client = rig.lender();
    let buffer = client.buffer(&card, (320, 200), OWN[0], Xrgb8888);
    rig.show(|sprites| {
        sprites.push(Sprite::new((400, 300), (320, 200), COMPOSED));
        sprites[0].attach(&buffer);
    });
    rig.show(|sprites| sprites[0].attach(&buffer));
    assert!(card.port(0).overlay.is_some());
    // Room for two outputs at their best, and no more.
    card.set_faults(|faults| faults.budget_khz = Some(best().clock_khz * 15 / 4));
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    rig.until("both show the window", |_| {
        [0, 1].map(|port| card.port(port).centre) == [COMPOSED; 2]
    });
    assert_eq!(
        (
            card.port(0).enables,
            card.port(1).max_bpc,
            card.port(1).has_modifier
        ),
        (1, 12, true)
    );
    assert_eq!(faults_seen(rig, |_| true), 0);
}

pub fn damage_clips_and_the_cursor_follow_every_transform(rig: &mut Rig) {
    let card = rig.start_with(&card(1, 1));
    rig.set("eDP-1", "mode=640x480").unwrap();
    rig.show(|sprites| {
        sprites.extend([
            Sprite::cursor((200, 40)),
            Sprite::new((100, 50), (30, 10), COMPOSED),
        ])
    });
    for (number, transform) in (0..8).zip(headway_output_manager::Transform::ALL).rev() {
        rig.apply("eDP-1", |settings| settings.transform = Some(transform))
            .unwrap();
        for _ in 0..3 {
            rig.show(|sprites| sprites[1].commit += 1);
        }
        let creations = card.report().creations;
        rig.show(|sprites| sprites[1].commit += 1);

        let (width, height) = if transform.swaps_axes() {
            (480, 640)
        } else {
            (640, 480)
        };
        let mut upright = Picture {
            width,
            height,
            pixels: vec![0; width * height],
        };
        for (x, y, mark) in [(100, 50, 1), (129, 59, 1), (200, 40, 2), (223, 63, 2)] {
            upright.pixels[y * width + x] = mark;
        }
        let scanned = upright.transformed(number);
        let (x, y, width, height) = scanned.area_of(1).unwrap();
        let cursor = scanned.area_of(2).unwrap();
        assert_eq!(
            card.port(0).damage,
            Some([x, y, x + width, y + height].map(|edge| edge as i32)),
            "{transform}"
        );
        assert_eq!(
            (card.port(0).cursor, card.report().creations),
            (Some((cursor.0 as i32, cursor.1 as i32)), creations)
        );
    }
}
