//! One frame: assign planes, draw what is left, flip.

use super::{
    Surface,
    assign::{Fate, Scene, Why, hides},
    changes::Note,
    layer::{Layer, difference},
    surface::{InFlight, own_layers},
};
use crate::{
    card::{Commit, Request},
    clock::Clock,
    kms::{Part, Placement, Plane, PlaneKind},
    render::{BufferKind, Damage, DrawError, Paint, View},
};
use rustix::io::Errno;
use smithay::{
    backend::renderer::element::{
        Element, Id, Kind, RenderElement, RenderElementPresentationState as Presentation,
        RenderElementStates, RenderingReason, UnderlyingStorage,
    },
    utils::{Physical, Point},
};
use std::{collections::HashSet, rc::Rc, time::Duration};

/// How long flips keep to the vblank after the kernel has refused to tear one.
const REST_FROM_TEARING: Duration = Duration::from_secs(1);
/// From this many refusals on, a frame is composed whole.
const MAX_TRIES: usize = 6;
const FRAMES_BETWEEN_CLEANUPS: u64 = 64;

/// What a frame needs to know of the world.
pub(crate) struct Occasion<'a> {
    pub now: Duration,
    pub clock: &'a dyn Clock,
    pub token: u64,
    pub allows_overlays: bool,
    pub card_is_idle: bool,
    /// On the output, upright.
    pub pointer: Option<Point<i32, Physical>>,
    pub may_tear: &'a HashSet<Id>,
    /// Under a variable refresh, how long the cursor may wait for a fullscreen client.
    pub cursor_wait: Duration,
}

/// How a frame ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flip {
    Made,
    Needless,
    Failed(Errno),
}

/// It has no states if the frame is put off.
pub(crate) type Showing = (Option<Rc<RenderElementStates>>, Flip);

