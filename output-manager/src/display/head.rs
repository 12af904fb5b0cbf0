//! A monitor on a connector, as the compositor and its clients see it.

use crate::color::ColorDescription;
use crate::display::{
    Connector, ConnectorKind, PlanesOff, Properties, Reason, Status, Subpixel, Tiling, WantedState,
};
use crate::edid::{Edid, Monitor};
use crate::mode::{Mode, ModeRequest};
use crate::settings::{Position, Scale, Transform};
use std::sync::Arc;

/// Names one monitor for as long as it stays plugged in. Never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct HeadId(pub u64);

/// What a lit head shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeadState {
    /// The mode on the wire.
    pub mode: Mode,
    /// Its place in the layout.
    pub position: Position,
    /// Its scale.
    pub scale: Scale,
    /// Its transform.
    pub transform: Transform,
    /// Whether adaptive sync is on.
    pub vrr: bool,
    /// Whether it is powered off. It keeps its output and its windows.
    pub is_asleep: bool,
    /// The head whose picture it shows. A mirror has no output of its own.
    pub mirror: Option<HeadId>,
}

impl HeadState {
    /// A mode at the origin, with nothing else set.
    pub fn new(mode: Mode) -> HeadState {
        HeadState {
            mode,
            position: Position::default(),
            scale: Scale::default(),
            transform: Transform::default(),
            vrr: false,
            is_asleep: false,
            mirror: None,
        }
    }

    /// Width and height in the layout.
    pub fn logical_size(&self) -> (i32, i32) {
        let (width, height) = self.mode.size();
        let width = self.scale.to_logical(width);
        let height = self.scale.to_logical(height);
        if self.transform.swaps_axes() {
            (height, width)
        } else {
            (width, height)
        }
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
    /// Where it is plugged in, in terms that outlive a replug and a reboot: the card's place on its
    /// bus, the connector, and any MST port numbers, as in `0000:00:02.0/DP-2/1`.
    pub port: String,
    /// The type of that port.
    pub kind: ConnectorKind,
    /// The connector's status.
    pub status: Status,
    /// Who the monitor is.
    pub monitor: Monitor,
    /// Its EDID, for [`Edid::parse`]; empty if it has none.
    pub edid: Arc<[u8]>,
    /// The connector's properties, as the kernel has them.
    pub properties: Properties,
    /// Its cables, if it is a tiled monitor.
    pub tiling: Option<Tiling>,
    /// The entries of its CRTC's gamma table; 0 while it is dark, or if there is none.
    pub gamma_size: u32,
    /// What the pixels that it is sent mean.
    pub color: ColorDescription,
    /// The bits for each colour in the buffers that its frames are composed in; 0 while it is dark.
    pub buffer_bits: u8,
    /// Whether the backend converts surfaces to [`color`](Self::color).
    #[doc(hidden)]
    pub is_color_managed: bool,
    /// The HDR content that fills it, if some does.
    #[doc(hidden)]
    pub fullscreen_content: Option<ColorDescription>,
    /// The value of `max bpc` that it has unless the card is short of bandwidth.
    #[doc(hidden)]
    pub best_depth: Option<u8>,
    /// The uses of planes that it does without. Only the heads behind a report have this.
    #[doc(hidden)]
    pub planes_off: PlanesOff,
    /// What is wanted for it.
    pub wish: WantedState,
    /// The modes that the kernel refused on the way to what it shows, best first.
    pub refused_modes: Vec<Mode>,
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
    /// Whether it is a [`VirtualOutput`](crate::VirtualOutput), which nobody at the machine can see.
    pub is_virtual: bool,
    /// What it shows; `None` while it is dark.
    pub lit: Option<HeadState>,
    /// Why it is dark, or lit below the mode that is wanted.
    pub reason: Option<Reason>,
}

impl Head {
    /// A dark head about which nothing more is known.
    pub fn new(id: HeadId, name: impl Into<String>) -> Head {
        Head {
            id,
            name: name.into(),
            port: String::new(),
            kind: ConnectorKind(0),
            status: Status::Connected,
            monitor: Monitor::default(),
            edid: Arc::default(),
            properties: Properties::default(),
            tiling: None,
            gamma_size: 0,
            color: ColorDescription::SRGB,
            buffer_bits: 0,
            is_color_managed: false,
            fullscreen_content: None,
            best_depth: None,
            planes_off: PlanesOff::new(),
            wish: WantedState::default(),
            refused_modes: Vec::new(),
            physical_size: None,
            subpixel: Subpixel::Unknown,
            modes: Vec::new(),
            preferred: None,
            non_desktop: false,
            is_virtual: false,
            lit: None,
            reason: None,
        }
    }

    /// Copies what a probe found out about the connector.
    #[doc(hidden)]
    pub fn refresh(&mut self, connector: &Connector) {
        self.monitor = Monitor::from_edid(&connector.edid);
        self.is_virtual = connector.virtual_name.is_some();
        if self.is_virtual {
            self.monitor.make = Some("Headway".into());
            self.monitor.model = Some("Virtual output".into());
        }
        self.kind = connector.kind;
        self.status = connector.status;
        self.edid = connector.edid.as_slice().into();
        self.properties.clone_from(&connector.properties);
        self.physical_size = connector.physical_size;
        self.subpixel = connector.subpixel;
        self.modes.clone_from(&connector.modes);
        self.preferred = connector.preferred;
        self.non_desktop = connector.non_desktop;
    }

    /// The mode that a request means on this monitor. One that it takes only in YCbCr 4:2:0 blurs
    /// text, so an ordinary one wins unless the rate is named or the monitor prefers it.
    pub fn resolve(&self, request: ModeRequest) -> Option<Mode> {
        if self.is_virtual {
            return request.resolve_with_no_cable(self.preferred);
        }
        let meant = request.resolve(&self.modes, self.preferred)?;
        if !request.leaves_the_rate_open() || self.preferred == Some(meant) {
            return Some(meant);
        }
        let edid = Edid::parse(&self.edid);
        if !edid.is_420_only(&meant) {
            return Some(meant);
        }
        let mut ordinary = self.modes.clone();
        ordinary.retain(|mode| mode.is_progressive() && !edid.is_420_only(mode));
        match request.resolve(&ordinary, self.preferred) {
            Some(mode) if ordinary.contains(&mode) => Some(mode),
            _ => Some(meant),
        }
    }

    /// A warning, if `mode` is one that the monitor does not list and is beyond its stated range.
    pub fn range_warning(&self, mode: Mode) -> Option<String> {
        if self.modes.contains(&mode) {
            return None;
        }
        Edid::parse(&self.edid).range_warning(&mode)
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
