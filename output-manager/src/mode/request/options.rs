//! The parts of the kernel's `video=` that are not about the mode, as Headway's settings.

use super::{
    ModeError,
    words::{agree, named, whole},
};
use crate::base::quote;

const MARGINS: [&str; 4] = ["margin-left", "margin-right", "margin-top", "margin-bottom"];
const TV_NORMS: [&str; 8] = [
    "NTSC", "NTSC-443", "NTSC-J", "PAL", "PAL-M", "PAL-N", "SECAM", "Mono",
];
/// By quarter turns counter-clockwise, which is how both KMS and Wayland count.
const ANGLES: [&str; 4] = ["0", "90", "180", "270"];
const ORIENTATIONS: [&str; 4] = ["normal", "left-side-up", "upside-down", "right-side-up"];
const TRANSFORMS: [[&str; 4]; 2] = [
    ["normal", "90", "180", "270"],
    ["flipped", "flipped-90", "flipped-180", "flipped-270"],
];

/// A key and its value.
pub(super) type Setting = (&'static str, String);

#[derive(Default, PartialEq)]
pub(super) struct Options {
    enabled: Option<bool>,
    rotation: Option<usize>,
    orientation: Option<usize>,
    reflect_x: bool,
    reflect_y: bool,
    margins: [Option<u32>; 4],
    tv_norm: Option<&'static str>,
}

impl Options {
    /// Takes a force letter. `false` if it is none, or contradicts an earlier one.
    pub fn force(&mut self, letter: char) -> bool {
        matches!(letter, 'e' | 'E' | 'D' | 'd') && agree(&mut self.enabled, letter != 'd')
    }

    /// Takes one of the options between the commas.
    pub fn read(&mut self, option: &str) -> Result<(), ModeError> {
        let refusal = |cause: &str| {
            ModeError::new(
                format!("option {}: {cause}", quote(option)),
                "1920x1080@60,rotate=90,margin_left=16",
            )
        };
        let one_of =
            |values: &[&str]| refusal(&format!("the value must be one of {}", values.join(", ")));
        let normal = option.to_ascii_lowercase().replace('_', "-");
        let (key, value) = normal.split_once('=').unwrap_or((&normal, ""));
        let (key, value) = (key.trim(), value.trim());
        let index = |values: &[&str]| {
            values
                .iter()
                .position(|&it| it == value)
                .ok_or_else(|| one_of(values))
        };
        let agrees = match key {
            "rotate" => agree(&mut self.rotation, index(&ANGLES)?),
            "panel-orientation" => agree(&mut self.orientation, index(&ORIENTATIONS)?),
            "tv-mode" => agree(
                &mut self.tv_norm,
                named(TV_NORMS, value).ok_or_else(|| one_of(&TV_NORMS))?,
            ),
            "reflect-x" | "reflect-y" if value.is_empty() => {
                self.reflect_x |= key == "reflect-x";
                self.reflect_y |= key == "reflect-y";
                true
            }
            "reflect-x" | "reflect-y" => return Err(refusal("it takes no value")),
            _ => {
                let known = "the options are rotate, reflect_x, reflect_y, margin_*, tv_mode, panel_orientation";
                let margin = MARGINS
                    .iter()
                    .zip(&mut self.margins)
                    .find(|(name, _)| **name == key);
                let (_, margin) = margin.ok_or_else(|| refusal(known))?;
                let most = crate::mode::Mode::MAX_SIZE.into();
                let pixels = whole(value).filter(|&pixels| pixels <= most);
                agree(
                    margin,
                    pixels
                        .ok_or_else(|| refusal(&format!("the value must be from 0 to {most}")))?,
                )
            }
        };
        if agrees {
            Ok(())
        } else {
            Err(refusal("it contradicts an earlier one"))
        }
    }

    /// The keys and values. `implied_norm` counts unless `tv_mode` names another.
    pub fn settings(&self, implied_norm: Option<String>) -> Vec<Setting> {
        let enabled = self
            .enabled
            .map(|on| ("enabled", if on { "on" } else { "off" }.to_owned()));
        let transform = self.transform().map(|name| ("transform", name.to_owned()));
        let margins = MARGINS
            .into_iter()
            .zip(self.margins)
            .filter_map(|(key, pixels)| Some((key, pixels?.to_string())));
        let norm = self
            .tv_norm
            .map(str::to_owned)
            .or(implied_norm)
            .map(|norm| ("tv-norm", norm));
        enabled
            .into_iter()
            .chain(transform)
            .chain(margins)
            .chain(norm)
            .collect()
    }

    fn transform(&self) -> Option<&'static str> {
        let is_given =
            self.rotation.or(self.orientation).is_some() || self.reflect_x || self.reflect_y;
        // Upside down is left to right and half a turn.
        let turns = self.rotation.unwrap_or(0)
            + self.orientation.unwrap_or(0)
            + 2 * usize::from(self.reflect_y);
        is_given.then(|| TRANSFORMS[usize::from(self.reflect_x != self.reflect_y)][turns % 4])
    }
}
