//! The least of a VNC viewer, by RFC 6143: raw pixels, the cursor's shape, keys and the pointer.

use headway_tests::{eventually, picture::Picture};
use std::{
    io::{Read, Write},
    os::unix::net::UnixStream,
    path::Path,
    time::Duration,
};

const VERSION: &[u8; 12] = b"RFB 003.008\n";
const NO_SECURITY: u8 = 1;
const RAW: i32 = 0;
const CURSOR: i32 = -239;
const RED: u32 = 0xc00000;
const GREEN: u32 = 0x00c000;
const RETURN: u32 = 0xff0d;

struct Viewer {
    stream: UnixStream,
    screen: Picture,
    /// How many pixels the cursor's shape covers.
    cursor_pixels: u32,
}

impl Viewer {
    fn connect(socket: &str) -> Viewer {
        let stream = eventually("the server listens", || UnixStream::connect(socket).ok());
        let limit = Duration::from_secs(90);
        stream.set_read_timeout(Some(limit)).unwrap();
        let mut viewer = Viewer {
            stream,
            screen: Picture {
                width: 0,
                height: 0,
                pixels: Vec::new(),
            },
            cursor_pixels: 0,
        };
        assert_eq!(viewer.bytes(12), VERSION);
        viewer.send(&[VERSION]);
        let count = viewer.number(1);
        assert!(viewer.bytes(count).contains(&NO_SECURITY));
        viewer.send(&[&[NO_SECURITY]]);
        assert_eq!(viewer.number(4), 0);
        let is_shared = 1;
        viewer.send(&[&[is_shared]]);
        let [width, height] = [(); 2].map(|()| viewer.number(2));
        viewer.screen = Picture {
            width,
            height,
            pixels: vec![0; width * height],
        };
        let _pixel_format = viewer.bytes(16);
        let name_length = viewer.number(4);
        viewer.bytes(name_length);

        let xrgb8888 = [32, 24, 0, 1, 0, 255, 0, 255, 0, 255, 16, 8, 0, 0, 0, 0];
        viewer.send(&[&[0, 0, 0, 0], &xrgb8888]);
        viewer.send(&[&[2, 0, 0, 2], &RAW.to_be_bytes(), &CURSOR.to_be_bytes()]);
        viewer
    }

    fn send(&mut self, parts: &[&[u8]]) {
        self.stream.write_all(&parts.concat()).unwrap();
    }

    fn bytes(&mut self, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.stream.read_exact(&mut bytes).unwrap();
        bytes
    }

    fn number(&mut self, length: usize) -> usize {
        let bytes = self.bytes(length).into_iter();
        bytes.fold(0, |number, byte| number << 8 | usize::from(byte))
    }

    fn point_at(&mut self, x: usize, y: usize) {
        self.send(&[
            &[5, 0],
            &(x as u16).to_be_bytes(),
            &(y as u16).to_be_bytes(),
        ]);
    }

    fn tap(&mut self, keysym: u32) {
        for is_down in [1, 0] {
            self.send(&[&[4, is_down, 0, 0], &keysym.to_be_bytes()]);
        }
    }

    /// Asks for what has changed, so the picture is right only if the damage is.
    fn update_until(&mut self, is_done: impl Fn(&Viewer) -> bool) {
        while !is_done(self) {
            let size = [self.screen.width, self.screen.height].map(|it| (it as u16).to_be_bytes());
            self.send(&[&[3, 1, 0, 0, 0, 0], &size.concat()]);
            assert_eq!(self.number(2) >> 8, 0, "the message is no update");
            for _ in 0..self.number(2) {
                self.read_rectangle();
            }
        }
    }

    fn read_rectangle(&mut self) {
        let [left, top, width, height] = [(); 4].map(|()| self.number(2));
        let encoding = self.number(4) as i32;
        let pixels = self.bytes(width * height * 4);
        if encoding == CURSOR {
            let mask = self.bytes(width.div_ceil(8) * height);
            self.cursor_pixels = mask.into_iter().map(u8::count_ones).sum();
            return;
        }
        assert_eq!(encoding, RAW);
        for (index, pixel) in pixels.chunks(4).enumerate() {
            let place = (top + index / width) * self.screen.width + left + index % width;
            self.screen.pixels[place] = u32::from_le_bytes([pixel[0], pixel[1], pixel[2], 0]);
        }
    }
}

/// Points at the screen, waits for a red terminal, types a line and waits for a green answer. Saves what
/// it then sees.
pub fn type_into_a_terminal(socket: &str, line: &str, picture: &str) {
    let mut viewer = Viewer::connect(socket);
    viewer.point_at(10, 10);
    viewer.update_until(|viewer| viewer.cursor_pixels > 0);
    println!("the cursor is here");
    viewer.update_until(|viewer| viewer.screen.count(RED) > 0);
    for keysym in line.chars().map(u32::from).chain([RETURN]) {
        viewer.tap(keysym);
    }
    viewer.update_until(|viewer| viewer.screen.count(GREEN) > 0);
    viewer.screen.save_png(Path::new(picture));
}
