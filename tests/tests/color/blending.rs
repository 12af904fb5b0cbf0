//! Solid colours, cursors, translucency and damage.

use super::*;
use headway_tests::{color::*, rig::Sprite};
use smithay::{
    backend::renderer::{
        element::{Element, Kind, memory::MemoryBuffer},
        gles::element::PixelShaderElement,
    },
    utils::Rectangle,
};

fn values(pixel: u32) -> Rgb {
    codes(pixel, 8).map(|code| f64::from(code) / 255.0)
}

/// A wallpaper, a film on it, and a translucent window over the edge of the film.
fn show_a_desktop(screen: &mut Screen) {
    let film = bitmap(
        (100, 100),
        64,
        Fourcc::Xbgr2101010,
        &[650 * 0x10_0401; 64 * 64],
    );
    screen.describe(film.id(), hdr10(Some(400.0)));
    let glass = bitmap((132, 100), 64, Fourcc::Argb8888, &[0x80_80_00_40; 64 * 64]);
    let compositor = screen.rig.compositor();
    compositor.bitmaps = vec![glass, film];
    compositor.sprites = vec![Sprite::new((50, 50), (300, 300), 0x20_60_a0)];
}

#[test]
fn srgb_is_blended_as_on_an_srgb_monitor_and_other_content_in_the_outputs_signal() {
    for renderer in RENDERERS {
        let mut screen = Screen::new(renderer);
        show_a_desktop(&mut screen);
        let in_srgb = screen.picture();
        assert_eq!(in_srgb.at(60, 60) & 0xff_ffff, 0x20_60_a0);
        screen.set("hdr=on");
        let picture = screen.picture();
        for (x, y, what) in [
            (60, 60, "a solid colour"),
            (180, 110, "glass"),
            (400, 400, "the background"),
        ] {
            assert_near(
                picture.at(x, y),
                10,
                srgb_in_hdr10(values(in_srgb.at(x, y))),
                what,
            );
        }
        assert_eq!(codes(picture.at(110, 110), 10), [650; 3]);
        let alpha = 128.0 / 255.0;
        let blended = srgb_in_hdr10([1.0, 0.0, 0.5])
            .map(|value| value * alpha + 650.0 / 1023.0 * (1.0 - alpha));
        assert_near(picture.at(140, 110), 10, blended, "glass over the film");
    }
}

#[test]
fn drawing_only_the_damage_gives_the_same_picture_as_drawing_all() {
    for renderer in RENDERERS {
        for settings in [
            "hdr=off",
            "hdr=on transform=90",
            "hdr=hlg transform=flipped-270",
        ] {
            let mut screen = Screen::new(renderer);
            screen.set(settings);
            show_a_desktop(&mut screen);
            screen.rig.compositor().bitmaps[1].alpha = 0.7;
            for step in 0..6 {
                screen.rig.compositor().bitmaps[step % 2].corner.0 += 9;
                screen.rig.draw();
            }
            let piece_by_piece = screen.picture().pixels;
            let output = screen.rig.output(NAME);
            screen
                .rig
                .compositor()
                .backend
                .output(&output)
                .unwrap()
                .redraw_everything();
            assert!(
                piece_by_piece == screen.picture().pixels,
                "{renderer:?} with {settings}"
            );
        }
    }
}

#[test]
fn a_turned_output_has_the_same_colours_in_the_same_places() {
    for renderer in RENDERERS {
        let mut screen = Screen::new(renderer);
        screen.set("transform=90");
        screen.rig.compositor().sprites = vec![Sprite::new((50, 20), (100, 30), 0xff_ff_ff)];
        let lit = |picture: Picture| {
            Vec::from_iter(
                picture
                    .pixels
                    .iter()
                    .map(|pixel| codes(*pixel, picture.bits) != [0; 3]),
            )
        };
        let in_srgb = lit(screen.picture());
        screen.set("hdr=on");
        assert!(in_srgb == lit(screen.picture()), "{renderer:?}");
    }
}

