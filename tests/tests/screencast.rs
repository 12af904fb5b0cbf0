//! A compositor draws an output into buffers of its own.

use headway_backend::{
    DrawPurpose, Error, RendererKind, Screencast, ScreencastBuffer, ScreencastFrame,
};
use headway_tests::{
    rig::{COLOUR, Card, Rig, Sprite},
    scenarios::{best, card},
};
use smithay::utils::Rectangle;
use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

const RED: u32 = 0xff_0000;
const BLUE: u32 = 0xff;
/// Bytes after each row.
const PADDING: usize = 8;

struct Memory {
    bytes: Rc<RefCell<Vec<u8>>>,
    buffer: ScreencastBuffer,
    stride: usize,
}

impl Memory {
    fn new() -> Memory {
        let (width, height) = best().size();
        let stride = usize::from(width) * 4 + PADDING;
        let bytes = Rc::new(RefCell::new(vec![0x55; stride * usize::from(height)]));
        let size = (i32::from(width), i32::from(height)).into();
        Memory {
            buffer: ScreencastBuffer::memory(bytes.clone(), size, stride),
            bytes,
            stride,
        }
    }

    fn at(&self, x: usize, y: usize) -> u32 {
        let bytes = &self.bytes.borrow()[y * self.stride + x * 4..];
        u32::from_le_bytes([bytes[0], bytes[1], bytes[2], 0])
    }
}

fn start(renderer: RendererKind) -> (Rig, Card, Screencast) {
    let mut rig = Rig::simulated();
    rig.options.renderer = renderer;
    let card = rig.start_with(&card(1, 1));
    let screencast = Screencast::new(&rig.compositor().outputs[0], false);
    (rig, card, screencast)
}

fn draw(
    rig: &mut Rig,
    screencast: &Screencast,
    buffer: &ScreencastBuffer,
) -> Result<ScreencastFrame, Error> {
    let answer = Rc::new(RefCell::new(None));
    let slot = answer.clone();
    let backend = &mut rig.compositor().backend;
    backend.draw_screencast(screencast, buffer, move |_, frame| {
        *slot.borrow_mut() = Some(frame)
    });
    // A fence signals in real time, and the rig's time is simulated.
    headway_tests::eventually("it is drawn", || {
        rig.settle();
        answer.take()
    })
}

fn watch(rig: &mut Rig, screencast: &Screencast) -> Rc<Cell<bool>> {
    let is_damaged = Rc::new(Cell::new(false));
    let flag = is_damaged.clone();
    let backend = &mut rig.compositor().backend;
    backend.when_damaged(screencast, move |_| flag.set(true));
    rig.settle();
    is_damaged
}

#[test]
fn a_screencast_tells_of_damage_and_writes_only_that() {
    for renderer in [RendererKind::Pixman, RendererKind::Gles] {
        let (mut rig, _, screencast) = start(renderer);
        rig.show(|sprites| sprites.push(Sprite::new((100, 50), (20, 10), BLUE)));
        let memory = Memory::new();
        assert!(watch(&mut rig, &screencast).get());
        let first = draw(&mut rig, &screencast, &memory.buffer).unwrap();
        assert!(first.fence.is_reached());
        assert_eq!((memory.at(15, 15), memory.at(16, 16)), (COLOUR, 0));
        assert_eq!(memory.at(best().size().0.into(), 0), 0x55_5555);

        let is_damaged = watch(&mut rig, &screencast);
        rig.show(|sprites| sprites.push(Sprite::cursor((200, 200))));
        assert!(!is_damaged.get());
        rig.show(|sprites| {
            sprites[0].colour = RED;
            sprites[0].commit += 1;
        });
        assert!(is_damaged.get());

        memory.bytes.borrow_mut()[..3].fill(0x77);
        let second = draw(&mut rig, &screencast, &memory.buffer).unwrap();
        assert_eq!(
            second.damage,
            [Rectangle::new((100, 50).into(), (20, 10).into())]
        );
        let pixels = [memory.at(0, 0), memory.at(119, 59), memory.at(205, 205)];
        assert_eq!(pixels, [0x77_7777, RED, 0]);

        let is_damaged = watch(&mut rig, &screencast);
        drop(screencast);
        rig.show(Vec::clear);
        assert!(!is_damaged.get());
        rig.finish();
    }
}

#[test]
fn the_screens_buffer_is_copied_only_if_it_has_the_same_elements() {
    let (mut rig, _, screencast) = start(RendererKind::Pixman);
    rig.show(|sprites| sprites.push(Sprite::new((100, 50), (20, 10), RED)));
    // With no commit, only a second drawing would show this.
    rig.compositor().sprites[0].colour = BLUE;
    let memory = Memory::new();
    draw(&mut rig, &screencast, &memory.buffer).unwrap();
    assert_eq!(memory.at(100, 50), RED);

    rig.compositor().inside_handlers = |compositor, _, _| {
        if compositor.backend.purpose() == DrawPurpose::Capture {
            compositor.sprites.clear();
        }
    };
    draw(&mut rig, &screencast, &memory.buffer).unwrap();
    assert_eq!(memory.at(100, 50), 0);
    rig.finish();
}

#[test]
fn a_buffer_that_does_not_fit_or_an_output_that_has_gone_is_an_error() {
    let (mut rig, card, screencast) = start(RendererKind::Pixman);
    let memory = Memory::new();
    let (width, height) = best().size();
    let size = (i32::from(width), i32::from(height)).into();
    for (size, stride, cause) in [
        ((8, 8).into(), 32, "the buffer is for 8x8"),
        (size, 0, "too small"),
        (size, memory.stride * 2, "too small"),
    ] {
        let buffer = ScreencastBuffer::memory(memory.bytes.clone(), size, stride);
        let error = draw(&mut rig, &screencast, &buffer)
            .unwrap_err()
            .to_string();
        assert!(error.contains(cause), "{error}");
    }

    draw(&mut rig, &screencast, &memory.buffer).unwrap();
    let is_damaged = watch(&mut rig, &screencast);
    rig.remove_card(&card);
    rig.until("it is told", |_| is_damaged.get());
    let gone = draw(&mut rig, &screencast, &memory.buffer);
    assert!(matches!(gone, Err(Error::OutputGone { .. })));
    rig.finish();
}
