//! The ioctls for which drm-ffi will not do: it has no CLOSEFB, passes no token with a commit,
//! probes when it should not, and trusts that a list does not grow between two calls.

use super::{AtomicRequest, modeinfo};
use drm_ffi::{
    drm_mode_atomic, drm_mode_card_res, drm_mode_closefb, drm_mode_get_blob,
    drm_mode_get_connector, drm_mode_list_lessees,
};
use rustix::{
    io::{Errno, Result, retry_on_intr},
    ioctl::{Opcode, Updater, ioctl, opcode::read_write},
};
use std::os::fd::{BorrowedFd, FromRawFd, OwnedFd, RawFd};

const GET_RESOURCES: Opcode = read_write::<drm_mode_card_res>(b'd', 0xa0);
const GET_CONNECTOR: Opcode = read_write::<drm_mode_get_connector>(b'd', 0xa7);
const GET_BLOB: Opcode = read_write::<drm_mode_get_blob>(b'd', 0xac);
const ATOMIC: Opcode = read_write::<drm_mode_atomic>(b'd', 0xbc);
const LIST_LESSEES: Opcode = read_write::<drm_mode_list_lessees>(b'd', 0xc7);
const CLOSE_FRAMEBUFFER: Opcode = read_write::<drm_mode_closefb>(b'd', 0xd0);

/// How often a list that keeps growing is read again.
const ATTEMPTS: usize = 5;

/// # Safety
/// `T` must be the argument of `OPCODE`, and each pointer in it must be valid for its count.
unsafe fn call<const OPCODE: Opcode, T: Copy>(card: BorrowedFd<'_>, argument: T) -> Result<T> {
    retry_on_intr(|| {
        let mut answer = argument;
        // SAFETY: the caller vouches for the argument.
        unsafe { ioctl(card, Updater::<OPCODE, T>::new(&mut answer)) }?;
        Ok(answer)
    })
}

/// Sizes `list` to the kernel's count. Returns whether it was large enough to have been filled.
fn fit<T: Clone>(list: &mut Vec<T>, count: u32, blank: T) -> bool {
    let was_filled = count as usize <= list.len();
    list.resize(count as usize, blank);
    was_filled
}

/// The ids of the CRTCs, the encoders and the connectors.
pub fn resources(card: BorrowedFd<'_>) -> Result<[Vec<u32>; 3]> {
    let [mut crtcs, mut encoders, mut connectors] = [(); 3].map(|()| vec![0; 32]);
    for _ in 0..ATTEMPTS {
        let argument = drm_mode_card_res {
            crtc_id_ptr: crtcs.as_mut_ptr() as u64,
            count_crtcs: crtcs.len() as u32,
            encoder_id_ptr: encoders.as_mut_ptr() as u64,
            count_encoders: encoders.len() as u32,
            connector_id_ptr: connectors.as_mut_ptr() as u64,
            count_connectors: connectors.len() as u32,
            ..Default::default()
        };
        // SAFETY: each pointer comes with the length of its vector.
        let answer = unsafe { call::<GET_RESOURCES, _>(card, argument) }?;
        if fit(&mut crtcs, answer.count_crtcs, 0)
            & fit(&mut encoders, answer.count_encoders, 0)
            & fit(&mut connectors, answer.count_connectors, 0)
        {
            return Ok([crtcs, encoders, connectors]);
        }
    }
    Err(Errno::AGAIN)
}

pub struct Connector {
    pub info: drm_mode_get_connector,
    pub encoders: Vec<u32>,
    pub modes: Vec<[u8; modeinfo::SIZE]>,
}

