//! An EDID as the rows of a table.

use super::{AudioFormat, DetailedTiming, DisplayId, DisplayIdProduct, Edid, Hdmi, HdrSupport};
use crate::mode::Mode;
use std::fmt::Display;

#[derive(Default)]
struct Rows(Vec<(String, String)>);

impl Rows {
    fn add(&mut self, label: &str, value: impl Display) {
        self.0.push((label.to_owned(), value.to_string()));
    }

    /// Adds a row for each of `values`, so none for `None`.
    fn each(&mut self, label: &str, values: impl IntoIterator<Item: Display>) {
        for value in values {
            self.add(label, value);
        }
    }

    /// Adds one row for all of `values`, unless there are none.
    fn list(&mut self, label: &str, values: impl IntoIterator<Item: Display>) {
        let text = join(values, ", ");
        if !text.is_empty() {
            self.add(label, text);
        }
    }

    /// Adds one row for the flags that are set, unless none is.
    fn flags<const N: usize>(&mut self, label: &str, flags: [(bool, &str); N]) {
        let set = flags.into_iter().filter(|(is_set, _)| *is_set);
        self.list(label, set.map(|(_, name)| name));
    }

    /// Adds a row for a value with its unit, if there is a value.
    fn unit(&mut self, label: &str, value: Option<impl Display>, unit: &str) {
        if let Some(value) = value {
            self.add(label, format!("{value} {unit}"));
        }
    }
}

impl Edid {
    /// A label and a readable value for all that is known, with the warnings last.
    ///
    /// A label repeats for each item of a long list, such as `Detailed timing` or `Warning`.
    #[doc(hidden)]
    pub fn rows(&self) -> Vec<(String, String)> {
        let mut rows = Rows::default();
        self.identity_rows(&mut rows);
        self.color_rows(&mut rows);
        self.timing_rows(&mut rows);
        if let Some(hdmi) = &self.hdmi {
            hdmi_rows(hdmi, &mut rows);
        }
        self.audio_rows(&mut rows);
        if let Some(id) = &self.display_id {
            display_id_rows(id, &mut rows);
        }
        rows.each("Warning", &self.warnings);
        rows.0
    }

    fn identity_rows(&self, rows: &mut Rows) {
        rows.each("Make", &self.make);
        rows.each("Model", &self.model);
        rows.each("Serial", &self.serial);
        rows.each("Vendor code", &self.vendor_code);
        if let Some(code) = self.product_code {
            rows.add("Product code", format!("{code} (0x{code:04X})"));
        }
        if let Some(number) = self.serial_number {
            rows.add("Serial number", format!("{number} (0x{number:08X})"));
        }
        rows.each("Made", self.date);
        rows.each("Text", &self.texts);
        rows.each("EDID version", self.version);
        rows.list("Blocks", &self.blocks);
        rows.unit("Size", self.size_mm.map(size), "mm");
        rows.each("Input", self.input);
    }

    fn color_rows(&self, rows: &mut Rows) {
        rows.each("Bits per color", self.bits_per_color);
        rows.list("Color formats", &self.color_formats);
        rows.each("Gamma", self.gamma.map(|gamma| format!("{gamma:.2}")));
        if let Some(points) = self.chromaticity {
            for (label, (x, y)) in ["Red", "Green", "Blue", "White"].into_iter().zip(points) {
                rows.add(label, format!("x {x:.4}, y {y:.4}"));
            }
        }
        rows.list("Colorimetry", &self.colorimetry);
        if let Some(hdr) = &self.hdr {
            hdr_rows(hdr, rows);
        }
    }

    fn timing_rows(&self, rows: &mut Rows) {
        if let Some(limits) = self.range_limits {
            rows.unit("Refresh range", Some(range(limits.vertical_hz)), "Hz");
            rows.unit("Line rate range", Some(range(limits.horizontal_khz)), "kHz");
            rows.unit(
                "Max pixel clock",
                limits.max_clock_khz.map(thousands),
                "MHz",
            );
        }
        rows.each("Preferred mode", self.preferred_mode());
        rows.each("Detailed timing", self.detailed_timings.iter().map(timing));
        rows.list("Video codes", &self.vics);
        rows.each("4:2:0 only", self.ycbcr420_only_vics.iter().map(video_code));
        rows.each("4:2:0 also", self.ycbcr420_also_vics.iter().map(video_code));
    }

    fn audio_rows(&self, rows: &mut Rows) {
        if self.basic_audio {
            rows.add("Basic audio", "yes");
        }
        rows.each("Audio format", self.audio_formats.iter().map(audio_format));
        rows.list("Speakers", &self.speakers);
        let latency = self.latency.unwrap_or_default();
        rows.unit("Video latency", latency.video_ms, "ms");
        rows.unit("Audio latency", latency.audio_ms, "ms");
        rows.unit(
            "Interlaced video latency",
            latency.interlaced_video_ms,
            "ms",
        );
        rows.unit(
            "Interlaced audio latency",
            latency.interlaced_audio_ms,
            "ms",
        );
    }
}

