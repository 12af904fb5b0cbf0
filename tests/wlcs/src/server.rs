//! The demo on a thread, on a simulated card.

use crate::{Fatal, children::Children, socket, state::Demo};
use headway_backend::{
    Backend, Cards, Options, RendererKind,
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
};

type Job = Box<dyn FnOnce(&mut Demo) + Send>;

pub struct Server {
    jobs: channel::Sender<Job>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub fn start() -> Server {
        let (jobs, queue) = channel::channel();
        Server {
            jobs,
            thread: Some(thread::spawn(|| serve(queue).unwrap())),
        }
    }

    /// Runs a job on the demo's thread, and waits for it.
    pub fn ask<T: Send + 'static>(&self, job: impl FnOnce(&mut Demo) -> T + Send + 'static) -> T {
        let (answer, answered) = mpsc::channel();
        self.jobs
            .send(Box::new(move |demo| drop(answer.send(job(demo)))))
            .unwrap();
        answered.recv().expect("the demo has died")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.ask(|demo| demo.end(Ok(ExitCode::SUCCESS)));
        self.thread.take().map(JoinHandle::join);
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
    let (mut event_loop, display) = (EventLoop::<Demo>::try_new()?, Display::<Demo>::new()?);
    let options = Options::new(Cards::Simulated(simulation), RendererKind::Pixman);
    let backend = Backend::new(event_loop.handle(), display.handle(), options)?;
    let mut demo = Demo::new(
        backend,
        display.handle(),
        Children::new(String::new(), Vec::new()),
    )?;
    socket::serve(display, &event_loop.handle())?;
    while demo.space.outputs().next().is_none() {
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
