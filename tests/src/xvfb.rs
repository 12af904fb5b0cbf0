//! An X server of a test's own, with no window manager.

use crate::{eventually, picture::Picture, process};
use rustix::process::{Pid, Signal, kill_process};
use std::{
    fs::{self, File},
    process::{Child, Command, Stdio},
    time::Duration,
};
use tempfile::TempDir;
use x11rb::protocol::xproto::{ClientMessageEvent, ConnectionExt, EventMask};

pub struct Xvfb {
    process: Child,
    folder: TempDir,
    display: String,
}

impl Xvfb {
    /// Its screen is 1280x1000, and white where there is no window.
    pub fn start() -> Xvfb {
        let folder = TempDir::new().unwrap();
        let number = folder.path().join("number");
        let process = Command::new("Xvfb")
            .args("-displayfd 1 -screen 0 1280x1000x24 -wr -nocursor -noreset".split(' '))
            .args(["-nolisten", "tcp", "-fbdir"])
            .arg(folder.path())
            .stdout(File::create(&number).unwrap())
            .stderr(Stdio::null())
            .spawn()
            .expect("Xvfb is missing; scripts/test installs it");
        let display = eventually("Xvfb listens", || {
            let text = fs::read_to_string(&number).unwrap();
            Some(format!(":{}", text.strip_suffix('\n')?))
        });
        let server = Xvfb {
            process,
            folder,
            display,
        };
        // In the middle, the pointer would bring a cursor into the first window.
        server.xdotool("mousemove 1279 999");
        server
    }

    /// The variable that leads a program to this server.
    pub fn display(&self) -> (&'static str, String) {
        ("DISPLAY", self.display.clone())
    }

    pub fn picture(&self) -> Picture {
        Picture::from_xwd(&self.folder.path().join("Xvfb_screen0"))
    }

    fn try_xdotool(&self, words: &str) -> Option<String> {
        let mut xdotool = Command::new("xdotool");
        xdotool.args(words.split(' ')).env("DISPLAY", &self.display);
        let output = process::output(&mut xdotool);
        let text = String::from_utf8(output.stdout).unwrap();
        output.status.success().then_some(text)
    }

    #[track_caller]
    pub fn xdotool(&self, words: &str) {
        assert!(self.try_xdotool(words).is_some(), "xdotool {words} failed");
    }

    /// The window whose title begins with this.
    pub fn find(&self, title: &str) -> Option<u32> {
        let found = self.try_xdotool(&format!("search --onlyvisible --name ^{title}"))?;
        found.lines().next()?.parse().ok()
    }

    #[track_caller]
    pub fn window(&self, title: &str) -> u32 {
        eventually("the window opens", || self.find(title))
    }

    /// Does what a window manager does for its close button.
    pub fn ask_to_close(&self, window: u32) {
        let (connection, _) = x11rb::connect(Some(&self.display)).unwrap();
        let atom = |name: &str| {
            let cookie = connection.intern_atom(false, name.as_bytes()).unwrap();
            cookie.reply().unwrap().atom
        };
        let data = [atom("WM_DELETE_WINDOW"), 0, 0, 0, 0];
        let message = ClientMessageEvent::new(32, window, atom("WM_PROTOCOLS"), data);
        let sent = connection.send_event(false, window, EventMask::NO_EVENT, message);
        sent.unwrap().check().unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        let _ = kill_process(Pid::from_child(&self.process), signal);
    }
}

impl Drop for Xvfb {
    fn drop(&mut self) {
        self.signal(Signal::TERM);
        self.signal(Signal::CONT);
        process::wait_or_kill(&mut self.process, Duration::from_secs(60));
    }
}
