//! The macro that connects a compositor to the globals for GPU buffers.

/// Hands linux-dmabuf and linux-drm-syncobj to the backend. See
/// [`Backend::serve_buffers`](crate::Backend::serve_buffers).
///
/// With the feature `smithay-dev`, also call `delegate_guarded_dispatch2!`, or on a revision that
/// still has them, Smithay's `delegate_dmabuf!` and `delegate_drm_syncobj!`.
#[macro_export]
macro_rules! delegate_buffers {
    ($state:ty) => {
        const _: () = {
            use $crate::{
                BackendHandler,
                smithay::{
                    backend::allocator::dmabuf::Dmabuf,
                    wayland::{
                        dmabuf::{DmabufGlobal, DmabufHandler, DmabufState, ImportNotifier},
                        drm_syncobj::{DrmSyncobjHandler, DrmSyncobjState},
                    },
                },
            };
            impl DmabufHandler for $state {
                fn dmabuf_state(&mut self) -> &mut DmabufState {
                    BackendHandler::backend(self).dmabuf_state()
                }

                fn dmabuf_imported(
                    &mut self,
                    _: &DmabufGlobal,
                    dmabuf: Dmabuf,
                    notifier: ImportNotifier,
                ) {
                    if BackendHandler::backend(self).import_dmabuf(&dmabuf) {
                        // It fails only if the client has gone.
                        let _ = notifier.successful::<Self>();
                    } else {
                        notifier.failed();
                    }
                }
            }

            impl DrmSyncobjHandler for $state {
                fn drm_syncobj_state(&mut self) -> Option<&mut DrmSyncobjState> {
                    BackendHandler::backend(self).syncobj_state()
                }
            }
        };
        $crate::__delegate_smithays_buffers!($state);
    };
}
