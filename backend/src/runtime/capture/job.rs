//! A request for a picture, from a client or from the compositor.

use super::{
    super::{Answer, Runtime},
    screencast::ScreencastFrame,
    subject::Subject,
};
use crate::{base::Error, render::Pixels};
use smithay::{
    backend::allocator::dmabuf::Dmabuf,
    utils::{Physical, Rectangle, Size},
};

type Area = Rectangle<i32, Physical>;

/// A buffer to be filled.
pub(super) struct Target {
    /// That of the whole picture, as the buffer's owner takes it to be.
    pub picture_size: Size<i32, Physical>,
    /// The part of the picture that fills it.
    pub region: Area,
    /// `None` for memory.
    pub dmabuf: Option<Dmabuf>,
    /// The number of the picture that it holds.
    pub picture: Option<u64>,
    /// What is to be written even if it has not changed.
    pub damage: Vec<Area>,
}

/// What came of a job: the picture's number and the frame, or why there is none.
pub(super) type Outcome = Result<(u64, ScreencastFrame), Error>;

pub(super) trait Job<D> {
    /// `None` if the output has gone.
    fn subject(&self) -> Option<Subject>;

    /// `None` for a job that only waits for damage.
    fn target(&self) -> Option<Target>;

    fn is_cancelled(&self) -> bool;

    /// The number of the last picture that its owner got.
    fn last_picture(&self) -> Option<u64>;

    fn waits_for_damage(&self) -> bool;

    /// Whether its owner waits for the GPU itself.
    fn takes_a_fence(&self) -> bool;

    /// Copies into a target in memory.
    fn write(&mut self, pixels: Pixels<'_>);

    /// Puts it aside until its output's next frame.
    fn keep_waiting(self: Box<Self>, runtime: &mut Runtime<D>);

    /// Returns what is left to do once the renderer is not borrowed.
    fn finish(self: Box<Self>, outcome: Outcome) -> Option<Answer<D>>;
}
