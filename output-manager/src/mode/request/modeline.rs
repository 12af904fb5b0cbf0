//! X11 modelines, with more words for the flags that only the kernel has.

use super::{
    ModeError,
    error::{rate_limit, size_limit},
    words::{after, agree, named, span, thousandths, whole},
};
use crate::base::quote;
use crate::mode::{AspectRatio, Mode, Stereo, Timing};
use std::str::SplitWhitespace;

const OPENING_QUOTES: [char; 3] = ['"', '\'', '“'];
const HAS_SKEW: u32 = 1 << 9;
const FLAGS: [(&str, u32); 13] = [
    ("interlace", Mode::INTERLACE),
    ("doublescan", Mode::DOUBLE_SCAN),
    ("+hsync", Mode::POSITIVE_HSYNC),
    ("-hsync", Mode::NEGATIVE_HSYNC),
    ("+vsync", Mode::POSITIVE_VSYNC),
    ("-vsync", Mode::NEGATIVE_VSYNC),
    ("composite", 1 << 6),
    ("+csync", 1 << 7),
    ("-csync", 1 << 8),
    ("bcast", 1 << 10),
    ("pixmux", 1 << 11),
    ("dblclk", Mode::DOUBLE_CLOCK),
    ("clkdiv2", 1 << 13),
];

impl Mode {
    /// The timings and flags as in an X11 modeline, without the word `Modeline` and the name.
    ///
    /// Nothing is lost: `skew` is an `hskew` without its flag, and `flags` has the unnamed bits.
    pub fn modeline(&self) -> String {
        let megahertz = f64::from(self.clock_khz) / 1000.0;
        let decimals = if self.clock_khz.is_multiple_of(10) {
            2
        } else {
            3
        };
        let mut words = vec![format!("{megahertz:.decimals$}")];
        for axis in [self.horizontal, self.vertical] {
            let Timing {
                active,
                sync_start,
                sync_end,
                total,
            } = axis;
            words.push(format!("{active} {sync_start} {sync_end} {total}"));
        }
        let mut unnamed = self.flags;
        for (word, bit) in FLAGS {
            if self.flags & bit != 0 {
                words.push(word.to_owned());
                unnamed &= !bit;
            }
        }
        if let Some(stereo) = self.stereo() {
            words.push(stereo.to_string());
            unnamed &= !stereo.flags();
        }
        if let Some(ratio) = self.aspect_ratio() {
            words.push(ratio.to_string());
            unnamed &= !ratio.flags();
        }
        if self.flags & HAS_SKEW != 0 {
            words.push(format!("hskew {}", self.hskew));
            unnamed &= !HAS_SKEW;
        } else if self.hskew != 0 {
            words.push(format!("skew {}", self.hskew));
        }
        if self.vscan != 0 {
            words.push(format!("vscan {}", self.vscan));
        }
        if unnamed != 0 {
            words.push(format!("flags {unnamed:#x}"));
        }
        words.join(" ")
    }
}

/// Whether `text` is meant as a modeline, valid or not.
pub(super) fn is_meant(text: &str) -> bool {
    if after(text, "modeline").is_some() || text.starts_with(OPENING_QUOTES) {
        return true;
    }
    let first_words = text.split_whitespace().take(5);
    first_words.filter_map(thousandths).count() >= 4
}

pub(super) fn parse(text: &str) -> Result<Mode, ModeError> {
    let text = without_name(after(text, "modeline").unwrap_or(text))?;
    let (text, _) = span(text, |c| c != '#');
    // Xorg's log ends a modeline with its line rate in brackets.
    let (text, bracket) = span(text, |c| c != '(');
    let after_bracket = bracket.split_once(')').map_or("", |(_, rest)| rest);
    let text = format!("{text} {after_bracket}");
    let mut words = text.split_whitespace();
    let mut mode = read_timings(&mut words)?;
    read_flags(&mut mode, &mut words)?;
    if !mode.is_sane() {
        return Err(ModeError::modeline(
            rate_limit() + ", with the clock in MHz",
        ));
    }
    Ok(mode)
}

