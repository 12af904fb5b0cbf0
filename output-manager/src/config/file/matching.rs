//! Finds the sections and the profile that apply to a set of monitors.

use super::{Config, Profile, Section, collapse_spaces};
use crate::config::Entry;
use crate::settings::Settings;

/// What a configuration says about a set of monitors.
#[derive(Debug)]
pub(crate) struct Applied {
    pub profile: Option<String>,
    /// In the order of the set.
    pub settings: Vec<Settings>,
}

impl Config {
    /// Applies every matching section, then the first matching profile. `is_optional` marks the
    /// monitors that a profile need not list.
    pub(crate) fn apply(
        &self,
        set: &[Entry],
        is_optional: &[bool],
        lid_is_closed: bool,
    ) -> Applied {
        let names: Vec<Vec<String>> = set.iter().map(names_of).collect();
        let mut applied = Applied {
            profile: None,
            settings: vec![Settings::default(); set.len()],
        };
        for (settings, names) in applied.settings.iter_mut().zip(&names) {
            for section in &self.outputs {
                if section.matches(names) {
                    settings.overlay(&section.settings);
                }
            }
        }
        if let Some((profile, monitors)) = self.find_profile(&names, is_optional, lid_is_closed) {
            applied.profile = Some(profile.name.clone());
            for (section, monitor) in profile.outputs.iter().zip(monitors) {
                applied.settings[monitor].overlay(&section.settings);
            }
        }
        applied
    }

    /// The first profile that matches, and the monitor for each of its sections.
    fn find_profile(
        &self,
        names: &[Vec<String>],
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

/// All that a pattern can call a monitor, in lower case.
fn names_of(entry: &Entry) -> Vec<String> {
    let monitor = &entry.identity.monitor;
    let port = &entry.identity.port;
    let parts: Vec<&str> = [&monitor.make, &monitor.model, &monitor.serial]
        .into_iter()
        .filter_map(Option::as_deref)
        .collect();

    let mut names = vec![entry.name.clone(), port.clone()];
    for first in 0..parts.len() {
        for last in first..parts.len() {
            names.push(parts[first..=last].join(" "));
        }
    }
    // An MST port can also be named without its card.
    if let Some((_, path)) = port.split_once('/')
        && path.contains('/')
    {
        names.push(path.to_owned());
    }
    names
        .iter()
        .map(|name| collapse_spaces(name).to_lowercase())
        .collect()
}

impl Section {
    fn matches(&self, names: &[String]) -> bool {
        let pattern = self.pattern.to_lowercase();
        names.iter().any(|name| glob_matches(&pattern, name))
    }
}

/// Whether `name` matches `pattern`, in which `*` stands for any text.
fn glob_matches(pattern: &str, name: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else {
        return name == pattern;
    };
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    let Some(name) = name.strip_prefix(prefix) else {
        return false;
    };
    let Some(mut name) = name.strip_suffix(suffix) else {
        return false;
    };
    for part in middle.split('*') {
        let Some((_, after)) = name.split_once(part) else {
            return false;
        };
        name = after;
    }
    true
}

impl Profile {
    /// A monitor of its own for each section, if that leaves none of `monitors` over.
    fn assign(&self, monitors: &[usize], names: &[Vec<String>]) -> Option<Vec<usize>> {
        if monitors.len() != self.outputs.len() {
            return None;
        }
        let mut candidates = Vec::new();
        for section in &self.outputs {
            let mut matching = monitors.to_vec();
            matching.retain(|&monitor| section.matches(&names[monitor]));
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
