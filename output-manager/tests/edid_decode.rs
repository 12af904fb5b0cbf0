//! Compares the EDID parser with the program `edid-decode`, field by field.

mod edids;
#[path = "edids/report.rs"]
mod report;

use headway_output_manager::{DetailedTiming, Edid, Mode, Monitor};
use report::Fields;
use std::collections::BTreeSet;

fn timing(timing: &DetailedTiming) -> String {
    let size = timing
        .size_mm
        .map(|(width, height)| format!(" {width}x{height} mm"));
    timing.mode.modeline() + &size.unwrap_or_default()
}

fn base_fields(edid: &Edid, fields: &mut Fields) {
    fields.add("version", edid.version);
    fields.add("vendor", &edid.vendor_code);
    fields.add("product", edid.product_code);
    fields.add("serial number", edid.serial_number);
    fields.add("date", edid.date);
    // Without a text, Headway falls back to the numbers, which are compared above.
    // The report's texts are read without the spaces around them.
    for (field, text) in [("name", &edid.model), ("serial", &edid.serial)] {
        let text = text.as_deref().map(str::trim);
        fields.add(field, text.filter(|text| !text.starts_with("0x")));
    }
    fields.add("text", &edid.texts);
    fields.add("blocks", [edid.blocks.len()]);
    fields.add(
        "size",
        edid.size_mm
            .map(|(width, height)| format!("{} {}", width / 10, height / 10)),
    );
    fields.add(
        "input",
        edid.input.map(|input| input.to_string().to_lowercase()),
    );
    fields.add("bits", edid.bits_per_color);
    fields.add("format", &edid.color_formats);
    fields.add("gamma", edid.gamma.map(|gamma| format!("{gamma:.2}")));
    // edid-decode cuts the fifth decimal off.
    let cut = |value: f32| (f64::from(value) * 1e4).floor() / 1e4;
    fields.add(
        "chromaticity",
        edid.chromaticity
            .iter()
            .flatten()
            .map(|&(x, y)| format!("{} {}", cut(x), cut(y))),
    );
    if let Some(limits) = edid.range_limits {
        let vertical = limits.vertical_hz;
        let horizontal = limits.horizontal_khz;
        fields.add(
            "range",
            [vertical.0, vertical.1, horizontal.0, horizontal.1],
        );
        fields.add(
            "max clock",
            limits.max_clock_khz.map(|clock| f64::from(clock) / 1000.0),
        );
    }
    fields.add("timing", edid.detailed_timings.iter().map(timing));
}

fn cta_fields(edid: &Edid, fields: &mut Fields) {
    fields.add("vic", &edid.vics);
    fields.add("4:2:0 only", &edid.ycbcr420_only_vics);
    fields.add("4:2:0 also", &edid.ycbcr420_also_vics);
    fields.add("colorimetry", &edid.colorimetry);
    fields.flag("basic audio", edid.basic_audio);
    fields.add("speaker", &edid.speakers);
    for format in &edid.audio_formats {
        fields.add("codec", [format.name]);
        fields.add("channels", format.max_channels);
        fields.add(
            "sample rate",
            format
                .sample_rates_hz
                .iter()
                .rev()
                .map(|&rate| f64::from(rate) / 1000.0),
        );
        fields.add("sample size", format.sample_bits.iter().rev());
        fields.add("bit rate", format.max_bit_rate_kbps);
    }
    let latency = edid.latency.unwrap_or_default();
    fields.add("Video latency", latency.video_ms);
    fields.add("Audio latency", latency.audio_ms);
    fields.add("Interlaced video latency", latency.interlaced_video_ms);
    fields.add("Interlaced audio latency", latency.interlaced_audio_ms);

    let hdmi = edid.hdmi.clone().unwrap_or_default();
    fields.add(
        "address",
        hdmi.physical_address
            .map(|[a, b, c, d]| format!("{a:x}.{b:x}.{c:x}.{d:x}")),
    );
    fields.add("Maximum TMDS clock", hdmi.max_tmds_clock_mhz);
    fields.add(
        "Maximum TMDS Character Rate",
        hdmi.max_tmds_character_rate_mhz,
    );
    fields.add(
        "frl",
        hdmi.max_frl
            .map(|link| format!("{} {}", link.gbps_per_lane, link.lanes)),
    );
    fields.add("deep color", hdmi.deep_color.iter().map(|bits| bits * 3));
    fields.add("deep color 4:2:0", &hdmi.deep_color_420);
    fields.add("VRRmin", hdmi.vrr_min_hz);
    fields.add("VRRmax", hdmi.vrr_max_hz);
    fields.flag("DC_Y444", hdmi.deep_color_444);
    fields.flag("SCDC Present", hdmi.scdc);
    fields.flag(
        "Supports scrambling for <= 340 Mcsc",
        hdmi.low_rate_scrambling,
    );
    fields.flag("Supports Auto Low-Latency Mode", hdmi.allm);
    fields.flag("Supports VESA DSC 1.2a compression", hdmi.dsc);

    let hdr = edid.hdr.unwrap_or_default();
    fields.flag("Traditional gamma - SDR luminance range", hdr.sdr);
    fields.flag(
        "Traditional gamma - HDR luminance range",
        hdr.traditional_hdr,
    );
    fields.flag("SMPTE ST2084", hdr.pq);
    fields.flag("Hybrid Log-Gamma", hdr.hlg);
    fields.flag("Static metadata type 1", hdr.static_type_1);
    let luminances = [hdr.max_luminance, hdr.max_frame_average, hdr.min_luminance];
    fields.add(
        "luminance",
        luminances
            .iter()
            .flatten()
            .map(|value| format!("{value:.3}")),
    );
}