fn without_name(text: &str) -> Result<&str, ModeError> {
    let Some(name) = text.strip_prefix(OPENING_QUOTES) else {
        // A shell takes the quotes off, so a first word that is not a number is the name.
        let (first, rest) = span(text, |c| !c.is_whitespace());
        if thousandths(first).is_some() {
            return Ok(text);
        }
        return Ok(rest);
    };
    let closing: &[char] = if text.starts_with('\'') {
        &['\'']
    } else {
        &['"', '”']
    };
    let Some((_, rest)) = name.split_once(closing) else {
        return Err(ModeError::modeline("the name has no closing quote"));
    };
    // Xorg's log has the rate there, as in "1920x1080"x60.0.
    if rest.starts_with('x') {
        let (_, after_rate) = span(rest, |c| !c.is_whitespace());
        return Ok(after_rate);
    }
    Ok(rest)
}

/// Reads the clock and the eight numbers.
fn read_timings(words: &mut SplitWhitespace<'_>) -> Result<Mode, ModeError> {
    let word = words.next();
    let clock_khz = word.and_then(thousandths).ok_or_else(|| bad_timing(word))?;
    let horizontal = read_axis(words)?;
    let vertical = read_axis(words)?;

    let sizes = 1..=u32::from(Mode::MAX_SIZE);
    if !sizes.contains(&horizontal[0]) || !sizes.contains(&vertical[0]) {
        return Err(ModeError::modeline(size_limit()));
    }
    if !horizontal.is_sorted() || !vertical.is_sorted() {
        return Err(ModeError::modeline(
            "size, sync start, sync end and total must not decrease",
        ));
    }
    let Ok(clock_khz) = u32::try_from(clock_khz) else {
        return Err(ModeError::modeline(
            "the clock is too high; its unit is MHz",
        ));
    };
    Mode::new(clock_khz, horizontal, vertical, 0)
        .ok_or_else(|| ModeError::modeline(format!("a timing must be at most {}", u16::MAX)))
}

fn read_axis(words: &mut SplitWhitespace<'_>) -> Result<[u32; 4], ModeError> {
    let mut axis = [0; 4];
    for number in &mut axis {
        let word = words.next();
        *number = word.and_then(whole).ok_or_else(|| bad_timing(word))?;
    }
    Ok(axis)
}

fn bad_timing(word: Option<&str>) -> ModeError {
    let found = word.map_or("too few".to_owned(), quote);
    ModeError::modeline(format!(
        "a modeline needs a clock in MHz and 8 whole numbers, but has {found}"
    ))
}

fn read_flags(mode: &mut Mode, words: &mut SplitWhitespace<'_>) -> Result<(), ModeError> {
    let mut stereo = None;
    let mut ratio = None;
    while let Some(word) = words.next() {
        let flag = word.to_ascii_lowercase();
        match flag.as_str() {
            "hskew" => {
                mode.hskew = decimal_value(word, words.next())?;
                mode.flags |= HAS_SKEW;
            }
            "skew" => mode.hskew = decimal_value(word, words.next())?,
            "vscan" => mode.vscan = decimal_value(word, words.next())?,
            "flags" => mode.flags |= hex_value(word, words.next())?,
            "interlaced" => mode.flags |= Mode::INTERLACE,
            flag => {
                if let Some((_, bit)) = FLAGS.iter().find(|(name, _)| *name == flag) {
                    mode.flags |= bit;
                } else if let Some(layout) = named(Stereo::ALL, flag) {
                    set_exclusive_flag(&mut stereo, layout.flags(), flag)?;
                } else if let Some(shape) = named(AspectRatio::ALL, flag) {
                    set_exclusive_flag(&mut ratio, shape.flags(), flag)?;
                } else {
                    let cause = format!("{} is no modeline flag", quote(flag));
                    return Err(ModeError::modeline(cause));
                }
            }
        }
    }
    mode.flags |= stereo.unwrap_or(0) | ratio.unwrap_or(0);
    Ok(())
}

/// Sets one of a group of flags that exclude each other.
fn set_exclusive_flag(slot: &mut Option<u32>, bits: u32, flag: &str) -> Result<(), ModeError> {
    if !agree(slot, bits) {
        let cause = format!("{} contradicts an earlier flag", quote(flag));
        return Err(ModeError::modeline(cause));
    }
    Ok(())
}

fn decimal_value(flag: &str, value: Option<&str>) -> Result<u16, ModeError> {
    let number = value.and_then(|value| value.parse().ok());
    number.ok_or_else(|| bad_value(flag))
}

fn hex_value(flag: &str, value: Option<&str>) -> Result<u32, ModeError> {
    let digits = value.and_then(|value| after(value, "0x"));
    let number = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok());
    number.ok_or_else(|| bad_value(flag))
}

fn bad_value(flag: &str) -> ModeError {
    ModeError::modeline(format!("{} needs a valid number after it", quote(flag)))
}
