//! Captures of outputs, for clients and for the compositor's screencasts.
//!
//! Each request is a [`Job`]. The jobs of one [`Subject`] share a [`Feed`], which numbers its pictures
//! and keeps their damage, so memory does not grow with the number of clients. What the GPU draws or
//! reads back is a [`Flight`], which ends when its fence signals.

#[cfg(feature = "protocols")]
mod clients;
mod copying;
mod feed;
mod job;
mod screencast;
mod subject;
mod wait;

pub use screencast::{Screencast, ScreencastBuffer, ScreencastFrame};

use super::{Answer, Compositor, Runtime, frames};
use crate::{
    base::Error,
    render::{CardRenderer, Colors, RendererId, View, with_renderer},
};
use copying::Flight;
use feed::Feed;
use headway_output_manager::ColorDescription;
use job::{Job, Outcome};
use smithay::{
    backend::{
        allocator::{Format, Fourcc},
        renderer::Renderer as _,
    },
    output::Output,
    reexports::calloop::LoopHandle,
};
use std::{fmt::Display, time::Duration};
use subject::{DEEP_FORMAT, Subject};
use wait::Wait;

pub(super) struct Captures<D: 'static> {
    event_loop: LoopHandle<'static, D>,
    feeds: Vec<Feed>,
    /// Jobs that start once their wait is over and their canvas is free.
    held: Vec<(Box<dyn Job<D>>, Wait<D>)>,
    /// The compositor's jobs that wait for a frame. Those of clients wait with their protocol.
    undamaged: Vec<Box<dyn Job<D>>>,
    flights: Vec<Flight<D>>,
    answers: Vec<Answer<D>>,
}

impl<D> Captures<D> {
    pub fn new(event_loop: LoopHandle<'static, D>) -> Self {
        Captures {
            event_loop,
            feeds: Vec::new(),
            held: Vec::new(),
            undamaged: Vec::new(),
            flights: Vec::new(),
            answers: Vec::new(),
        }
    }

    fn hold(&mut self, job: Box<dyn Job<D>>) {
        self.held.push((job, Wait::Over));
    }

    fn is_held_up(flights: &[Flight<D>], job: &dyn Job<D>) -> bool {
        flights.iter().any(|flight| flight.holds_up(job))
    }

    #[cfg(feature = "protocols")]
    fn has_cancelled_jobs(&self) -> bool {
        self.held.iter().any(|(job, _)| job.is_cancelled())
    }

    fn take_startable(&mut self) -> Vec<Box<dyn Job<D>>> {
        self.undamaged.retain(|job| !job.is_cancelled());
        self.held.retain(|(job, _)| !job.is_cancelled());
        let startable = self.held.extract_if(.., |(job, wait)| {
            wait.is_over() && !Captures::is_held_up(&self.flights, &**job)
        });
        startable.map(|(job, _)| job).collect()
    }

    /// A new one, if the subject has none or is now drawn in another way.
    fn take_feed(&mut self, subject: &Subject, renderer: &RendererId, view: &View) -> Feed {
        let known = self
            .feeds
            .extract_if(.., |it| it.subject() == subject)
            .next();
        let usable = known.filter(|feed| feed.is_drawn_with(renderer, view));
        usable.unwrap_or_else(|| Feed::new(subject.clone(), renderer.clone(), view.clone()))
    }

    fn finish(&mut self, job: Box<dyn Job<D>>, outcome: Outcome) {
        self.answers.extend(job.finish(outcome));
    }

    fn fail(
        &mut self,
        jobs: impl IntoIterator<Item = Box<dyn Job<D>>>,
        subject: &Subject,
        cause: impl Display,
    ) {
        for job in jobs {
            self.finish(job, Err(Error::not_captured(&subject.output, &cause)));
        }
    }

    /// Has the jobs that wait for damage look again, on the outputs that `is_redrawn` accepts.
    fn look_for_damage(&mut self, is_redrawn: impl Fn(&Output) -> bool) {
        let woken = self.undamaged.extract_if(.., |job| {
            job.subject().is_some_and(|it| is_redrawn(&it.output))
        });
        self.held.extend(woken.map(|job| (job, Wait::Over)));
    }
}

impl<D> Runtime<D> {
    fn renderer_of(&self, output: &Output) -> Option<&CardRenderer> {
        let card = self.devices.card_of(self.outputs.head_of(output)?.id)?;
        Some(self.devices.get(card)?.renderer())
    }

    /// The colours of an output's signal, unless they are sRGB.
    fn deep_colors(&self, output: &Output) -> Option<&Colors> {
        let colors = self.devices.own_surface(output)?.colors();
        (*colors.target() != ColorDescription::SRGB).then_some(colors)
    }

