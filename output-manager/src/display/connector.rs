//! What a probe learns about a connector.

use crate::display::{EncoderId, Properties, Tile};
use crate::mode::Mode;

/// The kernel's id of a connector. It is unique on one card, and reused once freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ConnectorId(pub u32);

/// The kernel's `DRM_MODE_CONNECTOR_*` type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConnectorKind(pub u32);

impl ConnectorKind {
    const NAMES: [&str; 21] = [
        "Unknown",
        "VGA",
        "DVI-I",
        "DVI-D",
        "DVI-A",
        "Composite",
        "SVIDEO",
        "LVDS",
        "Component",
        "DIN",
        "DP",
        "HDMI-A",
        "HDMI-B",
        "TV",
        "eDP",
        "Virtual",
        "DSI",
        "DPI",
        "Writeback",
        "SPI",
        "USB",
    ];

    /// The kind with the kernel's name `name`, in any letter case.
    pub fn from_name(name: &str) -> Option<ConnectorKind> {
        let index = Self::NAMES
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name))?;
        Some(ConnectorKind(index as u32))
    }

    /// The kernel's name, such as `HDMI-A`.
    pub fn name(self) -> &'static str {
        Self::NAMES.get(self.0 as usize).unwrap_or(&"Unknown")
    }

    /// Whether it writes to memory, and so never has a monitor.
    pub fn is_writeback(self) -> bool {
        self.name() == "Writeback"
    }

    /// Whether this is a panel built into the machine.
    pub fn is_built_in(self) -> bool {
        matches!(self.name(), "LVDS" | "eDP" | "DSI")
    }
}

/// Whether a monitor is plugged in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// One is.
    Connected,
    /// None is.
    Disconnected,
    /// The port cannot tell, as with many analogue ones.
    Unknown,
}

/// The order of the colours within a pixel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Subpixel {
    /// The driver does not say.
    #[default]
    Unknown,
    /// Red is on the left.
    HorizontalRgb,
    /// Blue is on the left.
    HorizontalBgr,
    /// Red is at the top.
    VerticalRgb,
    /// Blue is at the top.
    VerticalBgr,
    /// The colours have no places of their own.
    None,
}

/// A connector and its monitor, as last probed.
#[derive(Clone, Debug, PartialEq)]
pub struct Connector {
    /// The kernel's id.
    pub id: ConnectorId,
    /// The type of port.
    pub kind: ConnectorKind,
    /// The number after the type in the kernel's name.
    pub index: u32,
    /// Whether a monitor is there.
    pub status: Status,
    /// The encoders that can feed it.
    pub encoders: Vec<EncoderId>,
    /// The sane modes, in the kernel's order, each once.
    pub modes: Vec<Mode>,
    /// The mode that the monitor prefers.
    pub preferred: Option<Mode>,
    /// Width and height in millimetres.
    pub physical_size: Option<(u32, u32)>,
    /// The order of the colours.
    pub subpixel: Subpixel,
    /// The monitor's EDID; empty if it has none.
    pub edid: Vec<u8>,
    /// The `PATH` of a DisplayPort MST connector, as `mst:<parent id>-<port>...`.
    pub path: Option<String>,
    /// Whether this is a headset or the like, which is no part of the desktop.
    pub non_desktop: bool,
    /// Whether the driver asks for the link to be trained again.
    pub link_is_bad: bool,
    /// The value of `max bpc`, where the connector has it and can go down to 8.
    pub max_bpc: Option<u8>,
    /// Its part of a tiled monitor.
    pub tile: Option<Tile>,
    /// Its properties that are numbers or names.
    pub properties: Properties,
    /// The name that the user gave it, if it is a virtual output.
    pub virtual_name: Option<String>,
}

impl Connector {
    /// The kernel's name, such as `HDMI-A-1`, or that of a virtual output.
    pub fn name(&self) -> String {
        match &self.virtual_name {
            Some(name) => name.clone(),
            None => format!("{}-{}", self.kind.name(), self.index),
        }
    }

    /// A name for the port that outlives the connector. An MST connector's id and number change
    /// at each replug, so it gets its parent's name and the MST port numbers.
    pub fn port(&self, name_of: impl Fn(ConnectorId) -> Option<String>) -> String {
        if let Some((parent, ports)) = self.mst_path()
            && let Some(parent_name) = name_of(parent)
        {
            return format!("{parent_name}/{ports}");
        }
        self.name()
    }

    /// The parent connector and the port numbers in `PATH`.
    fn mst_path(&self) -> Option<(ConnectorId, &str)> {
        let path = self.path.as_ref()?.strip_prefix("mst:")?;
        let (parent, ports) = path.split_once('-')?;
        Some((ConnectorId(parent.parse().ok()?), ports))
    }
}
