//! Finds the output that the user means, and says in a few words what it is.

use crate::failure::{Failure, Outcome};
use headway_output_manager::{
    Scale,
    internal::{did_you_mean, nearest},
    report::{Output, Report},
};

pub fn find<'a>(report: &'a Report, name: &str) -> Outcome<&'a Output> {
    for output in &report.outputs {
        if output.name.eq_ignore_ascii_case(name.trim()) {
            return Ok(output);
        }
    }
    let names = report.outputs.iter().map(|output| output.name.as_str());
    Err(unknown(name, names.collect()))
}

pub fn unknown(name: &str, names: Vec<&str>) -> Failure {
    let name: String = name.chars().take(60).collect();
    if names.is_empty() {
        return Failure::new(format!(
            "there is no output {name:?}, nor any other; check that a card is present, or run: headwayctl virtual add"
        ));
    }
    let guess = nearest(&name, names.iter().copied());
    let stop = if guess.is_some() { "" } else { "." };
    Failure::new(format!(
        "there is no output {name:?}{}{stop} The outputs are {}",
        did_you_mean(guess),
        names.join(", ")
    ))
}

pub fn has_monitor(output: &Output) -> bool {
    output.status == "connected" || output.enabled
}

/// The monitor's make and model, if it tells either.
pub fn monitor(output: &Output) -> Option<String> {
    match (&output.make, &output.model) {
        (Some(make), Some(model)) if !model.starts_with(make) => Some(format!("{make} {model}")),
        (make, model) => model.as_ref().or(make.as_ref()).cloned(),
    }
}

pub fn scale(output: &Output) -> Option<String> {
    Some(Scale::new(output.scale?)?.to_string())
}

pub fn state(output: &Output) -> String {
    if let Some(whole) = &output.tile_of {
        return format!("tile of {whole}");
    }
    if output.leased {
        return "leased".into();
    }
    if !output.enabled {
        let state = if output.status == "disconnected" {
            "empty"
        } else if output.non_desktop {
            "dark, non-desktop"
        } else {
            "dark"
        };
        return state.into();
    }
    if !output.power {
        return "asleep".into();
    }
    match &output.mirror {
        Some(source) => format!("mirror of {source}"),
        None => "lit".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_found_in_any_case_or_corrected() {
        let report =
            serde_json::from_str(r#"{"outputs": [{"name": "eDP-1"}, {"name": "HDMI-A-1"}]}"#)
                .unwrap();
        assert_eq!(find(&report, "EDP-1").unwrap().name, "eDP-1");
        let text = "there is no output \"hdmi1\"; did you mean \"HDMI-A-1\"? The outputs are eDP-1, HDMI-A-1";
        assert_eq!(find(&report, "hdmi1"), Err(Failure::new(text)));
    }
}
