//! How a check ends.

use crate::failure::Failure;
use serde_json::{Value, json};

/// A check that passes says what it saw.
pub type Checked<T = String> = Result<T, Stop>;

#[derive(Debug, PartialEq)]
pub enum Stop {
    /// It was tried, and did not work.
    Fail(String),
    /// It could not be tried.
    Skip(String),
    /// The user has stopped the test, or left the session.
    Interrupted(String),
    /// The compositor has died or hangs.
    Broken(Failure),
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Stop {
        Stop::Broken(failure)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Pass,
    Fail,
    Skipped,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Verdict::Pass => "pass",
            Verdict::Fail => "fail",
            Verdict::Skipped => "skipped",
        }
    }
}

/// The verdict on one check of one output.
pub struct Finding {
    output: String,
    pub check: &'static str,
    pub verdict: Verdict,
    pub text: String,
}

impl Finding {
    pub fn new(output: &str, check: &'static str, verdict: Verdict, text: String) -> Finding {
        Finding {
            output: output.into(),
            check,
            verdict,
            text,
        }
    }

    pub fn to_json(&self) -> Value {
        json!({
            "output": self.output,
            "check": self.check,
            "verdict": self.verdict.word(),
            "text": self.text,
        })
    }
}
