//! Tells the compositor and its clients what the cards show.

use crate::{
    Backend, BackendHandler,
    base::Event,
    device::{Device, DeviceId, Notice, Port, Shared},
    render::Screen,
};
use headway_output_manager::{self as model, Head, HeadId, HeadState, Reason, internal::arrange};
use smithay::{
    output::{Mode, Output, PhysicalProperties, Scale, Subpixel},
    reexports::wayland_server::{DisplayHandle, backend::GlobalId},
    utils::Transform,
};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

/// A client that binds a global just as it goes would be disconnected, so it lingers, hidden.
const GLOBAL_GRACE: Duration = Duration::from_secs(5);

/// The heads and outputs as they were last published.
#[derive(Debug)]
pub(crate) struct Outputs {
    display: DisplayHandle,
    pub heads: Vec<Head>,
    lit: BTreeMap<HeadId, (Output, Option<GlobalId>)>,
    /// The heads whose output is there for its first frame, and has no global yet.
    early: BTreeSet<HeadId>,
    /// For as long as there are any, the layout that they light in.
    preview: BTreeMap<HeadId, HeadState>,
    lingering: Vec<(Duration, GlobalId)>,
}

impl Outputs {
    pub fn new(display: DisplayHandle) -> Outputs {
        Outputs {
            display,
            heads: Vec::new(),
            lit: BTreeMap::new(),
            early: BTreeSet::new(),
            preview: BTreeMap::new(),
            lingering: Vec::new(),
        }
    }

    pub fn get(&self, head: HeadId) -> Option<&Output> {
        self.lit.get(&head).map(|(output, _)| output)
    }

    pub fn head_of(&self, output: &Output) -> Option<HeadId> {
        self.lit
            .iter()
            .find(|(_, (other, _))| other == output)
            .map(|(head, _)| *head)
    }

    pub fn head(&self, output: &Output) -> Option<&Head> {
        let id = self.head_of(output)?;
        self.heads.iter().find(|head| head.id == id)
    }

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

    fn set_early(&mut self, early: BTreeSet<HeadId>) {
        if early.is_empty() {
            self.preview.clear();
        }
        self.early = early;
    }

    /// A request has placed the outputs anew.
    pub fn end_preview_of_the_lit(&mut self) {
        self.preview.retain(|head, _| self.early.contains(head));
    }

    /// Takes new heads. Returns the outputs whose picture has to be drawn again.
    fn update<D: BackendHandler>(&mut self, heads: Vec<Head>, shared: &mut Shared) -> Vec<HeadId> {
        let old = std::mem::replace(&mut self.heads, heads);
        self.remove_dark_outputs::<D>(shared);

        let mut changed = Vec::new();
        for head in &self.heads {
            let before = old.iter().find(|old| old.id == head.id);
            let is_early = self.early.contains(&head.id);
            if !is_early {
                let was_early = matches!(self.lit.get(&head.id), Some((_, None)));
                log_change(before.filter(|_| !was_early), head);
            }
            let Some(lit) = place_of(head) else {
                continue;
            };
            let (output, global) = self.lit.entry(head.id).or_insert_with(|| {
                let output = new_output(head);
                shared.notices.push_back(Notice::Added(output.clone()));
                (output, None)
            });
            let shown = before.and_then(place_of);
            if before != Some(head) {
                configure(output, head, lit, shown);
            }
            if shown.is_some_and(|shown| shown != lit) {
                shared.notices.push_back(Notice::Changed(output.clone()));
                changed.push(head.id);
            }
            if global.is_none() && !is_early {
                *global = Some(output.create_global::<D>(&self.display));
            }
        }
        if old != self.heads {
            shared.tell(Event::HeadsChanged);
        }
        changed
    }

    fn remove_dark_outputs<D: BackendHandler>(&mut self, shared: &mut Shared) {
        self.lit.retain(|id, (output, global)| {
            if self
                .heads
                .iter()
                .any(|head| head.id == *id && place_of(head).is_some())
            {
                return true;
            }
            if let Some(global) = global.take() {
                self.display.disable_global::<D>(global.clone());
                self.lingering.push((shared.now + GLOBAL_GRACE, global));
            }
            shared.notices.push_back(Notice::Removed(output.clone()));
            false
        });
    }
}

