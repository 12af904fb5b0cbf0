//! Each kind of content on each kind of output.

use super::*;
use headway_output_manager::{Coefficients, ColorRange, ColorRepresentation};
use headway_tests::color::*;

const WIDTH: usize = 128;

/// Every grey, and a lattice of colours with more points in the dark.
fn swatches(bits: u32) -> Vec<[u32; 3]> {
    let greatest = (1 << bits) - 1;
    let mut colors: Vec<[u32; 3]> = (0..=greatest).map(|grey| [grey; 3]).collect();
    let levels: Vec<u32> = (0..16)
        .map(|step| greatest * step * (step + 15) / 450)
        .collect();
    for index in 0..4096 {
        colors.push([index / 256, index / 16 % 16, index % 16].map(|place| levels[place]));
    }
    colors
}

/// Shows the swatches with both renderers, and compares each with what `expected` makes of its values.
fn check(settings: &str, bits: u32, color: SurfaceColor, expected: impl Fn(Rgb) -> Rgb) {
    let swatches = swatches(bits);
    let pixels: Vec<u32> = swatches
        .iter()
        .map(|[red, green, blue]| blue << (2 * bits) | green << bits | red)
        .collect();
    let format = if bits == 8 {
        Fourcc::Xbgr8888
    } else {
        Fourcc::Xbgr2101010
    };
    for renderer in RENDERERS {
        let mut screen = Screen::new(renderer);
        screen.set(settings);
        let bitmap = bitmap((0, 0), WIDTH as i32, format, &pixels);
        screen
            .rig
            .compositor()
            .backend
            .set_element_color(bitmap.id(), color.clone());
        screen.rig.compositor().bitmaps.push(bitmap);
        let picture = screen.picture();
        assert_eq!(picture.bits, if settings == "hdr=off" { 8 } else { 10 });

        let mut worst: f64 = 0.0;
        for (index, codes) in swatches.iter().enumerate() {
            let wanted = expected(codes.map(|code| f64::from(code) / f64::from((1 << bits) - 1)));
            let pixel = picture.at(index % WIDTH, index / WIDTH);
            assert_near(
                pixel,
                picture.bits,
                wanted,
                &format!("{codes:?} with {renderer:?}"),
            );
            worst = worst.max(error(pixel, picture.bits, wanted));
        }
        println!(
            "{renderer:?}: at most {worst:.2} codes off in {} bits",
            picture.bits
        );
    }
}

fn described(description: ColorDescription) -> SurfaceColor {
    let mut color = SurfaceColor::default();
    color.description = Some(Arc::new(description));
    color
}

#[test]
fn srgb_in_pq() {
    check("hdr=on", 8, SurfaceColor::default(), srgb_in_hdr10);
}

#[test]
fn srgb_in_pq_with_a_brighter_white() {
    check(
        "hdr=on sdr-brightness=406",
        8,
        SurfaceColor::default(),
        |values| mix(BT709_TO_BT2020, values.map(from_srgb)).map(|light| to_pq(2.0 * light)),
    );
}

#[test]
fn srgb_in_hlg() {
    check("hdr=hlg", 8, SurfaceColor::default(), |values| {
        to_hlg(mix(BT709_TO_BT2020, values.map(from_srgb)))
    });
}

#[test]
fn srgb_in_a_wide_gamut() {
    check(
        "colorspace=BT2020_RGB",
        8,
        SurfaceColor::default(),
        |values| mix(BT709_TO_BT2020, values.map(from_srgb)).map(to_srgb),
    );
}

#[test]
fn pq_that_fits_the_monitor_is_left_alone() {
    check("hdr=on", 10, described(hdr10(Some(800.0))), |values| values);
}

#[test]
fn brighter_pq_rolls_off_to_the_monitors_peak() {
    check("hdr=on", 10, described(hdr10(Some(4000.0))), |values| {
        bt2390(values.map(from_pq), 4000.0, 800.0).map(to_pq)
    });
}

#[test]
fn pq_in_srgb() {
    check("hdr=off", 10, described(hdr10(Some(600.0))), |values| {
        bt2390(mix(BT2020_TO_BT709, values.map(from_pq)), 600.0, WHITE).map(to_srgb)
    });
}

#[test]
fn hlg_in_pq() {
    let hlg = ColorDescription::new(Primaries::BT2020, TransferCurve::Hlg);
    check("hdr=on", 10, described(hlg), |values| {
        bt2390(from_hlg(values), 1000.0, 800.0).map(to_pq)
    });
}

#[test]
fn p3_with_a_gamma_in_srgb() {
    let p3 = ColorDescription::new(Primaries::DISPLAY_P3, TransferCurve::Power(2.2));
    check("hdr=off", 8, described(p3), |values| {
        mix(P3_TO_BT709, values.map(|value| WHITE * value.powf(2.2))).map(to_srgb)
    });
}

#[test]
fn bt1886_in_srgb() {
    let video = ColorDescription::new(Primaries::BT709, TransferCurve::Bt1886);
    let (white, black) = (100_f64.powf(1.0 / 2.4), 0.01_f64.powf(1.0 / 2.4));
    check("hdr=off", 8, described(video), |values| {
        let light = values
            .map(|value| (white - black).powf(2.4) * (value + black / (white - black)).powf(2.4));
        light.map(|light| to_srgb(WHITE * (light - 0.01) / 99.99))
    });
}

#[test]
fn a_limited_range_is_stretched() {
    let mut color = SurfaceColor::default();
    color.representation = Some(ColorRepresentation {
        coefficients: Coefficients::Identity,
        range: ColorRange::Limited,
    });
    check("hdr=off", 8, color, |values| {
        values.map(|value| ((value * 255.0 - 16.0) / 219.0).clamp(0.0, 1.0))
    });
}

#[test]
fn content_of_any_brightness_keeps_its_white_and_its_order_and_stays_below_the_peak() {
    let greys: Vec<u32> = (0..1024).map(|grey| grey * 0x10_0401).collect();
    for renderer in RENDERERS {
        let mut screen = Screen::new(renderer);
        screen.set("hdr=on,max=400");
        let ramp = bitmap((0, 0), WIDTH as i32, Fourcc::Xbgr2101010, &greys);
        screen.describe(ramp.id(), hdr10(None));
        screen.rig.compositor().bitmaps.push(ramp);
        let picture = screen.picture();
        let shown: Vec<u32> = (0..1024)
            .map(|grey| codes(picture.at(grey % WIDTH, grey / WIDTH), 10)[1])
            .collect();
        assert!(shown.is_sorted(), "{renderer:?}: {shown:?}");
        assert_eq!(shown[..=594], Vec::from_iter(0..=594), "{renderer:?}");
        assert_eq!(shown[1023], (to_pq(400.0) * 1023.0).round() as u32);
    }
}
