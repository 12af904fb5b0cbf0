//! One thread for each card, so that the event loop never waits for it.

use super::{PlanJob, ProbeJob, Probed, TestedPlan, WritebackJob};
use crate::{
    base::{Clock, Failure, Work},
    drm::{AtomicRequest, Card, Commit, DumbBuffer, Framebuffer, Mapping, Plane},
    render::Rendering,
    scanout::BufferSpec,
};
use headway_output_manager::{ConnectorId, OwnFailure, internal::printable};
use std::{
    collections::BTreeMap,
    io,
    panic::{self, AssertUnwindSafe},
    sync::{Arc, mpsc},
    thread,
};

/// For each output, the dumb buffer for the second buffer of its swapchain.
pub(crate) type Spares = BTreeMap<ConnectorId, DumbBuffer>;

#[derive(Debug)]
pub(crate) enum Job {
    Probe(ProbeJob),
    Plan(Box<PlanJob>),
    WriteBack(WritebackJob),
    Commit(CommitJob),
    /// Takes framebuffers off the screen. It has no report.
    Remove(Vec<Arc<Framebuffer>>),
}

#[derive(Debug)]
pub(crate) struct CommitJob {
    pub request: AtomicRequest,
    pub commit: Commit,
    /// The commit carries no fence, so the worker waits for these frames before it.
    pub first_frames: Vec<Rendering>,
    /// The sizes of the [`Spares`] to make while the hardware powers up.
    pub spare_sizes: Vec<(ConnectorId, (u16, u16))>,
}

impl CommitJob {
    fn run(self, card: &Arc<dyn Card>) -> Result<Spares, Failure> {
        for rendering in self.first_frames {
            rendering.finish();
        }
        card.commit(&self.request, self.commit)?;
        let mut spares = Spares::new();
        for (connector, size) in self.spare_sizes {
            if let Ok(spare) = DumbBuffer::new(card, size) {
                spare.raw.mapping.fault_in();
                spares.insert(connector, spare);
            }
        }
        Ok(spares)
    }
}

#[derive(Debug)]
pub(crate) enum Report {
    Probed(Result<Box<Probed>, Failure>),
    /// A test needs a framebuffer. Buffers belong to the renderer, which stays on the event loop.
    NeedsBuffer {
        connector: ConnectorId,
        spec: BufferSpec,
        plane: Arc<Plane>,
        /// The memory for it, if it is a dumb buffer.
        memory: Option<DumbBuffer>,
        answer: mpsc::Sender<Result<u32, Failure>>,
    },
    Planned(Result<Box<TestedPlan>, Failure>),
    WrittenBack(Result<Vec<u8>, Failure>),
    Committed(Result<Spares, Failure>),
    /// The job panicked with this message. Its own report follows, as a failure.
    Panicked(String),
}

/// Dropping it ends the thread after the job in hand.
#[derive(Debug)]
pub(crate) struct Worker {
    jobs: mpsc::Sender<(Job, Work)>,
    clock: Arc<dyn Clock>,
}

impl Worker {
    pub fn spawn(
        card: Arc<dyn Card>,
        clock: Arc<dyn Clock>,
        send: impl Fn(Report, Work) + Send + 'static,
    ) -> io::Result<Worker> {
        let (jobs, queue) = mpsc::channel::<(Job, Work)>();
        thread::Builder::new()
            .name("headway-card".into())
            .spawn(move || {
                for (job, work) in queue {
                    // `work` goes with the last report, so that simulated time stands still until then.
                    if let Some(report) = job.run_or_fail(&card, &|report| send(report, None)) {
                        send(report, work);
                    }
                }
            })?;
        Ok(Worker { jobs, clock })
    }

    pub fn start(&self, job: Job) {
        // A removal may queue behind a job that needs simulated time to pass, so it must not stop it.
        let work = if matches!(job, Job::Remove(_)) {
            None
        } else {
            self.clock.work()
        };
        if self.jobs.send((job, work)).is_err() {
            tracing::error!("a card's worker has died");
        }
    }
}

