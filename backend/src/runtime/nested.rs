//! Hands the windows' input to the compositor, with the pointer placed in the layout.

use super::{Compositor, Runtime, dispatch};
use crate::{
    base::Event,
    nested::{Input, Message, MotionEvent, NestedHandler, ScreenPoint},
    wayland::screen_of,
};
use headway_output_manager::{ConnectorId, Head, HeadState};
use smithay::{
    output::Output,
    utils::{Logical, Physical, Point, Rectangle, Size, Transform},
};

/// How far inside its output's far edges the pointer stays. It is the step of `wl_fixed`.
const EDGE: f64 = 1.0 / 256.0;

impl<D: Compositor> NestedHandler for D {
    fn nested_message(&mut self, message: Message) {
        match message {
            Message::Input(event) => {
                if matches!(event, Input::Keyboard { .. } | Input::PointerButton { .. }) {
                    self.runtime().wake_on_input();
                }
                self.nested_input(event);
            }
            Message::Motion(point) => {
                if let Some(event) = motion_to(self.runtime(), &point) {
                    self.nested_input(Input::PointerMotionAbsolute { event });
                }
            }
            Message::Lost(error) => dispatch::run(self, |runtime| {
                runtime.shared.tell(Event::DesktopLost(error));
            }),
        }
    }
}

/// `None` if the monitor shows no output.
fn motion_to<D>(runtime: &Runtime<D>, point: &ScreenPoint) -> Option<MotionEvent> {
    let (output, mut location) = locate(runtime, point)?;
    let mut target = (output.clone(), area_of(output)?);
    let mut layout = target.1;
    for other in runtime.outputs.lit_outputs() {
        let Some(area) = area_of(&other) else {
            continue;
        };
        layout = layout.merge(area);
        // The desktop sends a whole drag to the window where it began. Past that window's edge, it
        // goes on in the neighbouring output.
        if point.is_dragging && area.contains(location) && !target.1.contains(location) {
            target = (other, area);
        }
    }
    let (output, area) = target;
    let far = area.loc + area.size;
    location.x = location.x.min(far.x - EDGE).max(area.loc.x);
    location.y = location.y.min(far.y - EDGE).max(area.loc.y);
    Some(MotionEvent::new(point.time, output, location, layout))
}

/// The output that a monitor shows, and where the point is in the layout. It can be outside.
fn locate<'a, D>(
    runtime: &'a Runtime<D>,
    point: &ScreenPoint,
) -> Option<(&'a Output, Point<f64, Logical>)> {
    let card = runtime.devices.card_at(&point.screen.card)?;
    let mut plugged = runtime.devices.get(card)?.connectors().plugged();
    let (head, state, tile_corner) = plugged.find_map(|(first, plugged)| {
        let head = plugged.head();
        let state = head.lit?;
        let corner = corner_of(head, state, first, point.screen.connector)?;
        Some((head, state, corner))
    })?;
    let output = runtime.outputs.output_of(state.mirror.unwrap_or(head.id))?;
    let area = area_of(output)?;

    let screen = screen_of(&state);
    let transform = match state.mirror {
        Some(_) => screen.transform,
        None => output.current_transform(),
    };
    let pixel = tile_corner + Point::from(point.pixel);
    let offset = offset_in(area.size, screen.size.to_f64(), transform, pixel);
    Some((output, area.loc + offset))
}

/// Where a connector's part of a head's mode begins. `None` if it shows no part of it.
fn corner_of(
    head: &Head,
    state: HeadState,
    first: ConnectorId,
    connector: ConnectorId,
) -> Option<Point<f64, Physical>> {
    let tiling = head.tiling.as_ref();
    let Some(tiling) = tiling.filter(|tiling| tiling.split(state.mode).is_some()) else {
        return (connector == first).then(Point::default);
    };
    let (_, tile) = tiling.tiles.iter().find(|(id, _)| *id == connector)?;
    let x = f64::from(tile.place.0) * f64::from(tile.size.0);
    let y = f64::from(tile.place.1) * f64::from(tile.size.1);
    Some((x, y).into())
}

/// The point of an output at a pixel of a mode. The output is as large as it fits, and in the
/// middle, which leaves a margin only on a mirror.
fn offset_in(
    output: Size<f64, Logical>,
    mode: Size<f64, Physical>,
    transform: Transform,
    pixel: Point<f64, Physical>,
) -> Point<f64, Logical> {
    let room = transform.transform_size(mode);
    let upright = transform.transform_point_in(pixel, &mode);
    let scale = (room.w / output.w).min(room.h / output.h);
    let x = (upright.x - room.w / 2.0) / scale + output.w / 2.0;
    let y = (upright.y - room.h / 2.0) / scale + output.h / 2.0;
    (x, y).into()
}

fn area_of(output: &Output) -> Option<Rectangle<f64, Logical>> {
    let mode = output.current_mode()?;
    let pixels = output.current_transform().transform_size(mode.size);
    let scale = output.current_scale().fractional_scale();
    let is_sound = scale.is_finite() && scale > 0.0 && !pixels.is_empty();
    let corner = output.current_location().to_f64();
    is_sound.then(|| Rectangle::new(corner, pixels.to_f64().to_logical(scale)))
}
