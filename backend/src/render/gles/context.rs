//! An EGL context that reports a GPU reset.
//!
//! Without `EGL_LOSE_CONTEXT_ON_RESET`, Mesa's amdgpu driver aborts the process after a reset. Smithay
//! cannot ask for that, so the context is made here and lent to it.

use smithay::backend::egl::{
    self, EGLContext, EGLDisplay, context::ContextPriority, ffi::egl as ffi, get_proc_address,
};
use smithay::backend::renderer::gles::{Capability, GlesRenderer};
use std::{ffi::c_void, ptr};

type GetResetStatus = unsafe extern "system" fn() -> u32;

const GL_NO_ERROR: u32 = 0;

#[derive(Debug)]
pub(super) struct Context {
    display: EGLDisplay,
    /// `None` if the driver has no robust contexts. Smithay then owns a plain one.
    robust: Option<(*const c_void, GetResetStatus)>,
    /// GL reports a reset only until the GPU is back, but the context stays useless.
    was_lost: bool,
}

impl Context {
    /// Returns it with Smithay's view of it, which must be dropped first.
    pub fn new(display: EGLDisplay) -> Result<(Context, EGLContext), egl::Error> {
        if let Some(pair) = Context::robust(&display) {
            return Ok(pair);
        }
        tracing::debug!("EGL has no robust context of GLES 3, so a GPU reset will go unnoticed");
        let plain = EGLContext::new_with_priority(&display, ContextPriority::High)
            .or_else(|_| EGLContext::new(&display))?;
        let context = Context {
            display,
            robust: None,
            was_lost: false,
        };
        Ok((context, plain))
    }

    fn robust(display: &EGLDisplay) -> Option<(Context, EGLContext)> {
        if !has_extension(display, "EGL_EXT_create_context_robustness") {
            return None;
        }
        // SAFETY: EGL is loaded, since there is a display.
        let address = unsafe { get_proc_address("glGetGraphicsResetStatusEXT") };
        // SAFETY: this is the signature in GL_EXT_robustness, and a null pointer becomes `None`.
        let get_status =
            unsafe { std::mem::transmute::<*const c_void, Option<GetResetStatus>>(address) }?;
        let config = any_config(display)?;
        // A frame must not queue behind a busy client. Drivers grant that to the DRM master, or not at all.
        let handle = create(display, has_extension(display, "EGL_IMG_context_priority"))
            .or_else(|| create(display, false))?;
        let context = Context {
            display: display.clone(),
            robust: Some((handle, get_status)),
            was_lost: false,
        };
        // SAFETY: none of the three is null, and `context` keeps them alive.
        let for_smithay =
            unsafe { EGLContext::from_raw(**display.get_display_handle(), config, handle) };
        let for_smithay = for_smithay.ok()?;
        // Smithay takes a lent context to be shared. On GLES 2 it would then wait after every texture.
        // SAFETY: the context is new, and current on no other thread.
        let capabilities = unsafe { GlesRenderer::supported_capabilities(&for_smithay) };
        let _ = for_smithay.unbind();
        let has_fences = capabilities.ok()?.contains(&Capability::Fencing);
        has_fences.then_some((context, for_smithay))
    }

    pub fn is_lost(&mut self, for_smithay: &EGLContext) -> bool {
        let Some((_, get_status)) = self.robust.filter(|_| !self.was_lost) else {
            return self.was_lost;
        };
        // SAFETY: the context never leaves this thread.
        if for_smithay.is_current() || unsafe { for_smithay.make_current() }.is_ok() {
            // SAFETY: the context is current.
            self.was_lost = unsafe { get_status() } != GL_NO_ERROR;
        } else {
            // No context is of use that cannot be made current.
            self.was_lost = true;
        }
        self.was_lost
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        if let Some((handle, _)) = self.robust {
            // SAFETY: the context is ours, and Smithay has let go of it.
            unsafe { ffi::DestroyContext(**self.display.get_display_handle(), handle) };
        }
    }
}

fn has_extension(display: &EGLDisplay, name: &str) -> bool {
    display.extensions().iter().any(|other| other == name)
}

/// Nothing is drawn with it, but Smithay wants one.
fn any_config(display: &EGLDisplay) -> Option<*const c_void> {
    let mut config = ptr::null();
    let mut count = 0;
    // SAFETY: the display is alive, and there is room for one config.
    unsafe { ffi::GetConfigs(**display.get_display_handle(), &mut config, 1, &mut count) };
    (count == 1 && !config.is_null()).then_some(config)
}

fn create(display: &EGLDisplay, has_high_priority: bool) -> Option<*const c_void> {
    let mut attributes = vec![
        [ffi::CONTEXT_CLIENT_VERSION, 2],
        [
            ffi::CONTEXT_OPENGL_RESET_NOTIFICATION_STRATEGY_EXT,
            ffi::LOSE_CONTEXT_ON_RESET_EXT,
        ],
    ];
    if has_high_priority {
        attributes.push([
            ffi::CONTEXT_PRIORITY_LEVEL_IMG,
            ffi::CONTEXT_PRIORITY_HIGH_IMG,
        ]);
    }
    attributes.push([ffi::NONE; 2]);
    // SAFETY: the display is alive, and the list has its end mark.
    let handle = unsafe {
        ffi::CreateContext(
            **display.get_display_handle(),
            ffi::NO_CONFIG_KHR,
            ffi::NO_CONTEXT,
            attributes.as_ptr().cast(),
        )
    };
    (!handle.is_null()).then_some(handle)
}

/// Whether the driver has granted it.
pub(super) fn has_high_priority(context: &EGLContext) -> bool {
    let display = context.display();
    if !has_extension(display, "EGL_IMG_context_priority") {
        return false;
    }
    let mut priority = 0;
    // SAFETY: the display and the context are alive, and the answer is one integer.
    unsafe {
        ffi::QueryContext(
            **display.get_display_handle(),
            context.get_context_handle(),
            ffi::CONTEXT_PRIORITY_LEVEL_IMG as i32,
            &mut priority,
        )
    };
    priority == ffi::CONTEXT_PRIORITY_HIGH_IMG as i32
}
