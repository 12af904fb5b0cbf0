//! Reads what `edid-decode` prints.

use headway_output_manager::{Mode, ModeRequest};
use std::collections::BTreeMap;

/// Fields in which neither order nor repeats mean anything.
const SETS: [&str; 5] = [
    "format",
    "colorimetry",
    "speaker",
    "deep color",
    "deep color 4:2:0",
];
/// Fields that Headway lists once, however often the EDID has them.
const UNIQUE: [&str; 4] = ["vic", "4:2:0 only", "4:2:0 also", "text"];
/// Lines that are a field by being there.
const FLAGS: [&str; 11] = [
    "DC_Y444",
    "SCDC Present",
    "Supports scrambling for <= 340 Mcsc",
    "Supports Auto Low-Latency Mode",
    "Supports VESA DSC 1.2a compression",
    "Traditional gamma - SDR luminance range",
    "Traditional gamma - HDR luminance range",
    "SMPTE ST2084",
    "Hybrid Log-Gamma",
    "Static metadata type 1",
    "Tiled display consists of a single physical display enclosure",
];

/// The values of each field, as text.
#[derive(Default)]
pub struct Fields(BTreeMap<String, Vec<String>>);

impl Fields {
    pub fn add(&mut self, field: &str, values: impl IntoIterator<Item: ToString>) {
        for value in values.into_iter().map(|value| value.to_string()) {
            let list = self.0.entry(field.to_owned()).or_default();
            if !(SETS.contains(&field) || UNIQUE.contains(&field)) || !list.contains(&value) {
                list.push(value);
            }
            if SETS.contains(&field) {
                list.sort();
            }
        }
    }

    pub fn flag(&mut self, field: &str, is_set: bool) {
        if is_set {
            self.set(field, "yes");
        }
    }

    fn set(&mut self, field: &str, value: impl ToString) {
        self.0.insert(field.to_owned(), vec![value.to_string()]);
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn get(&self, field: &str) -> &[String] {
        self.0.get(field).map_or(&[], Vec::as_slice)
    }
}

fn numbers(text: &str) -> Vec<f64> {
    text.split(|c: char| !c.is_ascii_digit() && c != '.')
        .filter_map(|word| word.parse().ok())
        .collect()
}

fn pair(numbers: &[f64]) -> [String; 1] {
    [format!("{} {}", numbers[0], numbers[1])]
}

/// The timing that starts with the first of `lines`; `None` if it is not sane.
pub fn mode(lines: &[&str]) -> Option<Mode> {
    let (head, _) = lines[0].split_once(':')?.1.split_once(" MHz")?;
    let clock = head.split_whitespace().last()?;
    let interlaced = head.split_whitespace().next()?.ends_with('i');
    let axis = |active: f64, line: &str, fields: i32, name: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        let [front, sync, back] =
            [1, 3, 5].map(|index| words[index].parse::<i32>().unwrap() * fields);
        // Like the kernel, Headway counts borders as blanking.
        let border = words.iter().position(|word| word.ends_with("border"));
        let border = border.map_or(0, |index| words[index + 1].parse().unwrap());
        let start = active as i32 + front;
        let total = start + sync + back + 2 * border + i32::from(line.contains("+0.5"));
        let sign = if line.contains("pol P") { '+' } else { '-' };
        (
            format!("{active} {start} {} {total}", start + sync),
            format!("{sign}{name}"),
        )
    };
    let size = numbers(head);
    let (horizontal, hsync) = axis(size[0], lines[1], 1, "hsync");
    let (vertical, vsync) = axis(size[1], lines[2], 1 + i32::from(interlaced), "vsync");
    let scan = if interlaced { "interlace" } else { "" };
    let modeline = format!("{clock} {horizontal} {vertical} {hsync} {vsync} {scan}");
    modeline.parse::<ModeRequest>().ok()?.resolve(&[], None)
}

