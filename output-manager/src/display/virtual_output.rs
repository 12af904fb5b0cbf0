//! An output with no cable: its name, its mode, and the limits on both.

use crate::base::quote;
use crate::mode::{Mode, ModeError, ModeRequest};
use crate::settings::{Key, Settings};

/// What the [port](crate::Head::port) of every virtual output starts with.
pub const VIRTUAL_BUS: &str = "virtual";

/// An output with no cable. It has a valid name, and a mode within the limits.
///
/// ```
/// use headway_output_manager::VirtualOutput;
///
/// let output = VirtualOutput::parse("stream", "1366x768@30")?;
/// assert_eq!(output.mode().to_string(), "1366x768@30.00");
/// # Ok::<(), headway_output_manager::BadVirtualOutput>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VirtualOutput {
    name: String,
    request: ModeRequest,
    mode: Mode,
}

/// Why a virtual output cannot be added, changed or removed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadVirtualOutput {
    /// This name is empty, too long, or has other characters than are allowed.
    #[error(
        "{} cannot name an output; use 1 to {} ASCII letters, digits and - _ . that start with a letter or a digit",
        quote(.0),
        VirtualOutput::MAX_NAME
    )]
    BadName(String),
    /// This name means something else as the value of `mirror`.
    #[error("{} cannot name an output, since mirror={} means no output; choose another name", quote(.0), .0)]
    ReservedName(String),
    /// A connector or another virtual output has this name, in some letter case.
    #[error("the name {0} is taken; choose another")]
    NameTaken(String),
    /// There is no room for the output with this name.
    #[error(
        "{} would exceed the limit of {} virtual outputs; remove one first",
        .0,
        VirtualOutput::MAX_COUNT
    )]
    TooMany(String),
    /// The mode is empty, or wider or higher than [`VirtualOutput::MAX_SIZE`].
    #[error(
        "{name} cannot have the mode {typed}; a virtual output is from 1x1 to {most}x{most}",
        typed = quote(mode),
        most = VirtualOutput::MAX_SIZE
    )]
    #[non_exhaustive]
    BadSize {
        /// The output's name.
        name: String,
        /// The mode that was asked for.
        mode: String,
    },
    /// The text is no mode.
    #[error(transparent)]
    BadMode(ModeError),
    /// The mode for the output with this name describes no picture, as `preferred` does not.
    #[error(
        "{0}: a virtual output needs a size and at most a rate, such as 1920x1080@60, or a modeline"
    )]
    NoMode(String),
    /// No virtual output has this name.
    #[error("there is no virtual output {}; {}", quote(name), listed(outputs))]
    #[non_exhaustive]
    Unknown {
        /// The name that was asked for.
        name: String,
        /// The names that there are.
        outputs: Vec<String>,
    },
}

fn listed(outputs: &[String]) -> String {
    if outputs.is_empty() {
        return "there are none".into();
    }
    format!("there are: {}", outputs.join(", "))
}

impl VirtualOutput {
    /// How many there can be at once.
    pub const MAX_COUNT: usize = 16;
    /// The largest width or height.
    pub const MAX_SIZE: u16 = 8192;
    /// The longest name.
    pub const MAX_NAME: usize = 64;

    /// An output that prefers this mode. A size and a rate are taken exactly, and the rate is 60 Hz
    /// unless one is named.
    ///
    /// # Errors
    /// If the name is not valid, or the mode is too large or names no size.
    pub fn new(name: &str, request: ModeRequest) -> Result<VirtualOutput, BadVirtualOutput> {
        check_name(name)?;
        let Some(mode) = request.resolve_with_no_cable(None) else {
            return Err(BadVirtualOutput::NoMode(name.into()));
        };
        VirtualOutput::check_size(name, mode)?;
        Ok(VirtualOutput {
            name: name.into(),
            request,
            mode,
        })
    }

