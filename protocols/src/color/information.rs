//! `wp_image_description_info_v1`: the parts of a description, as events.

use super::{
    ColorHandler, ColorState,
    names::{self, FINE_SCALE},
    objects::*,
};
use crate::Own;
use headway_output_manager::{ColorDescription, TransferCurve};
use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
use smithay::reexports::{calloop::LoopHandle, wayland_server::Resource};
use std::{
    fmt,
    fs::File,
    os::{fd::AsFd, unix::fs::FileExt},
};

/// Sends `done` once the requests in hand have been dispatched. That event destroys its object, which
/// wayland-server does not survive inside the request that creates it.
pub(super) struct Finisher(Box<dyn Fn(WpImageDescriptionInfoV1)>);

impl Finisher {
    pub fn new<D: 'static>(event_loop: &LoopHandle<'static, D>) -> Finisher {
        let event_loop = event_loop.clone();
        Finisher(Box::new(move |info| {
            event_loop.insert_idle(move |_| info.done());
        }))
    }

    pub fn finish(&self, info: WpImageDescriptionInfoV1) {
        self.0(info);
    }
}

impl fmt::Debug for Finisher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Finisher")
    }
}

/// A monitor's ICC profile, in a file that no client can change.
#[derive(Debug)]
pub(super) struct IccFile {
    file: File,
    length: u32,
}

impl IccFile {
    pub fn of(description: &ColorDescription) -> Option<IccFile> {
        let bytes = description.profile.as_ref()?.file()?;
        let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
        let file = File::from(memfd_create("headway-icc", flags).ok()?);
        file.write_all_at(bytes, 0).ok()?;
        let seals = SealFlags::WRITE | SealFlags::GROW | SealFlags::SHRINK | SealFlags::SEAL;
        fcntl_add_seals(&file, seals).ok()?;
        let length = bytes.len().try_into().ok()?;
        Some(IccFile { file, length })
    }

    pub fn send(&self, info: &WpImageDescriptionInfoV1) {
        info.icc_file(self.file.as_fd(), self.length);
    }
}

/// Sends the parameters. Those of a profile approximate it, for clients that read no ICC.
pub(super) fn send(info: &WpImageDescriptionInfoV1, description: &ColorDescription) {
    let whole = |value: f64| value.round() as u32;
    let fine = |value: f64| whole(value * FINE_SCALE);

    let [rx, ry, gx, gy, bx, by, wx, wy] = names::primaries_to_wire(&description.primaries);
    info.primaries(rx, ry, gx, gy, bx, by, wx, wy);
    if let Some(name) = names::name_of(&names::PRIMARIES, &description.primaries) {
        info.primaries_named(name);
    }
    if let Some(name) = names::name_of(&names::curves(info.version()), &description.curve) {
        info.tf_named(name);
    } else if let TransferCurve::Power(exponent) = description.curve {
        info.tf_power(fine(exponent));
    } else {
        info.tf_power(fine(1.0));
    }
    let luminances = description.luminances;
    info.luminances(
        fine(luminances.min),
        whole(luminances.max),
        whole(luminances.reference),
    );

    let target = description.target_primaries.as_ref();
    let [rx, ry, gx, gy, bx, by, wx, wy] =
        names::primaries_to_wire(target.unwrap_or(&description.primaries));
    info.target_primaries(rx, ry, gx, gy, bx, by, wx, wy);
    let target = description.target_luminance;
    let (black, peak) = target.unwrap_or((luminances.min, luminances.max));
    info.target_luminance(fine(black), whole(peak));
    if let Some(max_cll) = description.max_cll {
        info.target_max_cll(whole(max_cll));
    }
    if let Some(max_fall) = description.max_fall {
        info.target_max_fall(whole(max_fall));
    }
}

inert!(ColorState, ColorHandler, WpImageDescriptionInfoV1: Own);