    /// Best first.
    pub fn capture_dmabuf_formats(&self, output: &Output) -> Vec<Format> {
        let mut formats = Vec::new();
        let deep = self.deep_colors(output).map(|_| DEEP_FORMAT);
        if let Some(renderer) = self.renderer_of(output) {
            for code in [Fourcc::Xrgb8888, Fourcc::Xbgr8888].into_iter().chain(deep) {
                let drawable = renderer.drawable_formats.iter();
                formats.extend(drawable.filter(|format| format.code == code));
            }
        }
        formats
    }

    /// A frame has been drawn, or has found the screen unchanged.
    pub(super) fn captures_follow_frame(&mut self, output: &Output, _has_changed: bool) {
        self.captures.look_for_damage(|other| other == output);
        #[cfg(feature = "protocols")]
        if _has_changed {
            self.protocols.capture.output_damaged(output);
        } else {
            self.protocols.capture.output_redrawn(output);
        }
    }

    /// Outputs or renderers have come, gone or changed.
    pub(super) fn captures_follow_outputs(&mut self) {
        let is_lit = |feed: &Feed| self.outputs.head_of(&feed.subject().output).is_some();
        self.captures.feeds.retain(is_lit);
        self.captures.look_for_damage(|_| true);
        #[cfg(feature = "protocols")]
        self.offer_capture_formats();
    }

    /// The elements' damage is not to be trusted.
    pub(super) fn forget_captured_pictures(&mut self, output: &Output) {
        let feeds = &mut self.captures.feeds;
        feeds.retain(|feed| feed.subject().output != *output);
    }

    /// No picture that was drawn before now is delivered, as a lock screen needs. Captures of an
    /// output that draws no frames, because it sleeps, see the change too.
    pub(super) fn restart_captures(&mut self) {
        let Captures { flights, held, .. } = &mut self.captures;
        for flight in flights {
            held.extend(flight.take_jobs().map(|job| (job, Wait::Over)));
        }
        for output in self.outputs.lit_outputs() {
            self.captures_follow_frame(&output, false);
        }
    }

    /// When what a feed draws with is to be freed.
    fn memory_deadline(&self, feed: &Feed) -> Option<Duration> {
        let deadline = feed.memory_deadline()?;
        let subject = feed.subject();
        let mut waiting = self.captures.undamaged.iter();
        let is_awaited = waiting.any(|job| job.subject().as_ref() == Some(subject));
        #[cfg(feature = "protocols")]
        let is_awaited = is_awaited || self.protocols.capture.is_awaited(&subject.output);
        (!is_awaited).then_some(deadline)
    }

    fn free_unused_memory(&mut self) {
        for index in 0..self.captures.feeds.len() {
            let deadline = self.memory_deadline(&self.captures.feeds[index]);
            if deadline.is_none_or(|time| time > self.shared.now()) {
                continue;
            }
            self.captures.feeds[index].free_memory();
            if let Some(renderer) = self.renderer_of(&self.captures.feeds[index].subject().output) {
                // GLES lets go of a texture only as it draws.
                with_renderer!(&mut *renderer.shared.borrow_mut(), |renderer| {
                    let _ = renderer.cleanup_texture_cache();
                });
            }
        }
    }

    /// When captures next need a turn that no frame and no fence brings.
    pub(super) fn capture_deadline(&self) -> Option<Duration> {
        let now = self.shared.now();
        let Captures {
            feeds,
            held,
            flights,
            ..
        } = &self.captures;
        let free = held
            .iter()
            .filter(|(job, _)| !Captures::is_held_up(flights, &**job));
        let waits = free
            .map(|(_, wait)| wait)
            .chain(flights.iter().map(|it| &it.wait));
        let deadlines = [
            waits.filter_map(|wait| wait.deadline(now)).min(),
            feeds.iter().filter_map(|it| self.memory_deadline(it)).min(),
            #[cfg(feature = "protocols")]
            self.protocols.capture.deadline(),
        ];
        deadlines.into_iter().flatten().min()
    }
}

/// Answers the captures that the GPU is done with, and starts those that are due.
pub(super) fn serve<D: Compositor>(state: &mut D) {
    state.runtime().end_flights();
    #[cfg(feature = "protocols")]
    {
        clients::update_cursors(state);
        let runtime = state.runtime();
        for capture in runtime.protocols.capture.take_due(runtime.shared.now()) {
            runtime.captures.hold(Box::new(capture));
        }
    }
    let mut jobs = state.runtime().captures.take_startable();
    while let Some(first) = jobs.first() {
        let subject = first.subject();
        let alike = jobs
            .extract_if(.., |job| job.subject() == subject)
            .collect();
        // A job that is dropped has failed.
        if let Some(subject) = subject {
            copying::start(state, &subject, alike);
        }
        // A lost context draws nothing, and reports no error.
        if !state.runtime().captures.flights.is_empty() {
            frames::recover_renderers(state);
        }
    }
    let runtime = state.runtime();
    runtime.end_flights();
    runtime.free_unused_memory();
    for answer in std::mem::take(&mut runtime.captures.answers) {
        answer(state);
    }
}
