//! Colour bars on vkms, as its writeback sees them: on a plane, and composed.

use crate::{
    buffers::{draw_a_frame, import_with},
    color_bars::{Bars, MODELINE, Space},
    connect,
};
use headway_backend::RendererKind;
use headway_output_manager::{Key, SurfaceColor};
use headway_tests::{
    picture::Picture,
    process,
    rig::{Rig, Sprite},
    ycbcr::Ycbcr,
};
use smithay::backend::allocator::dmabuf::{Dmabuf, DmabufFlags};
use std::{
    os::fd::AsFd,
    path::Path,
    process::Command,
    sync::{Arc, mpsc},
};

const OUTPUT: &str = "Virtual-1";

/// On a rig, since no renderer here reads NV12, and so a client could not offer it.
pub fn check_on_a_plane() {
    let mut rig = Rig::on_the_seat(RendererKind::Pixman);
    rig.options.manages_color = true;
    rig.start();
    rig.apply(OUTPUT, |settings| {
        settings.set(Key::Mode, MODELINE).unwrap()
    })
    .unwrap();
    let client = rig.lender();
    for bars in Bars::all(false) {
        let (file, layout) = bars.dmabuf();
        let flags = DmabufFlags::empty();
        let mut dmabuf = Dmabuf::builder(layout.size, layout.format, layout.modifier, flags);
        for plane in 0..layout.planes {
            let file = file.try_clone().unwrap();
            dmabuf.add_plane(file, plane, layout.offset_of(plane), layout.pitch);
        }
        let buffer = client.lend(dmabuf);
        // The renderer would draw it black.
        let sprite = Sprite::new((0, 0), layout.size, 0);
        let mut color = SurfaceColor::default();
        color.description = Some(Arc::new(bars.space.description()));
        color.representation = bars.ycbcr.map(Ycbcr::representation);
        let compositor = rig.compositor();
        compositor
            .backend
            .set_element_color(sprite.id.clone(), color);
        compositor.sprites = vec![sprite];
        for _ in 0..2 {
            rig.show(|sprites| sprites[0].attach(&buffer));
        }
        assert_eq!(rig.stats().surfaces[0].why, None);

        // vkms takes black and grey in P010 to lie where they do in 8 bits.
        let is_misread = bars.ycbcr.is_some_and(|ycbcr| ycbcr.bits > 8);
        let error = bars.error_in(&write_back(&mut rig));
        assert!(error <= if is_misread { 2.5 } else { 1.0 });
    }
}

fn write_back(rig: &mut Rig) -> Vec<u32> {
    let (sender, receiver) = mpsc::channel();
    let head = rig.head(OUTPUT).id;
    let backend = &mut rig.compositor().backend;
    backend.write_back(head, move |_, image| sender.send(image.unwrap()).unwrap());
    let mut image = None;
    rig.until("the card has written its picture", |_| {
        image = image.take().or(receiver.try_recv().ok());
        image.is_some()
    });
    rig.settle();
    let bytes = image.unwrap().pixels;
    let (pixels, _) = bytes.as_chunks();
    pixels.iter().copied().map(u32::from_le_bytes).collect()
}

/// As a client of the demo. llvmpipe converts YUYV and Y210 with the code that has NV12 and P010 on a GPU.
pub fn check_composed() {
    let mode = format!("mode={MODELINE}");
    headwayctl(&["set", OUTPUT, &mode, "direct-scanout=off", "overlays=off"]);
    let mut client = connect();
    let window = client.fullscreen_window();
    let mut worst: f64 = 0.0;
    for bars in Bars::all(true) {
        let (file, layout) = bars.dmabuf();
        let buffer = import_with(&mut client, file.as_fd(), &layout).expect("GLES reads it");
        let representation = bars
            .ycbcr
            .map(|ycbcr| client.represent(&window.surface, ycbcr.matrix, ycbcr.range));
        let mut tag = None;
        if bars.space != Space::Srgb {
            let description = client.description_with(|creator| bars.space.describe(creator));
            tag = Some(client.tag(&window.surface, &description));
        }
        draw_a_frame(&mut client, &window, &buffer);
        headwayctl(&["capture", OUTPUT, "/tmp/card.png", "--writeback"]);
        let picture = Picture::from_png(Path::new("/tmp/card.png"));
        worst = worst.max(bars.error_in(&picture.pixels));
        representation.inspect(|representation| representation.destroy());
        tag.inspect(|tag| tag.destroy());
    }
    assert!(worst <= 1.0);
}

fn headwayctl(arguments: &[&str]) {
    let output = process::output(Command::new("headwayctl").args(arguments));
    assert!(output.status.success(), "{arguments:?}: {output:?}");
}
