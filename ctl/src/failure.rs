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

    pub fn into_text(self) -> String {
        match self {
            Failure::Failed(text) | Failure::Usage(text) => text,
            Failure::Disconnected => {
                "the compositor closed the connection before it answered; see its log".into()
            }
            Failure::StdoutClosed => "nobody reads standard output".into(),
        }
    }

    /// Tells the user, and gives the exit status.
    pub fn report(self) -> ExitCode {
        let status = match self {
            Failure::Failed(_) | Failure::Disconnected => 1,
            Failure::Usage(_) => 2,
            Failure::StdoutClosed => return ExitCode::SUCCESS,
        };
        // If standard error is closed too, the exit status still reports the failure.
        let _ = writeln!(io::stderr(), "headwayctl: {}", printable(&self.into_text()));
        ExitCode::from(status)
    }
}
