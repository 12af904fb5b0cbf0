//! Draws the damaged parts of a picture.

use super::{
    Colors, ConvertingRenderer, DrawError, EffectCaches, Renderer, Workarounds,
    clear_color::clear_color,
};
use crate::base::smithay_revision::{ElementCall, is_framebuffer_effect};
use smithay::{
    backend::renderer::{
        Color32F, Frame,
        element::{Element, RenderElement},
        sync::SyncPoint,
        utils::OpaqueRegions,
    },
    output::Output,
    utils::{Physical, Rectangle, Scale, Size, Transform},
};

/// Past this many rectangles, their bounding box is cheaper.
const MAX_RECTANGLES: usize = 32;

type Area = Rectangle<i32, Physical>;

/// How elements map to the pixels of a buffer. Elements and damage are in output
/// coordinates, before the transform.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct View {
    /// The buffer's size.
    pub size: Size<i32, Physical>,
    pub scale: Scale<f64>,
    pub transform: Transform,
    /// What shows where no element does.
    pub clear_color: Color32F,
    pub colors: Colors,
}

/// Rectangles that do not overlap, since what is translucent must be drawn only once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Damage(Vec<Area>);

/// One element's share of a drawing. The damage and the opaque regions are relative to the element.
pub(super) struct Layer {
    /// Its index among the elements.
    pub element: usize,
    /// Whether it is a framebuffer effect that first captures what lies behind it.
    captures: bool,
    geometry: Area,
    damage: Vec<Area>,
    opaque: OpaqueRegions<i32, Physical>,
}

/// What goes into a buffer in one frame of the renderer: the fills, then the layers, back to front.
pub(super) struct Drawing<'a, L, E> {
    pub fills: &'a [(Color32F, &'a [Area])],
    pub layers: L,
    pub elements: &'a [E],
}

impl Layer {
    /// Its damage in output coordinates.
    pub fn areas(&self) -> Vec<Area> {
        let areas = self.damage.iter();
        areas
            .map(|area| Area::new(area.loc + self.geometry.loc, area.size))
            .collect()
    }
}

impl Damage {
    pub fn everything() -> Damage {
        Damage(vec![Rectangle::from_size((1 << 15, 1 << 15).into())])
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, areas: impl IntoIterator<Item = Area>) {
        for area in areas {
            self.0.retain(|old| !area.contains_rect(*old));
            if self.0.iter().any(|old| old.overlaps(area)) {
                self.0.extend(area.subtract_rects(self.0.clone()));
            } else {
                self.0.push(area);
            }
            if self.0.len() > MAX_RECTANGLES
                && let Some(bounding_box) = self.0.drain(..).reduce(Area::merge)
            {
                self.0.push(bounding_box);
            }
        }
    }

    pub fn merge(&mut self, other: Damage) {
        self.add(other.0);
    }

    pub fn within(&self, bounds: Area) -> Vec<Area> {
        self.0
            .iter()
            .filter_map(|area| area.intersection(bounds))
            .collect()
    }
}

impl View {
    /// For an sRGB picture of the output.
    pub fn of(output: &Output) -> Option<View> {
        let scale = output.current_scale().fractional_scale().into();
        Some(View {
            size: output.current_mode()?.size,
            scale,
            transform: output.current_transform(),
            clear_color: clear_color(output),
            colors: Colors::of_output(output),
        })
    }

    /// At scale 1, on black.
    pub fn upright(size: Size<i32, Physical>) -> View {
        View {
            size,
            scale: 1.0.into(),
            transform: Transform::Normal,
            clear_color: Color32F::BLACK,
            colors: Colors::default(),
        }
    }

    /// The whole picture, in output coordinates.
    pub fn area(&self) -> Area {
        Rectangle::from_size(self.transform.transform_size(self.size))
    }

    pub fn to_buffer(&self, area: Area) -> Area {
        self.transform
            .invert()
            .transform_rect_in(area, &self.area().size)
    }

    pub fn all_to_buffer(&self, areas: Vec<Area>) -> Vec<Area> {
        areas.into_iter().map(|area| self.to_buffer(area)).collect()
    }

