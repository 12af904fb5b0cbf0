//! Draws a picture in which something is converted.

use super::{
    Area, ConvertingRenderer, Depth, Pass, Scratch,
    steps::{Step, Steps, Way},
};
use crate::render::{
    DrawError, EffectCaches, View,
    compose::{Drawing, Layer},
};
use headway_output_manager::internal::Conversion;
use smithay::backend::renderer::{Color32F, DebugFlags, element::RenderElement, sync::SyncPoint};

/// The number of the background among the layers. The elements follow it.
const BACKGROUND: usize = 0;

/// Each conversion has tables that take a millisecond or more to make. The renderers keep more than
/// this many, so no client can have them made anew for every frame.
const MAX_CONVERSIONS: usize = 12;

impl View {
    /// `layers` run back to front. Returns `None`, and draws nothing, if none needs converting.
    pub(in crate::render) fn paint_converted<R: ConvertingRenderer, E: RenderElement<R>>(
        &self,
        renderer: &mut R,
        target: &mut R::Framebuffer<'_>,
        background: &[Area],
        layers: &[Layer],
        elements: &[E],
        effects: &mut EffectCaches,
    ) -> Result<Option<SyncPoint>, DrawError> {
        let from_srgb = self.colors.srgb_conversion();
        let srgb_way = from_srgb.map_or(Way::Direct, |_| Way::Shared);
        let mut steps = Steps::default();
        let mut conversions: Vec<Option<Conversion>> = vec![None];
        let mut distinct = Vec::from_iter(from_srgb.cloned());
        steps.add(BACKGROUND, srgb_way, background);
        for layer in layers {
            let element = &elements[layer.element];
            let storage = element.underlying_storage(renderer);
            let mut conversion = self.conversion_of(element, storage.as_ref());
            if let Some(own) = &conversion
                && !distinct.contains(own)
            {
                if distinct.len() < MAX_CONVERSIONS {
                    distinct.push(own.clone());
                } else {
                    conversion = from_srgb.cloned();
                }
            }
            let way = match &conversion {
                None => Way::Direct,
                Some(own) if Some(own) == from_srgb => Way::Shared,
                Some(own) => Way::Alone(Depth::for_element(own, storage.as_ref())),
            };
            steps.add(conversions.len(), way, &layer.areas());
            conversions.push(conversion);
        }
        if from_srgb.is_none() && conversions.iter().all(Option::is_none) {
            return Ok(None);
        }

        let mut scratch: Scratch = std::mem::take(&mut effects.scratch);
        let mut done = SyncPoint::signaled();
        for step in steps.finish() {
            done = match step {
                Step::Draw {
                    into,
                    clear,
                    layers: numbers,
                } => {
                    let mut fills = vec![(Color32F::TRANSPARENT, &clear[..])];
                    if numbers.contains(&BACKGROUND) {
                        fills.push((self.clear_color, background));
                    }
                    let drawn = numbers
                        .iter()
                        .filter_map(|number| layers.get(number.checked_sub(1)?));
                    let drawing = Drawing {
                        fills: &fills,
                        layers: drawn,
                        elements,
                    };
                    match into {
                        Some(depth) => {
                            let mut canvas =
                                renderer.bind_scratch(&mut scratch, self.size, depth)?;
                            self.draw(renderer, &mut canvas, drawing, effects)?
                        }
                        None => self.draw(renderer, target, drawing, effects)?,
                    }
                }
                Step::Convert {
                    layer,
                    depth,
                    opaque,
                    translucent,
                } => {
                    let own = layer.and_then(|number| conversions[number].as_ref());
                    let pass = Pass {
                        size: self.size,
                        depth,
                        conversion: own.or(from_srgb).ok_or("there is nothing to convert")?,
                        opaque: self.all_to_buffer(opaque),
                        translucent: self.all_to_buffer(translucent),
                    };
                    // The elements have been tinted already.
                    let flags = renderer.debug_flags();
                    renderer.set_debug_flags(DebugFlags::empty());
                    let converted = renderer.convert(&mut scratch, target, &pass);
                    renderer.set_debug_flags(flags);
                    converted?
                }
            };
        }
        effects.scratch = scratch;
        Ok(Some(done))
    }
}
