//! What has changed among the elements since the last frame.

use crate::{
    base::smithay_revision::{element_state, is_framebuffer_effect},
    render::{DrawError, EffectCaches, View},
};
use headway_output_manager::SurfaceColor;
use smithay::{
    backend::renderer::{
        damage::OutputDamageTracker,
        element::{Element, Id, RenderElementPresentationState, RenderElementStates},
        utils::CommitCounter,
    },
    utils::{Buffer, Physical, Rectangle, Transform},
};
use std::rc::Rc;

type Area = Rectangle<i32, Physical>;

/// An element's visible area and its way to the screen, where Smithay's tracker cannot know them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StateOverride {
    pub id: Id,
    pub visible_area: usize,
    pub presentation: RenderElementPresentationState,
}

/// Where and how an element is drawn.
#[derive(Debug, PartialEq)]
struct Pose {
    place: Area,
    source: Rectangle<f64, Buffer>,
    transform: Transform,
    alpha: f32,
}

impl Pose {
    fn of(element: &impl Element, view: &View) -> Pose {
        Pose {
            place: element.geometry(view.scale),
            source: element.src(),
            transform: element.transform(),
            alpha: element.alpha(),
        }
    }
}

/// An element as it was in the last frame.
#[derive(Debug)]
struct Known {
    id: Id,
    commit: CommitCounter,
    pose: Pose,
    opaque: Vec<Area>,
    is_visible: bool,
}

/// Smithay's tracker compares every element with every other. While nothing moves, what it last found
/// still holds, and only the elements that have new content need a look.
#[derive(Debug)]
pub(crate) struct DamageTracker {
    view: View,
    tracker: OutputDamageTracker,
    known: Option<Vec<Known>>,
    /// The elements of the last frame that were not sRGB.
    described: Vec<(Id, SurfaceColor)>,
    overrides: Vec<StateOverride>,
    states: Rc<RenderElementStates>,
    effects: EffectCaches,
}

impl DamageTracker {
    pub fn new(view: View) -> DamageTracker {
        DamageTracker {
            tracker: OutputDamageTracker::new(view.size, view.scale, view.transform),
            view,
            known: None,
            described: Vec::new(),
            overrides: Vec::new(),
            states: Rc::default(),
            effects: EffectCaches::default(),
        }
    }

    pub fn states(&self) -> Rc<RenderElementStates> {
        self.states.clone()
    }

    pub fn effects(&mut self) -> &mut EffectCaches {
        &mut self.effects
    }

    /// Whether its last frame had just these elements, as they are now.
    pub fn has_seen<E: Element>(&self, elements: &[E]) -> bool {
        let is_same = |(known, element): (&Known, &E)| {
            known.id == *element.id()
                && known.commit == element.current_commit()
                && known.pose == Pose::of(element, &self.view)
        };
        let known = self.known.as_ref();
        known.is_some_and(|known| {
            known.len() == elements.len() && known.iter().zip(elements).all(is_same)
        }) && self.described == self.view.colors.described(elements)
    }

    /// Returns the damage, and brings the states and the effects' caches up to date.
    pub fn update<E: Element>(
        &mut self,
        elements: &[&E],
        overrides: Vec<StateOverride>,
    ) -> Result<Vec<Area>, DrawError> {
        self.follow_colors(elements);
        // An effect spreads the damage behind it, which only Smithay's tracker works out.
        let has_effects = elements.iter().any(is_framebuffer_effect);
        if !has_effects
            && overrides == self.overrides
            && let Some(damage) = self.damage_if_nothing_moved(elements)
        {
            return Ok(damage);
        }
        let (damage, mut states) = self.tracker.damage_output(1, elements)?;
        let known = elements.iter().map(|element| Known {
            id: element.id().clone(),
            commit: element.current_commit(),
            pose: Pose::of(*element, &self.view),
            opaque: element.opaque_regions(self.view.scale).to_vec(),
            is_visible: states.element_was_presented(element.id().clone()),
        });
        self.known = (!has_effects).then(|| known.collect());
        self.effects.update(&states);
        for entry in &overrides {
            let state = element_state(entry.visible_area, entry.presentation);
            states.states.insert(entry.id.clone(), state);
        }
        self.states = Rc::new(states);
        self.overrides = overrides;
        Ok(damage.cloned().unwrap_or_default())
    }