impl<D: BackendHandler> Backend<D> {
    /// Whether there is something to publish. A request is published whole, when it ends.
    pub(crate) fn has_news(&self) -> bool {
        self.shared.heads_changed
            && !self
                .transaction
                .as_ref()
                .is_some_and(|transaction| transaction.is_committing)
    }

    pub(crate) fn publish(&mut self) {
        if self.has_news() {
            self.shared.heads_changed = false;
            self.publish_heads();
        }
    }

    fn publish_heads(&mut self) {
        let ports = self
            .devices
            .values()
            .flat_map(|device| device.ports.values());
        let early = ports
            .filter(|port| port.announced_early)
            .map(|port| port.head.id);
        self.outputs.set_early(early.collect());
        let heads = self.arrange_heads();
        let changed = self.outputs.update::<D>(heads, &mut self.shared);
        for device in self.devices.values_mut() {
            attach_surfaces(device, &self.outputs, &changed, self.shared.now);
        }
        #[cfg(feature = "protocols")]
        self.announce();
    }

    /// What each head will show once the commits in hand are done.
    pub(crate) fn planned_layout(&self) -> BTreeMap<HeadId, HeadState> {
        let asked = self
            .transaction
            .as_ref()
            .map(|transaction| &transaction.asked);
        let mut lit = Vec::new();
        for device in self.devices.values() {
            for (connector, port) in &device.ports {
                let wish = match asked.and_then(|asked| asked.get(&port.head.id)) {
                    Some((_, wish)) => wish,
                    None => &port.head.wish,
                };
                if let Some(mode) = device.planned_mode(*connector) {
                    lit.push((&port.head, mode, wish));
                }
            }
        }
        lit.sort_by_key(|(head, ..)| head.id);
        lit.iter()
            .map(|(head, ..)| head.id)
            .zip(arrange(&lit))
            .collect()
    }

    /// Gives the compositor the outputs that a card is about to light, and moves the others to make room.
    pub(crate) fn announce_early(&mut self, id: DeviceId, layout: &BTreeMap<HeadId, HeadState>) {
        let Some(device) = self.devices.get_mut(&id) else {
            return;
        };
        if !device.mark_newcomers(layout) {
            return;
        }
        self.outputs.preview.clear();
        for port in self
            .devices
            .values()
            .flat_map(|device| device.ports.values())
        {
            // An output that changes its mode or goes dark does so once the card has.
            if let Some(lit) = layout.get(&port.head.id)
                && (port.announced_early || port.mode == Some(lit.mode))
            {
                self.outputs.preview.insert(port.head.id, *lit);
            }
        }
        self.publish_heads();
    }

    fn arrange_heads(&mut self) -> Vec<Head> {
        // Outputs move once, when the modes of a new layout are set.
        let is_in_flux = !self.is_paused && self.devices.values().any(Device::is_in_flux);
        // A new monitor is announced once, in its final state, so that no daemon reacts to half of it.
        let is_known = |port: &&mut Port| {
            port.head.reason != Some(Reason::Pending)
                || self
                    .outputs
                    .heads
                    .iter()
                    .any(|head| head.id == port.head.id)
        };
        let mut ports: Vec<&mut Port> = self
            .devices
            .values_mut()
            .flat_map(|device| device.ports.values_mut())
            .filter(is_known)
            .collect();
        ports.sort_by_key(|port| port.head.id);
        for port in ports
            .iter_mut()
            .filter(|port| !is_in_flux || port.head.lit.is_none())
        {
            port.placed.clone_from(&port.head.wish);
        }
        let lit: Vec<_> = ports
            .iter()
            .filter_map(|port| Some((&port.head, port.mode?, &port.placed)))
            .collect();
        let mut layout = arrange(&lit).into_iter();
        let place = |port: &mut Port| {
            port.head.lit = port.mode.and_then(|_| layout.next());
            if let Some(lit) = self.outputs.preview.get(&port.head.id)
                && (port.announced_early || port.mode == Some(lit.mode))
            {
                port.head.lit = Some(*lit);
            }
            if let Some(lit) = &mut port.head.lit {
                (lit.vrr, lit.is_asleep) = (port.tuning.vrr, port.tuning.is_asleep);
            }
            port.head.clone()
        };
        ports.into_iter().map(place).collect()
    }
}