    /// Draws the damage in `uncovered`. `elements` run front to back, and those behind opaque ones
    /// are skipped.
    pub fn paint<R: ConvertingRenderer, E: RenderElement<R>>(
        &self,
        renderer: &mut R,
        target: &mut R::Framebuffer<'_>,
        mut uncovered: Vec<Area>,
        elements: &[E],
        effects: &mut EffectCaches,
    ) -> Result<SyncPoint, DrawError> {
        let capturing = self.effects_to_capture(elements, effects);
        let mut layers = self.layers(elements, &capturing, &mut uncovered);
        layers.reverse();
        if !self.colors.is_plain() {
            match self.paint_converted(renderer, target, &uncovered, &layers, elements, effects) {
                Ok(Some(done)) => return Ok(done),
                Ok(None) => {}
                // Plain white would be dazzling.
                Err(error) if self.colors.target().is_hdr() => return Err(error),
                // A client's description must not make the monitor look faulty.
                Err(error) => tracing::debug!("cannot convert colours: {error}"),
            }
        }
        let drawing = Drawing {
            fills: &[(self.clear_color, &uncovered)],
            layers: layers.iter(),
            elements,
        };
        self.draw(renderer, target, drawing, effects)
    }

    pub(super) fn draw<'a, R: Renderer, E: RenderElement<R>>(
        &self,
        renderer: &mut R,
        target: &mut R::Framebuffer<'_>,
        drawing: Drawing<'a, impl Iterator<Item = &'a Layer>, E>,
        effects: &mut EffectCaches,
    ) -> Result<SyncPoint, DrawError> {
        let workarounds = Workarounds::of(renderer);
        let limit = workarounds.max_rectangles();
        let batch = limit.unwrap_or(usize::MAX);

        let mut frame = renderer.render(target, self.size, self.transform.invert())?;
        for (color, areas) in drawing.fills {
            for areas in areas.chunks(batch) {
                frame.clear(*color, areas)?;
            }
        }
        for layer in drawing.layers {
            let element = &drawing.elements[layer.element];
            let source = element.src();
            let target = layer.geometry;
            if layer.captures {
                let cache = effects.refill(element.id());
                let capture = ElementCall::CaptureFramebuffer {
                    source,
                    target,
                    cache,
                };
                capture.make(element, &mut frame)?;
            }
            for damage in layer.damage.chunks(batch) {
                workarounds.set_up::<R>(&mut frame);
                let draw = ElementCall::Draw {
                    source,
                    target,
                    damage,
                    // Smithay would cut the damage into more rectangles along these.
                    opaque: if limit.is_some() { &[] } else { &layer.opaque },
                    cache: effects.get(element.id()),
                };
                draw.make(element, &mut frame)?;
            }
        }
        Ok(frame.finish()?)
    }

    /// The indices of the framebuffer effects that show, and lack the picture behind them.
    fn effects_to_capture<E: Element>(&self, elements: &[E], effects: &EffectCaches) -> Vec<usize> {
        let mut capturing = Vec::new();
        for (index, element) in elements.iter().enumerate() {
            if !is_framebuffer_effect(element) || effects.is_current(element.id()) {
                continue;
            }
            let mut visible = Vec::from_iter(self.part_in_view(element));
            for above in &elements[..index] {
                let opaque = above.opaque_regions(self.scale);
                visible = subtract_opaque(visible, above.geometry(self.scale), &opaque);
            }
            if !visible.is_empty() {
                capturing.push(index);
            }
        }
        capturing
    }

    /// What each element has to draw of the damage in `uncovered`, front to back. That is left with
    /// what shows the background.
    fn layers<E: Element>(
        &self,
        elements: &[E],
        capturing: &[usize],
        uncovered: &mut Vec<Area>,
    ) -> Vec<Layer> {
        // An effect reads all that lies behind it. So that is drawn anew, even where it is hidden,
        // and then so is all that lies in front.
        for index in capturing {
            include(uncovered, self.part_in_view(&elements[*index]));
        }
        let mut layers = Vec::new();
        for (index, element) in elements.iter().enumerate() {
            let geometry = element.geometry(self.scale);
            let inside = uncovered
                .iter()
                .filter_map(|area| area.intersection(geometry));
            let damage: Vec<Area> = inside
                .map(|area| Area::new(area.loc - geometry.loc, area.size))
                .collect();
            if damage.is_empty() {
                continue;
            }
            let opaque = element.opaque_regions(self.scale);
            *uncovered = subtract_opaque(std::mem::take(uncovered), geometry, &opaque);
            let captures = capturing.contains(&index);
            if captures {
                include(uncovered, self.part_in_view(element));
            }
            layers.push(Layer {
                element: index,
                captures,
                geometry,
                damage,
                opaque,
            });
            if uncovered.is_empty() {
                break;
            }
        }
        layers
    }

    fn part_in_view(&self, element: &impl Element) -> Option<Area> {
        element.geometry(self.scale).intersection(self.area())
    }
}

