//! X11 modelines, with more words for the flags that only the kernel has.

use super::{
    ModeError,
    error::{rate_limit, size_limit},
    words::{after, agree, named, span, thousandths, whole},
};
use crate::base::quote;
use crate::mode::{AspectRatio, Mode, Stereo, Timing};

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
        for Timing {
            active,
            sync_start,
            sync_end,
            total,
        } in [self.horizontal, self.vertical]
        {
            words.push(format!("{active} {sync_start} {sync_end} {total}"));
        }
        let flags = FLAGS.iter().map(|&(word, bit)| (word.to_owned(), bit));
        let stereo = self
            .stereo()
            .map(|stereo| (stereo.to_string(), stereo.flags()));
        let ratio = self
            .aspect_ratio()
            .map(|ratio| (ratio.to_string(), ratio.flags()));
        let skew = (format!("hskew {}", self.hskew), HAS_SKEW);
        let mut unnamed = self.flags;
        for (word, bits) in flags.chain(stereo).chain(ratio).chain([skew]) {
            if self.flags & bits != 0 {
                words.push(word);
                unnamed &= !bits;
            }
        }
        words.extend(
            (self.hskew != 0 && self.flags & HAS_SKEW == 0).then(|| format!("skew {}", self.hskew)),
        );
        words.extend((self.vscan != 0).then(|| format!("vscan {}", self.vscan)));
        words.extend((unnamed != 0).then(|| format!("flags {unnamed:#x}")));
        words.join(" ")
    }
}

/// Whether `text` is meant as a modeline, be it a valid one or not.
pub(super) fn is_meant(text: &str) -> bool {
    let numbers = || {
        text.split_whitespace()
            .take(5)
            .filter_map(thousandths)
            .count()
    };
    after(text, "modeline").is_some() || text.starts_with(['"', '\'', '“']) || numbers() >= 4
}

pub(super) fn parse(text: &str) -> Result<Mode, ModeError> {
    let text = without_name(after(text, "modeline").unwrap_or(text))?;
    // Xorg's log ends a modeline with its line rate in brackets.
    let mut words = span(text, |c| c != '(' && c != '#').0.split_whitespace();
    let missing = |word: Option<&str>| {
        let found = word.map_or("too few".to_owned(), quote);
        ModeError::modeline(format!(
            "a modeline needs a clock in MHz and 8 whole numbers, but has {found}"
        ))
    };
    let word = words.next();
    let clock = word.and_then(thousandths).ok_or_else(|| missing(word))?;
    let mut axes = [[0; 4]; 2];
    for number in axes.as_flattened_mut() {
        let word = words.next();
        *number = word.and_then(whole).ok_or_else(|| missing(word))?;
    }
    if axes
        .iter()
        .any(|axis| !(1..=Mode::MAX_SIZE.into()).contains(&axis[0]))
    {
        return Err(ModeError::modeline(size_limit()));
    }
    if !axes.iter().all(|axis| axis.is_sorted()) {
        return Err(ModeError::modeline(
            "size, sync start, sync end and total must not decrease",
        ));
    }
    let clock = clock
        .try_into()
        .map_err(|_| ModeError::modeline("the clock is too high; its unit is MHz"))?;
    let mut mode = Mode::new(clock, axes[0], axes[1], 0)
        .ok_or_else(|| ModeError::modeline(format!("a timing must be at most {}", u16::MAX)))?;
    read_flags(&mut mode, words)?;
    mode.is_sane()
        .then_some(mode)
        .ok_or_else(|| ModeError::modeline(rate_limit() + ", with the clock in MHz"))
}

fn without_name(text: &str) -> Result<&str, ModeError> {
    let Some(name) = text.strip_prefix(['"', '\'', '“']) else {
        // A shell takes the quotes off.
        let (first, rest) = span(text, |c| !c.is_whitespace());
        return Ok(if thousandths(first).is_some() {
            text
        } else {
            rest
        });
    };
    let closing: &[char] = if text.starts_with('\'') {
        &['\'']
    } else {
        &['"', '”']
    };
    let (_, rest) = name
        .split_once(closing)
        .ok_or_else(|| ModeError::modeline("the name has no closing quote"))?;
    // Xorg's log has the rate there, as in "1920x1080"x60.0.
    Ok(if rest.starts_with('x') {
        span(rest, |c| !c.is_whitespace()).1
    } else {
        rest
    })
}

fn read_flags<'a>(
    mode: &mut Mode,
    mut words: impl Iterator<Item = &'a str>,
) -> Result<(), ModeError> {
    let (mut stereo, mut ratio) = (None, None);
    while let Some(word) = words.next() {
        let bad_value =
            || ModeError::modeline(format!("{} needs a valid number after it", quote(word)));
        let mut number = || {
            words
                .next()
                .and_then(|number| number.parse().ok())
                .ok_or_else(bad_value)
        };
        match word.to_ascii_lowercase().as_str() {
            "hskew" => (mode.hskew, mode.flags) = (number()?, mode.flags | HAS_SKEW),
            "skew" => mode.hskew = number()?,
            "vscan" => mode.vscan = number()?,
            "flags" => {
                let digits = words.next().and_then(|bits| after(bits, "0x"));
                let bits = digits.and_then(|digits| u32::from_str_radix(digits, 16).ok());
                mode.flags |= bits.ok_or_else(bad_value)?;
            }
            "interlaced" => mode.flags |= Mode::INTERLACE,
            word => {
                let agrees = if let Some((_, bit)) = FLAGS.iter().find(|(name, _)| *name == word) {
                    mode.flags |= bit;
                    true
                } else if let Some(layout) = named(Stereo::ALL, word) {
                    agree(&mut stereo, layout.flags())
                } else if let Some(shape) = named(AspectRatio::ALL, word) {
                    agree(&mut ratio, shape.flags())
                } else {
                    return Err(ModeError::modeline(format!(
                        "{} is no modeline flag",
                        quote(word)
                    )));
                };
                if !agrees {
                    return Err(ModeError::modeline(format!(
                        "{} contradicts an earlier flag",
                        quote(word)
                    )));
                }
            }
        }
    }
    mode.flags |= stereo.unwrap_or(0) | ratio.unwrap_or(0);
    Ok(())
}
