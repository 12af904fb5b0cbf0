//! Runs programs under a deadline, so that one that hangs fails its test.

use std::{
    fs::File,
    io::{Read, Seek},
    process::{Child, Command, ExitStatus, Output, Stdio},
    time::{Duration, Instant},
};

const LIMIT: Duration = Duration::from_secs(90);

/// Waits for a child to end. Past the limit, kills it and returns `None`.
pub fn wait_or_kill(child: &mut Child, limit: Duration) -> Option<ExitStatus> {
    let deadline = Instant::now() + limit;
    while Instant::now() < deadline {
        if let Some(status) = child.try_wait().unwrap() {
            return Some(status);
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let _ = child.kill();
    None
}

/// [`Child::wait`] with a limit.
#[track_caller]
pub fn wait(child: &mut Child) -> ExitStatus {
    wait_or_kill(child, LIMIT).expect("timed out waiting for a program to end")
}

/// [`Command::output`] with a limit.
#[track_caller]
pub fn output(command: &mut Command) -> Output {
    // Files, because a pipe that nobody reads would fill up.
    let stdout = tempfile::tempfile().unwrap();
    let stderr = tempfile::tempfile().unwrap();
    command.stdin(Stdio::null());
    command.stdout(stdout.try_clone().unwrap());
    command.stderr(stderr.try_clone().unwrap());
    let Some(status) = wait_or_kill(&mut command.spawn().unwrap(), LIMIT) else {
        let text = String::from_utf8_lossy(&contents(stderr)).into_owned();
        panic!("timed out waiting for {command:?}\n{text}");
    };
    Output {
        status,
        stdout: contents(stdout),
        stderr: contents(stderr),
    }
}

fn contents(mut file: File) -> Vec<u8> {
    let mut bytes = Vec::new();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    bytes
}
