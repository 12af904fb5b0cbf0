//! One thread for each card, so that the event loop never waits for it.

use super::{PlanJob, ProbeJob, Probed, TestedPlan, WritebackJob};
use crate::{
    base::{Clock, Work},
    drm::{AtomicRequest, Card, Commit, DumbBuffer, Framebuffer, Mapping, Plane},
    render::Rendering,
    scanout::BufferSpec,
};
use headway_output_manager::ConnectorId;
use rustix::io::{Errno, Result};
use std::{
    collections::BTreeMap,
    io,
    sync::{Arc, mpsc},
    thread,
};

/// The memory of outputs' second buffers.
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
    /// The commit carries no fence, so these are finished first.
    pub first_frames: Vec<Rendering>,
    /// The sizes of the [`Spares`] to make while the hardware powers up.
    pub spare_sizes: Vec<(ConnectorId, (u16, u16))>,
}

impl CommitJob {
    fn run(self, card: &Arc<dyn Card>) -> Result<Spares> {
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
    Probed(Result<Box<Probed>>),
    /// A test needs a framebuffer. Buffers belong to the renderer, which stays on the event loop.
    NeedsBuffer {
        connector: ConnectorId,
        spec: BufferSpec,
        plane: Arc<Plane>,
        /// The memory for it, if it is a dumb buffer.
        memory: Option<DumbBuffer>,
        answer: mpsc::Sender<Result<u32>>,
    },
    Planned(Result<Box<TestedPlan>>),
    WrittenBack(Result<Vec<u8>>),
    Committed(Result<Spares>),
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
        let (jobs, queue) = mpsc::channel();
        thread::Builder::new()
            .name("headway-card".into())
            .spawn(move || {
                for (job, work) in queue {
                    if let Some(report) = run(job, &card, |report| send(report, None)) {
                        send(report, work);
                    }
                }
            })?;
        Ok(Worker { jobs, clock })
    }

    pub fn start(&self, job: Job) {
        // This one may wait behind another, for which simulated time has to pass.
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

fn run(job: Job, card: &Arc<dyn Card>, ask: impl Fn(Report)) -> Option<Report> {
    Some(match job {
        Job::Remove(framebuffers) => {
            framebuffers
                .iter()
                .for_each(|framebuffer| framebuffer.remove());
            return None;
        }
        Job::Probe(job) => Report::Probed(job.run(&**card).map(Box::new)),
        Job::Plan(job) => Report::Planned(plan(*job, card, ask).map(Box::new)),
        Job::WriteBack(job) => Report::WrittenBack(job.run(card)),
        Job::Commit(job) => Report::Committed(job.run(card)),
    })
}

/// A buffer that the event loop keeps for the plan in hand.
struct Staged {
    spec: BufferSpec,
    framebuffer: u32,
    mapping: Option<Arc<Mapping>>,
}

/// Clearing, mapping and first touching a dumb buffer would cost the other outputs a frame on the
/// event loop, so all that is done here.
fn plan(job: PlanJob, card: &Arc<dyn Card>, ask: impl Fn(Report)) -> Result<TestedPlan> {
    let uses_dumb_buffers = job.uses_dumb_buffers;
    let mut staged: BTreeMap<ConnectorId, Staged> = BTreeMap::new();
    let tested = job.run(card, &mut |connector, spec, plane| {
        if let Some(known) = staged.get(&connector).filter(|known| known.spec == spec) {
            return Ok(known.framebuffer);
        }
        let replaces_another = staged.remove(&connector).is_some();
        let mut memory = None;
        if uses_dumb_buffers {
            match DumbBuffer::new(card, spec.size) {
                Ok(buffer) => memory = Some(buffer),
                // A small device may have room only once the event loop has freed the other.
                Err(_) if replaces_another => {}
                Err(errno) => return Err(errno),
            }
        }
        let mapping = memory.as_ref().map(|memory| memory.raw.mapping.clone());
        let (answer, answered) = mpsc::channel();
        ask(Report::NeedsBuffer {
            connector,
            spec,
            plane: plane.clone(),
            memory,
            answer,
        });
        let framebuffer = answered.recv().unwrap_or(Err(Errno::ACCESS))?;
        staged.insert(
            connector,
            Staged {
                spec,
                framebuffer,
                mapping,
            },
        );
        Ok(framebuffer)
    })?;
    for mapping in staged.values().filter_map(|staged| staged.mapping.as_ref()) {
        mapping.fault_in();
    }
    Ok(tested)
}
