//! The checks of composed frames: their pacing, and their path between cards.

use super::{
    subject::Subject,
    verdict::{Checked, Stop},
    window::Content,
};
use std::time::Duration;

const PACING_TIME: Duration = Duration::from_secs(3);
const PATH_TIME: Duration = Duration::from_millis(500);
/// The first frames allocate buffers and teach the pacer, so they are not judged.
const WARM_UP_FRAMES: usize = 5;
/// How far the rate may be from the mode's.
const TOLERANCE: f64 = 0.05;

pub fn pacing(subject: &mut Subject) -> Checked {
    let played = subject.play(Content::Composed, PACING_TIME)?;
    let refresh = played.output.mode.map_or(0.0, |mode| mode.refresh);
    let times = played.playback.times.get(WARM_UP_FRAMES..);
    let mut text = judge_rate(times.unwrap_or_default(), refresh)?;
    if !played.playback.follows_vblanks {
        text += "; paced by a timer, as the card reports no vblanks";
    }
    Ok(text)
}

/// `times` are those at which the frames were shown.
fn judge_rate(times: &[Duration], refresh: f64) -> Checked {
    let gaps = times.windows(2).map(|pair| pair[1].saturating_sub(pair[0]));
    let total: Duration = gaps.clone().sum();
    if total.is_zero() {
        return Err(Stop::Fail("the frames' timestamps do not advance".into()));
    }
    let rate = gaps.len() as f64 / total.as_secs_f64();
    let longest = gaps.max().unwrap_or_default().as_secs_f64() * 1000.0;
    let text =
        format!("{rate:.1} frames a second at {refresh:.1} Hz, at most {longest:.0} ms apart");
    if rate < refresh * (1.0 - TOLERANCE) {
        return Err(Stop::Fail(format!(
            "only {text}; if the machine was busy, try again"
        )));
    }
    if rate > refresh * (1.0 + TOLERANCE) {
        return Err(Stop::Fail(format!("{text}, which is too fast")));
    }
    Ok(text)
}

pub fn path(subject: &mut Subject) -> Checked {
    let stats = subject.wait_until_lit()?.stats.unwrap_or_default();
    if stats.path == "local" {
        let renderer = stats.renderer;
        return Err(Stop::Skip(format!(
            "none is needed: {renderer} draws straight into this card's buffers"
        )));
    }
    let played = subject.play(Content::Composed, PATH_TIME)?;
    let path = &played.after.path;
    if *path != stats.path {
        return Err(Stop::Fail(format!("{} gave way to {path}", stats.path)));
    }
    let frames = played.after.rendered.saturating_sub(played.before.rendered);
    if frames == 0 {
        return Err(Stop::Skip(format!("no frame was composed to take {path}")));
    }
    Ok(format!("{frames} frames reached the card by {path}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// At 50 Hz, with the frames of the refreshes for which `is_shown` holds.
    fn judged(period_ms: u64, is_shown: impl Fn(&u64) -> bool) -> Checked {
        let frames = (0..=100).filter(is_shown);
        let times: Vec<_> = frames
            .map(|frame| Duration::from_millis(frame * period_ms))
            .collect();
        judge_rate(&times, 50.0)
    }

    #[test]
    fn only_the_rate_of_the_mode_passes() {
        let one_miss = "49.5 frames a second at 50.0 Hz, at most 40 ms apart";
        assert_eq!(judged(20, |frame| *frame != 7), Ok(one_miss.into()));
        for (checked, words) in [
            (judged(20, |frame| frame % 10 != 7), "only 45.0"),
            (judged(10, |_| true), "too fast"),
            (judged(0, |_| true), "do not advance"),
            (judged(20, |_| false), "do not advance"),
        ] {
            assert!(
                matches!(&checked, Err(Stop::Fail(text)) if text.contains(words)),
                "{checked:?}"
            );
        }
    }
}
