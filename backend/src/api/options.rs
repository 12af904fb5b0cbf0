//! What a backend drives, how it draws, and what it keeps.

use crate::{
    base::RendererKind,
    runtime::{CardChoice, FrameSettings, SessionOptions, WaylandOptions},
    session::LibinputSetup,
    storage::FileOptions,
    wayland::LayoutOwner,
};
use headway_output_manager::PlaneSwitches;
use smithay::reexports::input::Libinput;
use std::{env, path::PathBuf, sync::Arc, time::Duration};

/// Which cards to drive.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Cards {
    /// Every card of the seat, those that come later too.
    #[default]
    Seat,
    /// One card of the seat.
    Path(PathBuf),
    /// No card, no seat and no input device: only virtual outputs. They are drawn on a render node
    /// if one has GLES.
    None,
    /// The cards of a simulation, which needs no seat.
    #[cfg(feature = "sim")]
    Simulated(crate::sim::Simulation),
    /// The same, with each monitor in a window of a desktop. See [`nested`](crate::nested).
    #[cfg(feature = "nested")]
    Nested(crate::sim::Simulation, crate::nested::Desktop),
}

#[cfg(feature = "nested")]
impl Cards {
    /// Inside a desktop, a simulated laptop in windows. Otherwise every card of the seat.
    ///
    /// # Errors
    /// Those of [`Desktop::connect`](crate::nested::Desktop::connect), which says when to call this.
    pub fn nested_or_seat() -> Result<Cards, crate::Error> {
        use crate::{nested::Desktop, sim};

        if !Desktop::is_named() {
            return Ok(Cards::Seat);
        }
        let simulation = sim::Simulation::new();
        simulation.add_card(&sim::CardSpec::laptop());
        Ok(Cards::Nested(simulation, Desktop::connect()?))
    }
}

/// When the cursor moves over a fullscreen client on an output with a variable refresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum VrrCursor {
    /// With the client's frames, and at this many hertz if the client is slower. The default is 30.
    FollowsTheClient(u16),
    /// At once, which takes the refresh rate from the client.
    Immediate,
}

impl Default for VrrCursor {
    fn default() -> VrrCursor {
        VrrCursor::FollowsTheClient(30)
    }
}

impl VrrCursor {
    fn longest_wait(self) -> Duration {
        match self {
            VrrCursor::FollowsTheClient(hertz) => Duration::from_secs(1) / u32::from(hertz.max(1)),
            VrrCursor::Immediate => Duration::ZERO,
        }
    }
}

/// Where the layout of each set of monitors is remembered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remember {
    /// As `InStateHome` with real cards or none. Simulated ones leave the user's layouts alone, as `UntilExit`.
    #[default]
    Auto,
    /// In `headway/layouts.toml` under `XDG_STATE_HOME`, or else under `~/.local/state`.
    InStateHome,
    /// In this file.
    InFile(PathBuf),
    /// In memory alone.
    UntilExit,
    /// A monitor is forgotten when it is unplugged.
    Never,
}

/// The settings for [`Backend::new`](crate::Backend::new).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Which cards to drive.
    pub cards: Cards,
    /// How to draw.
    pub renderer: RendererKind,
    /// The card whose GPU renders for all, by its own path or that of its render node. It has to be
    /// there at the start. By default, the GPU with the built-in panel, then the one that the
    /// firmware used.
    pub render_card: Option<PathBuf>,
    /// Cards that are not even opened, named in the same way.
    pub ignored_cards: Vec<PathBuf>,
    /// Who places the outputs.
    pub layout: LayoutOwner,
    /// How the cursor moves under a variable refresh.
    pub vrr_cursor: VrrCursor,
    /// Which uses of planes are allowed where an output's settings do not say.
    pub planes: PlaneSwitches,
    /// Whether the backend converts each surface to its output's colours, and serves the colour
    /// protocols. Without it, pixels reach the monitor as they are drawn, so under `hdr=on` the
    /// compositor has to draw PQ itself.
    pub manages_color: bool,
    /// Where layouts are remembered.
    pub remember: Remember,
    /// A configuration file, which is read again whenever it changes. It need not exist.
    pub config: Option<PathBuf>,
    /// Which clients may control and capture the outputs.
    #[cfg(feature = "protocols")]
    pub access: crate::wayland::protocols::Access,
    /// Which protocols the backend serves. By default, all.
    #[cfg(feature = "protocols")]
    pub protocols: crate::wayland::protocols::ProtocolSet,
    libinput_setup: Option<LibinputSetup>,
}

impl Options {
    /// Options for these cards and this renderer.
    pub fn new(cards: Cards, renderer: RendererKind) -> Options {
        Options {
            cards,
            renderer,
            ..Options::default()
        }
    }

    /// Has `setup` called with the libinput context before it gets its seat, which is the time to
    /// load plugins. A simulation has no such context.
    pub fn on_libinput(&mut self, setup: impl Fn(&mut Libinput) + Send + Sync + 'static) {
        self.libinput_setup = Some(LibinputSetup(Arc::new(setup)));
    }

    pub(super) fn libinput_setup(&self) -> Option<&LibinputSetup> {
        self.libinput_setup.as_ref()
    }

    pub(super) fn session(&self) -> SessionOptions {
        SessionOptions {
            takes_any_card: matches!(self.cards, Cards::Seat),
            is_headless: matches!(self.cards, Cards::None),
            renderer: self.renderer,
            choice: CardChoice::new(self.render_card.clone(), self.ignored_cards.clone()),
        }
    }

    pub(super) fn wayland(&self) -> WaylandOptions {
        WaylandOptions {
            layout: self.layout,
            manages_color: self.manages_color,
            #[cfg(feature = "protocols")]
            access: self.access.clone(),
            #[cfg(feature = "protocols")]
            served: self.served_protocols(),
        }
    }

    #[cfg(feature = "protocols")]
    fn served_protocols(&self) -> crate::ProtocolSet {
        if self.manages_color {
            return self.protocols;
        }
        self.protocols
            .without(crate::Protocol::ColorManagement)
            .without(crate::Protocol::ColorRepresentation)
    }

    pub(super) fn frames(&self) -> FrameSettings {
        FrameSettings::new(self.vrr_cursor.longest_wait(), self.planes)
    }

    pub(super) fn files(&self) -> FileOptions {
        FileOptions {
            layouts: self.layout_file(),
            forgets: self.remember == Remember::Never,
            config: self.config.clone(),
        }
    }

    fn layout_file(&self) -> Option<PathBuf> {
        let folder = |name: &str| {
            env::var_os(name)
                .map(PathBuf::from)
                .filter(|path| path.is_absolute())
        };
        match &self.remember {
            Remember::Auto if !matches!(self.cards, Cards::Seat | Cards::Path(_) | Cards::None) => {
                None
            }
            Remember::Auto | Remember::InStateHome => {
                let home = folder("XDG_STATE_HOME")
                    .or_else(|| Some(folder("HOME")?.join(".local/state")))?;
                Some(home.join("headway/layouts.toml"))
            }
            Remember::InFile(path) => Some(path.clone()),
            Remember::UntilExit | Remember::Never => None,
        }
    }
}
