//! A mode that starts with its size: `<x>x<y>[M][R][-<bpp>][@<rate>][i][m][eDd]`, then words.

use super::{
    ModeError, ModeRequest, ModeSpec,
    error::{rate_limit, size_limit},
    options::Options,
    words::{after, agree, named, span, thousandths, whole},
};
use crate::base::quote;
use crate::mode::{AspectRatio, Formula, Mode, Stereo};

pub(super) fn parse(text: &str, options: &mut Options) -> Result<ModeRequest, ModeError> {
    let (width, height, rest) = size(text).ok_or_else(|| {
        ModeError::plain(format!(
            "{} is not WIDTHxHEIGHT, a modeline or `preferred`",
            quote(text)
        ))
    })?;
    if ![width, height]
        .iter()
        .all(|side| (1..=Mode::MAX_SIZE.into()).contains(side))
    {
        return Err(ModeError::plain(size_limit()));
    }
    let mut spec = ModeSpec::sized(width, height, None);
    let rest = letters(rest, true, &mut spec, options)?;
    let rest = rate(without_depth(rest), &mut spec)?;
    let rest = letters(rest, false, &mut spec, options)?;
    rest.split_whitespace()
        .try_for_each(|text| word(text, &mut spec))?;

    if spec.margins {
        spec.formula.get_or_insert_default();
    }
    if spec.formula.is_some() && spec.needs_listed() {
        return Err(ModeError::new(
            "double scan, stereo and aspect ratio pick a listed mode, so they do not go with computed timings",
            "720x576@50 16:9",
        ));
    }
    Ok(ModeRequest::Described(spec))
}

fn size(text: &str) -> Option<(u32, u32, &str)> {
    let (width, rest) = span(text, |c| c.is_ascii_digit());
    let (height, rest) = span(
        rest.strip_prefix(['x', 'X', '×', '*'])?.trim_start(),
        |c| c.is_ascii_digit(),
    );
    Some((whole(width)?, whole(height)?, rest))
}

/// Skips the bits per pixel, which concern only the kernel's console.
pub(super) fn without_depth(text: &str) -> &str {
    let depth = text
        .strip_prefix('-')
        .map(|rest| span(rest.trim_start(), |c| c.is_ascii_digit()));
    depth
        .filter(|(digits, _)| !digits.is_empty())
        .map_or(text, |(_, rest)| rest)
}

/// Reads the letters that follow the size or the rate, unless a word stands there.
fn letters<'a>(
    text: &'a str,
    follow_size: bool,
    spec: &mut ModeSpec,
    options: &mut Options,
) -> Result<&'a str, ModeError> {
    let (letters, rest) = span(text, |c| c.is_ascii_alphabetic());
    if !letters
        .chars()
        .all(|letter| "mriped".contains(letter.to_ascii_lowercase()))
    {
        return Ok(text);
    }
    let precede_rate = rest.starts_with(['@', '-']);
    let (mut cvt, mut reduced) = (false, false);
    for (index, letter) in letters.char_indices() {
        // A small `m` asks for CVT only where the kernel's margins cannot stand.
        let is_cvt = || letter == 'M' || precede_rate || after(letters, "mr").is_some();
        let mut agrees = true;
        match letter.to_ascii_lowercase() {
            'm' if follow_size && (index == 0 || reduced && !cvt) && is_cvt() => cvt = true,
            'm' => spec.margins = true,
            'r' => reduced = true,
            scan @ ('i' | 'p') => agrees = agree(&mut spec.interlaced, scan == 'i'),
            _ => agrees = options.force(letter),
        }
        if !agrees {
            return Err(contradiction(letters));
        }
    }
    if cvt || reduced {
        spec.formula = Some(if reduced {
            Formula::CvtReduced
        } else {
            Formula::Cvt
        });
    }
    Ok(rest)
}

fn rate<'a>(text: &'a str, spec: &mut ModeSpec) -> Result<&'a str, ModeError> {
    // `cvt` names its modes like 1920x1080_60.00.
    let marked = text.strip_prefix(['@', '_']).map(str::trim_start);
    let (number, rest) = span(marked.unwrap_or(text), |c| {
        c.is_ascii_digit() || c == '.' || c == ','
    });
    if marked.is_none() && (number.is_empty() || rest.starts_with(':')) {
        return Ok(text);
    }
    let rate = thousandths(number)
        .ok_or_else(|| ModeError::plain(format!("{} is no refresh rate", quote(text))))?;
    let rate = u32::try_from(rate)
        .ok()
        .filter(|rate| Mode::RATES_MHZ.contains(rate));
    spec.refresh_mhz = Some(rate.ok_or_else(|| ModeError::plain(rate_limit()))?);
    Ok(after(rest, "hz").unwrap_or(rest))
}

fn word(text: &str, spec: &mut ModeSpec) -> Result<(), ModeError> {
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
    if agrees {
        Ok(())
    } else {
        Err(contradiction(text))
    }
}

fn contradiction(text: &str) -> ModeError {
    ModeError::plain(format!("the mode contradicts itself at {}", quote(text)))
}
