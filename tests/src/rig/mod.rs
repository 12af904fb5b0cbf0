//! The backend under a tiny compositor, on simulated cards or on the test driver's.

mod bitmap;
mod card;
mod compositor;
pub mod driver;
pub mod foreign;
mod own_color_servers;
mod serving;
mod sprite;
mod waiting;

pub use bitmap::Bitmap;
pub use card::Card;
pub use compositor::{COLOUR, Compositor};
pub use sprite::{Lender, Sprite};

use driver::DriverCard;
use headway_backend::{
    Backend, Cards, Error, Event, Options, Remember, RendererKind,
    sim::{CardSpec, Simulation},
};
use headway_output_manager::{Change, Head, Key, Mode, Refusal, Settings, report::Stats};
use smithay::{
    output::Output,
    reexports::{
        calloop::EventLoop,
        wayland_server::{Display, Resource},
    },
};
use std::{cell::RefCell, process::Command, rc::Rc, time::Instant};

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
    let mut child = Command::new(program).args(arguments).spawn().unwrap();
    assert!(
        crate::process::wait(&mut child).success(),
        "{program} failed"
    );
}

pub fn descriptors() -> usize {
    std::fs::read_dir("/proc/self/fd").unwrap().count()
}

/// A mode as a card reports it: width, height and clock.
pub fn on_the_wire(mode: Mode) -> (u16, u16, u32) {
    (mode.size().0, mode.size().1, mode.clock_khz)
}

impl Rig {
    pub fn simulated() -> Rig {
        Rig::new(Some(Simulation::with_virtual_clock()), RendererKind::Pixman)
    }

    /// Only inside the guest.
    pub fn on_the_driver(renderer: RendererKind) -> Rig {
        for slot in 0..driver::SLOTS {
            driver::command(&format!("remove {slot}"));
        }
        Rig::on_the_seat(renderer)
    }

    /// On whatever cards the guest has.
    pub fn on_the_seat(renderer: RendererKind) -> Rig {
        Rig::new(None, renderer)
    }

    fn new(simulation: Option<Simulation>, renderer: RendererKind) -> Rig {
        let event_loop = EventLoop::try_new().unwrap();
        let display = Display::new().unwrap();
        let mut options = Options::default();
        options.renderer = renderer;
        options.remember = Remember::UntilExit;
        let born = Instant::now();
        let descriptors = descriptors();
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
        let card = match &self.simulation {
            Some(simulation) => Card::Sim(simulation.add_card(spec)),
            None => Card::Driver(Rc::new(DriverCard::new(self.free_slot(), spec))),
        };
        self.cards.push(card.clone());
        card
    }

    fn free_slot(&self) -> usize {
        let is_taken = |slot: usize| {
            self.cards
                .iter()
                .any(|card| matches!(card, Card::Driver(card) if card.slot == slot))
        };
        (0..driver::SLOTS).find(|slot| !is_taken(*slot)).unwrap()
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
        self.options.cards = match &self.simulation {
            Some(simulation) => Cards::Simulated(simulation.clone()),
            None => {
                run_program("udevadm", &["settle"]);
                Cards::Seat
            }
        };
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

    #[track_caller]
    pub fn output(&mut self, name: &str) -> Output {
        let mut outputs = self.compositor().outputs.iter();
        outputs
            .find(|output| output.name() == name)
            .unwrap()
            .clone()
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
        let done = move |_: &mut Compositor, result| {
            let earlier = inbox.replace(Some(result));
            assert!(earlier.is_none(), "the request was answered twice");
        };
        let backend = &mut self.compositor().backend;
        if is_test {
            backend.test(changes.to_vec(), done);
        } else {
            backend.apply(changes.to_vec(), done);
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

    /// Has every output show what the compositor has now.
    pub fn draw(&mut self) {
        self.compositor().redraw();
        self.settle();
    }

    pub fn animate(&mut self) {
        self.compositor().is_animating = true;
        self.compositor().redraw();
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
        change(&mut self.compositor().sprites);
        self.compositor().redraw();
    }

    /// Changes the sprites, and waits until the first output shows that.
    #[track_caller]
    pub fn show(&mut self, change: impl FnOnce(&mut Vec<Sprite>)) {
        let before = self.stats().frames;
        self.edit(change);
        let name = self.compositor().backend.report().outputs.remove(0).name;
        self.until("the frame is shown", |rig| {
            rig.stats().frames > before && rig.compositor().is_up_to_date(&name)
        });
    }

    /// The stats of the first output.
    pub fn stats(&mut self) -> Stats {
        self.compositor()
            .backend
            .report()
            .outputs
            .remove(0)
            .stats
            .unwrap_or_default()
    }

    /// Switches to another VT.
    pub fn pause(&mut self) {
        let is_pause = |event: &Event| matches!(event, Event::Paused);
        let before = self.saw(is_pause);
        match &self.simulation {
            Some(simulation) => simulation.pause(),
            None => self.compositor().backend.switch_vt(2).unwrap(),
        }
        self.until("the session is paused", |rig| rig.saw(is_pause) > before);
        // The kernel switches only once the seat has let go.
        if !self.is_simulated() {
            self.until("the VT has changed", |_| {
                std::fs::read_to_string("/sys/class/tty/tty0/active").unwrap() == "tty2\n"
            });
        }
    }

    pub fn resume(&mut self) {
        let is_resume = |event: &Event| matches!(event, Event::Resumed);
        let before = self.saw(is_resume);
        match &self.simulation {
            Some(simulation) => simulation.resume(),
            None => run_program("busybox", &["chvt", "1"]),
        }
        self.until("the session is back", |rig| rig.saw(is_resume) > before);
    }

    /// Checks what must hold after every scenario: the heads agree with the cards, and nothing leaks.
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
