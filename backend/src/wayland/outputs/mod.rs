//! Tells the compositor and its clients what the cards show.

mod convert;
mod layout;
mod owner;
mod smithay_output;

pub use convert::{ToModel, ToSmithay};
pub(crate) use layout::{Layout, planned_layout};
pub use owner::LayoutOwner;
pub(crate) use smithay_output::screen_of;

use crate::{
    base::Event,
    device::{Devices, Notice, Requested, Shared},
    render::ElementColors,
};
use headway_output_manager::{Head, HeadId, HeadState, Settings};
use smithay::{
    output::Output,
    reexports::wayland_server::{
        DisplayHandle, GlobalDispatch, backend::GlobalId, protocol::wl_output::WlOutput,
    },
    wayland::output::WlOutputData,
};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

/// A client that binds a global just as it goes would be disconnected, so it lingers, hidden.
const GLOBAL_GRACE: Duration = Duration::from_secs(5);

#[derive(Debug)]
struct LitOutput {
    output: Output,
    /// Whether only the compositor knows the output, for its first frame.
    is_early: bool,
    /// `None` while it is early, and if the compositor owns the layout.
    global: Option<GlobalId>,
    /// The latest time that the compositor was given for one of its frames.
    frame_time: Duration,
}

/// The heads and outputs as they were last published.
#[derive(Debug)]
pub(crate) struct Outputs {
    display: DisplayHandle,
    owner: LayoutOwner,
    /// What the request that was just applied has named. It overrides a compositor's own layout.
    named: BTreeMap<HeadId, Settings>,
    heads: Vec<Head>,
    lit: BTreeMap<HeadId, LitOutput>,
    /// The heads whose output is there for its first frame, ahead of the commit that lights it.
    early: BTreeSet<HeadId>,
    /// For as long as there are any, the layout that they light in.
    preview: Layout,
    lingering: Vec<(Duration, GlobalId)>,
    element_colors: ElementColors,
}

impl Outputs {
    pub fn new(display: DisplayHandle, owner: LayoutOwner) -> Outputs {
        Outputs {
            display,
            owner,
            named: BTreeMap::new(),
            heads: Vec::new(),
            lit: BTreeMap::new(),
            early: BTreeSet::new(),
            preview: Layout::new(),
            lingering: Vec::new(),
            element_colors: ElementColors::default(),
        }
    }

    pub fn heads(&self) -> &[Head] {
        &self.heads
    }

    pub fn element_colors(&self) -> &ElementColors {
        &self.element_colors
    }

    pub fn output_of(&self, head: HeadId) -> Option<&Output> {
        self.lit.get(&head).map(|lit| &lit.output)
    }

    pub fn lit_outputs(&self) -> Vec<Output> {
        self.lit.values().map(|lit| lit.output.clone()).collect()
    }

    /// Returns `time`, unless an earlier frame of the output was given a later one.
    pub fn advance_frame_time(&mut self, output: &Output, time: Duration) -> Duration {
        let Some(lit) = self.lit.values_mut().find(|lit| lit.output == *output) else {
            return time;
        };
        lit.frame_time = lit.frame_time.max(time);
        lit.frame_time
    }

    pub fn head_of(&self, output: &Output) -> Option<&Head> {
        let (id, _) = self.lit.iter().find(|(_, lit)| lit.output == *output)?;
        self.heads.iter().find(|head| head.id == *id)
    }

    /// When a lingering global is next removed.
    pub fn deadline(&self) -> Option<Duration> {
        self.lingering.first().map(|(time, _)| *time)
    }

