//! Draws one frame: assigns planes, composes what is left, and builds the atomic request.

use super::{
    damage_tracker::StateOverride,
    fullscreen_content,
    plane_assignment::{Assignment, Scene, hides},
    plane_state::{PlaneState, difference},
    surface::{Surface, own_planes},
    why_composed::WhyComposed,
};
use crate::{
    base::Clock,
    drm::{AtomicRequest, PlaneKind},
    render::{BufferKind, Damage, DrawError, ScanoutRenderer, View},
};
use headway_output_manager::ColorDescription;
use smithay::{
    backend::renderer::{
        element::{
            Element, Id, Kind, RenderElement, RenderElementPresentationState as Presentation,
            RenderElementStates, RenderingReason, UnderlyingStorage,
        },
        utils::Buffer,
    },
    utils::{Physical, Point},
};
use std::{collections::HashSet, rc::Rc, sync::Arc, time::Duration};

const FRAMES_BETWEEN_CLEANUPS: u64 = 64;

/// What a frame needs to know of the world.
pub(crate) struct FrameContext<'a> {
    pub now: Duration,
    pub clock: &'a dyn Clock,
    /// Comes back in the flip's event.
    pub token: u64,
    pub allows_overlays: bool,
    pub card_is_idle: bool,
    /// On the output, upright.
    pub pointer: Option<Point<i32, Physical>>,
    pub may_tear: &'a HashSet<Id>,
    /// Under a variable refresh, how long the cursor may wait for a fullscreen client.
    pub cursor_wait: Duration,
}

/// What came of drawing.
pub(crate) struct Drawn {
    pub states: Rc<RenderElementStates>,
    /// Whether the picture differs, so that a frame waits for [`Surface::submit`].
    pub has_changed: bool,
    /// The HDR content that fills it, if some does.
    pub fullscreen_content: Option<Arc<ColorDescription>>,
}

/// A frame that is drawn, and waits for its flip.
#[derive(Debug)]
pub(super) struct Frame {
    pub token: u64,
    /// Front to back, so the primary plane is last.
    pub planes: Vec<PlaneState>,
    pub request: AtomicRequest,
    /// What differs on the primary plane from the frame before.
    pub damage: Damage,
    /// Whether the client on the primary plane has asked for tearing.
    pub wants_to_tear: bool,
    /// The clients' buffers that the GPU may be reading until the frame is shown.
    pub sampled: Vec<Buffer>,
}

