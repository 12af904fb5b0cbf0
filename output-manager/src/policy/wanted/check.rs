//! Checks a request against the heads, before the kernel is asked.

use crate::color::IccError;
use crate::display::{BadMirror, Head, HeadId, Reason, Refusal, VirtualOutput, WantedState};
use crate::mode::ModeRequest;
use crate::modeset::OutputProperties;
use crate::policy::Change;
use crate::settings::{Scale, Settings, can_be_stored};
use std::collections::BTreeMap;

/// A change that makes sense for its head.
pub(super) struct CheckedChange<'a> {
    pub head: &'a Head,
    /// The settings as they are to be stored.
    pub settings: Settings,
}

pub(super) fn check_change<'a>(
    change: &Change,
    heads: &[&'a Head],
) -> Result<CheckedChange<'a>, Refusal> {
    let Some(&head) = heads.iter().find(|head| head.id == change.head) else {
        return Err(Refusal::Stale);
    };
    let mut settings = change.settings.clone();
    if head.non_desktop && !settings.is_empty() {
        return Err(Refusal::cannot_light(&head.name, Reason::NonDesktop));
    }
    if let Some(request) = settings.mode {
        settings.mode = Some(exact_mode(request, head)?);
    }
    if let Some(scale) = settings.scale
        && Scale::new(scale).is_none()
    {
        return Err(Refusal::ScaleOutOfRange {
            head: head.name.clone(),
            scale,
        });
    }
    if let Some(position) = settings.position
        && !position.is_in_range()
    {
        return Err(Refusal::PositionOutOfRange {
            head: head.name.clone(),
        });
    }
    if let Some(typed) = &settings.mirror {
        let name = output_name(typed, heads).map_err(|why| cannot_mirror(head, why))?;
        settings.mirror = Some(name);
    }
    let (_, mut left_out) = OutputProperties::new(&settings, head);
    if let Some((_, refusal)) = left_out.pop_first() {
        return Err(refusal);
    }
    if let Some(path) = &settings.icc
        && !can_be_stored(path)
    {
        let why = "its path must be absolute, printable UTF-8 with no space at its end";
        return Err(Refusal::bad_icc(
            &head.name,
            path,
            IccError::Unreadable(why.into()),
        ));
    }
    Ok(CheckedChange { head, settings })
}

/// Resolves a request to exact timings. Only `preferred` is kept as it is.
fn exact_mode(request: ModeRequest, head: &Head) -> Result<ModeRequest, Refusal> {
    let Some(mode) = head.resolve(request).filter(|mode| mode.is_sane()) else {
        return Err(Refusal::ImpossibleMode {
            head: head.name.clone(),
        });
    };
    if head.is_virtual {
        VirtualOutput::check_size(&head.name, mode).map_err(Refusal::VirtualOutput)?;
    }
    if request == ModeRequest::Preferred {
        Ok(request)
    } else if head.modes.contains(&mode) {
        Ok(ModeRequest::Listed(mode))
    } else {
        Ok(ModeRequest::Exact(mode))
    }
}

/// The exact name of the output that `typed` names in any letter case.
fn output_name(typed: &str, heads: &[&Head]) -> Result<String, BadMirror> {
    let outputs: Vec<String> = heads
        .iter()
        .filter(|head| !head.non_desktop)
        .map(|head| head.name.clone())
        .collect();
    match outputs.iter().find(|name| name.eq_ignore_ascii_case(typed)) {
        Some(name) => Ok(name.clone()),
        None => Err(BadMirror::Unknown {
            name: typed.into(),
            outputs,
        }),
    }
}

/// Checks each mirror that `changes` set up. `states` is what is wanted once they are applied.
pub(super) fn check_mirrors(
    changes: &[CheckedChange<'_>],
    heads: &[&Head],
    states: &BTreeMap<HeadId, WantedState>,
) -> Result<(), Refusal> {
    let mirrors = |head: &Head, source: &Head| {
        states
            .get(&head.id)
            .is_some_and(|wanted| wanted.mirrors(&source.name))
    };
    for change in changes {
        if change.settings.mirror.is_none() {
            continue;
        }
        let head = change.head;
        let Some(source) = heads.iter().find(|source| mirrors(head, source)) else {
            continue;
        };
        let why = if source.id == head.id {
            BadMirror::Itself
        } else if let Some(origin) = heads.iter().find(|origin| mirrors(source, origin)) {
            BadMirror::OfAMirror {
                mirror: source.name.clone(),
                origin: origin.name.clone(),
            }
        } else if let Some(follower) = heads.iter().find(|follower| mirrors(follower, head)) {
            BadMirror::MirroredBy(follower.name.clone())
        } else if !will_be_enabled(source, changes) {
            BadMirror::OfADarkOutput(source.name.clone())
        } else {
            continue;
        };
        return Err(cannot_mirror(head, why));
    }
    Ok(())
}

fn will_be_enabled(head: &Head, changes: &[CheckedChange<'_>]) -> bool {
    for change in changes.iter().rev() {
        if change.head.id == head.id
            && let Some(is_enabled) = change.settings.enabled
        {
            return is_enabled;
        }
    }
    head.lit.is_some()
}

fn cannot_mirror(head: &Head, why: BadMirror) -> Refusal {
    Refusal::CannotMirror {
        head: head.name.clone(),
        why,
    }
}
