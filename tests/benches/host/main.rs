//! Frames on this machine's own CPU: Headway, sway and weston in turn, each with one headless output,
//! the same client and the same libraries. CPU time and wakeups are the scheduler's count.
//!
//! `HEADWAY_BENCH_PARTS` picks among the parts, such as `host-frames,host-recording`.

mod animation;
mod session;

use animation::{Animation, Frames};
use headway_tests::{
    bench::{Better, Table, is_wanted, rounds},
    demo::program,
};
use session::{Compositor, Renderer, Session, Usage, versions};
use std::{path::PathBuf, thread::sleep, time::Duration};

const WARM_UP: Duration = Duration::from_millis(300);
const WINDOW: Duration = Duration::from_secs(2);
/// Longer than the timers with which a compositor follows up its last frame.
const TIME_TO_REST: Duration = Duration::from_millis(1500);
/// The first shows what a frame costs beside its pixels, and the second mostly those.
const SMALL: (i32, i32) = (250, 250);
const LARGE: (i32, i32) = (1280, 720);

struct Measurement {
    frames: Frames,
    usage: Usage,
    recorded: usize,
}

impl Measurement {
    fn of(session: &Session, size: (i32, i32)) -> Measurement {
        let mut animation = Animation::start(session.connect(), size);
        animation.run(WARM_UP);
        let recorded_before = session.recorded_frames();
        let before = session.usage();
        let frames = animation.run(WINDOW);
        Measurement {
            usage: session.usage().since(&before),
            recorded: session.recorded_frames() - recorded_before,
            frames,
        }
    }

    fn microseconds_per_frame(&self) -> f64 {
        self.usage.cpu.as_secs_f64() * 1e6 / self.frames.count as f64
    }

    fn rate_of(&self, count: usize) -> f64 {
        count as f64 / self.frames.time.as_secs_f64()
    }
}

/// One compositor's column of a table.
struct Column<'a> {
    table: &'a mut Table,
    name: &'static str,
}

impl Column<'_> {
    fn note(&mut self, figure: &str, value: f64) {
        self.table.note(figure, Better::Lower, self.name, value);
    }

    fn note_rate(&mut self, figure: &str, value: f64) {
        self.table.note(figure, Better::Higher, self.name, value);
    }

    fn note_cpu(&mut self, what: &str, session: &Session, size: (i32, i32)) -> Measurement {
        let measurement = Measurement::of(session, size);
        let figure = format!("{}: CPU per frame, µs", label(what, size));
        self.note(&figure, measurement.microseconds_per_frame());
        measurement
    }
}

fn label(what: &str, (width, height): (i32, i32)) -> String {
    format!("{what}, {width}x{height}")
}

fn frames(compositor: &Compositor, column: &mut Column<'_>) {
    let session = Session::start(compositor, Renderer::Pixman);
    for size in [SMALL, LARGE] {
        let measured = column.note_cpu("sRGB, pixman", &session, size);
        let figure = format!("{}: frames a second", label("sRGB, pixman", size));
        column.note_rate(&figure, measured.rate_of(measured.frames.count));
    }
}

fn recording(compositor: &Compositor, column: &mut Column<'_>) {
    // It has neither of the protocols that wf-recorder speaks.
    if *compositor == Compositor::Weston {
        return;
    }
    let mut session = Session::start(compositor, Renderer::Pixman);
    session.record();
    for size in [SMALL, LARGE] {
        let measured = column.note_cpu("Recorded", &session, size);
        let label = label("Recorded", size);
        let rate = measured.rate_of(measured.recorded);
        column.note_rate(&format!("{label}: frames recorded a second"), rate);
        let gap = measured.frames.longest_gap.as_secs_f64() * 1000.0;
        column.note(&format!("{label}: longest gap, ms"), gap);
    }

    sleep(TIME_TO_REST);
    let before = session.usage();
    sleep(WINDOW);
    let wakeups = session.usage().since(&before).wakeups;
    assert!(session.is_recording(), "wf-recorder has ended");
    column.note(
        "Wakeups in 2 s, idle with a waiting capture",
        wakeups as f64,
    );
}

/// The peers convert no colours here. A virtual output draws only for a capture, so this takes a
/// simulated card.
fn color(compositor: &Compositor, column: &mut Column<'_>) {
    let Compositor::Headway(demo) = compositor else {
        return;
    };
    let simulated = Compositor::Simulated(demo.clone());
    for (name, renderer) in [
        ("pixman", Renderer::Pixman),
        ("GLES in software", Renderer::Gles),
    ] {
        let session = Session::start(&simulated, renderer);
        column.note_cpu(&format!("Simulated card in sRGB, {name}"), &session, LARGE);
        session.convert_colors();
        column.note_cpu(
            &format!("Simulated card in BT.2020, {name}"),
            &session,
            LARGE,
        );
    }
}

type Part = (&'static str, fn(&Compositor, &mut Column<'_>));

/// The compositors take turns within each round, so that a change in the machine's load hits all.
fn compare(compositors: &[(&'static str, Compositor)], parts: &[Part]) {
    let names: Vec<&str> = compositors.iter().map(|(name, _)| *name).collect();
    let mut table = Table::new(&names);
    for (_, part) in parts.iter().filter(|(name, _)| is_wanted(name)) {
        for _ in 0..rounds() {
            for (name, compositor) in compositors {
                let table = &mut table;
                part(compositor, &mut Column { table, name });
            }
        }
    }
    table.print();
}

fn main() {
    let parts: [Part; 3] = [
        ("host-frames", frames),
        ("host-recording", recording),
        ("host-color", color),
    ];
    let demo = program("headway-demo");
    if let Some(baseline) = std::env::var_os("HEADWAY_BENCH_BASELINE") {
        let builds = [
            ("This build", Compositor::Simulated(demo)),
            (
                "The baseline",
                Compositor::Simulated(PathBuf::from(baseline)),
            ),
        ];
        compare(&builds, &parts[..1]);
    } else if parts.iter().any(|(name, _)| is_wanted(name)) {
        println!("{}\n", versions());
        let compositors = [
            ("Headway", Compositor::Headway(demo)),
            ("sway", Compositor::Sway),
            ("weston", Compositor::Weston),
        ];
        compare(&compositors, &parts);
    }
}
