//! The tables of `modetest`.

use super::{
    Properties, Property, bits, connector_properties, flag_words, modes, plain_properties,
    plane_properties, size_mm,
};
use headway_backend::sim::{CardSpec, PlaneSpec};
use headway_output_manager::Mode;

pub(super) fn write(card: &CardSpec) -> String {
    let driver = card.driver.as_ref().unwrap();
    let mut text = format!("opened device `Graphics` on driver `{driver}` (version 1.6.0 at 0)\n");
    text += "Encoders:\nid\tcrtc\ttype\tpossible crtcs\tpossible clones\t\n";
    for (index, id) in card.encoder_ids.iter().enumerate() {
        text += &format!(
            "{id}\t0\tTMDS\t{:#010x}\t{:#010x}\n",
            card.encoders[index], card.clones[index]
        );
    }
    text += "\nConnectors:\nid\tencoder\tstatus\t\tname\t\tsize (mm)\tmodes\tencoders\n";
    text.extend((0..card.ports.len()).map(|index| connector(card, index)));
    text += "\nCRTCs:\nid\tfb\tpos\tsize\n";
    for crtc in &card.crtc_specs {
        text += &format!("{}\t0\t(0,0)\t(0x0)\n", crtc.id.unwrap());
        text += "  #0  nan 0 0 0 0 0 0 0 0 0 flags: ; type: \n";
        text += &properties(plain_properties(&crtc.properties));
    }
    text += "\nPlanes:\nid\tcrtc\tfb\tCRTC x,y\tx,y\tgamma size\tpossible crtcs\n";
    for plane in &card.planes {
        text += &format!(
            "{}\t0\t0\t0,0\t\t0,0\t0       \t{:#010x}\n",
            plane.id.unwrap(),
            plane.crtcs
        );
        let formats: Vec<String> = plane.formats.iter().map(letters).collect();
        text += &format!("  formats: {}\n", formats.join(" "));
        text += &properties(plane_properties(plane));
    }
    text + "\nFrame buffers:\nid\tsize\tpitch\n\n"
}

fn letters(code: &u32) -> String {
    code.to_le_bytes().into_iter().map(char::from).collect()
}

fn connector(card: &CardSpec, index: usize) -> String {
    let port = &card.ports[index];
    let name = format!(
        "{}-{}",
        port.kind.name().replace("SVIDEO", "s-video"),
        port.index.unwrap()
    );
    let status = if port.monitor.is_some() {
        "connected"
    } else {
        "disconnected"
    };
    let (width, height) = size_mm(card, index);
    let modes = modes(card, index);
    let encoders: Vec<String> = bits(port.encoders)
        .map(|bit| card.encoder_ids[bit].to_string())
        .collect();
    let mut text = format!(
        "{}\t0\t{status}\t{name:15}\t{width}x{height}\t\t{}\t{}\n",
        port.id.unwrap(),
        modes.len(),
        encoders.join(", ")
    );
    if !modes.is_empty() {
        text += "  modes:\n\tindex name refresh (Hz) hdisp hss hse htot vdisp vss vse vtot\n";
    }
    text.extend(modes.into_iter().enumerate().map(mode));
    text + &properties(connector_properties(card, index))
}

fn mode((index, (mode, is_preferred)): (usize, (Mode, bool))) -> String {
    let (width, height) = mode.size();
    let mut text = format!(
        "  #{index} {width}x{height} {:.2}",
        f64::from(mode.refresh_mhz()) / 1000.0
    );
    for axis in [mode.horizontal, mode.vertical] {
        text += &format!(
            " {} {} {} {}",
            axis.active, axis.sync_start, axis.sync_end, axis.total
        );
    }
    let kind = if is_preferred {
        "preferred, driver"
    } else {
        "driver"
    };
    text + &format!(
        " {} flags: {}; type: {kind}\n",
        mode.clock_khz,
        flag_words(&mode).join(", ")
    )
}

fn properties(all: Properties<'_>) -> String {
    let mut text = String::from("  props:\n");
    for (id, (name, property)) in (1..).zip(all) {
        text += &format!("\t{id} {name}:\n\t\tflags: ");
        text += &match property {
            Property::Range(value, (least, greatest)) => {
                format!("range\n\t\tvalues: {least} {greatest}\n\t\tvalue: {value}\n")
            }
            Property::Enum(value, names) => {
                let names: Vec<String> = names
                    .iter()
                    .map(|it| format!("{}={}", it.1, it.0))
                    .collect();
                format!("enum\n\t\tenums: {}\n\t\tvalue: {value}\n", names.join(" "))
            }
            Property::Edid(edid) => blob(edid),
            Property::Path(path) => blob(format!("{path}\0").as_bytes()),
            Property::InFormats(plane) => in_formats(plane),
        };
    }
    text
}

fn blob(bytes: &[u8]) -> String {
    let mut text = String::from("immutable blob\n\t\tblobs:\n\n\t\tvalue:\n");
    for line in bytes.chunks(16) {
        text += "\t\t\t";
        text.extend(line.iter().map(|byte| format!("{byte:02x}")));
        text += "\n";
    }
    text
}

/// A `drm_format_modifier_blob`, and the tool's own reading of it.
fn in_formats(plane: &PlaneSpec) -> String {
    let counts = [plane.formats.len(), plane.modifiers.len()].map(|count| count as u32);
    let mut words = vec![1, 0, counts[0], 24, counts[1], 24 + 4 * counts[0]];
    words.extend(&plane.formats);
    let mut bytes: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
    for (&modifier, formats) in &plane.modifiers {
        let taken = plane
            .formats
            .iter()
            .enumerate()
            .filter(|it| formats.contains(it.1));
        let mask: u64 = taken.map(|(index, _)| 1 << index).sum();
        bytes.extend([mask, 0, modifier].into_iter().flat_map(u64::to_le_bytes));
    }
    let mut text = blob(&bytes) + "\t\tin_formats blob decoded:\n";
    for format in &plane.formats {
        text += &format!("\t\t\t {}:  LINEAR(0x0)\n", letters(format));
    }
    text
}
