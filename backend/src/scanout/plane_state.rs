//! What one plane shows, and the least request that gets from one such state to the next.

use crate::{
    card::{Framebuffer, Request},
    kms::{Placement, Plane, PlaneKind},
};
use headway_output_manager::internal::CrtcId;
use rustix::io::Result;
use smithay::{
    backend::{
        allocator::Format,
        renderer::{
            element::Id,
            utils::{Buffer, CommitCounter},
        },
    },
    utils::{Physical, Point},
};
use std::sync::Arc;

/// A client's buffer. The client gets it back when the last clone is dropped.
#[derive(Clone, Debug)]
pub(super) struct Loan {
    pub _buffer: Buffer,
    pub format: Format,
    pub element: (Id, CommitCounter),
}

#[derive(Clone, Debug)]
pub(super) struct Layer {
    pub plane: Arc<Plane>,
    pub crtc: CrtcId,
    pub framebuffer: Arc<Framebuffer>,
    pub placement: Placement,
    pub hotspot: Option<Point<i32, Physical>>,
    pub loan: Option<Loan>,
}

/// What the kernel judges a layer by, its position aside.
pub(super) type Shape = (u32, Option<Format>, [u32; 4]);

impl Layer {
    pub fn new(
        plane: &Arc<Plane>,
        crtc: CrtcId,
        framebuffer: Arc<Framebuffer>,
        placement: Placement,
    ) -> Layer {
        Layer {
            plane: plane.clone(),
            crtc,
            framebuffer,
            placement,
            hotspot: None,
            loan: None,
        }
    }

    /// Whether the renderer could do its job.
    pub fn is_optional(&self) -> bool {
        self.loan.is_some() || self.plane.kind != PlaneKind::Primary
    }

    pub fn shape(&self) -> Shape {
        let Placement {
            source: [_, _, width, height],
            target,
        } = self.placement;
        (
            self.plane.id,
            self.loan.as_ref().map(|loan| loan.format),
            [width, height, target.size.w as u32, target.size.h as u32],
        )
    }

    fn write(&self, before: Option<&Layer>, request: &mut Request) -> Result<()> {
        let Plane { id, properties, .. } = &*self.plane;
        if let Some(hotspot) = self
            .hotspot
            .filter(|_| before.is_none_or(|before| before.hotspot != self.hotspot))
        {
            request.set(*id, properties, "HOTSPOT_X", i64::from(hotspot.x) as u64)?;
            request.set(*id, properties, "HOTSPOT_Y", i64::from(hotspot.y) as u64)?;
        }
        let Some(before) = before else {
            return self
                .plane
                .switch_on(request, self.crtc, self.framebuffer.id, &self.placement);
        };
        for (new, _) in self
            .placement
            .values()
            .zip(before.placement.values())
            .filter(|(new, old)| new != old)
        {
            request.set(*id, properties, new.0, new.1)?;
        }
        // A client may commit the buffer that is on screen again.
        let is_same = Arc::ptr_eq(&self.framebuffer, &before.framebuffer)
            && self.loan.as_ref().map(|loan| &loan.element)
                == before.loan.as_ref().map(|loan| &loan.element);
        if is_same {
            Ok(())
        } else {
            request.set(*id, properties, "FB_ID", self.framebuffer.id)
        }
    }
}

/// Empty if nothing changes. It names no connector, whose lock a probe holds.
pub(super) fn difference(before: &[Layer], after: &[Layer]) -> Result<Request> {
    let mut request = Request::default();
    for layer in after {
        layer.write(
            before.iter().find(|old| old.plane.id == layer.plane.id),
            &mut request,
        )?;
    }
    for gone in before
        .iter()
        .filter(|old| after.iter().all(|layer| layer.plane.id != old.plane.id))
    {
        gone.plane.switch_off(&mut request)?;
    }
    Ok(request)
}