fn hdr_rows(hdr: &HdrSupport, rows: &mut Rows) {
    rows.flags(
        "HDR transfer functions",
        [
            (hdr.sdr, "SDR gamma"),
            (hdr.traditional_hdr, "HDR gamma"),
            (hdr.pq, "PQ (ST 2084)"),
            (hdr.hlg, "HLG"),
        ],
    );
    rows.flags("HDR metadata", [(hdr.static_type_1, "static type 1")]);
    rows.unit("Max luminance", hdr.max_luminance.map(f32::round), "cd/m²");
    rows.unit(
        "Max frame average",
        hdr.max_frame_average.map(f32::round),
        "cd/m²",
    );
    rows.unit(
        "Min luminance",
        hdr.min_luminance.map(|black| format!("{black:.4}")),
        "cd/m²",
    );
}

fn hdmi_rows(hdmi: &Hdmi, rows: &mut Rows) {
    if let Some(address) = hdmi.physical_address {
        rows.add("HDMI address", join(address, "."));
    }
    rows.unit("Max TMDS clock", hdmi.max_tmds_clock_mhz, "MHz");
    rows.unit(
        "Max TMDS character rate",
        hdmi.max_tmds_character_rate_mhz,
        "MHz",
    );
    if let Some(link) = hdmi.max_frl {
        let text = format!("{} lanes of {} Gbit/s", link.lanes, link.gbps_per_lane);
        rows.add("Max FRL", text);
    }
    if !hdmi.deep_color.is_empty() {
        let mut text = format!("{} bits", join(&hdmi.deep_color, ", "));
        if hdmi.deep_color_444 {
            text.push_str(", also in YCbCr 4:4:4");
        }
        rows.add("Deep color", text);
    }
    if !hdmi.deep_color_420.is_empty() {
        let text = format!("{} bits", join(&hdmi.deep_color_420, ", "));
        rows.add("Deep color 4:2:0", text);
    }
    if let Some(min) = hdmi.vrr_min_hz {
        let text = match hdmi.vrr_max_hz {
            Some(max) => format!("{min}-{max} Hz"),
            None => format!("from {min} Hz"),
        };
        rows.add("VRR range", text);
    }
    rows.flags(
        "HDMI features",
        [
            (hdmi.scdc, "SCDC"),
            (hdmi.low_rate_scrambling, "scrambling at low rates"),
            (hdmi.allm, "ALLM"),
            (hdmi.dsc, "DSC"),
        ],
    );
}

fn display_id_rows(id: &DisplayId, rows: &mut Rows) {
    rows.add("DisplayID version", id.version);
    rows.each("DisplayID product", id.product.as_ref().map(product));
    rows.each("Native size", id.native_size.map(size));
    rows.unit("DisplayID refresh range", id.refresh_hz.map(range), "Hz");
    rows.each("DisplayID timing", id.timings.iter().map(timing));
    if let Some(tile) = &id.tile {
        let (column, row) = tile.location;
        let case = if tile.single_enclosure {
            "one enclosure"
        } else {
            "several enclosures"
        };
        let pixels = size(tile.size);
        let grid = size(tile.grid);
        let text = format!("{pixels} at column {column}, row {row} of {grid}, {case}");
        rows.add("Tile", text);
        rows.each("Tile group", tile.group.as_ref().map(product));
    }
}

fn product(product: &DisplayIdProduct) -> String {
    let mut parts = Vec::new();
    if let Some(name) = &product.name {
        parts.push(name.clone());
    }
    parts.push(format!("vendor {}", product.vendor));
    parts.push(format!("product {}", product.code));
    if let Some(number) = product.serial_number {
        parts.push(format!("serial {number}"));
    }
    if let Some(date) = product.date {
        parts.push(date.to_string());
    }
    parts.join(", ")
}

fn timing(timing: &DetailedTiming) -> String {
    let megahertz = thousands(timing.mode.clock_khz);
    let mut parts = vec![format!("{}, {megahertz} MHz", timing.mode)];
    if let Some(size_mm) = timing.size_mm {
        parts.push(format!("{} mm", size(size_mm)));
    }
    if timing.preferred {
        parts.push("preferred".to_owned());
    }
    parts.join(", ")
}

fn audio_format(format: &AudioFormat) -> String {
    let mut parts = vec![format.name.to_owned()];
    if let Some(channels) = format.max_channels {
        parts.push(format!("{channels} channels"));
    }
    if !format.sample_rates_hz.is_empty() {
        let rates_khz = format.sample_rates_hz.iter().copied().map(thousands);
        parts.push(format!("{} kHz", join(rates_khz, "/")));
    }
    if !format.sample_bits.is_empty() {
        parts.push(format!("{} bits", join(&format.sample_bits, "/")));
    }
    if let Some(rate) = format.max_bit_rate_kbps {
        parts.push(format!("up to {rate} kbit/s"));
    }
    parts.join(", ")
}

fn video_code(&vic: &u8) -> String {
    match Mode::from_vic(vic) {
        Some(mode) => format!("{mode} (VIC {vic})"),
        None => format!("VIC {vic}"),
    }
}

fn join(values: impl IntoIterator<Item: Display>, separator: &str) -> String {
    values
        .into_iter()
        .map(|value| value.to_string())
        .collect::<Vec<_>>()
        .join(separator)
}

fn size<T: Display>((width, height): (T, T)) -> String {
    format!("{width}x{height}")
}

fn range((min, max): (u16, u16)) -> String {
    format!("{min}-{max}")
}

fn thousands(value: u32) -> f64 {
    f64::from(value) / 1000.0
}
