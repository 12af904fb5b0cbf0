//! What the user reads: a line for each verdict and, on a terminal, the step in hand below them.

use super::verdict::Finding;
use crate::{failure::Outcome, names, terminal};
use headway_output_manager::{internal::printable, report::Output};
use std::io::{self, IsTerminal, Write};

/// A line that wraps could not be erased.
const MAX_STEP_CHARS: usize = 72;

pub struct Progress {
    total: usize,
    /// The number and the name of the check in hand.
    number: usize,
    check: &'static str,
    /// Whether standard output is taken by the report.
    uses_stderr: bool,
}

impl Progress {
    pub fn new(total: usize, uses_stderr: bool) -> Progress {
        Progress {
            total,
            number: 0,
            check: "",
            uses_stderr,
        }
    }

    pub fn say(&self, line: &str) -> Outcome {
        replace_step("");
        if self.uses_stderr {
            let _ = writeln!(io::stderr(), "{}", printable(line));
            return Ok(());
        }
        terminal::print_lines([line])
    }

    pub fn begin_output(&self, output: &Output) -> Outcome {
        let mut heading = vec![output.name.clone()];
        heading.extend(names::monitor(output));
        heading.extend(output.mode.as_ref().map(|mode| mode.name.clone()));
        self.say("")?;
        self.say(&heading.join("  "))
    }

    pub fn begin_check(&mut self, check: &'static str) {
        self.number += 1;
        self.check = check;
        self.step("");
    }

    pub fn step(&self, text: &str) {
        replace_step(&self.row(self.check, "...", text));
    }

    pub fn end_check(&self, finding: &Finding) -> Outcome {
        self.say(&self.row(finding.check, finding.verdict.word(), &finding.text))
    }

    fn row(&self, check: &str, verdict: &str, text: &str) -> String {
        let Progress { number, total, .. } = self;
        let width = total.to_string().len();
        format!("  [{number:width$}/{total}] {check:8} {verdict:8} {text}")
    }
}

fn replace_step(line: &str) {
    let mut stderr = io::stderr();
    if stderr.is_terminal() {
        let line: String = printable(line).chars().take(MAX_STEP_CHARS).collect();
        let _ = write!(stderr, "\r\x1b[K{line}");
    }
}
