//! An element that a scenario can place, and give a client's buffer.

use super::{Card, Compositor, foreign::ForeignMaster};
use smithay::{
    backend::{
        allocator::{
            Fourcc, Modifier,
            dmabuf::{Dmabuf, DmabufBuilder, DmabufFlags},
        },
        renderer::{
            Color32F, Frame, Renderer,
            element::{Element, Id, Kind, RenderElement, UnderlyingStorage, memory::MemoryBuffer},
            utils::{self, CommitCounter, OpaqueRegions},
        },
    },
    reexports::wayland_server::{
        Client, DataInit, Dispatch, DisplayHandle,
        protocol::wl_buffer::{self, WlBuffer},
    },
    utils::{Buffer, Physical, Rectangle, Scale},
};
use std::{
    io::{Read, Write},
    os::unix::net::UnixStream,
    sync::Arc,
};

type Area = Rectangle<i32, Physical>;

/// The renderer draws it in `colour`, whatever its buffer holds, so a pixel tells who showed it.
#[derive(Clone, Debug)]
pub struct Sprite {
    pub id: Id,
    pub commit: usize,
    pub area: Area,
    pub colour: u32,
    pub is_opaque: bool,
    pub buffer: Option<utils::Buffer>,
    /// Makes it a cursor.
    pub image: Option<MemoryBuffer>,
}

impl Sprite {
    pub fn new(corner: (i32, i32), size: (i32, i32), colour: u32) -> Sprite {
        Sprite {
            id: Id::new(),
            commit: 0,
            area: Area::new(corner.into(), size.into()),
            colour,
            is_opaque: true,
            buffer: None,
            image: None,
        }
    }

    pub fn cursor(corner: (i32, i32)) -> Sprite {
        let image = MemoryBuffer::from_slice(&[0xff; 24 * 24 * 4], Fourcc::Argb8888, (24, 24));
        Sprite {
            image: Some(image),
            ..Sprite::new(corner, (24, 24), 0xff_ffff)
        }
    }

    pub fn attach(&mut self, buffer: &WlBuffer) {
        self.buffer = Some(utils::Buffer::with_implicit(buffer.clone()));
        self.commit += 1;
    }
}

impl Element for Sprite {
    fn id(&self) -> &Id {
        &self.id
    }

    fn current_commit(&self) -> CommitCounter {
        self.commit.into()
    }

    fn src(&self) -> Rectangle<f64, Buffer> {
        Rectangle::from_size((self.area.size.w, self.area.size.h).into()).to_f64()
    }

    fn geometry(&self, _: Scale<f64>) -> Area {
        self.area
    }

    fn opaque_regions(&self, _: Scale<f64>) -> OpaqueRegions<i32, Physical> {
        let whole = self.is_opaque.then(|| Area::from_size(self.area.size));
        OpaqueRegions::from_slice(whole.as_slice())
    }

    fn kind(&self) -> Kind {
        if self.image.is_some() {
            Kind::Cursor
        } else {
            Kind::Unspecified
        }
    }
}

impl<R: Renderer> RenderElement<R> for Sprite {
    fn draw(
        &self,
        frame: &mut R::Frame<'_, '_>,
        _: Rectangle<f64, Buffer>,
        area: Area,
        damage: &[Area],
        _: &[Area],
    ) -> Result<(), R::Error> {
        let [_, red, green, blue] = self
            .colour
            .to_be_bytes()
            .map(|level| f32::from(level) / 255.0);
        frame.draw_solid(area, damage, Color32F::new(red, green, blue, 1.0))
    }

    fn underlying_storage(&self, _: &mut R) -> Option<UnderlyingStorage<'_>> {
        self.buffer
            .as_ref()
            .map(UnderlyingStorage::Wayland)
            .or(self.image.as_ref().map(UnderlyingStorage::Memory))
    }
}

/// A client that does nothing but own buffers.
pub struct Lender {
    display: DisplayHandle,
    client: Client,
    socket: UnixStream,
}

impl Lender {
    pub(super) fn new(mut display: DisplayHandle) -> Lender {
        let (socket, theirs) = UnixStream::pair().unwrap();
        socket.set_nonblocking(true).unwrap();
        Lender {
            client: display.insert_client(theirs, Arc::new(())).unwrap(),
            display,
            socket,
        }
    }

    pub fn buffer(&self, card: &Card, size: (i32, i32), colour: u32, format: Fourcc) -> WlBuffer {
        let (file, pitch) = match card {
            Card::Sim(_) => {
                let mut file = tempfile::tempfile().unwrap();
                file.write_all(&colour.to_le_bytes().repeat((size.0 * size.1) as usize))
                    .unwrap();
                (file.into(), size.0 as u32 * 4)
            }
            Card::Driver(card) => {
                let exported = ForeignMaster::open(&card.node()).export(size, colour);
                (exported.file, exported.pitch)
            }
        };
        let mut dmabuf = Dmabuf::builder(size, format, Modifier::Linear, DmabufFlags::empty());
        dmabuf.add_plane(file, 0, 0, pitch);
        self.lend(dmabuf)
    }

    /// A buffer of one Y, Cb and Cr, for a simulated card.
    pub fn nv12(&self, size: (i32, i32), [luma, cb, cr]: [u8; 3]) -> WlBuffer {
        let pixels = (size.0 * size.1) as usize;
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&vec![luma; pixels]).unwrap();
        file.write_all(&[cb, cr].repeat(pixels / 4)).unwrap();
        let mut dmabuf =
            Dmabuf::builder(size, Fourcc::Nv12, Modifier::Linear, DmabufFlags::empty());
        for (index, offset) in [(0, 0), (1, pixels as u32)] {
            dmabuf.add_plane(
                file.try_clone().unwrap().into(),
                index,
                offset,
                size.0 as u32,
            );
        }
        self.lend(dmabuf)
    }

    pub fn lend(&self, dmabuf: DmabufBuilder) -> WlBuffer {
        self.client
            .create_resource::<WlBuffer, _, Compositor>(&self.display, 1, dmabuf.build().unwrap())
            .unwrap()
    }

    /// The ids of the buffers that were released since the last call.
    pub fn released(&mut self) -> Vec<u32> {
        self.display.flush_clients().unwrap();
        let mut events = Vec::new();
        let _ = self.socket.read_to_end(&mut events);
        events
            .chunks(8)
            .map(|event| u32::from_ne_bytes(event[..4].try_into().unwrap()))
            .collect()
    }
}

impl Dispatch<WlBuffer, Dmabuf> for Compositor {
    fn request(
        _: &mut Self,
        _: &Client,
        _: &WlBuffer,
        _: wl_buffer::Request,
        _: &Dmabuf,
        _: &DisplayHandle,
        _: &mut DataInit<'_, Self>,
    ) {
    }
}
