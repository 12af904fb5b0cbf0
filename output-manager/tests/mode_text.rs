//! Modes as text: what is accepted, what it means, and what is refused.

use headway_output_manager::{
    AspectRatio, Mode, ModeRequest, Stereo, Timing, internal::parse_video_options,
};
use proptest::{
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};

const LINE: &str = "83.50 1280 1352 1480 1680 800 803 809 831 -hsync +vsync";

/// Normal forms, each with other ways to write it.
const FORMS: &[(&str, &[&str])] = &[
    ("preferred", &[" Preferred\r\n"]),
    (
        "1920x1080",
        &[
            "1920X1080",
            "1920×1080",
            " 1920 x 1080 ",
            "1920x1080-24",
            "video=1920x1080",
        ],
    ),
    (
        "1920x1080@60",
        &[
            "1920x1080 @ 60Hz",
            "1920x1080 60 HZ",
            "1920x1080_60.00",
            "VIDEO=HDMI-A-1:1920x1080-32@60",
        ],
    ),
    (
        "1920x1080@59.94",
        &["1920x1080@59,94", "1920x1080@59.9401Hz"],
    ),
    (
        "1920x1080i@60",
        &["1920x1080I60", "1920x1080@60i", "1920x1080@60 interlaced"],
    ),
    ("1920x1080p@60", &["1920x1080p60", "1920X1080P 60 hz"]),
    ("1024x768 cvt", &["1024x768M"]),
    ("1024x768 cvt margins", &["1024x768m", "1024x768Mm"]),
    ("1024x768@60 cvt", &["1024x768M@60", "1024x768m@60"]),
    (
        "1024x768i@60 cvt margins",
        &["1024x768M@60im", "1024X768M@60IM"],
    ),
    (
        "1024x768@60 cvt-rb",
        &["1024x768MR@60", "1024x768mr-24@60", "1024x768R@60"],
    ),
    ("1024x768@60 cvt-rb2", &["1024x768 60Hz CVT-RB2"]),
    ("1024x768 gtf", &["1024x768 GTF"]),
    ("720x576 16:9", &["DP-1:720x576  16:9"]),
    (
        "320x240@60 doublescan top-and-bottom 4:3",
        &["320x240@60 4:3 Top-And-Bottom DoubleScan"],
    ),
    ("NTSC-J", &["ntsc-j", "video=Composite-1:NTSC-J-24"]),
    ("PAL", &["pal-24"]),
    (
        LINE,
        &[
            "Modeline \"a b\"  83.5 1280 1352 1480 1680  800 803 809 831  -HSync +Vsync",
            "# 1280x800 59.81 Hz\r\nModeline \"1280x800_60.00\" 83.50 1280 1352 1480 1680 800 803 809 831 -hsync +vsync\r\n",
            "# 1280x800 (CVT) Modeline 1280x800_60.00 83.50 1280 1352 1480 1680 800 803 809 831 -hsync +vsync",
            "\"1280x800\"x59.8 83.50 1280 1352 1480 1680 800 803 809 831 -hsync +vsync (49.7 kHz e)",
        ],
    ),
    (
        "listed 83.50 1280 1352 1480 1680 800 803 809 831",
        &["LISTED modeline 83.5 1280 1352 1480 1680 800 803 809 831"],
    ),
];

