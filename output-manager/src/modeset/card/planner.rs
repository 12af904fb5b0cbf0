//! Plans a card again without the gamma tables and settings that cost an output its mode.

use super::sharing::Sharing;
use super::tester::Tester;
use super::{AcceptedPlan, Candidate, CardInput, CardPlan, CardRoutes, Role};
use crate::display::{Cause, Reason};
use crate::modeset::plan::Verdict;

/// Finds the best state that the card accepts. `test_commit` makes a `TEST_ONLY` commit.
///
/// # Errors
/// The cause of a failed test that calls for a retry, and not for a fallback.
pub fn plan_card(
    input: &CardInput,
    routes: &CardRoutes,
    mut test_commit: impl FnMut(Candidate<'_>) -> Result<(), Cause>,
) -> Result<AcceptedPlan, Cause> {
    let mut planner = Planner {
        input,
        routes,
        tester: Tester::new(input, &mut test_commit),
    };
    let plan = match &input.previous {
        Some(previous) if planner.still_works(previous) => previous.clone(),
        _ => planner.plan_with_accepted_properties()?,
    };

    let properties = planner.tester.properties;
    let mut refused_gamma = Vec::new();
    for (id, wanted) in &input.properties {
        let has_no_gamma = properties.get(id).is_some_and(|kept| kept.gamma.is_none());
        if wanted.gamma.is_some() && has_no_gamma {
            refused_gamma.push(*id);
        }
    }
    Ok(AcceptedPlan {
        plan,
        properties,
        refused_gamma,
    })
}

struct Planner<'a> {
    input: &'a CardInput,
    routes: &'a CardRoutes,
    tester: Tester<'a>,
}

impl Planner<'_> {
    /// Whether the card still shows `plan`, and accepts it with the wanted properties.
    fn still_works(&mut self, plan: &CardPlan) -> bool {
        for (id, pipeline) in &plan.pipelines {
            let is_clone = plan.roles.get(id) == Some(&Role::Clone);
            if !is_clone && self.input.working.get(id) != Some(pipeline) {
                return false;
            }
        }
        self.tester.test(&plan.pipelines, &plan.roles) == Verdict::Accepted
    }

    /// A gamma table or a setting that the kernel refuses must not cost a mode or a monitor.
    fn plan_with_accepted_properties(&mut self) -> Result<CardPlan, Cause> {
        let mut best = self.plan()?;
        let mut dropped_settings = Vec::new();
        for (&id, wanted) in &self.input.properties {
            for fallback in wanted.fallbacks() {
                let Some(cause) = best.reasons.get(&id).and_then(Reason::failure_alone) else {
                    break;
                };
                let drops_settings = wanted.has_settings() && !fallback.has_settings();
                let before = self.tester.properties.insert(id, fallback);
                let other = self.plan()?;
                let clock = |plan: &CardPlan| plan.mode(id).map(|mode| mode.clock_khz);
                if clock(&other) > clock(&best) {
                    best = other;
                    if drops_settings {
                        dropped_settings.push((id, Reason::without_settings(cause)));
                    }
                } else if let Some(before) = before {
                    self.tester.properties.insert(id, before);
                }
            }
        }
        best.reasons.extend(dropped_settings);
        Ok(best)
    }

    /// Plans with the tester's present properties.
    fn plan(&mut self) -> Result<CardPlan, Cause> {
        self.tester.forget_refusals();
        let mut plan = Sharing::new(self.input, self.routes).plan(&mut self.tester)?;
        for output in &self.input.outputs {
            let id = output.connector;
            if !plan.reasons.contains_key(&id) {
                continue;
            }
            let shown = plan.mode(id);
            let better = output.modes.iter().take_while(|mode| Some(**mode) != shown);
            let refused = better.filter(|mode| self.tester.kernel_refused(id, **mode));
            plan.refused_modes.insert(id, refused.copied().collect());
        }
        Ok(plan)
    }
}
