//! Why a text is not a valid mode.

use crate::mode::Mode;

const MODELINE: &str = "83.50 1280 1352 1480 1680 800 803 809 831 -hsync +vsync";

/// Why a text is not a valid mode. It is shown as one line, with the cause and an example.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}; for example: {example}")]
pub struct ModeError {
    cause: String,
    example: &'static str,
}

impl ModeError {
    pub(super) fn new(cause: impl Into<String>, example: &'static str) -> ModeError {
        ModeError {
            cause: cause.into(),
            example,
        }
    }

    /// Whether it states the limit on sizes, which is lower for a virtual output.
    pub(crate) fn is_about_the_size(&self) -> bool {
        self.cause.contains(&size_limit())
    }

    pub(super) fn plain(cause: impl Into<String>) -> ModeError {
        ModeError::new(cause, "1920x1080@60")
    }

    pub(super) fn modeline(cause: impl Into<String>) -> ModeError {
        ModeError::new(cause, MODELINE)
    }
}

pub(super) fn size_limit() -> String {
    format!("width and height must be from 1 to {}", Mode::MAX_SIZE)
}

pub(super) fn rate_limit() -> String {
    let (least, most) = Mode::RATES_MHZ.into_inner();
    format!(
        "the refresh rate must be from {} to {} Hz",
        least / 1000,
        most / 1000
    )
}
