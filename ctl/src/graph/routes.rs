//! One card: planes, CRTCs, encoders, bridges and connectors, and the links between them.

use super::{
    PADDING, colour, panel,
    svg::{INK, Label, MUTED, Point, Rect, Svg},
};
use crate::{debugfs::Debugfs, names};
use headway_output_manager::report::{Card, Encoder, Output, Plane, Report};

/// From the top of the panel to its first row.
const HEADER: f64 = 104.0;
const BRIDGE_LINE: f64 = 14.5;
const MAX_MONITOR_LETTERS: usize = 32;

struct Column {
    title: &'static str,
    x: f64,
    width: f64,
    /// Of each box.
    height: f64,
}

const PLANES: Column = Column {
    title: "Planes",
    x: 40.0,
    width: 104.0,
    height: 21.0,
};
const CRTCS: Column = Column {
    title: "CRTCs",
    x: 254.0,
    width: 88.0,
    height: 32.0,
};
const ENCODERS: Column = Column {
    title: "Encoders",
    x: 452.0,
    width: 104.0,
    height: 28.0,
};
const BRIDGES: Column = Column {
    title: "Bridges",
    x: 576.0,
    width: 204.0,
    height: 28.0,
};
const CONNECTORS: Column = Column {
    title: "Connectors",
    x: 850.0,
    width: 230.0,
    height: 54.0,
};

impl Column {
    fn needs(&self, rows: usize) -> f64 {
        rows as f64 * (self.height + 6.0)
    }

    /// Spreads the boxes evenly over the height.
    fn place(&self, contents: Vec<Content>, top: f64, height: f64) -> Vec<Node> {
        let step = height / contents.len().max(1) as f64;
        let node = |(row, content): (usize, Content)| {
            let y = top + step * (row as f64 + 0.5) - self.height / 2.0;
            Node {
                area: Rect {
                    x: self.x,
                    y,
                    width: self.width,
                    height: self.height,
                },
                content,
            }
        };
        contents.into_iter().enumerate().map(node).collect()
    }
}

struct Content {
    id: u32,
    colour: Option<&'static str>,
    lines: Vec<Label>,
}

struct Node {
    area: Rect,
    content: Content,
}

/// Its ends, and its colour if it is in use.
type Link = (Point, Point, Option<&'static str>);

/// Draws the card's panel, and gives its height.
pub fn draw(svg: &mut Svg, report: &Report, card: &Card, top: f64) -> f64 {
    let scene = Scene::new(report, card);
    let chain = card
        .encoders
        .iter()
        .filter_map(|encoder| encoder.bridges.as_ref())
        .map(Vec::len)
        .max();
    let bridges = Column {
        height: BRIDGES
            .height
            .max(chain.unwrap_or(0) as f64 * BRIDGE_LINE + 8.0),
        ..BRIDGES
    };
    let columns = [
        (
            PLANES,
            scene
                .planes
                .iter()
                .map(|plane| scene.plane(plane))
                .collect::<Vec<_>>(),
        ),
        (CRTCS, card.crtcs.iter().map(|&id| scene.crtc(id)).collect()),
        (
            ENCODERS,
            card.encoders
                .iter()
                .map(|encoder| scene.encoder(encoder))
                .collect(),
        ),
        (
            bridges,
            card.encoders
                .iter()
                .map(|encoder| scene.bridges(encoder))
                .collect(),
        ),
        (
            CONNECTORS,
            scene
                .outputs
                .iter()
                .map(|output| scene.connector(output))
                .collect(),
        ),
    ];
    let body = columns
        .iter()
        .map(|(column, contents)| column.needs(contents.len()))
        .fold(0.0, f64::max);
    let height = HEADER + body + PADDING - 3.0;

    let subtitle = format!(
        "Driver: {}. Coloured links are in use; faint ones are possible.",
        card.driver
    );
    panel(svg, top, height, &card.path, &subtitle);
    for (column, _) in &columns {
        let area = Rect {
            x: column.x,
            y: top + 68.0,
            width: column.width,
            height: 18.0,
        };
        svg.caption(area, &[Label::new(column.title, 12.0, MUTED).bold()]);
    }
    let note = match chain {
        _ if card
            .encoders
            .iter()
            .any(|encoder| encoder.bridges.is_none()) =>
        {
            Debugfs::why_unseen()
        }
        Some(1..) => "",
        _ => "none",
    };
    let area = Rect {
        x: BRIDGES.x,
        y: top + 85.0,
        width: BRIDGES.width,
        height: 16.0,
    };
    svg.caption(area, &[Label::new(note, 11.0, MUTED)]);

    let nodes = columns.map(|(column, contents)| column.place(contents, top + HEADER, body));
    draw_links(svg, &scene.links(&nodes));
    for Node { area, content } in nodes
        .iter()
        .flatten()
        .filter(|node| !node.content.lines.is_empty())
    {
        svg.node(*area, content.colour);
        svg.caption(*area, &content.lines);
    }
    height
}

fn draw_links(svg: &mut Svg, stages: &[Vec<Link>]) {
    for links in stages {
        // The more there are, the fainter, so that a full mesh stays a backdrop.
        let opacity = (1.5 / (links.len() as f64).sqrt()).clamp(0.1, 0.4);
        for &(from, to, _) in links.iter().filter(|(.., colour)| colour.is_none()) {
            svg.curve(from, to, MUTED, 1.0, opacity);
        }
        for &(from, to, colour) in links {
            colour
                .into_iter()
                .for_each(|colour| svg.curve(from, to, colour, 2.5, 1.0));
        }
    }
}

/// A card's objects, in the order of their rows.
struct Scene<'a> {
    report: &'a Report,
    card: &'a Card,
    planes: Vec<&'a Plane>,
    outputs: Vec<&'a Output>,
}

