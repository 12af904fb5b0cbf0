//! The macros that put the guards between a compositor's clients and Smithay.

/// Stands in for Smithay's `delegate_compositor!`, `delegate_shm!` and `delegate_xdg_shell!`. A
/// request that would crash or hang Smithay costs the client its connection instead.
///
/// With a list, it stands in for the macros of just those protocols. `layer_shell` and
/// `session_lock` can be named as well. Type parameters are written as for Smithay's macros.
///
/// ```text
/// delegate_guarded!(State);
/// delegate_guarded!(State: layer_shell, session_lock);
/// ```
///
/// ```
/// # use smithay::{reexports::wayland_server::protocol::wl_buffer::WlBuffer, wayland::{buffer::*, shm::*}};
/// struct Generic<B> {
///     backend: B,
///     shm: ShmState,
/// }
/// # impl<B> BufferHandler for Generic<B> { fn buffer_destroyed(&mut self, _: &WlBuffer) {} }
/// # impl<B> ShmHandler for Generic<B> { fn shm_state(&self) -> &ShmState { &self.shm } }
///
/// headway_backend::delegate_guarded!(@<B: Send + 'static> Generic<B>: shm);
/// ```
///
/// Where Smithay has `delegate_dispatch2!`, use
/// [`delegate_guarded_dispatch2!`](crate::delegate_guarded_dispatch2).
#[macro_export]
macro_rules! delegate_guarded {
    (@<$($name:tt $(: $bound:tt $(+ $more:tt)*)?),+> $state:ty $(: $($protocol:ident),+ $(,)?)?) => {
        $crate::__delegate_guarded!(
            [$($name $(: $bound $(+ $more)*)?),+] $state: [$($($protocol)+)?]
        );
    };
    ($state:ty $(: $($protocol:ident),+ $(,)?)?) => {
        $crate::__delegate_guarded!([] $state: [$($($protocol)+)?]);
    };
}

/// The steps of `delegate_guarded!`. The first argument is the type parameters, in brackets.
/// The imports have odd names so as not to shadow a module in the state's own path.
#[doc(hidden)]
#[macro_export]
macro_rules! __delegate_guarded {
    ($generics:tt $state:ty: []) => {
        $crate::__delegate_guarded!($generics $state: [compositor shm xdg_shell]);
    };
    ($generics:tt $state:ty: [$($protocol:ident)+]) => {
        $(const _: () = {
            $crate::__delegate_guarded!($generics $state: $protocol);
        };)+
    };

    ($generics:tt $state:ty: compositor) => {
        use $crate::smithay::{reexports::wayland_server::protocol as __wl, wayland::compositor as __state};
        $crate::__delegate_guarded!($generics $state => __state::CompositorState {
            globals: [
                __wl::wl_compositor::WlCompositor: (),
                __wl::wl_subcompositor::WlSubcompositor: (),
            ],
            objects: [
                __wl::wl_compositor::WlCompositor: (),
                __wl::wl_subcompositor::WlSubcompositor: (),
                __wl::wl_callback::WlCallback: (),
                __wl::wl_region::WlRegion: __state::RegionUserData,
                __wl::wl_surface::WlSurface: __state::SurfaceUserData,
                __wl::wl_subsurface::WlSubsurface: __state::SubsurfaceUserData,
            ],
        });
    };
    ($generics:tt $state:ty: shm) => {
        use $crate::smithay::{reexports::wayland_server::protocol as __wl, wayland::shm as __state};
        $crate::__delegate_guarded!($generics $state => __state::ShmState {
            globals: [__wl::wl_shm::WlShm: (),],
            objects: [
                __wl::wl_shm::WlShm: (),
                __wl::wl_shm_pool::WlShmPool: __state::ShmPoolUserData,
                __wl::wl_buffer::WlBuffer: __state::ShmBufferUserData,
            ],
        });
    };
    ($generics:tt $state:ty: xdg_shell) => {
        use $crate::smithay::{
            reexports::wayland_protocols::xdg::shell::server as __wl, wayland::shell::xdg as __state,
        };
        $crate::__delegate_guarded!($generics $state => __state::XdgShellState {
            globals: [__wl::xdg_wm_base::XdgWmBase: (),],
            objects: [
                __wl::xdg_wm_base::XdgWmBase: __state::XdgWmBaseUserData,
                __wl::xdg_positioner::XdgPositioner: __state::XdgPositionerUserData,
                __wl::xdg_surface::XdgSurface: __state::XdgSurfaceUserData,
                __wl::xdg_toplevel::XdgToplevel: __state::XdgShellSurfaceUserData,
                __wl::xdg_popup::XdgPopup: __state::XdgShellSurfaceUserData,
            ],
        });
    };
    ($generics:tt $state:ty: layer_shell) => {
        use $crate::smithay::{
            reexports::wayland_protocols_wlr::layer_shell::v1::server as __wl,
            wayland::shell::wlr_layer as __state,
        };
        $crate::__delegate_guarded!($generics $state => __state::WlrLayerShellState {
            globals: [__wl::zwlr_layer_shell_v1::ZwlrLayerShellV1: __state::WlrLayerShellGlobalData,],
            objects: [
                __wl::zwlr_layer_shell_v1::ZwlrLayerShellV1: (),
                __wl::zwlr_layer_surface_v1::ZwlrLayerSurfaceV1: __state::WlrLayerSurfaceUserData,
            ],
        });
    };
    ($generics:tt $state:ty: session_lock) => {
        use $crate::smithay::{
            reexports::wayland_protocols::ext::session_lock::v1::server as __wl,
            wayland::session_lock as __state,
        };
        $crate::__delegate_guarded!($generics $state => __state::SessionLockManagerState {
            globals: [
                __wl::ext_session_lock_manager_v1::ExtSessionLockManagerV1:
                    __state::SessionLockManagerGlobalData,
            ],
            objects: [
                __wl::ext_session_lock_manager_v1::ExtSessionLockManagerV1: (),
                __wl::ext_session_lock_v1::ExtSessionLockV1: __state::SessionLockState,
                __wl::ext_session_lock_surface_v1::ExtSessionLockSurfaceV1:
                    __state::ExtLockSurfaceUserData,
            ],
        });
    };
    ($generics:tt $state:ty: $unknown:ident) => {
        compile_error!(concat!(
            "there are no guards for `", stringify!($unknown),
            "`; name compositor, shm, xdg_shell, layer_shell or session_lock"
        ));
    };

    ($generics:tt $state:ty => $server:ty {
        globals: [$($global:ty: $global_data:ty,)+],
        objects: [$($object:ty: $data:ty,)+],
    }) => {
        use $crate::smithay::reexports::wayland_server;
        $($crate::__delegate_guarded!($generics $state => $server, global $global: $global_data);)+
        $($crate::__delegate_guarded!($generics $state => $server, object $object: $data);)+
    };
    ([$($($generics:tt)+)?] $state:ty => $server:ty, global $interface:ty: $data:ty) => {
        wayland_server::delegate_global_dispatch!(
            $(@<$($generics)+>)? $state: [$interface: $data] => $server
        );
    };
    ([$($generics:tt)*] $state:ty => $server:ty, object $interface:ty: $data:ty) => {
        impl<$($generics)*> wayland_server::Dispatch<$interface, $data> for $state {
            fn request(
                state: &mut Self,
                client: &wayland_server::Client,
                resource: &$interface,
                request: <$interface as wayland_server::Resource>::Request,
                data: &$data,
                display: &wayland_server::DisplayHandle,
                init: &mut wayland_server::DataInit<'_, Self>,
            ) {
                if let Some(request) = $crate::__admit(resource, request, init) {
                    <$server as wayland_server::Dispatch<$interface, $data, Self>>::request(
                        state, client, resource, request, data, display, init,
                    );
                }
            }

            fn destroyed(
                state: &mut Self,
                client: wayland_server::backend::ClientId,
                resource: &$interface,
                data: &$data,
            ) {
                <$server as wayland_server::Dispatch<$interface, $data, Self>>::destroyed(
                    state, client, resource, data,
                );
            }
        }
    };
}

