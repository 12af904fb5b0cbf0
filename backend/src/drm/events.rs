//! Parses what a read of a card's descriptor gives.

use super::{FlipEvent, u32_at, u64_at};
use headway_output_manager::internal::CrtcId;
use std::time::Duration;

/// The size of `struct drm_event`, with which each event starts.
const HEADER_SIZE: u32 = 8;

/// Picks the page flip events out of a run of events.
pub(super) fn parse_events(mut bytes: &[u8]) -> Vec<FlipEvent> {
    let mut events = Vec::new();
    while let Some(length) = u32_at(bytes, 4)
        && let Some((event, rest)) = bytes.split_at_checked(length.max(HEADER_SIZE) as usize)
    {
        if let Some(flip) = parse_flip(event) {
            events.push(flip);
        }
        bytes = rest;
    }
    events
}

/// Reads a `drm_event_vblank`, if it is that of a page flip.
fn parse_flip(event: &[u8]) -> Option<FlipEvent> {
    if u32_at(event, 0)? != drm_ffi::DRM_EVENT_FLIP_COMPLETE {
        return None;
    }
    let seconds = Duration::from_secs(u32_at(event, 16)?.into());
    let microseconds = Duration::from_micros(u32_at(event, 20)?.into());
    Some(FlipEvent {
        token: u64_at(event, 8)?,
        time: seconds + microseconds,
        sequence: u32_at(event, 24)?,
        crtc: CrtcId(u32_at(event, 28)?),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use drm_ffi::DRM_EVENT_FLIP_COMPLETE;

    #[test]
    fn odd_events_are_skipped() {
        let unknown = [0x8000_0000, 12, 0];
        let empty = [DRM_EVENT_FLIP_COMPLETE, 0];
        let flip = [DRM_EVENT_FLIP_COMPLETE, 32, 7, 7, 1, 500_000, 9, 40];
        let words = [&unknown[..], &empty, &flip, &flip[..5]].concat();
        let bytes: Vec<u8> = words.into_iter().flat_map(u32::to_ne_bytes).collect();

        let events = parse_events(&bytes);
        let [event] = events[..] else {
            panic!("{events:?}")
        };
        assert_eq!(event.crtc, CrtcId(40));
        assert_eq!(event.token, 7 << 32 | 7);
        assert_eq!(event.sequence, 9);
        assert_eq!(event.time, Duration::from_millis(1500));
    }
}
