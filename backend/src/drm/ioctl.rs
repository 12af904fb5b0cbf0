//! The ioctls that drm-ffi does not make as we need them. It has no CLOSEFB and no
//! SET_CLIENT_NAME, passes no user data with a commit, forces probes that we do not want, and
//! assumes that a list does not grow between two calls.

use super::{AtomicRequest, Result, Vblank, modeinfo};
use crate::base::Failure;
use drm_ffi::{
    drm_mode_atomic, drm_mode_card_res, drm_mode_closefb, drm_mode_get_blob,
    drm_mode_get_connector, drm_mode_list_lessees, drm_set_client_name,
};
use headway_output_manager::OwnFailure;
use rustix::{
    io::{Errno, retry_on_intr},
    ioctl::{Opcode, Updater, ioctl, opcode::read_write},
};
use std::{
    os::fd::{BorrowedFd, FromRawFd, OwnedFd, RawFd},
    time::Duration,
};

const GET_RESOURCES: Opcode = read_write::<drm_mode_card_res>(b'd', 0xa0);
const GET_CONNECTOR: Opcode = read_write::<drm_mode_get_connector>(b'd', 0xa7);
const GET_BLOB: Opcode = read_write::<drm_mode_get_blob>(b'd', 0xac);
const ATOMIC: Opcode = read_write::<drm_mode_atomic>(b'd', 0xbc);
const LIST_LESSEES: Opcode = read_write::<drm_mode_list_lessees>(b'd', 0xc7);
const CLOSE_FRAMEBUFFER: Opcode = read_write::<drm_mode_closefb>(b'd', 0xd0);
const SET_CLIENT_NAME: Opcode = read_write::<drm_set_client_name>(b'd', 0xd1);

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
pub fn resources(card: BorrowedFd<'_>) -> Result<[Vec<u32>; 3], Failure> {
    let mut crtcs = vec![0; 32];
    let mut encoders = vec![0; 32];
    let mut connectors = vec![0; 32];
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
        let has_crtcs = fit(&mut crtcs, answer.count_crtcs, 0);
        let has_encoders = fit(&mut encoders, answer.count_encoders, 0);
        let has_connectors = fit(&mut connectors, answer.count_connectors, 0);
        if has_crtcs && has_encoders && has_connectors {
            return Ok([crtcs, encoders, connectors]);
        }
    }
    Err(OwnFailure::KeptChanging.into())
}

pub struct Connector {
    pub info: drm_mode_get_connector,
    pub encoders: Vec<u32>,
    pub modes: Vec<[u8; modeinfo::SIZE]>,
}

pub fn connector(
    card: BorrowedFd<'_>,
    connector_id: u32,
    probe: bool,
) -> Result<Connector, Failure> {
    const BLANK: [u8; modeinfo::SIZE] = [0; modeinfo::SIZE];
    let mut encoders = vec![0; 32];
    // The kernel forces a probe if, and only if, `count_modes` is 0.
    let mut modes = if probe { Vec::new() } else { vec![BLANK; 64] };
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
        let has_encoders = fit(&mut encoders, info.count_encoders, 0);
        let has_modes = fit(&mut modes, info.count_modes, BLANK);
        if has_encoders && has_modes {
            return Ok(Connector {
                info,
                encoders,
                modes,
            });
        }
    }
    Err(OwnFailure::KeptChanging.into())
}

/// Waits for no vblanks at all. `DRM_IOCTL_CRTC_GET_SEQUENCE` would say the same, but takes the CRTC's
/// modeset lock.
pub fn last_vblank(card: BorrowedFd<'_>, crtc_index: u32) -> Result<Vblank> {
    let crtc = crtc_index << drm_ffi::_DRM_VBLANK_HIGH_CRTC_SHIFT;
    let kind = drm_ffi::drm_vblank_seq_type::_DRM_VBLANK_RELATIVE | crtc;
    let reply = drm_ffi::wait_vblank(card, kind, 0, 0)
        .map_err(|error| Errno::from_io_error(&error).unwrap_or(Errno::IO))?;
    let seconds = u64::try_from(reply.tval_sec).map_err(|_| Errno::RANGE)?;
    let microseconds = u64::try_from(reply.tval_usec).map_err(|_| Errno::RANGE)?;
    Ok(Vblank {
        sequence: reply.sequence,
        time: Duration::from_secs(seconds).saturating_add(Duration::from_micros(microseconds)),
    })
}

pub fn blob(card: BorrowedFd<'_>, blob_id: u32) -> Result<Vec<u8>, Failure> {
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
    Err(OwnFailure::KeptChanging.into())
}

/// The four arrays of `drm_mode_atomic`. They share one allocation, since each frame needs them.
struct AtomicArrays {
    /// The 64-bit values, the property ids, the object ids, and each object's count of properties.
    words: Vec<u32>,
    properties_start: usize,
    objects_start: usize,
    counts_start: usize,
}

