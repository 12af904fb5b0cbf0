//! What the elements of a picture hold, and what the picture is to hold.

use super::Depth;
use crate::render::View;
use headway_output_manager::{ColorDescription, SurfaceColor, internal::Conversion};
use smithay::{
    backend::{
        allocator::{Buffer as _, Fourcc},
        renderer::element::{Element, Id, UnderlyingStorage},
    },
    output::Output,
    wayland::{dmabuf::get_dmabuf, shm},
};
use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
};

/// The elements that are not sRGB. Each output holds a clone, so mirrors and captures have them too.
#[derive(Clone, Debug, Default)]
pub(crate) struct ElementColors(Arc<Described>);

#[derive(Debug, Default)]
struct Described {
    elements: Mutex<HashMap<Id, SurfaceColor>>,
    /// Spares an sRGB desktop the lock.
    has_any: AtomicBool,
}

/// The colours of one picture. By default the picture and all its elements are sRGB.
#[derive(Clone, Debug, Default)]
pub(crate) struct Colors {
    /// `None` for sRGB.
    target: Option<Arc<Target>>,
    elements: Option<ElementColors>,
}

#[derive(Debug, PartialEq)]
struct Target {
    description: ColorDescription,
    from_srgb: Option<Conversion>,
}

impl ElementColors {
    /// Returns whether that is a change.
    pub fn set(&self, element: Id, color: SurfaceColor) -> bool {
        let mut elements = self.lock();
        let before = if color == SurfaceColor::default() {
            elements.remove(&element)
        } else {
            elements.insert(element, color.clone())
        };
        self.0
            .has_any
            .store(!elements.is_empty(), Ordering::Relaxed);
        before.unwrap_or_default() != color
    }

    pub fn share_with(&self, output: &Output) {
        output
            .user_data()
            .insert_if_missing_threadsafe(|| self.clone());
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Id, SurfaceColor>> {
        self.0
            .elements
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

/// The elements do not count: the damage tracker follows those that a picture has.
impl PartialEq for Colors {
    fn eq(&self, other: &Colors) -> bool {
        self.target == other.target
    }
}

impl Colors {
    /// For an sRGB picture of an output's elements.
    pub fn of_output(output: &Output) -> Colors {
        Colors {
            target: None,
            elements: output.user_data().get::<ElementColors>().cloned(),
        }
    }

    /// For a picture in these colours, of elements that are all sRGB.
    pub fn with_target(description: &ColorDescription) -> Colors {
        if *description == ColorDescription::SRGB {
            return Colors::default();
        }
        let target = Target {
            from_srgb: Conversion::between(&ColorDescription::SRGB, description),
            description: description.clone(),
        };
        Colors {
            target: Some(Arc::new(target)),
            ..Colors::default()
        }
    }

    /// Takes the target of `other`, and keeps the elements.
    pub fn retarget(&mut self, other: &Colors) {
        self.target.clone_from(&other.target);
    }

    /// What the picture's pixels mean.
    pub fn target(&self) -> &ColorDescription {
        static SRGB: ColorDescription = ColorDescription::SRGB;
        self.target
            .as_ref()
            .map_or(&SRGB, |target| &target.description)
    }

    /// What an element holds.
    pub fn of(&self, element: &Id) -> SurfaceColor {
        let elements = self
            .elements
            .as_ref()
            .filter(|_| self.has_described_elements());
        let color = elements.and_then(|elements| elements.lock().get(element).cloned());
        color.unwrap_or_default()
    }

    /// Those of the elements that are not sRGB.
    pub fn described<'a, E: Element + 'a>(
        &self,
        elements: impl IntoIterator<Item = &'a E>,
    ) -> Vec<(Id, SurfaceColor)> {
        let mut described = Vec::new();
        if self.has_described_elements() {
            for element in elements {
                let color = self.of(element.id());
                if color != SurfaceColor::default() {
                    described.push((element.id().clone(), color));
                }
            }
        }
        described
    }

    /// Whether some element, on any output, is not sRGB.
    pub fn has_described_elements(&self) -> bool {
        let elements = self.elements.as_ref();
        elements.is_some_and(|elements| elements.0.has_any.load(Ordering::Relaxed))
    }

    /// Whether nothing at all is converted.
    pub fn is_plain(&self) -> bool {
        self.target.is_none() && !self.has_described_elements()
    }

    pub(super) fn srgb_conversion(&self) -> Option<&Conversion> {
        self.target.as_ref()?.from_srgb.as_ref()
    }
}

impl View {
    /// `None` if the element's pixels go into the picture as they are.
    pub fn conversion_of(
        &self,
        element: &impl Element,
        storage: Option<&UnderlyingStorage<'_>>,
    ) -> Option<Conversion> {
        let color = self.colors.of(element.id());
        if color == SurfaceColor::default() {
            return self.colors.srgb_conversion().cloned();
        }
        let conversion = Conversion::of_surface(&color, bits_of(storage), self.colors.target())?;

        // A game that states no peak could reach 10,000 cd/m², but hardly does. Mapping its tones
        // would cost it the primary plane, so that is left to the monitor.
        let is_left_to_the_monitor = conversion.keeps_the_signal()
            && color
                .description
                .is_some_and(|content| content.stated_peak().is_none())
            && matches!(storage, Some(UnderlyingStorage::Wayland(buffer)) if get_dmabuf(buffer).is_ok())
            && element.geometry(self.scale).contains_rect(self.area());
        if is_left_to_the_monitor {
            return conversion.without_tone_map();
        }
        Some(conversion)
    }
}

impl Depth {
    pub(super) fn for_element(
        conversion: &Conversion,
        storage: Option<&UnderlyingStorage<'_>>,
    ) -> Depth {
        match bits_of(storage) {
            // Values that are still to be corrected lie between the codes, and beyond them.
            _ if conversion.correction.is_some() => Depth::Float,
            8 => Depth::Eight,
            10 => Depth::Ten,
            _ => Depth::Float,
        }
    }
}

/// The bits in each channel of a buffer, or 16 if that is not known.
fn bits_of(storage: Option<&UnderlyingStorage<'_>>) -> u8 {
    use Fourcc::*;
    let format = match storage {
        Some(UnderlyingStorage::Memory(memory)) => Some(memory.format()),
        Some(UnderlyingStorage::Wayland(buffer)) => match get_dmabuf(buffer) {
            Ok(dmabuf) => Some(dmabuf.format().code),
            Err(_) => {
                let format = shm::with_buffer_contents(buffer, |_, _, layout| layout.format);
                format.ok().and_then(shm::shm_format_to_fourcc)
            }
        },
        None => None,
    };
    match format {
        Some(
            Argb8888 | Xrgb8888 | Abgr8888 | Xbgr8888 | Rgba8888 | Rgbx8888 | Bgra8888 | Bgrx8888
            | Rgb888 | Bgr888 | Rgb565 | Nv12 | Nv21 | Nv16 | Nv24 | Yuv420 | Yvu420 | Yuv422
            | Yuv444 | Yuyv | Uyvy | Ayuv | Xyuv8888,
        ) => 8,
        Some(
            Argb2101010 | Xrgb2101010 | Abgr2101010 | Xbgr2101010 | Rgba1010102 | Rgbx1010102
            | Bgra1010102 | Bgrx1010102 | P010 | P210 | Y210 | Y410,
        ) => 10,
        _ => 16,
    }
}
