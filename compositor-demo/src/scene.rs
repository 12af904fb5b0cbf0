//! The stacking order, for drawing and for hit testing.

use crate::{
    shell::{LayerMap, Lock, is_fullscreen, layer_map, root_of},
    state::Demo,
};
use headway_backend::Renderer;
use smithay::{
    backend::renderer::{
        Color32F, ImportAll, ImportMem,
        element::{
            AsRenderElements, Id, Kind,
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
    utils::{Logical, Physical, Point, Rectangle},
    wayland::shell::wlr_layer::Layer,
};

const BACKGROUND: Color32F = Color32F::new(0.125, 0.25, 0.375, 1.0);

render_elements! {
    pub Element<R> where R: ImportAll + ImportMem;
    Surface = WaylandSurfaceRenderElement<R>,
    Image = MemoryRenderBufferRenderElement<R>,
    Solid = SolidColorRenderElement,
}

/// The plain colour behind everything else.
pub struct Background {
    id: Id,
    colour: Color32F,
    /// Counts the changes of colour, so that each is seen as damage.
    commit: CommitCounter,
}

impl Background {
    pub fn new() -> Background {
        Background {
            id: Id::new(),
            colour: BACKGROUND,
            commit: CommitCounter::default(),
        }
    }

    fn element(
        &mut self,
        area: Rectangle<i32, Physical>,
        colour: Color32F,
    ) -> SolidColorRenderElement {
        if colour != self.colour {
            self.colour = colour;
            self.commit.increment();
        }
        SolidColorRenderElement::new(
            self.id.clone(),
            area,
            self.commit,
            colour,
            Kind::Unspecified,
        )
    }
}

/// Something in the stacking order.
pub enum Item {
    Layer(LayerSurface),
    /// A layer surface's popup, which shows above windows even if the layer does not.
    Menu(WlSurface),
    Window(Window),
    Lock(WlSurface),
}

impl Item {
    /// The surface under a point, and its origin. Both are relative to the item's main surface.
    fn surface_under(
        &self,
        point: Point<f64, Logical>,
    ) -> Option<(WlSurface, Point<i32, Logical>)> {
        let all = WindowSurfaceType::ALL;
        match self {
            Item::Layer(layer) => under_from_surface_tree(layer.wl_surface(), point, (0, 0), all),
            Item::Menu(root) | Item::Lock(root) => {
                under_from_surface_tree(root, point, (0, 0), all)
            }
            Item::Window(window) => window.surface_under(point, all),
        }
    }

    fn elements<R: Renderer>(
        &self,
        renderer: &mut R,
        origin: Point<i32, Physical>,
        scale: f64,
    ) -> Vec<Element<R>> {
        let root = match self {
            Item::Layer(layer) => layer.wl_surface(),
            Item::Menu(root) | Item::Lock(root) => root,
            Item::Window(window) => {
                return window.render_elements(renderer, origin, scale.into(), 1.0);
            }
        };
        render_elements_from_surface_tree(renderer, root, origin, scale, 1.0, Kind::Unspecified)
    }
}

/// Items from front to back, each with the origin of its main surface in the layout.
type Stack = Vec<(Item, Point<i32, Logical>)>;

fn push_layers(
    stack: &mut Stack,
    map: &LayerMap,
    level: Layer,
    output_origin: Point<i32, Logical>,
) {
    for (layer, corner) in map.layers_on(level).rev() {
        stack.push((Item::Layer(layer.clone()), output_origin + *corner));
    }
}

fn push_layer_popups(stack: &mut Stack, map: &LayerMap, output_origin: Point<i32, Logical>) {
    for (layer, corner) in map.layers() {
        for (popup, offset) in PopupManager::popups_for_surface(layer.wl_surface()) {
            let origin = output_origin + *corner + offset - popup.geometry().loc;
            stack.push((Item::Menu(popup.wl_surface().clone()), origin));
        }
    }
}

/// The surface under a point, with its origin in the layout.
pub struct Hit {
    pub item: Item,
    pub surface: WlSurface,
    pub origin: Point<f64, Logical>,
}

impl Demo {
    /// What an output shows, less the cursor and the background.
    fn stack(&self, output: &Output) -> Stack {
        let mut stack = Stack::new();
        let Some(area) = self.space.output_geometry(output) else {
            return stack;
        };
        if let Some(lock) = &self.lock {
            if let Some(surface) = lock.surface_on(output) {
                stack.push((Item::Lock(surface.clone()), area.loc));
            }
            return stack;
        }
        let map = layer_map(output);
        let is_on_output = |window: &&Window| {
            let bbox = self.space.element_bbox(window);
            bbox.is_some_and(|bbox| bbox.overlaps(area))
        };
        let mut windows = self.space.elements().rev().filter(is_on_output).peekable();
        let hides_panels = windows.peek().is_some_and(|top| is_fullscreen(top));

        push_layer_popups(&mut stack, &map, area.loc);
        push_layers(&mut stack, &map, Layer::Overlay, area.loc);
        if !hides_panels {
            push_layers(&mut stack, &map, Layer::Top, area.loc);
        }
        for window in windows {
            if let Some(corner) = self.space.element_location(window) {
                stack.push((Item::Window(window.clone()), corner - window.geometry().loc));
            }
        }
        push_layers(&mut stack, &map, Layer::Bottom, area.loc);
        push_layers(&mut stack, &map, Layer::Background, area.loc);
        stack
    }

    /// The render elements of an output, front to back.
    pub fn scene<R: Renderer>(&mut self, renderer: &mut R, output: &Output) -> Vec<Element<R>> {
        let Some(area) = self.space.output_geometry(output) else {
            return Vec::new();
        };
        let scale = output.current_scale().fractional_scale();
        let pointer = self.input.pointer.current_location() - area.loc.to_f64();
        let mut elements = self.cursor.elements(renderer, pointer, scale);
        for (item, origin) in self.stack(output) {
            let origin = (origin - area.loc).to_physical_precise_round(scale);
            elements.extend(item.elements(renderer, origin, scale));
        }
        let whole = Rectangle::from_size(area.size.to_f64().to_physical(scale).to_i32_ceil());
        let colour = self.lock.as_ref().map_or(BACKGROUND, Lock::background);
        elements.push(self.background.element(whole, colour).into());
        elements
    }

    /// The topmost surface that takes input at a point of the layout.
    pub fn hit(&self, point: Point<f64, Logical>) -> Option<Hit> {
        let output = self.space.output_under(point).next()?;
        for (item, origin) in self.stack(output) {
            if let Some((surface, offset)) = item.surface_under(point - origin.to_f64()) {
                return Some(Hit {
                    item,
                    surface,
                    origin: (origin + offset).to_f64(),
                });
            }
        }
        None
    }

    /// The same, in the form that Smithay takes as a pointer's or a finger's focus.
    pub fn surface_under(
        &self,
        point: Point<f64, Logical>,
    ) -> Option<(WlSurface, Point<f64, Logical>)> {
        self.hit(point).map(|hit| (hit.surface, hit.origin))
    }

    /// The root of every surface tree that may be on an output.
    pub fn surface_trees(&self, output: &Output) -> Vec<WlSurface> {
        let mut roots = Vec::new();
        for toplevel in self.space.elements().filter_map(Window::toplevel) {
            roots.push(toplevel.wl_surface().clone());
        }
        for (layer, _) in layer_map(output).layers() {
            roots.push(layer.wl_surface().clone());
        }
        // By index, because the popups go on the end of the same list.
        for parent in 0..roots.len() {
            for (popup, _) in PopupManager::popups_for_surface(&roots[parent]) {
                roots.push(popup.wl_surface().clone());
            }
        }
        for (surface, _) in self.cursor.surfaces() {
            roots.push(surface);
        }
        if let Some(lock) = &self.lock {
            roots.extend(lock.surface_on(output).cloned());
        }
        roots
    }

    /// Whether a surface is part of something that an output shows, even if it is covered.
    pub fn is_in_scene(&self, surface: &WlSurface) -> bool {
        let root = root_of(surface);
        self.space.outputs().any(|output| match &self.lock {
            Some(lock) => lock.surface_on(output) == Some(&root),
            None => self.surface_trees(output).contains(&root),
        })
    }
}
