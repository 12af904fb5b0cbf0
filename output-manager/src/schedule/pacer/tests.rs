//! The pacer against a model of a card, a GPU and a client that draws on each frame callback.

use super::{empty_frame::MAX_EMPTY_FRAME_DELAYS, prediction::VBLANK_JITTER, *};

const PERIOD: Duration = Duration::from_millis(10);
const BLANKING: Duration = Duration::from_micros(500);
const START: Duration = Duration::from_secs(100);

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn pacer() -> Pacer {
    Pacer::with_timing(PERIOD, BLANKING, PATIENCE)
}

fn next_vblank(after: Duration) -> Duration {
    PERIOD * (after.as_millis() as u32 / 10 + 1)
}

#[derive(Clone, Copy, Default)]
enum Events {
    #[default]
    Counted,
    /// As nvidia-drm's.
    Uncounted,
    /// As virtio-gpu's.
    AtOnce,
    Stamped(Duration),
}

#[derive(Clone, Copy, Default)]
struct Load {
    events: Events,
    /// From a frame callback to the client's commit.
    client: Duration,
    /// When another change comes, after each frame callback.
    second_change: Option<Duration>,
    cpu: Duration,
    gpu: Duration,
    /// How long before the blanking a flip must be ready. Nothing tells the pacer.
    hidden: Duration,
}

/// A cheap frame for a quick client.
fn light() -> Load {
    Load {
        client: millis(1),
        cpu: millis(1),
        ..Load::default()
    }
}

/// The same with a second change in each refresh, so that frames wait for their deadline.
fn busy() -> Load {
    Load {
        second_change: Some(millis(2)),
        ..light()
    }
}

struct Model {
    pacer: Pacer,
    now: Duration,
    requests: Vec<Duration>,
    awaits_a_callback: bool,
    /// The start of the drawn frame, and when the GPU is done with it.
    queued: Option<(Duration, Duration)>,
    /// Its start, the time of its event, and the event.
    pending: Option<(Duration, Duration, Completion)>,
}

impl Model {
    fn new() -> Model {
        Model {
            pacer: pacer(),
            now: START,
            requests: Vec::new(),
            awaits_a_callback: true,
            queued: None,
            pending: None,
        }
    }

    /// Returns each frame with the time from its start to the screen.
    fn run(&mut self, frames: usize, load: Load) -> Vec<(Duration, Shown)> {
        let mut log = Vec::new();
        while log.len() < frames {
            let event = self.pending.map(|(_, arrival, _)| arrival);
            let request = self.requests.iter().min().copied();
            let next = earliest(earliest(event, request), self.pacer.deadline(true));
            self.now = self.now.max(next.expect("the animation has stopped"));

            if let Some((start, _, event)) = self.pending.take_if(|pending| pending.1 <= self.now) {
                let shown = self.pacer.completed(event, self.now).unwrap();
                log.push((shown.time - start, shown));
                self.submit(load);
                self.call_back(load);
            } else if request.is_some_and(|time| time <= self.now) {
                self.requests.retain(|time| *time > self.now);
                self.awaits_a_callback = true;
                self.pacer.request(self.now);
                self.pacer.requests_ended(self.now);
            } else {
                self.poll(load);
            }
        }
        log
    }

    fn poll(&mut self, load: Load) {
        match self.pacer.poll(self.now, true).unwrap() {
            Due::Draw => {
                self.queued = Some((self.now, self.now + load.cpu + load.gpu));
                self.now += load.cpu;
                self.pacer.drawn(self.now);
                self.submit(load);
            }
            Due::FrameDelayed => self.call_back(load),
            other => panic!("{other:?}"),
        }
    }

    fn call_back(&mut self, load: Load) {
        if std::mem::take(&mut self.awaits_a_callback) {
            self.requests.push(self.now + load.client);
            self.requests
                .extend(load.second_change.map(|delay| self.now + delay));
        }
    }

    fn submit(&mut self, load: Load) {
        let Some((start, gpu_done)) = self.queued.take_if(|_| self.pending.is_none()) else {
            return;
        };
        self.pacer.submitted(1, self.now);
        self.pacer.accepted(1, self.now, false);
        let ready = self.now.max(gpu_done);
        let vblank = next_vblank(ready + load.hidden + BLANKING);
        let count = vblank.as_millis() as u32 / 10;
        let (arrival, sequence, stamp) = match load.events {
            Events::Counted => (vblank, count, vblank),
            Events::Uncounted => (vblank, 0, vblank),
            Events::AtOnce => (ready + load.hidden, 0, ready + load.hidden),
            Events::Stamped(stamp) => (vblank, count, stamp),
        };
        let event = Completion {
            token: 1,
            sequence,
            stamp,
            gpu_done: Some(gpu_done),
        };
        self.pending = Some((start, arrival, event));
    }
}

