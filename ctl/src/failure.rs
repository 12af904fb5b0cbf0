//! How a command ends early.

use headway_output_manager::internal::printable;
use std::{
    io::{self, Write},
    process::ExitCode,
};

pub type Outcome<T = ()> = Result<T, Failure>;

/// Each text is one line: what went wrong, then what to do about it.
#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    Failed(String),
    Usage(String),
    /// The compositor closed the connection.
    Disconnected,
    /// Nobody reads standard output any more, as after `| head`.
    StdoutClosed,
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
            Failure::Disconnected => (
                1,
                "the compositor closed the connection before it answered; see its log".into(),
            ),
            Failure::StdoutClosed => return ExitCode::SUCCESS,
        };
        // If standard error is closed too, the exit status still reports the failure.
        let _ = writeln!(io::stderr(), "headwayctl: {}", printable(&text));
        ExitCode::from(status)
    }
}
