//! The tag `vcgt`: the curves that calibrate a monitor. They are Apple's addition to ICC, and
//! moxcms does not read them.

use super::{
    ChannelCurves, IccError,
    curves::look_up,
    file::{File, number_at},
};

const TAG: &str = "vcgt";
/// Curves that span less than this leave nothing to see.
const LEAST_SPAN: f64 = 0.1;

/// `None` if there are none, or if they are straight.
pub(super) fn calibration(file: &File<'_>) -> Result<Option<ChannelCurves>, IccError> {
    if !file.has(TAG) {
        return Ok(None);
    }
    let curves = read(file.contents(TAG)?).map_err(|why| IccError::in_tag(TAG, why))?;
    let black = curves.apply([0.0; 3]);
    let white = curves.apply([1.0; 3]);
    if (0..3).all(|channel| (white[channel] - black[channel]).abs() < LEAST_SPAN) {
        return Err(IccError::in_tag(TAG, "makes white the same as black"));
    }
    Ok((!curves.is_identity()).then_some(curves))
}

fn read(tag: &[u8]) -> Result<ChannelCurves, &'static str> {
    if !tag.starts_with(TAG.as_bytes()) {
        return Err("has the wrong type");
    }
    match number_at(tag, 8) {
        Some(0) => read_table(&tag[12..]),
        Some(1) => read_formula(&tag[12..]),
        Some(_) => Err("is neither a table nor a formula"),
        None => Err("is cut short"),
    }
}

fn read_table(bytes: &[u8]) -> Result<ChannelCurves, &'static str> {
    let [channels, length, entry_bytes, ..] = bytes.as_chunks().0 else {
        return Err("is cut short");
    };
    let [channels, length, entry_bytes] =
        [channels, length, entry_bytes].map(|field| usize::from(u16::from_be_bytes(*field)));
    if !matches!((channels, length, entry_bytes), (1 | 3, 2.., 1 | 2)) {
        return Err("is no table of 1 or 3 channels with entries of 1 or 2 bytes");
    }
    let entries = bytes[6..].get(..channels * length * entry_bytes);
    let entries = entries.ok_or("is cut short")?.chunks(entry_bytes);
    // One byte, taken twice, is the same level in 16 bits.
    let values: Vec<u16> = entries
        .map(|entry| u16::from_be_bytes([entry[0], entry[entry_bytes - 1]]))
        .collect();
    Ok(ChannelCurves::new(|channel, input| {
        look_up(&values[channel % channels * length..][..length], input)
    }))
}

/// An exponent, a minimum and a maximum for each channel.
fn read_formula(bytes: &[u8]) -> Result<ChannelCurves, &'static str> {
    let fields: &[[u8; 4]; 9] = bytes.as_chunks().0.first_chunk().ok_or("is cut short")?;
    let numbers = fields.map(|field| f64::from(i32::from_be_bytes(field)) / 65536.0);
    let (channels, _) = numbers.as_chunks::<3>();
    if channels.iter().any(|[exponent, ..]| *exponent <= 0.0) {
        return Err("has an exponent that is not above 0");
    }
    Ok(ChannelCurves::new(|channel, input| {
        let [exponent, least, greatest] = channels[channel];
        least + (greatest - least) * input.powf(exponent)
    }))
}
