//! How a command ends early.

use headway_output_manager::internal::printable;
use std::{
    io::{self, Write},
    process::ExitCode,
};

pub type Outcome<T = ()> = Result<T, Failure>;

/// Each text is one line: the cause, then the cure.
#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    Failed(String),
    Usage(String),
    /// The compositor closed the connection.
    Gone,
    /// Nobody reads standard output any more, as after `| head`.
    Unread,
}

impl Failure {
    pub fn new(text: impl ToString) -> Failure {
        Failure::Failed(text.to_string())
    }

    /// Tells the user, and gives the exit status.
    pub fn report(self) -> ExitCode {
        let (status, text) = match self {
            Failure::Failed(text) => (1, text),
            Failure::Usage(text) => (2, text),
            Failure::Gone => (
                1,
                "the compositor closed the connection before it answered; see its log".into(),
            ),
            Failure::Unread => return ExitCode::SUCCESS,
        };
        // If standard error is closed too, the status is all that is left to say it with.
        let _ = writeln!(io::stderr(), "headwayctl: {}", printable(&text));
        ExitCode::from(status)
    }
}