fn parse(text: &str) -> ModeRequest {
    text.parse()
        .unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

#[test]
fn every_spelling_has_its_normal_form() {
    for (normal, spellings) in FORMS {
        for text in spellings.iter().chain([normal]) {
            assert_eq!(parse(text).to_string(), *normal, "{text:?}");
        }
    }
}

#[test]
fn a_refusal_names_the_cause_and_a_valid_example() {
    for (text, cause) in [
        ("", "empty"),
        ("big", "WIDTHxHEIGHT"),
        ("0x600", "16384"),
        ("99999999999999999999x600", "16384"),
        ("800x600@0", "2000 Hz"),
        ("800x600@60000", "2000 Hz"),
        ("800x600@-60", "no refresh rate"),
        ("800x600@NaN", "no refresh rate"),
        ("800x600 fast", "\"fast\""),
        ("800x600i@60p", "contradicts"),
        ("800x600ed", "contradicts"),
        ("800x600 gtf 4:3", "listed mode"),
        ("800x600e", "`enabled`"),
        ("800x600,rotate=90", "`transform`"),
        ("800x600,rotate=45", "0, 90, 180, 270"),
        ("800x600,spin", "the options are"),
        ("PAL@60", "no rate"),
        ("83.5 1280 1352 1480 1680 800", "too few"),
        ("83.5 1280 1200 1480 1680 800 803 809 831", "decrease"),
        ("83500 1280 1352 1480 1680 800 803 809 831", "MHz"),
        (
            "83.5 1280 1352 1480 1680 800 803 809 831 hsync",
            "no modeline flag",
        ),
    ] {
        let error = text.parse::<ModeRequest>().expect_err(text).to_string();
        assert!(error.contains(cause), "{text:?}: {error}");
        parse_video_options(error.split_once("for example: ").unwrap().1).unwrap();
    }
}

#[test]
fn the_rest_of_video_becomes_settings() {
    for (text, mode, settings) in [
        (
            "video=VGA-1:1280x1024@60me",
            "1280x1024@60 cvt margins",
            "enabled=on",
        ),
        ("video=LVDS-1:d", "preferred", "enabled=off"),
        (
            "800x600D,rotate=90,reflect_x",
            "800x600",
            "enabled=on transform=flipped-90",
        ),
        ("800x600,reflect_y", "800x600", "transform=flipped-180"),
        ("800x600,reflect_x,reflect_y", "800x600", "transform=180"),
        (
            "DSI-1:panel_orientation=right_side_up,rotate=180",
            "preferred",
            "transform=90",
        ),
        (
            "720x576i, margin_top = 8,TV_MODE=secam",
            "720x576i",
            "margin-top=8 tv-norm=SECAM",
        ),
        ("PAL-M", "PAL-M", "tv-norm=PAL-M"),
        ("NTSC,tv_mode=NTSC-443", "NTSC", "tv-norm=NTSC-443"),
    ] {
        let (request, found) = parse_video_options(text).unwrap();
        let found: Vec<String> = found
            .iter()
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        assert_eq!(
            (request.to_string().as_str(), found.join(" ").as_str()),
            (mode, settings)
        );
    }
}

/// 1920x1080 in many kinds, with the plain one last.
fn television() -> Vec<Mode> {
    let mode = |clock: &str, words: &str| {
        parse(&format!(
            "{clock} 1920 2008 2052 2200 1080 1084 1089 1125 {words}"
        ))
        .resolve(&[], None)
        .unwrap()
    };
    vec![
        mode("148.5", "frame-packing"),
        mode("148.5", "side-by-side-half 16:9"),
        mode("74.25", "interlace"),
        mode("297", "doublescan"),
        mode("148.5", "64:27"),
        mode("148.5", "16:9"),
        mode("148.352", "16:9"),
        mode("148.5", ""),
    ]
}

#[test]
fn a_listed_mode_is_picked_by_its_own_text() {
    let listed = television();
    assert_eq!(listed[1].stereo(), Some(Stereo::SideBySideHalf));
    assert_eq!(listed[1].aspect_ratio(), Some(AspectRatio::Wide));
    assert_eq!(listed[1].flags, 8 << 14 | 2 << 19);
    for mode in &listed {
        assert_eq!(
            parse(&mode.to_string()).resolve(&listed, Some(listed[5])),
            Some(*mode),
            "{mode}"
        );
    }
    assert_eq!(parse("1920x1080").resolve(&listed, None), Some(listed[7]));
}

#[test]
fn only_some_requests_get_computed_timings() {
    let listed = television();
    assert_eq!(
        parse("1920x1080@60 cvt").resolve(&listed, None),
        Mode::cvt(1920, 1080, 60_000)
    );
    assert_eq!(
        parse("1920x1080p60").resolve(&listed[..3], None),
        Mode::cvt(1920, 1080, 60_000)
    );
    assert_eq!(
        parse("1920x1080@60").resolve(&listed[..3], None),
        Some(listed[2])
    );
    assert_eq!(parse("1920x1080@60 4:3").resolve(&listed, None), None);
    assert_eq!(
        parse("PAL").resolve(&listed, None).unwrap().to_string(),
        "720x576i@50.00"
    );
    assert_eq!(
        parse("NTSC").resolve(&listed, None).unwrap().to_string(),
        "720x480i@59.94"
    );
    assert_eq!(
        ModeRequest::Listed(listed[7]).resolve(&listed, None),
        Some(listed[7])
    );
    assert_eq!(
        ModeRequest::Listed(listed[7]).resolve(&listed[6..7], None),
        Some(listed[6])
    );
    assert_eq!(
        ModeRequest::Listed(listed[7]).resolve(&listed[..4], None),
        None
    );
    assert_eq!(ModeRequest::Preferred.resolve(&[], None), None);
}

fn timing() -> impl Strategy<Value = Timing> {
    (1..=Mode::MAX_SIZE, [0..500u16, 0..500, 0..500]).prop_map(|(active, [front, sync, back])| {
        let sync_end = active + front + sync;
        Timing {
            active,
            sync_start: active + front,
            sync_end,
            total: sync_end + back,
        }
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 8192, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_modeline_loses_nothing(
        horizontal in timing(), vertical in timing(), clock_khz in 1..4_000_000u32,
        hskew in 0..3u16, vscan in 0..3u16, flags: u32,
    ) {
        let mode = Mode { clock_khz, horizontal, vertical, hskew, vscan, flags };
        for request in [ModeRequest::Exact(mode), ModeRequest::Listed(mode)] {
            prop_assert_eq!(request.to_string().parse().ok(), mode.is_sane().then_some(request));
        }
    }

    #[test]
    fn damaged_text_is_refused_in_one_line_or_has_a_normal_form(
        text in select(FORMS).prop_flat_map(|(_, spellings)| select(spellings)),
        edits in prop::collection::vec((any::<Index>(), 0..3usize, "[0-9xX×@:,.=\"# \n\x1bMRimpedé-]{0,3}"), 1..4),
    ) {
        let mut chars: Vec<char> = text.chars().collect();
        for (at, cut, insert) in edits {
            let at = at.index(chars.len() + 1);
            chars.splice(at..chars.len().min(at + cut), insert.chars());
        }
        match parse_video_options(&String::from_iter(chars)) {
            Ok((request, _)) => {
                prop_assert_eq!(request.to_string().parse(), Ok(request));
                prop_assert!(request.resolve(&television(), None).is_none_or(|mode| mode.is_sane()));
            }
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}
