//! Finds the sections and the profile that apply to a set of monitors.

use super::{Config, Names, Profile, Section};
use crate::settings::Settings;

/// What a configuration says about a set of monitors.
#[derive(Debug)]
pub(crate) struct Applied {
    pub profile: Option<String>,
    /// In the order of the set.
    pub monitors: Vec<Configured>,
}

/// What a configuration says about one monitor.
#[derive(Clone, Debug, Default)]
pub(crate) struct Configured {
    pub settings: Settings,
    /// The headings of the sections that apply. Later ones win.
    pub sections: Vec<String>,
}

impl Configured {
    fn add(&mut self, section: &Section, profile: Option<&Profile>, names: &Names) {
        let mut settings = section.settings.clone();
        let mut heading = section.heading(profile);
        // A section for many monitors can match the one that they are to mirror.
        if settings
            .mirror
            .take_if(|source| names.is_output(source))
            .is_some()
        {
            heading += ", but for mirror, since an output cannot mirror itself";
        }
        self.settings.overlay(&settings);
        self.sections.push(heading);
    }
}

impl Config {
    /// Applies every matching section, then the first matching profile. `is_optional` marks the
    /// monitors that a profile need not list.
    pub(crate) fn apply(
        &self,
        set: &[&Names],
        is_optional: &[bool],
        lid_is_closed: bool,
    ) -> Applied {
        let mut applied = Applied {
            profile: None,
            monitors: vec![Configured::default(); set.len()],
        };
        for (monitor, names) in applied.monitors.iter_mut().zip(set) {
            for section in &self.outputs {
                if names.match_pattern(&section.pattern) {
                    monitor.add(section, None, names);
                }
            }
        }
        if let Some((profile, monitors)) = self.find_profile(set, is_optional, lid_is_closed) {
            applied.profile = Some(profile.name.clone());
            for (section, monitor) in profile.outputs.iter().zip(monitors) {
                applied.monitors[monitor].add(section, Some(profile), set[monitor]);
            }
        }
        applied
    }

    /// The headings of the sections that match none of these monitors.
    pub(crate) fn unmatched_sections(&self, monitors: &[Names]) -> Vec<String> {
        let mut groups = vec![(None, &self.outputs)];
        for profile in &self.profiles {
            groups.push((Some(profile), &profile.outputs));
        }
        let mut headings = Vec::new();
        for (profile, sections) in groups {
            for section in sections {
                if !monitors
                    .iter()
                    .any(|names| names.match_pattern(&section.pattern))
                {
                    headings.push(section.heading(profile));
                }
            }
        }
        headings
    }

    /// The first profile that matches, and the monitor for each of its sections.
    fn find_profile(
        &self,
        names: &[&Names],
        is_optional: &[bool],
        lid_is_closed: bool,
    ) -> Option<(&Profile, Vec<usize>)> {
        let all: Vec<usize> = (0..names.len()).collect();
        let mut required = all.clone();
        required.retain(|&monitor| !is_optional[monitor]);

        for profile in &self.profiles {
            if profile
                .lid_is_closed
                .is_some_and(|lid| lid != lid_is_closed)
            {
                continue;
            }
            for monitors in [&all, &required] {
                if let Some(assigned) = profile.assign(monitors, names) {
                    return Some((profile, assigned));
                }
            }
        }
        None
    }
}

impl Profile {
    /// A monitor of its own for each section, if that leaves none of `monitors` over.
    fn assign(&self, monitors: &[usize], names: &[&Names]) -> Option<Vec<usize>> {
        if monitors.len() != self.outputs.len() {
            return None;
        }
        let mut candidates = Vec::new();
        for section in &self.outputs {
            let mut matching = monitors.to_vec();
            matching.retain(|&monitor| names[monitor].match_pattern(&section.pattern));
            candidates.push(matching);
        }
        let mut assigned = vec![None; candidates.len()];
        for section in 0..candidates.len() {
            if !augment(section, &candidates, &mut assigned, &mut Vec::new()) {
                return None;
            }
        }
        assigned.into_iter().collect()
    }
}

/// One step of a bipartite matching: gives `section` a free monitor, or else one whose section can
/// move to another. Returns whether it got one.
fn augment(
    section: usize,
    candidates: &[Vec<usize>],
    assigned: &mut [Option<usize>],
    visited: &mut Vec<usize>,
) -> bool {
    for &monitor in &candidates[section] {
        if !assigned.contains(&Some(monitor)) {
            assigned[section] = Some(monitor);
            return true;
        }
    }
    for &monitor in &candidates[section] {
        if visited.contains(&monitor) {
            continue;
        }
        visited.push(monitor);
        if let Some(holder) = assigned.iter().position(|other| *other == Some(monitor))
            && augment(holder, candidates, assigned, visited)
        {
            assigned[section] = Some(monitor);
            return true;
        }
    }
    false
}
