//! Reads and parses clients' ICC profiles, each on a thread of its own, since a file may never deliver.

use super::{
    ColorHandler,
    image_description::{Identities, Unanswered},
};
use crate::quota::{Quota, Ticket};
use headway_output_manager::{IccError, IccProfile};
use rustix::fs::fcntl_get_seals;
use smithay::reexports::{
    calloop::{
        LoopHandle,
        channel::{self, Sender},
        timer::{TimeoutAction, Timer},
    },
    wayland_server::Client,
};
use std::{
    collections::HashMap,
    fmt,
    fs::File,
    io::ErrorKind,
    os::{fd::OwnedFd, unix::fs::FileExt},
    sync::Arc,
    thread,
    time::Duration,
};
use wayland_protocols::wp::color_management::v1::server::wp_image_description_v1::Cause;

/// Its creators that have a file, and the descriptions made of them.
const MAX_PROFILES_PER_CLIENT: usize = 64;
const MAX_READS_PER_CLIENT: usize = 8;
/// For files in memory, and as many again for others, whose reads can hang.
const MAX_THREADS: usize = 32;
const TIMEOUT: Duration = Duration::from_secs(10);

type Outcome = Result<IccProfile, IccError>;
type Listen = Box<dyn Fn(u64) -> Option<Sender<Outcome>>>;

/// The part of a file that holds a profile.
#[derive(Debug)]
pub(super) struct Part {
    file: File,
    offset: u32,
    length: u32,
}

impl Part {
    pub fn new(file: OwnedFd, offset: u32, length: u32) -> Part {
        Part {
            file: file.into(),
            offset,
            length,
        }
    }

    fn is_in_memory(&self) -> bool {
        fcntl_get_seals(&self.file).is_ok()
    }

    fn read(self) -> Outcome {
        let mut bytes = vec![0; self.length as usize];
        match self.file.read_exact_at(&mut bytes, self.offset.into()) {
            Ok(()) => IccProfile::of_content(&bytes),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                Err(IccError::Damaged("its file has shrunk".into()))
            }
            Err(error) => Err(IccError::Unreadable(error.to_string())),
        }
    }
}

pub(super) struct IccReads {
    /// By the numbers of their reads.
    waiting: HashMap<u64, Unanswered>,
    latest: u64,
    profiles: Quota,
    reads: Quota,
    /// Each thread holds a clone of one of these, so the strong counts limit their number.
    threads_on_memory: Arc<()>,
    other_threads: Arc<()>,
    listen: Listen,
}

impl fmt::Debug for IccReads {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "IccReads({} waiting)", self.waiting.len())
    }
}

impl IccReads {
    pub fn new<D: ColorHandler>(event_loop: &LoopHandle<'static, D>) -> IccReads {
        let event_loop = event_loop.downgrade();
        IccReads {
            waiting: HashMap::new(),
            latest: 0,
            profiles: Quota::new(MAX_PROFILES_PER_CLIENT),
            reads: Quota::new(MAX_READS_PER_CLIENT),
            threads_on_memory: Arc::default(),
            other_threads: Arc::default(),
            listen: Box::new(move |number| listen(&event_loop.upgrade()?, number)),
        }
    }

    /// `None` if the client holds all the profiles that it may.
    pub fn admit(&mut self, client: &Client) -> Option<Ticket> {
        self.profiles.take(client)
    }

    pub fn start(&mut self, client: &Client, part: Part, answer: Unanswered) {
        self.latest += 1;
        match self.spawn(client, part) {
            Ok(()) => drop(self.waiting.insert(self.latest, answer)),
            Err(reason) => answer.fail(Cause::OperatingSystem, reason),
        }
    }

    fn spawn(&mut self, client: &Client, part: Part) -> Result<(), &'static str> {
        let threads = if part.is_in_memory() {
            &self.threads_on_memory
        } else {
            &self.other_threads
        };
        let ticket = self.reads.take(client);
        if ticket.is_none() || Arc::strong_count(threads) > MAX_THREADS {
            return Err("too many ICC profiles are being read; wait for their answers");
        }
        let held = (ticket, threads.clone());
        let sender = (self.listen)(self.latest).ok_or("the event loop takes no more sources")?;
        let read = move || {
            let outcome = part.read();
            // The client may begin another read as soon as it has the answer.
            drop(held);
            let _ = sender.send(outcome);
        };
        let thread = thread::Builder::new().name("headway-icc".into());
        match thread.spawn(read) {
            Ok(_) => Ok(()),
            Err(_) => Err("no thread starts to read the ICC profile"),
        }
    }

    /// Of a read's outcome and its timeout, the first counts.
    fn finish(&mut self, number: u64, outcome: Outcome, identities: &mut Identities) {
        let Some(answer) = self.waiting.remove(&number) else {
            return;
        };
        let error = match outcome {
            Ok(profile) => return answer.ready(&identities.record(profile.description())),
            Err(error) => error,
        };
        let cause = match error {
            IccError::Unreadable(_) => Cause::OperatingSystem,
            _ => Cause::Unsupported,
        };
        answer.fail(cause, &format!("the ICC profile cannot be used: {error}"));
    }
}

/// Adds the sources that last for one read. Returns where its outcome is to be sent.
fn listen<D: ColorHandler>(
    event_loop: &LoopHandle<'static, D>,
    number: u64,
) -> Option<Sender<Outcome>> {
    let finish = move |state: &mut D, outcome| {
        let state = state.color_state();
        state
            .icc_reads
            .finish(number, outcome, &mut state.identities);
    };
    let give_up = move |_, (): &mut (), state: &mut D| {
        let why = format!(
            "its file has not delivered it in {} seconds",
            TIMEOUT.as_secs()
        );
        finish(state, Err(IccError::Unreadable(why)));
        TimeoutAction::Drop
    };
    let timer = event_loop
        .insert_source(Timer::from_duration(TIMEOUT), give_up)
        .ok()?;
    let handle = event_loop.downgrade();
    let deliver = move |event, (): &mut (), state: &mut D| {
        if let channel::Event::Msg(outcome) = event {
            finish(state, outcome);
            if let Some(event_loop) = handle.upgrade() {
                event_loop.remove(timer);
            }
        }
    };
    let (sender, receiver) = channel::channel();
    event_loop.insert_source(receiver, deliver).ok()?;
    Some(sender)
}
