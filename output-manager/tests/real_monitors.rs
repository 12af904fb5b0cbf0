//! Names, patterns and defaults, on EDIDs that are built here with the oddities of real ones.

use headway_output_manager::{
    Config, ConnectorKind, Edid, Head, HeadId, Mode, Monitor,
    internal::{Policy, StoredLayouts, default_scale},
};

const NAME: u8 = 0xfc;
const SERIAL: u8 = 0xff;

/// A base block under construction. Nothing here minds its checksum.
struct Base(Vec<u8>);

impl Base {
    fn new(vendor: &str, product: u16, serial_number: u32) -> Base {
        let mut letters = 0u16;
        for letter in vendor.bytes() {
            letters = (letters << 5) | u16::from(letter & 0x1f);
        }
        let mut bytes = vec![0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];
        bytes.extend(letters.to_be_bytes());
        bytes.extend(product.to_le_bytes());
        bytes.extend(serial_number.to_le_bytes());
        bytes.extend([1, 30, 1, 4]);
        bytes.resize(54, 0);
        Base(bytes)
    }

    fn descriptor(mut self, start: &[u8], padding: u8) -> Base {
        let end = self.0.len() + 18;
        self.0.extend(start);
        self.0.resize(end, padding);
        self
    }

    fn text(self, tag: u8, text: &[u8]) -> Base {
        self.descriptor(&[&[0, 0, 0, tag, 0], text, b"\n"].concat(), b' ')
    }

    /// A detailed timing of 1920x1080 that states this size.
    fn timing(self, (width, height): (u16, u16)) -> Base {
        let mut bytes = vec![
            2, 0x3a, 0x80, 0x18, 0x71, 0x38, 0x2d, 0x40, 0x58, 0x2c, 0x45, 0,
        ];
        let high_bits = ((width >> 8) << 4) | (height >> 8);
        bytes.extend([width as u8, height as u8, high_bits as u8]);
        self.descriptor(&bytes, 0)
    }

    /// Refresh rates in Hz, line rates in kHz, and the clock in tens of MHz.
    fn range(self, limits: [u8; 5]) -> Base {
        self.descriptor(&[&[0, 0, 0, 0xfd, 0], &limits[..], &[1]].concat(), 0)
    }

    fn finish(self, extension: &[u8]) -> Vec<u8> {
        let mut bytes = self.0;
        bytes.resize(128, 0);
        if !extension.is_empty() {
            bytes[126] = 1;
            bytes.extend(extension);
            bytes.resize(256, 0);
        }
        bytes
    }
}

fn television() -> Vec<u8> {
    Base::new("GSM", 2, 0x0101_0101)
        .text(NAME, b"LG TV")
        .finish(&[])
}

fn head(kind: &str, edid: &[u8]) -> Head {
    let mut head = Head::new(HeadId(1), format!("{kind}-1"));
    head.kind = ConnectorKind::from_name(kind).unwrap();
    head.port = format!("card/{kind}-1");
    head.edid = edid.into();
    head.monitor = Monitor::from_edid(edid);
    head
}

fn cvt(width: u32, height: u32, hertz: u32) -> Mode {
    Mode::cvt(width, height, hertz * 1000).unwrap()
}

fn vic(code: u8) -> Mode {
    Mode::from_vic(code).unwrap()
}

#[test]
fn names_are_those_of_sway() {
    let panel = Base::new("AUO", 0x1a3d, 0);
    let unlisted = Base::new("HDW", 1, 7).text(NAME, b"").text(NAME, b"Second");
    let odd = Base::new("DEL", 1, 7)
        .text(NAME, b"Caf\xe9 ")
        .text(SERIAL, b" 12");
    for (edid, expected) in [
        (television(), "LG Electronics|LG TV|0x01010101"),
        (panel.finish(&[]), "AU Optronics|0x1A3D|"),
        (unlisted.finish(&[]), "HDW|Second|0x00000007"),
        (odd.finish(&[]), r"Dell Inc.|Caf\xe9 | 12"),
    ] {
        let monitor = Monitor::from_edid(&edid);
        let parts = [monitor.make, monitor.model, monitor.serial].map(Option::unwrap_or_default);
        assert_eq!(parts.join("|"), expected, "was hwdata there for the build?");
    }
}

