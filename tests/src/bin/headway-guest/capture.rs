//! Captures into dmabufs, which need a GPU.

use crate::{buffers::import_as, connect};
use headway_backend::{RendererKind, Screencast, ScreencastBuffer};
use headway_tests::{
    client::Client,
    picture::Picture,
    rig::{COLOUR, Rig, driver, foreign::ForeignMaster},
    scenarios,
};
use rustix::ioctl::{Updater, ioctl, opcode};
use smithay::backend::{
    allocator::{
        Fourcc,
        dmabuf::AsDmabuf,
        gbm::{GbmBuffer, GbmBufferFlags, GbmDevice},
    },
    drm::DrmNode,
};
use std::{
    cell::RefCell,
    fs::File,
    os::fd::{AsFd, BorrowedFd},
    path::Path,
    process::Command,
    rc::Rc,
};
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_shm::Format};
use wayland_protocols::ext::image_copy_capture::v1::client::ext_image_copy_capture_manager_v1::Options;
use wayland_protocols_wlr::screencopy::v1::client::{
    zwlr_screencopy_frame_v1::Event, zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
};

const GREEN: u32 = 0x00ff00;

fn allocate(gbm: &GbmDevice<impl AsFd>, (width, height): (i32, i32)) -> GbmBuffer {
    let usage = GbmBufferFlags::RENDERING | GbmBufferFlags::LINEAR;
    let object = gbm.create_buffer_object(width as u32, height as u32, Fourcc::Xrgb8888, usage);
    GbmBuffer::from_bo(object.unwrap(), true)
}

fn share(client: &mut Client, buffer: &GbmBuffer) -> WlBuffer {
    let size = (buffer.width() as i32, buffer.height() as i32);
    let file = buffer.fd().unwrap();
    import_as(
        client,
        file.as_fd(),
        size,
        buffer.stride(),
        buffer.modifier(),
    )
    .unwrap()
}

fn picture_of(buffer: &GbmBuffer) -> Picture {
    let width = buffer.width() as usize;
    let height = buffer.height() as usize;
    let pixels = buffer.map(0, 0, buffer.width(), buffer.height(), |mapped| {
        let rows = mapped.buffer().chunks(mapped.stride() as usize);
        let pixels = rows.flat_map(|row| row.chunks(4).take(width));
        pixels
            .map(|pixel| u32::from_le_bytes([pixel[0], pixel[1], pixel[2], 0]))
            .collect()
    });
    Picture {
        width,
        height,
        pixels: pixels.unwrap(),
    }
}

fn through_shared_memory(client: &mut Client) -> Picture {
    let session = client.capture_session(0, Options::empty());
    let size = client.constraints(&session).size;
    let buffer = client.shm_buffer(size, Format::Xrgb8888);
    client.capture(&session, &buffer.buffer).unwrap();
    buffer.picture()
}

/// Makes the fences of one dmabuf those of another too.
fn copy_fences(from: BorrowedFd<'_>, to: BorrowedFd<'_>) {
    const READ_AND_WRITE: i32 = 3;
    const EXPORT: rustix::ioctl::Opcode = opcode::read_write::<[i32; 2]>(b'b', 2);
    const IMPORT: rustix::ioctl::Opcode = opcode::write::<[i32; 2]>(b'b', 3);
    let mut flags_and_file = [READ_AND_WRITE, -1];
    // SAFETY: both of dma-buf's ioctls for sync files take these two numbers.
    unsafe {
        ioctl(from, Updater::<EXPORT, _>::new(&mut flags_and_file)).unwrap();
        ioctl(to, Updater::<IMPORT, _>::new(&mut flags_and_file)).unwrap();
    }
}

