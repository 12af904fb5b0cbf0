//! The wayland-server dispatch code that all the protocols share.

use smithay::reexports::wayland_server::Client;
use std::{fmt, sync::Arc};

/// The data of a global: which clients may see it.
#[derive(Clone)]
pub struct Visibility(Arc<dyn Fn(&Client) -> bool + Send + Sync>);

impl Visibility {
    pub(crate) fn new(filter: impl Fn(&Client) -> bool + Send + Sync + 'static) -> Visibility {
        Visibility(Arc::new(filter))
    }

    pub(crate) fn allows(&self, client: &Client) -> bool {
        self.0(client)
    }
}

impl fmt::Debug for Visibility {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Visibility")
    }
}

/// The user data of an object that needs none. With `()` in its place, a compositor could not also
/// have another server for the interface, such as Smithay's.
#[derive(Debug)]
pub struct Own;

/// Implements `GlobalDispatch` for a global that sends no event when it is bound.
macro_rules! global {
    ($server:ty, $handler:path, $interface:ty) => {
        const _: () = {
            use $crate::{Visibility, wayland_server::*};
            impl<D: $handler> GlobalDispatch<$interface, Visibility, D> for $server {
                fn bind(
                    _: &mut D,
                    _: &DisplayHandle,
                    _: &Client,
                    resource: New<$interface>,
                    _: &Visibility,
                    init: &mut DataInit<'_, D>,
                ) {
                    init.init(resource, $crate::Own);
                }

                fn can_view(client: Client, visibility: &Visibility) -> bool {
                    visibility.allows(&client)
                }
            }
        };
    };
}

/// Implements `Dispatch` for an object whose only request is its destructor.
macro_rules! inert {
    ($server:ty, $handler:path, $interface:ty: $data:ty) => {
        const _: () = {
            use $crate::wayland_server::*;
            impl<D: $handler> Dispatch<$interface, $data, D> for $server {
                fn request(
                    _: &mut D,
                    _: &Client,
                    _: &$interface,
                    _: <$interface as Resource>::Request,
                    _: &$data,
                    _: &DisplayHandle,
                    _: &mut DataInit<'_, D>,
                ) {
                }
            }
        };
    };
}

/// The body of each delegate macro. The names are those in the module's `objects`.
#[doc(hidden)]
#[macro_export]
macro_rules! __delegate {
    ($state:ty, $module:ident, $server:ident, [$($global:ty: $global_data:ty),+], [$($object:ty: $data:ty),+]) => {
        const _: () = {
            use $crate::$module::{$server, objects::*};
            $($crate::wayland_server::delegate_global_dispatch!($state: [$global: $global_data] => $server);)+
            $($crate::wayland_server::delegate_dispatch!($state: [$object: $data] => $server);)+
        };
    };
}
