//! Finds cards and follows their uevents. Smithay's wrapper drops the connector that an event names.

use super::{CardRole, HostEvent, Panel, render_node};
use headway_output_manager::{
    ConnectorId, ConnectorKind,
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

/// The cards of a seat.
pub(super) fn cards(seat: &str) -> io::Result<Vec<PathBuf>> {
    let mut cards = Vec::new();
    for device in drm_devices()? {
        if is_on_seat(&device, seat) {
            cards.extend(present_node(&device));
        }
    }
    cards.sort();
    Ok(cards)
}

/// It reads only what the kernel has noted already, which wakes no GPU.
pub(super) fn role_of(card: &Path) -> CardRole {
    let mut role = CardRole {
        has_a_render_node: render_node(card).is_some(),
        ..CardRole::default()
    };
    let is_the_card = |device: &Device| device.devnode() == Some(card);
    for device in drm_devices().unwrap_or_default() {
        if is_the_card(&device) {
            role.is_boot_display = is_boot_display(&device);
        } else if device.parent().as_ref().is_some_and(is_the_card) {
            role.panel = role.panel.max(panel_on(&device));
        }
    }
    role
}

/// `boot_vga` is only on VGA devices. Newer kernels have `boot_display` for any.
fn is_boot_display(card: &Device) -> bool {
    let is_set =
        |device: &Device, name: &str| device.attribute_value(name).is_some_and(|flag| flag == "1");
    is_set(card, "boot_display")
        || card
            .parent()
            .is_some_and(|parent| is_set(&parent, "boot_vga"))
}

/// `connector` has a name such as `card0-eDP-1`.
fn panel_on(connector: &Device) -> Panel {
    let name = connector.sysname().to_string_lossy();
    let kind = name
        .split_once('-')
        .and_then(|(_, rest)| rest.rsplit_once('-'));
    let kind = kind.and_then(|(kind, _)| ConnectorKind::from_name(kind));
    if !kind.is_some_and(ConnectorKind::is_built_in) {
        return Panel::None;
    }
    match connector
        .attribute_value("status")
        .and_then(|status| status.to_str())
    {
        Some("connected") => Panel::Connected,
        Some("disconnected") => Panel::None,
        _ => Panel::NotYetProbed,
    }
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
        // The value lists the ways to recover the GPU.
        EventType::Change
            if event
                .property_value("WEDGED")
                .is_some_and(|ways| ways == "none") =>
        {
            vec![HostEvent::GpuRecovered(card)]
        }
        EventType::Change if has("WEDGED") => vec![HostEvent::GpuWedged(card)],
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
