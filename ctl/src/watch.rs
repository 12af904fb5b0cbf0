//! `watch`: news as it happens.

use crate::{
    compositor::Compositor,
    failure::{Failure, Outcome},
    terminal,
};
use headway_output_manager::report::News;

pub fn run(as_json: bool) -> Outcome {
    let mut compositor = Compositor::connect()?;
    compositor.control.watch();
    loop {
        match compositor.news() {
            Ok(news) if as_json => terminal::print_json(serde_json::to_string(&news))?,
            Ok(news) => terminal::print_lines([line(&news)])?,
            Err(Failure::Gone) => return Ok(()),
            Err(failure) => return Err(failure),
        }
    }
}

fn line(news: &News) -> String {
    let output = news
        .output
        .as_ref()
        .map_or(String::new(), |output| format!(" {output}"));
    let colon = if news.text.is_empty() { "" } else { ": " };
    format!("{}{output}{colon}{}", news.event, news.text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_leaves_out_what_the_news_lacks() {
        assert_eq!(
            line(&News::new("changed", Some("DP-1"), "scale=2")),
            "changed DP-1: scale=2"
        );
        assert_eq!(line(&News::new("lid", None, "closed")), "lid: closed");
        assert_eq!(line(&News::new("paused", None, "")), "paused");
    }
}
