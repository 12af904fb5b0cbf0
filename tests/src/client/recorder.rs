//! A session of ext-image-copy-capture, and buffers whose pixels a test can read and spoil.

use super::Client;
use crate::picture::Picture;
use std::{
    fs::File,
    os::{fd::AsFd, unix::fs::FileExt},
};
use wayland_client::protocol::{
    wl_buffer::WlBuffer,
    wl_shm::{Format, WlShm},
};
use wayland_protocols::ext::{
    image_capture_source::v1::client::{
        ext_image_capture_source_v1::ExtImageCaptureSourceV1,
        ext_output_image_capture_source_manager_v1::ExtOutputImageCaptureSourceManagerV1,
    },
    image_copy_capture::v1::client::{
        ext_image_copy_capture_frame_v1::{self as frame, ExtImageCopyCaptureFrameV1},
        ext_image_copy_capture_manager_v1::{ExtImageCopyCaptureManagerV1, Options},
        ext_image_copy_capture_session_v1::{self as session, ExtImageCopyCaptureSessionV1},
    },
};

/// What a session asks of buffers.
#[derive(Debug, Default)]
pub struct Constraints {
    pub size: (i32, i32),
    pub shm: Vec<Format>,
    pub device: Option<u64>,
    pub dmabuf: Vec<u32>,
}

pub struct ShmBuffer {
    pub buffer: WlBuffer,
    pub file: File,
    size: (i32, i32),
}

impl ShmBuffer {
    /// With all 32 bits.
    pub fn pixels(&self) -> Vec<u32> {
        let mut bytes = vec![0; (self.size.0 * self.size.1 * 4) as usize];
        self.file.read_exact_at(&mut bytes, 0).unwrap();
        let pixel = |bytes: &[u8]| u32::from_le_bytes(bytes.try_into().unwrap());
        bytes.chunks(4).map(pixel).collect()
    }

    pub fn picture(&self) -> Picture {
        Picture {
            width: self.size.0 as usize,
            height: self.size.1 as usize,
            pixels: self.pixels().iter().map(|it| it & 0xff_ffff).collect(),
        }
    }

    pub fn set(&self, (x, y): (i32, i32), colour: u32) {
        let offset = (y * self.size.0 + x) as u64 * 4;
        self.file
            .write_all_at(&colour.to_le_bytes(), offset)
            .unwrap();
    }
}

impl Client {
    pub fn shm_buffer(&self, size: (i32, i32), format: Format) -> ShmBuffer {
        let (width, height) = size;
        let file = tempfile::tempfile().unwrap();
        let length = width * height * 4;
        file.set_len(length as u64).unwrap();
        let shm: WlShm = self.bind();
        let pool = shm.create_pool(file.as_fd(), length, &self.queue, ());
        let buffer = pool.create_buffer(0, width, height, width * 4, format, &self.queue, ());
        ShmBuffer { buffer, file, size }
    }

    /// For the `output`-th output.
    pub fn capture_source(&self, output: usize) -> ExtImageCaptureSourceV1 {
        let sources: ExtOutputImageCaptureSourceManagerV1 = self.bind();
        sources.create_source(&self.bind_nth(output, u32::MAX), &self.queue, ())
    }

    pub fn capture_session(&self, output: usize, options: Options) -> ExtImageCopyCaptureSessionV1 {
        let manager: ExtImageCopyCaptureManagerV1 = self.bind();
        manager.create_session(&self.capture_source(output), options, &self.queue, ())
    }

    /// Waits for the next set.
    pub fn constraints(&mut self, session: &ExtImageCopyCaptureSessionV1) -> Constraints {
        let mut constraints = Constraints::default();
        self.wait(session, |event| {
            match event {
                session::Event::BufferSize { width, height } => {
                    constraints.size = (width as i32, height as i32);
                }
                session::Event::ShmFormat { format } => {
                    constraints.shm.push(format.into_result().unwrap());
                }
                session::Event::DmabufDevice { device } => {
                    constraints.device = Some(u64::from_ne_bytes(device.try_into().unwrap()));
                }
                session::Event::DmabufFormat { format, .. } => constraints.dmabuf.push(format),
                session::Event::Done => return Some(()),
                _ => panic!("the session has stopped"),
            }
            None
        });
        constraints
    }

    pub fn begin_capture(
        &self,
        session: &ExtImageCopyCaptureSessionV1,
        buffer: &WlBuffer,
    ) -> ExtImageCopyCaptureFrameV1 {
        let frame = session.create_frame(&self.queue, ());
        frame.attach_buffer(buffer);
        frame.capture();
        frame
    }

    /// Waits for a frame's damage, as x, y, width and height, or for the reason of its failure.
    #[track_caller]
    pub fn end_capture(
        &mut self,
        frame: ExtImageCopyCaptureFrameV1,
    ) -> Result<Vec<[i32; 4]>, String> {
        let mut damage = Vec::new();
        let outcome = self.wait(&frame, |event| match event {
            frame::Event::Damage {
                x,
                y,
                width,
                height,
            } => {
                damage.push([x, y, width, height]);
                None
            }
            frame::Event::Ready => Some(Ok(())),
            frame::Event::Failed { reason } => {
                Some(Err(format!("{:?}", reason.into_result().unwrap())))
            }
            _ => None,
        });
        frame.destroy();
        outcome.map(|()| damage)
    }

    #[track_caller]
    pub fn capture(
        &mut self,
        session: &ExtImageCopyCaptureSessionV1,
        buffer: &WlBuffer,
    ) -> Result<Vec<[i32; 4]>, String> {
        let frame = self.begin_capture(session, buffer);
        self.end_capture(frame)
    }
}
