//! Finds the HDR content that fills an output.

use crate::render::View;
use headway_output_manager::ColorDescription;
use smithay::{
    backend::renderer::element::Element,
    utils::{Physical, Rectangle},
};
use std::sync::Arc;

/// By how many pixels rounding may leave a fullscreen surface short of an edge, or off the middle.
const SLACK: i32 = 2;

type Area = Rectangle<i32, Physical>;

/// The topmost HDR element that fills the picture, unless opaque ones hide half of the picture.
/// Controls and notifications come and go, and change nothing.
pub(super) fn find<E: Element>(elements: &[E], view: &View) -> Option<Arc<ColorDescription>> {
    if !view.colors.has_described_elements() {
        return None;
    }
    let screen = view.area();
    let mut hidden = 0;
    for element in elements {
        let place = element.geometry(view.scale);
        if fills(place, screen)
            && let Some(content) = view.colors.of(element.id()).description
            && content.is_hdr()
        {
            return Some(content);
        }
        for opaque in element.opaque_regions(view.scale).iter() {
            let part = Area::new(opaque.loc + place.loc, opaque.size).intersection(screen);
            hidden += part.map_or(0, pixels_in);
        }
        if hidden * 2 >= pixels_in(screen) {
            break;
        }
    }
    None
}

/// A film of another shape than the screen's has bars on two sides.
fn fills(place: Area, screen: Area) -> bool {
    let Some(Area { loc, size }) = place.intersection(screen) else {
        return false;
    };
    let spare_width = screen.size.w - size.w;
    let spare_height = screen.size.h - size.h;
    let is_centred =
        (2 * loc.x - spare_width).abs() <= SLACK && (2 * loc.y - spare_height).abs() <= SLACK;
    is_centred && spare_width.min(spare_height) <= SLACK
}

fn pixels_in(area: Area) -> i64 {
    i64::from(area.size.w) * i64::from(area.size.h)
}
