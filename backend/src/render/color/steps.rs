//! Orders the drawing and the conversions of a picture whose elements differ in colour space.
//!
//! sRGB elements are blended with each other before they are converted, so a desktop looks as it does
//! on an sRGB monitor. Any other element is converted alone. It is blended in the picture's colours,
//! as it would be on a plane. Both hold for each pixel, whatever else is damaged.

use super::{Area, Depth};

/// How a layer gets into the picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    /// As it is.
    Direct,
    /// With its sRGB neighbours.
    Shared,
    /// Through a conversion of its own.
    Alone(Depth),
}

/// Layers are numbered from the back.
#[derive(Debug, PartialEq)]
pub(super) enum Step {
    /// Draws layers into a scratch buffer or the picture, after making the areas transparent.
    Draw {
        into: Option<Depth>,
        clear: Vec<Area>,
        layers: Vec<usize>,
    },
    /// Converts one layer, or else the shared ones.
    Convert {
        layer: Option<usize>,
        depth: Depth,
        opaque: Vec<Area>,
        translucent: Vec<Area>,
    },
}

#[derive(Debug, Default)]
pub(super) struct Steps {
    steps: Vec<Step>,
    /// Where the scratch buffer holds shared layers that are yet to be converted.
    waiting: Vec<Area>,
    /// Where the picture has been drawn.
    filled: Vec<Area>,
}

impl Steps {
    /// Adds a layer that lies in front of the earlier ones. Its areas do not overlap.
    pub fn add(&mut self, layer: usize, way: Way, areas: &[Area]) {
        if way == Way::Shared {
            let fresh = subtract(areas, &self.waiting);
            self.waiting.extend(&fresh);
            self.draw(Some(Depth::Eight), fresh, layer);
            return;
        }
        let behind = intersect(&self.waiting, areas);
        self.waiting = subtract(&self.waiting, areas);
        self.convert(None, Depth::Eight, &behind);
        if let Way::Alone(depth) = way {
            self.draw(Some(depth), areas.to_vec(), layer);
            self.convert(Some(layer), depth, areas);
        } else {
            self.draw(None, Vec::new(), layer);
            self.filled.extend(subtract(areas, &self.filled));
        }
    }

    pub fn finish(mut self) -> Vec<Step> {
        let rest = std::mem::take(&mut self.waiting);
        self.convert(None, Depth::Eight, &rest);
        self.steps
    }

    fn draw(&mut self, canvas: Option<Depth>, fresh: Vec<Area>, layer: usize) {
        // No earlier layer of the same step has drawn in the fresh areas.
        if let Some(Step::Draw {
            into,
            clear,
            layers,
        }) = self.steps.last_mut()
            && *into == canvas
        {
            clear.extend(fresh);
            layers.push(layer);
            return;
        }
        self.steps.push(Step::Draw {
            into: canvas,
            clear: fresh,
            layers: vec![layer],
        });
    }

    fn convert(&mut self, layer: Option<usize>, depth: Depth, areas: &[Area]) {
        if areas.is_empty() {
            return;
        }
        let opaque = subtract(areas, &self.filled);
        let translucent = intersect(areas, &self.filled);
        self.filled.extend(&opaque);
        self.steps.push(Step::Convert {
            layer,
            depth,
            opaque,
            translucent,
        });
    }
}

fn subtract(areas: &[Area], others: &[Area]) -> Vec<Area> {
    Area::subtract_rects_many(areas.iter().copied(), others.iter().copied())
}

fn intersect(areas: &[Area], others: &[Area]) -> Vec<Area> {
    let mut shared = Vec::new();
    for area in areas {
        shared.extend(others.iter().filter_map(|other| area.intersection(*other)));
    }
    shared
}

#[cfg(test)]
mod tests {
    use super::*;

    const WIDTH: usize = 8;

    fn columns(areas: &[Area]) -> Vec<usize> {
        let spans = areas
            .iter()
            .map(|area| area.loc.x..area.loc.x + area.size.w);
        spans.flatten().map(|column| column as usize).collect()
    }

    /// For each pixel of a row, the layers that reach it. Brackets are conversions.
    fn picture(layers: &[(Way, i32, i32)]) -> Vec<String> {
        let span = |layer: usize| {
            let (_, left, right) = layers[layer];
            [Area::new((left, 0).into(), (right - left, 1).into())]
        };
        let mut steps = Steps::default();
        for (layer, (way, ..)) in layers.iter().enumerate() {
            steps.add(layer, *way, &span(layer));
        }
        let mut picture = vec![String::new(); WIDTH];
        let mut scratch = vec![String::from("stale"); WIDTH];
        for step in steps.finish() {
            match step {
                Step::Draw {
                    into,
                    clear,
                    layers,
                } => {
                    let canvas = if into.is_some() {
                        &mut scratch
                    } else {
                        &mut picture
                    };
                    for column in columns(&clear) {
                        canvas[column].clear();
                    }
                    for layer in layers {
                        for column in columns(&span(layer)) {
                            canvas[column] += &layer.to_string();
                        }
                    }
                }
                Step::Convert {
                    opaque,
                    translucent,
                    ..
                } => {
                    for column in columns(&opaque) {
                        picture[column] = format!("[{}]", scratch[column]);
                    }
                    for column in columns(&translucent) {
                        picture[column] += &format!("[{}]", scratch[column]);
                    }
                }
            }
        }
        picture
    }

    #[test]
    fn srgb_layers_are_converted_together_wherever_no_other_lies_between_them() {
        let layers = [
            (Way::Shared, 0, 8),
            (Way::Alone(Depth::Eight), 1, 4),
            (Way::Direct, 3, 6),
            (Way::Shared, 2, 7),
            (Way::Shared, 5, 8),
        ];
        assert_eq!(
            picture(&layers),
            [
                "[0]",
                "[0][1]",
                "[0][1][3]",
                "[0][1]2[3]",
                "[0]2[3]",
                "[0]2[34]",
                "[034]",
                "[04]"
            ]
        );
    }
}