/// What a head's `wl_output` says, if it has one.
fn place_of(head: &Head) -> Option<HeadState> {
    let mut lit = head.lit.filter(|lit| lit.mirror.is_none())?;
    (lit.vrr, lit.is_asleep) = (false, false);
    Some(lit)
}

/// Gives each surface the output that it shows.
fn attach_surfaces(device: &mut Device, outputs: &Outputs, changed: &[HeadId], now: Duration) {
    for surface in device
        .surfaces
        .values_mut()
        .filter(|surface| !surface.is_retired())
    {
        let Some((head, lit)) = device
            .ports
            .get(&surface.connector())
            .and_then(|port| Some((port.head.id, port.head.lit?)))
        else {
            continue;
        };
        let source = lit.mirror.unwrap_or(head);
        let screen = lit.mirror.map(|_| screen_of(&lit));
        if let Some(output) = outputs.get(source)
            && (surface.output() != Some(output)
                || surface.mirror() != screen
                || changed.contains(&source))
        {
            surface.attach(output, screen, now);
        }
    }
}

pub(crate) fn screen_of(lit: &HeadState) -> Screen {
    Screen {
        size: to_mode(&lit.mode).size,
        transform: to_transform(lit.transform),
    }
}

fn log_change(before: Option<&Head>, head: &Head) {
    let mode = |head: &Head| head.lit.map(|lit| lit.mode);
    if before.is_some_and(|before| mode(before) == mode(head) && before.reason == head.reason) {
        return;
    }
    match (head.lit, &head.reason) {
        (Some(lit), None) => tracing::info!("{} is lit at {}", head.name, lit.mode),
        (Some(lit), Some(reason)) => {
            tracing::info!("{} is lit at only {}: {reason}", head.name, lit.mode)
        }
        (None, Some(reason)) => tracing::info!("{} is dark: {reason}", head.name),
        (None, None) => {}
    }
}

fn new_output(head: &Head) -> Output {
    let (width, height) = head.physical_size.unwrap_or_default();
    let subpixel = match head.subpixel {
        model::Subpixel::Unknown => Subpixel::Unknown,
        model::Subpixel::HorizontalRgb => Subpixel::HorizontalRgb,
        model::Subpixel::HorizontalBgr => Subpixel::HorizontalBgr,
        model::Subpixel::VerticalRgb => Subpixel::VerticalRgb,
        model::Subpixel::VerticalBgr => Subpixel::VerticalBgr,
        model::Subpixel::None => Subpixel::None,
    };
    let size = (width as i32, height as i32).into();
    Output::new(
        head.name.clone(),
        PhysicalProperties {
            size,
            subpixel,
            make: head.make().into(),
            model: head.model().into(),
        },
    )
}

fn to_mode(mode: &model::Mode) -> Mode {
    Mode {
        size: (i32::from(mode.size().0), i32::from(mode.size().1)).into(),
        refresh: mode.refresh_mhz() as i32,
    }
}

fn to_transform(transform: model::Transform) -> Transform {
    match transform {
        model::Transform::Normal => Transform::Normal,
        model::Transform::Rotate90 => Transform::_90,
        model::Transform::Rotate180 => Transform::_180,
        model::Transform::Rotate270 => Transform::_270,
        model::Transform::Flipped => Transform::Flipped,
        model::Transform::Flipped90 => Transform::Flipped90,
        model::Transform::Flipped180 => Transform::Flipped180,
        model::Transform::Flipped270 => Transform::Flipped270,
    }
}

fn configure(output: &Output, head: &Head, lit: HeadState, shown: Option<HeadState>) {
    let modes: Vec<Mode> = head.modes.iter().chain([&lit.mode]).map(to_mode).collect();
    modes.iter().for_each(|mode| output.add_mode(*mode));
    head.preferred
        .iter()
        .for_each(|mode| output.set_preferred(to_mode(mode)));
    if shown != Some(lit) {
        let (scale, position) = (
            Scale::Fractional(lit.scale.factor()),
            (lit.position.x, lit.position.y).into(),
        );
        output.change_current_state(
            Some(to_mode(&lit.mode)),
            Some(to_transform(lit.transform)),
            Some(scale),
            Some(position),
        );
    }
    output
        .modes()
        .into_iter()
        .filter(|mode| !modes.contains(mode))
        .for_each(|mode| output.delete_mode(mode));
}