pub fn fields(report: &str) -> Fields {
    let lines: Vec<&str> = report.lines().collect();
    let mut fields = Fields::default();
    let mut block = "";
    let mut section = "";
    for (index, line) in lines.iter().enumerate() {
        let depth = line.len() - line.trim_start().len();
        let line = line.trim();
        let (key, value) = line
            .split_once(':')
            .map_or((line, ""), |(key, value)| (key.trim(), value.trim()));
        match depth {
            0 if line.starts_with("Block ") => {
                block = line;
                fields.set("blocks", numbers(line)[0] + 1.0);
            }
            2 => section = line,
            _ => {}
        }
        fields.flag(line, FLAGS.contains(&line));
        if key.starts_with("DTD") && section.contains("Detailed Timing")
            || key.starts_with("VTDB") && depth == 4 && section.contains("VII")
        {
            timing(&lines[index..], block.contains("DisplayID"), &mut fields);
        } else if block.contains("Base EDID") || section == "Detailed Timing Descriptors:" {
            base_line(line, key, value, &mut fields);
        } else if block.contains("CTA-861") || block.contains("DisplayID") {
            cta_line(line, key, value, section, depth, &mut fields);
        }
        if block.contains("DisplayID") {
            display_id_line(key, value, depth, &mut fields);
        }
    }
    fields
}

fn timing(lines: &[&str], in_display_id: bool, fields: &mut Fields) {
    let mut text = mode(lines).map_or("not sane".to_owned(), |mode| mode.modeline());
    if let (true, [.., width, height]) = (lines[0].ends_with(" mm)"), numbers(lines[0]).as_slice())
    {
        text += &format!(" {width}x{height} mm");
    }
    fields.add(if in_display_id { "id timing" } else { "timing" }, [text]);
    fields.add(
        "id preferred",
        in_display_id.then(|| lines[0].contains("preferred")),
    );
}

fn base_line(line: &str, key: &str, value: &str, fields: &mut Fields) {
    let numbers = numbers(value);
    let text = Some(value.trim_matches('\'').trim()).filter(|text| !text.is_empty());
    match key {
        "EDID Structure Version & Revision" => fields.set("version", value),
        "Manufacturer" => fields.set("vendor", value),
        "Model" => fields.set("product", value),
        "Serial Number" => fields.set("serial number", value),
        "Made in" => fields.set("date", value),
        "Model year" => fields.set("date", format!("model year {value}")),
        "Display Product Name" => fields.add("name", text),
        "Display Product Serial Number" => fields.add("serial", text),
        "Alphanumeric Data String" => fields.add("text", text),
        "Maximum image size" => fields.add("size", pair(&numbers)),
        "Analog display" => fields.set("input", "analog"),
        "Digital display" => {
            fields.set("input", "digital");
            // Every digital input takes RGB, which edid-decode says only for version 1.4.
            fields.add("format", ["RGB 4:4:4"]);
        }
        "RGB color display" => fields.add("format", ["RGB 4:4:4"]),
        "Supported color formats" => {
            fields.add("format", value.replace("YCrCb", "YCbCr").split(", "))
        }
        "Bits per primary color channel" => fields.set("bits", value),
        "Gamma" => fields.set("gamma", value),
        "Red" | "Green" | "Blue" | "White" => fields.add("chromaticity", pair(&numbers)),
        "Real max dotclock" => fields.set("max clock", numbers[0]),
        _ if key.starts_with("Monitor ranges") => {
            fields.add("range", &numbers[..4]);
            fields.add("max clock", numbers.get(4));
        }
        _ => {
            if let Some(interface) = line.strip_suffix(" interface") {
                fields.set("input", interface.to_lowercase());
            }
        }
    }
}

