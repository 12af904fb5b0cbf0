//! What a simulated card is made of, and how it can misbehave.

use super::{CrtcSpec, Monitor, PlaneSpec, PropertySpecs, monitor::cvt_modes};
use headway_output_manager::{ConnectorKind, Subpixel, VirtualOutput};
use rustix::io::Errno;
use std::{collections::BTreeMap, time::Duration};

/// A connector of a simulated card.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ConnectorSpec {
    /// Its type.
    pub kind: ConnectorKind,
    /// Bit `n` is set if encoder `n` can feed it.
    pub encoders: u32,
    /// The monitor that is plugged in from the start.
    pub monitor: Option<Monitor>,
    /// The number in its name. By default, the lowest that is free.
    pub index: Option<u32>,
    /// Values of properties, by the kernel's names. Those that the simulation lacks are ignored.
    pub properties: BTreeMap<String, u64>,
    /// See [`ConnectorFaults::cannot_detect`].
    pub cannot_detect: bool,
    /// If it cannot detect a monitor, the one whose modes it lists all the same.
    pub assumed_monitor: Option<Monitor>,
    /// Its object id. By default, or if that is taken, a free one.
    pub id: Option<u32>,
    /// Its `PATH`, if it is on a DisplayPort MST hub: `mst:`, its parent's id, and the port numbers.
    pub mst_path: Option<String>,
    /// The index of the CRTC that an earlier master left it on, with the power off.
    pub crtc: Option<usize>,
    /// The order of its monitor's colours.
    pub subpixel: Subpixel,
    /// The properties that it has. With none, it has those that are usual for its type.
    pub property_specs: PropertySpecs,
}

impl ConnectorSpec {
    /// An empty connector.
    pub fn new(kind: ConnectorKind, encoders: u32) -> ConnectorSpec {
        ConnectorSpec {
            kind,
            encoders,
            monitor: None,
            index: None,
            properties: BTreeMap::new(),
            cannot_detect: false,
            assumed_monitor: None,
            id: None,
            mst_path: None,
            crtc: None,
            subpixel: Subpixel::HorizontalRgb,
            property_specs: PropertySpecs::new(),
        }
    }
}

/// A simulated card.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CardSpec {
    /// The number of CRTCs, at most 32.
    pub crtcs: u32,
    /// For each encoder, the mask of the CRTCs that can feed it.
    pub encoders: Vec<u32>,
    /// For each encoder, the mask of those with which it can share a CRTC. Missing ones share with none.
    pub clones: Vec<u32>,
    /// The connectors. The methods of [`SimCard`](super::SimCard) name them by index.
    pub ports: Vec<ConnectorSpec>,
    /// Without a vblank, a flip completes at once, as in a virtual machine.
    pub has_vblank: bool,
    /// Whether it stands for the framebuffer that the firmware set up.
    pub is_firmware: bool,
    /// The name of its driver, if it is to have that driver's quirks.
    pub driver: Option<String>,
    /// The ids and properties of its first CRTCs.
    pub crtc_specs: Vec<CrtcSpec>,
    /// The object ids of its first encoders.
    pub encoder_ids: Vec<u32>,
    /// Its planes. With none, each CRTC has a primary, an overlay and a cursor plane.
    pub planes: Vec<PlaneSpec>,
    /// The size of a cursor, on a plane with no size hints. By default, 256 by 256.
    pub cursor_size: Option<(u16, u16)>,
    /// Whether it takes async flips. By default it does, if it has a vblank.
    pub can_tear: Option<bool>,
    /// What the report that it was read from does not tell, and what stands in for that.
    pub report_lacks: Vec<String>,
    /// The virtual outputs that a backend adds if it starts with this card, as a dump had them.
    pub virtual_outputs: Vec<VirtualOutput>,
}

