//! Tells the compositor and its clients what the cards show.

use crate::{
    Backend, BackendHandler, Event,
    device::{Notice, Port, Shared},
};
use headway_output_manager::{self as model, Head, HeadId, Lit, Reason, arrange};
use smithay::{
    output::{Mode, Output, PhysicalProperties, Scale, Subpixel},
    reexports::wayland_server::{DisplayHandle, backend::GlobalId},
    utils::Transform,
};
use std::{collections::BTreeMap, time::Duration};

/// A client that binds a global just as it goes would be disconnected, so it lingers, hidden.
const GLOBAL_GRACE: Duration = Duration::from_secs(5);

/// The heads and outputs as they were last published.
#[derive(Debug)]
pub(crate) struct Outputs {
    display: DisplayHandle,
    pub heads: Vec<Head>,
    lit: BTreeMap<HeadId, (Output, GlobalId)>,
    lingering: Vec<(Duration, GlobalId)>,
}

impl Outputs {
    pub fn new(display: DisplayHandle) -> Outputs {
        Outputs { display, heads: Vec::new(), lit: BTreeMap::new(), lingering: Vec::new() }
    }

    pub fn get(&self, head: HeadId) -> Option<&Output> {
        self.lit.get(&head).map(|(output, _)| output)
    }

    pub fn head_of(&self, output: &Output) -> Option<HeadId> {
        self.lit.iter().find(|(_, (other, _))| other == output).map(|(head, _)| *head)
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.lingering.first().map(|(time, _)| *time)
    }

    pub fn remove_old_globals<D: 'static>(&mut self, now: Duration) {
        for (_, global) in self.lingering.extract_if(.., |(time, _)| *time <= now) {
            self.display.remove_global::<D>(global);
        }
    }

    /// Returns the heads whose picture has to be drawn again.
    fn update<D: BackendHandler>(&mut self, heads: Vec<Head>, shared: &mut Shared) -> Vec<HeadId> {
        let old = std::mem::replace(&mut self.heads, heads);
        self.lit.retain(|id, (output, global)| {
            let stays = self.heads.iter().any(|head| head.id == *id && head.lit.is_some());
            if !stays {
                self.display.disable_global::<D>(global.clone());
                self.lingering.push((shared.now + GLOBAL_GRACE, global.clone()));
                shared.notices.push_back(Notice::Removed(output.clone()));
            }
            stays
        });

        let mut changed = Vec::new();
        for head in &self.heads {
            let before = old.iter().find(|old| old.id == head.id);
            if before.is_none_or(|before| {
                (before.lit.map(|lit| lit.mode), &before.reason)
                    != (head.lit.map(|lit| lit.mode), &head.reason)
            }) {
                log(head);
            }
            let Some(lit) = head.lit.filter(|_| before != Some(head)) else { continue };
            match self.lit.get(&head.id) {
                Some((output, _)) => {
                    let shown = before.and_then(|before| before.lit);
                    configure(output, head, lit, shown);
                    if shown != Some(lit) {
                        shared.notices.push_back(Notice::Changed(output.clone()));
                        changed.push(head.id);
                    }
                }
                None => {
                    let output = new_output(head);
                    configure(&output, head, lit, None);
                    shared.notices.push_back(Notice::Added(output.clone()));
                    self.lit.insert(head.id, (output.clone(), output.create_global::<D>(&self.display)));
                }
            }
        }
        if old != self.heads {
            shared.tell(Event::HeadsChanged);
        }
        changed
    }
}

impl<D: BackendHandler> Backend<D> {
    /// Whether there is something to publish. A request is published whole, when it ends.
    pub(crate) fn has_news(&self) -> bool {
        self.shared.heads_changed
            && !self.transaction.as_ref().is_some_and(|transaction| transaction.is_committing)
    }

    pub(crate) fn publish(&mut self) {
        if !self.has_news() {
            return;
        }
        self.shared.heads_changed = false;
        // A new monitor is announced once, in its final state, so that no daemon reacts to half of it.
        let is_known = |port: &&Port| {
            port.head.reason != Some(Reason::Pending)
                || self.outputs.heads.iter().any(|head| head.id == port.head.id)
        };
        let mut ports: Vec<&Port> =
            self.devices.values().flat_map(|device| device.ports.values()).filter(is_known).collect();
        ports.sort_by_key(|port| port.wish.turn);
        let lit: Vec<_> = ports.iter().filter_map(|port| Some((port.mode?, port.wish))).collect();
        let mut layout = arrange(&lit).into_iter();
        let place = |port: &&Port| {
            let mut head = port.head.clone();
            head.lit = port.mode.and_then(|_| layout.next());
            head
        };
        let mut heads: Vec<Head> = ports.iter().map(place).collect();
        heads.sort_by_key(|head| head.id);

        let changed = self.outputs.update::<D>(heads, &mut self.shared);
        for device in self.devices.values_mut() {
            for (connector, head) in
                device.ports.iter().map(|(id, port)| (*id, port.head.id)).collect::<Vec<_>>()
            {
                if let Some((surface, output)) = device.surface_of(connector).zip(self.outputs.get(head))
                    && (surface.output().is_none() || changed.contains(&head))
                {
                    surface.attach(output);
                }
            }
        }
        #[cfg(feature = "protocols")]
        self.protocols.output_management.update::<D>(&self.outputs.heads);
    }
}

fn log(head: &Head) {
    match (head.lit, &head.reason) {
        (Some(lit), None) => tracing::info!("{} is lit at {}", head.name, lit.mode),
        (Some(lit), Some(reason)) => tracing::info!("{} is lit at only {}: {reason}", head.name, lit.mode),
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
        PhysicalProperties { size, subpixel, make: head.make().into(), model: head.model().into() },
    )
}

fn configure(output: &Output, head: &Head, lit: Lit, shown: Option<Lit>) {
    let convert = |mode: &model::Mode| Mode {
        size: (i32::from(mode.size().0), i32::from(mode.size().1)).into(),
        refresh: mode.refresh_mhz() as i32,
    };
    let modes: Vec<Mode> = head.modes.iter().chain([&lit.mode]).map(convert).collect();
    modes.iter().for_each(|mode| output.add_mode(*mode));
    head.preferred.iter().for_each(|mode| output.set_preferred(convert(mode)));
    if shown != Some(lit) {
        let transform = match lit.transform {
            model::Transform::Normal => Transform::Normal,
            model::Transform::Rotate90 => Transform::_90,
            model::Transform::Rotate180 => Transform::_180,
            model::Transform::Rotate270 => Transform::_270,
            model::Transform::Flipped => Transform::Flipped,
            model::Transform::Flipped90 => Transform::Flipped90,
            model::Transform::Flipped180 => Transform::Flipped180,
            model::Transform::Flipped270 => Transform::Flipped270,
        };
        let (scale, position) =
            (Scale::Fractional(lit.scale.factor()), (lit.position.x, lit.position.y).into());
        output.change_current_state(Some(convert(&lit.mode)), Some(transform), Some(scale), Some(position));
    }
    output.modes().into_iter().filter(|mode| !modes.contains(mode)).for_each(|mode| output.delete_mode(mode));
}