fn cta_line(line: &str, key: &str, value: &str, section: &str, depth: usize, fields: &mut Fields) {
    let values = numbers(value);
    match key {
        "Basic audio support" => fields.flag("basic audio", true),
        "Supports YCbCr 4" => fields.add("format", line.strip_prefix("Supports ")),
        "Source physical address" => fields.set("address", value),
        // AC-4 has no channel count; edid-decode reads one from reserved bits.
        "Max channels"
            if fields
                .get("codec")
                .last()
                .is_some_and(|codec| codec == "AC-4") => {}
        "Max channels" => fields.add("channels", values),
        "Supported sample rates (kHz)" => fields.add("sample rate", values),
        "Supported sample sizes (bits)" => fields.add("sample size", values),
        "Maximum bit rate" => fields.add("bit rate", values),
        "Max Fixed Rate Link" => fields.add("frl", pair(&values[values.len() - 2..])),
        "Maximum TMDS clock" | "Maximum TMDS Character Rate" | "VRRmin" | "VRRmax" => {
            // 0 stands for "not given".
            fields.add(key, values.iter().filter(|&&value| value != 0.0));
        }
        "DC_30bit" | "DC_36bit" | "DC_48bit" => fields.add("deep color", numbers(key)),
        // HDMI stores ms / 2 + 1, so a latency is even. The edid-decode of Debian 12 prints
        // 2 * code + 1, which is odd and 3 ms too much.
        _ if key.ends_with(" latency") => {
            fields.add(
                key,
                values
                    .iter()
                    .map(|ms| if ms % 2.0 == 1.0 { ms - 3.0 } else { *ms }),
            );
        }
        _ if key.starts_with("Desired content") => {
            fields.add("luminance", [format!("{:.3}", values[1])])
        }
        _ if line.contains("Deep Color 4:2:0") => fields.add("deep color 4:2:0", [numbers(key)[0]]),
        _ if depth != 4 => {}
        _ if key.starts_with("VIC") || key.starts_with("Unknown (VIC") => {
            let field = match section {
                "Video Data Block:" => "vic",
                "YCbCr 4:2:0 Video Data Block:" => "4:2:0 only",
                "YCbCr 4:2:0 Capability Map Data Block:" => "4:2:0 also",
                _ => return,
            };
            fields.add(field, numbers(key));
            fields.add("format", (field != "vic").then_some("YCbCr 4:2:0"));
        }
        _ => match section {
            // Format 0 is padding.
            "Audio Data Block:" if line == "Reserved (0x00)" => {}
            "Audio Data Block:" => {
                fields.add("codec", key.replace("Linear ", "L").split(" (").next())
            }
            "Speaker Allocation Data Block:" => fields.add("speaker", line.split(" - ").next()),
            // The first of the four metadata profile bits is no colour space.
            "Colorimetry Data Block:" if line == "Reserved MD0" => {}
            // CTA-861-H has a new name for the bit.
            "Colorimetry Data Block:" if line == "ST2113RGB" => {
                fields.add("colorimetry", ["DCI-P3"])
            }
            "Colorimetry Data Block:" => fields.add("colorimetry", [line]),
            _ => {}
        },
    }
}

fn display_id_line(key: &str, value: &str, depth: usize, fields: &mut Fields) {
    let numbers = numbers(value);
    match key {
        "Version" if depth == 2 && fields.get("id version").is_empty() => {
            fields.set("id version", value)
        }
        "Display native pixel format" | "Native Format" => {
            fields.add("native size", pair(&numbers))
        }
        "Product Code" => fields.set("id product", value),
        "Serial Number" => fields.set("id serial", value),
        "Product ID" => fields.set("id name", value),
        "Year of Manufacture" | "Model Year" => fields.set("id year", numbers[0]),
        "Vertical Refresh" | "Minimum Vertical Refresh Rate" | "Maximum Vertical Refresh Rate" => {
            fields.add("id refresh", numbers);
        }
        "Num horizontal tiles" | "Tile location" | "Tile resolution" => fields.add("tile", numbers),
        "Tiled Display Manufacturer/Vendor ID" => fields.set("tile vendor", value),
        "Tiled Display Product ID Code" | "Tiled Display Serial Number" => {
            fields.add("tile group", numbers)
        }
        _ => {}
    }
}
