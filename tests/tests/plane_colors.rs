//! YCbCr and colour pipelines on the planes of a simulated card.

use headway_backend::sim::{CardSpec, PlaneSpec, PlaneType, PropertySpec, SimCard};
use headway_output_manager::{
    ColorDescription, ColorRange, ColorRepresentation, Primaries, PropertyValues, SurfaceColor,
    TransferCurve,
    internal::{ColorOp, ColorOpKind, NamedCurve},
};
use headway_tests::{
    color::{self, Rgb},
    rig::{Card, Lender, Rig, Sprite},
    scenarios::{planes::SCREEN, *},
    ycbcr::Ycbcr,
};
use rustix::io::Errno;
use smithay::{
    backend::allocator::Fourcc, reexports::wayland_server::protocol::wl_buffer::WlBuffer,
};
use std::{sync::Arc, time::Duration};

const OUTPUT: &str = "HDMI-A-1";
const ORANGE: u32 = 0xe08020;
const ENCODINGS: [&str; 3] = [
    "ITU-R BT.601 YCbCr",
    "ITU-R BT.709 YCbCr",
    "ITU-R BT.2020 YCbCr",
];

/// That of amdgpu, up to its 3D LUT.
fn pipeline() -> Vec<ColorOp> {
    let curves = |which: usize| NamedCurve::PAIRS.map(|pair| pair[which]).into();
    let kinds = [
        ColorOpKind::Curve(curves(0)),
        ColorOpKind::Multiplier,
        ColorOpKind::Matrix,
        ColorOpKind::Curve(curves(1)),
        ColorOpKind::Lut(4096),
        ColorOpKind::Other,
    ];
    let op = |kind| ColorOp {
        kind,
        can_bypass: true,
    };
    kinds.map(op).into()
}

fn choice(names: &[&str]) -> PropertySpec {
    let entries = (0..).zip(names.iter().map(|name| name.to_string()));
    let mut property = PropertySpec::default();
    property.takes = Some(PropertyValues::Names(entries.collect()));
    property
}

/// One output whose primary and overlay planes take NV12, and one sprite that fills it.
struct Stage {
    rig: Rig,
    card: Card,
    sim: SimCard,
    client: Lender,
}

impl Stage {
    fn new(encodings: &[&str], pipeline: &[ColorOp]) -> Stage {
        let mut spec = CardSpec::new(1, &[1]).connector("HDMI-A", 1, Some(hdr_monitor(1)));
        for kind in [PlaneType::Primary, PlaneType::Overlay] {
            let mut plane = PlaneSpec::new(kind, 1);
            let more = [Fourcc::Nv12, Fourcc::Xbgr16161616f];
            plane.formats.extend(more.map(|format| format as u32));
            plane.modifiers.insert(0, plane.formats.clone());
            let ranges = choice(&["YCbCr limited range", "YCbCr full range"]);
            plane.properties.insert("COLOR_RANGE".into(), ranges);
            plane
                .properties
                .insert("COLOR_ENCODING".into(), choice(encodings));
            plane.color_pipeline = pipeline.to_vec();
            spec.planes.push(plane);
        }
        let mut rig = Rig::simulated();
        rig.options.manages_color = true;
        let card = rig.start_with(&spec);
        let Card::Sim(sim) = card.clone() else {
            unreachable!("the rig is simulated");
        };
        rig.show(|sprites| sprites.push(Sprite::new((0, 0), SCREEN, ORANGE)));
        Stage {
            client: rig.lender(),
            rig,
            card,
            sim,
        }
    }

    fn orange(&self, format: Fourcc) -> WlBuffer {
        self.client.buffer(&self.card, SCREEN, ORANGE, format)
    }

    fn describe(
        &mut self,
        space: Option<(Primaries, TransferCurve)>,
        representation: Option<ColorRepresentation>,
    ) {
        let mut color = SurfaceColor::default();
        color.description =
            space.map(|(primaries, curve)| Arc::new(ColorDescription::new(primaries, curve)));
        color.representation = representation;
        let compositor = self.rig.compositor();
        let sprite = compositor.sprites[0].id.clone();
        compositor.backend.set_element_color(sprite, color);
    }

