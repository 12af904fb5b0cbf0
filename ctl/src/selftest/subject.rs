//! The output under test, and what every check does with it.

use super::{
    Check, Session,
    progress::Progress,
    verdict::{Checked, Stop},
    window::{Content, Playback, Window},
};
use crate::{names, why};
use headway_output_manager::{
    ConnectorKind, Key,
    report::{Output, Stats},
};
use std::{
    thread,
    time::{Duration, Instant},
};

/// How long a monitor may take to come back, or a frame to be shown.
pub const PATIENCE: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub struct Subject<'a> {
    session: &'a mut Session,
    /// As it was before the test.
    original: &'a Output,
    is_prepared: bool,
    /// Why no more windows are tried on it.
    hidden: Option<String>,
}

/// An animation that has reached the screen.
pub struct Played {
    pub playback: Playback,
    pub before: Stats,
    pub after: Stats,
    /// The output at its end.
    pub output: Output,
}

impl<'a> Subject<'a> {
    pub(super) fn new(session: &'a mut Session, original: &'a Output) -> Subject<'a> {
        Subject {
            session,
            original,
            is_prepared: false,
            hidden: None,
        }
    }

    pub fn progress(&mut self) -> &mut Progress {
        &mut self.session.progress
    }

    pub fn original(&self) -> &Output {
        self.original
    }

    pub fn modes_to_show(&self) -> usize {
        self.session.modes_to_show
    }

    /// A fault that the compositor had meanwhile fails the check, even if it was repaired.
    pub fn run(&mut self, check: Check, needs_light: bool) -> Checked {
        let lit = if needs_light { self.light() } else { Ok(()) };
        let checked = lit.and_then(|()| check(self));
        if let Err(Stop::Interrupted(_) | Stop::Broken(_)) = checked {
            return checked;
        }
        self.expect_no_fault().and(checked)
    }

    /// Gives the output a picture of its own, if it is disabled, asleep or a mirror.
    fn light(&mut self) -> Checked<()> {
        let kind = ConnectorKind::from_name(&self.original.kind);
        if self.original.non_desktop {
            return Err(Stop::Skip("it is no part of the desktop".into()));
        }
        let is_built_in = kind.is_some_and(ConnectorKind::is_built_in);
        if is_built_in && self.session.report.lid_closed && !self.original.enabled {
            return Err(Stop::Skip("the lid is closed".into()));
        }
        // Only the first check fails for an output that cannot be lit. The rest are not tried.
        if std::mem::replace(&mut self.is_prepared, true) && !self.look()?.power {
            return Err(Stop::Skip("it is dark".into()));
        }
        self.set(&[])?;
        self.wait_until_lit().map(drop)
    }

    /// Puts these settings on trial, beside those that light it. A refusal is a failure.
    pub fn set(&mut self, settings: &[(Key, &str)]) -> Checked<()> {
        let mut all = Vec::new();
        if !self.original.enabled {
            all.push((Key::Enabled, "on"));
        }
        if !self.original.power {
            all.push((Key::Power, "on"));
        }
        if self.original.mirror.is_some() {
            all.push((Key::Mirror, "none"));
        }
        all.extend(settings);
        let name = self.original.name.as_str();
        let all: Vec<_> = all.iter().map(|&(key, value)| (name, key, value)).collect();
        let answer = self.session.compositor.put_on_trial(&all)?;
        answer.map_err(Stop::Fail)
    }

    /// Ends a sleep that is on trial. A monitor that has disconnected in it cannot be named.
    pub fn wake(&mut self) -> Checked<()> {
        if !names::has_monitor(&self.look()?) {
            let answer = self.session.compositor.put_on_trial(&[])?;
            answer.map_err(Stop::Fail)?;
            self.look_until(names::has_monitor)?;
        }
        self.set(&[])?;
        self.wait_until_lit().map(drop)
    }

    /// Whether a plane of this kind can feed its CRTC.
    pub fn has_plane(&mut self, kind: &str) -> Checked<bool> {
        let output = self.wait_until_lit()?;
        let cards = self.session.report.cards.iter();
        let own = cards.filter(|card| card.path == output.card);
        let mut planes = own.flat_map(|card| &card.planes);
        let crtc = output.crtc.unwrap_or_default();
        Ok(planes.any(|plane| plane.kind == kind && plane.possible_crtcs.contains(&crtc)))
    }

    /// Asks the kernel about a setting, and changes nothing.
    pub fn test(&mut self, key: Key, value: &str) -> Checked<()> {
        let setting = (self.original.name.as_str(), key, value);
        let answer = self.session.compositor.test(&[setting])?;
        answer.map_err(Stop::Fail)
    }

    /// The output as it is now. A connector behind a dock can be gone, and is then empty.
    pub fn look(&mut self) -> Checked<Output> {
        self.session.report = self.session.compositor.describe()?;
        if self.session.report.paused {
            return Err(left_the_session());
        }
        let output = names::find(&self.session.report, &self.original.name);
        Ok(output.cloned().unwrap_or_else(|_| {
            let mut gone = Output::default();
            gone.why.state = format!("{} has gone", self.original.name);
            gone
        }))
    }

    /// Returns the output once the condition holds, or as it is when patience runs out.
    fn look_until(&mut self, condition: impl Fn(&Output) -> bool) -> Checked<Output> {
        let start = Instant::now();
        loop {
            let output = self.look()?;
            if condition(&output) || start.elapsed() >= PATIENCE {
                return Ok(output);
            }
            thread::sleep(POLL_INTERVAL);
        }
    }

    pub fn wait_until_lit(&mut self) -> Checked<Output> {
        let is_lit = |output: &Output| output.power && output.stats.is_some();
        let output = self.look_until(is_lit)?;
        if !is_lit(&output) {
            return Err(Stop::Fail(why::in_one_line(&output.why)));
        }
        Ok(output)
    }

    /// Judges the events since the last call.
    pub fn expect_no_fault(&mut self) -> Checked<()> {
        self.look()?;
        let events = self.session.compositor.take_events();
        if events.iter().any(|event| event.event == "paused") {
            return Err(left_the_session());
        }
        for event in events {
            if event.event == "fault" || event.event == "card-fault" {
                let culprit = event.output.as_deref().unwrap_or("a card");
                return Err(Stop::Fail(format!("{culprit} had a fault: {}", event.text)));
            }
        }
        Ok(())
    }

    /// Animates a fullscreen window on the output for at least this long.
    pub fn play(&mut self, content: Content, time: Duration) -> Checked<Played> {
        if let Some(reason) = &self.hidden {
            return Err(Stop::Skip(reason.clone()));
        }
        let start = self.wait_until_lit()?;
        let Session {
            shell, compositor, ..
        } = &mut *self.session;
        let shell = shell.as_mut().map_err(|why| Stop::Skip(why.clone()))?;
        let mut window = Window::open(shell, compositor, &start, content)?;
        let playback = window.play(shell, time)?;
        // While the window is still there.
        let output = self.look()?;
        let (Some(before), Some(after), true) = (start.stats, output.stats.clone(), output.power)
        else {
            return Err(Stop::Fail(why::in_one_line(&output.why)));
        };
        if playback.has_stalled {
            if playback.find_window(&after).is_some() {
                let seconds = PATIENCE.as_secs();
                return Err(Stop::Fail(format!("no frame was shown for {seconds} s")));
            }
            let reason = "the compositor does not show the test's window, as when it is locked";
            self.hidden = Some(reason.into());
            return Err(Stop::Skip(reason.into()));
        }
        Ok(Played {
            playback,
            before,
            after,
            output,
        })
    }

    /// Takes the trial back, and checks that the output is as it was.
    pub fn restore(&mut self) -> Checked {
        if !self.is_prepared {
            return Err(Stop::Skip("nothing was changed".into()));
        }
        let answer = self.session.compositor.put_on_trial(&[])?;
        answer.map_err(Stop::Fail)?;
        let before = summary(self.original);
        let after = summary(&self.look_until(|output| summary(output) == before)?);
        if after != before {
            return Err(Stop::Fail(format!("it was {before}, and is now {after}")));
        }
        Ok(format!("as before: {after}"))
    }
}

fn left_the_session() -> Stop {
    Stop::Interrupted("another session took the seat".into())
}

fn summary(output: &Output) -> String {
    let mut words = vec![names::state(output)];
    words.extend(output.mode.as_ref().map(|mode| mode.name.clone()));
    words.extend(output.position.map(|(x, y)| format!("at {x},{y}")));
    words.extend(names::scale(output).map(|scale| format!("scale {scale}")));
    words.join(", ")
}
