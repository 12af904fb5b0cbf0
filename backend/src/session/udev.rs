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

/// Those of all the machine's GPUs, which need not be the cards that drive the monitors.
#[cfg(feature = "gles")]
pub(crate) fn render_nodes() -> Vec<smithay::backend::drm::DrmNode> {
    let devices = drm_devices().unwrap_or_default().into_iter();
    let nodes = devices.filter(|device| device.sysname().to_string_lossy().starts_with("renderD"));
    nodes
        .filter_map(|device| smithay::backend::drm::DrmNode::from_path(device.devnode()?).ok())
        .collect()
}

fn drm_devices() -> io::Result<Vec<Device>> {
    let mut enumerator = Enumerator::new()?;
    enumerator.match_subsystem("drm")?;
    Ok(enumerator.scan_devices()?.collect())
}

/// A container sees the host's sysfs, but not its devices.
fn present_node(device: &Device) -> Option<PathBuf> {
    card_node(device).filter(|node| node.exists())
}

/// The cards of a seat, the one that the firmware used first.
pub(super) fn cards(seat: &str) -> io::Result<Vec<PathBuf>> {
    let is_boot_card = |device: &Device| {
        device.parent().is_some_and(|parent| {
            parent
                .attribute_value("boot_vga")
                .is_some_and(|flag| flag == "1")
        })
    };
    let on_seat = drm_devices()?
        .into_iter()
        .filter(|device| is_on_seat(device, seat));
    let mut cards: Vec<(bool, PathBuf)> = on_seat
        .filter_map(|device| Some((!is_boot_card(&device), present_node(&device)?)))
        .collect();
    cards.sort();
    Ok(cards.into_iter().map(|(_, node)| node).collect())
}

/// The name of the device behind a card, such as its PCI address.
pub(super) fn bus_of(card: &Path) -> Option<String> {
    let device =
        Device::from_subsystem_sysname("drm".into(), card.file_name()?.to_str()?.into()).ok()?;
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
        // `loginctl attach` moves a card between seats with a bare change.
        EventType::Change if !has("HOTPLUG") && !has("CONNECTOR") => {
            match is_on_seat(event, seat) {
                true => vec![
                    HostEvent::CardAdded(card.clone()),
                    HostEvent::Hotplug(card, ProbeSet::all()),
                ],
                false => vec![HostEvent::CardRemoved(card)],
            }
        }
        EventType::Change => {
            let connector = event
                .property_value("CONNECTOR")
                .and_then(|id| id.to_str()?.parse().ok());
            let look = if has("PROPERTY") {
                ProbeKind::Reread
            } else {
                ProbeKind::Probe
            };
            let scan =
                connector.map_or_else(ProbeSet::all, |id| ProbeSet::of([ConnectorId(id)], look));
            vec![HostEvent::Hotplug(card, scan)]
        }
        _ => Vec::new(),
    }
}

fn card_node(device: &Device) -> Option<PathBuf> {
    device
        .sysname()
        .to_str()?
        .strip_prefix("card")?
        .parse::<u32>()
        .ok()?;
    device.devnode().map(PathBuf::from)
}

fn is_on_seat(device: &Device, seat: &str) -> bool {
    device
        .property_value("ID_SEAT")
        .map_or(seat == "seat0", |name| name == seat)
}
