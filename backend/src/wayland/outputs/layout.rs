//! Places the heads of all cards in one layout.

use crate::device::{Devices, PluggedConnector, Requested};
use headway_output_manager::{Head, HeadId, HeadState, internal::arrange};
use std::collections::BTreeMap;

pub(crate) type Layout = BTreeMap<HeadId, HeadState>;

/// What each head will show once the commits in hand are done.
pub(crate) fn planned_layout(devices: &Devices, requested: Option<&Requested>) -> Layout {
    let mut lit = Vec::new();
    for device in devices.values() {
        for (connector, plugged) in device.connectors().plugged() {
            let head = plugged.head();
            let wanted = match requested.and_then(|requested| requested.get(&head.id)) {
                Some(request) => &request.wanted,
                None => &head.wish,
            };
            if let Some(mode) = device.planned_mode(connector) {
                lit.push((head, mode, wanted));
            }
        }
    }
    lit.sort_by_key(|(head, ..)| head.id);
    let ids = lit.iter().map(|(head, ..)| head.id);
    ids.zip(arrange(&lit)).collect()
}

/// Gives each head its state in the layout. Returns the heads to publish after those in `published`.
pub(super) fn arrange_heads(
    devices: &mut Devices,
    published: &[Head],
    preview: &Layout,
    is_paused: bool,
) -> Vec<Head> {
    // Outputs move once, when the modes of a new layout are set.
    let has_unapplied_changes = !is_paused && devices.has_unapplied_changes();
    let mut known: Vec<&mut PluggedConnector> = Vec::new();
    for plugged in devices.plugged_mut() {
        // A new monitor is announced once, in its final state, so that no daemon reacts to half of it.
        let id = plugged.head().id;
        if plugged.is_pending() && published.iter().all(|head| head.id != id) {
            continue;
        }
        if !has_unapplied_changes || plugged.head().lit.is_none() {
            plugged.place_as_wanted();
        }
        known.push(plugged);
    }
    known.sort_by_key(|plugged| plugged.head().id);

    let mut lit = Vec::new();
    for plugged in &known {
        if let Some(mode) = plugged.mode() {
            lit.push((plugged.head(), mode, plugged.placement()));
        }
    }
    let mut states = arrange(&lit).into_iter();

    let mut heads = Vec::new();
    for plugged in known {
        let mut state = None;
        if plugged.mode().is_some() {
            state = states.next();
        }
        if let Some(previewed) = preview.get(&plugged.head().id)
            && plugged.may_preview(previewed)
        {
            state = Some(*previewed);
        }
        plugged.set_state(state);
        heads.push(plugged.head().clone());
    }
    heads
}
