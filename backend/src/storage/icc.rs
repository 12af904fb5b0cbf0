//! Reads monitors' ICC profiles, each on a thread of its own, since a file system can hang.

use super::FileEvent;
use crate::base::Clock;
use headway_output_manager::{IccError, IccProfile, internal::MAX_ICC_BYTES};
use rustix::fs::OFlags;
use smithay::reexports::calloop::channel::Sender;
use std::{
    fs::{self, File, Metadata},
    io::{self, Read},
    os::unix::fs::{FileTypeExt, OpenOptionsExt},
    path::Path,
    sync::{Arc, OnceLock},
    thread,
    time::Duration,
};

const TIMEOUT: Duration = Duration::from_secs(5);
/// More than one request can start, so only reads that hang use them up.
const MAX_THREADS: usize = 256;

type Outcome = Result<IccProfile, IccError>;

#[derive(Debug)]
pub(crate) struct IccReader {
    /// Each thread holds a clone.
    events: Arc<Sender<FileEvent>>,
}

/// One read of a profile, under way or over.
#[derive(Clone, Debug)]
pub(crate) struct IccRead {
    outcome: Arc<OnceLock<Outcome>>,
    deadline: Duration,
}

impl IccReader {
    pub(super) fn new(events: Sender<FileEvent>) -> IccReader {
        IccReader {
            events: Arc::new(events),
        }
    }

    /// [`FileEvent::IccRead`] follows when it is over.
    pub fn start(&self, path: &Path, clock: &dyn Clock) -> IccRead {
        let path = path.to_owned();
        self.spawn(move || IccProfile::of_monitor(&read_file(&path)?), clock)
    }

    fn spawn(&self, job: impl FnOnce() -> Outcome + Send + 'static, clock: &dyn Clock) -> IccRead {
        let read = IccRead {
            outcome: Arc::default(),
            deadline: clock.now() + TIMEOUT,
        };
        if Arc::strong_count(&self.events) > MAX_THREADS {
            return read.failed("too many earlier reads of profiles still hang".into());
        }
        let outcome = read.outcome.clone();
        let events = self.events.clone();
        let work = clock.work();
        let thread = thread::Builder::new().name("headway-icc".into());
        let started = thread.spawn(move || {
            let _ = outcome.set(job());
            let _ = events.send(FileEvent::IccRead { _work: work });
        });
        match started {
            Ok(_) => read,
            Err(error) => read.failed(format!("no thread starts to read it: {error}")),
        }
    }
}

impl IccRead {
    fn failed(self, why: String) -> IccRead {
        let _ = self.outcome.set(Err(IccError::Unreadable(why)));
        self
    }

    /// `None` while it is under way. One that is overdue counts as failed until it ends.
    pub fn outcome(&self, now: Duration) -> Option<Outcome> {
        if let Some(outcome) = self.outcome.get() {
            return Some(outcome.clone());
        }
        let seconds = TIMEOUT.as_secs();
        let why = || format!("its file system has not delivered it in {seconds} seconds");
        (now >= self.deadline).then(|| Err(IccError::Unreadable(why())))
    }

    /// When it is overdue, if it is under way.
    pub fn deadline(&self, now: Duration) -> Option<Duration> {
        (self.outcome.get().is_none() && now < self.deadline).then_some(self.deadline)
    }
}

fn read_file(path: &Path) -> Result<Vec<u8>, IccError> {
    let unreadable = |error: io::Error| IccError::Unreadable(error.to_string());
    // To open a device can have effects, so the kind is looked at first.
    check_file(&fs::metadata(path).map_err(unreadable)?)?;
    let flags = OFlags::NONBLOCK | OFlags::NOCTTY;
    let mut options = File::options();
    let file = options
        .read(true)
        .custom_flags(flags.bits() as i32)
        .open(path);
    let mut file = file.map_err(unreadable)?.take(MAX_ICC_BYTES as u64 + 1);
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

fn check_file(metadata: &Metadata) -> Result<(), IccError> {
    let kind = metadata.file_type();
    if kind.is_dir() {
        Err(IccError::NoProfile("it is a directory"))
    } else if kind.is_fifo() || kind.is_socket() {
        Err(IccError::NoProfile("it is a pipe or a socket, not a file"))
    } else if !kind.is_file() {
        Err(IccError::NoProfile("it is a device, not a file"))
    } else if metadata.len() > MAX_ICC_BYTES as u64 {
        Err(IccError::TooLarge)
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Monotonic;
    use smithay::reexports::calloop::channel::channel;
    use std::sync::mpsc;

    #[test]
    fn a_read_that_hangs_is_given_up_and_delays_no_other() {
        let (events, inbox) = channel();
        let reader = IccReader::new(events);
        let (release, released) = mpsc::channel::<()>();
        let hang = move || {
            let _ = released.recv();
            Err(IccError::TooLarge)
        };
        let hung = reader.spawn(hang, &Monotonic);
        let later = reader.start(Path::new("/"), &Monotonic);
        inbox.recv().unwrap();
        let directory = IccError::NoProfile("it is a directory");
        assert_eq!(later.outcome(Duration::ZERO), Some(Err(directory)));

        assert_eq!(hung.outcome(Duration::ZERO), None);
        let deadline = hung.deadline(Duration::ZERO).unwrap();
        let error = hung.outcome(deadline).unwrap().unwrap_err();
        assert!(error.to_string().contains("in 5 seconds"));
        assert_eq!(hung.deadline(deadline), None);

        drop(release);
        inbox.recv().unwrap();
        assert_eq!(hung.outcome(deadline), Some(Err(IccError::TooLarge)));
    }
}
