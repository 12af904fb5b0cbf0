//! Why an ICC profile cannot be used.

use super::MAX_ICC_BYTES;

/// What is wrong with an ICC profile.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum IccError {
    /// The file could not be read, for this reason.
    #[error("{0}")]
    Unreadable(String),
    /// It is larger than any profile of a monitor.
    #[error("it is larger than {} MiB", MAX_ICC_BYTES >> 20)]
    TooLarge,
    /// It is some other kind of file.
    #[error("it is no ICC profile: {0}")]
    NoProfile(&'static str),
    /// It is cut short, or its numbers make no sense.
    #[error("it is damaged: {0}")]
    Damaged(String),
    /// It is a profile of a kind that does not describe RGB pixels.
    #[error("{0}")]
    Unsuitable(String),
}

impl IccError {
    pub(super) fn in_tag(tag: &str, why: impl std::fmt::Display) -> IccError {
        IccError::Damaged(format!("its tag {tag} {why}"))
    }
}
