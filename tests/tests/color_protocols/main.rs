//! The colour servers of `headway-protocols`, in a compositor that has no backend.

mod descriptions;
mod icc;
mod misuse;
mod outputs;
mod server;
mod surfaces;

use headway_tests::client::Client;
use smithay::backend::allocator::Fourcc;
use std::os::fd::AsFd;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_protocols::wp::linux_dmabuf::zv1::client::{
    zwp_linux_buffer_params_v1::Flags, zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
};

/// Smithay takes YCbCr only as a dmabuf. Nothing reads this one, so a plain file will do.
fn nv12_buffer(client: &Client) -> WlBuffer {
    let file = tempfile::tempfile().unwrap();
    file.set_len(4096).unwrap();
    let dmabuf: ZwpLinuxDmabufV1 = client.bind();
    let planes = dmabuf.create_params(&client.queue, ());
    planes.add(file.as_fd(), 0, 0, 4, 0, 0);
    planes.add(file.as_fd(), 1, 16, 4, 0, 0);
    planes.create_immed(4, 4, Fourcc::Nv12 as u32, Flags::empty(), &client.queue, ())
}