impl AtomicArrays {
    fn new(request: &AtomicRequest) -> AtomicArrays {
        // A property takes three words, and two more if it is its object's first.
        let mut words = Vec::with_capacity(request.values.len() * 5);
        for value in request.values.values() {
            let bytes = value.to_ne_bytes();
            let (halves, _) = bytes.as_chunks();
            words.extend(halves.iter().copied().map(u32::from_ne_bytes));
        }

        let properties_start = words.len();
        words.extend(request.values.keys().map(|(_, property)| property));

        let objects_start = words.len();
        let mut previous = None;
        for &(object, _) in request.values.keys() {
            if previous != Some(object) {
                words.push(object);
            }
            previous = Some(object);
        }

        let counts_start = words.len();
        let mut previous = None;
        for &(object, _) in request.values.keys() {
            match words.last_mut() {
                Some(count) if previous == Some(object) => *count += 1,
                _ => words.push(1),
            }
            previous = Some(object);
        }

        AtomicArrays {
            words,
            properties_start,
            objects_start,
            counts_start,
        }
    }

    fn address(&self, start: usize) -> u64 {
        self.words.as_ptr().wrapping_add(start) as u64
    }
}

pub fn atomic(
    card: BorrowedFd<'_>,
    request: &AtomicRequest,
    flags: u32,
    user_data: u64,
) -> Result<()> {
    let arrays = AtomicArrays::new(request);
    let argument = drm_mode_atomic {
        flags,
        count_objs: (arrays.counts_start - arrays.objects_start) as u32,
        objs_ptr: arrays.address(arrays.objects_start),
        count_props_ptr: arrays.address(arrays.counts_start),
        props_ptr: arrays.address(arrays.properties_start),
        // The kernel reads these with `copy_from_user`, which needs no alignment.
        prop_values_ptr: arrays.address(0),
        reserved: 0,
        user_data,
    };
    // SAFETY: there is a count for each object, and the counts add up to the length of the other
    // two lists. Only `atomic_with_fence` sets a property whose value is a pointer.
    unsafe { call::<ATOMIC, _>(card, argument) }?;
    Ok(())
}

pub fn atomic_with_fence(
    card: BorrowedFd<'_>,
    request: &AtomicRequest,
    property: (u32, u32),
) -> Result<Option<OwnedFd>> {
    let mut fence: RawFd = -1;
    let fence_address = (&raw mut fence).expose_provenance() as u64;
    let mut request = request.clone();
    request.values.insert(property, fence_address);
    atomic(card, &request, drm_ffi::DRM_MODE_ATOMIC_ALLOW_MODESET, 0)?;
    if fence < 0 {
        return Ok(None);
    }
    // SAFETY: the kernel has just opened this descriptor for us.
    Ok(Some(unsafe { OwnedFd::from_raw_fd(fence) }))
}

pub fn lessees(card: BorrowedFd<'_>) -> Result<Vec<u32>> {
    // Each lessee holds a CRTC, and a card has at most 32.
    let mut ids = vec![0; 32];
    let argument = drm_mode_list_lessees {
        count_lessees: ids.len() as u32,
        pad: 0,
        lessees_ptr: ids.as_mut_ptr() as u64,
    };
    // SAFETY: the pointer comes with the length of its vector.
    let count = unsafe { call::<LIST_LESSEES, _>(card, argument) }?.count_lessees;
    ids.truncate(count as usize);
    Ok(ids)
}

pub fn close_framebuffer(card: BorrowedFd<'_>, fb_id: u32) -> Result<()> {
    // SAFETY: the argument holds no pointer.
    unsafe { call::<CLOSE_FRAMEBUFFER, _>(card, drm_mode_closefb { fb_id, pad: 0 }) }?;
    Ok(())
}

pub fn set_client_name(card: BorrowedFd<'_>, name: &str) -> Result<()> {
    let argument = drm_set_client_name {
        name_len: name.len() as u64,
        name: name.as_ptr() as u64,
    };
    // SAFETY: the pointer comes with the length of its string, which the kernel only reads.
    unsafe { call::<SET_CLIENT_NAME, _>(card, argument) }?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_is_grouped_by_object() {
        let mut request = AtomicRequest::default();
        request.values.insert((40, 2), 7);
        request.values.insert((31, 9), u64::MAX - 1);
        request.values.insert((40, 5), 1 << 32);
        let arrays = AtomicArrays::new(&request);

        let (values, ids) = arrays.words.split_at(arrays.properties_start);
        let bytes: Vec<u8> = values.iter().flat_map(|word| word.to_ne_bytes()).collect();
        let expected = [u64::MAX - 1, 7, 1 << 32].map(u64::to_ne_bytes);
        assert_eq!(bytes, expected.concat());
        assert_eq!(ids, [9, 2, 5, 31, 40, 1, 2]);
        assert_eq!((arrays.objects_start, arrays.counts_start), (9, 11));
    }
}
