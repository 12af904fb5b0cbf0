//! A card's part of the report.

use super::Device;
use headway_output_manager::{
    ConnectorId, Explanation, Head, HeadId, Reason,
    internal::{Connector, Role},
    report::{Card, Encoder, Output, Plane, Raw},
};

/// The items whose bits are set in a mask.
fn pick(mask: u32, items: impl IntoIterator<Item = u32>) -> Vec<u32> {
    (0..u32::BITS)
        .zip(items)
        .filter(|(bit, _)| mask >> bit & 1 == 1)
        .map(|(_, item)| item)
        .collect()
}

impl Device {
    pub fn describe_card(&self) -> Card {
        let mut card = Card::default();
        (card.path, card.driver) = (self.path.display().to_string(), self.open.driver.clone());
        card.commits = self.open.card.recent_commits();
        let Some(hardware) = &self.hardware else {
            return card;
        };
        card.crtcs = hardware.topology.crtcs.iter().map(|crtc| crtc.0).collect();
        for known in &hardware.topology.encoders {
            let mut encoder = Encoder::default();
            (encoder.id, encoder.possible_crtcs) =
                (known.id.0, pick(known.possible_crtcs, card.crtcs.clone()));
            let others = hardware.topology.encoders.iter().map(|other| other.id);
            encoder.possible_clones = others
                .filter(|other| hardware.topology.can_clone(known.id, *other))
                .map(|other| other.0)
                .collect();
            card.encoders.push(encoder);
        }
        for known in &hardware.all_planes {
            let mut plane = Plane::default();
            (plane.id, plane.kind) = (known.id, known.kind.name().into());
            plane.possible_crtcs = pick(known.possible_crtcs, card.crtcs.clone());
            plane.crtc = self
                .surfaces
                .values()
                .find_map(|surface| surface.crtc_fed_by(known.id))
                .map(|crtc| crtc.0);
            card.planes.push(plane);
        }
        card
    }

    /// The name under which a connector is reported. `heads` are those of all cards.
    pub fn name_of(&self, connector: &Connector, is_taken: impl Fn(&str) -> bool) -> String {
        self.ports.get(&connector.id).map_or_else(
            || super::scanning::free_name(connector, is_taken),
            |port| port.head.name.clone(),
        )
    }

    /// Every connector but those for writeback, with its name.
    pub fn named_connectors(
        &self,
        taken: &mut std::collections::BTreeSet<String>,
    ) -> Vec<(String, &Connector)> {
        let real = self
            .connectors
            .values()
            .filter(|connector| !connector.kind.is_writeback());
        real.map(|connector| {
            let name = self.name_of(connector, |name| taken.contains(name));
            taken.insert(name.clone());
            (name, connector)
        })
        .collect()
    }

    pub fn describe_output(
        &self,
        name: &str,
        connector: &Connector,
        heads: &[Head],
        is_paused: bool,
    ) -> Output {
        let mut head = self
            .ports
            .get(&connector.id)
            .map(|port| port.head.clone())
            .unwrap_or_else(|| {
                let mut head = Head::new(HeadId(0), name);
                head.refresh(connector);
                head.port = self.port_path(connector);
                head
            });
        // The compositor has its output already, but the card has yet to light it.
        if self
            .ports
            .get(&connector.id)
            .is_some_and(|port| port.announced_early)
        {
            head.lit = None;
            head.reason = Some(Reason::Pending);
        }
        let surface = self
            .surfaces
            .values()
            .find(|surface| surface.connector() == connector.id && !surface.is_retired());
        head.planes_off = match surface {
            Some(surface) => surface.planes_off(),
            None => self
                .plane_trust
                .planes_off(&head.wish.settings, self.plane_switches),
        };
        let mut output = Output::new(&head, heads, is_paused);
        (output.card, output.connector, output.connector_id) = (
            self.path.display().to_string(),
            connector.name(),
            connector.id.0,
        );
        output.raw = Raw::of(connector);
        output.mst_path.clone_from(&connector.path);
        output.link_status = if connector.link_is_bad { "bad" } else { "good" }.into();
        output.possible_encoders = connector.encoders.iter().map(|encoder| encoder.0).collect();

        if let Some(surface) = surface {
            let mut stats = surface.stats();
            stats.renderer = self.renderer.kind.to_string();
            stats.high_priority = self.renderer.has_high_priority();
            output.stats = Some(stats);
        }

        let leased = self
            .leases
            .iter()
            .find_map(|lease| lease.routes.get(&connector.id).copied());
        let route = self
            .outcome
            .pipelines
            .get(&connector.id)
            .map(|pipeline| pipeline.route)
            .filter(|_| !head.reason.as_ref().is_some_and(Reason::is_card_given_up))
            .or(leased);
        (output.encoder, output.crtc) = (
            route.map(|route| route.encoder.0),
            route.map(|route| route.crtc.0),
        );
        if leased.is_some() {
            (output.leased, output.why) = (true, Explanation::of_a_lease(name));
        }
        let tiles = |head: &Head| {
            head.tiling
                .iter()
                .flat_map(|tiling| &tiling.tiles)
                .map(|(id, _)| *id)
                .collect::<Vec<ConnectorId>>()
        };
        output.tiles = tiles(&head)
            .iter()
            .filter_map(|id| Some(self.connectors.get(id)?.name()))
            .collect();
        if let Some(whole) = self
            .ports
            .values()
            .find(|port| port.head.id != head.id && tiles(&port.head).contains(&connector.id))
        {
            (output.tile_of, output.why) = (
                Some(whole.head.name.clone()),
                Explanation::of_a_tile(name, &whole.head.name),
            );
        }
        output
    }

    /// The connector whose port answers for one that is lit.
    pub(super) fn owner_of(&self, connector: ConnectorId) -> Option<ConnectorId> {
        match self.outcome.roles.get(&connector) {
            Some(Role::Clone) => self.ports.get(&connector)?.mode.map(|_| connector),
            Some(Role::Tile { first, .. }) => self.is_working(*first).then_some(*first),
            None => self.is_working(connector).then_some(connector),
        }
    }
}
