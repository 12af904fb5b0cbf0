//! Compares computed timings with those of the programs `cvt` (Debian package xcvt), `gtf`
//! (xserver-xorg-core) and, for what those two lack, `edid-decode`.

use headway_output_manager::{Formula, FormulaOptions, Mode, ModeRequest};
use std::process::Command;

#[rustfmt::skip]
const SIZES: [(u32, u32); 36] = [
    (320, 200), (320, 240), (640, 350), (640, 480), (720, 400), (720, 576), (800, 480), (800, 600),
    (848, 480), (854, 480), (1024, 600), (1024, 768), (1080, 1920), (1152, 864), (1280, 720), (1280, 768),
    (1280, 800), (1280, 1024), (1360, 768), (1366, 768), (1400, 1050), (1440, 900), (1600, 900),
    (1600, 1200), (1680, 1050), (1917, 1077), (1920, 1080), (1920, 1200), (2560, 1080), (2560, 1440),
    (2560, 1600), (3440, 1440), (3840, 2160), (4096, 2160), (5120, 2880), (7680, 4320),
];
const RATES: [f64; 14] = [
    23.976, 24., 30., 50., 59.94, 60., 70., 75., 85., 100., 120., 144., 165., 240.,
];

fn run(command: &str) -> String {
    let output = Command::new("timeout")
        .arg("90")
        .args(command.split(' '))
        .output()
        .unwrap();
    match output.status.code() {
        Some(124) => panic!("`{command}` timed out"),
        Some(126 | 127) => {
            panic!("cannot run `{command}`; install xcvt, xserver-xorg-core and edid-decode")
        }
        _ => {}
    }
    String::from_utf8(output.stdout).unwrap()
}

/// The mode that `command` prints; `None` if its timings are out of order, as for tiny modes.
fn printed(command: &str) -> Option<Mode> {
    let output = run(command);
    let start = output
        .find("Modeline")
        .unwrap_or_else(|| panic!("`{command}` printed {output:?}"));
    output[start..]
        .parse::<ModeRequest>()
        .ok()?
        .resolve(&[], None)
}

/// Holds `recipe` against `command` for each size and rate, after `excuse` has edited its mode.
fn compare(
    recipe: FormulaOptions,
    rates: &[f64],
    command: impl Fn(u32, u32, f64) -> String,
    excuse: impl Fn(&mut Mode, Mode),
) {
    let mut differences = Vec::new();
    for (width, height) in SIZES {
        for &rate in rates {
            let command = command(width, height, rate);
            let ours = Mode::generate(width, height, (rate * 1000.0).round() as u32, recipe);
            let mut theirs = printed(&command);
            if let (Some(theirs), Some(ours)) = (&mut theirs, ours) {
                excuse(theirs, ours);
                // The programs round the width to a multiple of 8. Headway shows the width that was
                // asked for, inside the same timings.
                if width % 8 != 0 {
                    theirs.horizontal.active = width as u16;
                }
            }
            if ours != theirs {
                let ours = ours.map(|mode| mode.modeline());
                let theirs = theirs.map(|mode| mode.modeline());
                differences.push(format!("{command}\n  ours   {ours:?}\n  theirs {theirs:?}"));
            }
        }
    }
    assert!(
        differences.is_empty(),
        "{} differ:\n{}",
        differences.len(),
        differences.join("\n")
    );
}

/// `cvt` answers 1360x768 with 1366x768, and moves the sync pulse by a pixel.
fn undo_1366(theirs: &mut Mode, ours: Mode) {
    if ours.size() == (1360, 768) && theirs.size() == (1366, 768) {
        theirs.horizontal.active = 1360;
        theirs.horizontal.sync_start += 1;
        theirs.horizontal.sync_end += 1;
    }
}

fn interlaced(formula: Formula) -> FormulaOptions {
    let mut recipe = FormulaOptions::from(formula);
    recipe.interlaced = true;
    recipe
}

#[test]
fn cvt() {
    compare(
        Formula::Cvt.into(),
        &RATES,
        |x, y, rate| format!("cvt {x} {y} {rate}"),
        undo_1366,
    );
}

/// `cvt -r` takes only multiples of 60 Hz.
#[test]
fn cvt_reduced() {
    let rates = [60., 120., 180., 240., 360.];
    compare(
        Formula::CvtReduced.into(),
        &rates,
        |x, y, rate| format!("cvt -r {x} {y} {rate}"),
        undo_1366,
    );
}

/// `cvt -i` counts frames. Headway counts fields, as the kernel does.
#[test]
fn cvt_interlaced() {
    let command = |x, y, rate| format!("cvt -i {x} {y} {}", rate / 2.0);
    compare(interlaced(Formula::Cvt), &RATES, command, undo_1366);
    let command = |x, y, rate| format!("cvt -r -i {x} {y} {}", rate / 2.0);
    compare(
        interlaced(Formula::CvtReduced),
        &[120., 240.],
        command,
        undo_1366,
    );
}

#[test]
fn cvt_reduced_v2() {
    let command = |x, y, rate| format!("edid-decode -X --cvt w={x},h={y},fps={rate},rb=2");
    compare(
        Formula::CvtReducedV2.into(),
        &RATES,
        command,
        |theirs, ours| {
            // edid-decode rounds down in floating point, which can cost a clock of exactly N kHz 1 kHz.
            let frame = u64::from(ours.horizontal.total) * u64::from(ours.vertical.total);
            let is_exact = (u64::from(ours.clock_khz) * 1_000_000).is_multiple_of(frame);
            if is_exact && theirs.clock_khz + 1 == ours.clock_khz {
                theirs.clock_khz += 1;
            }
        },
    );
}

#[test]
fn gtf() {
    compare(
        Formula::Gtf.into(),
        &RATES,
        |x, y, rate| format!("gtf {x} {y} {rate}"),
        |_, _| {},
    );
}
