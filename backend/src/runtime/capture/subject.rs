//! What a capture shows, in which colours and formats.

use super::super::{Compositor, DrawPurpose, frames};
use crate::render::{ScanoutRenderer, Tolerant, View};
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            Color32F,
            element::{
                Element, Kind,
                utils::{Relocate, RelocateRenderElement},
            },
        },
    },
    output::Output,
    utils::{Physical, Point, Rectangle, Size, Transform},
};

type Area = Rectangle<i32, Physical>;
type Placed<D, R> = RelocateRenderElement<Tolerant<<D as Compositor>::Element<R>>>;

/// A buffer in this format gets the output's own signal. All others get sRGB. It is the one order of
/// 10-bit channels that GLES can read back.
pub(super) const DEEP_FORMAT: Fourcc = Fourcc::Xbgr2101010;
/// A cursor's picture is cut off this many pixels from where it points.
const CURSOR_REACH: i32 = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    WithoutCursor,
    WithCursor,
    #[cfg_attr(not(feature = "protocols"), allow(dead_code))]
    CursorAlone,
}

impl Content {
    pub fn of_output(with_cursor: bool) -> Content {
        if with_cursor {
            Content::WithCursor
        } else {
            Content::WithoutCursor
        }
    }
}

/// Captures of one subject get the same picture.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Subject {
    pub output: Output,
    pub content: Content,
    /// Whether it is in the colours of the output's signal.
    pub is_deep: bool,
}

/// A cursor on an output, in the output's pixels, upright.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub area: Area,
    #[cfg_attr(not(feature = "protocols"), allow(dead_code))]
    pub position: Point<i32, Physical>,
}

/// A subject as it is now.
pub(super) struct Scene<E> {
    pub elements: Vec<E>,
    pub view: View,
    /// For a picture of the cursor alone, unless the output does not show it.
    #[cfg_attr(not(feature = "protocols"), allow(dead_code))]
    pub cursor: Option<Cursor>,
}

impl Subject {
    /// The format of its picture in memory.
    pub fn memory_format(&self) -> Fourcc {
        match self.content {
            Content::CursorAlone => Fourcc::Argb8888,
            _ if self.is_deep => DEEP_FORMAT,
            _ => Fourcc::Xrgb8888,
        }
    }

    /// Asks the compositor. `size` is for the empty picture of a cursor that does not show.
    pub fn scene<D: Compositor, R: ScanoutRenderer>(
        &self,
        state: &mut D,
        renderer: &mut R,
        size: Size<i32, Physical>,
    ) -> Result<Scene<Placed<D, R>>, &'static str> {
        state.runtime().frames.set_purpose(DrawPurpose::Capture);
        let mut elements = frames::elements(state, renderer, &self.output);
        state.runtime().frames.set_purpose(DrawPurpose::Screen);
        let mut view = View::of(&self.output).ok_or("it has no mode")?;
        if self.is_deep {
            let colors = state.runtime().deep_colors(&self.output);
            view.colors
                .retarget(colors.ok_or("it shows sRGB, which is captured in 8 bits")?);
        }
        let mut cursor = None;
        match self.content {
            Content::WithCursor => {}
            Content::WithoutCursor => elements.retain(|element| element.kind() != Kind::Cursor),
            Content::CursorAlone => {
                elements.retain(|element| element.kind() == Kind::Cursor);
                cursor = find_cursor(&elements, &view, frames::pointer_on(state, &self.output));
                elements.retain(|_| cursor.is_some());
                view.size = cursor.map_or(size, |cursor| cursor.area.size);
                view.transform = Transform::Normal;
                view.clear_color = Color32F::TRANSPARENT;
            }
        }
        let origin = cursor.map(|cursor| cursor.area.loc).unwrap_or_default();
        Ok(Scene {
            elements: seen_from(origin, elements),
            view,
            cursor,
        })
    }
}

/// Moves elements so that `origin` is their picture's top left corner.
pub(super) fn seen_from<E: Element>(
    origin: Point<i32, Physical>,
    elements: impl IntoIterator<Item = E>,
) -> Vec<RelocateRenderElement<E>> {
    let shift = Point::default() - origin;
    let place = |element| RelocateRenderElement::from_element(element, shift, Relocate::Relative);
    elements.into_iter().map(place).collect()
}

fn find_cursor(
    elements: &[impl Element],
    view: &View,
    pointer: Option<Point<i32, Physical>>,
) -> Option<Cursor> {
    let areas = elements.iter().map(|element| element.geometry(view.scale));
    let area = areas.reduce(Area::merge)?;
    let position = pointer.unwrap_or(area.loc);
    let reach = Point::from((CURSOR_REACH, CURSOR_REACH));
    let near = Area::new(position - reach, reach.upscale(2).to_size());
    let area = area.intersection(near)?;
    let is_shown = !area.is_empty() && area.overlaps(view.area());
    is_shown.then_some(Cursor { area, position })
}
