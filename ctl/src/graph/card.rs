//! One card's panel: a column each for planes, CRTCs, encoders, bridges and connectors, and the
//! links between them.

use super::{
    PADDING, panel,
    routes::{Content, Routes},
    svg::{Label, MUTED, Point, Rect, Svg},
};
use crate::debugfs::Debugfs;
use headway_output_manager::report::{Card, Report};

/// From the top of the panel to its first row.
const HEADER: f64 = 104.0;
const BRIDGE_LINE: f64 = 14.5;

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
    fn height_for(&self, rows: usize) -> f64 {
        rows as f64 * (self.height + 6.0)
    }

    /// Spreads the boxes evenly over the height.
    fn place(&self, contents: Vec<Content>, top: f64, height: f64) -> Vec<Node> {
        let step = height / contents.len().max(1) as f64;
        let mut nodes = Vec::new();
        for (row, content) in contents.into_iter().enumerate() {
            let area = Rect {
                x: self.x,
                y: top + step * (row as f64 + 0.5) - self.height / 2.0,
                width: self.width,
                height: self.height,
            };
            nodes.push(Node { area, content });
        }
        nodes
    }

    fn draw_heading(&self, svg: &mut Svg, y: f64, height: f64, label: Label) {
        let area = Rect {
            x: self.x,
            y,
            width: self.width,
            height,
        };
        svg.caption(area, &[label]);
    }
}

/// A box that has its place in the panel.
struct Node {
    area: Rect,
    content: Content,
}

struct Link {
    from: Point,
    to: Point,
    /// `None` if the link is possible, but not in use.
    colour: Option<&'static str>,
}

impl Link {
    fn between(from: &Node, to: &Node, colour: Option<&'static str>) -> Link {
        Link {
            from: from.area.right(),
            to: to.area.left(),
            colour,
        }
    }
}

/// Draws the card's panel, and gives its height.
pub fn draw(svg: &mut Svg, report: &Report, card: &Card, top: f64) -> f64 {
    let routes = Routes::new(report, card);
    let chain_height = longest_bridge_chain(card) as f64 * BRIDGE_LINE + 8.0;
    let bridge_column = Column {
        height: BRIDGES.height.max(chain_height),
        ..BRIDGES
    };
    let columns = [
        (PLANES, routes.plane_boxes()),
        (CRTCS, routes.crtc_boxes()),
        (ENCODERS, routes.encoder_boxes()),
        (bridge_column, routes.bridge_boxes()),
        (CONNECTORS, routes.connector_boxes()),
    ];
    let body = columns
        .iter()
        .map(|(column, contents)| column.height_for(contents.len()))
        .fold(0.0, f64::max);
    let height = HEADER + body + PADDING - 3.0;

    let subtitle = format!(
        "Driver: {}. Coloured links are in use; faint ones are possible.",
        card.driver
    );
    panel(svg, top, height, &card.path, &subtitle);
    for (column, _) in &columns {
        let title = Label::new(column.title, 12.0, MUTED).bold();
        column.draw_heading(svg, top + 68.0, 18.0, title);
    }
    let note = Label::new(bridges_note(card), 11.0, MUTED);
    BRIDGES.draw_heading(svg, top + 85.0, 16.0, note);

    let nodes = columns.map(|(column, contents)| column.place(contents, top + HEADER, body));
    let [planes, crtcs, encoders, bridges, connectors] = &nodes;
    draw_links(svg, &plane_links(&routes, planes, crtcs));
    draw_links(svg, &encoder_links(&routes, card, crtcs, encoders));
    draw_links(svg, &bridge_links(encoders, bridges));
    draw_links(svg, &connector_links(&routes, bridges, connectors));
    for node in nodes.iter().flatten() {
        if !node.content.lines.is_empty() {
            svg.node(node.area, node.content.colour);
            svg.caption(node.area, &node.content.lines);
        }
    }
    height
}

fn longest_bridge_chain(card: &Card) -> usize {
    let chains = card
        .encoders
        .iter()
        .filter_map(|encoder| encoder.bridges.as_ref());
    chains.map(Vec::len).max().unwrap_or(0)
}

/// The text below the heading of the bridges' column.
fn bridges_note(card: &Card) -> &'static str {
    if card
        .encoders
        .iter()
        .any(|encoder| encoder.bridges.is_none())
    {
        Debugfs::why_unreadable()
    } else if longest_bridge_chain(card) == 0 {
        "none"
    } else {
        ""
    }
}

fn plane_links(routes: &Routes, planes: &[Node], crtcs: &[Node]) -> Vec<Link> {
    let mut links = Vec::new();
    for crtc in crtcs {
        let id = crtc.content.id;
        for (plane, node) in routes.planes().iter().zip(planes) {
            let colour = crtc.content.colour.filter(|_| plane.crtc == Some(id));
            if colour.is_some() || plane.possible_crtcs.contains(&id) {
                links.push(Link::between(node, crtc, colour));
            }
        }
    }
    links
}

fn encoder_links(routes: &Routes, card: &Card, crtcs: &[Node], encoders: &[Node]) -> Vec<Link> {
    let mut links = Vec::new();
    for crtc in crtcs {
        let id = crtc.content.id;
        for (encoder, node) in card.encoders.iter().zip(encoders) {
            let colour = routes
                .colour(|output| output.crtc == Some(id) && output.encoder == Some(encoder.id));
            if colour.is_some() || encoder.possible_crtcs.contains(&id) {
                links.push(Link::between(crtc, node, colour));
            }
        }
    }
    links
}

/// Each runs under the bridges' box, or across the gap where the encoder has no bridge.
fn bridge_links(encoders: &[Node], bridges: &[Node]) -> Vec<Link> {
    let mut links = Vec::new();
    for (encoder, chain) in encoders.iter().zip(bridges) {
        links.push(Link {
            from: encoder.area.right(),
            to: chain.area.right(),
            colour: encoder.content.colour,
        });
    }
    links
}

fn connector_links(routes: &Routes, bridges: &[Node], connectors: &[Node]) -> Vec<Link> {
    let mut links = Vec::new();
    for chain in bridges {
        let encoder = chain.content.id;
        for (output, node) in routes.outputs().iter().zip(connectors) {
            let colour = node
                .content
                .colour
                .filter(|_| output.encoder == Some(encoder));
            if colour.is_some() || output.possible_encoders.contains(&encoder) {
                links.push(Link::between(chain, node, colour));
            }
        }
    }
    links
}

/// Draws the links between two columns, with those in use on top.
fn draw_links(svg: &mut Svg, links: &[Link]) {
    // The more there are, the fainter, so that a full mesh stays in the background.
    let opacity = (1.5 / (links.len() as f64).sqrt()).clamp(0.1, 0.4);
    for link in links {
        if link.colour.is_none() {
            svg.curve(link.from, link.to, MUTED, 1.0, opacity);
        }
    }
    for link in links {
        if let Some(colour) = link.colour {
            svg.curve(link.from, link.to, colour, 2.5, 1.0);
        }
    }
}
