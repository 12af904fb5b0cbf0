//! An output's pictures, in buffers of the compositor's own.

use super::{
    super::{Answer, Runtime},
    job::{Job, Outcome, Target},
    subject::{Content, DEEP_FORMAT, Subject},
};
use crate::{
    base::Error,
    render::{BYTES_PER_PIXEL, Pixels},
};
use smithay::{
    backend::{
        allocator::{Buffer as _, dmabuf::Dmabuf},
        renderer::sync::SyncPoint,
    },
    output::Output,
    utils::{Physical, Rectangle, Size},
};
use std::{
    cell::{Cell, RefCell},
    fmt,
    rc::{Rc, Weak},
    time::Duration,
};

type Drawn<D> = Box<dyn FnOnce(&mut D, Result<ScreencastFrame, Error>)>;

/// A series of pictures of one output, for [`Backend::draw_screencast`](crate::Backend::draw_screencast).
/// Dropping it cancels the callbacks that wait for it.
#[derive(Debug)]
pub struct Screencast(Rc<Series>);

#[derive(Debug)]
struct Series {
    output: Output,
    content: Content,
    last_picture: Cell<Option<u64>>,
    /// Whether its last buffer was for the output's own signal.
    is_deep: Cell<bool>,
}

impl Screencast {
    /// Without `with_cursor`, elements of `Kind::Cursor` are left out.
    pub fn new(output: &Output, with_cursor: bool) -> Screencast {
        Screencast(Rc::new(Series {
            output: output.clone(),
            content: Content::of_output(with_cursor),
            last_picture: Cell::new(None),
            is_deep: Cell::new(false),
        }))
    }
}

/// A buffer of the size of the output's mode. It remembers its picture, so that only the damage since
/// then is written. Keep one for each buffer of a stream, and make a new one if anything else has
/// written to the buffer.
#[derive(Clone)]
pub struct ScreencastBuffer {
    size: Size<i32, Physical>,
    storage: Storage,
    picture: Rc<Cell<Option<u64>>>,
}

#[derive(Clone)]
enum Storage {
    Dmabuf(Dmabuf),
    Memory {
        bytes: Rc<RefCell<dyn AsMut<[u8]>>>,
        stride: usize,
    },
}

impl ScreencastBuffer {
    /// A dmabuf in one of the [`screencast_formats`](crate::Backend::screencast_formats).
    pub fn dmabuf(dmabuf: Dmabuf) -> ScreencastBuffer {
        ScreencastBuffer {
            size: (dmabuf.size().w, dmabuf.size().h).into(),
            storage: Storage::Dmabuf(dmabuf),
            picture: Rc::default(),
        }
    }

    /// XRGB8888, top row first, with `stride` bytes from one row to the next. The memory must not be
    /// borrowed while the event loop runs.
    pub fn memory(
        bytes: Rc<RefCell<dyn AsMut<[u8]>>>,
        size: Size<i32, Physical>,
        stride: usize,
    ) -> ScreencastBuffer {
        ScreencastBuffer {
            size,
            storage: Storage::Memory { bytes, stride },
            picture: Rc::default(),
        }
    }

    fn write(&self, pixels: Pixels<'_>) -> Result<(), &'static str> {
        const TOO_SMALL: &str = "the memory is too small for its size and stride";
        let Storage::Memory { bytes, stride } = &self.storage else {
            return Ok(());
        };
        let mut bytes = bytes
            .try_borrow_mut()
            .map_err(|_| "the memory is borrowed")?;
        if *stride < self.size.w as usize * BYTES_PER_PIXEL {
            return Err(TOO_SMALL);
        }
        let Rectangle { loc, size } = pixels.area;
        let start = loc.x as usize * BYTES_PER_PIXEL;
        let length = size.w as usize * BYTES_PER_PIXEL;
        let mut rows = bytes.as_mut().chunks_mut(*stride).skip(loc.y as usize);
        for source in pixels.bytes.chunks(pixels.stride).take(size.h as usize) {
            let row = rows
                .next()
                .and_then(|row| row.get_mut(start..start + length));
            row.ok_or(TOO_SMALL)?.copy_from_slice(&source[..length]);
        }
        Ok(())
    }
}

impl fmt::Debug for ScreencastBuffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ScreencastBuffer")
            .field("size", &self.size)
            .finish_non_exhaustive()
    }
}

