//! How long planning takes with the kernel's time left out, and how many test commits it needs.

use headway_output_manager::{internal::*, *};
use std::time::Instant;

const ROUNDS: usize = 200;

/// What a television lists: 24 modes.
fn modes() -> Vec<Mode> {
    let sizes = [
        (3840, 2160),
        (2560, 1440),
        (1920, 1080),
        (1600, 900),
        (1280, 720),
        (640, 480),
    ];
    let modes = sizes.into_iter().flat_map(|(width, height)| {
        [60, 50, 30, 24].map(|hertz| Mode::cvt(width, height, hertz * 1000))
    });
    modes.flatten().collect()
}

fn main() {
    if !headway_tests::bench::is_wanted("planning") {
        return;
    }
    let modes = modes();
    let cheapest = modes.iter().map(|mode| mode.clock_khz).min().unwrap();
    println!(
        "| Connectors | CRTCs | The card | Lit | Test commits | Median | Slowest of {ROUNDS} |\n|---|---|---|---|---|---|---|"
    );
    for (connectors, crtcs) in [(4, 4), (40, 8)] {
        let encoders = (0..connectors).map(|id| Encoder::new(EncoderId(id), u32::MAX));
        let topology = Topology {
            crtcs: (0..crtcs).map(CrtcId).collect(),
            encoders: encoders.collect(),
        };
        let inputs = || -> Vec<PlannerInput> {
            let input = |id: u32| {
                let mut input = PlannerInput::new(
                    ConnectorId(id),
                    format!("DP-{id}"),
                    vec![EncoderId(id)],
                    fallback_modes(&modes, None),
                );
                input.cheapest_buffers = 2;
                input.max_bpc = Some(12);
                input
            };
            (0..connectors).map(input).collect()
        };
        for (card, bridge, budget) in [
            ("takes everything", u32::MAX, u32::MAX),
            ("has 150 MHz bridges", 150_000, u32::MAX),
            (
                "has 100 MHz for each CRTC, shared",
                u32::MAX,
                100_000 * crtcs,
            ),
            (
                "has room for half of its CRTCs at the lowest mode",
                u32::MAX,
                cheapest * crtcs / 2,
            ),
            ("refuses everything", 0, 0),
        ] {
            let mut tests = 0;
            let mut lit = 0;
            let mut times = [(); ROUNDS].map(|()| {
                tests = 0;
                let start = Instant::now();
                let plan = plan(&topology, &inputs(), |layout| {
                    tests += 1;
                    let clocks = || layout.values().map(|pipeline| pipeline.mode.clock_khz);
                    let fits =
                        clocks().all(|clock| clock <= bridge) && clocks().sum::<u32>() <= budget;
                    if fits {
                        Verdict::Accepted
                    } else {
                        Verdict::Refused(Errno(22).into())
                    }
                });
                lit = plan.unwrap().pipelines.len();
                start.elapsed().as_secs_f64() * 1000.0
            });
            times.sort_by(f64::total_cmp);
            println!(
                "| {connectors} | {crtcs} | {card} | {lit} | {tests} | {:.3} ms | {:.3} ms |",
                times[ROUNDS / 2],
                times[ROUNDS - 1]
            );
        }
    }
}
