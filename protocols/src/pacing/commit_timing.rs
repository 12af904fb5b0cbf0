//! The requests of wp-commit-timing.

use super::{PacingHandler, PacingState, objects::*};
use crate::Own;
use smithay::reexports::{
    wayland_protocols::wp::commit_timing::v1::server::{
        wp_commit_timer_v1::{Error, Request},
        wp_commit_timing_manager_v1 as manager,
    },
    wayland_server::{Client, DataInit, Dispatch, DisplayHandle, Resource},
};
use std::{mem::replace, time::Duration};

const NANOSECONDS_IN_A_SECOND: u32 = 1_000_000_000;
/// No machine is up for a century. Later times would overflow the arithmetic of timers.
const LATEST_SECOND: u64 = u32::MAX as u64;

global!(PacingState, PacingHandler, WpCommitTimingManagerV1);

impl<D: PacingHandler> Dispatch<WpCommitTimingManagerV1, Own, D> for PacingState {
    fn request(
        _: &mut D,
        _: &Client,
        resource: &WpCommitTimingManagerV1,
        request: manager::Request,
        _: &Own,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let manager::Request::GetTimer { id, surface } = request else {
            return;
        };
        let paced = PacedSurface::new::<D>(&surface);
        let has_one = paced.change(|pacing| replace(&mut pacing.has_a_timer, true));
        init.init(id, paced);
        if has_one == Some(true) {
            let error = manager::Error::CommitTimerExists;
            resource.post_error(error, "this surface has a commit timer already");
        }
    }
}

impl<D: PacingHandler> Dispatch<WpCommitTimerV1, PacedSurface, D> for PacingState {
    fn request(
        _: &mut D,
        _: &Client,
        timer: &WpCommitTimerV1,
        request: Request,
        paced: &PacedSurface,
        _: &DisplayHandle,
        _: &mut DataInit<'_, D>,
    ) {
        match request {
            Request::SetTimestamp {
                tv_sec_hi,
                tv_sec_lo,
                tv_nsec,
            } => {
                let seconds = u64::from(tv_sec_hi) << 32 | u64::from(tv_sec_lo);
                set_timestamp(timer, paced, seconds, tv_nsec);
            }
            Request::Destroy => {
                paced.change(|pacing| pacing.has_a_timer = false);
            }
            _ => {}
        }
    }
}

fn set_timestamp(timer: &WpCommitTimerV1, paced: &PacedSurface, seconds: u64, nanoseconds: u32) {
    if nanoseconds >= NANOSECONDS_IN_A_SECOND {
        timer.post_error(Error::InvalidTimestamp, "tv_nsec is a second or more");
        return;
    }
    let time = Duration::new(seconds.min(LATEST_SECOND), nanoseconds);
    match paced.change(|pacing| pacing.not_before.replace(time).is_some()) {
        None => timer.post_error(Error::SurfaceDestroyed, "the timer's surface has gone"),
        Some(true) => timer.post_error(Error::TimestampExists, "this commit has a time already"),
        Some(false) => {}
    }
}
