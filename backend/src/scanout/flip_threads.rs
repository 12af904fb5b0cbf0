//! Makes the page flips that could block, so that the event loop never does.
//!
//! Even a non-blocking commit can wait inside its ioctl: amdgpu for other CRTCs when a plane changes
//! shape, nvidia-drm for a modeset, vc4 for a probe. Each CRTC has a thread of its own for such flips,
//! started when it is first needed.

use super::page_flip::{FlipAnswer, PageFlip};
use crate::{
    base::{Clock, Work},
    drm::Card,
};
use headway_output_manager::internal::CrtcId;
use std::{
    collections::{BTreeMap, btree_map::Entry},
    fmt, io,
    sync::{Arc, mpsc},
    thread,
};

#[derive(Debug)]
pub(crate) struct FlipReport {
    pub crtc: CrtcId,
    pub answer: FlipAnswer,
}

type Reporter = Arc<dyn Fn(FlipReport, Work) + Send + Sync>;
type Queue = mpsc::Sender<(PageFlip, Work)>;

/// Dropping it ends each thread after the flip in hand.
pub(crate) struct FlipThreads {
    card: Arc<dyn Card>,
    clock: Arc<dyn Clock>,
    report: Reporter,
    queues: BTreeMap<CrtcId, Queue>,
    unanswered: usize,
}

impl FlipThreads {
    pub fn new(
        card: Arc<dyn Card>,
        clock: Arc<dyn Clock>,
        report: impl Fn(FlipReport, Work) + Send + Sync + 'static,
    ) -> FlipThreads {
        FlipThreads {
            card,
            clock,
            report: Arc::new(report),
            queues: BTreeMap::new(),
            unanswered: 0,
        }
    }

    /// Makes the flip here and returns its answer, or leaves it to the CRTC's thread, which reports it.
    /// `card_is_busy` says whether a probe or a modeset may hold a lock of the driver.
    pub fn flip(&mut self, crtc: CrtcId, flip: PageFlip, card_is_busy: bool) -> Option<FlipAnswer> {
        // A flip that waits in its ioctl may hold every lock meanwhile.
        if !card_is_busy && self.unanswered == 0 && !flip.may_block() {
            return Some(flip.run(&*self.card));
        }
        let work = self.clock.work();
        let unsent = match self.queue(crtc) {
            Ok(queue) => queue.send((flip, work)).err().map(|unsent| unsent.0.0),
            Err(error) => {
                tracing::warn!("cannot start a thread for page flips: {error}");
                Some(flip)
            }
        };
        let Some(flip) = unsent else {
            self.unanswered += 1;
            return None;
        };
        // A flip that may block is better than none.
        self.queues.remove(&crtc);
        Some(flip.run(&*self.card))
    }

    /// A thread's report has arrived.
    pub fn answered(&mut self) {
        self.unanswered = self.unanswered.saturating_sub(1);
    }

    fn queue(&mut self, crtc: CrtcId) -> io::Result<&Queue> {
        let entry = match self.queues.entry(crtc) {
            Entry::Occupied(entry) => return Ok(entry.into_mut()),
            Entry::Vacant(entry) => entry,
        };
        let (queue, flips) = mpsc::channel::<(PageFlip, Work)>();
        let card = self.card.clone();
        let report = self.report.clone();
        thread::Builder::new()
            .name("headway-flip".into())
            .spawn(move || {
                for (flip, work) in flips {
                    let answer = flip.run(&*card);
                    report(FlipReport { crtc, answer }, work);
                }
            })?;
        Ok(entry.insert(queue))
    }
}

impl fmt::Debug for FlipThreads {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FlipThreads")
            .field("unanswered", &self.unanswered)
            .finish_non_exhaustive()
    }
}
