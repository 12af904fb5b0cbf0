//! Separates what a client of wlr-output-management changes from what it only repeats.
//!
//! Clients send back the whole state that they were told. A repeated value is no choice: a monitor
//! that waits for a CRTC has not been turned off, and nobody has asked for a fallback mode.

use headway_output_manager::{
    Change, Head, HeadState, Key, Scale, Settings, internal::default_scale,
};

pub(crate) fn without_echoes(changes: &[Change], heads: &[Head]) -> Vec<Change> {
    let mut changes = changes.to_vec();
    let mut changes_nothing = true;
    for change in &mut changes {
        let settings = &mut change.settings;
        let head = heads.iter().find(|head| head.id == change.head);
        if let Some(head) = head {
            drop_echoes(settings, head);
        }
        // The places hold whatever else changes, so they are an echo only if all is.
        let mut rest = settings.clone();
        if rest.position == head.and_then(|head| Some(head.lit?.position)) {
            rest.position = None;
        }
        changes_nothing &= rest.is_empty();
    }
    if changes_nothing {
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
    // The protocol knows no mirrors, so moving one away is how a client ends it.
    if state.mirror.is_some() {
        if settings.position == Some(state.position) {
            settings.position = None;
        } else if settings.position.is_some() {
            settings.reset.insert(Key::Mirror);
        }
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