impl<'a> Scene<'a> {
    fn new(report: &'a Report, card: &'a Card) -> Scene<'a> {
        let mut planes: Vec<&Plane> = card.planes.iter().collect();
        // Next to their CRTC, fewer links cross.
        planes.sort_by_key(|plane| {
            let home = plane.crtc.or(plane
                .possible_crtcs
                .first()
                .copied()
                .filter(|_| plane.possible_crtcs.len() == 1));
            card.crtcs
                .iter()
                .position(|&crtc| Some(crtc) == home)
                .unwrap_or(usize::MAX)
        });
        let outputs = report
            .outputs
            .iter()
            .filter(|output| output.card == card.path)
            .collect();
        Scene {
            report,
            card,
            planes,
            outputs,
        }
    }

    /// The colour of the first output whose route passes the test.
    fn colour(&self, uses: impl Fn(&Output) -> bool) -> Option<&'static str> {
        self.outputs
            .iter()
            .filter(|output| uses(output))
            .find_map(|output| colour(self.report, output))
    }

    fn plane(&self, plane: &Plane) -> Content {
        let colour = plane.crtc.and_then(|id| self.crtc(id).colour);
        named(&plane.kind, plane.id, colour, 11.0)
    }

    fn crtc(&self, id: u32) -> Content {
        named(
            "CRTC",
            id,
            self.colour(|output| output.crtc == Some(id)),
            12.0,
        )
    }

    fn encoder(&self, encoder: &Encoder) -> Content {
        named(
            "encoder",
            encoder.id,
            self.colour(|output| output.encoder == Some(encoder.id)),
            12.0,
        )
    }

    fn bridges(&self, encoder: &Encoder) -> Content {
        let content = self.encoder(encoder);
        let label = |name: &String| {
            // The module's name follows in brackets, and there is no room for it.
            Label::new(
                name.split(" [").next().unwrap_or(name),
                11.0,
                ink(content.colour),
            )
        };
        Content {
            lines: encoder.bridges.iter().flatten().map(label).collect(),
            ..content
        }
    }

    fn connector(&self, output: &Output) -> Content {
        let (colour, state) = (colour(self.report, output), names::state(output));
        let state = match &output.mode {
            Some(mode) if state == "lit" => mode.name.clone(),
            Some(mode) => format!("{}, {state}", mode.name),
            None => state,
        };
        let name = Label::new(
            &output.name,
            13.0,
            colour.unwrap_or(if names::has_monitor(output) {
                INK
            } else {
                MUTED
            }),
        );
        // Cutting a long name short would lose the model, which says more than the make.
        let monitor = names::monitor(output).map(|name| match &output.model {
            Some(model) if name.chars().count() > MAX_MONITOR_LETTERS => model.clone(),
            _ => name,
        });
        let details = monitor
            .into_iter()
            .chain([state])
            .map(|text| Label::new(text, 11.0, ink(colour)));
        Content {
            id: output.connector_id,
            colour,
            lines: [name.bold()].into_iter().chain(details).collect(),
        }
    }

    /// The links from each column to the next.
    fn links(
        &self,
        [planes, crtcs, encoders, bridges, connectors]: &[Vec<Node>; 5],
    ) -> [Vec<Link>; 4] {
        let mut stages: [Vec<Link>; 4] = Default::default();
        let link = |from: &Node, to: &Node, colour| (from.area.right(), to.area.left(), colour);
        for crtc in crtcs {
            let id = crtc.content.id;
            for (plane, node) in self.planes.iter().zip(planes) {
                let colour = crtc.content.colour.filter(|_| plane.crtc == Some(id));
                stages[0].extend(
                    (colour.is_some() || plane.possible_crtcs.contains(&id))
                        .then(|| link(node, crtc, colour)),
                );
            }
            for (encoder, node) in self.card.encoders.iter().zip(encoders) {
                let colour = self
                    .colour(|output| output.crtc == Some(id) && output.encoder == Some(encoder.id));
                stages[1].extend(
                    (colour.is_some() || encoder.possible_crtcs.contains(&id))
                        .then(|| link(crtc, node, colour)),
                );
            }
        }
        for (encoder, chain) in encoders.iter().zip(bridges) {
            let id = encoder.content.id;
            // It runs under the bridges' box, or through the gap where there is none.
            stages[2].push((
                encoder.area.right(),
                chain.area.right(),
                encoder.content.colour,
            ));
            for (output, node) in self.outputs.iter().zip(connectors) {
                let colour = node.content.colour.filter(|_| output.encoder == Some(id));
                stages[3].extend(
                    (colour.is_some() || output.possible_encoders.contains(&id))
                        .then(|| link(chain, node, colour)),
                );
            }
        }
        stages
    }
}

fn named(kind: &str, id: u32, colour: Option<&'static str>, size: f64) -> Content {
    Content {
        id,
        colour,
        lines: vec![Label::new(format!("{kind} {id}"), size, ink(colour))],
    }
}

fn ink(colour: Option<&str>) -> &'static str {
    if colour.is_some() { INK } else { MUTED }
}
