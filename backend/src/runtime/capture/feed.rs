//! The pictures of one subject, which all its captures share: what changed from each to the next.

use super::subject::{Scene, Subject, seen_from};
use crate::{
    render::{Canvas, CaptureRenderer, Damage, DrawError, EffectCaches, RendererId, View},
    scanout::DamageTracker,
};
use smithay::{
    backend::{
        allocator::dmabuf::Dmabuf,
        renderer::{
            element::{Element, RenderElement},
            sync::SyncPoint,
        },
    },
    utils::{Physical, Rectangle},
};
use std::{collections::VecDeque, time::Duration};

type Area = Rectangle<i32, Physical>;

/// A buffer whose picture is older than this many is written whole.
const REMEMBERED_PICTURES: usize = 32;
/// What a feed draws with is freed this long after its last drawing, unless a capture waits.
const MEMORY_LIFE: Duration = Duration::from_secs(1);

/// A canvas, and the number of the picture on it.
pub(super) struct Painted {
    pub canvas: Canvas,
    picture: u64,
}

/// All areas are in the pixels of the buffer, after the output's transform.
pub(super) struct Feed {
    subject: Subject,
    renderer: RendererId,
    view: View,
    tracker: DamageTracker,
    /// Each picture's number, and where it differs from the one before. The latest is last.
    history: VecDeque<(u64, Vec<Area>)>,
    /// `None` also while it is being read.
    painted: Option<Painted>,
    /// `None` while it has no canvas, and no caches of effects or conversions.
    drawn_at: Option<Duration>,
}

impl Feed {
    pub fn new(subject: Subject, renderer: RendererId, view: View) -> Feed {
        Feed {
            subject,
            renderer,
            tracker: DamageTracker::new(view.clone()),
            view,
            history: VecDeque::new(),
            painted: None,
            drawn_at: None,
        }
    }

    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    pub fn is_drawn_with(&self, renderer: &RendererId, view: &View) -> bool {
        self.renderer == *renderer && self.view == *view
    }

    /// Returns the number of the picture that the elements make. A new one gets `unused_number`.
    pub fn advance<E: Element>(
        &mut self,
        elements: &[E],
        unused_number: u64,
    ) -> Result<u64, DrawError> {
        let elements: Vec<&E> = elements.iter().collect();
        let damage = self.tracker.update(&elements, Vec::new())?;
        if let Some((latest, _)) = self.history.back()
            && damage.is_empty()
        {
            return Ok(*latest);
        }
        if self.history.len() == REMEMBERED_PICTURES {
            self.history.pop_front();
        }
        let damage = damage.into_iter().map(|area| self.view.to_buffer(area));
        self.history.push_back((unused_number, damage.collect()));
        Ok(unused_number)
    }

    fn position_of(&self, picture: u64) -> Option<usize> {
        let mut numbers = self.history.iter().map(|(number, _)| *number);
        numbers.rposition(|number| number == picture)
    }

    /// Where the latest picture differs from an earlier one. That is everywhere, if it is not known.
    pub fn damage_since(&self, picture: Option<u64>) -> Damage {
        let Some(position) = picture.and_then(|picture| self.position_of(picture)) else {
            return Damage::everything();
        };
        let mut damage = Damage::default();
        for (_, areas) in self.history.range(position + 1..) {
            damage.add(areas.iter().copied());
        }
        damage
    }

    /// Draws the `stale` areas of a dmabuf that holds a `region` of the picture.
    pub fn draw_into<R: CaptureRenderer, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        scene: &Scene<E>,
        dmabuf: &mut Dmabuf,
        region: Area,
        stale: &[Area],
    ) -> Result<SyncPoint, DrawError> {
        let origin = upright(&self.view, region).loc;
        let elements = seen_from(origin, &scene.elements);
        let mut damage = Vec::new();
        for area in stale {
            let area = upright(&self.view, *area);
            damage.push(Area::new(area.loc - origin, area.size));
        }
        // In a part of the picture, an effect does not find all that lies behind it.
        let mut own_effects = EffectCaches::default();
        let mut effects = self.tracker.effects();
        if region.size != self.view.size {
            effects = &mut own_effects;
        }
        let mut view = self.view.clone();
        view.size = region.size;
        let mut target = renderer.bind(dmabuf)?;
        view.paint(renderer, &mut target, damage, &elements, effects)
    }

    /// Brings the canvas up to the latest picture, and lends it.
    pub fn paint<R: CaptureRenderer, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        scene: &Scene<E>,
        picture: u64,
    ) -> Result<Painted, DrawError> {
        let view = &self.view;
        let earlier = self.painted.take();
        let damage = self.damage_since(earlier.as_ref().map(|earlier| earlier.picture));
        let mut canvas = match earlier {
            Some(earlier) => earlier.canvas,
            None => renderer.create_canvas(view.size, self.subject.memory_format())?,
        };
        let damage = damage.within(Area::from_size(view.size));
        if !damage.is_empty() {
            let damage = damage.into_iter().map(|area| upright(view, area)).collect();
            let mut target = renderer.bind_canvas(&mut canvas)?;
            let effects = self.tracker.effects();
            // The fence of the reading that follows covers this.
            let _ = view.paint(renderer, &mut target, damage, &scene.elements, effects)?;
        }
        Ok(Painted { canvas, picture })
    }

    /// Keeps a canvas for the next picture, if it is this feed's.
    pub fn take_back(&mut self, painted: Painted, now: Duration) {
        if self.position_of(painted.picture).is_some() {
            self.painted = Some(painted);
            self.note_drawing(now);
        }
    }

    pub fn note_drawing(&mut self, now: Duration) {
        self.drawn_at = Some(now);
    }

    /// When to [`free_memory`](Self::free_memory).
    pub fn memory_deadline(&self) -> Option<Duration> {
        Some(self.drawn_at? + MEMORY_LIFE)
    }

    /// Its history is small, and stays.
    pub fn free_memory(&mut self) {
        self.painted = None;
        *self.tracker.effects() = EffectCaches::default();
        self.drawn_at = None;
    }
}

/// Undoes [`View::to_buffer`].
fn upright(view: &View, area: Area) -> Area {
    let forth = view.transform.invert();
    // A flipped transform undoes itself, whatever Smithay's `invert` says.
    let back = if forth.flipped() {
        forth
    } else {
        view.transform
    };
    back.transform_rect_in(area, &view.size)
}

#[cfg(test)]
mod tests {
    use super::*;
    use smithay::utils::Transform::*;

    #[test]
    fn an_area_comes_back_from_the_buffer_under_every_transform() {
        let area = Area::new((3, 5).into(), (7, 11).into());
        let mut view = View::upright((64, 48).into());
        for transform in [
            Normal, _90, _180, _270, Flipped, Flipped90, Flipped180, Flipped270,
        ] {
            view.transform = transform;
            assert_eq!(upright(&view, view.to_buffer(area)), area, "{transform:?}");
        }
    }
}