impl CardSpec {
    /// A card with no connector yet.
    pub fn new(crtcs: u32, encoders: &[u32]) -> CardSpec {
        CardSpec {
            crtcs,
            encoders: encoders.to_vec(),
            clones: Vec::new(),
            ports: Vec::new(),
            has_vblank: true,
            is_firmware: false,
            driver: None,
            crtc_specs: Vec::new(),
            encoder_ids: Vec::new(),
            planes: Vec::new(),
            cursor_size: None,
            can_tear: None,
            report_lacks: Vec::new(),
            virtual_outputs: Vec::new(),
        }
    }

    /// Adds a connector. `kind` is a kernel name such as `HDMI-A`; any other gives `Unknown`.
    pub fn connector(mut self, kind: &str, encoders: u32, monitor: Option<Monitor>) -> CardSpec {
        let kind = ConnectorKind::from_name(kind).unwrap_or(ConnectorKind(0));
        self.ports.push(ConnectorSpec {
            monitor,
            ..ConnectorSpec::new(kind, encoders)
        });
        self
    }

    /// Another name for [`connector`](Self::connector).
    #[doc(hidden)]
    pub fn port(self, kind: &str, encoders: u32, monitor: Option<Monitor>) -> CardSpec {
        self.connector(kind, encoders, monitor)
    }

    /// Three CRTCs, a panel on `eDP-1`, a monitor on `HDMI-A-1`, and `DP-1` and `DP-2` free.
    pub fn laptop() -> CardSpec {
        let panel_modes = cvt_modes(&[(1920, 1200, 60), (1280, 800, 60)]);
        let panel = Monitor::new("HDW", "Sim Panel", 0, &panel_modes);
        let monitor_modes = cvt_modes(&[
            (1920, 1080, 60),
            (1920, 1080, 50),
            (1280, 720, 60),
            (1024, 768, 60),
        ]);
        let monitor = Monitor::new("HDW", "Sim Monitor", 1, &monitor_modes);
        CardSpec::new(3, &[0b111; 4])
            .connector("eDP", 0b0001, Some(panel))
            .connector("HDMI-A", 0b0010, Some(monitor))
            .connector("DP", 0b0100, None)
            .connector("DP", 0b1000, None)
    }
}

/// An error for the next few calls of one kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Injection {
    /// How many calls are still to fail.
    pub times: u32,
    /// The error number, such as 22 for EINVAL.
    pub errno: i32,
}

impl Injection {
    /// Fails the next `times` calls with this error number.
    pub fn new(times: u32, errno: i32) -> Injection {
        Injection { times, errno }
    }

    /// Fails this call, if any are still to fail.
    pub(super) fn fire(&mut self) -> rustix::io::Result<()> {
        let Some(left) = self.times.checked_sub(1) else {
            return Ok(());
        };
        self.times = left;
        Err(Errno::from_raw_os_error(self.errno.clamp(1, 4095)))
    }
}

/// The timestamps of flip events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FlipTimestamps {
    /// The time of the vblank.
    #[default]
    True,
    /// Always zero.
    Zero,
    /// Always the same.
    Repeated,
    /// An hour ahead.
    Future,
}

/// Uses of planes that pass a test commit, and with which a flip then goes wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BreakingPlanes {
    /// A client's buffer on the primary plane.
    pub client_buffer: bool,
    /// An overlay plane.
    pub overlay: bool,
    /// The cursor plane.
    pub cursor: bool,
    /// The error number that such a flip fails with. With none, it loses its event.
    pub errno: Option<i32>,
}

