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
/// An element's visible area and its way to the screen, where the tracker cannot know them.
pub(super) type Note = (Id, usize, RenderElementPresentationState);

#[derive(Debug)]
struct Known {
    id: Id,
    commit: CommitCounter,
    pose: (Area, Rectangle<f64, Buffer>, Transform, f32),
    opaque: Vec<Area>,
    is_visible: bool,
}

/// Smithay's tracker compares every element with every other. While nothing moves, what it last found
/// still holds, and only the elements that have new content need a look.
#[derive(Debug)]
pub(super) struct Changes {
    view: View,
    tracker: OutputDamageTracker,
    known: Option<Vec<Known>>,
    notes: Vec<Note>,
    pub states: Rc<RenderElementStates>,
}

impl Changes {
    pub fn new(view: View) -> Changes {
        let tracker = OutputDamageTracker::new(view.size, view.scale, view.transform);
        Changes {
            view,
            tracker,
            known: None,
            notes: Vec::new(),
            states: Rc::default(),
        }
    }

    /// Returns the damage, and brings the states up to date.
    pub fn follow<E: Element>(
        &mut self,
        elements: &[&E],
        notes: Vec<Note>,
    ) -> Result<Vec<Area>, DrawError> {
        if let Some(damage) = (notes == self.notes)
            .then(|| self.while_nothing_moves(elements))
            .flatten()
        {
            return Ok(damage);
        }
        let (damage, mut states) = self.tracker.damage_output(1, elements)?;
        let know = |element: &&E| Known {
            id: element.id().clone(),
            commit: element.current_commit(),
            pose: pose(*element, self.view),
            opaque: element.opaque_regions(self.view.scale).to_vec(),
            is_visible: states.element_was_presented(element.id().clone()),
        };
        self.known = Some(elements.iter().map(know).collect());
        for (id, visible_area, presentation_state) in notes.iter().cloned() {
            states.states.insert(
                id,
                RenderElementState {
                    visible_area,
                    presentation_state,
                },
            );
        }
        (self.states, self.notes) = (Rc::new(states), notes);
        Ok(damage.cloned().unwrap_or_default())
    }

    fn while_nothing_moves<E: Element>(&mut self, elements: &[&E]) -> Option<Vec<Area>> {
        let (known, mut damage) = (
            self.known
                .as_mut()
                .filter(|known| known.len() == elements.len())?,
            Vec::new(),
        );
        for (known, element) in known.iter_mut().zip(elements) {
            (known.id == *element.id() && known.pose == pose(*element, self.view)).then_some(())?;
            let before = std::mem::replace(&mut known.commit, element.current_commit());
            if before != known.commit {
                (*element.opaque_regions(self.view.scale) == *known.opaque).then_some(())?;
                let areas = known
                    .is_visible
                    .then(|| element.damage_since(self.view.scale, Some(before)));
                let areas = areas
                    .into_iter()
                    .flatten()
                    .map(|area| Area::new(area.loc + known.pose.0.loc, area.size));
                damage.extend(areas.filter_map(|area| area.intersection(self.view.area())));
            }
        }
        Some(damage)
    }
}

fn pose(element: &impl Element, view: View) -> (Area, Rectangle<f64, Buffer>, Transform, f32) {
    (
        element.geometry(view.scale),
        element.src(),
        element.transform(),
        element.alpha(),
    )
}
