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

/// Whether `object` was created for `surface`.
pub(super) fn belongs_to<I: Resource + 'static>(object: &I, surface: &WlSurface) -> bool {
    check_record::<I>(surface, |objects| {
        objects.iter().any(|other| other.id() == object.id())
    })
}

/// Whether a surface has had an object of this interface, and has none now.
pub(super) fn are_all_destroyed<I: Resource + 'static>(surface: &WlSurface) -> bool {
    check_record::<I>(surface, |objects| !objects.iter().any(Weak::is_alive))
}

/// False for a surface that has never had such an object.
fn check_record<I: 'static>(surface: &WlSurface, check: impl FnOnce(&[Weak<I>]) -> bool) -> bool {
    with_states(surface, |states| {
        let record = states.data_map.get::<Record<I>>();
        record.is_some_and(|record| check(&record.lock().unwrap_or_else(PoisonError::into_inner)))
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