/// What is left of `areas` behind an element at `geometry`.
fn subtract_opaque(areas: Vec<Area>, geometry: Area, opaque: &[Area]) -> Vec<Area> {
    let hidden = opaque
        .iter()
        .filter_map(|area| Area::new(area.loc + geometry.loc, area.size).intersection(geometry));
    Area::subtract_rects_many_in_place(areas, hidden)
}

/// Adds an area to others that do not overlap, and keeps them so.
fn include(areas: &mut Vec<Area>, area: Option<Area>) {
    *areas = Area::subtract_rects_many_in_place(std::mem::take(areas), area);
    areas.extend(area);
}

#[cfg(test)]
mod tests {
    use super::*;
    use smithay::backend::renderer::element::{Id, Kind, solid::SolidColorRenderElement};

    #[test]
    fn damage_covers_each_pixel_once() {
        let areas: Vec<Area> = (0..60)
            .map(|n| Area::new((n * 7 % 50, n * 11 % 50).into(), (n % 9 + 1, 6).into()))
            .collect();
        let mut damage = Damage::default();
        for count in 1..=areas.len() {
            damage.add([areas[count - 1]]);
            for pixel in (0..60 * 60).map(|index| (index % 60, index / 60)) {
                let least = usize::from(areas[..count].iter().any(|area| area.contains(pixel)));
                assert!(
                    (least..=1)
                        .contains(&damage.0.iter().filter(|area| area.contains(pixel)).count())
                );
            }
        }
    }

    fn solid(x: i32, width: i32, alpha: f32) -> SolidColorRenderElement {
        let geometry = Area::new((x, 0).into(), (width, 1).into());
        let color = [0.0, 0.0, 0.0, alpha];
        SolidColorRenderElement::new(Id::new(), geometry, 0, color, Kind::Unspecified)
    }

    /// For each element, the pixels of a row that it draws when only pixel 9 is damaged.
    fn drawn_pixels(elements: &[SolidColorRenderElement], capturing: &[usize]) -> Vec<Vec<i32>> {
        let view = View::upright((10, 1).into());
        let mut damage = vec![Area::new((9, 0).into(), (1, 1).into())];
        let mut drawn = vec![Vec::new(); elements.len()];
        for layer in view.layers(elements, capturing, &mut damage) {
            for area in layer.damage {
                let left = layer.geometry.loc.x + area.loc.x;
                drawn[layer.element].extend(left..left + area.size.w);
            }
            drawn[layer.element].sort();
        }
        drawn
    }

    #[test]
    fn all_behind_a_capturing_effect_is_drawn_once_even_where_it_is_hidden() {
        let [window, effect, wallpaper] = [solid(0, 4, 1.0), solid(2, 4, 0.5), solid(0, 10, 1.0)];
        let elements = [window, effect, wallpaper];
        assert_eq!(drawn_pixels(&elements, &[]), [vec![], vec![], vec![9]]);
        assert_eq!(
            drawn_pixels(&elements, &[1]),
            [vec![2, 3], vec![4, 5], vec![2, 3, 4, 5, 9]]
        );
    }
}
