//! The requests of wp-fifo.

use super::{PacingHandler, PacingState, objects::*};
use crate::Own;
use smithay::reexports::{
    wayland_protocols::wp::fifo::v1::server::{
        wp_fifo_manager_v1 as manager,
        wp_fifo_v1::{Error, Request},
    },
    wayland_server::{Client, DataInit, Dispatch, DisplayHandle, Resource},
};
use std::mem::replace;

global!(PacingState, PacingHandler, WpFifoManagerV1);

impl<D: PacingHandler> Dispatch<WpFifoManagerV1, Own, D> for PacingState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &WpFifoManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let manager::Request::GetFifo { id, surface } = request else {
            return;
        };
        let paced = PacedSurface::new::<D>(&surface);
        let is_taken = paced.change(|pacing| replace(&mut pacing.has_a_fifo, true));
        init.init(id, paced);
        if is_taken == Some(true) {
            let error = manager::Error::AlreadyExists;
            resource.post_error(error, "this surface has a fifo already");
        }
    }
}

impl<D: PacingHandler> Dispatch<WpFifoV1, PacedSurface, D> for PacingState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &WpFifoV1,
        request: Request,
        paced: &PacedSurface,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        let changed = paced.change(|pacing| match request {
            Request::SetBarrier => pacing.sets_a_barrier = true,
            Request::WaitBarrier => pacing.waits_for_the_barrier = true,
            Request::Destroy => pacing.has_a_fifo = false,
            _ => {}
        });
        if changed.is_none() && !matches!(request, Request::Destroy) {
            resource.post_error(Error::SurfaceDestroyed, "the fifo's surface has gone");
        }
    }
}