impl Surface {
    /// Returns `None` if the frame is put off.
    pub fn draw<R: ScanoutRenderer, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        context: &FrameContext<'_>,
    ) -> Result<Option<Drawn>, DrawError> {
        self.follow_output();
        let source = self.source.as_ref().ok_or("there is nothing to show")?;
        let view = &source.view.clone();
        let has_planes = self.parts.len() == 1
            && !self.is_virtual
            && source.mirror.is_none()
            && self.swapchain.kind() != BufferKind::CpuCopy
            && !self.planes.refusals.are_too_many();
        self.planes.forget_destroyed_buffers();
        if self.waits_for_the_client(renderer, elements, view, context) {
            return Ok(None);
        }
        // Renderers let go of destroyed buffers only as they draw, and scanout may draw nothing for hours.
        if self.stats.frames.is_multiple_of(FRAMES_BETWEEN_CLEANUPS) {
            let _ = renderer.cleanup_texture_cache();
        }

        let scene = Scene {
            view,
            context,
            shown: &self.submitted,
            has_planes,
        };
        let mut planes = self.planes.assign(renderer, elements, &scene);
        let mut sampled = std::mem::take(&mut self.still_sampled);
        let states = self.compose(renderer, elements, &mut planes, &mut sampled)?;
        let request = difference(&self.submitted, &planes)?;
        let damage = std::mem::take(&mut self.unsent);
        let has_changed = !request.values.is_empty();
        if has_changed {
            let client = planes.last().and_then(|primary| primary.client.as_ref());
            let wants_to_tear =
                client.is_some_and(|client| context.may_tear.contains(&client.element));
            self.presentation.frame_drawn(context.token);
            self.pacer.drawn(context.clock.now());
            self.queued = Some(Frame {
                token: context.token,
                planes,
                request,
                damage,
                wants_to_tear,
                sampled,
            });
        } else {
            self.planes.refusals.end_run();
            self.pacer.unchanged(context.now);
            match &mut self.pending {
                Some(flip) => flip.picture = context.token,
                None => self.picture_on_screen = context.token,
            }
        }
        Ok(Some(Drawn {
            states,
            has_changed,
            fullscreen_content: fullscreen_content::find(elements, view),
        }))
    }

    /// Under a variable refresh, a flip for the cursor alone would upset a fullscreen client's pace.
    fn waits_for_the_client<R: ScanoutRenderer, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        view: &View,
        context: &FrameContext<'_>,
    ) -> bool {
        let before = self.fullscreen_client.take();
        if !self.pacer.is_variable() {
            return false;
        }
        let topmost = elements.iter().find(|element| {
            element.kind() != Kind::Cursor && element.geometry(view.scale).overlaps(view.area())
        });
        if let Some(element) = topmost
            && hides(element, view, view.area())
            && let Some(UnderlyingStorage::Wayland(_)) = element.underlying_storage(renderer)
        {
            self.fullscreen_client = Some((element.id().clone(), element.current_commit()));
        }
        before.is_some()
            && before == self.fullscreen_client
            && self.unsent.is_empty()
            && self.pacer.postpone(context.now, context.cursor_wait)
    }

    /// Tracks the damage on the primary plane. Unless a client's buffer is on that, draws a buffer of
    /// our own and adds it to `planes`.
    fn compose<R: ScanoutRenderer, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        planes: &mut Vec<PlaneState>,
        sampled: &mut Vec<Buffer>,
    ) -> Result<Rc<RenderElementStates>, DrawError> {
        let source = self.source.as_mut().ok_or("there is nothing to show")?;
        let assignments = self.planes.assignments();
        let direct = assignments
            .iter()
            .find(|assignment| assignment.plane == Ok(PlaneKind::Primary));
        let on_primary: Vec<&E> = match direct {
            Some(assignment) => elements.get(assignment.element).into_iter().collect(),
            None => without_a_plane(elements, assignments),
        };
        let overrides = assignments
            .iter()
            .filter_map(|assignment| state_override(elements.get(assignment.element)?, assignment));
        let damage = source.damage.update(&on_primary, overrides.collect())?;
        self.swapchain.add_damage(&damage);
        self.unsent.add(damage);

        if direct.is_none() {
            let buffer = self
                .swapchain
                .acquire()
                .ok_or("there is nothing to draw into")?;
            let effects = source.damage.effects();
            if self.is_virtual {
                // Nobody sees this buffer. A capture draws the picture for itself.
                buffer.damage = Damage::default();
            } else {
                renderer.update_with_effects(buffer, &source.view, &on_primary, effects)?;
            }
            if !buffer.is_drawn() {
                for element in on_primary {
                    if let Some(UnderlyingStorage::Wayland(read)) =
                        element.underlying_storage(renderer)
                    {
                        sampled.push(read.clone());
                    }
                }
            }
            planes.extend(own_planes(&self.parts, buffer));
        }
        Ok(source.damage.states())
    }
}

fn without_a_plane<'a, E>(elements: &'a [E], assignments: &[Assignment]) -> Vec<&'a E> {
    let mut rest = Vec::with_capacity(elements.len());
    for (index, element) in elements.iter().enumerate() {
        let has_a_plane = assignments
            .iter()
            .any(|assignment| assignment.element == index && assignment.plane.is_ok());
        if !has_a_plane {
            rest.push(element);
        }
    }
    rest
}

/// What an element's presentation feedback and dmabuf feedback follow from.
fn state_override(element: &impl Element, assignment: &Assignment) -> Option<StateOverride> {
    let reason = match assignment.plane {
        Ok(PlaneKind::Cursor) => None,
        Ok(_) if assignment.is_proven => None,
        Err(WhyComposed::Format | WhyComposed::ForeignLayout) => {
            Some(RenderingReason::FormatUnsupported)
        }
        // These keep the scanout feedback, or a client that has just followed it would change back.
        // A plane that the kernel may yet refuse is not claimed as zero copy.
        Ok(_) | Err(WhyComposed::NoFramebuffer | WhyComposed::Refused | WhyComposed::Unsteady) => {
            Some(RenderingReason::ScanoutFailed)
        }
        Err(_) => return None,
    };
    let is_zero_copy = reason.is_none() && assignment.plane != Ok(PlaneKind::Cursor);
    let size = assignment.place.size;
    Some(StateOverride {
        id: element.id().clone(),
        visible_area: size.w as usize * size.h as usize,
        presentation: if is_zero_copy {
            Presentation::ZeroCopy
        } else {
            Presentation::Rendering { reason }
        },
    })
}
