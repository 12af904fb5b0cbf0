//! One thread for each card, so that the event loop never waits for it.

use super::{BufferSpec, PlanJob, Plane, Prepared, ProbeJob, Probed, WritebackJob};
use crate::{
    card::{Card, Commit, DumbBuffer, Framebuffer, Request},
    clock::{Clock, Work},
    device::DeviceId,
};
use headway_output_manager::ConnectorId;
use rustix::io::{Errno, Result};
use smithay::reexports::calloop::channel;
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
    /// With the sizes of the [`Spares`] to make while the hardware powers up.
    Commit(Request, Commit, Vec<(ConnectorId, (u16, u16))>),
    /// Takes framebuffers off the screen. It has no report.
    Remove(Vec<Arc<Framebuffer>>),
}

#[derive(Debug)]
pub(crate) enum Report {
    Probed(Result<Box<Probed>>),
    /// A test needs a framebuffer. Buffers belong to the renderer, which stays on the event loop.
    NeedsBuffer {
        connector: ConnectorId,
        spec: BufferSpec,
        plane: Arc<Plane>,
        answer: mpsc::Sender<Result<u32>>,
    },
    Planned(Result<Box<Prepared>>),
    WrittenBack(Result<Vec<u8>>),
    Committed(Result<Spares>),
}

#[derive(Debug)]
pub(crate) struct Envelope {
    pub device: DeviceId,
    pub report: Report,
    pub work: Work,
}

/// Dropping it ends the thread after the job in hand.
#[derive(Debug)]
pub(crate) struct Worker {
    jobs: mpsc::Sender<(Job, Work)>,
    clock: Arc<dyn Clock>,
}

impl Worker {
    pub fn spawn(
        device: DeviceId,
        card: Arc<dyn Card>,
        clock: Arc<dyn Clock>,
        reports: channel::Sender<Envelope>,
    ) -> io::Result<Worker> {
        let (jobs, queue) = mpsc::channel();
        thread::Builder::new()
            .name("headway-card".into())
            .spawn(move || {
                // Nobody listens once the backend is gone.
                let send = |report: Report, work: Work| {
                    drop(reports.send(Envelope {
                        device,
                        report,
                        work,
                    }))
                };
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
        Job::Plan(job) => Report::Planned(
            job.run(card, &mut |connector, spec, plane| {
                let (answer, answered) = mpsc::channel();
                ask(Report::NeedsBuffer {
                    connector,
                    spec,
                    plane: plane.clone(),
                    answer,
                });
                answered.recv().unwrap_or(Err(Errno::ACCESS))
            })
            .map(Box::new),
        ),
        Job::WriteBack(job) => Report::WrittenBack(job.run(card)),
        Job::Commit(request, commit, sizes) => {
            let spare = |(id, size)| Some((id, DumbBuffer::new(card, size).ok()?.faulted_in()));
            Report::Committed(
                card.commit(&request, commit)
                    .map(|()| sizes.into_iter().filter_map(spare).collect()),
            )
        }
    })
}