impl Job {
    /// Turns a panic into a failure of the job. The thread keeps no state between jobs, and the retry
    /// reads the card's state from the kernel, so nothing half-changed is used again.
    fn run_or_fail(self, card: &Arc<dyn Card>, send: &dyn Fn(Report)) -> Option<Report> {
        let failed = self.failed(OwnFailure::WorkerPanicked.into());
        let payload = match panic::catch_unwind(AssertUnwindSafe(|| self.run(card, send))) {
            Ok(report) => return report,
            Err(payload) => payload,
        };
        let message = if let Some(text) = payload.downcast_ref::<&str>() {
            printable(text)
        } else if let Some(text) = payload.downcast_ref::<String>() {
            printable(text)
        } else {
            "no message".into()
        };
        tracing::error!("a card's worker panicked: {message}");
        send(Report::Panicked(message));
        failed
    }

    /// The report with which this job fails.
    fn failed(&self, failure: Failure) -> Option<Report> {
        match self {
            Job::Probe(_) => Some(Report::Probed(Err(failure))),
            Job::Plan(_) => Some(Report::Planned(Err(failure))),
            Job::WriteBack(_) => Some(Report::WrittenBack(Err(failure))),
            Job::Commit(_) => Some(Report::Committed(Err(failure))),
            Job::Remove(_) => None,
        }
    }

    fn run(self, card: &Arc<dyn Card>, send: &dyn Fn(Report)) -> Option<Report> {
        match self {
            Job::Probe(job) => {
                let probed = job.run(&**card);
                Some(Report::Probed(probed.map(Box::new)))
            }
            Job::Plan(job) => Some(Report::Planned(plan(*job, card, send).map(Box::new))),
            Job::WriteBack(job) => Some(Report::WrittenBack(job.run(card))),
            Job::Commit(job) => Some(Report::Committed(job.run(card))),
            Job::Remove(framebuffers) => {
                for framebuffer in framebuffers {
                    framebuffer.remove();
                }
                None
            }
        }
    }
}

fn plan(job: PlanJob, card: &Arc<dyn Card>, send: &dyn Fn(Report)) -> Result<TestedPlan, Failure> {
    let mut buffers = TestBuffers {
        card,
        send,
        uses_dumb_buffers: job.uses_dumb_buffers,
        staged: BTreeMap::new(),
    };
    let tested = job.run(card, &mut |connector, spec, plane| {
        buffers.framebuffer(connector, spec, plane)
    })?;
    buffers.fault_in();
    Ok(tested)
}

/// A buffer that the event loop keeps for the plan in hand.
struct Staged {
    spec: BufferSpec,
    framebuffer: u32,
    mapping: Option<Arc<Mapping>>,
}

/// The buffers of a plan's test commits, one for each output. Clearing, mapping and first touching a
/// dumb buffer would cost the other outputs a frame on the event loop, so the worker does all that.
struct TestBuffers<'a> {
    card: &'a Arc<dyn Card>,
    send: &'a dyn Fn(Report),
    uses_dumb_buffers: bool,
    staged: BTreeMap<ConnectorId, Staged>,
}

impl TestBuffers<'_> {
    /// Asks the event loop for a buffer, unless the output's last one will do.
    fn framebuffer(
        &mut self,
        connector: ConnectorId,
        spec: BufferSpec,
        plane: &Arc<Plane>,
    ) -> Result<u32, Failure> {
        if let Some(staged) = self.staged.get(&connector)
            && staged.spec == spec
        {
            return Ok(staged.framebuffer);
        }
        let replaces_another = self.staged.remove(&connector).is_some();
        let mut memory = None;
        if self.uses_dumb_buffers {
            match DumbBuffer::new(self.card, spec.size) {
                Ok(buffer) => memory = Some(buffer),
                // A small device may have room only once the event loop has freed the other.
                Err(_) if replaces_another => {}
                Err(failure) => return Err(failure),
            }
        }
        let mapping = memory.as_ref().map(|memory| memory.raw.mapping.clone());
        let (answer, answered) = mpsc::channel();
        (self.send)(Report::NeedsBuffer {
            connector,
            spec,
            plane: plane.clone(),
            memory,
            answer,
        });
        // No answer comes once the card is closed or the event loop is gone.
        let framebuffer = answered.recv().map_err(|_| OwnFailure::Interrupted)??;
        let staged = Staged {
            spec,
            framebuffer,
            mapping,
        };
        self.staged.insert(connector, staged);
        Ok(framebuffer)
    }

    fn fault_in(&self) {
        for staged in self.staged.values() {
            if let Some(mapping) = &staged.mapping {
                mapping.fault_in();
            }
        }
    }
}
