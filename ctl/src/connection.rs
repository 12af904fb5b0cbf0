//! The Wayland connection, and waiting on it with a limit.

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
    let variable = |name: &str| env::var_os(name).filter(|value| !value.is_empty());
    Connection::connect_to_env().map_err(|_| {
        let cause = match variable("WAYLAND_DISPLAY").map(|name| name.display().to_string()) {
            None => "WAYLAND_DISPLAY is not set".into(),
            Some(name) if !name.starts_with('/') && variable("XDG_RUNTIME_DIR").is_none() => {
                "XDG_RUNTIME_DIR is not set".into()
            }
            Some(name) => format!("nothing answers at WAYLAND_DISPLAY={name}"),
        };
        Failure::new(format!(
            "there is no compositor: {cause}; run this inside one that uses Headway, such as headway-demo"
        ))
    })
}

/// Sends requests and handles events until `take` finds something in the state.
///
/// With no `patience` it waits for as long as someone reads standard output.
pub fn wait<State, T>(
    queue: &mut EventQueue<State>,
    state: &mut State,
    patience: Option<Duration>,
    mut take: impl FnMut(&mut State) -> Option<T>,
) -> Outcome<T> {
    let (start, mut health) = (Instant::now(), Ok(()));
    loop {
        queue.dispatch_pending(state).map_err(|error| match error {
            DispatchError::Backend(error) => broken(error),
            error => Failure::new(format!("the compositor broke the protocol: {error}")),
        })?;
        if let Some(found) = take(state) {
            return Ok(found);
        }
        // The read that finds the end of the stream can bring the last events too.
        health?;
        if let Some(patience) = patience.filter(|patience| start.elapsed() >= *patience) {
            let seconds = patience.as_secs();
            return Err(Failure::new(format!(
                "the compositor did not answer within {seconds} s; see its log"
            )));
        }
        health = exchange(
            queue,
            patience.map(|patience| patience.saturating_sub(start.elapsed())),
        );
    }
}

fn exchange<State>(queue: &EventQueue<State>, timeout: Option<Duration>) -> Outcome {
    let interest = match would_block(queue.flush())? {
        true => PollFlags::IN | PollFlags::OUT,
        false => PollFlags::IN,
    };
    let Some(reader) = queue.prepare_read() else {
        return Ok(());
    };
    let (socket, stdout) = (reader.connection_fd(), io::stdout());
    let mut files = vec![PollFd::new(&socket, interest)];
    files.extend(
        timeout
            .is_none()
            .then(|| PollFd::new(&stdout, PollFlags::empty())),
    );
    match poll(
        &mut files,
        timeout
            .and_then(|timeout| Timespec::try_from(timeout).ok())
            .as_ref(),
    ) {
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
        return Err(Failure::Unread);
    }
    would_block(reader.read()).map(drop)
}

fn would_block<T>(outcome: Result<T, WaylandError>) -> Outcome<bool> {
    match outcome {
        Ok(_) => Ok(false),
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(true),
        Err(error) => Err(broken(error)),
    }
}

fn broken(error: WaylandError) -> Failure {
    match error {
        WaylandError::Io(error)
            if matches!(
                error.kind(),
                ErrorKind::BrokenPipe | ErrorKind::ConnectionReset
            ) =>
        {
            Failure::Gone
        }
        error => Failure::new(format!(
            "the connection to the compositor failed: {error}; see its log"
        )),
    }
}
