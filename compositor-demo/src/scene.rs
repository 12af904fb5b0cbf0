//! What lies on top of what: for drawing, and for finding what is under a point.

use crate::{
    shell::{is_fullscreen, layer_map},
    state::Demo,
};
use headway_backend::Renderer;
use smithay::{
    backend::renderer::{
        Color32F, ImportAll, ImportMem,
        element::{
            AsRenderElements, Kind,
            memory::MemoryRenderBufferRenderElement,
            render_elements,
            solid::SolidColorRenderElement,
            surface::{WaylandSurfaceRenderElement, render_elements_from_surface_tree},
        },
        utils::CommitCounter,
    },
    desktop::{
        LayerSurface, PopupManager, Window, WindowSurfaceType, utils::under_from_surface_tree,
    },
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{Logical, Point, Rectangle},
    wayland::shell::wlr_layer::Layer,
};

const BACKGROUND: Color32F = Color32F::new(0.125, 0.25, 0.375, 1.0);

render_elements! {
    pub Element<R> where R: ImportAll + ImportMem;
    Surface = WaylandSurfaceRenderElement<R>,
    Image = MemoryRenderBufferRenderElement<R>,
    Solid = SolidColorRenderElement,
}

pub enum Item {
    Layer(LayerSurface),
    /// A layer surface's popup, which shows above windows even if the layer does not.
    Menu(WlSurface),
    Window(Window),
}

/// A surface under some point.
pub struct Hit {
    pub item: Item,
    pub surface: WlSurface,
    pub origin: Point<f64, Logical>,
}

impl Demo {
    /// The items of an output, front to back, each with the origin of its main surface.
    fn stack(&self, output: &Output) -> Vec<(Item, Point<i32, Logical>)> {
        let Some(area) = self.space.output_geometry(output) else {
            return Vec::new();
        };
        let map = layer_map(output);
        let layers = |level: Layer| {
            map.layers_on(level)
                .rev()
                .map(|(layer, corner)| (Item::Layer(layer.clone()), area.loc + *corner))
        };
        let is_here = |window: &&Window| {
            self.space
                .element_bbox(window)
                .is_some_and(|bbox| bbox.overlaps(area))
        };
        let windows: Vec<&Window> = self.space.elements().rev().filter(is_here).collect();
        let hides_panels = windows.first().is_some_and(|window| is_fullscreen(window));
        let windows = windows.into_iter().filter_map(|window| {
            Some((
                Item::Window(window.clone()),
                self.space.element_location(window)? - window.geometry().loc,
            ))
        });
        let menus = map
            .layers()
            .map(|(layer, corner)| (layer, area.loc + *corner))
            .flat_map(|(layer, corner)| {
                PopupManager::popups_for_surface(layer.wl_surface()).map(move |(popup, offset)| {
                    (
                        Item::Menu(popup.wl_surface().clone()),
                        corner + offset - popup.geometry().loc,
                    )
                })
            });
        menus
            .chain(layers(Layer::Overlay))
            .chain(layers(Layer::Top).filter(|_| !hides_panels))
            .chain(windows)
            .chain(layers(Layer::Bottom))
            .chain(layers(Layer::Background))
            .collect()
    }

    pub fn scene<R: Renderer>(&mut self, renderer: &mut R, output: &Output) -> Vec<Element<R>> {
        let Some(area) = self.space.output_geometry(output) else {
            return Vec::new();
        };
        let scale = output.current_scale().fractional_scale();
        let pointer = self.input.pointer.current_location() - area.loc.to_f64();
        let mut elements = self.cursor.elements(renderer, pointer, scale);
        for (item, origin) in self.stack(output) {
            let origin = (origin - area.loc).to_physical_precise_round(scale);
            let mut tree = |root: &WlSurface| {
                render_elements_from_surface_tree(
                    renderer,
                    root,
                    origin,
                    scale,
                    1.0,
                    Kind::Unspecified,
                )
            };
            elements.extend::<Vec<Element<R>>>(match &item {
                Item::Layer(layer) => tree(layer.wl_surface()),
                Item::Menu(menu) => tree(menu),
                Item::Window(window) => window.render_elements(renderer, origin, scale.into(), 1.0),
            });
        }
        let whole = Rectangle::from_size(area.size.to_f64().to_physical(scale).to_i32_ceil());
        let (id, commit) = (self.background.clone(), CommitCounter::default());
        elements.push(
            SolidColorRenderElement::new(id, whole, commit, BACKGROUND, Kind::Unspecified).into(),
        );
        elements
    }

    pub fn hit(&self, point: Point<f64, Logical>) -> Option<Hit> {
        self.stack(self.space.output_under(point).next()?)
            .into_iter()
            .find_map(|(item, origin)| {
                let inside = point - origin.to_f64();
                let (surface, offset) = match &item {
                    Item::Layer(layer) => under_from_surface_tree(
                        layer.wl_surface(),
                        inside,
                        (0, 0),
                        WindowSurfaceType::ALL,
                    ),
                    Item::Menu(menu) => {
                        under_from_surface_tree(menu, inside, (0, 0), WindowSurfaceType::ALL)
                    }
                    Item::Window(window) => window.surface_under(inside, WindowSurfaceType::ALL),
                }?;
                Some(Hit {
                    item,
                    surface,
                    origin: (origin + offset).to_f64(),
                })
            })
    }

    /// The root of every surface tree that may be on an output.
    pub fn surface_trees(&self, output: &Output) -> Vec<WlSurface> {
        let windows = self
            .space
            .elements()
            .filter_map(|window| Some(window.toplevel()?.wl_surface().clone()));
        let mut roots: Vec<WlSurface> = windows.collect();
        roots.extend(
            layer_map(output)
                .layers()
                .map(|(layer, _)| layer.wl_surface().clone()),
        );
        let popups = roots.iter().flat_map(PopupManager::popups_for_surface);
        let popups: Vec<WlSurface> = popups
            .map(|(popup, _)| popup.wl_surface().clone())
            .collect();
        roots
            .into_iter()
            .chain(popups)
            .chain(
                self.cursor
                    .surfaces()
                    .into_iter()
                    .map(|(surface, _)| surface),
            )
            .collect()
    }
}
