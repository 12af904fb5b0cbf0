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

/// A request that awaits its answer. Dropping it refuses the request.
#[derive(Debug)]
pub struct Reply {
    resource: Option<HeadwayReplyV1>,
    _ticket: Option<Ticket>,
}

impl Reply {
    pub(super) fn new(resource: HeadwayReplyV1, ticket: Option<Ticket>) -> Reply {
        Reply {
            resource: Some(resource),
            _ticket: ticket,
        }
    }

    /// The client that asks, while it is connected.
    pub fn client(&self) -> Option<Client> {
        self.resource.as_ref()?.client()
    }

    /// The request succeeded.
    pub fn done(mut self) {
        if let Some(resource) = self.resource.take() {
            resource.done();
        }
    }

    /// The request changed nothing. `reason` is one line with the cause and what would help.
    pub fn refused(mut self, reason: impl ToString) {
        if let Some(resource) = self.resource.take() {
            resource.refused(line(&reason.to_string()));
        }
    }

    /// Answers each of `replies` to a [`Query::Describe`](super::Query::Describe).
    pub fn describe(replies: impl IntoIterator<Item = Reply>, report: &Report) {
        let json = serde_json::to_vec(report).unwrap_or_default();
        for reply in replies {
            reply.send(&json, |resource, file| resource.data(file.as_fd()));
        }
    }

    /// Answers [`Query::WriteBack`](super::Query::WriteBack) with XRGB8888 pixels that have no padding.
    pub fn picture(self, pixels: &[u8], (width, height): (u16, u16), transform: Transform) {
        self.send(pixels, |resource, file| {
            resource.picture(file.as_fd(), width.into(), height.into(), transform as u32)
        });
    }

    /// Puts `bytes` into a memfd, for `event` to send.
    fn send(mut self, bytes: &[u8], event: impl FnOnce(&HeadwayReplyV1, &File)) {
        let file = match memfd_with(bytes) {
            Ok(file) => file,
            Err(error) => {
                self.refused(format!(
                    "the compositor cannot make a file for the answer: {error}"
                ));
                return;
            }
        };
        if let Some(resource) = self.resource.take() {
            event(&resource, &file);
        }
    }
}

fn memfd_with(bytes: &[u8]) -> io::Result<File> {
    let file = File::from(memfd_create("headway-reply", MemfdFlags::CLOEXEC)?);
    file.write_all_at(bytes, 0)?;
    Ok(file)
}

impl Drop for Reply {
    fn drop(&mut self) {
        if let Some(resource) = self.resource.take() {
            resource.refused("this compositor cannot do that".into());
        }
    }
}
