//! Gets a subject's picture into the buffers that wait for it.

use super::{
    super::{Compositor, Runtime},
    feed::{Feed, Painted},
    job::{Job, Target},
    screencast::ScreencastFrame,
    subject::{Scene, Subject},
    wait::Wait,
};
use crate::{
    base::Error,
    render::{CaptureRenderer, Damage, DrawError, Pixels, RendererId, with_renderer},
};
use smithay::{
    backend::{
        allocator::{Buffer as _, dmabuf::Dmabuf},
        renderer::{
            element::{RenderElement, UnderlyingStorage},
            sync::SyncPoint,
            utils::Buffer as ClientBuffer,
        },
    },
    utils::{Physical, Rectangle},
};
use std::time::Duration;

type Area = Rectangle<i32, Physical>;

/// A job, and the picture that it gets.
struct Delivery<D> {
    job: Box<dyn Job<D>>,
    picture: u64,
    time: Duration,
    /// What differs from the job's last picture.
    damage: Vec<Area>,
    /// What differs from the picture in its buffer.
    stale: Vec<Area>,
}

impl<D> Delivery<D> {
    fn write(&mut self, pixels: Pixels<'_>) {
        for part in self.stale.iter().filter_map(|area| pixels.within(*area)) {
            self.job.write(part);
        }
    }
}

/// Work that the GPU has been given.
pub(super) struct Flight<D: 'static> {
    subject: Subject,
    renderer: RendererId,
    pub wait: Wait<D>,
    copies: Vec<Delivery<D>>,
    /// What is being read back, if the copies are in memory.
    painted: Option<Painted>,
    /// Clients get these back only when the GPU has read them.
    _sampled: Vec<ClientBuffer>,
}

impl<D> Flight<D> {
    /// Whether a job has to wait for the canvas that this reads.
    pub fn holds_up(&self, job: &dyn Job<D>) -> bool {
        self.painted.is_some()
            && job.subject().as_ref() == Some(&self.subject)
            && job.target().is_some_and(|target| target.dmabuf.is_none())
    }

    pub fn take_jobs(&mut self) -> impl Iterator<Item = Box<dyn Job<D>>> {
        self.copies.drain(..).map(|copy| copy.job)
    }
}

/// One picture of a subject, on its way to the jobs that want it.
struct Batch<'a, D: 'static, R, E> {
    runtime: &'a mut Runtime<D>,
    renderer: &'a mut R,
    renderer_id: &'a RendererId,
    subject: &'a Subject,
    scene: &'a Scene<E>,
    feed: &'a mut Feed,
    picture: u64,
}

/// Asks the compositor for a subject's elements once, however many jobs want them.
pub(super) fn start<D: Compositor>(state: &mut D, subject: &Subject, jobs: Vec<Box<dyn Job<D>>>) {
    let runtime = state.runtime();
    let Some(renderer) = runtime.renderer_of(&subject.output) else {
        for job in jobs {
            let output = subject.output.name();
            runtime
                .captures
                .finish(job, Err(Error::OutputGone { output }));
        }
        return;
    };
    let id = renderer.id();
    let any_renderer = renderer.shared.clone();
    with_renderer!(&mut *any_renderer.borrow_mut(), |renderer| {
        start_with(state, renderer, &id, subject, jobs)
    });
}