/// The refreshes between the first frame and the last that showed no new one.
fn skipped(log: &[(Duration, Shown)]) -> i64 {
    assert!(log.is_sorted_by_key(|(_, shown)| shown.time));
    let span = log[log.len() - 1].1.time - log[0].1.time;
    (span + PERIOD / 2).as_millis() as i64 / 10 + 1 - log.len() as i64
}

fn vblanks(log: &[(Duration, Shown)]) -> usize {
    log.iter().filter(|(_, shown)| shown.from_vblank).count()
}

fn with_events(events: Events) -> Load {
    Load { events, ..light() }
}

#[test]
fn a_real_vblank_is_trusted() {
    let log = Model::new().run(100, light());
    assert_eq!((vblanks(&log), skipped(&log)), (100, 0));
}

#[test]
fn a_true_stamp_with_sequence_0_is_a_vblank_in_any_phase() {
    for phase in 0..10 {
        for client in [1, 4, 7] {
            let mut model = Model::new();
            model.now += millis(phase);
            let load = Load {
                client: millis(client),
                ..with_events(Events::Uncounted)
            };
            model.run(15, load);
            let log = model.run(100, load);
            assert_eq!((vblanks(&log), skipped(&log)), (100, 0), "{phase} {client}");
        }
    }
}

#[test]
fn a_driver_with_no_vblank_is_paced_by_the_clock() {
    // A USB display takes a steady time over each picture.
    for transfer in [0, 5] {
        let load = Load {
            hidden: millis(transfer),
            ..with_events(Events::AtOnce)
        };
        let log = Model::new().run(1000, load);
        assert_eq!(vblanks(&log), 0);
        assert!((0..=1).contains(&skipped(&log)), "{}", skipped(&log));
    }
}

#[test]
fn bad_stamps_are_replaced() {
    for stamp in [Duration::ZERO, START - PERIOD, START * 2] {
        let log = Model::new().run(100, with_events(Events::Stamped(stamp)));
        assert_eq!((vblanks(&log), skipped(&log)), (0, 0));
    }
}

#[test]
fn a_frame_starts_as_late_as_the_cpu_the_gpu_and_the_blanking_allow() {
    for (cpu, gpu) in [(0, 0), (2, 0), (1, 3)] {
        let load = Load {
            cpu: millis(cpu),
            gpu: millis(gpu),
            ..busy()
        };
        let log = Model::new().run(1000, load);
        let margin = Duration::from_micros(1500);
        assert_eq!(log[999].0, millis(cpu + gpu) + margin + BLANKING);
        assert_eq!(skipped(&log), 0);
    }
}

#[test]
fn a_lone_client_needs_no_timer_until_something_else_changes() {
    let mut model = Model::new();
    assert_eq!(model.run(100, light())[99].0, millis(9));
    assert_eq!(model.run(100, busy())[3].0, millis(3));
    assert_eq!(model.run(100, light())[99].0, millis(9));
}

#[test]
fn the_margin_settles_under_a_hidden_cost() {
    for hidden in [2, 3, 5] {
        let load = Load {
            hidden: millis(hidden),
            ..busy()
        };
        let mut model = Model::new();
        assert!(skipped(&model.run(20, load)) <= 2);
        assert_eq!(skipped(&model.run(9000, load)), 0);
        assert!(skipped(&model.run(50_000, load)) <= 1);
        assert_eq!(skipped(&model.run(100_000, load)), 0);
    }
}

#[test]
fn an_accident_costs_no_latency_for_good() {
    let mut model = Model::new();
    let usual = model.run(100, busy())[99].0;
    let accident = Load {
        hidden: millis(3),
        ..busy()
    };
    model.run(1, accident);
    assert!(model.run(100, busy())[99].0 > usual);
    assert_eq!(model.run(40_000, busy())[39_999].0, usual);
}

#[test]
fn a_slower_gpu_costs_one_frame_and_no_margin() {
    let mut model = Model::new();
    let mut log = model.run(100, busy());
    let heavy = Load {
        gpu: millis(4),
        ..busy()
    };
    log.extend(model.run(1000, heavy));
    log.extend(model.run(200, busy()));
    assert_eq!((skipped(&log), log[1299].0), (1, log[99].0));
}

#[test]
fn frames_overlap_only_while_two_buffers_cannot_hold_the_rate() {
    for events in [Events::Counted, Events::AtOnce] {
        let mut model = Model::new();
        let heavy = Load {
            gpu: millis(12),
            ..with_events(events)
        };
        model.run(20, heavy);
        assert_eq!(skipped(&model.run(1000, heavy)), 0);
        assert!(model.pacer.is_triple_buffered());
        model.run(200, with_events(events));
        assert!(!model.pacer.is_triple_buffered());
    }
}

#[test]
fn the_third_buffer_goes_when_the_animation_ends() {
    let mut model = Model::new();
    let heavy = Load {
        gpu: millis(12),
        ..light()
    };
    model.run(4, heavy);
    let rest = model.pacer.deadline(false).unwrap();
    assert_eq!(model.pacer.poll(rest, false), Some(Due::TrimSwapchain));
    assert_eq!(model.pacer.deadline(false), None);
}

