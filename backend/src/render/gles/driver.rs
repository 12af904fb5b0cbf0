//! Mesa, or another driver, loaded for one card.

use super::{Allocator, StartError};
use smithay::backend::{
    allocator::gbm::GbmDevice,
    egl::{EGLDisplay, native::EGLSurfacelessDisplay},
};
use std::{
    cell::RefCell,
    os::fd::OwnedFd,
    rc::{Rc, Weak},
    sync::Arc,
};

#[derive(Debug)]
pub(super) struct Driver {
    pub display: EGLDisplay,
    /// `None` for a simulated card.
    pub gbm: Option<Allocator>,
    card: Option<Arc<OwnedFd>>,
}

thread_local! {
    static LOADED: RefCell<Vec<Weak<Driver>>> = const { RefCell::new(Vec::new()) };
}

impl Driver {
    /// The one that is loaded for this descriptor, if anything still uses it. Two would share the
    /// descriptor's GEM handles, which the kernel does not count, and close each other's.
    pub fn of(card: Option<Arc<OwnedFd>>) -> Result<Rc<Driver>, StartError> {
        LOADED.with_borrow_mut(|loaded| {
            loaded.retain(|driver| driver.strong_count() > 0);
            for driver in loaded.iter().filter_map(Weak::upgrade) {
                if driver.card.as_ref().map(Arc::as_ptr) == card.as_ref().map(Arc::as_ptr) {
                    return Ok(driver);
                }
            }
            let driver = Rc::new(Driver::load(card)?);
            loaded.push(Rc::downgrade(&driver));
            Ok(driver)
        })
    }

    fn load(card: Option<Arc<OwnedFd>>) -> Result<Driver, StartError> {
        // Smithay panics if the library is missing.
        // SAFETY: loading EGL runs nothing that Smithay would not run next.
        let _egl = unsafe { libloading::Library::new("libEGL.so.1") }?;
        let gbm = card.clone().map(GbmDevice::new).transpose();
        let gbm = gbm.map_err(|error| format!("GBM has no driver for it: {error}"))?;
        let display = match &gbm {
            // SAFETY: the display is made from our own GBM device, so nobody else terminates it.
            Some(gbm) => unsafe { EGLDisplay::new(gbm.clone()) }?,
            // SAFETY: a process has one such display, and Smithay counts its users.
            None => unsafe { EGLDisplay::new(EGLSurfacelessDisplay) }?,
        };
        Ok(Driver { display, gbm, card })
    }
}
