//! The colour space that an output's settings put it in.

use crate::color::{ColorDescription, Conversion, Primaries, TransferCurve};
use crate::display::{HDR_METADATA, HdrSignal, Head};
use crate::edid::Edid;
use crate::settings::{Colorspace, Hdr, HdrMetadata, Key, Settings, Value};

/// What a monitor is told, and what it then takes pixels to mean.
pub(super) struct OutputColor {
    /// The connector's property and its value.
    pub colorspace: Option<(&'static str, u64)>,
    /// The kernel's `struct hdr_output_metadata`.
    pub hdr_blob: Option<Vec<u8>>,
    pub description: ColorDescription,
}

/// The signal that the key `hdr` allows. The error says why the head cannot have it.
pub(super) fn hdr_signal(
    settings: &Settings,
    head: &Head,
) -> Result<Option<HdrSignal>, &'static str> {
    let wanted = match settings.hdr {
        Some(Hdr::On(metadata)) => metadata,
        Some(Hdr::Auto) => HdrMetadata::default(),
        Some(Hdr::Off) | None => return Ok(None),
    };
    if head.properties.number(HDR_METADATA).is_none() {
        return Err("the port sends no HDR metadata");
    }
    match HdrSignal::new(wanted, &Edid::parse(&head.edid)) {
        Some(signal) => Ok(Some(signal)),
        None => Err("the monitor's EDID lists no such HDR"),
    }
}

impl OutputColor {
    /// Leaves out what the head cannot take. `fullscreen` is the HDR content that fills it, if any does.
    pub fn new(
        settings: &Settings,
        head: &Head,
        fullscreen: Option<&ColorDescription>,
    ) -> OutputColor {
        let mut signal = hdr_signal(settings, head).ok().flatten();
        if settings.hdr == Some(Hdr::Auto) && fullscreen.is_none() {
            signal = None;
        }
        // HDR implies BT.2020, unless a colour space is set.
        let wanted = settings
            .colorspace
            .or(signal.map(|_| Colorspace::Bt2020Rgb));
        let colorspace =
            wanted.and_then(|wanted| head.properties.encode(Key::Colorspace, &wanted.write()));
        let mut description = description_of(colorspace.and(wanted));
        if let Some(signal) = &mut signal {
            description = signal.description(description.primaries, settings.sdr_brightness);
            if let Some(content) = fullscreen
                && Conversion::between(content, &description).is_none()
            {
                signal.forward(content);
            }
        }
        OutputColor {
            colorspace,
            hdr_blob: signal.map(HdrSignal::to_blob),
            description,
        }
    }
}

/// What a value of the kernel's `Colorspace` means in SDR.
fn description_of(colorspace: Option<Colorspace>) -> ColorDescription {
    use Colorspace::*;
    let (primaries, curve) = match colorspace {
        Some(Bt2020Rgb | Bt2020Ycc | Bt2020Cycc) => (Primaries::BT2020, TransferCurve::Srgb),
        Some(DciP3RgbD65) => (Primaries::DISPLAY_P3, TransferCurve::Srgb),
        Some(DciP3RgbTheater) => (Primaries::DCI_P3, TransferCurve::Power(2.6)),
        Some(OpRgb | OpYcc601) => (Primaries::ADOBE_RGB, TransferCurve::Power(2.2)),
        _ => return ColorDescription::SRGB,
    };
    ColorDescription::new(primaries, curve)
}

impl Head {
    /// What clients should draw in. Under `hdr=auto` that is HDR only for a surface that fills the
    /// output, since no other would be shown in it.
    pub fn preferred_color(&self, is_fullscreen: bool) -> ColorDescription {
        let settings = &self.wish.settings;
        if is_fullscreen && settings.hdr == Some(Hdr::Auto) && !self.color.is_hdr() {
            let content = ColorDescription::new(Primaries::BT2020, TransferCurve::Pq);
            let in_hdr = OutputColor::new(settings, self, Some(&content)).description;
            if in_hdr.is_hdr() {
                return in_hdr;
            }
        }
        self.color.clone()
    }
}
