//! `why`: the compositor's explanation of an output.

use crate::{compositor::Compositor, failure::Outcome, names, terminal};
use headway_output_manager::Explanation;

pub fn run(name: Option<&str>, as_json: bool) -> Outcome {
    let report = Compositor::connect()?.describe()?;
    if let Some(name) = name {
        let why = &names::find(&report, name)?.why;
        return match as_json {
            true => terminal::print_json(serde_json::to_string_pretty(why)),
            false => terminal::print_lines(lines(why)),
        };
    }
    let all: Vec<&Explanation> = report
        .outputs
        .iter()
        .filter(|output| names::has_monitor(output))
        .map(|output| &output.why)
        .collect();
    match as_json {
        true => terminal::print_json(serde_json::to_string_pretty(&all)),
        false if all.is_empty() => terminal::print_lines(["no connector has a monitor"]),
        false => terminal::print_lines(
            all.into_iter()
                .map(lines)
                .collect::<Vec<_>>()
                .join(&String::new()),
        ),
    }
}

/// Each line has its label, so that `grep` finds all of a kind.
pub fn lines(why: &Explanation) -> Vec<String> {
    let parts = [
        ("wanted:", &why.wanted),
        ("tried:", &why.tried),
        ("refused:", &why.refused),
        ("help:", &why.help),
    ];
    let details = parts
        .into_iter()
        .flat_map(|(label, texts)| texts.iter().map(move |text| format!("  {label:8} {text}")));
    [why.state.clone()].into_iter().chain(details).collect()
}

/// The state, its causes and their cures, for an error message.
pub fn in_one_line(why: &Explanation) -> String {
    let causes = why.refused.iter().map(|cause| format!(": {cause}")).take(1);
    let cures = why.help.iter().map(|cure| format!("; {cure}")).take(1);
    [why.state.clone()]
        .into_iter()
        .chain(causes)
        .chain(cures)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn empty_parts_are_left_out() {
        let why = Explanation::of_an_empty_port("DP-1");
        let lines = lines(&why);
        assert_eq!(
            lines[..2],
            [
                "DP-1 is dark",
                "  refused: the kernel sees no monitor on it"
            ]
        );
        assert!(lines[2].starts_with("  help:    check the cable") && lines.len() == 3);
        assert!(
            in_one_line(&why).starts_with("DP-1 is dark: the kernel sees no monitor on it; check")
        );
    }
}
