//! Values as people write them: each means what it says, or is refused with an honest hint.

use headway_output_manager::{
    Change, Config, Head, HeadId, HeadState, Key, Mode, Settings, WantedState,
    internal::{Policy, arrange},
};

/// One line of a section in normal form, or the cause of its refusal.
fn read(line: &str) -> Result<String, String> {
    let text = format!("[output.DP-1]\n{line}");
    let config = Config::parse(text.as_bytes(), "test").map_err(|error| error.cause)?;
    let normal = config.to_string();
    assert_eq!(Config::parse(normal.as_bytes(), "test"), Ok(config));
    Ok(normal.lines().last().unwrap().replace('"', ""))
}

#[test]
fn every_character_counts() {
    for (line, expected) in [
        ("transform = -90", "transform = 270"),
        ("transform = '−270°'", "transform = 90"),
        ("transform = 'Flipped 90'", "transform = flipped-90"),
        ("scale = '3/2'", "scale = 1.5"),
        ("position = '(-5, 7)'", "position = -5,7"),
        ("mode = '1920x1080-75'", "mode = 1920x1080@75"),
        ("mode = '1920x1080-24@75'", "mode = 1920x1080@75"),
        ("subconnector = 'S-Video'", "subconnector = SVIDEO"),
        ("overlays = 'none'", "overlays = off"),
        ("max-bpc = 'auto'", "max-bpc = auto"),
        ("scaling = 'none'", "scaling = none"),
        ("colorspace = 'none'", "colorspace = none"),
    ] {
        assert_eq!(read(line).as_deref(), Ok(expected));
    }
    for line in [
        "transform = '1-80'",
        "transform = '9 0'",
        "transform = '90-'",
        "transform = '--90'",
        "transform = 'flipped--90'",
        "transform = 'flipped -90'",
        "enabled = -1",
        "enabled = 'none'",
        "hdcp-type = -1",
        "hdr = '-1'",
        "hdr = 'on max=600 max=700'",
        "scale = '2xx'",
        "scale = '1/0'",
        "hue = '50%%'",
        "position = '1,,2'",
        "position = 'x1x2'",
        "position = '(1,2'",
        "mode = '1920x1080-75@60'",
        "mode = '65 1024 1048 1184 1344 768 771 777 806 (48 kHz) nonsense'",
    ] {
        assert!(read(line).is_err(), "{line} is read as {:?}", read(line));
    }
}

#[test]
fn a_hint_names_the_word_that_was_meant_or_none() {
    for (line, expected) in [
        ("transform = 'inverted'", Some("180")),
        ("transform = 'left'", Some("90")),
        ("transform = 'flip'", Some("flipped")),
        ("transform = 'fliped-90'", Some("flipped-90")),
        ("transform = 'flipped-80'", None),
        ("transform = 'portrait'", None),
        ("transform = 120", None),
        ("vrr = 'on-demand'", None),
        ("hdr = 'hgl'", Some("hlg")),
        ("rotate = 90", Some("transform")),
        ("refresh_rate = 60", Some("mode")),
        ("postion = '0,0'", Some("position")),
        ("primary = true", None),
        ("model = 'X'", None),
        ("margin = 5", None),
        ("scale_filter = 'nearest'", None),
        ("[monitor.DP-2]", None),
        ("[ouput.DP-2]", Some("output")),
    ] {
        let cause = read(line).unwrap_err();
        let guess = cause
            .split_once("did you mean ")
            .map(|(_, word)| word.trim_matches(['"', '?']));
        assert_eq!(guess, expected, "{cause}");
    }
}

#[test]
fn a_code_fence_in_the_file_is_named() {
    let pasted = b"```toml\n[output.eDP-1]\nscale = 2\n```\n";
    let error = headway_output_manager::Config::parse(pasted, "outputs.toml").unwrap_err();
    assert_eq!(error.line, Some(1));
    assert!(error.cause.contains("code fence"), "{error}");
}

#[test]
fn a_refusal_quotes_what_was_typed() {
    for typed in [
        "position = 0x1080",
        "mode = 0x1080",
        "scale = 1_000",
        "hue = 0o777",
    ] {
        let cause = read(typed).unwrap_err();
        assert!(!cause.contains("4224") && !cause.contains("511"), "{cause}");
        let (_, value) = typed.split_once(" = ").unwrap();
        assert!(cause.contains(value), "{cause}");
    }
}

