//! Separates what a client of wlr-output-management changes from what it only repeats.
//!
//! Clients send back the whole state that they were told. A repeated value is no choice: a monitor
//! that waits for a CRTC has not been turned off, and nobody has asked for a fallback mode. An
//! output whose position is repeated makes room when its neighbour changes size.

use headway_output_manager::{
    Change, Head, HeadState, Key, Scale, Settings, internal::default_scale,
};

pub(crate) fn without_echoes(changes: &[Change], heads: &[Head]) -> Vec<Change> {
    let mut changes = changes.to_vec();
    for change in &mut changes {
        if let Some(head) = heads.iter().find(|head| head.id == change.head) {
            drop_echoes(&mut change.settings, head);
        }
    }
    if changes.iter().all(|change| change.settings.is_empty()) {
        changes.clear();
    }
    changes
}

fn drop_echoes(settings: &mut Settings, head: &Head) {
    if settings.enabled == Some(head.lit.is_some()) {
        settings.enabled = None;
    }
    let Some(state) = head.lit else {
        return;
    };
    if settings.mode.and_then(|mode| head.resolve(mode)) == Some(state.mode) {
        settings.mode = None;
    }
    if settings.transform == Some(state.transform) {
        settings.transform = None;
    }
    if settings.vrr == Some(state.vrr) {
        settings.vrr = None;
    }
    drop_echoed_scale(settings, head, state);
    // If another output is moved, the policy keeps this one where it is.
    if settings.position == Some(state.position) {
        settings.position = None;
    }
    // The protocol knows no mirrors, so moving one away is how a client ends it.
    if state.mirror.is_some() && settings.position.is_some() {
        settings.set_automatic(Key::Mirror);
    }
}

fn drop_echoed_scale(settings: &mut Settings, head: &Head, state: HeadState) {
    let new_mode = settings.mode.and_then(|mode| head.resolve(mode));
    let default_would_change = head.wish.settings.scale.is_none()
        && new_mode.is_some_and(|mode| default_scale(head, mode) != state.scale);
    if default_would_change {
        // What a client does not set keeps its value, though the default would follow the mode.
        settings.scale.get_or_insert(state.scale.factor());
    } else if settings.scale.and_then(Scale::new) == Some(state.scale) {
        settings.scale = None;
    }
}