/// A picture in a [`ScreencastBuffer`], turned as the monitor gets it.
#[derive(Debug)]
#[non_exhaustive]
pub struct ScreencastFrame {
    /// Where it differs from the screencast's last frame, in the buffer's pixels.
    pub damage: Vec<Rectangle<i32, Physical>>,
    /// Signals when a dmabuf holds the picture. Memory holds it already.
    pub fence: SyncPoint,
    /// When it was drawn, on the monotonic clock.
    pub time: Duration,
}

enum Order<D> {
    Draw(ScreencastBuffer, Drawn<D>),
    TellOfDamage(Answer<D>),
}

struct ScreencastJob<D> {
    series: Weak<Series>,
    order: Order<D>,
    is_deep: bool,
    /// Taken from the buffer, since that is about to be written.
    picture_in_buffer: Option<u64>,
    write_failure: Option<&'static str>,
}

impl<D: 'static> Job<D> for ScreencastJob<D> {
    fn subject(&self) -> Option<Subject> {
        let series = self.series.upgrade()?;
        Some(Subject {
            output: series.output.clone(),
            content: series.content,
            is_deep: self.is_deep,
        })
    }

    fn target(&self) -> Option<Target> {
        let Order::Draw(buffer, _) = &self.order else {
            return None;
        };
        Some(Target {
            picture_size: buffer.size,
            region: Rectangle::from_size(buffer.size),
            dmabuf: match &buffer.storage {
                Storage::Dmabuf(dmabuf) => Some(dmabuf.clone()),
                Storage::Memory { .. } => None,
            },
            picture: self.picture_in_buffer,
            damage: Vec::new(),
        })
    }

    fn is_cancelled(&self) -> bool {
        self.series.strong_count() == 0
    }

    fn last_picture(&self) -> Option<u64> {
        self.series.upgrade()?.last_picture.get()
    }

    fn waits_for_damage(&self) -> bool {
        matches!(self.order, Order::TellOfDamage(_))
    }

    fn takes_a_fence(&self) -> bool {
        true
    }

    fn write(&mut self, pixels: Pixels<'_>) {
        if let Order::Draw(buffer, _) = &self.order
            && let Err(cause) = buffer.write(pixels)
        {
            self.write_failure = Some(cause);
        }
    }

    fn keep_waiting(self: Box<Self>, runtime: &mut Runtime<D>) {
        runtime.captures.undamaged.push(self);
    }

    fn finish(self: Box<Self>, mut outcome: Outcome) -> Option<Answer<D>> {
        let series = self.series.upgrade()?;
        if let Some(cause) = self.write_failure {
            outcome = Err(Error::not_captured(&series.output, cause));
        }
        let answer: Answer<D> = match self.order {
            Order::TellOfDamage(done) => done,
            Order::Draw(buffer, done) => {
                if let Ok((picture, _)) = &outcome {
                    buffer.picture.set(Some(*picture));
                    series.last_picture.set(Some(*picture));
                }
                Box::new(move |state| done(state, outcome.map(|(_, frame)| frame)))
            }
        };
        // An earlier answer of the same turn may drop the screencast.
        let series = self.series;
        Some(Box::new(move |state| {
            if series.strong_count() > 0 {
                answer(state);
            }
        }))
    }
}

impl<D> Runtime<D> {
    pub fn when_damaged(&mut self, screencast: &Screencast, done: Answer<D>) {
        self.order(screencast, Order::TellOfDamage(done), None);
    }

    pub fn draw_screencast(
        &mut self,
        screencast: &Screencast,
        buffer: &ScreencastBuffer,
        done: Drawn<D>,
    ) {
        let is_deep =
            matches!(&buffer.storage, Storage::Dmabuf(it) if it.format().code == DEEP_FORMAT);
        screencast.0.is_deep.set(is_deep);
        let order = Order::Draw(buffer.clone(), done);
        self.order(screencast, order, buffer.picture.take());
    }

    fn order(&mut self, screencast: &Screencast, order: Order<D>, picture_in_buffer: Option<u64>) {
        let series = &screencast.0;
        let is_deep = series.is_deep.get() && self.deep_colors(&series.output).is_some();
        self.captures.hold(Box::new(ScreencastJob {
            series: Rc::downgrade(series),
            order,
            is_deep,
            picture_in_buffer,
            write_failure: None,
        }));
        self.wakeup.ring_by(Duration::ZERO);
    }
}