    /// Shows a buffer, and returns why it is composed, or nothing.
    #[track_caller]
    fn show(&mut self, buffer: &WlBuffer) -> String {
        self.rig.show(|sprites| sprites[0].attach(buffer));
        self.rig.stats().surfaces.remove(0).why.unwrap_or_default()
    }

    /// Asserts that a plane puts out a colour, to within 2 codes in 10 bits.
    #[track_caller]
    fn expect(&self, plane: PlaneType, expected: Rgb) {
        let shown = self.sim.plane_color(0, plane).unwrap();
        let is_near = (0..3).all(|index| (shown[index] - expected[index]).abs() < 2.0 / 1023.0);
        assert!(is_near, "{shown:?} is not {expected:?}");
    }
}

fn orange() -> Rgb {
    color::codes(ORANGE, 8).map(|code| f64::from(code) / 255.0)
}

fn p3_in_srgb(values: Rgb) -> Rgb {
    color::mix(color::P3_TO_BT709, values.map(color::from_srgb)).map(color::to_srgb)
}

const P3: Option<(Primaries, TransferCurve)> = Some((Primaries::DISPLAY_P3, TransferCurve::Srgb));

#[test]
fn a_video_plane_gets_the_encoding_and_the_range_of_its_surface() {
    let mut stage = Stage::new(&ENCODINGS, &[]);
    let codes = [120, 90, 170];
    let video = stage.client.nv12(SCREEN, codes);
    let rendered = stage.rig.stats().rendered;
    let told = Ycbcr::all(8)
        .into_iter()
        .map(|ycbcr| (Some(ycbcr.representation()), ycbcr));
    for (representation, ycbcr) in told.chain([(None, Ycbcr::all(8)[0])]) {
        stage.describe(None, representation);
        assert_eq!(stage.show(&video), "");
        stage.expect(PlaneType::Primary, ycbcr.rgb(codes.map(u16::from)));
    }
    assert_eq!(stage.rig.stats().rendered, rendered);
    stage.rig.finish();
}

#[test]
fn a_surface_is_composed_with_the_reason_if_no_plane_can_give_it_its_colours() {
    let limited_rgb = ColorRepresentation {
        range: ColorRange::Limited,
        ..ColorRepresentation::RGB
    };
    let bt2020 = Ycbcr::all(8)[4].representation();
    let hlg = Some((Primaries::BT2020, TransferCurve::Hlg));
    #[rustfmt::skip]
    let rows = [
        (pipeline(), Fourcc::Nv12, None, Some(bt2020), "lacks its YCbCr encoding"),
        (pipeline(), Fourcc::Xrgb8888, None, Some(limited_rgb), "limited range"),
        (Vec::new(), Fourcc::Xrgb8888, P3, None, "has no colour pipeline"),
        (pipeline(), Fourcc::Xrgb8888, hlg, None, "pipeline cannot"),
        (pipeline(), Fourcc::Xbgr16161616f, P3, None, "floats"),
    ];
    for (pipeline, format, space, representation, reason) in rows {
        let mut stage = Stage::new(&ENCODINGS[..2], &pipeline);
        let buffer = match format {
            Fourcc::Nv12 => stage.client.nv12(SCREEN, [128; 3]),
            _ => stage.orange(format),
        };
        stage.describe(space, representation);
        let why = stage.show(&buffer);
        assert!(why.contains(reason), "{why:?} is not {reason:?}");
        assert_eq!(stage.rig.stats().refusals, 0);
        stage.rig.finish();
    }
}

#[test]
fn a_pipeline_gives_the_colours_that_composition_gives() {
    for (words, space, bits, expected) in [
        ("hdr=off", P3, 8, p3_in_srgb(orange())),
        ("hdr=on", None, 10, color::srgb_in_hdr10(orange())),
    ] {
        let mut stage = Stage::new(&ENCODINGS, &pipeline());
        stage.rig.set(OUTPUT, words).unwrap();
        stage.describe(space, None);
        let buffer = stage.orange(Fourcc::Xrgb8888);
        assert_eq!(stage.show(&buffer), "");
        stage.expect(PlaneType::Primary, expected);

        stage.rig.set(OUTPUT, "direct-scanout=off").unwrap();
        assert_ne!(stage.show(&buffer), "");
        color::assert_near(stage.card.raw_corner(0), bits, expected, words);
        let has_a_pipeline = stage.sim.has_color_pipeline();
        assert!(!has_a_pipeline, "our own buffer is converted twice");
        stage.rig.set(OUTPUT, "hdr=off").unwrap();
        stage.rig.finish();
    }
}

