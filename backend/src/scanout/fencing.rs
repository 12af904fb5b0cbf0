//! Keeps a flip from showing a picture that the GPU is still drawing.

use crate::{
    drm::{AtomicRequest, Card, Commit, Plane},
    render::Rendering,
};
use rustix::io::{Errno, Result};
use std::{os::fd::AsRawFd, sync::Arc};

const PROPERTY: &str = "IN_FENCE_FD";

/// Whether the kernel takes the renderer's fence. Some drivers have the property, and fail every
/// commit that uses it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Fencing {
    #[default]
    Untried,
    Taken,
    Refused,
}

impl Fencing {
    fn can_pass_on(self, rendering: &Rendering, planes: &[Arc<Plane>]) -> bool {
        self != Fencing::Refused
            && rendering.in_fence().is_some()
            && planes
                .iter()
                .all(|plane| plane.properties.get(PROPERTY).is_some())
    }

    /// Whether [`commit`](Self::commit) might wait for the GPU or make a copy.
    pub fn may_block(self, rendering: &Rendering, planes: &[Arc<Plane>]) -> bool {
        !rendering.is_finished() && (self != Fencing::Taken || !self.can_pass_on(rendering, planes))
    }

    /// Commits `request` so that `planes` change only once the rendering is done.
    pub fn commit(
        &mut self,
        card: &dyn Card,
        request: AtomicRequest,
        commit: Commit,
        planes: &[Arc<Plane>],
        rendering: Rendering,
    ) -> Result<()> {
        let mut was_refused = false;
        if self.can_pass_on(&rendering, planes)
            && let Some(fence) = rendering.in_fence()
        {
            let mut fenced = request.clone();
            for plane in planes {
                let fence = fence.as_raw_fd() as u64;
                fenced.set_if_present(plane.id, &plane.properties, PROPERTY, fence);
            }
            let result = card.commit(&fenced, commit);
            if result.is_ok() {
                *self = Fencing::Taken;
            }
            let has_another_cause =
                matches!(result, Err(Errno::BUSY | Errno::ACCESS | Errno::NODEV));
            if *self == Fencing::Taken || has_another_cause {
                return result;
            }
            was_refused = true;
        }
        rendering.finish();
        card.commit(&request, commit)?;
        if was_refused {
            *self = Fencing::Refused;
        }
        Ok(())
    }
}

#[cfg(all(test, feature = "sim"))]
mod tests {
    use super::*;
    use crate::{
        drm::Hardware,
        session::Host,
        sim::{CardSpec, Injection, Simulation},
    };
    use headway_output_manager::Mode;
    use smithay::backend::renderer::sync::{Fence, Interrupted};
    use std::{
        os::fd::OwnedFd,
        sync::{
            Arc,
            atomic::{AtomicU32, Ordering::Relaxed},
        },
        time::Duration,
    };

    /// Counts how often it is waited for.
    #[derive(Clone, Debug, Default)]
    struct Unfinished(Arc<AtomicU32>);

    impl Fence for Unfinished {
        fn is_signaled(&self) -> bool {
            false
        }

        fn wait(&self) -> std::result::Result<(), Interrupted> {
            self.0.fetch_add(1, Relaxed);
            Ok(())
        }

        fn is_exportable(&self) -> bool {
            true
        }

        fn export(&self) -> Option<OwnedFd> {
            Some(std::io::pipe().unwrap().0.into())
        }
    }

    #[test]
    fn a_flip_carries_the_fence_unless_the_driver_refuses_it() {
        let simulation = Simulation::new();
        let sim = simulation.add_card(&CardSpec::laptop());
        sim.show_foreign(&[(0, 0, Mode::cvt(640, 480, 60_000).unwrap())], false);
        let card = simulation.open(&sim.path()).unwrap().card;
        let plane = Hardware::read(&*card, &card.resources().unwrap())
            .primaries
            .pop_first()
            .unwrap()
            .1;
        let fence = Unfinished::default();
        // Gives the result, the fences that the card got, and the waits so far.
        let flip = |fencing: &mut Fencing| {
            let mut request = AtomicRequest::default();
            request
                .set(
                    plane.id,
                    &plane.properties,
                    "FB_ID",
                    plane.properties.value("FB_ID"),
                )
                .unwrap();
            let commit = Commit::Flip {
                token: 1,
                tears: false,
            };
            let result = fencing.commit(
                &*card,
                request,
                commit,
                std::slice::from_ref(&plane),
                Rendering::new(fence.clone().into(), None, None),
            );
            while result.is_ok() && card.read_events().unwrap().is_empty() {
                std::thread::sleep(Duration::from_millis(1));
            }
            (result, sim.report().fences, fence.0.load(Relaxed))
        };
        let fail = |times| {
            sim.set_faults(|faults| {
                faults.flips = Injection::new(times, Errno::INVAL.raw_os_error())
            })
        };

        // A flip that fails with no fence too, or after one has passed, is not the fence's fault.
        let fencing = &mut Fencing::default();
        fail(2);
        assert_eq!(
            [flip(fencing), flip(fencing)],
            [(Err(Errno::INVAL), 0, 1), (Ok(()), 1, 1)]
        );
        fail(1);
        assert_eq!(
            [flip(fencing), flip(fencing)],
            [(Err(Errno::INVAL), 1, 1), (Ok(()), 2, 1)]
        );

        let fencing = &mut Fencing::default();
        sim.set_faults(|faults| faults.refuses_fences = true);
        assert_eq!(flip(fencing), (Ok(()), 2, 2));
        sim.set_faults(|faults| faults.refuses_fences = false);
        assert_eq!(flip(fencing), (Ok(()), 2, 3));
    }
}
