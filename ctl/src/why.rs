//! `why`: the compositor's explanation of an output.

use crate::{compositor::Compositor, failure::Outcome, names, terminal};
use headway_output_manager::{Explanation, report::Report};
use serde_json::Value;

pub fn run(name: Option<&str>, as_json: bool) -> Outcome {
    let report = Compositor::connect()?.describe()?;
    if let Some(name) = name {
        let why = &names::find(&report, name)?.why;
        if as_json {
            return terminal::print_json(to_json(why, &report).map(|json| format!("{json:#}")));
        }
        return terminal::print_lines([lines(why), unmatched_lines(&report)].concat());
    }
    let all: Vec<&Explanation> = report
        .outputs
        .iter()
        .filter(|output| names::has_monitor(output))
        .map(|output| &output.why)
        .collect();
    if as_json {
        let json: serde_json::Result<Value> = all.iter().map(|why| to_json(why, &report)).collect();
        return terminal::print_json(json.map(|json| format!("{json:#}")));
    }
    let mut paragraphs: Vec<Vec<String>> = all.into_iter().map(lines).collect();
    if paragraphs.is_empty() {
        paragraphs.push(vec!["no connector has a monitor".into()]);
    }
    if !report.unmatched_sections.is_empty() {
        paragraphs.push(unmatched_lines(&report));
    }
    terminal::print_paragraphs(paragraphs)
}

fn to_json(why: &Explanation, report: &Report) -> serde_json::Result<Value> {
    let mut json = serde_json::to_value(why)?;
    json["unmatched_sections"] = report.unmatched_sections.clone().into();
    Ok(json)
}

/// A line for each section of the configuration that matches no monitor.
pub fn unmatched_lines(report: &Report) -> Vec<String> {
    let headings = report.unmatched_sections.iter();
    headings
        .map(|heading| format!("{heading} matches no monitor"))
        .collect()
}

/// Each line has its label, so that `grep` finds all of a kind.
pub fn lines(why: &Explanation) -> Vec<String> {
    let parts = [
        ("section:", &why.sections),
        ("wanted:", &why.wanted),
        ("tried:", &why.tried),
        ("refused:", &why.refused),
        ("warning:", &why.warnings),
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