impl Surface {
    pub fn show<R: Paint, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        occasion: &Occasion<'_>,
    ) -> Result<Showing, DrawError> {
        let subject = self.subject.as_ref().ok_or("there is nothing to show")?;
        let (view, is_plain) = (
            subject.view,
            self.parts.len() == 1 && subject.mirror.is_none() && self.kind != BufferKind::CpuCopy,
        );
        self.planes.framebuffers.forget_the_destroyed();
        if self.waits_for_the_client(renderer, elements, view, occasion) {
            return Ok((None, Flip::Needless));
        }
        // Renderers let go of destroyed buffers only as they draw, and scanout may draw nothing for hours.
        if self.stats.frames.is_multiple_of(FRAMES_BETWEEN_CLEANUPS) {
            let _ = renderer.cleanup_texture_cache();
        }
        self.planes.seen.swap(0, 1);
        self.planes.seen[1].clear();
        let mut tries = 0;
        loop {
            let scene = Scene {
                view,
                occasion,
                shown: &self.shown,
                has_planes: is_plain && tries < MAX_TRIES,
            };
            let mut layers = self
                .planes
                .assign(renderer, elements, &scene, &mut self.fates);
            let (states, is_drawn) = self.compose(renderer, elements, view, &mut layers)?;
            let flip = self
                .flip(&layers, is_drawn, view, occasion)
                .unwrap_or_else(Flip::Failed);
            match flip {
                Flip::Made => {
                    self.in_flight._leaving = std::mem::replace(&mut self.shown, layers);
                    if is_drawn
                        && self
                            .front
                            .as_ref()
                            .is_some_and(|front| !front.ready.is_reached())
                    {
                        let buffers = elements.iter().filter_map(|element| {
                            match element.underlying_storage(renderer)? {
                                UnderlyingStorage::Wayland(buffer) => Some(buffer.clone()),
                                UnderlyingStorage::Memory(_) => None,
                            }
                        });
                        self.in_flight._sampled = buffers.collect();
                    }
                }
                Flip::Needless => self.pacer.unchanged(occasion.now),
                Flip::Failed(Errno::BUSY | Errno::ACCESS | Errno::NODEV) => {}
                Flip::Failed(_) if self.planes.blame(&layers, &self.shown, occasion.now) => {
                    (self.stats.refusals, tries) = (self.stats.refusals + 1, tries + 1);
                    continue;
                }
                Flip::Failed(_) => {}
            }
            return Ok((Some(states), flip));
        }
    }

    /// Under a variable refresh, a flip for the cursor alone would upset a fullscreen client's pace.
    fn waits_for_the_client<R: Paint, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        view: View,
        occasion: &Occasion<'_>,
    ) -> bool {
        let is_content = |element: &&E| {
            element.kind() != Kind::Cursor && element.geometry(view.scale).overlaps(view.area())
        };
        let topmost = self
            .pacer
            .is_variable()
            .then(|| elements.iter().find(is_content))
            .flatten();
        let client = topmost.filter(|element| {
            hides(element, view, view.area())
                && matches!(
                    element.underlying_storage(renderer),
                    Some(UnderlyingStorage::Wayland(_))
                )
        });
        let before = std::mem::replace(
            &mut self.fullscreen,
            client.map(|client| (client.id().clone(), client.current_commit())),
        );
        before.is_some()
            && before == self.fullscreen
            && self.unsent.is_empty()
            && self.pacer.postpone(occasion.now, occasion.cursor_wait)
    }

    /// Completes the layers with our own buffer, unless a client's is on the primary plane. Returns
    /// whether that is the back buffer.
    fn compose<R: Paint, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        elements: &[E],
        view: View,
        layers: &mut Vec<Layer>,
    ) -> Result<(Rc<RenderElementStates>, bool), DrawError> {
        let changes = &mut self
            .subject
            .as_mut()
            .ok_or("there is nothing to show")?
            .changes;
        let direct = self
            .fates
            .iter()
            .find(|fate| fate.plane == Ok(PlaneKind::Primary))
            .map(|fate| fate.element);
        let has_a_plane = |index: usize| {
            self.fates
                .iter()
                .any(|fate| fate.element == index && fate.plane.is_ok())
        };
        let on_primary: Vec<&E> = match direct {
            Some(index) => elements.get(index).into_iter().collect(),
            None => elements
                .iter()
                .enumerate()
                .filter(|(index, _)| !has_a_plane(*index))
                .map(|(_, element)| element)
                .collect(),
        };
        let notes = self
            .fates
            .iter()
            .filter_map(|fate| note(elements.get(fate.element)?, fate));
        let (damage, states) = (
            changes.follow(&on_primary, notes.collect())?,
            changes.states.clone(),
        );
        for lacks in self
            .front
            .iter_mut()
            .chain(&mut self.back)
            .map(|buffer| &mut buffer.lacks)
            .chain([&mut self.unsent])
        {
            lacks.add(damage.iter().copied());
        }
        if direct.is_some() {
            return Ok((states, false));
        }
        let current = self.front.as_ref().filter(|front| front.lacks.is_empty());
        let is_drawn = current.is_none();
        let buffer = match current {
            Some(front) => front,
            None => {
                let back = self.back.as_mut().ok_or("there is nothing to draw into")?;
                renderer.update(back, view, on_primary)?;
                back
            }
        };
        layers.extend(own_layers(&self.parts, buffer));
        Ok((states, is_drawn))
    }

    fn flip(
        &mut self,
        layers: &[Layer],
        is_drawn: bool,
        view: View,
        occasion: &Occasion<'_>,
    ) -> Result<Flip, Errno> {
        let mut request = difference(&self.shown, layers)?;
        if request.values.is_empty() {
            self.unsent = Damage::default();
            return Ok(Flip::Needless);
        }
        let (primary, token) = (layers.last().ok_or(Errno::INVAL)?, occasion.token);
        let is_new = primary
            .plane
            .properties
            .get("FB_ID")
            .is_some_and(|id| request.values.contains_key(&(primary.plane.id, id.id)));
        // Nothing but the primary plane's buffer may change in a flip that tears.
        let may_tear = primary
            .loan
            .as_ref()
            .is_some_and(|loan| occasion.may_tear.contains(&loan.element.0))
            && self.planes.extras.can_tear
            && (is_new && request.values.len() == 1)
            && occasion.now >= self.tears_not_before;
        let is_torn = may_tear && self.tear(&request, occasion)?;
        if !is_torn {
            if is_new && primary.placement == Placement::unscaled((0, 0), self.spec.size, (0, 0)) {
                self.clips.write(
                    &self.planes.card,
                    &mut request,
                    &primary.plane,
                    view,
                    &self.unsent,
                );
            }
            self.commit(
                request,
                is_drawn,
                Commit::Flip {
                    token,
                    tears: false,
                },
            )?;
        }

        self.pacer.submitted(token, occasion.clock.now(), is_torn);
        self.in_flight = InFlight {
            token,
            crtcs: self.parts.iter().map(Part::crtc).collect(),
            is_torn,
            ..InFlight::default()
        };
        self.unsent = Damage::default();
        if is_drawn {
            std::mem::swap(&mut self.front, &mut self.back);
        }
        self.stats.rendered += u64::from(is_drawn);
        self.stats.copies += u64::from(is_drawn && self.kind.is_copied());
        self.stats.direct += u64::from(primary.loan.is_some());
        self.stats.torn += u64::from(is_torn);
        Ok(Flip::Made)
    }

    /// Returns whether the kernel took it.
    fn tear(&mut self, request: &Request, occasion: &Occasion<'_>) -> Result<bool, Errno> {
        match self.planes.card.commit(
            request,
            Commit::Flip {
                token: occasion.token,
                tears: true,
            },
        ) {
            Err(Errno::INVAL) => {
                self.tears_not_before = occasion.now + REST_FROM_TEARING;
                Ok(false)
            }
            result => result.map(|()| true),
        }
    }

    fn commit(&mut self, request: Request, is_drawn: bool, commit: Commit) -> Result<(), Errno> {
        let Some(back) = self.back.as_mut().filter(|_| is_drawn) else {
            return self.planes.card.commit(&request, commit);
        };
        #[cfg(feature = "gles")]
        if back
            .transfer
            .as_mut()
            .is_some_and(|transfer| transfer.takes_over(&back.ready, &request, commit))
        {
            return Ok(());
        }
        let planes: Vec<&Plane> = self.parts.iter().map(|part| &*part.plane).collect();
        self.fencing
            .commit(&*self.planes.card, request, commit, &planes, &back.ready)
    }
}

fn note(element: &impl Element, fate: &Fate) -> Option<Note> {
    let presentation = match fate.plane {
        Ok(PlaneKind::Cursor) => Presentation::Rendering { reason: None },
        Ok(_) => Presentation::ZeroCopy,
        Err(Why::Format) => Presentation::Rendering {
            reason: Some(RenderingReason::FormatUnsupported),
        },
        // With the plain feedback, a client that has just followed the other would change back.
        Err(Why::NoFramebuffer | Why::Refused | Why::Unsteady) => Presentation::Rendering {
            reason: Some(RenderingReason::ScanoutFailed),
        },
        Err(_) => return None,
    };
    Some((
        element.id().clone(),
        fate.place.size.w as usize * fate.place.size.h as usize,
        presentation,
    ))
}
