//! What a compositor can do to one of its outputs.

use super::BackendHandler;
use crate::{base::Error, render::set_clear_color, runtime::Runtime};
use headway_output_manager::{Gamma, HeadId};
use smithay::{backend::renderer::Color32F, output::Output};
use std::fmt;

/// An output that is still there. [`Backend::output`](crate::Backend::output) makes one.
pub struct OutputHandle<'a, D: 'static> {
    runtime: &'a mut Runtime<D>,
    output: Output,
    head: HeadId,
}

impl<'a, D: BackendHandler> OutputHandle<'a, D> {
    pub(super) fn new(runtime: &'a mut Runtime<D>, output: &Output) -> Result<Self, Error> {
        let Some(head) = runtime.outputs().head_of(output) else {
            let output = output.name();
            return Err(Error::OutputGone { output });
        };
        Ok(OutputHandle {
            head: head.id,
            output: output.clone(),
            runtime,
        })
    }

    /// Its head, as a [`Change`](crate::model::Change) names it.
    pub fn head(&self) -> HeadId {
        self.head
    }

    /// As [`Backend::schedule_redraw`](crate::Backend::schedule_redraw).
    pub fn schedule_redraw(&mut self) {
        self.runtime.schedule_redraw(&self.output);
    }

    /// Asks for a frame in which all is drawn again, whatever damage the elements report.
    pub fn redraw_everything(&mut self) {
        self.runtime.redraw_everything(&self.output);
    }

    /// Sets the colour that shows where no element does. It is black at first.
    pub fn set_clear_color(&mut self, color: impl Into<Color32F>) {
        if set_clear_color(&self.output, color.into()) {
            self.schedule_redraw();
        }
    }

    /// As [`Backend::set_power`](crate::Backend::set_power).
    pub fn set_power(&mut self, is_on: bool) {
        self.runtime.set_power(self.head, is_on);
    }

    /// As [`Backend::set_gamma`](crate::Backend::set_gamma).
    pub fn set_gamma(&mut self, gamma: Option<Gamma>) {
        self.runtime.set_gamma(self.head, gamma);
    }

    /// Turns the variable refresh on or off for what the output shows now. That overrides its `vrr`
    /// setting until `None`, and is not remembered. The same value again costs nothing, so it may be
    /// called for every frame.
    ///
    /// # Errors
    /// If the monitor has no variable refresh, or the card has refused it in this mode.
    pub fn set_vrr(&mut self, is_on: impl Into<Option<bool>>) -> Result<(), Error> {
        self.runtime.set_vrr(self.head, is_on.into())
    }
}

impl<D> fmt::Debug for OutputHandle<'_, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OutputHandle")
            .field("head", &self.head)
            .finish_non_exhaustive()
    }
}
