//! The checks of planes: direct scanout, an overlay and the cursor.

use super::{
    subject::{Played, Subject},
    verdict::{Checked, Stop},
    window::{Content, Modifier},
};
use headway_output_manager::{
    Key,
    report::{Stats, SurfaceStats},
};
use std::time::Duration;

const TIME: Duration = Duration::from_secs(1);

pub fn scanout(subject: &mut Subject) -> Checked {
    with_either_modifier(subject, |subject, modifier| {
        let played = subject.play(Content::Fullscreen(modifier), TIME)?;
        let window = played.playback.find_window(&played.after);
        expect_plane(subject, &played, window, "primary", Key::DirectScanout)?;
        let frames = played.after.direct.saturating_sub(played.before.direct);
        if frames == 0 {
            return Err(Stop::Fail(
                "the buffer got the primary plane, but no flip showed it".into(),
            ));
        }
        Ok(format!("{frames} frames went to the screen with no copy"))
    })
}

pub fn overlay(subject: &mut Subject) -> Checked {
    expect_the_card_to_have(subject, "overlay")?;
    with_either_modifier(subject, |subject, modifier| {
        let played = subject.play(Content::Square(modifier), TIME)?;
        let square = played.playback.find_square(&played.after);
        expect_plane(subject, &played, square, "overlay", Key::Overlays)?;
        Ok("a square moved on an overlay plane".into())
    })
}

/// No client can move the pointer, so this needs it to be on the output already.
pub fn cursor(subject: &mut Subject) -> Checked {
    expect_the_card_to_have(subject, "cursor")?;
    let played = subject.play(Content::Composed, TIME / 2)?;
    let square = played.playback.find_square(&played.after);
    let topmost = played.after.surfaces.first();
    let Some(cursor) = topmost.filter(|topmost| Some(*topmost) != square) else {
        return Err(Stop::Skip(
            "the pointer is not on this output; move it there and run this again".into(),
        ));
    };
    expect_plane(subject, &played, Some(cursor), "cursor", Key::CursorPlane)?;
    Ok("the pointer stayed on the cursor plane".into())
}

fn expect_the_card_to_have(subject: &mut Subject, kind: &str) -> Checked<()> {
    if subject.has_plane(kind)? {
        return Ok(());
    }
    Err(Stop::Skip(format!("its CRTC has no {kind} plane")))
}

/// Some drivers take a linear buffer only if it is called so, and others only if it is not.
fn with_either_modifier(
    subject: &mut Subject,
    check: impl Fn(&mut Subject, Modifier) -> Checked,
) -> Checked {
    let first = check(subject, Modifier::Linear);
    if !matches!(first, Err(Stop::Fail(_) | Stop::Skip(_))) {
        return first;
    }
    match (first, check(subject, Modifier::Implicit)) {
        (first @ Err(Stop::Fail(_)), Err(Stop::Fail(_) | Stop::Skip(_))) => first,
        (_, second) => second,
    }
}

fn expect_plane(
    subject: &Subject,
    played: &Played,
    surface: Option<&SurfaceStats>,
    kind: &str,
    key: Key,
) -> Checked<()> {
    let at_the_start = subject.original().stats.as_ref();
    let at_the_start = at_the_start.unwrap_or(&played.before);
    judge(surface, kind, key, at_the_start, &played.after)
}

/// A plane that the kernel refused or that broke has failed. One that Headway did not ask for was
/// not tried.
fn judge(
    surface: Option<&SurfaceStats>,
    kind: &str,
    key: Key,
    before: &Stats,
    after: &Stats,
) -> Checked<()> {
    let Some(surface) = surface else {
        return Err(Stop::Skip("other surfaces hide the test's own".into()));
    };
    if let Some(plane) = &surface.plane {
        if plane == kind {
            return Ok(());
        }
        return Err(Stop::Skip(format!("the {plane} plane took it")));
    }
    let why = surface.why.as_deref().unwrap_or_default();
    let composed = format!("it was composed, because {why}");
    match after.planes_off.get(key.name()) {
        Some(why) if surface.refused || !before.planes_off.contains_key(key.name()) => {
            Err(Stop::Fail(why.clone()))
        }
        Some(why) => Err(Stop::Skip(format!("{key} is off: {why}"))),
        None if surface.refused => Err(Stop::Fail(composed)),
        None => Err(Stop::Skip(composed)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::{from_value, json};

    #[test]
    fn only_a_surface_on_its_plane_passes_and_only_one_that_was_tried_fails() {
        let on = Stats::default();
        let off: Stats = from_value(json!({"planes_off": {"overlays": "harm"}})).unwrap();
        let composed = json!({"why": "so"});
        let skip = |text: &str| Err(Stop::Skip(text.into()));
        let fail = |text: &str| Err(Stop::Fail(text.into()));
        for (surface, before, after, expected) in [
            (&json!({"plane": "overlay"}), &on, &on, Ok(())),
            (
                &json!({"plane": "primary"}),
                &on,
                &on,
                skip("the primary plane took it"),
            ),
            (&composed, &on, &on, skip("it was composed, because so")),
            (&composed, &off, &off, skip("overlays is off: harm")),
            (&composed, &on, &off, fail("harm")),
            (
                &json!({"why": "so", "refused": true}),
                &on,
                &on,
                fail("it was composed, because so"),
            ),
            (
                &json!(null),
                &on,
                &on,
                skip("other surfaces hide the test's own"),
            ),
        ] {
            let surface: Option<SurfaceStats> = from_value(surface.clone()).unwrap();
            let checked = judge(surface.as_ref(), "overlay", Key::Overlays, before, after);
            assert_eq!(checked, expected);
        }
    }
}
