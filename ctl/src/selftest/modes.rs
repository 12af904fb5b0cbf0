//! The check of modes. The kernel is asked about each, and the most telling are shown.

use super::{
    subject::Subject,
    verdict::{Checked, Stop},
    window::Content,
};
use headway_output_manager::{Key, report::ModeInfo};
use std::time::Duration;

/// Long enough for a link that fails to say so, and for most monitors to show a picture.
const TIME_IN_A_MODE: Duration = Duration::from_millis(1500);

pub fn check(subject: &mut Subject) -> Checked {
    let output = subject.wait_until_lit()?;
    let mut modes = output.modes;
    if let Some(current) = output.mode
        && !modes.iter().any(|mode| mode.current)
    {
        modes.push(current);
    }

    let mut failures = Vec::new();
    let mut accepted = Vec::new();
    for mode in &modes {
        subject.progress().step(&format!("testing {}", mode.name));
        match subject.test(Key::Mode, &mode.modeline) {
            Ok(()) => accepted.push(mode),
            Err(Stop::Fail(why)) => failures.push((mode.name.as_str(), why)),
            Err(stop) => return Err(stop),
        }
    }

    let chosen = choose(&accepted, subject.modes_to_show());
    let mut why_no_frames = None;
    for mode in &chosen {
        subject.progress().step(&format!("showing {}", mode.name));
        let shown = show(subject, mode);
        if let Err(stop @ (Stop::Interrupted(_) | Stop::Broken(_))) = shown {
            return Err(stop);
        }
        match subject.expect_no_fault().and(shown) {
            Ok(()) => {}
            Err(Stop::Fail(why)) => failures.push((mode.name.as_str(), why)),
            Err(Stop::Skip(why)) => why_no_frames = Some(why),
            Err(stop) => return Err(stop),
        }
    }

    if let Some((_, why)) = failures.first() {
        let names: Vec<&str> = failures.iter().map(|(name, _)| *name).collect();
        let (count, total) = (names.len(), modes.len());
        let names = names.join(", ");
        return Err(Stop::Fail(format!(
            "{count} of {total} did not work ({names}); the first: {why}"
        )));
    }
    let names: Vec<&str> = chosen.iter().map(|mode| mode.name.as_str()).collect();
    let names = names.join(", ");
    if let Some(why) = why_no_frames {
        return Err(Stop::Skip(format!(
            "set {names}, but no frames were tried: {why}"
        )));
    }
    Ok(match modes.len() - chosen.len() {
        0 => format!("showed {names}"),
        rest => format!("showed {names}; {rest} more passed a test commit only"),
    })
}

fn show(subject: &mut Subject, mode: &ModeInfo) -> Checked<()> {
    subject.set(&[(Key::Mode, &mode.modeline)])?;
    subject.play(Content::Composed, TIME_IN_A_MODE)?;
    let output = subject.wait_until_lit()?;
    if output.link_status == "bad" {
        return Err(Stop::Fail("the link went bad".into()));
    }
    match output.mode {
        Some(shown) if shown.modeline != mode.modeline => {
            Err(Stop::Fail(format!("{} took its place", shown.name)))
        }
        _ => Ok(()),
    }
}

/// The extremes first, then the rest in the monitor's order. The present mode comes last, so that
/// the output ends as it began.
fn choose<'a>(modes: &[&'a ModeInfo], count: usize) -> Vec<&'a ModeInfo> {
    let all = || modes.iter().copied();
    let pixel_rate =
        |mode: &ModeInfo| f64::from(mode.width) * f64::from(mode.height) * mode.refresh;
    let by_pixel_rate = |a: &&ModeInfo, b: &&ModeInfo| pixel_rate(a).total_cmp(&pixel_rate(b));
    let telling = [
        all().find(|mode| mode.current),
        all().max_by(by_pixel_rate),
        all().find(|mode| mode.preferred),
        all().min_by(by_pixel_rate),
        all().max_by(|a, b| a.refresh.total_cmp(&b.refresh)),
    ];
    let mut chosen = Vec::new();
    for mode in telling.into_iter().flatten().chain(all()) {
        if chosen.len() < count && !chosen.contains(&mode) {
            chosen.push(mode);
        }
    }
    chosen.sort_by_key(|mode| mode.current);
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_extremes_are_shown_and_the_present_mode_last() {
        let modes: Vec<ModeInfo> = serde_json::from_str(
            r#"[{"name": "large", "width": 40, "height": 20, "refresh": 60},
                {"name": "plain", "width": 30, "height": 20, "refresh": 60},
                {"name": "present", "width": 20, "height": 20, "refresh": 60, "current": true},
                {"name": "fast", "width": 20, "height": 10, "refresh": 144},
                {"name": "small", "width": 10, "height": 10, "refresh": 60}]"#,
        )
        .unwrap();
        let modes: Vec<&ModeInfo> = modes.iter().collect();
        for (count, expected) in [
            (2, "large present"),
            (4, "large small fast present"),
            (usize::MAX, "large small fast plain present"),
        ] {
            let chosen = choose(&modes, count);
            let names: Vec<&str> = chosen.iter().map(|mode| mode.name.as_str()).collect();
            assert_eq!(names.join(" "), expected);
        }
    }
}