fn matches(pattern: &str, edid: &[u8]) -> bool {
    let head = head("DP", edid);
    let text = format!("[output.'{pattern}']\nscale = 2");
    let mut policy = Policy::default();
    policy.set_config(Config::parse(text.as_bytes(), "test").unwrap());
    let is_applied = policy.wanted_states(&[&head])[&head.id].settings.scale == Some(2.0);
    assert_eq!(policy.sections_of("DP-1").len(), usize::from(is_applied));
    assert_eq!(
        policy.unmatched_sections(&[&head]).len(),
        usize::from(!is_applied)
    );
    is_applied
}

#[test]
fn descriptions_from_other_programs_match_their_monitor_and_no_other() {
    let panel = Base::new("BOE", 0x0a1b, 0).finish(&[]);
    let comma = Base::new("RHT", 1, 0)
        .text(NAME, b"Screen")
        .text(SERIAL, b"S1");
    let unlisted = Base::new("HDW", 1, 7).text(NAME, b"Caf\xe9");
    let monitors: [(Vec<u8>, &[&str]); 5] = [
        (
            panel,
            &[
                "BOE 0x0A1B Unknown",
                "BOE 0x0A1B",
                "BOE 0x0A1B (DP-1)",
                "BOE - 0x0A1B - DP-1",
                "desc:BOE 0x0A1B",
                "BOE 0x0A1B 0x00000000",
                "Unknown 0x0A1B 0x00000000",
                "BOE * Unknown",
            ],
        ),
        (
            television(),
            &[
                "LG Electronics LG TV 0x01010101",
                "LG Electronics LG TV 0x01010101 (DP-1 via HDMI)",
                "desc: LG Electronics LG",
                "PNP(GSM) LG TV 0x01010101",
                "Goldstar Company Ltd LG TV 0x00000101",
                "Goldstar Company Ltd LG TV",
                "Goldstar*TV",
            ],
        ),
        (
            comma.finish(&[]),
            &[
                "Red Hat, Inc. Screen S1",
                "desc:Red Hat Inc. Screen S1",
                "Screen S[0-9]",
            ],
        ),
        (
            unlisted.finish(&[]),
            &[
                r"PNP(HDW) Caf\xe9 0x00000007",
                r"HDW Caf\xe9 0x00000007",
                "HDW Caf?",
            ],
        ),
        (
            Vec::new(),
            &[
                "Unknown Unknown Unknown",
                "Unknown - Unknown - DP-1",
                "Unknown*",
            ],
        ),
    ];
    for (own, patterns) in &monitors {
        for pattern in *patterns {
            for (edid, _) in &monitors {
                assert_eq!(matches(pattern, edid), edid == own, "{pattern}");
            }
        }
    }
    for pattern in [
        "LG Electronics LG TV 0x01010102",
        "LG Electronics LG TV 0x01010101 (DP-2)",
        "LG Electronics LG",
        "desc:LG TV",
        "Unknown",
    ] {
        assert!(!matches(pattern, &television()), "{pattern}");
    }
}

#[test]
fn a_layout_under_the_old_names_is_recalled_on_any_port() {
    let odd = Base::new("AUO", 1, 0).text(NAME, b" Caf\xe9 ").finish(&[]);
    for (edid, names) in [
        (
            television(),
            "make = 'Goldstar Company Ltd'\nmodel = 'LG TV'",
        ),
        (odd, "make = 'DO NOT USE - AUO'\nmodel = 'Caf?'"),
    ] {
        let file = format!(
            "version = 1\n[[layout]]\n[[layout.output]]\n{names}\n\
             port = 'card/DP-7'\nname = 'DP-7'\nsettings = {{ scale = '2' }}"
        );
        let mut policy = Policy::remembering(StoredLayouts::from_file(file.as_bytes()).unwrap());
        let head = head("DP", &edid);
        let wanted = policy.wanted_states(&[&head]);
        assert_eq!(wanted[&head.id].settings.scale, Some(2.0), "{names}");
    }
}

