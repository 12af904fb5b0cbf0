//! The demo on a thread, on a simulated card.

use crate::{Fatal, children::Children, socket, state::Demo};
use headway_backend::{
    Backend, BackendHandler, Cards, Options, RendererKind,
    model::Mode,
    sim::{CardSpec, Monitor, Simulation},
};
use smithay::reexports::{
    calloop::{EventLoop, channel},
    wayland_server::Display,
};
use std::{
    process::ExitCode,
    sync::mpsc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

const LIMIT: Duration = Duration::from_secs(90);

type Job = Box<dyn FnOnce(&mut Demo) + Send>;

pub struct Server {
    jobs: channel::Sender<Job>,
    thread: JoinHandle<()>,
}

impl Server {
    pub fn start() -> Server {
        let (jobs, queue) = channel::channel();
        Server {
            jobs,
            thread: thread::spawn(|| serve(queue).unwrap()),
        }
    }

    /// Runs a job on the demo's thread, and waits for it.
    pub fn ask<T: Send + 'static>(&self, job: impl FnOnce(&mut Demo) -> T + Send + 'static) -> T {
        let (answer, answered) = mpsc::channel();
        let job = move |demo: &mut Demo| {
            let _ = answer.send(job(demo));
        };
        self.jobs.send(Box::new(job)).unwrap();
        answered
            .recv_timeout(LIMIT)
            .expect("the demo has died or hangs")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.ask(|demo| demo.end(Ok(ExitCode::SUCCESS)));
        let deadline = Instant::now() + LIMIT;
        while !self.thread.is_finished() {
            assert!(Instant::now() < deadline, "the demo did not end");
            thread::sleep(Duration::from_millis(1));
        }
    }
}

fn serve(queue: channel::Channel<Job>) -> Result<(), Fatal> {
    // A quick refresh, since nearly every test waits for frames.
    let monitor = Monitor::new(
        "HDW",
        "Conformance",
        1,
        &[Mode::cvt(1280, 1024, 240_000).ok_or("no mode")?],
    );
    let simulation = Simulation::new();
    simulation.add_card(&CardSpec::new(1, &[1]).port("DP", 1, Some(monitor)));
    let mut event_loop = EventLoop::<Demo>::try_new()?;
    let display = Display::<Demo>::new()?;
    let options = Options::new(Cards::Simulated(simulation), RendererKind::Pixman);
    let backend = Backend::new(event_loop.handle(), display.handle(), options)?;
    let mut demo = Demo::new(
        backend,
        display.handle(),
        event_loop.handle(),
        Children::new(String::new(), Vec::new()),
    )?;
    socket::serve(display, &event_loop.handle())?;
    // The demo has the output before its modeset, but clients see it only afterwards.
    while !demo
        .backend()
        .report()
        .outputs
        .iter()
        .any(|output| output.enabled)
    {
        event_loop.dispatch(None, &mut demo)?;
    }
    let run = |event: channel::Event<Job>, (): &mut (), demo: &mut Demo| {
        if let channel::Event::Msg(job) = event {
            job(demo);
        }
    };
    event_loop
        .handle()
        .insert_source(queue, run)
        .map_err(|failure| failure.error)?;
    while demo.outcome.is_none() {
        event_loop.dispatch(None, &mut demo)?;
        demo.after_dispatch();
    }
    Ok(())
}
