//! All that is known about the cards and outputs, as `headwayctl` gets it in JSON.
//!
//! Fields are only ever added. A reader fills in those that an older writer lacks.

// The top floor: it also owns explanations, events and dumps, and may use every other folder.

pub(crate) mod dump;
mod event_record;
pub(crate) mod explanation;
mod output;

use crate::report::explanation::Explanation;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

macro_rules! records {
    ($($(#[$about:meta])* $name:ident { $($(#[$meta:meta])* $field:ident: $type:ty,)+ })+) => {$(
        $(#[$about])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$meta])* pub $field: $type,)+
        }
    )+};
}

records! {
    /// The whole seat.
    Report {
        /// Every connector, empty ones too, in the cards' order.
        outputs: Vec<Output>,
        /// The cards.
        cards: Vec<Card>,
        /// `gles` or `pixman`.
        renderer: Option<String>,
        /// The card whose GPU renders for all, with GLES.
        render_card: Option<String>,
        /// Why that renderer and that card were taken.
        renderer_why: Option<String>,
        /// Whether another session has the seat.
        paused: bool,
        /// Whether the lid is closed.
        lid_closed: bool,
        /// The configuration file that is followed.
        config: Option<String>,
        /// The mistake for which its latest version is not in use.
        config_error: Option<String>,
        /// The profile that applies.
        profile: Option<String>,
        /// The headings of the configuration's sections that match no monitor.
        unmatched_sections: Vec<String>,
        /// Why virtual outputs of the configuration are left out.
        virtual_errors: Vec<String>,
        /// The latest events, oldest first.
        events: Vec<PastEvent>,
    }

    /// An event that has happened.
    PastEvent {
        /// How many seconds ago.
        age: f64,
        /// What it was.
        news: EventRecord,
    }

    /// A connector as the kernel gives it, before any policy.
    Raw {
        /// Its modes as modelines, in the kernel's order.
        modelines: Vec<String>,
        /// The one among them that is preferred.
        preferred: Option<String>,
        /// Width and height in millimetres.
        physical_size: Option<(u32, u32)>,
        /// The value of each property that has a number or a name.
        properties: BTreeMap<String, u64>,
        /// The values that each of those takes.
        takes: BTreeMap<String, Takes>,
        /// The order of the colours, such as `HorizontalRgb`.
        subpixel: Option<String>,
    }

    /// The values that a property takes. A blob, an object or a bitmask has neither kind.
    Takes {
        /// The least and the greatest, if it is a range.
        #[serde(skip_serializing_if = "Option::is_none")]
        range: Option<(u64, u64)>,
        /// Each number with its name, if it is an enum.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        names: Vec<(u64, String)>,
    }

    /// A property of a plane or a CRTC, as it was when the card was opened.
    PropertyRecord {
        /// Its value, if it is a range or an enum.
        value: u64,
        /// What that can be.
        takes: Takes,
    }

    /// A card.
    Card {
        /// Its device node, or `simN`.
        path: String,
        /// Its driver's name.
        driver: String,
        /// Its planes.
        planes: Vec<Plane>,
        /// The ids of its CRTCs.
        crtcs: Vec<u32>,
        /// The properties of each of those, in their order.
        crtc_properties: Vec<BTreeMap<String, PropertyRecord>>,
        /// Whether it takes async flips.
        can_tear: Option<bool>,
        /// If it replays a report, what that does not tell, and what stands in for it.
        report_lacks: Vec<String>,
        /// Its encoders, in the kernel's order.
        encoders: Vec<Encoder>,
        /// Its latest modesets and failed commits, oldest first.
        commits: Vec<CommitRecord>,
    }

    /// An atomic commit, and the kernel's answer.
    CommitRecord {
        /// How many seconds ago.
        age: f64,
        /// Its flags by the kernel's names, such as `TEST_ONLY`.
        flags: Vec<String>,
        /// `ok`, or the error's name, such as `EINVAL`.
        result: String,
        /// The error's number, if it failed.
        errno: Option<i32>,
        /// One line for each connector, CRTC and plane, with the properties that were set.
        objects: Vec<String>,
    }

    /// A monitor's ICC profile.
    Icc {
        /// Its file, unless the key `icc` has since named one that is of no use.
        path: Option<String>,
        /// What it calls itself.
        name: Option<String>,
        /// What applies its `vcgt`, if it has one: `gamma table` or `conversion`.
        calibration: Option<String>,
    }

    /// A plane.
    Plane {
        /// The kernel's id.
        id: u32,
        /// `primary`, `overlay` or `cursor`.
        #[serde(rename = "type")]
        kind: String,
        /// The CRTCs that it can feed.
        possible_crtcs: Vec<u32>,
        /// The one that it feeds.
        crtc: Option<u32>,
        /// Its formats, as fourcc codes such as `XR24`.
        formats: Vec<String>,
        /// The formats for each modifier in its `IN_FORMATS`, which is given in hexadecimal.
        modifiers: BTreeMap<String, Vec<String>>,
        /// The sizes that it takes if it is a CRTC's cursor, the best first.
        cursor_sizes: Vec<(u16, u16)>,
        /// Its properties, without those that place a buffer.
        properties: BTreeMap<String, PropertyRecord>,
    }

    /// An encoder.
    Encoder {
        /// The kernel's id.
        id: u32,
        /// The CRTCs that can feed it.
        possible_crtcs: Vec<u32>,
        /// The encoders with which it can share a CRTC.
        possible_clones: Vec<u32>,
        /// The bridges behind it. Only a reader of debugfs can fill them in.
        bridges: Option<Vec<String>>,
    }

    /// A connector, and the monitor on it.
    Output {
        /// The output's name.
        name: String,
        /// The path of its card.
        card: String,
        /// The kernel's name for the connector, which two cards can share.
        connector: String,
        /// The kernel's id of the connector.
        connector_id: u32,
        /// Its type, such as `HDMI-A`.
        #[serde(rename = "type")]
        kind: String,
        /// `connected`, `disconnected` or `unknown`.
        status: String,
        /// See [`Head::port`](crate::Head::port).
        port: String,
        /// The kernel's `PATH`, for a DisplayPort MST connector.
        mst_path: Option<String>,
        /// `good` or `bad`.
        link_status: String,
        /// What the driver has found on the port's pins or behind its adapter.
        subconnector: Option<String>,
        /// The encoders that can feed it.
        possible_encoders: Vec<u32>,
        /// The one that does.
        encoder: Option<u32>,
        /// The CRTC that does.
        crtc: Option<u32>,
        /// The monitor's make.
        make: Option<String>,
        /// Its model.
        model: Option<String>,
        /// Its serial number.
        serial: Option<String>,
        /// Its width and height in millimetres.
        physical_size: Option<(u32, u32)>,
        /// Its EDID in hexadecimal.
        edid_hex: String,
        /// Whether it is a headset or the like.
        non_desktop: bool,
        /// Whether it has no cable, and so is on none of the cards.
        #[serde(rename = "virtual")]
        is_virtual: bool,
        /// Whether a client has leased it.
        leased: bool,
        /// The connectors of a tiled monitor.
        tiles: Vec<String>,
        /// The output of which this connector is a tile.
        tile_of: Option<String>,
        /// Whether it is part of the desktop.
        enabled: bool,
        /// Whether it is enabled and awake.
        power: bool,
        /// The mode that it shows.
        mode: Option<ModeInfo>,
        /// Its corner in the layout.
        position: Option<(i32, i32)>,
        /// Its size in the layout.
        logical_size: Option<(i32, i32)>,
        /// Its scale.
        scale: Option<f64>,
        /// Its transform.
        transform: Option<String>,
        /// The transform that its panel's mounting calls for.
        panel_orientation: String,
        /// The output that it mirrors.
        mirror: Option<String>,
        /// Whether adaptive sync is on.
        vrr: bool,
        /// Whether it can be.
        vrr_capable: bool,
        /// What the pixels that it is sent mean, in words.
        color: Option<String>,
        /// The bits for each colour in the buffers that its frames are composed in.
        buffer_bits: Option<u8>,
        /// The entries of its gamma table.
        gamma_size: u32,
        /// The ICC profile that its picture is converted to.
        icc: Option<Icc>,
        /// `on`, `off`, `on, locked` or `off, locked`, where there is a privacy screen.
        privacy_screen: Option<String>,
        /// The monitor's modes.
        modes: Vec<ModeInfo>,
        /// The connector's settings, by key.
        settings: BTreeMap<String, Setting>,
        /// Why it is as it is.
        why: Explanation,
        /// What a replay is made from.
        raw: Raw,
        /// How its frames have fared, if it has a CRTC of its own.
        stats: Option<Stats>,
    }

    /// The frames of an output since it was last set up.
    Stats {
        /// Flips that reached the screen.
        frames: u64,
        /// Those that were asked for in time for an earlier vblank.
        misses: u64,
        /// Those for which the renderer drew.
        rendered: u64,
        /// Those with a client's buffer on the primary plane.
        direct: u64,
        /// Those that waited for no vblank.
        torn: u64,
        /// Those that were copied from the GPU that renders.
        copies: u64,
        /// How often the kernel refused a plane, so that its element was composed instead.
        refusals: u64,
        /// Milliseconds from the request for a frame to the screen, over the latest few dozen.
        latency_ms: f64,
        /// The longest of all.
        worst_latency_ms: f64,
        /// How many milliseconds before its vblank a frame now starts.
        lead_ms: f64,
        /// How many milliseconds the GPU has lately needed for a frame, at most, after it was drawn.
        gpu_ms: f64,
        /// The buffers in its swapchain. There are three only while two cannot hold the rate.
        buffers: u32,
        /// `gles` or `pixman`.
        renderer: String,
        /// Whether the GPU puts the renderer's work before that of clients.
        high_priority: bool,
        /// How a picture gets to the card: `local`, or from another GPU by `import`, `export`, `gpu-copy`, `cpu-copy`
        /// or `read-back`.
        path: String,
        /// The kinds of the planes in use.
        planes: Vec<String>,
        /// Each of the keys `overlays`, `direct-scanout` and `cursor-plane` that it does without, and why.
        planes_off: BTreeMap<String, String>,
        /// The topmost surfaces of the latest frame.
        surfaces: Vec<SurfaceStats>,
    }

    /// What became of a client's surface or the cursor.
    SurfaceStats {
        /// Its top left corner on the output, in pixels.
        position: (i32, i32),
        /// Its width and height.
        size: (i32, i32),
        /// The kind of its plane, if it has one.
        plane: Option<String>,
        /// Why it was composed, if it has none.
        why: Option<String>,
        /// Whether that is because the kernel refused its buffer or its plane.
        refused: bool,
    }

    /// A mode.
    ModeInfo {
        /// As `headwayctl set` takes it.
        name: String,
        /// Its width in pixels.
        width: u16,
        /// Its height.
        height: u16,
        /// Its rate in Hz.
        refresh: f64,
        /// Its exact timings.
        modeline: String,
        /// Whether the monitor prefers it.
        preferred: bool,
        /// Whether it is shown.
        current: bool,
        /// Whether the monitor takes it only as YCbCr 4:2:0.
        only_420: bool,
    }

    /// A setting that a connector offers.
    Setting {
        /// The kernel's value.
        value: String,
        /// The values or the range that it takes.
        takes: String,
    }

    /// Something that happened.
    EventRecord {
        /// A fixed word for its kind, such as `connected`.
        event: String,
        /// The output that it concerns.
        output: Option<String>,
        /// The details, in words.
        text: String,
    }
}

// Aliases that stay for the sake of existing callers.
#[doc(hidden)]
pub use self::{EventRecord as News, PastEvent as Past};