fn display_id_fields(edid: &Edid, fields: &mut Fields) {
    let Some(id) = &edid.display_id else { return };
    fields.add("id version", [id.version]);
    fields.add("id timing", id.timings.iter().map(timing));
    fields.add(
        "id preferred",
        id.timings.iter().map(|timing| timing.preferred),
    );
    fields.add(
        "native size",
        id.native_size
            .map(|(width, height)| format!("{width} {height}")),
    );
    fields.add(
        "id refresh",
        id.refresh_hz.into_iter().flat_map(|(min, max)| [min, max]),
    );
    if let Some(product) = &id.product {
        fields.add("id product", [product.code]);
        fields.add("id serial", product.serial_number);
        fields.add("id name", &product.name);
        fields.add("id year", product.date.map(|date| date.year));
    }
    if let Some(tile) = &id.tile {
        fields.add(
            "tile",
            [tile.grid.0, tile.grid.1, tile.location.0, tile.location.1],
        );
        fields.add("tile", [tile.size.0, tile.size.1]);
        fields.flag(
            "Tiled display consists of a single physical display enclosure",
            tile.single_enclosure,
        );
        let group = tile.group.as_ref().unwrap();
        fields.add("tile vendor", [&group.vendor]);
        fields.add(
            "tile group",
            [group.code.into(), group.serial_number.unwrap_or(0)],
        );
    }
}

/// Where the two differ on purpose: the file, the field and the reason.
const DIFFERENCES: &[(&str, &str, &str)] = &[
    (
        "acer-xv273k-dp2-corrupted",
        "Maximum TMDS clock",
        "the CTA block is there twice; Headway has one value",
    ),
    (
        "acer-xv273k-dp2-corrupted",
        "luminance",
        "the CTA block is there twice; Headway has one value",
    ),
    (
        "acer-xv273k-dp2-corrupted",
        "timing",
        "edid-decode stops at an empty slot; Headway reads the timings behind it",
    ),
    (
        "dell-up2715k-dp1-optomedia-cmv535",
        "timing",
        "with composite sync, Headway still takes bit 2 as the vertical polarity",
    ),
    (
        "elo-4600l-hdmi",
        "timing",
        "Headway leaves a timing of 32x0 out, with a warning",
    ),
    (
        "kogan-kaled24144f-hdmi",
        "timing",
        "a back porch is -12; Headway shortens the sync pulse, with a warning",
    ),
    (
        "lg-34wk95uw-overlay",
        "chromaticity",
        "all zeros, which Headway takes as not given",
    ),
];

#[test]
fn every_field_agrees() {
    let edids = edids::all();
    let mut kinds = BTreeSet::new();
    let mut values = 0;
    let mut wrong = Vec::new();
    for (name, bytes) in &edids {
        let edid = Edid::parse(bytes);
        let mut ours = Fields::default();
        base_fields(&edid, &mut ours);
        cta_fields(&edid, &mut ours);
        display_id_fields(&edid, &mut ours);
        let theirs = report::fields(&edids::run("edid-decode --skip-hex-dump", bytes));
        for field in BTreeSet::from_iter(ours.names().chain(theirs.names())) {
            let ours = ours.get(field);
            let theirs = theirs.get(field);
            kinds.insert(field.to_owned());
            values += theirs.len();
            let is_excused = DIFFERENCES
                .iter()
                .any(|known| (known.0, known.1) == (name, field));
            if (ours != theirs) != is_excused {
                wrong.push(format!(
                    "{name}: {field}\n  ours   {ours:?}\n  theirs {theirs:?}"
                ));
            }
        }
        let monitor = Monitor::from_edid(bytes);
        assert_eq!(
            (monitor.make, monitor.model, monitor.serial),
            (edid.make, edid.model, edid.serial)
        );
    }
    println!(
        "{} EDIDs, {} kinds of field, {values} values",
        edids.len(),
        kinds.len()
    );
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn every_video_code_agrees() {
    for vic in (1..=127).chain(193..=219) {
        let report = edids::run(&format!("edid-decode --vic {vic}"), &[]);
        let lines: Vec<&str> = report.lines().collect();
        assert_eq!(Mode::from_vic(vic), report::mode(&lines), "VIC {vic}");
    }
    assert_eq!([0, 128, 192, 220].map(Mode::from_vic), [None; 4]);
}