#[test]
fn a_client_that_just_misses_each_deadline_keeps_the_rate() {
    for client in [7, 8, 9] {
        let load = Load {
            client: millis(client),
            hidden: millis(2),
            ..light()
        };
        let mut model = Model::new();
        model.run(20, load);
        assert_eq!(skipped(&model.run(1000, load)), 0, "{client}");
        assert!(!model.pacer.is_triple_buffered());
    }
}

fn flip(pacer: &mut Pacer, token: u64, now: Duration, is_torn: bool) {
    pacer.drawn(now);
    pacer.submitted(token, now);
    pacer.accepted(token, now, is_torn);
}

fn event(token: u64, stamp: Duration) -> Completion {
    Completion {
        token,
        sequence: 1,
        stamp,
        gpu_done: None,
    }
}

#[test]
fn after_a_rest_or_with_a_variable_refresh_or_a_tear_a_frame_starts_at_once() {
    let waits = |prepare: fn(&mut Pacer, Duration), after: Duration| {
        let mut model = Model::new();
        model.run(10, light());
        prepare(&mut model.pacer, model.now);
        model.pacer.request(model.now + after);
        model.pacer.deadline(true).unwrap() > model.now + after
    };
    let tear = |pacer: &mut Pacer, now| {
        flip(pacer, 2, now, true);
        pacer.completed(event(2, now), now);
    };
    assert!(waits(|_, _| {}, Duration::ZERO));
    assert!(!waits(|_, _| {}, PERIOD * 20));
    assert!(!waits(|pacer, _| pacer.set_variable(true), Duration::ZERO));
    assert!(!waits(tear, Duration::ZERO));
}

#[test]
fn an_unchanged_picture_ends_in_one_empty_frame_and_then_sleep() {
    let mut pacer = pacer();
    assert_eq!(pacer.poll(START, true), Some(Due::Draw));
    pacer.unchanged(START);
    assert_eq!(pacer.poll(START, true), None);
    assert_eq!(pacer.poll(START + PERIOD, true), Some(Due::EmptyFrame));
    assert_eq!(pacer.deadline(true), None);
}

#[test]
fn two_busy_spells_do_not_add_up() {
    let mut pacer = pacer();
    assert!(pacer.busy(START, false) && pacer.busy(START * 2, false));
    assert!((1..=200).any(|tries| !pacer.busy(START * 2 + PERIOD / 2 * tries, false)));
}

#[test]
fn a_lost_flip_times_out_and_its_late_event_is_ignored() {
    let mut pacer = pacer();
    flip(&mut pacer, 1, START, false);
    let late = pacer.deadline(true).unwrap();
    assert_eq!(pacer.poll(late, true), Some(Due::FlipLost));
    flip(&mut pacer, 2, late, false);
    assert_eq!(pacer.completed(event(1, late), late), None);
    assert!(pacer.is_flipping());
}

#[test]
fn a_flip_is_not_lost_while_its_ioctl_waits() {
    let mut pacer = pacer();
    pacer.drawn(START);
    pacer.submitted(1, START);
    assert_eq!(pacer.deadline(true), None);
}

/// One whose latest flip was shown at a vblank at `START`.
fn in_phase() -> Pacer {
    let mut pacer = Pacer::with_timing(PERIOD, Duration::ZERO, PATIENCE);
    pacer.last_shown = START;
    pacer.knows_the_phase = true;
    pacer
}

#[test]
fn a_timed_picture_is_released_after_the_last_vblank_that_is_too_early() {
    let pacer = in_phase();
    for step in 1..300 {
        let time = START + PERIOD * step / 100;
        let release = pacer.release_time(time, START);
        assert!(release <= time);
        assert!(pacer.next_vblank(release) > time, "step {step}");
        let first_allowed = pacer.next_vblank(time + VBLANK_JITTER);
        assert!(release + pacer.lead() <= first_allowed, "step {step}");
    }
    let far_off = START + PERIOD * 100;
    assert_eq!(pacer.release_time(far_off, START), far_off);
}

#[test]
fn an_empty_frame_waits_for_a_late_vblank_but_not_for_ever() {
    let mut pacer = in_phase();
    pacer.unchanged(START + PERIOD / 2);
    let due = START + PERIOD;
    assert_eq!(
        pacer.end_empty_frame(Some(START), due),
        EmptyFrameEnd::NotYet
    );
    assert_eq!(
        pacer.end_empty_frame(Some(due), due),
        EmptyFrameEnd::AtVblank
    );
    assert_eq!(
        pacer.end_empty_frame(Some(due * 2), due),
        EmptyFrameEnd::Estimated
    );

    let ends = (0..=MAX_EMPTY_FRAME_DELAYS).map(|_| pacer.end_empty_frame(Some(START), due));
    assert_eq!(ends.last(), Some(EmptyFrameEnd::Estimated));
}
