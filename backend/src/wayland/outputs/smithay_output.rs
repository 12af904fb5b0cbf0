//! A head as a Smithay `Output`.

use super::ToSmithay;
use crate::{base::smithay_revision::physical_properties, render::Screen};
use headway_output_manager::{self as model, Head, HeadState};
use smithay::output::{Mode, Output, Subpixel};

pub(super) fn create(head: &Head) -> Output {
    let (width, height) = head.physical_size.unwrap_or_default();
    let properties = physical_properties(
        (width as i32, height as i32).into(),
        to_subpixel(head.subpixel),
        head.make(),
        head.model(),
        head.monitor.serial.as_deref().unwrap_or("Unknown"),
    );
    Output::new(head.name.clone(), properties)
}

pub(super) fn update(output: &Output, head: &Head, state: HeadState, before: Option<HeadState>) {
    let mut modes: Vec<Mode> = head.modes.iter().map(to_mode).collect();
    modes.push(to_mode(&state.mode));
    for mode in &modes {
        output.add_mode(*mode);
    }
    if let Some(preferred) = &head.preferred {
        output.set_preferred(to_mode(preferred));
    }
    if before != Some(state) {
        // A compositor's own scale may be finer than the model's.
        let has_new_scale = before.is_none_or(|before| before.scale != state.scale);
        output.change_current_state(
            Some(to_mode(&state.mode)),
            Some(state.transform.to_smithay()),
            has_new_scale.then(|| state.scale.to_smithay()),
            Some((state.position.x, state.position.y).into()),
        );
    }
    for mode in output.modes() {
        if !modes.contains(&mode) {
            output.delete_mode(mode);
        }
    }
}

pub(crate) fn screen_of(state: &HeadState) -> Screen {
    Screen {
        size: to_mode(&state.mode).size,
        transform: state.transform.to_smithay(),
    }
}

fn to_mode(mode: &model::Mode) -> Mode {
    let (width, height) = mode.size();
    Mode {
        size: (i32::from(width), i32::from(height)).into(),
        refresh: mode.refresh_mhz() as i32,
    }
}

fn to_subpixel(subpixel: model::Subpixel) -> Subpixel {
    match subpixel {
        model::Subpixel::Unknown => Subpixel::Unknown,
        model::Subpixel::HorizontalRgb => Subpixel::HorizontalRgb,
        model::Subpixel::HorizontalBgr => Subpixel::HorizontalBgr,
        model::Subpixel::VerticalRgb => Subpixel::VerticalRgb,
        model::Subpixel::VerticalBgr => Subpixel::VerticalBgr,
        model::Subpixel::None => Subpixel::None,
    }
}