#[test]
fn the_default_mode_is_progressive_and_at_a_full_rate() {
    let [i60, i50, p60, p50, p24, p720, p480] = [5, 20, 16, 31, 32, 4, 3].map(vic);
    let [uhd30, uhd60, uhd120] = [95, 97, 118].map(vic);
    let at = |hertz| cvt(1920, 1200, hertz);
    // A CTA block that lists 1080p50, and 2160p60 only in 4:2:0.
    let cta = [2, 3, 9, 0, 0x41, 31, 0xe2, 14, 97];
    // The first mode is the preferred one.
    for (kind, extension, modes, expected) in [
        ("HDMI-A", &[][..], vec![i60, p720, p50, p60, uhd60], p60),
        (
            "HDMI-A",
            &[],
            vec![i60, p24, cvt(1280, 1024, 60), p720],
            p720,
        ),
        ("HDMI-A", &[], vec![i60, p480], i60),
        ("HDMI-A", &cta, vec![i50, p60, p50], p50),
        ("HDMI-A", &cta, vec![p50, p60], p50),
        ("HDMI-A", &[], vec![uhd30, uhd120, uhd60], uhd60),
        ("HDMI-A", &cta, vec![uhd30, uhd60, p60], uhd30),
        ("DP", &[], vec![at(50), at(60)], at(60)),
        ("DP", &[], vec![at(60), at(144)], at(60)),
        ("eDP", &[], vec![at(40), at(60)], at(60)),
        ("eDP", &[], vec![at(60), at(165)], at(165)),
        ("eDP", &[], vec![at(48), cvt(1280, 800, 60)], at(48)),
    ] {
        let mut head = head(kind, &Base::new("DEL", 1, 1).finish(extension));
        head.preferred = Some(modes[0]);
        head.modes = modes;
        assert_eq!(
            head.default_mode(),
            Some(expected),
            "{kind} {}",
            head.modes[0]
        );
    }
}

#[test]
fn the_default_scale_comes_from_the_size_that_is_plausible() {
    let uhd = (3840, 2160);
    // DisplayID 2.0's display parameters, with 597.0 by 336.0 mm.
    let display_id = [0x70, 0x20, 11, 0, 0, 0x21, 0, 8, 0x52, 0x17, 0x20, 0x0d];
    for (kind, pixels, header, timing, extension, expected) in [
        (
            "HDMI-A",
            (1360, 768),
            Some((70, 40)),
            (700, 394),
            &[][..],
            1.0,
        ),
        ("eDP", (1360, 768), Some((70, 40)), (700, 394), &[], 1.0),
        ("HDMI-A", (1360, 768), Some((70, 40)), (0, 0), &[], 1.0),
        ("DP", uhd, Some((600, 340)), (60, 34), &[], 1.5),
        ("DP", uhd, Some((600, 340)), (1920, 1080), &[], 1.5),
        ("DP", uhd, Some((160, 90)), (597, 336), &[], 1.5),
        ("DP", uhd, Some((1600, 900)), (597, 336), &[], 1.5),
        ("DP", uhd, Some((340, 340)), (597, 336), &[], 1.5),
        ("DP", (3840, 1024), Some((410, 310)), (0, 0), &[], 1.0),
        ("DP", uhd, None, (597, 336), &[], 1.5),
        ("DP", uhd, None, (16, 9), &display_id, 1.5),
        ("DP", uhd, None, (16, 9), &[], 1.0),
    ] {
        let edid = Base::new("DEL", 1, 1).timing(timing).finish(extension);
        let mut head = head(kind, &edid);
        head.physical_size = header;
        let scale = default_scale(&head, cvt(pixels.0, pixels.1, 60));
        assert_eq!(scale.factor(), expected, "{kind} {header:?} {timing:?}");
    }
}

#[test]
fn a_mode_beyond_the_stated_range_gets_a_warning() {
    let edid = |limits| Base::new("DEL", 1, 1).range(limits).finish(&[]);
    let warning = |limits, mode| Edid::parse(&edid(limits)).range_warning(&mode);
    let limits = [50, 60, 40, 70, 15];
    for (mode, excess) in [
        (cvt(800, 600, 75), "with 75 Hz,"),
        (cvt(1920, 1080, 40), "with 40 Hz,"),
        (cvt(640, 480, 60), "with a line rate of 30 kHz,"),
        (cvt(1920, 1080, 60), "with a clock of 173 MHz,"),
    ] {
        let text = warning(limits, mode).unwrap();
        assert!(
            text.contains("(50-60 Hz, 40-70 kHz, up to 150 MHz)"),
            "{text}"
        );
        assert!(text.contains(excess), "{text}");
    }
    for limits in [limits, [48, 60, 160, 160, 60], [0; 5]] {
        assert_eq!(warning(limits, vic(16)), None, "{limits:?}");
    }

    let mut head = head("DP", &edid(limits));
    assert!(head.range_warning(vic(97)).is_some());
    head.modes.push(vic(97));
    assert_eq!(head.range_warning(vic(97)), None);
}
