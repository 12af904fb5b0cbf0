//! Which role objects a `wl_surface` has been given. Smithay knows, but keeps it private.

use smithay::{
    reexports::wayland_server::{
        DataInit, New, Resource, Weak,
        backend::{ClientId, Handle, ObjectData, ObjectId, protocol::Message},
        protocol::wl_surface::WlSurface,
    },
    wayland::compositor::with_states,
};
use std::{
    os::fd::OwnedFd,
    sync::{Arc, Mutex, PoisonError},
};

/// In a surface's data map. The references are weak, since the objects refer to the surface.
type Record<I> = Mutex<Vec<Weak<I>>>;

/// Notes that a request is about to create an object for `surface`, and hands the object back.
pub(super) fn record<I: Resource + 'static, D: 'static>(
    surface: &WlSurface,
    new: New<I>,
    init: &mut DataInit<'_, D>,
) -> New<I>
where
    Weak<I>: Send,
{
    // A `New` shows its object only when it is given data. Smithay's own data then replaces ours.
    let object = init.custom_init(new, Arc::new(Placeholder));
    with_states(surface, |states| {
        let record = states.data_map.get_or_insert_threadsafe(Record::default);
        let mut objects = record.lock().unwrap_or_else(PoisonError::into_inner);
        objects.retain(Weak::is_alive);
        objects.push(object.downgrade());
    });
    New::wrap(object)
}

/// A surface's objects of one interface that are alive. `None` if it has never had one.
pub(super) fn of<I: Resource + 'static>(surface: &WlSurface) -> Option<Vec<I>> {
    with_states(surface, |states| {
        let record = states.data_map.get::<Record<I>>()?;
        let objects = record.lock().unwrap_or_else(PoisonError::into_inner);
        let alive = objects.iter().filter_map(|object| object.upgrade().ok());
        Some(alive.collect())
    })
}

/// It stays an object's data only if Smithay disconnects the client, so it gets no request.
struct Placeholder;

impl<D> ObjectData<D> for Placeholder {
    fn request(
        self: Arc<Self>,
        _: &Handle,
        _: &mut D,
        _: ClientId,
        _: Message<ObjectId, OwnedFd>,
    ) -> Option<Arc<dyn ObjectData<D>>> {
        None
    }

    fn destroyed(self: Arc<Self>, _: &Handle, _: &mut D, _: ClientId, _: ObjectId) {}
}