pub fn connector(card: BorrowedFd<'_>, connector_id: u32, probe: bool) -> Result<Connector> {
    const BLANK: [u8; modeinfo::SIZE] = [0; modeinfo::SIZE];
    // The kernel probes exactly when it is given room for no mode.
    let (mut encoders, mut modes) = (vec![0; 32], vec![BLANK; if probe { 0 } else { 64 }]);
    for _ in 0..ATTEMPTS {
        let argument = drm_mode_get_connector {
            connector_id,
            encoders_ptr: encoders.as_mut_ptr() as u64,
            count_encoders: encoders.len() as u32,
            modes_ptr: modes.as_mut_ptr() as u64,
            count_modes: modes.len() as u32,
            ..Default::default()
        };
        // SAFETY: each pointer comes with the length of its vector.
        let info = unsafe { call::<GET_CONNECTOR, _>(card, argument) }?;
        if fit(&mut encoders, info.count_encoders, 0) & fit(&mut modes, info.count_modes, BLANK) {
            return Ok(Connector {
                info,
                encoders,
                modes,
            });
        }
    }
    Err(Errno::AGAIN)
}

pub fn blob(card: BorrowedFd<'_>, blob_id: u32) -> Result<Vec<u8>> {
    let mut data: Vec<u8> = Vec::new();
    for _ in 0..ATTEMPTS {
        let argument = drm_mode_get_blob {
            blob_id,
            length: data.len() as u32,
            data: data.as_mut_ptr() as u64,
        };
        // SAFETY: the pointer comes with the length of its vector.
        let length = unsafe { call::<GET_BLOB, _>(card, argument) }?.length as usize;
        if length == data.len() {
            return Ok(data);
        }
        data.resize(length, 0);
    }
    Err(Errno::AGAIN)
}

pub fn atomic(
    card: BorrowedFd<'_>,
    request: &AtomicRequest,
    flags: u32,
    user_data: u64,
) -> Result<()> {
    let (objects, properties): (Vec<u32>, Vec<u32>) = request.values.keys().copied().unzip();
    let values: Vec<u64> = request.values.values().copied().collect();
    let (objects, counts): (Vec<u32>, Vec<u32>) = objects
        .chunk_by(|a, b| a == b)
        .map(|run| (run[0], run.len() as u32))
        .unzip();
    let argument = drm_mode_atomic {
        flags,
        count_objs: objects.len() as u32,
        objs_ptr: objects.as_ptr() as u64,
        count_props_ptr: counts.as_ptr() as u64,
        props_ptr: properties.as_ptr() as u64,
        prop_values_ptr: values.as_ptr() as u64,
        reserved: 0,
        user_data,
    };
    // SAFETY: there is a count for each object, and the counts add up to the length of the other
    // two lists. Only `atomic_with_fence` sets a property whose value is a pointer.
    unsafe { call::<ATOMIC, _>(card, argument) }.map(drop)
}

pub fn atomic_with_fence(
    card: BorrowedFd<'_>,
    request: &AtomicRequest,
    property: (u32, u32),
) -> Result<OwnedFd> {
    let (mut fence, mut request): (RawFd, AtomicRequest) = (-1, request.clone());
    request
        .values
        .insert(property, (&raw mut fence).expose_provenance() as u64);
    atomic(card, &request, drm_ffi::DRM_MODE_ATOMIC_ALLOW_MODESET, 0)?;
    // SAFETY: if the kernel wrote a descriptor, it is new and ours.
    (fence >= 0)
        .then(|| unsafe { OwnedFd::from_raw_fd(fence) })
        .ok_or(Errno::BADF)
}

pub fn lessees(card: BorrowedFd<'_>) -> Result<Vec<u32>> {
    // Each lessee holds a CRTC, and a card has no more than this.
    let mut ids = vec![0; 32];
    let argument = drm_mode_list_lessees {
        count_lessees: ids.len() as u32,
        pad: 0,
        lessees_ptr: ids.as_mut_ptr() as u64,
    };
    // SAFETY: the pointer comes with the length of its vector.
    let count = unsafe { call::<LIST_LESSEES, _>(card, argument) }?.count_lessees;
    fit(&mut ids, count, 0)
        .then_some(ids)
        .ok_or(Errno::OVERFLOW)
}

pub fn close_framebuffer(card: BorrowedFd<'_>, fb_id: u32) -> Result<()> {
    // SAFETY: the argument holds no pointer.
    unsafe { call::<CLOSE_FRAMEBUFFER, _>(card, drm_mode_closefb { fb_id, pad: 0 }) }.map(drop)
}
