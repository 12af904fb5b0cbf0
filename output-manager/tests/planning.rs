//! Routing and fallback, against brute force and against a model of a card.

use headway_output_manager::{internal::*, *};
use proptest::{prelude::*, test_runner::RngSeed};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

const EINVAL: Errno = Errno(22);

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn topology(crtcs: u32, masks: &[u32]) -> Topology {
    let encoder = |(id, &possible_crtcs)| Encoder::new(EncoderId(id), possible_crtcs);
    Topology {
        crtcs: (0..crtcs).map(CrtcId).collect(),
        encoders: (0..).zip(masks).map(encoder).collect(),
    }
}

fn encoders(mask: u32) -> Vec<EncoderId> {
    (0..32)
        .filter(|bit| mask >> bit & 1 == 1)
        .map(EncoderId)
        .collect()
}

/// Every valid way to give routes to some of the connectors.
fn assignments(options: &[Vec<Route>]) -> Vec<Vec<Option<Route>>> {
    options.iter().fold(vec![Vec::new()], |partial, routes| {
        let extend = |so_far: &Vec<Option<Route>>| {
            let free = |new: &&Route| {
                so_far
                    .iter()
                    .flatten()
                    .all(|old| old.crtc != new.crtc && old.encoder != new.encoder)
            };
            let next = routes.iter().filter(free).copied().map(Some).chain([None]);
            next.map(|route| [so_far.as_slice(), &[route]].concat())
                .collect::<Vec<_>>()
        };
        partial.iter().flat_map(extend).collect()
    })
}

fn count(routes: &[Option<Route>]) -> usize {
    routes.iter().flatten().count()
}

fn mode(width: u32, hertz: u32) -> Mode {
    Mode::cvt(width, width * 9 / 16, hertz * 1000).unwrap()
}

fn input(index: u32, modes: &[Mode]) -> PlannerInput {
    PlannerInput::new(
        ConnectorId(index),
        format!("DP-{index}"),
        vec![EncoderId(index)],
        fallback_modes(modes, None),
    )
}

fn monitor(index: u32) -> PlannerInput {
    input(
        index,
        &[
            mode(1920, 60),
            mode(1920, 30),
            mode(1280, 60),
            mode(640, 60),
        ],
    )
}

fn load(layout: &Pipelines) -> u32 {
    layout
        .values()
        .map(|pipeline| pipeline.mode.clock_khz)
        .sum()
}

fn solve(
    crtcs: u32,
    inputs: &[PlannerInput],
    accepts: impl Fn(&Pipelines) -> bool,
) -> (Plan, usize) {
    let mut tests = 0;
    let plan = plan(&topology(crtcs, &[u32::MAX; 8]), inputs, |layout| {
        tests += 1;
        if accepts(layout) {
            Verdict::Accepted
        } else {
            Verdict::Refused(EINVAL.into())
        }
    });
    (plan.unwrap(), tests)
}

fn modes(plan: &Plan) -> Vec<Mode> {
    plan.pipelines
        .values()
        .map(|pipeline| pipeline.mode)
        .collect()
}

