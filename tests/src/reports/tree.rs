//! The tree of `drm_info`.

use super::{
    Properties, Property, bits, connector_properties, flag_words, modes, plain_properties,
    plane_properties, size_mm,
};
use headway_backend::sim::{CardSpec, PlaneSpec};
use headway_output_manager::Mode;

struct Node(String, Vec<Node>);

fn leaf(text: String) -> Node {
    Node(text, Vec::new())
}

fn branch(text: &str, children: impl IntoIterator<Item = Node>) -> Node {
    Node(text.into(), children.into_iter().collect())
}

/// A heading, and under it each object with its number.
fn section(name: &str, objects: impl Iterator<Item = Vec<Node>>) -> Node {
    let object = |(index, fields)| Node(format!("{name} {index}"), fields);
    branch(&format!("{name}s"), objects.enumerate().map(object))
}

pub(super) fn write(card: &CardSpec, number: usize) -> String {
    let driver = format!(
        "Driver: {} (Graphics) version 1.6.0 (0)",
        card.driver.as_ref().unwrap()
    );
    let caps = ["WIDTH", "HEIGHT"].map(|side| leaf(format!("DRM_CAP_CURSOR_{side} = 64")));
    let encoders = (0..card.encoders.len()).map(|index| {
        vec![
            id(Some(card.encoder_ids[index])),
            leaf("Type: TMDS".into()),
            set("CRTCS", card.encoders[index]),
            set("Clones", card.clones[index]),
        ]
    });
    let crtcs = card
        .crtc_specs
        .iter()
        .map(|crtc| vec![id(crtc.id), properties(plain_properties(&crtc.properties))]);
    let top = [
        branch(&driver, caps),
        section(
            "Connector",
            (0..card.ports.len()).map(|index| connector(card, index)),
        ),
        section("Encoder", encoders),
        section("CRTC", crtcs),
        section("Plane", card.planes.iter().map(plane)),
    ];
    let mut text = format!("Node: /dev/dri/card{number}\n");
    draw(&top, "", &mut text);
    text
}

fn draw(nodes: &[Node], indent: &str, text: &mut String) {
    for (index, Node(line, children)) in nodes.iter().enumerate() {
        let is_last = index + 1 == nodes.len();
        let (own, below) = if is_last {
            ("└───", "    ")
        } else {
            ("├───", "│   ")
        };
        *text += &format!("{indent}{own}{line}\n");
        draw(children, &format!("{indent}{below}"), text);
    }
}

fn id(id: Option<u32>) -> Node {
    leaf(format!("Object ID: {}", id.unwrap()))
}

fn set(name: &str, mask: u32) -> Node {
    let members: Vec<String> = bits(mask).map(|bit| bit.to_string()).collect();
    leaf(format!("{name}: {{{}}}", members.join(", ")))
}

fn connector(card: &CardSpec, index: usize) -> Vec<Node> {
    let port = &card.ports[index];
    let kind = match port.kind.name() {
        "DP" => "DisplayPort",
        "SVIDEO" => "S-VIDEO",
        name => name,
    };
    let status = if port.monitor.is_some() {
        "connected"
    } else {
        "disconnected"
    };
    let (width, height) = size_mm(card, index);
    vec![
        id(port.id),
        leaf(format!("Type: {kind}")),
        leaf(format!("Status: {status}")),
        leaf(format!("Physical size: {width}x{height} mm")),
        set("Encoders", port.encoders),
        branch("Modes", modes(card, index).into_iter().map(mode)),
        properties(connector_properties(card, index)),
    ]
}

fn mode((mode, is_preferred): (Mode, bool)) -> Node {
    let (width, height) = mode.size();
    let rate = f64::from(mode.refresh_mhz()) / 1000.0;
    let kind = if is_preferred {
        "preferred driver"
    } else {
        "driver"
    };
    let mut text = format!(
        "{width}x{height}@{rate:.2} {kind} {} ",
        flag_words(&mode).join(" ")
    );
    text.extend(mode.aspect_ratio().map(|ratio| format!("{ratio} ")));
    text.extend(mode.stereo().map(|layout| format!("3d-{layout} ")));
    leaf(text)
}

fn plane(plane: &PlaneSpec) -> Vec<Node> {
    let framebuffer = branch(
        "FB ID: 7",
        [
            id(Some(7)),
            branch("Planes:", [leaf("Plane 0: offset = 0".into())]),
        ],
    );
    vec![
        id(plane.id),
        set("CRTCs", plane.crtcs),
        branch(
            "Legacy info",
            [framebuffer, formats("Formats:", &plane.formats)],
        ),
        properties(plane_properties(plane)),
    ]
}

fn formats(heading: &str, codes: &[u32]) -> Node {
    branch(
        heading,
        codes
            .iter()
            .map(|code| leaf(format!("FORMAT ({code:#010x})"))),
    )
}

fn properties(all: Properties<'_>) -> Node {
    branch("Properties", all.into_iter().map(property))
}

fn property((name, property): (&str, Property<'_>)) -> Node {
    let blob = format!("\"{name}\" (immutable): blob = 900");
    match property {
        Property::Range(value, (least, greatest)) => {
            let greatest = match greatest {
                0xffff => "UINT16_MAX".into(),
                0xffff_ffff => "UINT32_MAX".into(),
                other => other.to_string(),
            };
            leaf(format!("\"{name}\": range [{least}, {greatest}] = {value}"))
        }
        Property::Enum(value, entries) => {
            let names: Vec<&str> = entries.iter().map(|entry| &*entry.1).collect();
            leaf(format!(
                "\"{name}\": enum {{{}}} = {}",
                names.join(", "),
                names[value as usize]
            ))
        }
        Property::Edid([]) => leaf(blob.replace("900", "0")),
        Property::Edid(_) => leaf(blob),
        Property::Path(path) => branch(&blob, [leaf(path.into())]),
        Property::InFormats(plane) => {
            let entries = plane.modifiers.iter();
            branch(
                &blob,
                entries.map(|it| formats(&format!("MOD(A, B = 1) ({:#x})", it.0), it.1)),
            )
        }
    }
}