/// A value that `key` takes, and that is not its default.
fn sample(key: Key) -> &'static str {
    match key {
        Key::Mode => "800x600",
        Key::Position => "5,5",
        Key::Mirror => "DP-2",
        Key::SdrBrightness => "300",
        _ => key.words().get(1).copied().unwrap_or("2"),
    }
}

/// What is wanted for DP-1 under the file's `settings`, after each of `values` is requested.
fn after_requests(settings: &Settings, key: Key, values: &[&str]) -> Option<String> {
    let heads = [1, 2].map(|id| {
        let mut head = Head::new(HeadId(id), format!("DP-{id}"));
        head.port.clone_from(&head.name);
        head
    });
    let heads = heads.each_ref();
    let mut policy = Policy::default();
    policy.set_config(Config::default().with_output("DP-1", settings.clone()));
    for value in values {
        let change = Change::with(HeadId(1), |settings| settings.set(key, value).unwrap());
        policy.record(&heads, &[change]).unwrap();
    }
    policy.wanted_states(&heads)[&HeadId(1)].settings.text(key)
}

#[test]
fn every_key_of_the_file_can_be_set_back() {
    for &key in Key::ALL {
        let mut file = Settings::default();
        file.set(key, sample(key)).unwrap();
        assert!(after_requests(&file, key, &[]).is_some());
        // `Default` is one of the colour spaces.
        let word = if key == Key::Colorspace {
            "none"
        } else {
            "default"
        };
        let expected = (key == Key::Power).then(|| "on".to_owned());
        assert_eq!(after_requests(&file, key, &[word]), expected, "{key}");
    }
}

#[test]
fn default_takes_a_request_back_and_auto_passes_the_file() {
    let mut file = Settings::default();
    file.set(Key::Scale, "2").unwrap();
    for (values, expected) in [
        (&["3", "default"][..], Some("2")),
        (&["3", "auto"], None),
        (&["default", "default"], None),
        (&["auto", "3", "default"], Some("2")),
    ] {
        let scale = after_requests(&file, Key::Scale, values);
        assert_eq!(scale.as_deref(), expected, "{values:?}");
    }
}

/// Arranges 2560x1600 monitors, each with a scale and a position.
fn arranged(settings: &[(&str, &str)]) -> Vec<HeadState> {
    let head = Head::new(HeadId(1), "DP-1");
    let mode = Mode::cvt(2560, 1600, 60_000).unwrap();
    let mut states = Vec::new();
    for (scale, position) in settings {
        let mut wanted = WantedState::default();
        wanted.settings.set(Key::Scale, scale).unwrap();
        wanted.settings.set(Key::Position, position).unwrap();
        states.push(wanted);
    }
    arrange(&Vec::from_iter(
        states.iter().map(|wanted| (&head, mode, wanted)),
    ))
}

#[test]
fn neighbours_that_were_placed_by_a_rounded_scale_touch() {
    for (settings, expected) in [
        (&[("1.6", "0,0"), ("1", "1600,0")][..], (1600, 0)),
        (&[("1.6015625", "0,0"), ("1", "1598,0")], (1600, 0)),
        (&[("1.6", "0,0"), ("1", "0,999")], (0, 1000)),
        (&[("1.33", "0,0"), ("1", "1928,0")], (1920, 0)),
        (&[("4/3", "0,0"), ("1", "1921,0")], (1920, 0)),
        (
            &[("1.6", "0,0"), ("2", "1598,0"), ("1", "2878,0")],
            (2880, 0),
        ),
        // These are meant as they are.
        (&[("1.6", "0,0"), ("1", "1601,0")], (1601, 0)),
        (&[("1.6", "0,0"), ("1", "1598,2000")], (1598, 2000)),
        (&[("1.5", "0,0"), ("1", "1706,0")], (1706, 0)),
    ] {
        let position = arranged(settings).last().unwrap().position;
        assert_eq!((position.x, position.y), expected, "{settings:?}");
    }
}
