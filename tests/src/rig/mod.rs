//! The backend under a tiny compositor, on simulated cards or on the test driver's.

mod card;
mod compositor;
pub mod driver;
pub mod foreign;
mod serving;
mod sprite;

pub use card::Card;
pub use compositor::{COLOUR, Compositor};
pub use sprite::{Lender, Sprite};

use driver::DriverCard;
use headway_backend::{
    Backend, Cards, Error, Event, Options, Remember, RendererKind,
    sim::{CardReport, CardSpec, PortReport, Simulation},
};
use headway_output_manager::{Change, Head, Key, Mode, Refusal, Settings, report::Stats};
use smithay::reexports::{
    calloop::EventLoop,
    wayland_server::{Display, Resource},
};
use std::{
    cell::RefCell,
    collections::BTreeMap,
    process::Command,
    rc::Rc,
    time::{Duration, Instant},
};

const PATIENCE: Duration = Duration::from_secs(60);
const STEP: Duration = Duration::from_millis(10);

pub struct Rig {
    compositor: Option<Compositor>,
    /// `None` on the test driver.
    simulation: Option<Simulation>,
    /// For the next start. Its cards are ignored.
    pub options: Options,
    cards: Vec<Card>,
    event_loop: EventLoop<'static, Compositor>,
    display: Display<Compositor>,
    born: Instant,
    /// The descriptors that the process had before the backend.
    descriptors: usize,
}

fn run_program(program: &str, arguments: &[&str]) {
    assert!(
        Command::new(program)
            .args(arguments)
            .status()
            .unwrap()
            .success(),
        "{program} failed"
    );
}

pub fn descriptors() -> usize {
    std::fs::read_dir("/proc/self/fd").unwrap().count()
}

pub fn on_the_wire(mode: Mode) -> (u16, u16, u32) {
    (mode.size().0, mode.size().1, mode.clock_khz)
}

impl Rig {
    pub fn simulated() -> Rig {
        Rig::new(Some(Simulation::with_virtual_clock()), RendererKind::Pixman)
    }

    /// Only inside the guest.
    pub fn on_the_driver(renderer: RendererKind) -> Rig {
        (0..driver::SLOTS).for_each(|slot| driver::command(&format!("remove {slot}")));
        Rig::new(None, renderer)
    }

    fn new(simulation: Option<Simulation>, renderer: RendererKind) -> Rig {
        let (event_loop, display) = (EventLoop::try_new().unwrap(), Display::new().unwrap());
        let mut options = Options::default();
        (options.renderer, options.remember) = (renderer, Remember::UntilExit);
        let (born, descriptors) = (Instant::now(), descriptors());
        Rig {
            compositor: None,
            simulation,
            options,
            cards: Vec::new(),
            event_loop,
            display,
            born,
            descriptors,
        }
    }

    pub fn is_simulated(&self) -> bool {
        self.simulation.is_some()
    }

    pub fn add_card(&mut self, spec: &CardSpec) -> Card {
        let is_free = |slot: &usize| {
            !self
                .cards
                .iter()
                .any(|card| matches!(card, Card::Driver(card) if card.slot == *slot))
        };
        let card = match &self.simulation {
            Some(simulation) => Card::Sim(simulation.add_card(spec)),
            None => Card::Driver(Rc::new(DriverCard::new(
                (0..driver::SLOTS).find(is_free).unwrap(),
                spec,
            ))),
        };
        self.cards.push(card.clone());
        card
    }

    pub fn remove_card(&mut self, gone: &Card) {
        match gone {
            Card::Sim(card) => self.simulation.as_ref().unwrap().remove_card(card),
            Card::Driver(card) => card.send("remove", ""),
        }
        self.cards.retain(|card| match (card, gone) {
            (Card::Sim(card), Card::Sim(gone)) => card != gone,
            (Card::Driver(card), Card::Driver(gone)) => card.slot != gone.slot,
            _ => true,
        });
    }

