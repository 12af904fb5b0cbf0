//! Draws the damaged parts of a picture.

use super::{BACKGROUND, DrawError, Renderer};
use smithay::{
    backend::renderer::{Frame, element::RenderElement, sync::SyncPoint},
    output::Output,
    utils::{Physical, Rectangle, Scale, Size, Transform},
};

/// Past this many rectangles, their bounding box is cheaper.
const MAX_RECTANGLES: usize = 32;

type Area = Rectangle<i32, Physical>;

/// How elements map to the pixels of a buffer. Elements and damage are in output
/// coordinates, before the transform.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct View {
    /// The buffer's size.
    pub size: Size<i32, Physical>,
    pub scale: Scale<f64>,
    pub transform: Transform,
}

/// Rectangles that do not overlap, since what is translucent must be drawn only once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Damage(Vec<Area>);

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
    pub fn of(output: &Output) -> Option<View> {
        let scale = output.current_scale().fractional_scale().into();
        Some(View {
            size: output.current_mode()?.size,
            scale,
            transform: output.current_transform(),
        })
    }

    /// The whole picture, in output coordinates.
    pub fn area(&self) -> Area {
        Rectangle::from_size(self.transform.transform_size(self.size))
    }

    pub fn to_buffer(self, area: Area) -> Area {
        self.transform
            .invert()
            .transform_rect_in(area, &self.area().size)
    }

    /// Draws the damage in `uncovered`. `elements` run front to back, and those behind opaque ones
    /// are skipped.
    pub(super) fn paint<'e, R: Renderer, E: RenderElement<R> + 'e>(
        &self,
        renderer: &mut R,
        target: &mut R::Framebuffer<'_>,
        mut uncovered: Vec<Area>,
        elements: impl IntoIterator<Item = &'e E>,
    ) -> Result<SyncPoint, DrawError> {
        let mut visible = Vec::new();
        for element in elements {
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
            let hidden = opaque.iter().filter_map(|area| {
                Area::new(area.loc + geometry.loc, area.size).intersection(geometry)
            });
            uncovered = Area::subtract_rects_many_in_place(uncovered, hidden);
            visible.push((element, geometry, damage, opaque));
            if uncovered.is_empty() {
                break;
            }
        }
        let mut frame = renderer.render(target, self.size, self.transform.invert())?;
        if !uncovered.is_empty() {
            frame.clear(BACKGROUND, &uncovered)?;
        }
        for (element, geometry, damage, opaque) in visible.into_iter().rev() {
            element.draw(&mut frame, element.src(), geometry, &damage, &opaque)?;
        }
        Ok(frame.finish()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
}
