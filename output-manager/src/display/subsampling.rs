//! The colour formats to which the fallback may take a link, to save bandwidth.

use crate::display::{Head, Properties};
use crate::edid::{Edid, YCBCR_420, YCBCR_422};
use crate::settings::{ColorFormat, Key, Settings, Value};
use std::fmt;

/// A colour format with fewer chroma samples than pixels. The greater one is the coarser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subsampling {
    /// One for every two pixels.
    Ycbcr422,
    /// One for every four.
    Ycbcr420,
}

impl Subsampling {
    const ALL: [Subsampling; 2] = [Subsampling::Ycbcr422, Subsampling::Ycbcr420];

    /// Those that both the connector and the monitor list, finest first. None if `settings` choose
    /// a format.
    pub fn allowed(settings: &Settings, head: &Head) -> Vec<Subsampling> {
        if chooses_a_format(settings) || head.properties.takes(Key::ColorFormat).is_none() {
            return Vec::new();
        }
        let listed = Edid::parse(&head.edid).color_formats;
        let mut allowed = Subsampling::ALL.to_vec();
        allowed.retain(|subsampling| {
            let word = subsampling.format().write();
            listed.contains(&subsampling.edid_name())
                && head.properties.encode(Key::ColorFormat, &word).is_some()
        });
        allowed
    }

    /// The one that a connector has, whoever asked for it.
    pub fn of(connector: &Properties) -> Option<Subsampling> {
        let format = connector.settings().color_format?;
        let mut all = Subsampling::ALL.into_iter();
        all.find(|subsampling| subsampling.format() == format)
    }

    /// The one that the fallback has given a head.
    pub(crate) fn imposed_on(head: &Head) -> Option<Subsampling> {
        if chooses_a_format(&head.wish.settings) {
            return None;
        }
        Subsampling::of(&head.properties)
    }

    /// Its entry in the connector's `color format`.
    pub fn kernel_name(self) -> &'static str {
        match self {
            Subsampling::Ycbcr422 => "YUV 4:2:2",
            Subsampling::Ycbcr420 => "YUV 4:2:0",
        }
    }

    fn edid_name(self) -> &'static str {
        match self {
            Subsampling::Ycbcr422 => YCBCR_422,
            Subsampling::Ycbcr420 => YCBCR_420,
        }
    }

    fn format(self) -> ColorFormat {
        match self {
            Subsampling::Ycbcr422 => ColorFormat::Ycbcr422,
            Subsampling::Ycbcr420 => ColorFormat::Ycbcr420,
        }
    }
}

impl fmt::Display for Subsampling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.edid_name())
    }
}

fn chooses_a_format(settings: &Settings) -> bool {
    !matches!(settings.color_format, None | Some(ColorFormat::Auto))
}