    pub fn try_start(&mut self) -> Result<(), Error> {
        self.options.cards = self
            .simulation
            .clone()
            .map(Cards::Simulated)
            .unwrap_or_else(|| {
                run_program("udevadm", &["settle"]);
                Cards::Seat
            });
        let backend = Backend::new(
            self.event_loop.handle(),
            self.display.handle(),
            self.options.clone(),
        )?;
        self.compositor = Some(Compositor::new(backend));
        self.until("the backend is ready", |rig| {
            rig.saw(|event| matches!(event, Event::Ready)) == 1
        });
        self.settle();
        Ok(())
    }

    pub fn start(&mut self) {
        self.try_start().unwrap();
    }

    /// Ends the compositor, and starts a new one.
    pub fn restart(&mut self) {
        self.stop();
        self.start();
    }

    pub fn stop(&mut self) {
        self.compositor = None;
        for card in &self.cards {
            crate::wait_until("the card is closed", || card.report().open_objects == 0);
        }
    }

    pub fn start_with(&mut self, spec: &CardSpec) -> Card {
        let card = self.add_card(spec);
        self.start();
        card
    }

    pub fn compositor(&mut self) -> &mut Compositor {
        self.compositor.as_mut().expect("the rig is started")
    }

    pub fn now(&self) -> Duration {
        self.simulation
            .as_ref()
            .map_or_else(|| self.born.elapsed(), Simulation::now)
    }

    pub fn run(&mut self, time: Duration) {
        let (end, compositor) = (
            self.now() + time,
            self.compositor.as_mut().expect("the rig is started"),
        );
        match &self.simulation {
            Some(simulation) => simulation
                .run_for(&mut self.event_loop, compositor, time)
                .unwrap(),
            None => {
                while let Some(left) = end.checked_sub(self.born.elapsed()) {
                    self.event_loop.dispatch(left, compositor).unwrap();
                }
            }
        }
    }

    /// Lets time pass with the event loop at a standstill.
    pub fn stall(&self, time: Duration) {
        self.simulation.as_ref().map_or_else(
            || std::thread::sleep(time),
            |simulation| simulation.stall(time),
        );
    }

    #[track_caller]
    pub fn until(&mut self, what: &str, mut condition: impl FnMut(&mut Rig) -> bool) {
        let deadline = self.now() + PATIENCE;
        while !condition(self) {
            assert!(
                self.now() < deadline,
                "timed out waiting until {what}\n{}",
                self.describe()
            );
            self.run(STEP);
        }
    }

    /// Runs until the cards have been left alone for a while, flips aside.
    #[track_caller]
    pub fn settle(&mut self) {
        self.stay_quiet_for(Duration::from_millis(300));
    }

    #[track_caller]
    pub fn stay_quiet_for(&mut self, time: Duration) {
        let activity = |report: CardReport| {
            report.tests
                + report.commits
                + report.ports.values().map(|port| port.probes).sum::<u32>()
        };
        let mut last = (Vec::new(), self.now());
        self.until("the cards are left alone", |rig| {
            let now: Vec<u32> = rig.cards.iter().map(Card::report).map(activity).collect();
            if now != last.0 {
                last = (now, rig.now());
            }
            rig.now() >= last.1 + time
        });
    }

    /// Waits until exactly these ports are lit, in these modes, and the compositor knows.
    #[track_caller]
    pub fn expect(&mut self, card: &Card, lit: &[(usize, Mode)]) {
        let wanted: BTreeMap<usize, _> = lit
            .iter()
            .map(|&(port, mode)| (port, on_the_wire(mode)))
            .collect();
        self.until(&format!("the card shows {wanted:?}"), |rig| {
            let report = card.report();
            let shown: BTreeMap<usize, _> = report
                .ports
                .iter()
                .filter_map(|(index, port)| Some((*index, port.mode?)))
                .collect();
            shown == wanted && report.bound_crtcs as usize == wanted.len() && rig.tells_the_truth()
        });
    }

