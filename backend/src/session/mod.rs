//! The session: the seat (libseat), hotplug uevents (udev) and input devices (libinput).
//!
//! Cards come from a [`Host`], which is the real [`System`], a simulation, or [`Headless`] with none.
//! This folder uses `base` and `drm`.

mod headless;
mod input;
mod seat;
mod system;
mod udev;

pub(crate) use headless::Headless;
pub(crate) use input::{LibinputSetup, lid_state};
pub(crate) use system::System;
pub use udev::has_cards;
pub(crate) use udev::render_nodes;

use crate::{
    base::{Clock, Error, Sources},
    drm::{Card, TracedCard, VirtualCard},
};
use headway_output_manager::{
    Errno, VirtualOutput,
    internal::{ProbeSet, VIRTUAL_BUS},
};
use smithay::backend::{
    drm::{DrmNode, NodeType},
    input::InputEvent,
    libinput::LibinputInputBackend,
};
use std::{
    fmt::Debug,
    os::fd::OwnedFd,
    path::{Path, PathBuf},
    sync::Arc,
};

/// The event loop's state, as the seat, udev and libinput call into it.
pub(crate) trait SessionHandler: Sized + 'static {
    fn host_event(&mut self, event: HostEvent);
    fn is_paused(&mut self) -> bool;
    /// Lets the backend see an input event, for the lid and for waking monitors.
    fn notice_input(&mut self, event: &InputEvent<LibinputInputBackend>);
    /// Hands an input event to the compositor.
    fn forward_input(&mut self, event: InputEvent<LibinputInputBackend>);
    fn sources(&mut self) -> &mut Sources<Self>;
}

/// Where cards come from.
pub(crate) trait Host: Debug {
    /// The cards that are there now.
    fn cards(&self) -> Vec<PathBuf>;
    /// What is known of a card without opening or waking it.
    fn role_of(&self, _card: &Path) -> CardRole {
        CardRole::default()
    }
    fn open(&self, path: &Path) -> Result<OpenCard, Error>;
    /// Those that are there from the start, as in the replay of a dump.
    fn virtual_outputs(&self) -> Vec<VirtualOutput> {
        Vec::new()
    }
    fn seat_name(&self) -> String;
    fn switch_vt(&self, vt: i32) -> Result<(), Error>;

    /// Plugs in a monitor with this EDID, or a plain one if it is empty. `None` unplugs.
    #[cfg(feature = "protocols")]
    fn simulate_cable(
        &self,
        card: &Path,
        _connector: headway_output_manager::ConnectorId,
        _edid: Option<&[u8]>,
    ) -> Result<(), String> {
        Err(format!(
            "{} is a real card; start the compositor on a simulated one, or use headwayctl force",
            card.display()
        ))
    }
}

/// What speaks for rendering on a card. The greater is the better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CardRole {
    pub has_a_render_node: bool,
    pub panel: Panel,
    /// Whether the firmware used it. On some laptops that is the discrete GPU.
    pub is_boot_display: bool,
}

/// A card's built-in panel. Behind a multiplexer both GPUs have a connector for it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Panel {
    #[default]
    None,
    NotYetProbed,
    Connected,
}

#[derive(Debug)]
pub(crate) enum HostEvent {
    CardAdded(PathBuf),
    CardRemoved(PathBuf),
    Hotplug(PathBuf, ProbeSet),
    /// The driver has reset its GPU, and it works again.
    GpuRecovered(PathBuf),
    /// The GPU has hung, and stays so until its driver is bound again.
    GpuWedged(PathBuf),
    Paused,
    Resumed,
    SeatLost(Errno),
}

#[derive(Debug)]
pub(crate) struct OpenCard {
    pub card: Arc<dyn Card>,
    pub driver: String,
    /// The device's bus address. Unlike the card's number, it is the same after a reboot.
    pub bus: String,
    /// The descriptor for GBM. A simulated card has none.
    pub gpu: Option<Arc<OwnedFd>>,
    /// Whether this is only the framebuffer that the firmware set up.
    pub is_firmware: bool,
    /// Whether it is the [`VirtualCard`], which needs no seat and scans nothing out.
    pub is_virtual: bool,
    /// If it replays a report, what that does not tell.
    pub report_lacks: Vec<String>,
    /// Whether we may open its node without the seat. Leasing needs such a non-master descriptor.
    #[cfg_attr(not(feature = "protocols"), allow(dead_code))]
    pub admits_guests: bool,
    /// Returns the card to the seat when dropped.
    pub _loan: Option<Box<dyn Debug>>,
}

impl OpenCard {
    /// `gpu` is the render node on which to draw, where no other card renders.
    pub fn of_virtual(card: Arc<VirtualCard>, gpu: Option<Arc<OwnedFd>>) -> OpenCard {
        OpenCard {
            card,
            driver: VIRTUAL_BUS.into(),
            bus: VIRTUAL_BUS.into(),
            gpu,
            is_firmware: false,
            is_virtual: true,
            report_lacks: Vec::new(),
            admits_guests: false,
            _loan: None,
        }
    }

    /// Has the card's commits logged, and the notable ones kept for a dump.
    pub fn traced(mut self, path: &Path, clock: &Arc<dyn Clock>) -> OpenCard {
        self.card = Arc::new(TracedCard::new(self.card, path, clock.clone()));
        self
    }

    pub fn node(&self) -> Option<DrmNode> {
        DrmNode::from_file(self.gpu.as_ref()?).ok()
    }

    pub fn render_node(&self) -> Option<DrmNode> {
        self.node()?.node_with_type(NodeType::Render)?.ok()
    }
}

pub(crate) fn render_node(card: &Path) -> Option<DrmNode> {
    DrmNode::from_path(card)
        .ok()?
        .node_with_type(NodeType::Render)?
        .ok()
}

/// Whether a driver is one for a framebuffer that the firmware set up. No capability marks them.
pub(crate) fn is_firmware(driver: &str) -> bool {
    ["simpledrm", "efidrm", "vesadrm", "ofdrm"].contains(&driver)
}
