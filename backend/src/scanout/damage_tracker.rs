//! What has changed among the elements since the last frame.

use crate::render::{DrawError, View};
use smithay::{
    backend::renderer::{
        damage::OutputDamageTracker,
        element::{
            Element, Id, RenderElementPresentationState, RenderElementState, RenderElementStates,
        },
        utils::CommitCounter,
    },
    utils::{Buffer, Physical, Rectangle, Transform},
};
use std::rc::Rc;

type Area = Rectangle<i32, Physical>;

/// An element's visible area and its way to the screen, where Smithay's tracker cannot know them.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct StateOverride {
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
    fn of(element: &impl Element, view: View) -> Pose {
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
pub(super) struct DamageTracker {
    view: View,
    tracker: OutputDamageTracker,
    known: Option<Vec<Known>>,
    overrides: Vec<StateOverride>,
    states: Rc<RenderElementStates>,
}

impl DamageTracker {
    pub fn new(view: View) -> DamageTracker {
        DamageTracker {
            view,
            tracker: OutputDamageTracker::new(view.size, view.scale, view.transform),
            known: None,
            overrides: Vec::new(),
            states: Rc::default(),
        }
    }

    pub fn states(&self) -> Rc<RenderElementStates> {
        self.states.clone()
    }

    /// Returns the damage, and brings the states up to date.
    pub fn update<E: Element>(
        &mut self,
        elements: &[&E],
        overrides: Vec<StateOverride>,
    ) -> Result<Vec<Area>, DrawError> {
        if overrides == self.overrides
            && let Some(damage) = self.damage_if_nothing_moved(elements)
        {
            return Ok(damage);
        }
        let (damage, mut states) = self.tracker.damage_output(1, elements)?;
        let known = elements.iter().map(|element| Known {
            id: element.id().clone(),
            commit: element.current_commit(),
            pose: Pose::of(*element, self.view),
            opaque: element.opaque_regions(self.view.scale).to_vec(),
            is_visible: states.element_was_presented(element.id().clone()),
        });
        self.known = Some(known.collect());
        for entry in &overrides {
            let state = RenderElementState {
                visible_area: entry.visible_area,
                presentation_state: entry.presentation,
            };
            states.states.insert(entry.id.clone(), state);
        }
        self.states = Rc::new(states);
        self.overrides = overrides;
        Ok(damage.cloned().unwrap_or_default())
    }

    fn damage_if_nothing_moved<E: Element>(&mut self, elements: &[&E]) -> Option<Vec<Area>> {
        let view = self.view;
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