#[test]
fn the_cursor_keeps_its_plane_and_is_converted_for_it() {
    let mut screen = Screen::new(RendererKind::Pixman);
    let mut cursor = Sprite::cursor((200, 200));
    cursor.image = Some(MemoryBuffer::from_slice(
        &0xff_ff_80_00_u32.to_le_bytes().repeat(24 * 24),
        Fourcc::Argb8888,
        (24, 24),
    ));
    screen.rig.compositor().sprites = vec![cursor];
    assert_eq!(screen.plane(PlaneType::Cursor).pixels[0], 0xff_ff_80_00);
    screen.set("hdr=on");
    let image = screen.plane(PlaneType::Cursor).pixels;
    assert_near(image[0], 8, srgb_in_hdr10(values(0xff_80_00)), "the cursor");
    assert_eq!((image[0] >> 24, image[30]), (0xff, 0));
}

#[test]
fn a_new_description_is_shown_with_no_damage() {
    let mut screen = Screen::new(RendererKind::Pixman);
    let window = Sprite::new((50, 50), (10, 10), 0x80_80_80);
    screen.rig.compositor().sprites = vec![window.clone()];
    assert_eq!(codes(screen.picture().at(55, 55), 8), [128; 3]);
    screen.describe(
        window.id,
        ColorDescription::new(Primaries::BT709, TransferCurve::Linear),
    );
    let card = screen.card.clone();
    let flips = card.port(0).flips;
    screen
        .rig
        .until("it is drawn again", |_| card.port(0).flips > flips);
    assert_eq!(codes(screen.picture().at(55, 55), 8), [188; 3]);
}

#[test]
fn a_compositors_own_shader_is_converted_as_srgb_or_as_it_is_described() {
    const SHADER: &str =
        "precision highp float; void main() { gl_FragColor = vec4(0.6, 0.4, 0.2, 1.0); }";
    let mut screen = Screen::new(RendererKind::Gles);
    screen.set("hdr=on");
    let compositor = screen.rig.compositor();
    let program = compositor
        .backend
        .with_gles(|gles| gles.compile_custom_pixel_shader(SHADER, &[]).unwrap());
    let area = Rectangle::new((50, 50).into(), (20, 20).into());
    let element = PixelShaderElement::new(
        program.unwrap(),
        area,
        None,
        1.0,
        Vec::new(),
        Kind::Unspecified,
    );
    compositor.shader = Some(element.clone());
    assert_near(
        screen.picture().at(60, 60),
        10,
        srgb_in_hdr10([0.6, 0.4, 0.2]),
        "as sRGB",
    );

    screen.describe(
        element.id().clone(),
        ColorDescription::new(Primaries::BT2020, TransferCurve::Linear),
    );
    let expected = [0.6, 0.4, 0.2].map(|share| to_pq(share * WHITE));
    assert_near(screen.picture().at(60, 60), 10, expected, "as linear light");
}

#[test]
fn the_description_of_an_element_that_is_not_there_costs_no_flip() {
    let mut screen = Screen::new(RendererKind::Pixman);
    screen.rig.draw();
    let flips = screen.card.port(0).flips;
    screen.describe(Id::new(), hdr10(None));
    screen.rig.draw();
    assert_eq!(screen.card.port(0).flips, flips);
}

#[test]
fn a_frame_converts_from_only_so_many_colour_spaces() {
    let mut screen = Screen::new(RendererKind::Pixman);
    for index in 0..40 {
        let window = Sprite::new((50 + index, 50), (1, 1), 0x80_80_80);
        let curve = TransferCurve::Power(1.0 + f64::from(index) / 100.0);
        screen.describe(
            window.id.clone(),
            ColorDescription::new(Primaries::BT709, curve),
        );
        screen.rig.compositor().sprites.push(window);
    }
    let picture = screen.picture();
    let converted = (50..90).filter(|x| codes(picture.at(*x, 50), 8) != [128; 3]);
    assert_eq!(converted.count(), 12);
}
