//! Which output uses each of a card's KMS objects, and the text and colour of the object's box.

use super::{
    colour,
    svg::{INK, Label, MUTED},
};
use crate::names;
use headway_output_manager::report::{Card, Encoder, Output, Plane, Report};

const MAX_MONITOR_LETTERS: usize = 32;

/// What the box of one object shows.
pub struct Content {
    /// The KMS object's ID. A chain of bridges has that of its encoder.
    pub id: u32,
    /// The colour of the output that uses the object.
    pub colour: Option<&'static str>,
    pub lines: Vec<Label>,
}

/// A card's objects, in the order of their rows.
pub struct Routes<'a> {
    report: &'a Report,
    card: &'a Card,
    planes: Vec<&'a Plane>,
    outputs: Vec<&'a Output>,
}

impl<'a> Routes<'a> {
    pub fn new(report: &'a Report, card: &'a Card) -> Routes<'a> {
        let mut planes: Vec<&Plane> = card.planes.iter().collect();
        // Fewer links cross if each plane is next to its CRTC.
        planes.sort_by_key(|plane| crtc_index(card, plane).unwrap_or(usize::MAX));
        let outputs = report
            .outputs
            .iter()
            .filter(|output| output.card == card.path)
            .collect();
        Routes {
            report,
            card,
            planes,
            outputs,
        }
    }

    pub fn planes(&self) -> &[&'a Plane] {
        &self.planes
    }

    pub fn outputs(&self) -> &[&'a Output] {
        &self.outputs
    }

    /// The colour of the first output that is in use and matches.
    pub fn colour(&self, matches: impl Fn(&Output) -> bool) -> Option<&'static str> {
        self.outputs
            .iter()
            .filter(|output| matches(output))
            .find_map(|output| colour(self.report, output))
    }

    fn crtc_colour(&self, id: u32) -> Option<&'static str> {
        self.colour(|output| output.crtc == Some(id))
    }

    fn encoder_colour(&self, encoder: &Encoder) -> Option<&'static str> {
        self.colour(|output| output.encoder == Some(encoder.id))
    }

    pub fn plane_boxes(&self) -> Vec<Content> {
        let mut boxes = Vec::new();
        for plane in &self.planes {
            let colour = plane.crtc.and_then(|id| self.crtc_colour(id));
            boxes.push(object_box(&plane.kind, plane.id, colour, 11.0));
        }
        boxes
    }

    pub fn crtc_boxes(&self) -> Vec<Content> {
        let mut boxes = Vec::new();
        for &id in &self.card.crtcs {
            boxes.push(object_box("CRTC", id, self.crtc_colour(id), 12.0));
        }
        boxes
    }

    pub fn encoder_boxes(&self) -> Vec<Content> {
        let mut boxes = Vec::new();
        for encoder in &self.card.encoders {
            let colour = self.encoder_colour(encoder);
            boxes.push(object_box("encoder", encoder.id, colour, 12.0));
        }
        boxes
    }

    /// One box for each encoder, with a line for each of its bridges.
    pub fn bridge_boxes(&self) -> Vec<Content> {
        let mut boxes = Vec::new();
        for encoder in &self.card.encoders {
            let colour = self.encoder_colour(encoder);
            let mut lines = Vec::new();
            for bridge in encoder.bridges.as_deref().unwrap_or_default() {
                // The module's name follows in brackets, and there is no room for it.
                let name = bridge.split(" [").next().unwrap_or(bridge);
                lines.push(Label::new(name, 11.0, ink(colour)));
            }
            boxes.push(Content {
                id: encoder.id,
                colour,
                lines,
            });
        }
        boxes
    }

    pub fn connector_boxes(&self) -> Vec<Content> {
        self.outputs
            .iter()
            .map(|output| connector_box(output, colour(self.report, output)))
            .collect()
    }
}

/// The index of the CRTC that a plane is on, or of the only one that it can be on.
fn crtc_index(card: &Card, plane: &Plane) -> Option<usize> {
    let id = match (plane.crtc, plane.possible_crtcs.as_slice()) {
        (Some(id), _) | (None, &[id]) => id,
        _ => return None,
    };
    card.crtcs.iter().position(|&crtc| crtc == id)
}

fn object_box(kind: &str, id: u32, colour: Option<&'static str>, size: f64) -> Content {
    Content {
        id,
        colour,
        lines: vec![Label::new(format!("{kind} {id}"), size, ink(colour))],
    }
}

fn connector_box(output: &Output, colour: Option<&'static str>) -> Content {
    let idle_ink = if names::has_monitor(output) {
        INK
    } else {
        MUTED
    };
    let mut lines = vec![Label::new(&output.name, 13.0, colour.unwrap_or(idle_ink)).bold()];
    if let Some(monitor) = short_monitor_name(output) {
        lines.push(Label::new(monitor, 11.0, ink(colour)));
    }
    let state = names::state(output);
    let state = match &output.mode {
        Some(mode) if state == "lit" => mode.name.clone(),
        Some(mode) => format!("{}, {state}", mode.name),
        None => state,
    };
    lines.push(Label::new(state, 11.0, ink(colour)));
    Content {
        id: output.connector_id,
        colour,
        lines,
    }
}

/// Drops the make from a long name. Cutting the end would lose the model, which says more.
fn short_monitor_name(output: &Output) -> Option<String> {
    let name = names::monitor(output)?;
    match &output.model {
        Some(model) if name.chars().count() > MAX_MONITOR_LETTERS => Some(model.clone()),
        _ => Some(name),
    }
}

fn ink(colour: Option<&str>) -> &'static str {
    if colour.is_some() { INK } else { MUTED }
}
