//! The programs that the demo starts, and the signals that it gets.

use crate::{Fatal, state::Demo};
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGTERM};
use smithay::reexports::calloop::{Interest, LoopHandle, Mode, PostAction, generic::Generic};
use std::{
    env,
    ffi::{OsStr, OsString},
    io::Read,
    os::unix::{net::UnixStream, process::ExitStatusExt},
    process::{Child, Command, ExitCode},
};

pub struct Children {
    socket: String,
    command_line: Vec<OsString>,
    /// The client from the command line. The demo exits when it does.
    command: Option<Child>,
    others: Vec<Child>,
    starts_with_a_terminal: bool,
}

impl Children {
    pub fn new(socket: String, command_line: Vec<OsString>) -> Children {
        Children {
            socket,
            command_line,
            command: None,
            others: Vec::new(),
            starts_with_a_terminal: false,
        }
    }

    /// Has a terminal stand in for a missing command. The demo outlives it.
    pub fn start_with_a_terminal(&mut self) {
        self.starts_with_a_terminal = true;
    }

    fn spawn(&self, program: &OsStr, arguments: &[OsString]) -> Result<Child, String> {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .env("WAYLAND_DISPLAY", &self.socket)
            .env_remove("WAYLAND_SOCKET")
            .env_remove("DISPLAY");
        command.spawn().map_err(|error| {
            format!(
                "cannot run {}: {error}; install it or check its name",
                program.display()
            )
        })
    }

    pub fn start_command(&mut self) -> Result<(), Fatal> {
        if let Some((program, arguments)) = self.command_line.split_first() {
            self.command = Some(self.spawn(program, arguments)?);
        } else if self.starts_with_a_terminal {
            self.open_terminal();
        }
        Ok(())
    }

    pub fn open_terminal(&mut self) {
        let terminal = env::var_os("TERMINAL").unwrap_or_else(|| "foot".into());
        match self.spawn(&terminal, &[]) {
            Ok(child) => self.others.push(child),
            Err(error) => tracing::warn!("{error}"),
        }
    }

    /// Reaps the children that have exited. If the command has, returns its status as a shell
    /// would.
    fn reap(&mut self) -> Option<ExitCode> {
        self.others
            .retain_mut(|child| matches!(child.try_wait(), Ok(None)));
        let Ok(Some(status)) = self.command.as_mut()?.try_wait() else {
            return None;
        };
        self.command = None;
        let code = match status.code() {
            Some(code) => code,
            None => 128 + status.signal()?,
        };
        Some(ExitCode::from(code as u8))
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        if let Some(command) = &self.command {
            let _ = kill_process(Pid::from_child(command), Signal::TERM);
        }
    }
}

/// Uses handlers and not a signal mask, which children would inherit.
pub fn watch_signals(handle: &LoopHandle<'static, Demo>) -> Result<(), Fatal> {
    on_signals(handle, &[SIGINT, SIGTERM, SIGHUP], |demo| {
        demo.end(Ok(ExitCode::SUCCESS))
    })?;
    on_signals(handle, &[SIGCHLD], |demo| {
        if let Some(status) = demo.children.reap() {
            demo.end(Ok(status));
        }
    })
}

fn on_signals(
    handle: &LoopHandle<'static, Demo>,
    signals: &[i32],
    react: fn(&mut Demo),
) -> Result<(), Fatal> {
    let (reader, writer) = UnixStream::pair()?;
    reader.set_nonblocking(true)?;
    for &signal in signals {
        signal_hook::low_level::pipe::register(signal, writer.try_clone()?)?;
    }
    let source = Generic::new(reader, Interest::READ, Mode::Level);
    handle
        .insert_source(source, move |_, reader, demo| {
            let mut reader: &UnixStream = reader;
            if reader.read(&mut [0; 64]).is_ok() {
                react(demo);
            }
            Ok(PostAction::Continue)
        })
        .map_err(|failure| failure.error)?;
    Ok(())
}