    /// Whether heads, outputs and cards agree, each lit port shows our picture, and each dark head has a reason.
    pub fn tells_the_truth(&mut self) -> bool {
        let ports: Vec<_> = self
            .cards
            .iter()
            .flat_map(|card| card.report().ports.into_values())
            .collect();
        if !self.has_followed(&ports) {
            return false;
        }
        let Compositor {
            backend, outputs, ..
        } = self.compositor();
        let mut shown: Vec<_> = ports.iter().filter_map(|port| port.mode).collect();
        let (mut told, mut painted) = (Vec::new(), 0);
        for head in backend.heads() {
            let output = outputs.iter().find(|output| output.name() == head.name);
            let size = output
                .and_then(|output| output.current_mode())
                .map(|mode| (mode.size.w as u16, mode.size.h as u16));
            let own = head.lit.filter(|lit| lit.mirror.is_none());
            if size != own.map(|lit| lit.mode.size())
                || (head.lit.is_none() && head.reason.is_none())
            {
                return false;
            }
            if let Some(lit) = head.lit.filter(|lit| !lit.is_asleep) {
                let tiles = head
                    .tiling
                    .as_ref()
                    .and_then(|tiling| tiling.split(lit.mode));
                told.extend(
                    tiles
                        .unwrap_or(&[lit.mode])
                        .iter()
                        .copied()
                        .map(on_the_wire),
                );
                painted += usize::from(own.is_some() && lit.transform == Default::default());
            }
        }
        shown.sort_unstable();
        told.sort_unstable();
        let own = backend
            .heads()
            .iter()
            .filter(|head| head.lit.is_some_and(|lit| lit.mirror.is_none()));
        shown == told
            && outputs.len() == own.count()
            && ports
                .iter()
                .filter(|port| port.mode.is_some() && port.corner == COLOUR)
                .count()
                >= painted
    }

    /// The kernel shows a commit before Headway has its event. Until then, Headway has other routes.
    fn has_followed(&mut self, ports: &[PortReport]) -> bool {
        let outputs = self.compositor().backend.report().outputs;
        let routed = outputs.iter().filter(|output| output.crtc.is_some());
        let mut known: Vec<&str> = routed.map(|output| output.connector.as_str()).collect();
        let bound = ports.iter().filter(|port| port.crtc.is_some());
        let mut real: Vec<&str> = bound.map(|port| port.name.as_str()).collect();
        known.sort_unstable();
        real.sort_unstable();
        known == real
    }

    pub fn describe(&mut self) -> String {
        let cards: Vec<CardReport> = self.cards.iter().map(Card::report).collect();
        let Compositor {
            backend,
            events,
            changes,
            ..
        } = self.compositor();
        let heads = backend.heads().iter().map(|head| {
            (
                &head.name,
                head.lit.map(|lit| lit.mode.to_string()),
                &head.reason,
            )
        });
        format!(
            "cards: {cards:?}\nheads: {:?}\nchanges: {changes:?}\nevents: {events:?}",
            heads.collect::<Vec<_>>()
        )
    }

    #[track_caller]
    pub fn head(&mut self, name: &str) -> Head {
        self.until(&format!("there is a head {name}"), |rig| {
            rig.heads().iter().any(|head| head.name == name)
        });
        self.heads()
            .into_iter()
            .find(|head| head.name == name)
            .unwrap()
    }

    pub fn heads(&mut self) -> Vec<Head> {
        self.compositor().backend.heads().to_vec()
    }

    pub fn saw(&mut self, matches: impl Fn(&Event) -> bool) -> usize {
        self.compositor()
            .events
            .iter()
            .filter(|event| matches(event))
            .count()
    }

