//! An EDID as the rows of a table.

use super::{AudioFormat, DetailedTiming, DisplayId, DisplayIdProduct, Edid, Hdmi, HdrSupport};
use crate::mode::Mode;
use std::fmt::Display;

#[derive(Default)]
struct Rows(Vec<(String, String)>);

impl Rows {
    /// Adds a row for each of `values`, so none for `None`.
    fn each(&mut self, label: &str, values: impl IntoIterator<Item: Display>) {
        self.0.extend(
            values
                .into_iter()
                .map(|value| (label.to_owned(), value.to_string())),
        );
    }

    /// Adds one row for all of `values`, unless there are none.
    fn list(&mut self, label: &str, values: impl IntoIterator<Item: Display>) {
        self.each(
            label,
            Some(join(values, ", ")).filter(|text| !text.is_empty()),
        );
    }

    fn flags<const N: usize>(&mut self, label: &str, flags: [(bool, &str); N]) {
        self.list(
            label,
            flags
                .into_iter()
                .filter_map(|(is_set, name)| is_set.then_some(name)),
        );
    }

    fn unit(&mut self, label: &str, value: Option<impl Display>, unit: &str) {
        self.each(label, value.map(|value| format!("{value} {unit}")));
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
        self.hdmi.iter().for_each(|hdmi| hdmi_rows(hdmi, &mut rows));
        self.audio_rows(&mut rows);
        self.display_id
            .iter()
            .for_each(|id| display_id_rows(id, &mut rows));
        rows.each("Warning", &self.warnings);
        rows.0
    }

    fn identity_rows(&self, rows: &mut Rows) {
        rows.each("Make", &self.make);
        rows.each("Model", &self.model);
        rows.each("Serial", &self.serial);
        rows.each("Vendor code", &self.vendor_code);
        rows.each(
            "Product code",
            self.product_code
                .map(|code| format!("{code} (0x{code:04X})")),
        );
        rows.each(
            "Serial number",
            self.serial_number
                .map(|number| format!("{number} (0x{number:08X})")),
        );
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
        for (label, (x, y)) in ["Red", "Green", "Blue", "White"]
            .iter()
            .zip(self.chromaticity.iter().flatten())
        {
            rows.each(label, [format!("x {x:.4}, y {y:.4}")]);
        }
        rows.list("Colorimetry", &self.colorimetry);
        self.hdr.iter().for_each(|hdr| hdr_rows(hdr, rows));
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
        rows.flags("Basic audio", [(self.basic_audio, "yes")]);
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
    rows.each(
        "HDMI address",
        hdmi.physical_address.map(|address| join(address, ".")),
    );
    rows.unit("Max TMDS clock", hdmi.max_tmds_clock_mhz, "MHz");
    rows.unit(
        "Max TMDS character rate",
        hdmi.max_tmds_character_rate_mhz,
        "MHz",
    );
    rows.each(
        "Max FRL",
        hdmi.max_frl
            .map(|link| format!("{} lanes of {} Gbit/s", link.lanes, link.gbps_per_lane)),
    );
    let bits = |depths: &[u8]| (!depths.is_empty()).then(|| join(depths, ", "));
    rows.unit(
        "Deep color",
        bits(&hdmi.deep_color),
        if hdmi.deep_color_444 {
            "bits, also in YCbCr 4:4:4"
        } else {
            "bits"
        },
    );
    rows.unit("Deep color 4:2:0", bits(&hdmi.deep_color_420), "bits");
    let vrr = |min| {
        hdmi.vrr_max_hz
            .map_or(format!("from {min}"), |max| range((min, max)))
    };
    rows.unit("VRR range", hdmi.vrr_min_hz.map(vrr), "Hz");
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
    rows.each("DisplayID version", [id.version]);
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
        rows.each(
            "Tile",
            [format!(
                "{} at column {column}, row {row} of {}, {case}",
                size(tile.size),
                size(tile.grid)
            )],
        );
        rows.each("Tile group", tile.group.as_ref().map(product));
    }
}

fn product(product: &DisplayIdProduct) -> String {
    let parts = [
        product.name.clone(),
        Some(format!(
            "vendor {}, product {}",
            product.vendor, product.code
        )),
        product
            .serial_number
            .map(|number| format!("serial {number}")),
        product.date.map(|date| date.to_string()),
    ];
    join(parts.iter().flatten(), ", ")
}

fn timing(timing: &DetailedTiming) -> String {
    let parts = [
        Some(format!(
            "{}, {} MHz",
            timing.mode,
            thousands(timing.mode.clock_khz)
        )),
        timing.size_mm.map(|mm| format!("{} mm", size(mm))),
        timing.preferred.then(|| "preferred".to_owned()),
    ];
    join(parts.iter().flatten(), ", ")
}

fn audio_format(format: &AudioFormat) -> String {
    let with_unit = |text: String, unit| (!text.is_empty()).then(|| format!("{text} {unit}"));
    let parts = [
        Some(format.name.to_owned()),
        format
            .max_channels
            .map(|channels| format!("{channels} channels")),
        with_unit(
            join(format.sample_rates_hz.iter().copied().map(thousands), "/"),
            "kHz",
        ),
        with_unit(join(&format.sample_bits, "/"), "bits"),
        format
            .max_bit_rate_kbps
            .map(|rate| format!("up to {rate} kbit/s")),
    ];
    join(parts.iter().flatten(), ", ")
}

fn video_code(&vic: &u8) -> String {
    Mode::from_vic(vic).map_or(format!("VIC {vic}"), |mode| format!("{mode} (VIC {vic})"))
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
