//! The Wayland connection, and waiting on it with a timeout.

use crate::failure::{Failure, Outcome};
use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    io::Errno,
};
use std::{
    env,
    io::{self, ErrorKind},
    time::{Duration, Instant},
};
use wayland_client::{Connection, DispatchError, EventQueue, backend::WaylandError};

pub fn connect() -> Outcome<Connection> {
    Connection::connect_to_env().map_err(|_| {
        let cause = why_unreachable();
        Failure::new(format!(
            "there is no compositor: {cause}; run this inside one that uses Headway, such as headway-demo"
        ))
    })
}

fn why_unreachable() -> String {
    let variable = |name: &str| env::var_os(name).filter(|value| !value.is_empty());
    let Some(name) = variable("WAYLAND_DISPLAY") else {
        return "WAYLAND_DISPLAY is not set".into();
    };
    let name = name.display().to_string();
    if !name.starts_with('/') && variable("XDG_RUNTIME_DIR").is_none() {
        return "XDG_RUNTIME_DIR is not set".into();
    }
    format!("nothing answers at WAYLAND_DISPLAY={name}")
}

/// Like [`wait`], until `is_done` returns true.
pub fn wait_until<State>(
    queue: &mut EventQueue<State>,
    state: &mut State,
    timeout: Duration,
    mut is_done: impl FnMut(&mut State) -> bool,
) -> Outcome {
    wait(queue, state, Some(timeout), |state| {
        is_done(state).then_some(())
    })
}

/// Sends requests and handles events until `take` finds something in the state.
///
/// With no `timeout` it waits for as long as someone reads standard output.
pub fn wait<State, T>(
    queue: &mut EventQueue<State>,
    state: &mut State,
    timeout: Option<Duration>,
    take: impl FnMut(&mut State) -> Option<T>,
) -> Outcome<T> {
    wait_at_most(queue, state, timeout, take)?.ok_or_else(|| {
        let seconds = timeout.unwrap_or_default().as_secs();
        Failure::new(format!(
            "the compositor did not answer within {seconds} s; see its log"
        ))
    })
}

/// Like [`wait`], but gives `None` when the time is up.
pub fn wait_at_most<State, T>(
    queue: &mut EventQueue<State>,
    state: &mut State,
    timeout: Option<Duration>,
    mut take: impl FnMut(&mut State) -> Option<T>,
) -> Outcome<Option<T>> {
    let start = Instant::now();
    let mut last_exchange = Ok(());
    loop {
        queue.dispatch_pending(state).map_err(|error| match error {
            DispatchError::Backend(error) => connection_failure(error),
            error => Failure::new(format!("the compositor broke the protocol: {error}")),
        })?;
        if let Some(found) = take(state) {
            return Ok(Some(found));
        }
        // An error is reported only now, because the read that finds the end of the stream can
        // bring the last events too.
        last_exchange?;
        if timeout.is_some_and(|timeout| start.elapsed() >= timeout) {
            return Ok(None);
        }
        let remaining = timeout.map(|timeout| timeout.saturating_sub(start.elapsed()));
        last_exchange = exchange(queue, remaining);
    }
}

/// Flushes requests, waits for the socket, and reads events.
fn exchange<State>(queue: &EventQueue<State>, timeout: Option<Duration>) -> Outcome {
    let mut interest = PollFlags::IN;
    if would_block(queue.flush())? {
        interest |= PollFlags::OUT;
    }
    let Some(reader) = queue.prepare_read() else {
        return Ok(());
    };
    let socket = reader.connection_fd();
    let stdout = io::stdout();
    let mut files = vec![PollFd::new(&socket, interest)];
    if timeout.is_none() {
        // With no flags, this reports only that the reader has gone.
        files.push(PollFd::new(&stdout, PollFlags::empty()));
    }
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
    match poll(&mut files, timeout.as_ref()) {
        Ok(_) | Err(Errno::INTR) => {}
        Err(error) => {
            return Err(Failure::new(format!(
                "cannot wait for the compositor: {error}"
            )));
        }
    }
    if files
        .get(1)
        .is_some_and(|stdout| !stdout.revents().is_empty())
    {
        return Err(Failure::StdoutClosed);
    }
    would_block(reader.read())?;
    Ok(())
}

fn would_block<T>(outcome: Result<T, WaylandError>) -> Outcome<bool> {
    match outcome {
        Ok(_) => Ok(false),
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(true),
        Err(error) => Err(connection_failure(error)),
    }
}

fn connection_failure(error: WaylandError) -> Failure {
    match error {
        WaylandError::Io(error)
            if matches!(
                error.kind(),
                ErrorKind::BrokenPipe | ErrorKind::ConnectionReset
            ) =>
        {
            Failure::Disconnected
        }
        error => Failure::new(format!(
            "the connection to the compositor failed: {error}; see its log"
        )),
    }
}
