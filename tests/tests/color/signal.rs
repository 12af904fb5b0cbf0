//! What the monitor is sent: the buffer's depth, the metadata, and when HDR is on.

use super::*;
use headway_output_manager::Explanation;
use headway_tests::{color::*, rig::Sprite, scenarios::hdr_monitor};
use std::time::Duration;

fn fullscreen(colour: u32) -> Sprite {
    let (width, height) = best().size();
    Sprite::new((0, 0), (width.into(), height.into()), colour)
}

impl Screen {
    /// The peak, the black in ten-thousandths, MaxCLL and MaxFALL that the monitor is sent.
    fn metadata(&mut self) -> Option<[u16; 4]> {
        self.rig.draw();
        let Card::Sim(card) = &self.card else {
            unreachable!("the rig is simulated");
        };
        let blob = card.blob(self.card.properties(0)["HDR_OUTPUT_METADATA"])?;
        Some([22, 24, 26, 28].map(|at| u16::from_ne_bytes([blob[at], blob[at + 1]])))
    }

    fn why(&mut self) -> String {
        let heads = self.rig.heads();
        format!("{:?}", Explanation::new(&heads[0], &heads, false))
    }
}

#[test]
fn a_card_with_no_ten_bits_shows_hdr_in_eight_and_says_so() {
    let mut spec = card_with_peak(PEAK_800);
    let mut plane = headway_backend::sim::PlaneSpec::new(PlaneType::Primary, 1);
    plane.formats = vec![Fourcc::Xrgb8888 as u32];
    plane.modifiers.clear();
    spec.planes = vec![plane];
    for renderer in RENDERERS {
        let mut screen = Screen::of(renderer, &spec);
        screen.rig.compositor().sprites = vec![fullscreen(0xff_ffff)];
        assert!(!screen.why().contains("8 bits"));
        screen.set("hdr=on");
        let picture = screen.picture();
        assert_eq!((picture.bits, codes(picture.at(9, 9), 8)), (8, [148; 3]));
        assert!(
            screen.why().contains("composed in 8 bits"),
            "{}",
            screen.why()
        );
    }
}

#[test]
fn missing_and_absurd_luminances_get_the_defaults() {
    for code in [0, 1, 255] {
        let mut screen = Screen::of(RendererKind::Pixman, &card_with_peak(code));
        screen.rig.compositor().sprites = vec![fullscreen(0xff_ffff)];
        screen.set("hdr=on");
        assert_eq!(screen.metadata(), Some([1000, 50, 1000, 1000]));
        assert_eq!(codes(screen.picture().at(9, 9), 10), [594; 3]);
        assert!(
            screen.why().contains("no believable peak"),
            "{}",
            screen.why()
        );
    }
}

#[test]
fn white_is_never_brighter_than_the_monitor() {
    let mut screen = Screen::new(RendererKind::Pixman);
    screen.rig.compositor().sprites = vec![fullscreen(0xff_ffff)];
    screen.set("hdr=on sdr-brightness=5000");
    assert_near(screen.picture().at(9, 9), 10, [to_pq(800.0); 3], "white");
}

#[test]
fn a_compositor_that_draws_pq_itself_is_not_converted() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card_with_peak(PEAK_800));
    let mut screen = Screen { rig, card };
    let white = fullscreen(0x94_94_94);
    screen.describe(
        white.id.clone(),
        ColorDescription::new(Primaries::BT709, TransferCurve::Linear),
    );
    screen.rig.compositor().sprites = vec![white];
    screen.set("hdr=on");
    assert_near(screen.picture().at(9, 9), 10, [148.0 / 255.0; 3], "white");
    assert_eq!(screen.card.port(0).centre, 0x94_94_94);
    for words in ["hdr=auto", "sdr-brightness=300"] {
        let refusal = screen.rig.set(NAME, words).unwrap_err().to_string();
        assert!(refusal.contains("manage colour"), "{refusal}");
    }
}

#[test]
fn auto_follows_a_fullscreen_film_and_sends_its_metadata() {
    let mut screen = Screen::new(RendererKind::Pixman);
    screen.set("hdr=auto");
    let mut film = Sprite::new((40, 40), (400, 300), 0x94_94_94);
    let mut content = hdr10(Some(700.0));
    content.target_luminance = Some((0.01, 1000.0));
    content.max_fall = Some(120.0);
    screen.describe(film.id.clone(), content);
    screen.rig.compositor().sprites = vec![film.clone()];
    assert_eq!(screen.metadata(), None, "it is in a window");
    assert!(screen.rig.head(NAME).preferred_color(true).is_hdr());
    assert!(!screen.rig.head(NAME).preferred_color(false).is_hdr());

    // With bars above and below it, and a notification over it.
    film.area = fullscreen(0).area;
    film.area.loc.y += 60;
    film.area.size.h -= 120;
    screen.rig.compositor().sprites =
        vec![Sprite::new((0, 0), (200, 100), 0xff_ffff), film.clone()];
    screen.rig.draw();
    assert_eq!(screen.metadata(), Some([1000, 100, 700, 120]));
    let picture = screen.picture();
    assert_eq!(codes(picture.at(9, 9), 10), [594; 3]);
    assert_near(picture.at(300, 300), 10, [148.0 / 255.0; 3], "the film");

    screen.rig.compositor().sprites = vec![fullscreen(0xff_ffff), film];
    assert!(screen.metadata().is_some(), "it has only just been covered");
    screen.rig.run(Duration::from_secs(3));
    assert_eq!(screen.metadata(), None);
    assert_eq!(codes(screen.picture().at(9, 9), 8), [255; 3]);
}

#[test]
fn the_metadata_of_content_that_is_tone_mapped_is_not_sent() {
    let mut screen = Screen::new(RendererKind::Pixman);
    screen.set("hdr=on");
    let monitors = screen.metadata();
    let film = fullscreen(0xff_ffff);
    screen.describe(film.id.clone(), hdr10(Some(4000.0)));
    screen.rig.compositor().sprites = vec![film];
    screen.rig.draw();
    assert_eq!(screen.metadata(), monitors);
    assert_eq!(monitors.unwrap()[0], 800);
}

#[test]
fn hdr_is_refused_for_a_monitor_without_it() {
    let spec = CardSpec::new(1, &[1]).port("HDMI-A", 1, Some(monitor(1)));
    let mut screen = Screen::of(RendererKind::Pixman, &spec);
    for words in ["hdr=on", "hdr=auto"] {
        let refusal = screen.rig.set(NAME, words).unwrap_err().to_string();
        assert!(refusal.contains("EDID lists no such HDR"), "{refusal}");
    }
}

#[test]
fn a_mirror_in_another_colour_space_gets_a_picture_of_its_own() {
    let mut spec = CardSpec::new(2, &[0b11; 2])
        .port("HDMI-A", 1, Some(hdr_monitor(1)))
        .port("HDMI-A", 2, Some(hdr_monitor(2)));
    spec.clones = vec![0b11; 2];
    let mut screen = Screen::of(RendererKind::Pixman, &spec);
    screen.rig.compositor().sprites = vec![fullscreen(0xff_ffff)];
    screen.rig.set("HDMI-A-2", "mirror=HDMI-A-1").unwrap();
    assert_eq!(screen.card.port(0).crtc, screen.card.port(1).crtc);
    screen.set("hdr=on");
    assert_eq!(codes(screen.picture().at(9, 9), 10), [594; 3]);
    assert_eq!(screen.card.port(1).centre, 0xff_ffff);
}