/// Stands in for `delegate_dispatch2!`, on the revisions of Smithay that have it. It gives every
/// guard of [`delegate_guarded!`](crate::delegate_guarded).
///
/// ```text
/// delegate_guarded_dispatch2!(State);
/// delegate_guarded_dispatch2!(@<B: Backend + 'static> Generic<B>);
/// ```
#[macro_export]
macro_rules! delegate_guarded_dispatch2 {
    ($(@<$($name:tt $(: $bound:tt $(+ $more:tt)*)?),+>)? $state:ty) => {
        const _: () = {
            use $crate::smithay::{reexports::wayland_server, wayland as __state};

            impl<$($($name $(: $bound $(+ $more)*)?,)+)? Interface, Data>
                wayland_server::Dispatch<Interface, Data> for $state
            where
                Interface: wayland_server::Resource + 'static,
                Data: __state::Dispatch2<Interface, Self>,
            {
                fn request(
                    state: &mut Self,
                    client: &wayland_server::Client,
                    resource: &Interface,
                    request: Interface::Request,
                    data: &Data,
                    display: &wayland_server::DisplayHandle,
                    init: &mut wayland_server::DataInit<'_, Self>,
                ) {
                    if let Some(request) = $crate::__admit(resource, request, init) {
                        Data::request(data, state, client, resource, request, display, init);
                    }
                }

                fn destroyed(
                    state: &mut Self,
                    client: wayland_server::backend::ClientId,
                    resource: &Interface,
                    data: &Data,
                ) {
                    Data::destroyed(data, state, client, resource);
                }
            }

            impl<$($($name $(: $bound $(+ $more)*)?,)+)? Interface, Data>
                wayland_server::GlobalDispatch<Interface, Data> for $state
            where
                Interface: wayland_server::Resource,
                Data: __state::GlobalDispatch2<Interface, Self>,
            {
                fn bind(
                    state: &mut Self,
                    display: &wayland_server::DisplayHandle,
                    client: &wayland_server::Client,
                    resource: wayland_server::New<Interface>,
                    data: &Data,
                    init: &mut wayland_server::DataInit<'_, Self>,
                ) {
                    Data::bind(data, state, display, client, resource, init);
                }

                fn can_view(client: wayland_server::Client, data: &Data) -> bool {
                    Data::can_view(data, &client)
                }
            }
        };
    };
}
