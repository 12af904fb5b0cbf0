//! Finds cards and follows their uevents. Smithay's wrapper drops the connector that an event names.

use super::HostEvent;
use headway_output_manager::{
    ConnectorId,
    internal::{ProbeKind, ProbeSet},
};
use smithay::reexports::udev::{
    Device, Enumerator, Event, EventType, MonitorBuilder, MonitorSocket,
};
use std::{
    io,
    path::{Path, PathBuf},
};

/// Whether the machine has a card with connectors, on any seat. It does not open one.
pub fn has_cards() -> bool {
    let is_connector = |device: Device| {
        device.sysname().to_string_lossy().starts_with("card")
            && device.parent().as_ref().and_then(present_node).is_some()
    };
    drm_devices().is_ok_and(|devices| devices.into_iter().any(is_connector))
}

/// The render nodes of all GPUs, also of those that drive no monitor.
#[cfg(feature = "gles")]
pub(crate) fn render_nodes() -> Vec<smithay::backend::drm::DrmNode> {
    let mut nodes = Vec::new();
    for device in drm_devices().unwrap_or_default() {
        if device.sysname().to_string_lossy().starts_with("renderD")
            && let Some(path) = device.devnode()
            && let Ok(node) = smithay::backend::drm::DrmNode::from_path(path)
        {
            nodes.push(node);
        }
    }
    nodes
}

fn drm_devices() -> io::Result<Vec<Device>> {
    let mut enumerator = Enumerator::new()?;
    enumerator.match_subsystem("drm")?;
    Ok(enumerator.scan_devices()?.collect())
}

/// A card's node, if it exists. A container sees the host's sysfs, but not its device nodes.
fn present_node(device: &Device) -> Option<PathBuf> {
    card_node(device).filter(|node| node.exists())
}

/// The cards of a seat, with the boot card first.
pub(super) fn cards(seat: &str) -> io::Result<Vec<PathBuf>> {
    let mut cards = Vec::new();
    for device in drm_devices()? {
        if is_on_seat(&device, seat)
            && let Some(node) = present_node(&device)
        {
            cards.push((!is_boot_card(&device), node));
        }
    }
    cards.sort();
    Ok(cards.into_iter().map(|(_, node)| node).collect())
}

/// Whether the firmware used this card.
fn is_boot_card(device: &Device) -> bool {
    let Some(parent) = device.parent() else {
        return false;
    };
    parent
        .attribute_value("boot_vga")
        .is_some_and(|flag| flag == "1")
}

/// The name of the device behind a card, such as its PCI address.
pub(super) fn bus_of(card: &Path) -> Option<String> {
    let name = card.file_name()?.to_str()?;
    let device = Device::from_subsystem_sysname("drm".into(), name.into()).ok()?;
    Some(device.parent()?.sysname().to_string_lossy().into_owned())
}

pub(super) fn monitor() -> io::Result<MonitorSocket> {
    MonitorBuilder::new()?.match_subsystem("drm")?.listen()
}

pub(super) fn translate(event: &Event, seat: &str) -> Vec<HostEvent> {
    let Some(card) = card_node(event) else {
        return Vec::new();
    };
    let has = |key: &str| event.property_value(key).is_some();
    match event.event_type() {
        EventType::Add if is_on_seat(event, seat) => vec![HostEvent::CardAdded(card)],
        EventType::Remove => vec![HostEvent::CardRemoved(card)],
        EventType::Change if has("LEASE") => vec![HostEvent::Hotplug(card, ProbeSet::default())],
        EventType::Change if has("HOTPLUG") || has("CONNECTOR") => {
            vec![HostEvent::Hotplug(card, connectors_to_probe(event))]
        }
        // `loginctl attach` moves a card between seats with a bare change.
        EventType::Change if is_on_seat(event, seat) => vec![
            HostEvent::CardAdded(card.clone()),
            HostEvent::Hotplug(card, ProbeSet::all()),
        ],
        EventType::Change => vec![HostEvent::CardRemoved(card)],
        _ => Vec::new(),
    }
}

/// The connector that a hotplug uevent names, or else all of them.
fn connectors_to_probe(event: &Event) -> ProbeSet {
    let connector = event.property_value("CONNECTOR");
    let Some(id) = connector.and_then(|id| id.to_str()?.parse().ok()) else {
        return ProbeSet::all();
    };
    let kind = if event.property_value("PROPERTY").is_some() {
        ProbeKind::Reread
    } else {
        ProbeKind::Probe
    };
    ProbeSet::of([ConnectorId(id)], kind)
}

/// The node of a device that is named `cardN`. A connector, such as `card0-DP-1`, has none.
fn card_node(device: &Device) -> Option<PathBuf> {
    let number = device.sysname().to_str()?.strip_prefix("card")?;
    if number.parse::<u32>().is_err() {
        return None;
    }
    device.devnode().map(PathBuf::from)
}

fn is_on_seat(device: &Device, seat: &str) -> bool {
    device
        .property_value("ID_SEAT")
        .map_or(seat == "seat0", |name| name == seat)
}
