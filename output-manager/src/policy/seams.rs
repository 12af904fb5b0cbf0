//! Makes neighbours touch whose positions were worked out from a rounded scale.
//!
//! Wayland's fixed point has steps of 1/256, in which 1.6 is 1.6016. A client that is told this puts
//! the neighbour of a 2560 pixel monitor at 1598, not at 1600. So do the files of release 2dd71b6.

use super::layout::{Axis, span};
use crate::display::HeadState;
use crate::settings::Scale;

/// Moves each of the `placed` heads to the true edge of the neighbour that it was meant to touch.
/// `asked_scales` has each head's scale before it was rounded to a step.
pub(super) fn close_seams(layout: &mut [HeadState], asked_scales: &[f64], placed: &[usize]) {
    let asked = layout.to_vec();
    for axis in [Axis::X, Axis::Y] {
        let mut order = placed.to_vec();
        order.sort_by_key(|&index| span(&asked[index], axis).start);
        for (rank, &index) in order.iter().enumerate() {
            let mut edge = None;
            for &before in &order[..rank] {
                if is_meant_to_touch(&asked[before], asked_scales[before], &asked[index], axis) {
                    edge = edge.max(Some(span(&layout[before], axis).end));
                }
            }
            if let Some(edge) = edge {
                *axis.of(&mut layout[index].position) = edge;
            }
        }
    }
}

/// Whether `next` starts where `first` ends, by its true size or by one from fixed point.
fn is_meant_to_touch(first: &HeadState, asked_scale: f64, next: &HeadState, axis: Axis) -> bool {
    let across = span(first, axis.other());
    let next_across = span(next, axis.other());
    if across.end <= next_across.start || next_across.end <= across.start {
        return false;
    }
    let along = span(first, axis);
    let start = span(next, axis).start;
    if start == along.end {
        return true;
    }
    let (width, height) = first.mode.size();
    let is_width = matches!(axis, Axis::X) != first.transform.swaps_axes();
    let pixels = f64::from(if is_width { width } else { height });
    let distance = f64::from(start) - f64::from(along.start);
    [asked_scale, first.scale.factor()]
        .into_iter()
        .any(|scale| {
            let rounded_scale = Scale::to_fixed_point(scale);
            let length = pixels / rounded_scale;
            // Some clients round a length, and some cut it off.
            rounded_scale != first.scale.factor()
                && [length.round(), length.floor()].contains(&distance)
        })
}