    /// As [`new`](Self::new), with the mode as the user typed it.
    ///
    /// # Errors
    /// Also if that text is no mode.
    pub fn parse(name: &str, mode: &str) -> Result<VirtualOutput, BadVirtualOutput> {
        check_name(name)?;
        match mode.parse() {
            Ok(request) => VirtualOutput::new(name, request),
            Err(error) if ModeError::is_about_the_size(&error) => Err(BadVirtualOutput::BadSize {
                name: name.into(),
                mode: mode.into(),
            }),
            Err(error) => Err(BadVirtualOutput::BadMode(error)),
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The one mode that it lists. Any other can be set.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// The mode as it was asked for.
    pub(crate) fn request(&self) -> ModeRequest {
        self.request
    }

    pub(crate) fn is_named(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    pub(crate) fn check_size(name: &str, mode: Mode) -> Result<(), BadVirtualOutput> {
        let (width, height) = mode.size();
        if width.max(height) <= VirtualOutput::MAX_SIZE {
            return Ok(());
        }
        Err(BadVirtualOutput::BadSize {
            name: name.into(),
            mode: format!("{width}x{height}"),
        })
    }
}

/// A name has to pass unquoted through a shell, `headwayctl set` and the patterns of the configuration.
fn check_name(name: &str) -> Result<(), BadVirtualOutput> {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    let starts_well = name.starts_with(|letter: char| letter.is_ascii_alphanumeric());
    if !starts_well || name.len() > VirtualOutput::MAX_NAME || !name.chars().all(is_allowed) {
        return Err(BadVirtualOutput::BadName(name.into()));
    }
    let mut settings = Settings::default();
    if settings.set(Key::Mirror, name).is_err() || settings.mirror.is_none() {
        return Err(BadVirtualOutput::ReservedName(name.into()));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn output(name: &str, mode: &str) -> Result<VirtualOutput, BadVirtualOutput> {
        VirtualOutput::parse(name, mode)
    }

    #[test]
    fn a_size_and_a_rate_are_taken_exactly() {
        for (text, size, rate) in [
            ("1920x1080", (1920, 1080), 60_000),
            ("1001x777@59.94", (1001, 777), 59_940),
            ("1000x1@1", (1000, 1), 1000),
            ("1x1@144", (1, 1), 144_000),
            ("8192x8192@2000", (8192, 8192), 2_000_000),
        ] {
            let mode = output("a", text).unwrap().mode();
            assert_eq!((mode.size(), mode.refresh_mhz()), (size, rate), "{text}");
        }
        let computed = output("a", "1920x1080@60 cvt").unwrap().mode();
        assert_eq!(Some(computed), Mode::cvt(1920, 1080, 60_000));
    }

    #[test]
    fn a_mode_past_the_limit_is_refused_with_the_limit() {
        for size in ["100x8193", "20000x100", "99999999999x1", "0x0"] {
            assert_eq!(
                output("a", size).unwrap_err().to_string(),
                format!(
                    "a cannot have the mode \"{size}\"; a virtual output is from 1x1 to 8192x8192"
                )
            );
        }
        assert_eq!(
            output("a", "preferred"),
            Err(BadVirtualOutput::NoMode("a".into()))
        );
    }

    #[test]
    fn a_name_is_plain_text() {
        for name in ["a", "HEADLESS-1", "my_tablet.2", &"a".repeat(64)] {
            assert!(output(name, "640x480").is_ok(), "{name}");
        }
        let long = "a".repeat(65);
        for name in [
            "",
            "-a",
            "a b",
            "a\n",
            "\u{1b}[2J",
            "a=b",
            "a*",
            "a/b",
            &long,
        ] {
            let error = output(name, "640x480").unwrap_err();
            assert_eq!(error, BadVirtualOutput::BadName(name.into()));
            assert!(!error.to_string().contains(char::is_control), "{error}");
        }
        for name in ["none", "Default"] {
            let reserved = BadVirtualOutput::ReservedName(name.into());
            assert_eq!(output(name, "640x480"), Err(reserved));
        }
    }
}
