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
use std::{collections::HashMap, env, fs, iter};
use xcursor::{CursorTheme, parser};

struct Image {
    buffer: MemoryRenderBuffer,
    size: Size<f64, Logical>,
    /// Logical pixels for each of the image's own.
    zoom: f64,
    hotspot: Point<f64, Logical>,
}

impl Image {
    fn element<R: Renderer>(
        &self,
        renderer: &mut R,
        pointer: Point<f64, Logical>,
        scale: f64,
    ) -> Option<Element<R>> {
        let corner = pointer - self.hotspot.upscale(self.zoom);
        let corner = corner.to_physical(scale).to_i32_round::<i32>();
        let source = Rectangle::from_size(self.size);
        let size = self.size.upscale(self.zoom).to_i32_round();
        let element = MemoryRenderBufferRenderElement::from_buffer(
            renderer,
            corner.to_f64(),
            &self.buffer,
            None,
            Some(source),
            Some(size),
            Kind::Cursor,
        );
        element.ok().map(Element::Image)
    }
}

pub struct Cursor {
    pub status: CursorImageStatus,
    /// The drag-and-drop icon, and its hotspot.
    pub dragged_icon: Option<(WlSurface, Point<i32, Logical>)>,
    /// The cursor shows once a pointer moves, and hides when the screen is touched.
    pub is_visible: bool,
    theme: CursorTheme,
    /// In logical pixels.
    size: u32,
    /// By icon and nominal size.
    images: HashMap<(CursorIcon, u32), Image>,
}

impl Cursor {
    pub fn new() -> Cursor {
        let theme = env::var("XCURSOR_THEME").unwrap_or_else(|_| "default".into());
        let size = env::var("XCURSOR_SIZE")
            .ok()
            .and_then(|size| size.parse().ok());
        Cursor {
            status: CursorImageStatus::default_named(),
            dragged_icon: None,
            is_visible: false,
            theme: CursorTheme::load(&theme),
            size: size.unwrap_or(24).clamp(8, 256),
            images: HashMap::new(),
        }
    }

    /// The icon to take from the theme, unless the cursor is hidden or a client draws it.
    fn themed_icon(&self) -> Option<CursorIcon> {
        match &self.status {
            CursorImageStatus::Named(icon) => Some(*icon),
            CursorImageStatus::Surface(surface) if !surface.alive() => Some(CursorIcon::Default),
            _ => None,
        }
    }

    /// The clients' surfaces that follow the pointer, each with its hotspot.
    pub fn surfaces(&self) -> Vec<(WlSurface, Point<i32, Logical>)> {
        let mut surfaces = Vec::new();
        if let CursorImageStatus::Surface(surface) = &self.status
            && surface.alive()
        {
            surfaces.push((surface.clone(), hotspot_of(surface).unwrap_or_default()));
        }
        if let Some((icon, hotspot)) = &self.dragged_icon
            && icon.alive()
        {
            surfaces.push((icon.clone(), *hotspot));
        }
        surfaces
    }

    /// A surface that shifts its buffer shifts its hotspot the other way.
    pub fn surface_committed(&mut self, surface: &WlSurface) {
        let shift = with_states(surface, |states| {
            let mut attributes = states.cached_state.get::<SurfaceAttributes>();
            attributes.current().buffer_delta.take()
        });
        let Some(shift) = shift else {
            return;
        };
        if let Some((icon, hotspot)) = &mut self.dragged_icon
            && icon == surface
        {
            *hotspot -= shift;
            return;
        }
        with_states(surface, |states| {
            if let Some(data) = states.data_map.get::<CursorImageSurfaceData>()
                && let Ok(mut data) = data.lock()
            {
                data.hotspot -= shift;
            }
        });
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
        if let Some(icon) = self.themed_icon() {
            let nominal = self.size * scale.ceil() as u32;
            let image = self
                .images
                .entry((icon, nominal))
                .or_insert_with(|| load(&self.theme, icon, self.size, nominal));
            if let Some(element) = image.element(renderer, pointer, scale) {
                elements.push(element);
            }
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

fn hotspot_of(surface: &WlSurface) -> Option<Point<i32, Logical>> {
    with_states(surface, |states| {
        let data = states.data_map.get::<CursorImageSurfaceData>()?;
        Some(data.lock().ok()?.hotspot)
    })
}

/// The theme's image of an icon that is nearest to the nominal size.
fn find_in_theme(theme: &CursorTheme, icon: CursorIcon, nominal: u32) -> Option<parser::Image> {
    let names = iter::once(icon.name()).chain(icon.alt_names().iter().copied());
    let mut files: Vec<_> = names
        .filter_map(|name| theme.load_icon_with_depth(name))
        .collect();
    // The theme's own cursor under an old name beats one that it inherits.
    files.sort_by_key(|(_, depth)| *depth);

    for (file, _) in files {
        let Ok(bytes) = fs::read(file) else {
            continue;
        };
        let Some(images) = parser::parse_xcursor(&bytes) else {
            continue;
        };
        let nearest = images
            .into_iter()
            .filter(|image| image.size > 0)
            .min_by_key(|image| image.size.abs_diff(nominal));
        if nearest.is_some() {
            return nearest;
        }
    }
    None
}

fn load(theme: &CursorTheme, icon: CursorIcon, logical_size: u32, nominal: u32) -> Image {
    let image = find_in_theme(theme, icon, nominal)
        .or_else(|| find_in_theme(theme, CursorIcon::Default, nominal))
        .unwrap_or_else(|| plain_arrow(nominal));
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
        size: Size::from(size).to_f64(),
        zoom: f64::from(logical_size) / f64::from(image.size),
        hotspot: (f64::from(image.xhot), f64::from(image.yhot)).into(),
    }
}

/// A white triangle with a black rim, for machines with no theme.
fn plain_arrow(size: u32) -> parser::Image {
    const TRANSPARENT: [u8; 4] = [0; 4];
    const BLACK: [u8; 4] = [0, 0, 0, 0xff];
    const WHITE: [u8; 4] = [0xff; 4];

    let side = size as i32;
    let rim = side / 24 + 1;
    let mut pixels_rgba = Vec::new();
    for y in 0..side {
        for x in 0..side {
            // How far the pixel is inside the nearest of the triangle's three edges.
            let depth = x.min(y - x).min((2 * side - x - 3 * y) / 3);
            let pixel = if depth < 0 {
                TRANSPARENT
            } else if depth < rim {
                BLACK
            } else {
                WHITE
            };
            pixels_rgba.extend(pixel);
        }
    }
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