/// On a demo that has only `card0`. The test driver's first card is `card1`.
pub fn check_clients_dmabufs() {
    let turned = Command::new("headwayctl")
        .args(["set", "Virtual-1", "transform=flipped-90"])
        .status();
    assert!(turned.unwrap().success());
    let mut client = connect();
    let window = client.window((60, 40), 0xff0000);
    let popups = [0, 1, 2, 3].map(|step| client.popup(&window.xdg, (-40 * step, -50), (30, 10), 0));
    let session = client.capture_session(0, Options::empty());
    let constraints = client.constraints(&session);
    assert_eq!(constraints.dmabuf[0], Fourcc::Xrgb8888 as u32);
    let node = DrmNode::from_dev_id(constraints.device.unwrap()).unwrap();
    let file = File::options()
        .read(true)
        .write(true)
        .open(node.dev_path().unwrap());
    let gbm = GbmDevice::new(file.unwrap()).unwrap();
    let buffers = [(); 2].map(|()| allocate(&gbm, constraints.size));
    let shared = buffers.each_ref().map(|buffer| share(&mut client, buffer));

    for (step, popup) in (0..).zip(&popups) {
        popup.paint(&mut client, (30, 10), GREEN - step * 0x100);
        let index = step as usize % 2;
        let damage = client.capture(&session, &shared[index]).unwrap();
        assert!(step == 0 || damage[0][2..] == [10, 30], "{damage:?}");
        assert_eq!(
            picture_of(&buffers[index]),
            through_shared_memory(&mut client)
        );
    }
    check_a_region(&mut client, &gbm);

    let small = share(&mut client, &allocate(&gbm, (64, 64)));
    assert_eq!(
        client.capture(&session, &small).unwrap_err(),
        "BufferConstraints"
    );

    driver::command("knob 0 1 0 0 holds_fences");
    driver::command("knob 0 1 0 0 render_ms");
    let foreign = ForeignMaster::open(Path::new("/dev/dri/card1")).export(constraints.size, 0);
    copy_fences(foreign.file.as_fd(), buffers[0].fd().unwrap().as_fd());
    let frame = client.begin_capture(&session, &shared[0]);
    window.paint(&mut client, (60, 40), 0x0000ff);
    let callback = window.surface.frame(&client.queue, ());
    window.surface.commit();
    client.wait(&callback, Some);
    let expected = through_shared_memory(&mut client);
    assert!(
        client.take(&frame).is_empty(),
        "it has not waited for the buffer"
    );
    driver::command("knob 0 0 0 0 render_ms");
    driver::command("knob 0 0 0 0 holds_fences");
    client.end_capture(frame).unwrap();
    assert_eq!(picture_of(&buffers[0]), expected);

    // A driver may refuse another device's buffer at once, or only to draw into it.
    let linear = smithay::backend::allocator::Modifier::Linear;
    let size = constraints.size;
    if let Some(buffer) = import_as(
        &mut client,
        foreign.file.as_fd(),
        size,
        foreign.pitch,
        linear,
    ) {
        let session = client.capture_session(0, Options::empty());
        println!(
            "another device's buffer: {:?}",
            client.capture(&session, &buffer)
        );
    }
    assert_eq!(through_shared_memory(&mut connect()), expected);
}

fn check_a_region(client: &mut Client, gbm: &GbmDevice<File>) {
    // The transform undoes itself.
    let upright = through_shared_memory(client).transformed(5);
    let (x, y, ..) = upright.area_of(GREEN).unwrap();
    let manager: ZwlrScreencopyManagerV1 = client.bind();
    let (left, top) = (x as i32 - 5, y as i32 - 3);
    let frame =
        manager.capture_output_region(0, &client.bind(), left, top, 80, 70, &client.queue, ());
    let size = client.wait(&frame, |event| match event {
        Event::LinuxDmabuf { width, height, .. } => Some((width as i32, height as i32)),
        _ => None,
    });
    let buffer = allocate(gbm, size);
    frame.copy(&share(client, &buffer));
    client.wait(&frame, |event| {
        matches!(event, Event::Ready { .. }).then_some(())
    });
    let expected = upright.crop((x - 5, y - 3, 80, 70)).transformed(5);
    assert_eq!(picture_of(&buffer), expected);
}

pub fn check_a_compositors_dmabuf() {
    let mut rig = Rig::on_the_driver(RendererKind::Gles);
    rig.options.render_card = Some("/dev/dri/card0".into());
    rig.add_card(&scenarios::card(1, 1));
    rig.try_start().unwrap();
    rig.until("there is an output", |rig| {
        !rig.compositor().outputs.is_empty()
    });
    let output = rig.compositor().outputs[0].clone();
    let backend = &mut rig.compositor().backend;
    assert_eq!(
        backend.screencast_formats(&output)[0].code,
        Fourcc::Xrgb8888
    );
    let size = output.current_mode().unwrap().size;
    let buffer = allocate(&backend.gbm_device().unwrap(), size.into());
    let screencast = Screencast::new(&output, true);
    let target = ScreencastBuffer::dmabuf(buffer.export().unwrap());
    let answer = Rc::new(RefCell::new(None));
    let slot = answer.clone();
    backend.draw_screencast(&screencast, &target, move |_, frame| {
        *slot.borrow_mut() = Some(frame);
    });
    rig.until("it is drawn", |_| answer.borrow().is_some());
    answer.take().unwrap().unwrap().fence.wait().unwrap();
    assert_eq!(picture_of(&buffer).area_of(COLOUR), Some((0, 0, 16, 16)));
}
