//! A mode that starts with its size: `<x>x<y>[M][R][-<bpp>][@<rate>][i][m][eDd]`, then words.

use super::{
    ModeError, ModeRequest, ModeSpec,
    error::{rate_limit, size_limit},
    options::Options,
    words::{after, agree, named, span, thousandths, whole},
};
use crate::base::quote;
use crate::mode::{AspectRatio, Formula, Mode, Stereo};

const DEPTHS: [&str; 9] = ["1", "2", "4", "8", "15", "16", "24", "30", "32"];

/// Where a group of letters stands.
#[derive(Clone, Copy, PartialEq)]
enum Follows {
    Size,
    Rate,
}

pub(super) fn parse(text: &str, options: &mut Options) -> Result<ModeRequest, ModeError> {
    let Some((width, height, rest)) = read_size(text) else {
        let cause = format!(
            "{} is not WIDTHxHEIGHT, a modeline or `preferred`",
            quote(text)
        );
        return Err(ModeError::plain(cause));
    };
    let sizes = 1..=u32::from(Mode::MAX_SIZE);
    if !sizes.contains(&width) || !sizes.contains(&height) {
        return Err(ModeError::plain(format!(
            "{}: {}",
            quote(text),
            size_limit()
        )));
    }
    let mut spec = ModeSpec::sized(width, height, None);
    let rest = read_letters(rest, Follows::Size, &mut spec, options)?;
    let rest = read_rate(without_depth(rest), &mut spec)?;
    let rest = read_letters(rest, Follows::Rate, &mut spec, options)?;
    for word in rest.split_whitespace() {
        read_word(word, &mut spec)?;
    }

    if spec.margins && spec.formula.is_none() {
        spec.formula = Some(Formula::default());
    }
    if spec.formula.is_some() && spec.needs_listed() {
        return Err(ModeError::new(
            "double scan, stereo and aspect ratio pick a listed mode, so they do not go with computed timings",
            "720x576@50 16:9",
        ));
    }
    Ok(ModeRequest::Described(spec))
}

/// The width, the height, and the rest of the text.
fn read_size(text: &str) -> Option<(u32, u32, &str)> {
    let (width, rest) = span(text, |c| c.is_ascii_digit());
    let rest = rest.strip_prefix(['x', 'X', '×', '*'])?;
    let (height, rest) = span(rest.trim_start(), |c| c.is_ascii_digit());
    Some((whole(width)?, whole(height)?, rest))
}

/// Skips the bits per pixel, which concern only the kernel's console. Another number is a rate.
pub(super) fn without_depth(text: &str) -> &str {
    let Some(depth) = text.strip_prefix('-') else {
        return text;
    };
    let (digits, rest) = span(depth.trim_start(), |c| c.is_ascii_digit());
    if DEPTHS.contains(&digits) { rest } else { text }
}

/// Reads the letters that follow the size or the rate, unless a word stands there.
fn read_letters<'a>(
    text: &'a str,
    follows: Follows,
    spec: &mut ModeSpec,
    options: &mut Options,
) -> Result<&'a str, ModeError> {
    let (letters, rest) = span(text, |c| c.is_ascii_alphabetic());
    let is_known = |letter: char| "mriped".contains(letter.to_ascii_lowercase());
    if !letters.chars().all(is_known) {
        return Ok(text);
    }
    // A small `m` asks for CVT only where the kernel's `m` for margins cannot stand.
    let small_m_is_cvt = rest.starts_with(['@', '-']) || after(letters, "mr").is_some();
    let mut cvt = false;
    let mut reduced = false;
    for (index, letter) in letters.char_indices() {
        let mut agrees = true;
        match letter.to_ascii_lowercase() {
            'm' => {
                let may_be_cvt = follows == Follows::Size && (index == 0 || (reduced && !cvt));
                if may_be_cvt && (letter == 'M' || small_m_is_cvt) {
                    cvt = true;
                } else {
                    spec.margins = true;
                }
            }
            'r' => reduced = true,
            'i' => agrees = agree(&mut spec.interlaced, true),
            'p' => agrees = agree(&mut spec.interlaced, false),
            _ => agrees = options.force(letter),
        }
        if !agrees {
            return Err(contradiction(letters));
        }
    }
    if reduced {
        spec.formula = Some(Formula::CvtReduced);
    } else if cvt {
        spec.formula = Some(Formula::Cvt);
    }
    Ok(rest)
}

/// Reads the rate if there is one, and returns the rest of the text.
fn read_rate<'a>(text: &'a str, spec: &mut ModeSpec) -> Result<&'a str, ModeError> {
    // `cvt` names its modes like 1920x1080_60.00.
    let marked = text.strip_prefix(['@', '_', '-']).map(str::trim_start);
    let (number, rest) = span(marked.unwrap_or(text), |c| {
        c.is_ascii_digit() || c == '.' || c == ','
    });
    if marked.is_none() && (number.is_empty() || rest.starts_with(':')) {
        return Ok(text);
    }
    let rate = thousandths(number)
        .ok_or_else(|| ModeError::plain(format!("{} is no refresh rate", quote(text))))?;
    let rate = u32::try_from(rate).unwrap_or(u32::MAX);
    if !Mode::RATES_MHZ.contains(&rate) {
        return Err(ModeError::plain(rate_limit()));
    }
    spec.refresh_mhz = Some(rate);
    Ok(after(rest, "hz").unwrap_or(rest))
}

fn read_word(text: &str, spec: &mut ModeSpec) -> Result<(), ModeError> {
    let word = text.to_ascii_lowercase().replace('_', "-");
    let mut agrees = true;
    if let Some(formula) = named(Formula::ALL, &word) {
        agrees = agree(&mut spec.formula, formula);
    } else if let Some(stereo) = named(Stereo::ALL, &word) {
        agrees = agree(&mut spec.stereo, stereo);
    } else if let Some(ratio) = named(AspectRatio::ALL, &word) {
        agrees = agree(&mut spec.aspect_ratio, ratio);
    } else {
        match word.as_str() {
            "interlace" | "interlaced" => agrees = agree(&mut spec.interlaced, true),
            "progressive" => agrees = agree(&mut spec.interlaced, false),
            "doublescan" | "double-scan" => spec.double_scan = true,
            "margins" => spec.margins = true,
            _ => {
                let known = "a rate, cvt, cvt-rb, cvt-rb2, gtf, margins, doublescan, an aspect ratio or a stereo layout";
                return Err(ModeError::new(
                    format!("{} is not {known}", quote(text)),
                    "1920x1080@60 cvt-rb",
                ));
            }
        }
    }
    if !agrees {
        return Err(contradiction(text));
    }
    Ok(())
}

fn contradiction(text: &str) -> ModeError {
    ModeError::plain(format!("the mode contradicts itself at {}", quote(text)))
}