fn start_with<D: Compositor, R: CaptureRenderer>(
    state: &mut D,
    renderer: &mut R,
    renderer_id: &RendererId,
    subject: &Subject,
    jobs: Vec<Box<dyn Job<D>>>,
) {
    let target = jobs.iter().find_map(|job| job.target());
    let size = target.map(|target| target.picture_size).unwrap_or_default();
    let scene = subject.scene(state, renderer, size);
    let runtime = state.runtime();
    let scene = match scene {
        Ok(scene) => scene,
        Err(cause) => return runtime.captures.fail(jobs, subject, cause),
    };
    #[cfg(feature = "protocols")]
    if scene.cursor.is_some() {
        runtime.tell_of_cursor(&subject.output, scene.cursor);
    }
    let mut feed = runtime
        .captures
        .take_feed(subject, renderer_id, &scene.view);
    let picture = match feed.advance(&scene.elements, runtime.shared.next_number()) {
        Ok(picture) => picture,
        Err(error) => return runtime.captures.fail(jobs, subject, error),
    };
    let mut batch = Batch {
        runtime,
        renderer,
        renderer_id,
        subject,
        scene: &scene,
        feed: &mut feed,
        picture,
    };
    let mut in_memory = Vec::new();
    for job in jobs {
        match batch.plan(job) {
            Some((
                copy,
                Target {
                    dmabuf: Some(dmabuf),
                    region,
                    ..
                },
            )) => batch.draw(copy, dmabuf, region),
            Some((copy, _)) => in_memory.push(copy),
            None => {}
        }
    }
    if !in_memory.is_empty() {
        batch.copy_to_memory(in_memory);
    }
    runtime.captures.feeds.push(feed);
}

impl<D: Compositor, R: CaptureRenderer, E: RenderElement<R>> Batch<'_, D, R, E> {
    /// Works out what a job's buffer lacks. Returns `None` if there is nothing to write for now.
    fn plan(&mut self, job: Box<dyn Job<D>>) -> Option<(Delivery<D>, Target)> {
        let size = self.scene.view.size;
        let target = job.target();
        if let Some(Target { picture_size, .. }) = target
            && picture_size != size
        {
            let cause = format!(
                "it is {}x{}, and the buffer is for {}x{}",
                size.w, size.h, picture_size.w, picture_size.h
            );
            self.runtime.captures.fail([job], self.subject, cause);
            return None;
        }
        let region = target
            .as_ref()
            .map_or(Area::from_size(size), |it| it.region);
        let damage = self.feed.damage_since(job.last_picture()).within(region);
        if damage.is_empty() && job.waits_for_damage() {
            job.keep_waiting(self.runtime);
            return None;
        }
        let mut copy = Delivery {
            job,
            picture: self.picture,
            time: self.runtime.shared.now(),
            damage,
            stale: Vec::new(),
        };
        let Some(target) = target else {
            self.runtime.deliver(copy, SyncPoint::signaled());
            return None;
        };
        let mut stale = self.feed.damage_since(target.picture);
        stale.add(
            target
                .damage
                .iter()
                .filter_map(|it| it.intersection(region)),
        );
        copy.stale = stale.within(region);
        Some((copy, target))
    }

    fn draw(&mut self, copy: Delivery<D>, mut dmabuf: Dmabuf, region: Area) {
        let formats = self.runtime.capture_dmabuf_formats(&self.subject.output);
        let captures = &mut self.runtime.captures;
        let code = dmabuf.format().code;
        if !formats.iter().any(|format| format.code == code) {
            let cause = format!("the renderer draws into no dmabuf of the format {code}");
            return captures.fail([copy.job], self.subject, cause);
        }
        match Wait::for_users_of(&dmabuf, &captures.event_loop) {
            Ok(None) => {}
            Ok(Some(wait)) => return captures.held.push((copy.job, wait)),
            Err(error) => return captures.fail([copy.job], self.subject, error),
        }
        let drawn =
            self.feed
                .draw_into(self.renderer, self.scene, &mut dmabuf, region, &copy.stale);
        match drawn {
            Ok(fence) if copy.job.takes_a_fence() => {
                self.runtime.deliver(copy, fence.clone());
                self.launch(Vec::new(), None, fence);
            }
            Ok(fence) => self.launch(vec![copy], None, fence),
            Err(error) => captures.fail([copy.job], self.subject, error),
        }
    }

    fn copy_to_memory(&mut self, mut copies: Vec<Delivery<D>>) {
        if let Some(pixels) = self.pixels_on_the_screen() {
            for copy in &mut copies {
                copy.write(pixels);
            }
            for copy in copies {
                self.runtime.deliver(copy, SyncPoint::signaled());
            }
            return;
        }
        match self.read_back(&copies) {
            Ok((painted, fence)) => self.launch(copies, Some(painted), fence),
            Err(error) => {
                let jobs = copies.into_iter().map(|copy| copy.job);
                self.runtime.captures.fail(jobs, self.subject, error);
            }
        }
    }

    /// The one choice between copying the output's own buffer and drawing the scene again. The buffer
    /// will do if the CPU has drawn just these elements into it, in the same view and so in the same
    /// colours.
    fn pixels_on_the_screen(&self) -> Option<Pixels<'_>> {
        if !self.runtime.frames.debug_flags().is_empty() {
            return None;
        }
        let surface = self.runtime.devices.drawing_surface(&self.subject.output)?;
        let buffer = surface.buffer_showing(&self.scene.view, &self.scene.elements)?;
        buffer.pixels(self.subject.memory_format())
    }

    fn read_back(&mut self, copies: &[Delivery<D>]) -> Result<(Painted, SyncPoint), DrawError> {
        let mut painted = self.feed.paint(self.renderer, self.scene, self.picture)?;
        let mut wanted = Damage::default();
        for copy in copies {
            wanted.add(copy.stale.iter().copied());
        }
        let areas = wanted.within(Area::from_size(self.scene.view.size));
        let fence = self.renderer.begin_reading(&mut painted.canvas, &areas)?;
        Ok((painted, fence))
    }

    fn launch(&mut self, copies: Vec<Delivery<D>>, painted: Option<Painted>, fence: SyncPoint) {
        self.feed.note_drawing(self.runtime.shared.now());
        let wait = Wait::for_fence(fence, &self.runtime.captures.event_loop);
        let mut sampled = Vec::new();
        for element in &self.scene.elements {
            if let Some(UnderlyingStorage::Wayland(read)) =
                element.underlying_storage(self.renderer)
            {
                sampled.push(read.clone());
            }
        }
        self.runtime.captures.flights.push(Flight {
            subject: self.subject.clone(),
            renderer: self.renderer_id.clone(),
            wait,
            copies,
            painted,
            _sampled: sampled,
        });
    }
}

