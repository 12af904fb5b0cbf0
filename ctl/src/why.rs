//! `why`: the compositor's explanation of an output.

use crate::{compositor::Compositor, failure::Outcome, names, terminal};
use headway_output_manager::Explanation;

pub fn run(name: Option<&str>, as_json: bool) -> Outcome {
    let report = Compositor::connect()?.describe()?;
    if let Some(name) = name {
        let why = &names::find(&report, name)?.why;
        if as_json {
            return terminal::print_json(serde_json::to_string_pretty(why));
        }
        return terminal::print_lines(lines(why));
    }
    let all: Vec<&Explanation> = report
        .outputs
        .iter()
        .filter(|output| names::has_monitor(output))
        .map(|output| &output.why)
        .collect();
    if as_json {
        return terminal::print_json(serde_json::to_string_pretty(&all));
    }
    if all.is_empty() {
        return terminal::print_lines(["no connector has a monitor"]);
    }
    terminal::print_paragraphs(all.into_iter().map(lines))
}

/// Each line has its label, so that `grep` finds all of a kind.
pub fn lines(why: &Explanation) -> Vec<String> {
    let parts = [
        ("wanted:", &why.wanted),
        ("tried:", &why.tried),
        ("refused:", &why.refused),
        ("help:", &why.help),
    ];
    let mut lines = vec![why.state.clone()];
    for (label, texts) in parts {
        for text in texts {
            lines.push(format!("  {label:8} {text}"));
        }
    }
    lines
}

/// The state, the first refusal and the first piece of advice, for an error message.
pub fn in_one_line(why: &Explanation) -> String {
    let mut line = why.state.clone();
    if let Some(cause) = why.refused.first() {
        line += &format!(": {cause}");
    }
    if let Some(advice) = why.help.first() {
        line += &format!("; {advice}");
    }
    line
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
