//! Keeps a flip from showing a picture that the GPU is still drawing.

use crate::{
    card::{Card, Commit, Request},
    kms::Plane,
};
use rustix::io::{Errno, Result};
use smithay::backend::renderer::sync::SyncPoint;
use std::os::fd::AsRawFd;

const PROPERTY: &str = "IN_FENCE_FD";

/// Hands the renderer's fence to the kernel where it can, and waits for it where not.
#[derive(Debug, Default)]
pub(super) struct Fencing {
    /// `None` until a flip has told. Some drivers have the property, and fail every commit that uses it.
    is_taken: Option<bool>,
}

impl Fencing {
    /// Commits `request` so that `planes` change only once they are `ready`.
    pub fn commit(
        &mut self,
        card: &dyn Card,
        mut request: Request,
        commit: Commit,
        planes: &[&Plane],
        ready: &SyncPoint,
    ) -> Result<()> {
        let slot = |plane: &&Plane| Some((plane.id, plane.properties.get(PROPERTY)?.id));
        let slots: Option<Vec<(u32, u32)>> = planes.iter().map(slot).collect();
        let fenced = slots
            .filter(|_| self.is_taken != Some(false))
            .and_then(|slots| Some((slots, ready.export()?)));
        if let Some((slots, fence)) = &fenced {
            request
                .values
                .extend(slots.iter().map(|slot| (*slot, fence.as_raw_fd() as u64)));
            let result = card
                .commit(&request, commit)
                .inspect(|()| self.is_taken = Some(true));
            if self.is_taken.is_some()
                || matches!(result, Err(Errno::BUSY | Errno::ACCESS | Errno::NODEV))
            {
                return result;
            }
            request.values.retain(|slot, _| !slots.contains(slot));
        }
        // If the wait fails, the buffer's implicit fence still holds the flip back.
        let _ = ready.wait();
        card.commit(&request, commit)
            .inspect(|()| self.is_taken = fenced.map(|_| false).or(self.is_taken))
    }
}

#[cfg(all(test, feature = "sim"))]
mod tests {
    use super::*;
    use crate::{
        host::Host,
        kms::Hardware,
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
            let mut request = Request::default();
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
            let result = fencing.commit(&*card, request, commit, &[&plane], &fence.clone().into());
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
