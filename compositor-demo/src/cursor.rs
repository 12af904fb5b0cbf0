//! The cursor: a client's surface, or an image from the theme in `XCURSOR_THEME`.

use crate::scene::Element;
use headway_backend::Renderer;
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::element::{
            Kind,
            memory::{MemoryRenderBuffer, MemoryRenderBufferRenderElement},
            surface::render_elements_from_surface_tree,
        },
    },
    input::pointer::{CursorIcon, CursorImageStatus, CursorImageSurfaceData},
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{IsAlive, Logical, Point, Rectangle, Size, Transform},
    wayland::compositor::{SurfaceAttributes, with_states},
};
use std::{collections::HashMap, env, fs};
use xcursor::{CursorTheme, parser};

struct Image {
    buffer: MemoryRenderBuffer,
    pixels: Size<f64, Logical>,
    /// Logical pixels for each of the image's own.
    zoom: f64,
    hotspot: Point<f64, Logical>,
}

pub struct Cursor {
    pub status: CursorImageStatus,
    /// With the point of it that is under the pointer.
    pub dragged_icon: Option<(WlSurface, Point<i32, Logical>)>,
    /// It shows once a pointer moves, and hides when the screen is touched.
    pub is_visible: bool,
    theme: CursorTheme,
    size: u32,
    images: HashMap<(CursorIcon, u32), Image>,
}

impl Cursor {
    pub fn new() -> Cursor {
        Cursor {
            status: CursorImageStatus::default_named(),
            dragged_icon: None,
            is_visible: false,
            theme: CursorTheme::load(
                &env::var("XCURSOR_THEME").unwrap_or_else(|_| "default".into()),
            ),
            size: env::var("XCURSOR_SIZE")
                .ok()
                .and_then(|size| size.parse().ok())
                .unwrap_or(24)
                .clamp(8, 256),
            images: HashMap::new(),
        }
    }

    fn client_surface(&self) -> Option<&WlSurface> {
        match &self.status {
            CursorImageStatus::Surface(surface) if surface.alive() => Some(surface),
            _ => None,
        }
    }

    /// The clients' surfaces that follow the pointer, each with its hotspot.
    pub fn surfaces(&self) -> Vec<(WlSurface, Point<i32, Logical>)> {
        let cursor = self.client_surface().map(|surface| {
            (
                surface.clone(),
                with_hotspot(surface, |hotspot| *hotspot).unwrap_or_default(),
            )
        });
        cursor
            .into_iter()
            .chain(self.dragged_icon.clone().filter(|(icon, _)| icon.alive()))
            .collect()
    }

    /// A surface that shifts its buffer shifts its hotspot the other way.
    pub fn surface_committed(&mut self, surface: &WlSurface) {
        let shift = with_states(surface, |states| {
            states
                .cached_state
                .get::<SurfaceAttributes>()
                .current()
                .buffer_delta
                .take()
        });
        match (shift, &mut self.dragged_icon) {
            (Some(shift), Some((icon, hotspot))) if icon == surface => *hotspot -= shift,
            (Some(shift), _) => drop(with_hotspot(surface, |hotspot| *hotspot -= shift)),
            (None, _) => {}
        }
    }

    pub fn elements<R: Renderer>(
        &mut self,
        renderer: &mut R,
        pointer: Point<f64, Logical>,
        scale: f64,
    ) -> Vec<Element<R>> {
        let mut elements = Vec::new();
        if !self.is_visible {
            return elements;
        }
        let icon = match self.status {
            CursorImageStatus::Named(icon) => Some(icon),
            CursorImageStatus::Surface(_) if self.client_surface().is_none() => {
                Some(CursorIcon::Default)
            }
            _ => None,
        };
        if let Some(icon) = icon {
            let nominal = self.size * scale.ceil() as u32;
            let image = self
                .images
                .entry((icon, nominal))
                .or_insert_with(|| load(&self.theme, icon, self.size, nominal));
            let corner = (pointer - image.hotspot.upscale(image.zoom))
                .to_physical(scale)
                .to_i32_round::<i32>()
                .to_f64();
            let (source, size) = (
                Rectangle::from_size(image.pixels),
                image.pixels.upscale(image.zoom).to_i32_round(),
            );
            let element = MemoryRenderBufferRenderElement::from_buffer(
                renderer,
                corner,
                &image.buffer,
                None,
                Some(source),
                Some(size),
                Kind::Cursor,
            );
            elements.extend(element.ok().map(Element::Image));
        }
        for (surface, hotspot) in self.surfaces() {
            let corner = (pointer - hotspot.to_f64())
                .to_physical(scale)
                .to_i32_round();
            elements.extend(render_elements_from_surface_tree(
                renderer,
                &surface,
                corner,
                scale,
                1.0,
                Kind::Cursor,
            ));
        }
        elements
    }
}

fn with_hotspot<T>(
    surface: &WlSurface,
    access: impl FnOnce(&mut Point<i32, Logical>) -> T,
) -> Option<T> {
    with_states(surface, |states| {
        Some(access(
            &mut states
                .data_map
                .get::<CursorImageSurfaceData>()?
                .lock()
                .ok()?
                .hotspot,
        ))
    })
}

fn load(theme: &CursorTheme, icon: CursorIcon, logical_size: u32, nominal: u32) -> Image {
    let files = |icon: CursorIcon| {
        let names = [icon.name()]
            .into_iter()
            .chain(icon.alt_names().iter().copied());
        let mut files: Vec<_> = names
            .filter_map(|name| theme.load_icon_with_depth(name))
            .collect();
        // The theme's own cursor under an old name beats one that it inherits.
        files.sort_by_key(|(_, depth)| *depth);
        files
    };
    let themed = [icon, CursorIcon::Default]
        .into_iter()
        .flat_map(files)
        .filter_map(|(file, _)| parser::parse_xcursor(&fs::read(file).ok()?))
        .find_map(|images| {
            images
                .into_iter()
                .filter(|image| image.size > 0)
                .min_by_key(|image| image.size.abs_diff(nominal))
        });
    let image = themed.unwrap_or_else(|| plain_arrow(nominal));
    let size = (image.width as i32, image.height as i32);
    Image {
        // In spite of their name, these bytes are as the file has them: little-endian ARGB.
        buffer: MemoryRenderBuffer::from_slice(
            &image.pixels_rgba,
            Fourcc::Argb8888,
            size,
            1,
            Transform::Normal,
            None,
        ),
        pixels: Size::from(size).to_f64(),
        zoom: f64::from(logical_size) / f64::from(image.size),
        hotspot: (f64::from(image.xhot), f64::from(image.yhot)).into(),
    }
}

/// A white triangle with a black rim, for machines with no theme.
fn plain_arrow(size: u32) -> parser::Image {
    let (length, rim) = (size as i32 * 2, size as i32 / 24 + 1);
    let pixel = |x: i32, y: i32| match x.min(y - x).min((length - x - 3 * y) / 3) {
        ..0 => [0; 4],
        depth if depth < rim => [0, 0, 0, 0xff],
        _ => [0xff; 4],
    };
    let pixels_rgba = (0..size as i32)
        .flat_map(|y| (0..size as i32).flat_map(move |x| pixel(x, y)))
        .collect();
    parser::Image {
        size,
        width: size,
        height: size,
        xhot: 0,
        yhot: 0,
        delay: 0,
        pixels_rgba,
        pixels_argb: Vec::new(),
    }
}
