//! `watch`: prints the compositor's events as they happen.

use crate::{
    compositor::Compositor,
    failure::{Failure, Outcome},
    terminal,
};
use headway_output_manager::report::EventRecord;

pub fn run(as_json: bool) -> Outcome {
    let mut compositor = Compositor::connect()?;
    compositor.control.watch();
    loop {
        match compositor.next_event() {
            Ok(news) if as_json => terminal::print_json(serde_json::to_string(&news))?,
            Ok(news) => terminal::print_lines([line(&news)])?,
            Err(Failure::Disconnected) => return Ok(()),
            Err(failure) => return Err(failure),
        }
    }
}

fn line(news: &EventRecord) -> String {
    let mut line = news.event.clone();
    if let Some(output) = &news.output {
        line += &format!(" {output}");
    }
    if !news.text.is_empty() {
        line += &format!(": {}", news.text);
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_leaves_out_what_the_news_lacks() {
        assert_eq!(
            line(&EventRecord::new("changed", Some("DP-1"), "scale=2")),
            "changed DP-1: scale=2"
        );
        assert_eq!(
            line(&EventRecord::new("lid", None, "closed")),
            "lid: closed"
        );
        assert_eq!(line(&EventRecord::new("paused", None, "")), "paused");
    }
}
