use super::*;
use crate::base::Errno;
use crate::display::{Cause, Encoder, NoBuffer, OwnFailure};

const FIRST: ConnectorId = ConnectorId(0);
const SECOND: ConnectorId = ConnectorId(1);

fn modes() -> [Mode; 2] {
    [(3840, 2160), (1920, 1080)].map(|(width, height)| Mode::cvt(width, height, 60_000).unwrap())
}

fn no_buffer() -> Cause {
    OwnFailure::no_buffer((3840, 2160), NoBuffer::GbmRefused).into()
}

fn card(monitors: u32) -> (CardInput, CardRoutes) {
    let mut input = CardInput::default();
    let mut routes = CardRoutes::default();
    for id in 0..monitors {
        routes.all.crtcs.push(CrtcId(id));
        let encoder = Encoder::new(EncoderId(id), u32::MAX);
        routes.all.encoders.push(encoder);
        input.outputs.push(PlannerInput::new(
            ConnectorId(id),
            format!("DP-{id}"),
            vec![encoder.id],
            modes().into(),
        ));
    }
    routes.unleased = routes.all.clone();
    (input, routes)
}

fn count_best(candidate: Candidate<'_>) -> usize {
    let pipelines = candidate.pipelines.values();
    pipelines.filter(|shown| shown.mode == modes()[0]).count()
}

#[test]
fn a_failed_allocation_steps_down_and_is_not_blamed_on_the_kernel() {
    let (input, routes) = card(1);
    let accepted = plan_card(&input, &routes, |candidate| match count_best(candidate) {
        0 => Ok(()),
        _ => Err(no_buffer()),
    });
    let plan = accepted.unwrap().plan;
    assert_eq!(plan.mode(FIRST), Some(modes()[1]));
    assert_eq!(
        plan.reasons[&FIRST].cause(),
        "Headway could not allocate a buffer for 3840x2160: GBM refused it"
    );
    assert_eq!(plan.refused_modes[&FIRST], []);
}

#[test]
fn an_allocation_that_fails_beside_another_names_it() {
    let (input, routes) = card(2);
    let accepted = plan_card(&input, &routes, |candidate| match count_best(candidate) {
        0 | 1 => Ok(()),
        _ => Err(no_buffer()),
    });
    let cause = accepted.unwrap().plan.reasons[&SECOND].cause();
    assert!(cause.contains("beside DP-0, Headway could not"), "{cause}");
    assert!(!cause.contains("kernel"), "{cause}");
}

#[test]
fn the_kernel_is_named_if_it_refused_the_buffer_that_could_be_allocated() {
    let (mut input, routes) = card(1);
    input.outputs[0].cheapest_buffers = 1;
    let accepted = plan_card(&input, &routes, |candidate| {
        if candidate.pipelines[&FIRST].buffers == 0 {
            Err(no_buffer())
        } else if count_best(candidate) > 0 {
            Err(Errno::INVAL.into())
        } else {
            Ok(())
        }
    });
    assert_eq!(
        accepted.unwrap().plan.reasons[&FIRST],
        Reason::refused(modes()[0], Errno::INVAL)
    );
}

#[test]
fn settings_are_dropped_with_the_true_cause() {
    for cause in [Errno::INVAL.into(), no_buffer()] {
        let (mut input, routes) = card(1);
        input.properties.entry(FIRST).or_default().vrr = true;
        let accepted = plan_card(&input, &routes, |candidate| {
            if candidate.properties[&FIRST].vrr {
                return Err(cause);
            }
            Ok(())
        });
        let plan = accepted.unwrap().plan;
        assert_eq!(plan.mode(FIRST), Some(modes()[0]));
        assert!(plan.reasons[&FIRST].drops_settings());
        let names_the_kernel = plan.reasons[&FIRST].cause().contains("kernel");
        assert_eq!(names_the_kernel, cause != no_buffer());
    }
}

#[test]
fn other_failures_are_retried_before_they_count_as_refusals() {
    let cases: [(Cause, Option<u32>); 6] = [
        (Errno(5).into(), Some(2)),
        (OwnFailure::missing_property(7, "ACTIVE").into(), Some(2)),
        (Errno::BUSY.into(), Some(7)),
        (OwnFailure::RendererInUse.into(), Some(7)),
        (Errno::ACCESS.into(), None),
        (OwnFailure::Interrupted.into(), None),
    ];
    for (cause, retries) in cases {
        let (mut input, routes) = card(1);
        let first_plan = (0..10).find(|&failures| {
            input.failures = failures;
            plan_card(&input, &routes, |_| Err(cause)).is_ok()
        });
        assert_eq!(first_plan, retries, "{cause}");
    }
}