/// Limits and faults of a whole card.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// The load that all outputs may add up to. An output's load is its pixel clock in kHz, times
    /// `max bpc` over 8, a quarter more for a framebuffer with a modifier, and a quarter more for an overlay.
    /// In 4:2:2 it is two thirds of that, and in 4:2:0 half.
    pub budget_khz: Option<u32>,
    /// Refuses to light anything while an unplugged connector keeps its CRTC.
    pub jams_on_unplug: bool,
    /// A modeset adds every active CRTC to its commit, as with drivers that share one clock among them.
    pub modesets_all: bool,
    /// A destroyed MST connector leaves the card's list even while it has a CRTC. Linux 6.12
    /// lists it for as long as it has one.
    pub hides_destroyed: bool,
    /// Refuses two connectors on one CRTC, whatever the encoders' masks say.
    pub refuses_clones: bool,
    /// Refuses every gamma table.
    pub refuses_gamma: bool,
    /// Refuses every overlay plane.
    pub refuses_overlays: bool,
    /// Refuses every dmabuf that is not its own. To a simulated card, that is all of them.
    pub refuses_imports: bool,
    /// Refuses every flip that carries a fence.
    pub refuses_fences: bool,
    /// A lit CRTC is in self-refresh, so the kernel has no event for turning it off.
    pub self_refreshes: bool,
    /// Takes flips while another connector powers up, but finishes them only afterwards.
    pub holds_flips: bool,
    /// Opening the card gives EBUSY this many times. Until then, a resume does not make us its master.
    pub busy_opens: u32,
    /// Fails test commits.
    pub tests: Injection,
    /// Fails the commits that may modeset, though their tests pass.
    pub commits: Injection,
    /// Fails flips.
    pub flips: Injection,
    /// Fails the allocation of buffers.
    pub allocations: Injection,
    /// Fails the calls that read resources, properties and blobs.
    pub reads: Injection,
    /// Swallows the events of this many flips.
    pub lost_events: u32,
    /// How long a CRTC stays busy after a flip whose event was swallowed.
    pub hang_time: Duration,
    /// Follows each flip event with a repeat, and with one for a CRTC that does not exist.
    pub stray_events: bool,
    /// The timestamps of flip events.
    pub stamps: FlipTimestamps,
    /// Every flip event has the sequence number 0, as with nvidia-drm.
    pub zero_sequence: bool,
    /// A flip is shown at a vblank only if it comes at least this long before it.
    pub flip_lead: Duration,
    /// A flip's ioctl waits while a connector powers up, as with nvidia-drm, and for other CRTCs'
    /// flips if a plane changes shape, as with amdgpu. The simulation only counts such waits.
    pub flips_wait: bool,
    /// With adaptive sync on, a flip that keeps the primary plane's buffer takes two more refreshes.
    pub slow_vrr_cursor: bool,
    /// A commit that names a plane bypasses each of its colorops that it does not name, as with i915.
    #[doc(hidden)]
    pub forgets_colorops: bool,
    /// The uses of planes with which flips go wrong.
    pub breaking_planes: BreakingPlanes,
    /// This many reads of a connector panic, as a bug in Headway's worker would.
    #[doc(hidden)]
    pub panicking_probes: u32,
    /// The same for test commits.
    #[doc(hidden)]
    pub panicking_tests: u32,
    /// The same for the commits that may modeset.
    #[doc(hidden)]
    pub panicking_commits: u32,
}

/// Limits and faults of one connector and its bridges.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ConnectorFaults {
    /// Faster modes are not listed, as by a bridge's `mode_valid`.
    pub listed_khz: Option<u32>,
    /// Faster modes are listed but refused, as by a bridge's `mode_fixup`.
    pub accepted_khz: Option<u32>,
    /// Faster modes pass their test, and then the commit fails with EIO.
    pub committed_khz: Option<u32>,
    /// Faster modes light, and then `link-status` turns bad.
    pub trained_khz: Option<u32>,
    /// How long a probe takes.
    pub probe_time: Duration,
    /// How long powering up takes.
    pub enable_time: Duration,
    /// With no monitor, its status is unknown instead of disconnected.
    pub cannot_detect: bool,
    /// Reading the connector or its properties gives ENOENT.
    pub is_unreadable: bool,
    /// It also lists a mode with a clock of 1 kHz.
    pub lists_nonsense: bool,
    /// Refuses to be lit with a colour space or HDR metadata.
    pub refuses_colour: bool,
    /// Plugging and unplugging send no uevent.
    pub is_silent: bool,
}
