//! The parts of the kernel's `video=` that are not about the mode, as Headway's settings.

use super::{
    ModeError,
    words::{agree, named, whole},
};
use crate::base::quote;
use crate::mode::Mode;

const MARGINS: [&str; 4] = ["margin-left", "margin-right", "margin-top", "margin-bottom"];
const TV_NORMS: [&str; 8] = [
    "NTSC", "NTSC-443", "NTSC-J", "PAL", "PAL-M", "PAL-N", "SECAM", "Mono",
];
/// By quarter turns counter-clockwise, which is how both KMS and Wayland count.
const ANGLES: [&str; 4] = ["0", "90", "180", "270"];
const ORIENTATIONS: [&str; 4] = ["normal", "left-side-up", "upside-down", "right-side-up"];
const TRANSFORMS: [&str; 4] = ["normal", "90", "180", "270"];
const FLIPPED_TRANSFORMS: [&str; 4] = ["flipped", "flipped-90", "flipped-180", "flipped-270"];

const KNOWN_OPTIONS: &str =
    "the options are rotate, reflect_x, reflect_y, margin_*, tv_mode, panel_orientation";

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
    /// Takes one of the kernel's letters that force a connector on or off. Returns false if it is
    /// another letter, or contradicts an earlier one.
    pub fn force(&mut self, letter: char) -> bool {
        match letter {
            'e' | 'E' | 'D' => agree(&mut self.enabled, true),
            'd' => agree(&mut self.enabled, false),
            _ => false,
        }
    }

    /// Takes one of the options between the commas.
    pub fn read(&mut self, option: &str) -> Result<(), ModeError> {
        let normal = option.to_ascii_lowercase().replace('_', "-");
        let (key, value) = normal.split_once('=').unwrap_or((&normal, ""));
        self.set(key.trim(), value.trim()).map_err(|cause| {
            ModeError::new(
                format!("option {}: {cause}", quote(option)),
                "1920x1080@60,rotate=90,margin_left=16",
            )
        })
    }

    /// The error is the cause alone.
    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let mut agrees = true;
        match key {
            "rotate" => agrees = agree(&mut self.rotation, index_in(&ANGLES, value)?),
            "panel-orientation" => {
                agrees = agree(&mut self.orientation, index_in(&ORIENTATIONS, value)?)
            }
            "tv-mode" => {
                let norm = named(TV_NORMS, value).ok_or_else(|| must_be_one_of(&TV_NORMS))?;
                agrees = agree(&mut self.tv_norm, norm);
            }
            "reflect-x" | "reflect-y" if !value.is_empty() => {
                return Err("it takes no value".to_owned());
            }
            "reflect-x" => self.reflect_x = true,
            "reflect-y" => self.reflect_y = true,
            _ => {
                let mut margins = MARGINS.into_iter().zip(&mut self.margins);
                let Some((_, margin)) = margins.find(|(name, _)| *name == key) else {
                    return Err(KNOWN_OPTIONS.to_owned());
                };
                agrees = agree(margin, margin_pixels(value)?);
            }
        }
        if !agrees {
            return Err("it contradicts an earlier one".to_owned());
        }
        Ok(())
    }

    /// The keys and values. `implied_norm` counts unless `tv_mode` names another.
    pub fn settings(&self, implied_norm: Option<String>) -> Vec<Setting> {
        let mut settings = Vec::new();
        if let Some(enabled) = self.enabled {
            let value = if enabled { "on" } else { "off" };
            settings.push(("enabled", value.to_owned()));
        }
        if let Some(transform) = self.transform() {
            settings.push(("transform", transform.to_owned()));
        }
        for (key, margin) in MARGINS.into_iter().zip(self.margins) {
            if let Some(pixels) = margin {
                settings.push((key, pixels.to_string()));
            }
        }
        if let Some(norm) = self.tv_norm.map(str::to_owned).or(implied_norm) {
            settings.push(("tv-norm", norm));
        }
        settings
    }

    fn transform(&self) -> Option<&'static str> {
        let is_turned = self.rotation.is_some() || self.orientation.is_some();
        if !is_turned && !self.reflect_x && !self.reflect_y {
            return None;
        }
        let mut turns = self.rotation.unwrap_or(0) + self.orientation.unwrap_or(0);
        let mut is_flipped = self.reflect_x;
        if self.reflect_y {
            // Reflecting y is the same as reflecting x and making half a turn.
            is_flipped = !is_flipped;
            turns += 2;
        }
        let names = if is_flipped {
            FLIPPED_TRANSFORMS
        } else {
            TRANSFORMS
        };
        Some(names[turns % 4])
    }
}

fn index_in(values: &[&str], value: &str) -> Result<usize, String> {
    let index = values.iter().position(|&known| known == value);
    index.ok_or_else(|| must_be_one_of(values))
}

fn must_be_one_of(values: &[&str]) -> String {
    format!("the value must be one of {}", values.join(", "))
}

fn margin_pixels(value: &str) -> Result<u32, String> {
    let max = u32::from(Mode::MAX_SIZE);
    match whole(value) {
        Some(pixels) if pixels <= max => Ok(pixels),
        _ => Err(format!("the value must be from 0 to {max}")),
    }
}