impl<D: Compositor> Runtime<D> {
    fn deliver(&mut self, copy: Delivery<D>, fence: SyncPoint) {
        let frame = ScreencastFrame {
            damage: copy.damage,
            fence,
            time: copy.time,
        };
        self.captures.finish(copy.job, Ok((copy.picture, frame)));
    }

    /// Answers the jobs whose work the GPU has done.
    pub(super) fn end_flights(&mut self) {
        let flights = &mut self.captures.flights;
        let over: Vec<_> = flights.extract_if(.., |it| it.wait.is_over()).collect();
        for flight in over {
            self.end_flight(flight);
        }
    }

    fn end_flight(&mut self, mut flight: Flight<D>) {
        let renderer = self.renderer_of(&flight.subject.output);
        // After a reset of the GPU, a fence signals with nothing drawn.
        let Some(renderer) = renderer.filter(|renderer| renderer.id() == flight.renderer) else {
            for job in flight.take_jobs() {
                self.captures.hold(job);
            }
            return;
        };
        flight.copies.retain(|copy| !copy.job.is_cancelled());
        if let Some(mut painted) = flight.painted.take() {
            let write = |pixels: Pixels<'_>| {
                for copy in &mut flight.copies {
                    copy.write(pixels);
                }
            };
            let read = with_renderer!(&mut *renderer.shared.borrow_mut(), |renderer| {
                renderer.end_reading(&mut painted.canvas, write)
            });
            if let Err(error) = read {
                let subject = flight.subject.clone();
                return self.captures.fail(flight.take_jobs(), &subject, error);
            }
            let mut feeds = self.captures.feeds.iter_mut();
            if let Some(feed) = feeds.find(|feed| *feed.subject() == flight.subject) {
                feed.take_back(painted, self.shared.now());
            }
        }
        for copy in flight.copies {
            self.deliver(copy, SyncPoint::signaled());
        }
    }
}