    /// The outputs that came, changed or went since the last call.
    pub fn changes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.compositor().changes)
    }

    pub fn change(&mut self, name: &str, edit: impl FnOnce(&mut Settings)) -> Change {
        Change::with(self.head(name).id, edit)
    }

    #[track_caller]
    pub fn request(&mut self, changes: &[Change], is_test: bool) -> Result<(), Refusal> {
        let answer = Rc::new(RefCell::new(None));
        let inbox = answer.clone();
        let done = move |_: &mut Compositor, result| assert!(inbox.replace(Some(result)).is_none());
        match is_test {
            true => self.compositor().backend.test(changes.to_vec(), done),
            false => self.compositor().backend.apply(changes.to_vec(), done),
        }
        self.until("the request is answered", |_| answer.borrow().is_some());
        answer.take().unwrap()
    }

    #[track_caller]
    pub fn apply(&mut self, name: &str, edit: impl FnOnce(&mut Settings)) -> Result<(), Refusal> {
        let change = self.change(name, edit);
        self.request(&[change], false)
    }

    /// Applies `key=value` words, as `headwayctl set` takes them.
    #[track_caller]
    pub fn set(&mut self, name: &str, words: &str) -> Result<(), Refusal> {
        self.apply(name, |settings| {
            for (key, value) in words.split(' ').map(|word| word.split_once('=').unwrap()) {
                settings.set(key.parse::<Key>().unwrap(), value).unwrap();
            }
        })
    }

    pub fn animate(&mut self) {
        let Compositor {
            backend,
            outputs,
            is_animating,
            ..
        } = self.compositor();
        *is_animating = true;
        outputs
            .iter()
            .for_each(|output| backend.schedule_redraw(output));
    }

    pub fn lender(&self) -> Lender {
        Lender::new(self.display.handle())
    }

    pub fn destroy(&mut self, object: &impl Resource) {
        self.display
            .handle()
            .backend_handle()
            .destroy_object::<Compositor>(&object.id())
            .unwrap();
        self.clean_up_after_clients();
    }

    fn clean_up_after_clients(&mut self) {
        let mut clients = Vec::new();
        self.display
            .handle()
            .backend_handle()
            .with_all_clients(|client| clients.push(client));
        for client in clients {
            let _ = self
                .display
                .backend()
                .dispatch_single_client(self.compositor.as_mut().unwrap(), client);
        }
    }

    /// Changes the sprites, and asks for a frame.
    pub fn edit(&mut self, change: impl FnOnce(&mut Vec<Sprite>)) {
        let Compositor {
            backend,
            outputs,
            sprites,
            ..
        } = self.compositor();
        change(sprites);
        outputs
            .iter()
            .for_each(|output| backend.schedule_redraw(output));
    }

    /// The same, and waits until the first output shows it.
    #[track_caller]
    pub fn show(&mut self, change: impl FnOnce(&mut Vec<Sprite>)) {
        let before = self.stats().frames;
        self.edit(change);
        self.until("the frame is shown", |rig| rig.stats().frames > before);
    }

    /// Those of the first output.
    pub fn stats(&mut self) -> Stats {
        self.compositor()
            .backend
            .report()
            .outputs
            .remove(0)
            .stats
            .unwrap_or_default()
    }

    /// Waits for ten more flips on a port.
    #[track_caller]
    pub fn expect_flips(&mut self, card: &Card, port: usize) {
        let (mut last, mut seen) = (card.port(port).flips, 0);
        self.until("the port flips", |_| {
            let now = card.port(port).flips;
            seen += now.saturating_sub(std::mem::replace(&mut last, now));
            seen >= 10
        });
    }

    /// Switches to another VT.
    pub fn pause(&mut self) {
        self.switch(true, |event| matches!(event, Event::Paused));
    }

    pub fn resume(&mut self) {
        self.switch(false, |event| matches!(event, Event::Resumed));
    }

    fn switch(&mut self, away: bool, news: fn(&Event) -> bool) {
        let before = self.saw(news);
        match (&self.simulation, away) {
            (Some(simulation), true) => simulation.pause(),
            (Some(simulation), false) => simulation.resume(),
            (None, true) => self.compositor().backend.switch_vt(2).unwrap(),
            (None, false) => run_program("busybox", &["chvt", "1"]),
        }
        self.until("the session has switched", |rig| rig.saw(news) > before);
    }

    /// Checks what must hold after every scenario: the truth is told, and nothing is left behind.
    pub fn finish(mut self) {
        if self.compositor.is_some() {
            self.edit(Vec::clear);
            self.clean_up_after_clients();
            self.until("the heads agree with the cards", Rig::tells_the_truth);
            self.settle();
        }
        self.compositor = None;
        for card in &self.cards {
            if let Card::Driver(card) = card {
                card.forget_foreign();
            }
            assert_eq!(
                card.report().waits_on_the_loop,
                0,
                "the event loop made a call that can wait"
            );
            crate::wait_until("the card is closed, and all its objects are freed", || {
                card.report().open_objects == 0
            });
        }
        // Simulated scenarios share their process.
        if !self.is_simulated() && self.options.renderer == RendererKind::Pixman {
            crate::wait_until("all descriptors are closed", || {
                descriptors() == self.descriptors
            });
        }
    }
}
