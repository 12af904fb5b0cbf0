//! `selftest`: tries each output, gives a verdict on each check, and writes a report that replays.
//!
//! Every change is put on trial, so the compositor takes it back however this process ends.

mod frames;
mod modes;
mod planes;
mod power;
mod progress;
mod subject;
mod test_card;
mod verdict;
mod window;

use crate::{
    cli::Selftest,
    compositor::Compositor,
    dump,
    failure::{Failure, Outcome},
    files, names,
};
use headway_output_manager::report::{Output, Report};
use progress::Progress;
use subject::Subject;
use verdict::{Checked, Finding, Stop, Verdict};
use window::Shell;

type Check = fn(&mut Subject) -> Checked;

/// The modes come late, since they are the likeliest to upset a monitor.
const CHECKS: [(&str, Check); 8] = [
    ("pacing", frames::pacing),
    ("path", frames::path),
    ("scanout", planes::scanout),
    ("overlay", planes::overlay),
    ("cursor", planes::cursor),
    ("power", power::check),
    ("modes", modes::check),
    (RESTORE, |subject| subject.restore()),
];
const RESTORE: &str = "restore";

/// How many modes are shown in all. More would take the test past a minute.
const MODES_IN_ALL: usize = 10;

/// What the checks of all outputs share.
struct Session {
    compositor: Compositor,
    /// Or why no window can be shown.
    shell: Result<Shell, String>,
    progress: Progress,
    /// The latest, which outlives a compositor that dies.
    report: Report,
    modes_to_show: usize,
}

pub fn run(options: &Selftest) -> Outcome {
    let mut compositor = Compositor::connect()?;
    if !compositor.has_trials() {
        return Err(Failure::new(
            "the compositor's Headway is too old to take a self-test's changes back; \
             update it and start it again, or run this in headway-demo",
        ));
    }
    compositor.control.watch();
    let report = compositor.describe()?;
    let outputs = choose_outputs(&report, &options.outputs)?;
    files::check_writable(&options.file)?;
    // This takes the trial, so that a second self-test is refused before it starts.
    compositor.put_on_trial(&[])?.map_err(Failure::Failed)?;

    let modes_to_show = if options.all_modes {
        usize::MAX
    } else {
        (MODES_IN_ALL / outputs.len()).clamp(2, 5)
    };
    let mut session = Session {
        shell: Shell::bind(&compositor),
        compositor,
        progress: Progress::new(outputs.len() * CHECKS.len(), files::is_stdio(&options.file)),
        report,
        modes_to_show,
    };
    session
        .progress
        .say("The screens will change and go dark. Nothing is stored, and Ctrl+C puts all back.")?;
    let (findings, interruption) = check_all(&mut session, &outputs)?;

    let dump = dump::of(session.report, options.keep_serials);
    let mut json = serde_json::to_value(dump).map_err(Failure::new)?;
    json["selftest"] = findings.iter().map(Finding::to_json).collect();
    files::write_json(&options.file, serde_json::to_string_pretty(&json))?;
    conclude(&session.progress, &findings, interruption, options)
}

fn choose_outputs(report: &Report, wanted: &[String]) -> Outcome<Vec<Output>> {
    if report.paused {
        return Err(Failure::new(
            "another session has the seat; run this on the compositor's own VT",
        ));
    }
    let mut chosen: Vec<Output> = Vec::new();
    for name in wanted {
        let mut output = names::find(report, name)?;
        if let Some(whole) = &output.tile_of {
            output = names::find(report, whole)?;
        }
        if output.is_virtual {
            let name = &output.name;
            return Err(Failure::new(format!(
                "{name} is virtual, so it has no hardware to test; name a monitor"
            )));
        }
        if !names::has_monitor(output) {
            let name = &output.name;
            return Err(Failure::new(format!(
                "no monitor is plugged into {name}; plug one in, or name another output"
            )));
        }
        if !chosen.contains(output) {
            chosen.push(output.clone());
        }
    }
    if wanted.is_empty() {
        let is_a_head = |output: &&Output| {
            names::has_monitor(output) && output.tile_of.is_none() && !output.is_virtual
        };
        chosen.extend(report.outputs.iter().filter(is_a_head).cloned());
    }
    if chosen.is_empty() {
        return Err(Failure::new(
            "no connector has a monitor, so there is nothing to test; run: headwayctl info",
        ));
    }
    Ok(chosen)
}

/// Gives a finding for every check, and the reason if the test ended early.
fn check_all(session: &mut Session, outputs: &[Output]) -> Outcome<(Vec<Finding>, Option<String>)> {
    let mut findings = Vec::new();
    let mut interruption = None;
    for output in outputs {
        session.progress.begin_output(output)?;
        let mut subject = Subject::new(session, output);
        for (name, check) in CHECKS {
            subject.progress().begin_check(name);
            let checked = match interruption {
                Some(_) => Err(Stop::Skip("the test ended early".into())),
                None => subject.run(check, name != RESTORE),
            };
            let (verdict, text) = match checked {
                Ok(text) => (Verdict::Pass, text),
                Err(Stop::Fail(text)) => (Verdict::Fail, text),
                Err(Stop::Skip(text)) => (Verdict::Skipped, text),
                Err(Stop::Interrupted(text)) => {
                    interruption = Some(text.clone());
                    (Verdict::Skipped, text)
                }
                Err(Stop::Broken(failure)) => {
                    let text = failure.into_text();
                    interruption = Some(text.clone());
                    (Verdict::Fail, text)
                }
            };
            let finding = Finding::new(&output.name, name, verdict, text);
            subject.progress().end_check(&finding)?;
            findings.push(finding);
        }
    }
    Ok((findings, interruption))
}

fn conclude(
    progress: &Progress,
    findings: &[Finding],
    interruption: Option<String>,
    options: &Selftest,
) -> Outcome {
    let count = |verdict| findings.iter().filter(|it| it.verdict == verdict).count();
    let [passed, failed, skipped] = [Verdict::Pass, Verdict::Fail, Verdict::Skipped].map(count);
    progress.say("")?;
    progress.say(&format!(
        "{passed} passed, {failed} failed, {skipped} skipped"
    ))?;
    if !files::is_stdio(&options.file) {
        let file = options.file.display();
        progress.say(&format!(
            "The report is {file}. To replay it: headway-demo --card sim:{file}"
        ))?;
    }
    if let Some(reason) = interruption {
        return Err(Failure::new(format!("the test ended early: {reason}")));
    }
    if failed > 0 {
        return Err(Failure::new(
            "not every check passed; send the report and the compositor's log with a bug report",
        ));
    }
    if passed == 0 {
        return Err(Failure::new(
            "nothing could be tried; see the reasons above",
        ));
    }
    Ok(())
}
