//! `wp_image_description_creator_icc_v1`, which takes a profile from a client's file.

use super::{
    ColorHandler, ColorState,
    icc_reads::Part,
    image_description::{Author, Unanswered},
    objects::*,
};
use crate::quota::Ticket;
use headway_output_manager::internal::MAX_ICC_BYTES;
use rustix::fs::{AtFlags, FileType, OFlags, StatxFlags, fcntl_getfl, statx, tell};
use smithay::reexports::wayland_server::{Client, DataInit, Dispatch, DisplayHandle, Resource};
use std::{
    mem::take,
    os::fd::OwnedFd,
    sync::{Mutex, PoisonError},
};
use wayland_protocols::wp::color_management::v1::server::{
    wp_image_description_creator_icc_v1::{Error, Request},
    wp_image_description_v1::Cause,
};

/// The user data of an ICC creator.
#[derive(Debug)]
pub struct IccCreator {
    file: Mutex<File>,
    ticket: Option<Ticket>,
}

#[derive(Debug, Default)]
enum File {
    #[default]
    Unset,
    /// The ticket is that of one of the client's profiles. It passes on to the description.
    Set(Part, Ticket),
    OneTooMany,
}

impl IccCreator {
    pub(super) fn new(ticket: Option<Ticket>) -> IccCreator {
        IccCreator {
            file: Mutex::default(),
            ticket,
        }
    }
}

impl<D: ColorHandler> Dispatch<WpImageDescriptionCreatorIccV1, IccCreator, D> for ColorState {
    fn request(
        state: &mut D,
        client: &Client,
        resource: &WpImageDescriptionCreatorIccV1,
        request: Request,
        creator: &IccCreator,
        _: &DisplayHandle,
        init: &mut DataInit<'_, D>,
    ) {
        let reads = &mut state.color_state().icc_reads;
        let mut file = creator.file.lock().unwrap_or_else(PoisonError::into_inner);
        match request {
            Request::SetIccFile { .. } if !matches!(*file, File::Unset) => {
                resource.post_error(Error::AlreadySet, "the ICC file is set already");
            }
            Request::SetIccFile {
                icc_profile,
                offset,
                length,
            } => {
                if let Err((error, message)) = check(&icc_profile, offset, length) {
                    return resource.post_error(error, message);
                }
                *file = match reads.admit(client) {
                    Some(ticket) => File::Set(Part::new(icc_profile, offset, length), ticket),
                    None => File::OneTooMany,
                };
            }
            Request::Create { image_description } => {
                let answer =
                    |ticket| Unanswered::new(image_description, Author::Client, ticket, init);
                match take(&mut *file) {
                    File::Set(part, ticket) => reads.start(client, part, answer(Some(ticket))),
                    File::OneTooMany => answer(creator.ticket.clone()).fail(
                        Cause::OperatingSystem,
                        "this client holds too many ICC profiles; destroy some first",
                    ),
                    File::Unset => {
                        drop(answer(None));
                        resource.post_error(Error::IncompleteSet, "no ICC file is set");
                    }
                }
            }
            _ => {}
        }
    }
}

/// Asks only for what the kernel knows already, so that no file system can make it wait.
fn check(file: &OwnedFd, offset: u32, length: u32) -> Result<(), (Error, String)> {
    let is_readable = fcntl_getfl(file).is_ok_and(|flags| !flags.contains(OFlags::WRONLY));
    if !is_readable || tell(file).is_err() {
        return Err((
            Error::BadFd,
            "the descriptor is not seekable and readable".into(),
        ));
    }
    if !(1..=MAX_ICC_BYTES).contains(&(length as usize)) {
        let message = format!("the length is {length}, and must be from 1 to {MAX_ICC_BYTES}");
        return Err((Error::BadSize, message));
    }
    let flags = AtFlags::EMPTY_PATH | AtFlags::STATX_DONT_SYNC;
    let Ok(status) = statx(file, "", flags, StatxFlags::TYPE | StatxFlags::SIZE) else {
        // The read will say what is wrong.
        return Ok(());
    };
    if !FileType::from_raw_mode(status.stx_mode.into()).is_file() {
        return Err((Error::BadFd, "the descriptor is not that of a file".into()));
    }
    let end = u64::from(offset) + u64::from(length);
    if end > status.stx_size {
        let message = format!(
            "the profile ends at byte {end}, and the file at {}",
            status.stx_size
        );
        return Err((Error::OutOfFile, message));
    }
    Ok(())
}
