//! The words and numbers that the tools print for the kernel's values.

use headway_output_manager::{ConnectorKind, Status, Subpixel};
use std::str::FromStr;

/// The names of the bits of a mode's flags, from the lowest.
#[rustfmt::skip]
const MODE_FLAGS: [&str; 14] = [
    "phsync", "nhsync", "pvsync", "nvsync", "interlace", "dblscan", "csync", "pcsync", "ncsync",
    "hskew", "bcast", "pixmux", "dblclk", "clkdiv2",
];
/// From the value 1.
const ASPECT_RATIOS: [&str; 4] = ["4:3", "16:9", "64:27", "256:135"];
/// From the value 1.
#[rustfmt::skip]
const STEREO_LAYOUTS: [&str; 8] = [
    "3d-frame-packing", "3d-field-alternative", "3d-line-alternative", "3d-side-by-side-full",
    "3d-l-depth", "3d-l-depth-gfx-gfx-depth", "3d-top-and-bottom", "3d-side-by-side-half",
];
/// In the order of libdrm's numbers, from 1.
pub(super) const SUBPIXELS: [Subpixel; 6] = [
    Subpixel::Unknown,
    Subpixel::HorizontalRgb,
    Subpixel::HorizontalBgr,
    Subpixel::VerticalRgb,
    Subpixel::VerticalBgr,
    Subpixel::None,
];

/// The flags among the words that follow a mode, and whether they call it preferred.
pub(super) fn mode_flags(text: &str) -> (u32, bool) {
    let mut flags = 0;
    let mut is_preferred = false;
    for word in text.split([' ', '\t', ',', ';']) {
        let place = |names: &[&str]| names.iter().position(|name| *name == word);
        if let Some(bit) = place(&MODE_FLAGS) {
            flags |= 1 << bit;
        } else if let Some(index) = place(&STEREO_LAYOUTS) {
            flags |= (index as u32 + 1) << drm_ffi::DRM_MODE_FLAG_3D_MASK.trailing_zeros();
        } else if let Some(index) = place(&ASPECT_RATIOS) {
            flags |= (index as u32 + 1) << drm_ffi::DRM_MODE_FLAG_PIC_AR_MASK.trailing_zeros();
        }
        is_preferred |= word == "preferred";
    }
    (flags, is_preferred)
}

/// A type that is newer than the tool, or than Headway, is `Unknown`.
pub(super) fn connector_kind(name: &str) -> ConnectorKind {
    let name = name.to_lowercase();
    let kernel_name = match name.as_str() {
        "displayport" => "DP",
        "embedded displayport" => "eDP",
        "s-video" => "SVIDEO",
        "9-pin din" => "DIN",
        other => other,
    };
    ConnectorKind::from_name(kernel_name).unwrap_or(ConnectorKind(0))
}

pub(super) fn status(word: &str) -> Option<Status> {
    match word.to_lowercase().as_str() {
        "connected" => Some(Status::Connected),
        "disconnected" => Some(Status::Disconnected),
        "unknown" => Some(Status::Unknown),
        _ => None,
    }
}

/// From `horizontal RGB` or `HorizontalRgb`.
pub(super) fn subpixel(name: &str) -> Subpixel {
    let name = name.replace(' ', "");
    let is_named = |order: &Subpixel| format!("{order:?}").eq_ignore_ascii_case(&name);
    SUBPIXELS.into_iter().find(is_named).unwrap_or_default()
}

/// As in `1920x1080`.
pub(super) fn size<T: FromStr>(text: &str) -> Option<(T, T)> {
    let (width, height) = text.split_once(['x', '×'])?;
    Some((width.parse().ok()?, height.parse().ok()?))
}

/// As in `0x1f`.
pub(super) fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text.strip_prefix("0x")?, 16).ok()
}

/// A property's value, which the kernel keeps in 64 bits whether it has a sign or not.
pub(super) fn value(text: &str) -> Option<u64> {
    let signed = || Some(text.parse::<i64>().ok()? as u64);
    text.parse().ok().or_else(signed)
}

/// A format's code from its letters, such as `XR24` or `R8`.
pub(super) fn fourcc(letters: &str) -> Option<u32> {
    let (letters, order) = match letters.strip_suffix("_BE") {
        Some(letters) => (letters, 1 << 31),
        None => (letters, 0),
    };
    let mut code = [b' '; 4];
    for (index, letter) in letters.chars().enumerate() {
        *code.get_mut(index)? = letter.try_into().ok()?;
    }
    Some(u32::from_le_bytes(code) | order)
}

/// The sizes in a `SIZE_HINTS` blob.
pub(super) fn size_hints(blob: &[u8]) -> Vec<(u16, u16)> {
    let size = |&[a, b, c, d]: &[u8; 4]| (u16::from_ne_bytes([a, b]), u16::from_ne_bytes([c, d]));
    blob.as_chunks().0.iter().map(size).collect()
}

/// Whether a line stands for some that were left out of a paste.
pub(super) fn is_ellipsis(line: &str) -> bool {
    let inner = line.trim_matches(|sign: char| !sign.is_ascii_alphanumeric());
    let has_dots = line.contains("...") || line.contains('…');
    (inner.is_empty() && has_dots) || inner.eq_ignore_ascii_case("snip")
}
