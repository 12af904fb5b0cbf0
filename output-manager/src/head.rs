//! A monitor on a connector, as the compositor and its clients see it.

use crate::{Connector, Mode, Monitor, Position, Reason, Scale, Subpixel, Transform};

/// Names one monitor for as long as it stays plugged in. Never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HeadId(pub u64);

/// What a lit head shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lit {
    /// The mode on the wire.
    pub mode: Mode,
    /// Its place in the layout.
    pub position: Position,
    /// Its scale.
    pub scale: Scale,
    /// Its transform.
    pub transform: Transform,
}

impl Lit {
    /// Width and height in the layout.
    pub fn logical_size(&self) -> (i32, i32) {
        let (width, height) = self.mode.size();
        let (width, height) = (self.scale.to_logical(width), self.scale.to_logical(height));
        if self.transform.swaps_axes() { (height, width) } else { (width, height) }
    }
}

/// A connector with a monitor on it, lit or dark.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Head {
    /// Its id.
    pub id: HeadId,
    /// The kernel's name for the connector, made unique across cards.
    pub name: String,
    /// Who the monitor is.
    pub monitor: Monitor,
    /// Width and height in millimetres.
    pub physical_size: Option<(u32, u32)>,
    /// The order of the colours.
    pub subpixel: Subpixel,
    /// The modes that the monitor lists.
    pub modes: Vec<Mode>,
    /// The one that it prefers.
    pub preferred: Option<Mode>,
    /// Whether this is a headset or the like, which is no part of the desktop.
    pub non_desktop: bool,
    /// What it shows; `None` while it is dark.
    pub lit: Option<Lit>,
    /// Why it is dark, or lit below the mode that is wanted.
    pub reason: Option<Reason>,
}

impl Head {
    /// A dark head about which nothing more is known.
    pub fn new(id: HeadId, name: impl Into<String>) -> Head {
        Head {
            id,
            name: name.into(),
            monitor: Monitor::default(),
            physical_size: None,
            subpixel: Subpixel::Unknown,
            modes: Vec::new(),
            preferred: None,
            non_desktop: false,
            lit: None,
            reason: None,
        }
    }

    /// Takes over what a probe found.
    pub fn refresh(&mut self, connector: &Connector) {
        self.monitor = Monitor::from_edid(&connector.edid);
        self.physical_size = connector.physical_size;
        self.subpixel = connector.subpixel;
        self.modes.clone_from(&connector.modes);
        self.preferred = connector.preferred;
        self.non_desktop = connector.non_desktop;
    }

    /// The make, or `Unknown`.
    pub fn make(&self) -> &str {
        self.monitor.make.as_deref().unwrap_or("Unknown")
    }

    /// The model, or `Unknown`.
    pub fn model(&self) -> &str {
        self.monitor.model.as_deref().unwrap_or("Unknown")
    }

    /// The description that Smithay gives the `wl_output`.
    pub fn description(&self) -> String {
        format!("{} - {} - {}", self.make(), self.model(), self.name)
    }
}