fn adopt(inputs: &mut [PlannerInput], plan: &Plan) {
    for input in inputs {
        input.working = plan.pipelines.get(&input.connector).copied();
        input.route = input.working.map(|pipeline| pipeline.route);
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn routing_agrees_with_brute_force(
        crtcs in 1..5u32,
        masks in prop::collection::vec(0..16u32, 1..5),
        connectors in prop::collection::vec(0..16u32, 1..6),
        start: prop::sample::Index,
    ) {
        let topology = topology(crtcs, &masks);
        let options: Vec<_> = connectors.iter().map(|&mask| topology.routes_to(&encoders(mask))).collect();
        let all = assignments(&options);
        let lit = start.get(&all);
        let mut order: Vec<usize> = (0..options.len()).collect();
        order.sort_by_key(|&index| lit[index].is_none());
        let requests: Vec<_> = order.iter().map(|&i| RouteRequest { options: &options[i], current: lit[i], polite: lit[i].is_none() }).collect();
        let mut found = vec![None; options.len()];
        for (&index, route) in order.iter().zip(route(&requests)) {
            found[index] = route;
        }

        prop_assert!(all.contains(&found));
        prop_assert_eq!(Some(count(&found)), all.iter().map(|routes| count(routes)).max());
        prop_assert!(lit.iter().zip(&found).all(|(before, after)| before.is_none() || after.is_some()));
        let moves_nothing = |routes: &[Option<Route>]| lit.iter().zip(routes).all(|(a, b)| a.is_none() || a == b);
        if all.iter().any(|routes| count(routes) == count(&found) && moves_nothing(routes)) {
            prop_assert!(moves_nothing(&found), "{lit:?} became {found:?}");
        }
    }

    #[test]
    fn an_erratic_driver_gets_a_bounded_number_of_tests(monitors in 1..7u32, salt: u64, odds in 2..200u64) {
        let modes: Vec<Mode> = (4..44).map(|size| mode(size * 80, 60)).collect();
        let mut inputs: Vec<PlannerInput> = (0..monitors).map(|index| input(index, &modes)).collect();
        for input in &mut inputs {
            input.cheapest_buffers = 2;
            input.max_bpc = Some(12);
        }
        let dice = |lit: &Pipeline| BuildHasherDefault::<DefaultHasher>::default().hash_one((salt, lit.route, lit.mode));
        let accepts = |layout: &Pipelines| layout.values().map(dice).fold(0, u64::wrapping_add) % odds == 0;
        let (plan, tests) = solve(4, &inputs, accepts);
        prop_assert!(accepts(&plan.pipelines) && tests <= MAX_TESTS_PER_MONITOR * inputs.len() + 2);
    }

    #[test]
    fn the_fallback_lights_all_it_can_in_any_plug_order(
        crtcs in 1..5u32,
        monitors in prop::collection::vec((prop::collection::vec((4..25u32, 3..13u32), 1..6), 10_000..500_000u32), 1..6),
        budget in 20_000..900_000u32,
        first: prop::sample::Index,
    ) {
        let mut inputs: Vec<PlannerInput> = (0..).zip(&monitors).map(|(index, (modes, _))| {
            input(index, &modes.iter().map(|&(size, rate)| mode(size * 160, rate * 10)).collect::<Vec<_>>())
        }).collect();
        let bridge = |id: ConnectorId| monitors[id.0 as usize].1;
        let accepts = |layout: &Pipelines| {
            load(layout) <= budget && layout.iter().all(|(id, pipeline)| pipeline.mode.clock_khz <= bridge(*id))
        };
        let mut floors: Vec<u32> = inputs.iter().filter_map(|input| {
            input.modes.iter().map(|mode| mode.clock_khz).filter(|clock| *clock <= bridge(input.connector)).min()
        }).collect();
        floors.sort_unstable();
        let possible = (0..=floors.len().min(crtcs as usize)).rfind(|&n| floors[..n].iter().sum::<u32>() <= budget);

        let (at_once, _) = solve(crtcs, &inputs, accepts);
        let (alone, _) = solve(crtcs, std::slice::from_ref(first.get(&inputs)), accepts);
        adopt(&mut inputs, &alone);
        let (in_turn, _) = solve(crtcs, &inputs, accepts);
        for plan in [&at_once, &in_turn] {
            prop_assert!(accepts(&plan.pipelines));
            prop_assert_eq!(Some(plan.pipelines.len()), possible);
            for input in &inputs {
                let is_best = plan.pipelines.get(&input.connector).is_some_and(|lit| lit.mode == input.modes[0]);
                prop_assert_eq!(plan.reasons.contains_key(&input.connector), !is_best);
            }
        }
        if at_once.pipelines.keys().eq(in_turn.pipelines.keys()) {
            prop_assert_eq!(modes(&at_once), modes(&in_turn));
        }

        adopt(&mut inputs, &in_turn);
        prop_assert_eq!(solve(crtcs, &inputs, accepts).0.pipelines, in_turn.pipelines);
    }
}

#[test]
fn a_layout_that_fits_takes_one_test() {
    let (plan, tests) = solve(3, &[monitor(0), monitor(1), monitor(2)], |_| true);
    assert_eq!((modes(&plan), tests), (vec![mode(1920, 60); 3], 1));
}

#[test]
fn buffers_go_first_then_depth_then_rate_then_size() {
    let mut only = monitor(0);
    only.cheapest_buffers = 1;
    only.max_bpc = Some(12);
    let cost = |lit: &Pipeline| {
        lit.mode.clock_khz * u32::from(lit.max_bpc.unwrap()) * (3 - u32::from(lit.buffers))
    };
    let within = |budget| {
        let (plan, _) = solve(1, &[only.clone()], |layout| {
            layout.values().all(|lit| cost(lit) <= budget)
        });
        let lit = plan.pipelines[&only.connector];
        (lit.mode, lit.max_bpc.unwrap(), lit.buffers)
    };
    let [best, slow, small] = [mode(1920, 60), mode(1920, 30), mode(1280, 60)];
    assert_eq!(within(best.clock_khz * 24), (best, 12, 1));
    assert_eq!(within(best.clock_khz * 20), (best, 10, 1));
    assert_eq!(within(best.clock_khz * 16), (best, 8, 1));
    assert_eq!(within(slow.clock_khz * 16), (slow, 8, 1));
    assert_eq!(within(small.clock_khz * 16), (small, 8, 1));
}

fn television(index: u32) -> PlannerInput {
    let mut input = monitor(index);
    input.subsamplings = vec![Subsampling::Ycbcr422, Subsampling::Ycbcr420];
    input
}

/// In halves of a sample for each pixel.
fn samples(lit: &Pipeline) -> u32 {
    match lit.subsampling {
        None => 6,
        Some(Subsampling::Ycbcr422) => 4,
        Some(Subsampling::Ycbcr420) => 3,
    }
}

fn modes_and_samples(plan: &Plan) -> Vec<(Mode, u32)> {
    let pipelines = plan.pipelines.values();
    pipelines.map(|lit| (lit.mode, samples(lit))).collect()
}

#[test]
fn chroma_goes_after_depth_and_before_the_rate() {
    let mut only = television(0);
    only.max_bpc = Some(10);
    let cost = |lit: &Pipeline| lit.mode.clock_khz * u32::from(lit.max_bpc.unwrap()) * samples(lit);
    let [best, slow] = [mode(1920, 60), mode(1920, 30)];
    for expected @ (mode, depth, halves) in [
        (best, 8, 6),
        (best, 10, 4),
        (best, 8, 4),
        (best, 10, 3),
        (best, 8, 3),
        (slow, 8, 6),
    ] {
        let budget = mode.clock_khz * u32::from(depth) * halves;
        let (plan, _) = solve(1, &[only.clone()], |layout| {
            layout.values().all(|lit| cost(lit) <= budget)
        });
        let lit = plan.pipelines[&only.connector];
        assert_eq!((lit.mode, lit.max_bpc.unwrap(), samples(&lit)), expected);
    }
}

#[test]
fn monitors_share_the_loss_of_chroma() {
    let best = mode(1920, 60);
    let (plan, _) = solve(2, &[television(0), television(1)], |layout| {
        layout
            .values()
            .map(|lit| lit.mode.clock_khz * samples(lit))
            .sum::<u32>()
            <= best.clock_khz * 9
    });
    assert_eq!(modes_and_samples(&plan), [(best, 4); 2]);
}

#[test]
fn a_format_that_only_some_modes_take_costs_no_mode() {
    let [best, slow] = [mode(1920, 60), mode(1920, 30)];
    // As on HDMI, where 4:2:2 saves nothing and 4:2:0 is for the fastest modes.
    let within = |limit: u32| {
        let (plan, _) = solve(1, &[television(0)], |layout| {
            layout.values().all(|lit| match lit.subsampling {
                Some(Subsampling::Ycbcr420) => lit.mode == best && best.clock_khz / 2 <= limit,
                _ => lit.mode.clock_khz <= limit,
            })
        });
        modes_and_samples(&plan)
    };
    assert_eq!(within(best.clock_khz / 2), [(best, 3)]);
    assert_eq!(within(slow.clock_khz), [(slow, 6)]);
}

#[test]
fn another_crtc_comes_before_subsampling() {
    let (plan, _) = solve(2, &[television(0)], |layout| {
        layout
            .values()
            .all(|lit| lit.route.crtc == CrtcId(1) || lit.subsampling.is_some())
    });
    assert_eq!(modes_and_samples(&plan), [(mode(1920, 60), 6)]);
}

#[test]
fn every_rate_is_lowered_before_any_size() {
    let budget = 2 * mode(1920, 30).clock_khz;
    let (plan, _) = solve(2, &[monitor(0), monitor(1)], |layout| {
        load(layout) <= budget
    });
    assert_eq!(modes(&plan), [mode(1920, 30); 2]);
    let roomy = mode(1920, 60).clock_khz;
    let (plan, _) = solve(2, &[monitor(0), monitor(1)], |layout| load(layout) <= roomy);
    let Reason::OverBudget {
        wanted,
        sharing,
        errno,
        ..
    } = plan.reasons[&ConnectorId(0)].clone()
    else {
        panic!("{plan:?}")
    };
    assert_eq!(
        (wanted, sharing, errno),
        (mode(1920, 60), vec!["DP-1".into()], EINVAL)
    );
}

#[test]
fn a_chosen_mode_does_not_yield_to_another_monitor() {
    let mut inputs = [monitor(0), monitor(1)];
    inputs[1].pinned = true;
    let budget = mode(1920, 60).clock_khz + mode(640, 60).clock_khz;
    let (plan, _) = solve(2, &inputs, |layout| load(layout) <= budget);
    assert_eq!(modes(&plan), [mode(640, 60), mode(1920, 60)]);
}

#[test]
fn a_mode_that_only_one_crtc_carries_gets_that_crtc() {
    let inputs = [input(0, &[mode(3840, 60), mode(1920, 60)]), monitor(1)];
    let carried = |lit: &Pipeline| lit.mode.size().0 <= 1920 || lit.route.crtc == CrtcId(1);
    let (plan, _) = solve(2, &inputs, |layout| layout.values().all(carried));
    assert_eq!(modes(&plan), [mode(3840, 60), mode(1920, 60)]);
}

#[test]
fn a_mode_that_takes_the_next_crtc_too_is_given_room() {
    let joins = |layout: &Pipelines| {
        let is_free = |crtc| {
            crtc < 4
                && layout
                    .values()
                    .all(|other| other.route.crtc != CrtcId(crtc))
        };
        layout
            .values()
            .all(|lit| lit.mode.size().0 <= 5120 || is_free(lit.route.crtc.0 + 1))
    };
    for (pinned, others) in [(false, 1), (true, 1), (false, 2), (true, 2)] {
        let mut inputs = vec![input(0, &[mode(7680, 60), mode(1920, 60)])];
        inputs[0].pinned = pinned;
        inputs.extend((1..=others).map(monitor));
        let (plan, _) = solve(4, &inputs, joins);
        assert_eq!(
            modes(&plan),
            inputs
                .iter()
                .map(|input| input.modes[0])
                .collect::<Vec<_>>()
        );
        adopt(&mut inputs, &plan);
        assert_eq!(solve(4, &inputs, joins), (plan, 1));
    }
}

#[test]
fn a_connector_is_never_sent_where_only_its_sibling_can_go() {
    let all = topology(2, &[0b11, 0b11]).routes_to(&encoders(0b11));
    let second_crtc: Vec<Route> = all
        .iter()
        .copied()
        .filter(|route| route.crtc == CrtcId(1))
        .collect();
    let routes = route(&[&second_crtc, &all].map(|options| RouteRequest {
        options,
        current: None,
        polite: false,
    }));
    assert_eq!(
        routes
            .iter()
            .map(|route| route.unwrap().crtc)
            .collect::<Vec<_>>(),
        [CrtcId(1), CrtcId(0)]
    );
}

#[test]
fn a_driver_that_takes_only_the_best_buffers_still_gets_a_lower_mode() {
    let mut only = monitor(0);
    only.cheapest_buffers = 2;
    let (plan, _) = solve(1, &[only], |layout| {
        layout.values().all(|lit| lit.buffers == 0) && load(layout) < 100_000
    });
    assert_eq!(modes(&plan), [mode(1920, 30)]);
}

#[test]
fn a_driver_that_refuses_every_change_keeps_what_works() {
    let mut inputs = [monitor(0), monitor(1), monitor(2)];
    for input in &mut inputs {
        input.cheapest_buffers = 1;
    }
    let (before, _) = solve(3, &inputs[..2], |_| true);
    adopt(&mut inputs, &before);
    let (after, _) = solve(3, &inputs, |layout| *layout == before.pipelines);
    assert_eq!(after.pipelines, before.pipelines);
    assert_eq!(
        after.reasons[&ConnectorId(2)],
        Reason::refused(mode(1920, 60), EINVAL)
    );
}

#[test]
fn one_stray_refusal_costs_nothing() {
    let asked = std::cell::Cell::new(false);
    let (plan, _) = solve(1, &[monitor(0)], |_| asked.replace(true));
    assert_eq!(modes(&plan), [mode(1920, 60)]);
}

#[test]
fn an_unanswered_test_ends_the_search() {
    let result = plan(&topology(1, &[1]), &[monitor(0)], |_| {
        Verdict::Unanswered(Errno(13).into())
    });
    assert_eq!(result, Err(Errno(13).into()));
}