#[test]
fn the_commit_that_ends_hdr_ends_the_conversion_to_it() {
    let mut stage = Stage::new(&ENCODINGS, &pipeline());
    stage.rig.set(OUTPUT, "hdr=on").unwrap();
    stage.show(&stage.orange(Fourcc::Xrgb8888));
    assert!(stage.sim.has_color_pipeline());
    stage.rig.set(OUTPUT, "hdr=off").unwrap();
    stage.expect(PlaneType::Primary, orange());
    stage.rig.finish();
}

#[test]
fn a_steady_frame_keeps_its_pipeline_and_makes_no_blob() {
    let mut stage = Stage::new(&ENCODINGS, &pipeline());
    stage
        .card
        .set_faults(|faults| faults.forgets_colorops = true);
    let (ycbcr, codes) = (Ycbcr::all(8)[2], [120, 90, 170]);
    let videos = [(); 2].map(|()| stage.client.nv12(SCREEN, codes));
    stage.describe(P3, Some(ycbcr.representation()));
    for video in &videos {
        stage.show(video);
    }
    let before = (stage.card.report().creations, stage.rig.stats().rendered);
    for video in videos.iter().cycle().take(4) {
        assert_eq!(stage.show(video), "");
        let expected = p3_in_srgb(ycbcr.rgb(codes.map(u16::from)));
        stage.expect(PlaneType::Primary, expected);
    }
    assert_eq!(
        (stage.card.report().creations, stage.rig.stats().rendered),
        before
    );

    // A description can change with no new buffer.
    stage.describe(None, Some(ycbcr.representation()));
    stage.rig.show(|_| {});
    stage.expect(PlaneType::Primary, ycbcr.rgb(codes.map(u16::from)));
    stage.rig.finish();
}

#[test]
fn an_overlay_converts_only_what_is_opaque_and_is_left_with_no_pipeline() {
    let mut stage = Stage::new(&ENCODINGS, &pipeline());
    let size = (320, 200);
    let buffer = stage
        .client
        .buffer(&stage.card, size, ORANGE, Fourcc::Argb8888);
    stage.rig.show(|sprites| sprites[0].area.size = size.into());
    stage.describe(P3, None);
    stage.show(&buffer);
    assert_eq!(stage.show(&buffer), "");
    stage.expect(PlaneType::Overlay, p3_in_srgb(orange()));

    stage.rig.compositor().sprites[0].is_opaque = false;
    assert!(stage.show(&buffer).contains("not opaque"));
    assert_eq!(stage.card.port(0).overlay, None);
    assert!(!stage.sim.has_color_pipeline());
    stage.rig.finish();
}

#[test]
fn an_output_that_goes_dark_leaves_no_pipeline() {
    let mut stage = Stage::new(&ENCODINGS, &pipeline());
    stage.describe(P3, None);
    stage.show(&stage.orange(Fourcc::Xrgb8888));
    assert!(stage.sim.has_color_pipeline());
    stage.card.unplug(0);
    stage.rig.expect(&stage.card, &[]);
    assert!(!stage.sim.has_color_pipeline());
    stage.rig.finish();
}

#[test]
fn a_refused_pipeline_costs_only_that_conversion_its_plane_for_a_while() {
    let mut stage = Stage::new(&ENCODINGS, &pipeline());
    let buffer = stage.orange(Fourcc::Xrgb8888);
    assert_eq!(stage.show(&buffer), "");
    stage
        .card
        .set_faults(|faults| faults.flips = fail(1, Errno::INVAL));
    stage.describe(P3, None);
    assert!(stage.show(&buffer).contains("kernel refused"));
    let composed = stage.card.raw_corner(0);
    color::assert_near(composed, 8, p3_in_srgb(orange()), "composed");

    stage.describe(None, None);
    assert_eq!(stage.show(&buffer), "");
    stage.expect(PlaneType::Primary, orange());

    stage.rig.run(Duration::from_secs(6));
    stage.describe(P3, None);
    assert_eq!(stage.show(&buffer), "");
    stage.expect(PlaneType::Primary, p3_in_srgb(orange()));
    assert_eq!(faults_seen(&mut stage.rig, |_| true), 0);
    stage.rig.finish();
}