    /// A new description comes with no damage, and is rare, so all is drawn anew.
    fn follow_colors<E: Element>(&mut self, elements: &[&E]) {
        let view = &self.view;
        let described = view.colors.described(elements.iter().copied());
        if described == self.described {
            return;
        }
        self.described = described;
        self.tracker = OutputDamageTracker::new(view.size, view.scale, view.transform);
        self.known = None;
        if view.colors.is_plain() {
            self.effects.drop_scratch();
        }
    }

    fn damage_if_nothing_moved<E: Element>(&mut self, elements: &[&E]) -> Option<Vec<Area>> {
        let view = &self.view;
        let known = self.known.as_mut()?;
        if known.len() != elements.len() {
            return None;
        }
        let mut damage = Vec::new();
        for (known, element) in known.iter_mut().zip(elements) {
            if known.id != *element.id() || known.pose != Pose::of(*element, view) {
                return None;
            }
            let before = std::mem::replace(&mut known.commit, element.current_commit());
            if before == known.commit {
                continue;
            }
            if *element.opaque_regions(view.scale) != *known.opaque {
                return None;
            }
            if !known.is_visible {
                continue;
            }
            for area in element.damage_since(view.scale, Some(before)) {
                let area = Area::new(area.loc + known.pose.place.loc, area.size);
                damage.extend(area.intersection(view.area()));
            }
        }
        Some(damage)
    }
}

/// Only Smithay's development branch has framebuffer effects. `docs/smithay.md` says how to run these.
#[cfg(all(test, smithay_dev, feature = "pixman"))]
mod tests {
    use super::*;
    use crate::render::{Damage, Tolerant};
    use smithay::{
        backend::renderer::{
            Bind, Frame,
            element::RenderElement,
            pixman::{PixmanError, PixmanFrame, PixmanRenderer},
            utils::OpaqueRegions,
        },
        reexports::pixman::{FormatCode, Image},
        utils::{Scale, user_data::UserDataMap},
    };
    use std::cell::Cell;

    const WIDTH: i32 = 8;
    const RED: u32 = 0xff_0000;
    const GREEN: u32 = 0xff00;
    const BLUE: u32 = 0xff;

    /// A row of pixels that an effect can read while pixman draws it.
    type Row = Rc<[Cell<u32>; WIDTH as usize]>;

    enum Look {
        Solid(u32),
        /// An effect that spreads the leftmost pixel behind it.
        Smear(Row, Rc<Cell<usize>>),
    }

    struct Strip {
        id: Id,
        commit: usize,
        place: Area,
        look: Look,
    }

    impl Strip {
        fn at(x: i32, width: i32, look: Look) -> Tolerant<Strip> {
            let place = Area::new((x, 0).into(), (width, 1).into());
            Tolerant(Strip {
                id: Id::new(),
                commit: 0,
                place,
                look,
            })
        }

        fn repaint(&mut self, color: u32) {
            self.look = Look::Solid(color);
            self.commit += 1;
        }
    }

    impl Element for Strip {
        fn id(&self) -> &Id {
            &self.id
        }

        fn current_commit(&self) -> CommitCounter {
            self.commit.into()
        }

        fn src(&self) -> Rectangle<f64, Buffer> {
            Rectangle::from_size((1.0, 1.0).into())
        }

        fn geometry(&self, _: Scale<f64>) -> Area {
            self.place
        }

        fn opaque_regions(&self, _: Scale<f64>) -> OpaqueRegions<i32, Physical> {
            match self.look {
                Look::Solid(_) => OpaqueRegions::from_slice(&[Area::from_size(self.place.size)]),
                Look::Smear(..) => OpaqueRegions::default(),
            }
        }

        fn is_framebuffer_effect(&self) -> bool {
            matches!(self.look, Look::Smear(..))
        }
    }

