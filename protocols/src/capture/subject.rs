//! What is captured: an output, or the cursor on it.

use super::formats::{BufferFormats, Constraints};
use smithay::{
    backend::allocator::Fourcc,
    output::Output,
    reexports::wayland_server::protocol::wl_output::WlOutput,
    utils::{Physical, Size},
};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// What a capture shows of its output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Subject {
    #[default]
    WithoutCursor,
    WithCursor,
    CursorAlone,
}

/// What the compositor has said of an output. It is kept on the output, since a capture that is
/// dropped has to say why it failed.
#[derive(Default)]
pub(super) struct Facts {
    /// Its `wl_output` objects outlive it.
    pub is_gone: bool,
    pub formats: BufferFormats,
    /// That of the last cursor that it showed.
    pub cursor_size: Option<Size<i32, Physical>>,
}

pub(super) fn facts(output: &Output) -> MutexGuard<'_, Facts> {
    let data = output.user_data();
    let facts = data.get_or_insert_threadsafe(Mutex::<Facts>::default);
    facts.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn is_live(output: &Output) -> bool {
    !facts(output).is_gone
}

pub(super) fn live_output(resource: &WlOutput) -> Option<Output> {
    Output::from_resource(resource).filter(is_live)
}

impl Subject {
    pub fn of_output(with_cursor: bool) -> Subject {
        if with_cursor {
            Subject::WithCursor
        } else {
            Subject::WithoutCursor
        }
    }

    /// `None` if the output has gone.
    pub fn constraints(self, output: Option<Output>) -> Option<Constraints> {
        let output = output.filter(is_live)?;
        let mode = output.current_mode()?;
        let facts = facts(&output);
        if self == Subject::CursorAlone {
            return Some(Constraints {
                size: facts.cursor_size.unwrap_or((1, 1).into()),
                formats: BufferFormats::in_shared_memory([Fourcc::Argb8888]),
            });
        }
        Some(Constraints {
            size: mode.size,
            formats: facts.formats.clone(),
        })
    }
}
