//! What can be set on an output. Requests, the configuration and stored layouts share these keys.
//!
//! Uses `edid`, `mode` and `base`.

mod choices;
mod geometry;
mod hdr;
mod hints;
mod path;
mod values;

pub use choices::{
    Aspect, ColorFormat, Colorspace, ContentProtection, ContentType, HdcpType, Percent, RgbRange,
    Scaling, Subconnector, TvNorm, Underscan,
};
pub use geometry::{Position, Scale, Transform};
pub use hdr::{Hdr, HdrMetadata, SdrBrightness, TransferFunction};
pub(crate) use path::can_be_stored;
pub(crate) use values::Value;

use crate::base::{did_you_mean, fold, is_word, quote};
use crate::mode::{ModeError, ModeRequest, parse_video_options};
use std::{collections::BTreeSet, fmt, path::PathBuf, str::FromStr};

macro_rules! settings {
    ($($(#[doc = $doc:literal])+ $field:ident: $type:ty = $key:ident $name:literal $($alias:literal)*,)+) => {
        /// Settings of one output. What is `None` is left as it is.
        #[derive(Clone, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub struct Settings {
            $($(#[doc = $doc])+ pub $field: Option<$type>,)+
            /// The settings to take back, as the value `default` does.
            pub reset: BTreeSet<Key>,
            /// Those of `reset` that get their default whatever the configuration file says, as
            /// with the values `none` and `auto`.
            pub automatic: BTreeSet<Key>,
        }

        /// Names one of the [`Settings`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Key {
            $($(#[doc = $doc])+ $key,)+
        }

        impl Key {
            /// Every key.
            pub const ALL: &[Key] = &[$(Key::$key),+];

            /// Its name, then the other names that are understood.
            fn names(self) -> &'static [&'static str] {
                match self { $(Key::$key => &[$name $(, $alias)*],)+ }
            }

            /// The values that it takes, in words.
            pub fn takes(self) -> String {
                match self { $(Key::$key => <$type as Value>::takes(),)+ }
            }

            /// Its values, if they are words.
            pub fn words(self) -> &'static [&'static str] {
                match self { $(Key::$key => <$type as Value>::WORDS,)+ }
            }
        }

        impl Settings {
            /// The value of a key, in the form that [`set`](Self::set) reads.
            pub fn text(&self, key: Key) -> Option<String> {
                match key { $(Key::$key => self.$field.as_ref().map(Value::write),)+ }
            }

            /// Whether a key has a value.
            pub fn has(&self, key: Key) -> bool {
                match key { $(Key::$key => self.$field.is_some(),)+ }
            }

            /// Copies one value from `other`, even if it is `None`.
            pub(crate) fn copy(&mut self, key: Key, other: &Settings) {
                match key { $(Key::$key => self.$field.clone_from(&other.$field),)+ }
            }

            fn read(&mut self, key: Key, text: &str) -> Result<(), String> {
                match key { $(Key::$key => self.$field = Some(Value::read(text)?),)+ }
                Ok(())
            }
        }
    };
}

settings! {
    /// Whether it is part of the desktop.
    enabled: bool = Enabled "enabled" "enable",
    /// Whether it is awake. A sleeping output keeps its place and its windows.
    power: bool = Power "power" "dpms",
    /// Its mode.
    mode: ModeRequest = Mode "mode" "resolution",
    /// Its place in the layout.
    position: Position = Position "position" "pos",
    /// Its scale, which is rounded to a step of 1/120.
    scale: f64 = Scale "scale",
    /// How its picture is turned.
    transform: Transform = Transform "transform",
    /// The name of the output whose picture it shows.
    mirror: String = Mirror "mirror",
    /// Adaptive sync.
    vrr: bool = Vrr "vrr" "adaptive-sync",
    /// The most bits that are sent for each colour.
    max_bpc: u8 = MaxBpc "max-bpc",
    /// The colour space that the monitor is told.
    colorspace: Colorspace = Colorspace "colorspace" "colourspace",
    /// The range of the RGB values on the wire.
    rgb_range: RgbRange = RgbRange "rgb-range" "broadcast-rgb",
    /// The HDR metadata that the monitor is sent.
    hdr: Hdr = Hdr "hdr",
    /// How the card fits a smaller mode to a panel.
    scaling: Scaling = Scaling "scaling" "scaling-mode",
    /// The shape of the picture, as a TV is told.
    aspect: Aspect = Aspect "aspect" "aspect-ratio",
    /// The kind of content, as a TV is told.
    content_type: ContentType = ContentType "content-type",
    /// Whether HDCP is asked for.
    content_protection: ContentProtection = ContentProtection "content-protection" "hdcp",
    /// The kind of HDCP.
    hdcp_type: HdcpType = HdcpType "hdcp-type" "hdcp-content-type",
    /// The panel's privacy screen.
    privacy_screen: bool = PrivacyScreen "privacy-screen",
    /// The norm of an analogue TV signal.
    tv_norm: TvNorm = TvNorm "tv-norm" "tv-mode",
    /// The pins of a TV or DVI-I port to use.
    subconnector: Subconnector = Subconnector "subconnector",
    /// The left margin of a TV's picture.
    margin_left: u16 = MarginLeft "margin-left" "left-margin",
    /// The right margin.
    margin_right: u16 = MarginRight "margin-right" "right-margin",
    /// The top margin.
    margin_top: u16 = MarginTop "margin-top" "top-margin",
    /// The bottom margin.
    margin_bottom: u16 = MarginBottom "margin-bottom" "bottom-margin",
    /// The brightness of an analogue TV signal. It is no backlight.
    brightness: Percent = Brightness "brightness",
    /// Its contrast.
    contrast: Percent = Contrast "contrast",
    /// Its flicker reduction.
    flicker_reduction: Percent = FlickerReduction "flicker-reduction",
    /// Its overscan.
    overscan: Percent = Overscan "overscan",
    /// Its saturation.
    saturation: Percent = Saturation "saturation",
    /// Its hue.
    hue: Percent = Hue "hue",
    /// The black border that some drivers can add for a TV that crops.
    underscan: Underscan = Underscan "underscan",
    /// The width of that border.
    underscan_hborder: u16 = UnderscanHborder "underscan-hborder",
    /// Its height.
    underscan_vborder: u16 = UnderscanVborder "underscan-vborder",
    /// Whether clients' buffers may go on overlay planes.
    overlays: bool = Overlays "overlays" "overlay-planes",
    /// Whether a fullscreen client's buffer may go on the primary plane.
    direct_scanout: bool = DirectScanout "direct-scanout",
    /// Whether the cursor may go on the cursor plane.
    cursor_plane: bool = CursorPlane "cursor-plane" "hardware-cursor",
    /// The colour format on the wire.
    color_format: ColorFormat = ColorFormat "color-format" "colour-format",
    /// The luminance of SDR white while the output is in HDR.
    sdr_brightness: SdrBrightness = SdrBrightness "sdr-brightness" "sdr-white",
    /// The monitor's ICC profile. A relative path starts in the compositor's working directory.
    icc: PathBuf = Icc "icc" "icc-profile" "color-profile" "colour-profile",
}

/// A key or a value that cannot be read. The text gives the cause, and the word that was meant
/// if that is clear.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadSetting {
    /// There is no such key.
    #[error("there is no key {}{}", quote(typed), did_you_mean(meant.map(Key::name)))]
    #[non_exhaustive]
    Key {
        /// What was typed.
        typed: String,
        /// The key that was meant, if that is clear.
        meant: Option<Key>,
        /// That key, or else [`Key::Mode`].
        nearest: Key,
    },
    /// The text is no mode.
    #[error("mode: {0}")]
    Mode(#[from] ModeError),
    /// Another key does not take the value.
    #[error("{key}: {why}")]
    #[non_exhaustive]
    Value {
        /// The key.
        key: Key,
        /// What is wrong, and what the key takes.
        why: String,
    },
}

impl Key {
    /// Its name in `headwayctl set` and in the configuration file.
    pub fn name(self) -> &'static str {
        self.names()[0]
    }

    /// The key that has this name or alias, in any spelling.
    fn from_name(name: &str) -> Option<Key> {
        let name = fold(name);
        Key::ALL
            .iter()
            .copied()
            .find(|key| key.names().iter().any(|known| fold(known) == name))
    }

    /// Whether its values include `off`.
    fn is_a_switch(self) -> bool {
        self.words().contains(&"off")
    }

    /// Whether `word` is one of its values.
    fn has_word(self, word: &str) -> bool {
        !self.words().is_empty() && Settings::default().read(self, word).is_ok()
    }

    /// Whether its value names something else: an output or a file.
    pub(crate) fn takes_a_name(self) -> bool {
        matches!(self, Key::Mirror | Key::Icc)
    }

    /// Whether `text` asks for its default, as `none` and `auto` do where they are no values. For a
    /// switch they do not: `overlays=none` must not turn overlays on.
    fn is_automatic(self, text: &str) -> bool {
        let names_nothing = self.takes_a_name() && (is_word(text, "off") || is_word(text, "false"));
        let is_generic = is_word(text, "none") || is_word(text, "auto");
        names_nothing || (is_generic && !self.is_a_switch() && !self.has_word(text))
    }

    /// The value that gives it its default, in normal form.
    pub(crate) fn word_for_default(self) -> &'static str {
        if !self.takes_a_name() && self.is_automatic("auto") {
            "auto"
        } else if self.is_automatic("none") {
            "none"
        } else {
            "default"
        }
    }

    /// Whether it stays with a monitor in every layout, whatever else is plugged in.
    #[doc(hidden)]
    pub fn belongs_to_the_monitor(self) -> bool {
        self >= Key::MaxBpc
    }

    /// Whether it sets a property of the connector or the CRTC, which only the kernel can grant.
    #[doc(hidden)]
    pub fn is_a_kms_property(self) -> bool {
        let is_plane_switch = matches!(self, Key::Overlays | Key::DirectScanout | Key::CursorPlane);
        self == Key::Vrr || (self.belongs_to_the_monitor() && !is_plane_switch)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Key {
    type Err = BadSetting;

    fn from_str(text: &str) -> Result<Key, BadSetting> {
        if let Some(key) = Key::from_name(text) {
            return Ok(key);
        }
        let meant = hints::key_meant(text);
        Err(BadSetting::Key {
            typed: text.into(),
            meant,
            nearest: meant.unwrap_or(Key::Mode),
        })
    }
}

impl Settings {
    /// Sets a key from text, in any letter case. The value `default` takes the key back. `none` and
    /// `auto` give it its default, unless they are values of its own; `none` turns a feature off.
    ///
    /// # Errors
    /// If the key does not take the value. Nothing is changed then.
    pub fn set(&mut self, key: Key, text: &str) -> Result<(), BadSetting> {
        let mut text = text.trim();
        let is_a_feature = key.is_a_switch() && !matches!(key, Key::Enabled | Key::Power);
        if is_a_feature && is_word(text, "none") {
            text = "off";
        }
        let mut parsed = Settings::default();
        if key.is_automatic(text) {
            parsed.set_automatic(key);
        } else if is_word(text, "default") && !key.has_word(text) {
            parsed.reset.insert(key);
        } else if key == Key::Mode {
            parsed.read_video(text)?;
        } else {
            parsed
                .read(key, text)
                .map_err(|why| BadSetting::Value { key, why })?;
        }
        self.overlay(&parsed);
        Ok(())
    }

    /// Gives a key its default, whatever the configuration file says.
    pub fn set_automatic(&mut self, key: Key) {
        self.clear(key);
        self.reset.insert(key);
        self.automatic.insert(key);
    }

    /// The kernel's `video=` syntax can carry other settings along with the mode.
    fn read_video(&mut self, text: &str) -> Result<(), BadSetting> {
        let (mode, options) = parse_video_options(text)?;
        self.mode = Some(mode);
        for (key, value) in &options {
            self.set(key.parse()?, value)?;
        }
        Ok(())
    }

    /// The keys that have a value.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        Key::ALL.iter().copied().filter(|key| self.has(*key))
    }

    /// Each value as text, and `default`, `none` or `auto` for each key that is taken back.
    pub fn entries(&self) -> impl Iterator<Item = (Key, String)> {
        Key::ALL.iter().filter_map(|&key| match self.text(key) {
            Some(text) => Some((key, text)),
            None if self.automatic.contains(&key) => Some((key, key.word_for_default().into())),
            None if self.reset.contains(&key) => Some((key, "default".into())),
            None => None,
        })
    }

    /// Whether it neither sets nor takes back anything.
    pub fn is_empty(&self) -> bool {
        self.reset.is_empty() && self.keys().next().is_none()
    }

    /// Removes a key's value.
    pub fn clear(&mut self, key: Key) {
        self.copy(key, &Settings::default());
    }

    /// Applies each value and each reset of `above` on top of these settings.
    pub fn overlay(&mut self, above: &Settings) {
        for key in above.keys().chain(above.reset.iter().copied()) {
            self.copy(key, above);
            self.reset.insert(key);
            if above.automatic.contains(&key) && !above.has(key) {
                self.automatic.insert(key);
            } else {
                self.automatic.remove(&key);
            }
        }
        let unset = self.reset.iter().copied().filter(|key| !self.has(*key));
        self.reset = unset.collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normal(key: &str, value: &str) -> Result<String, String> {
        let mut settings = Settings::default();
        key.parse()
            .and_then(|key| settings.set(key, value))
            .map_err(|error| error.to_string())?;
        Ok(settings
            .entries()
            .map(|(key, value)| format!("{key}={value}"))
            .collect::<Vec<_>>()
            .join(" "))
    }

    #[test]
    fn other_spellings_read_the_same() {
        for (key, value, expected) in [
            ("Enabled", " TRUE ", "enabled=on"),
            ("adaptive_sync", "Disabled", "vrr=off"),
            ("MODE", "1920X1080 @ 60Hz", "mode=1920x1080@60"),
            ("pos", "-1920 , +0", "position=-1920,0"),
            ("position", "1920x0", "position=1920,0"),
            ("scale", "150 %", "scale=1.5"),
            ("scale", "1,25", "scale=1.25"),
            ("scale", "Auto", "scale=auto"),
            ("transform", "Flipped_90", "transform=flipped-90"),
            ("transform", "0", "transform=normal"),
            ("Max BPC", "10", "max-bpc=10"),
            ("colorspace", "bt2020-rgb", "colorspace=BT2020_RGB"),
            ("colorspace", "default", "colorspace=Default"),
            ("rgb-range", "Limited 16:235", "rgb-range=limited"),
            ("colour format", "YUV 4:2:0", "color-format=ycbcr420"),
            ("color-format", "4:2:2", "color-format=ycbcr422"),
            ("tv-norm", "pal-m", "tv-norm=PAL-M"),
            ("hdr", "PQ max=600 min=0.05", "hdr=on max=600 min=0.05"),
            ("mirror", "None", "mirror=none"),
        ] {
            assert_eq!(normal(key, value).as_deref(), Ok(expected));
        }
    }

    #[test]
    fn every_word_reads_back_as_itself() {
        for key in Key::ALL {
            assert_eq!(key.name().parse(), Ok(*key));
            for word in key.words() {
                assert_eq!(normal(key.name(), word), Ok(format!("{key}={word}")));
            }
        }
    }

    #[test]
    fn a_mistake_gets_its_cause_and_the_nearest_word() {
        for (key, value, expected) in [
            (
                "scael",
                "2",
                "there is no key \"scael\"; did you mean \"scale\"?",
            ),
            ("transform", "fliped", "did you mean \"flipped\"?"),
            ("enabled", "of", "did you mean \"off\"?"),
            ("overlays", "sometimes", "overlays: "),
            ("direct-scanout", "2", "one of on, off"),
            ("scale", "NaN", "from 0.25 to 16"),
            ("scale", "1,250", "from 0.25 to 16"),
            ("position", "0,2000000", "1000000"),
            ("hue", "101", "from 0 to 100"),
            ("mirror", "a\u{1b}[31m", "\"a\\u{1b}[31m\""),
        ] {
            let error = normal(key, value).unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
    }
}