    impl RenderElement<PixmanRenderer> for Strip {
        fn draw(
            &self,
            frame: &mut PixmanFrame<'_, '_>,
            _: Rectangle<f64, Buffer>,
            target: Area,
            damage: &[Area],
            _: &[Area],
            cache: Option<&UserDataMap>,
        ) -> Result<(), PixmanError> {
            let color = match self.look {
                Look::Solid(color) => color,
                Look::Smear(..) => cache.unwrap().get::<Cell<u32>>().unwrap().get(),
            };
            let [_, red, green, blue] = color.to_be_bytes().map(|part| f32::from(part) / 255.0);
            frame.draw_solid(target, damage, [red, green, blue, 1.0].into())
        }

        fn capture_framebuffer(
            &self,
            _: &mut PixmanFrame<'_, '_>,
            _: Rectangle<f64, Buffer>,
            target: Area,
            cache: &UserDataMap,
        ) -> Result<(), PixmanError> {
            let Look::Smear(row, captures) = &self.look else {
                panic!("only an effect captures");
            };
            captures.set(captures.get() + 1);
            let behind = row[target.loc.x as usize].get();
            cache.get_or_insert(|| Cell::new(0_u32)).set(behind);
            Ok(())
        }
    }

    /// Draws what has changed, and returns the row.
    fn frame(tracker: &mut DamageTracker, row: &Row, elements: &[&Tolerant<Strip>]) -> Vec<u32> {
        let mut damage = Damage::default();
        damage.add(tracker.update(elements, Vec::new()).unwrap());
        let (format, width) = (FormatCode::X8R8G8B8, WIDTH as usize);
        let pixels = row.as_ptr().cast_mut().cast();
        // SAFETY: the row has that many pixels, in cells, and outlives the image.
        let image = unsafe { Image::from_raw_mut(format, width, 1, pixels, width * 4, false) };
        let mut image = image.unwrap();
        let mut renderer = PixmanRenderer::new().unwrap();
        let mut target = renderer.bind(&mut image).unwrap();
        let view = tracker.view.clone();
        let damage = damage.within(view.area());
        let drawn = view.paint(
            &mut renderer,
            &mut target,
            damage,
            elements,
            tracker.effects(),
        );
        drawn.unwrap().wait().unwrap();
        row.iter().map(|pixel| pixel.get() & 0xff_ffff).collect()
    }

    #[test]
    fn an_effect_captures_again_when_the_picture_behind_it_changes() {
        let row = Row::default();
        let captures = Rc::new(Cell::new(0));
        let mut tracker = DamageTracker::new(View::upright((WIDTH, 1).into()));
        // The window hides the pixel that the effect spreads.
        let mut window = Strip::at(0, 3, Look::Solid(RED));
        let smear = Strip::at(2, 4, Look::Smear(row.clone(), captures.clone()));
        let mut stripe = Strip::at(2, 2, Look::Solid(GREEN));
        let mut picture = |elements: &[&Tolerant<Strip>]| frame(&mut tracker, &row, elements);

        let expected = [RED, RED, RED, GREEN, GREEN, GREEN, 0, 0];
        assert_eq!(picture(&[&window, &smear, &stripe]), expected);
        assert_eq!(picture(&[&window, &smear, &stripe]), expected);
        assert_eq!(captures.get(), 1);

        // Nothing moves, and the damage covers only a part of the effect.
        stripe.0.repaint(BLUE);
        let expected = [RED, RED, RED, BLUE, BLUE, BLUE, 0, 0];
        assert_eq!(picture(&[&window, &smear, &stripe]), expected);
        assert_eq!(captures.get(), 2);

        // Damage beside the effect leaves its cache alone.
        let beside = Strip::at(7, 1, Look::Solid(GREEN));
        let expected = [RED, RED, RED, BLUE, BLUE, BLUE, 0, GREEN];
        assert_eq!(picture(&[&window, &smear, &stripe, &beside]), expected);
        assert_eq!(captures.get(), 2);

        // For damage in front of the effect, Smithay's tracker may or may not ask for a capture.
        window.0.repaint(GREEN);
        let expected = [GREEN, GREEN, GREEN, BLUE, BLUE, BLUE, 0, 0];
        assert_eq!(picture(&[&window, &smear, &stripe]), expected);

        // Its cache goes with it.
        picture(&[&window, &stripe]);
        captures.set(0);
        assert_eq!(picture(&[&window, &smear, &stripe]), expected);
        assert_eq!(captures.get(), 1);
    }
}
