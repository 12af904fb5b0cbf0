//! What both renderers put into the buffer that is scanned out.

use super::{colors, fractions, oracle, profiles};
use crate::*;
use headway_output_manager::IccProfile;
use headway_tests::{
    color::{assert_near, error},
    icc::{NARROW, Profile},
};
use tempfile::NamedTempFile;

const WIDTH: usize = 64;

/// Shows the colours in `content`, or in sRGB, on a monitor with a profile, or in sRGB.
fn check(screen: &mut Screen, name: &str, content: Option<&[u8]>, monitor: Option<&[u8]>) {
    let colors = colors();
    let pack = |[red, green, blue]: &[u8; 3]| u32::from_le_bytes([*red, *green, *blue, 0]);
    let pixels: Vec<u32> = colors.iter().map(pack).collect();
    let bitmap = bitmap((0, 0), WIDTH as i32, Fourcc::Xbgr8888, &pixels);
    if let Some(bytes) = content {
        screen.describe(
            bitmap.id(),
            IccProfile::of_content(bytes).unwrap().description(),
        );
    }
    screen.rig.compositor().bitmaps = vec![bitmap];
    let file = NamedTempFile::new().unwrap();
    if let Some(bytes) = monitor {
        std::fs::write(&file, bytes).unwrap();
        screen.set(&format!("icc={}", file.path().display()));
    }
    let picture = screen.picture();

    let [source, target] = [content, monitor]
        .map(|bytes| bytes.map_or_else(oracle::Profile::srgb, oracle::Profile::new));
    let values: Vec<_> = colors.iter().copied().map(fractions).collect();
    let expected = source.convert(&target, &values).into_iter().enumerate();
    let pairs = expected.map(|(index, values)| (picture.at(index % WIDTH, index / WIDTH), values));
    let bits = picture.bits;
    let (pixel, values) = pairs
        .max_by(|a, b| error(a.0, bits, a.1).total_cmp(&error(b.0, bits, b.1)))
        .unwrap();
    let what = format!("{name} with {:?}", screen.rig.options.renderer);
    println!(
        "{what}: at most {:.2} codes off in {bits} bits",
        error(pixel, bits, values)
    );
    assert_near(pixel, bits, values, &what);
}

#[test]
fn srgb_on_a_monitor_with_each_form_of_profile() {
    let profiles = profiles();
    for renderer in RENDERERS {
        let mut screen = Screen::new(renderer);
        for (name, bytes) in &profiles {
            check(&mut screen, name, None, Some(bytes));
        }
    }
}

#[test]
fn content_with_each_form_of_profile() {
    let profiles = profiles();
    let monitor = Profile::xyz_tables(NARROW).bytes();
    for renderer in RENDERERS {
        let mut screen = Screen::new(renderer);
        for (name, bytes) in &profiles {
            check(&mut screen, name, Some(bytes), None);
        }
        let content = Profile::version_4_tables().bytes();
        check(
            &mut screen,
            "tables at both ends",
            Some(&content),
            Some(&monitor),
        );
    }
}
