//! Which protocols the backend serves.

/// A protocol that the backend can serve. wp-security-context is asked for through
/// [`Access`](super::Access).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// wlr-output-management.
    OutputManagement,
    /// The protocol of `headwayctl`.
    Control,
    /// wlr-output-power-management.
    Power,
    /// wlr-gamma-control.
    Gamma,
    /// wlr-screencopy.
    Screencopy,
    /// ext-image-copy-capture, with outputs as its sources.
    ImageCopyCapture,
    /// wp-drm-lease.
    Lease,
    /// wp-tearing-control.
    Tearing,
    /// wp-fifo.
    Fifo,
    /// wp-commit-timing.
    CommitTiming,
    /// color-management-v1. It is served only with `Options::manages_color`.
    ColorManagement,
    /// color-representation-v1. It is served only with `Options::manages_color`.
    ColorRepresentation,
}

impl Protocol {
    fn bit(self) -> u32 {
        1 << self as u32
    }
}

/// A choice of [`Protocol`]s. The compositor is free to serve the others itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProtocolSet {
    left_out: u32,
}

impl ProtocolSet {
    /// Every protocol, those of later versions too.
    pub fn all() -> ProtocolSet {
        ProtocolSet::default()
    }

    /// These and no others.
    pub fn only(protocols: impl IntoIterator<Item = Protocol>) -> ProtocolSet {
        let mut left_out = u32::MAX;
        for protocol in protocols {
            left_out &= !protocol.bit();
        }
        ProtocolSet { left_out }
    }

    /// The same, less one.
    #[must_use]
    pub fn without(self, protocol: Protocol) -> ProtocolSet {
        ProtocolSet {
            left_out: self.left_out | protocol.bit(),
        }
    }

    /// Whether a protocol is served.
    pub fn contains(self, protocol: Protocol) -> bool {
        self.left_out & protocol.bit() == 0
    }
}