    pub fn remove_old_globals<D: 'static>(&mut self, now: Duration) {
        for (_, global) in self.lingering.extract_if(.., |(time, _)| *time <= now) {
            self.display.remove_global::<D>(global);
        }
    }

    /// Whether the compositor sees a head as it will be after a commit that is not yet done.
    #[cfg(feature = "protocols")]
    pub fn is_previewed(&self, head: HeadId) -> bool {
        self.preview.contains_key(&head)
    }

    /// Moves the outputs to make room for those that are about to light.
    pub fn begin_preview(&mut self, layout: &Layout, devices: &Devices) {
        self.preview.clear();
        for plugged in devices.plugged() {
            let id = plugged.head().id;
            if let Some(state) = layout.get(&id)
                && plugged.may_preview(state)
            {
                self.preview.insert(id, *state);
            }
        }
    }

    /// A request has placed the lit outputs anew.
    pub fn request_applied(&mut self, requested: &Requested) {
        self.preview.retain(|head, _| self.early.contains(head));
        if self.owner == LayoutOwner::Compositor {
            for (head, request) in requested {
                self.named.insert(*head, request.named.clone());
            }
        }
    }

    /// Brings the heads, the outputs and their globals in line with the cards, and queues the notices
    /// for the compositor.
    pub fn publish<D>(&mut self, devices: &mut Devices, is_paused: bool, shared: &mut Shared)
    where
        D: GlobalDispatch<WlOutput, WlOutputData> + 'static,
    {
        self.early.clear();
        for plugged in devices.plugged() {
            if plugged.is_announced_early() {
                self.early.insert(plugged.head().id);
            }
        }
        if self.early.is_empty() {
            self.preview.clear();
        }

        let mut heads = layout::arrange_heads(devices, &self.heads, &self.preview, is_paused);
        if self.owner == LayoutOwner::Compositor {
            self.follow_the_compositor(&mut heads, devices);
        }
        let before = std::mem::replace(&mut self.heads, heads);
        self.remove_dark_outputs::<D>(shared);
        let changed = self.update_lit_outputs::<D>(&before, shared);
        if before != self.heads {
            shared.tell(Event::HeadsChanged);
        }
        self.attach_surfaces(devices, &changed, shared.now());
    }

    fn remove_dark_outputs<D: 'static>(&mut self, shared: &mut Shared) {
        self.lit.retain(|id, lit| {
            let head = self.heads.iter().find(|head| head.id == *id);
            if head.and_then(output_state).is_some() {
                return true;
            }
            if let Some(global) = lit.global.take() {
                self.display.disable_global::<D>(global.clone());
                self.lingering.push((shared.now() + GLOBAL_GRACE, global));
            }
            shared.notify(Notice::Removed(lit.output.clone()));
            false
        });
    }

    /// Returns the heads whose picture has to be drawn again.
    fn update_lit_outputs<D>(&mut self, old_heads: &[Head], shared: &mut Shared) -> Vec<HeadId>
    where
        D: GlobalDispatch<WlOutput, WlOutputData> + 'static,
    {
        let mut changed = Vec::new();
        for head in &self.heads {
            let before = old_heads.iter().find(|old| old.id == head.id);
            let is_early = self.early.contains(&head.id);
            if !is_early {
                let lit = self.lit.get(&head.id);
                let was_early = lit.is_some_and(|lit| lit.is_early);
                log_change(before.filter(|_| !was_early), head);
            }
            let Some(state) = output_state(head) else {
                continue;
            };
            let lit = self.lit.entry(head.id).or_insert_with(|| {
                let output = smithay_output::create(head);
                self.element_colors.share_with(&output);
                shared.notify(Notice::Added(output.clone()));
                LitOutput {
                    output,
                    is_early,
                    global: None,
                    frame_time: Duration::ZERO,
                }
            });
            let mut old_state = before.and_then(output_state);
            // What the compositor has set itself is no news to it.
            if self.owner == LayoutOwner::Compositor {
                old_state = old_state.map(|old| owner::placed_as(&lit.output, old));
            }
            if before != Some(head) {
                smithay_output::update(&lit.output, head, state, old_state);
            }
            if old_state.is_some_and(|old| old != state) {
                shared.notify(Notice::Changed(lit.output.clone()));
                changed.push(head.id);
            }
            lit.is_early = is_early;
            if lit.global.is_none() && !is_early && self.owner == LayoutOwner::Backend {
                lit.global = Some(lit.output.create_global::<D>(&self.display));
            }
        }
        changed
    }

    /// Gives each surface the output that it shows, which for a mirror is that of its source.
    fn attach_surfaces(&self, devices: &mut Devices, changed: &[HeadId], now: Duration) {
        for device in devices.values_mut() {
            for (head, surface) in device.working_surfaces_mut() {
                let Some(state) = head.lit else {
                    continue;
                };
                let source = state.mirror.unwrap_or(head.id);
                let screen = state.mirror.map(|_| screen_of(&state));
                let Some(output) = self.output_of(source) else {
                    continue;
                };
                let is_attached = surface.output() == Some(output) && surface.mirror() == screen;
                if !is_attached || changed.contains(&source) {
                    surface.attach(output, screen, now);
                }
            }
        }
    }
}

/// What a head's `wl_output` says, if it has one.
fn output_state(head: &Head) -> Option<HeadState> {
    let mut state = head.lit.filter(|state| state.mirror.is_none())?;
    state.vrr = false;
    state.is_asleep = false;
    Some(state)
}

fn log_change(before: Option<&Head>, head: &Head) {
    let mode = |head: &Head| head.lit.map(|state| state.mode);
    if before.is_some_and(|before| mode(before) == mode(head) && before.reason == head.reason) {
        return;
    }
    let name = &head.name;
    match (mode(head), &head.reason) {
        (Some(mode), None) => tracing::info!("{name} is lit at {mode}"),
        (Some(mode), Some(reason)) => tracing::info!("{name} is lit at only {mode}: {reason}"),
        (None, Some(reason)) => tracing::info!("{name} is dark: {reason}"),
        (None, None) => {}
    }
}
