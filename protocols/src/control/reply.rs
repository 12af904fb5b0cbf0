//! Answers one request of `headwayctl`, exactly once.

use super::objects::HeadwayReplyV1;
use crate::{quota::Ticket, wire::line};
use headway_output_manager::{Transform, report::Report};
use rustix::fs::{MemfdFlags, memfd_create};
use smithay::reexports::wayland_server::{Client, Resource};
use std::{
    fs::File,
    io,
    os::{fd::AsFd, unix::fs::FileExt},
};

/// The way back to a client. Dropping it refuses the request.
#[derive(Debug)]
pub struct Reply {
    pub(super) resource: Option<HeadwayReplyV1>,
    pub(super) _ticket: Option<Ticket>,
}

impl Reply {
    /// The client that asks, while it is connected.
    pub fn client(&self) -> Option<Client> {
        self.resource.as_ref()?.client()
    }

    /// The request succeeded.
    pub fn done(mut self) {
        self.resource.take().inspect(|resource| resource.done());
    }

    /// The request changed nothing. `reason` is one line with the cause and what would help.
    pub fn refused(mut self, reason: impl ToString) {
        self.resource
            .take()
            .inspect(|resource| resource.refused(line(&reason.to_string())));
    }

    /// Answers each of `replies` to a [`Query::Describe`](super::Query::Describe).
    pub fn describe(replies: impl IntoIterator<Item = Reply>, report: &Report) {
        let json = serde_json::to_vec(report).unwrap_or_default();
        replies
            .into_iter()
            .for_each(|reply| reply.send(&json, |resource, file| resource.data(file.as_fd())));
    }

    /// Answers [`Query::WriteBack`](super::Query::WriteBack) with XRGB8888 pixels that have no padding.
    pub fn picture(self, pixels: &[u8], (width, height): (u16, u16), transform: Transform) {
        self.send(pixels, |resource, file| {
            resource.picture(file.as_fd(), width.into(), height.into(), transform as u32)
        });
    }

    fn send(mut self, bytes: &[u8], event: impl FnOnce(&HeadwayReplyV1, &File)) {
        let file = memfd_create("headway-reply", MemfdFlags::CLOEXEC)
            .map(File::from)
            .map_err(io::Error::from);
        match file.and_then(|file| file.write_all_at(bytes, 0).map(|()| file)) {
            Ok(file) => drop(
                self.resource
                    .take()
                    .inspect(|resource| event(resource, &file)),
            ),
            Err(error) => self.refused(format!(
                "the compositor cannot make a file for the answer: {error}"
            )),
        }
    }
}

impl Drop for Reply {
    fn drop(&mut self) {
        self.resource
            .take()
            .inspect(|resource| resource.refused("this compositor cannot do that".into()));
    }
}
