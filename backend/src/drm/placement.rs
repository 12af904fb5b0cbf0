//! A plane's source and destination rectangles.

use smithay::utils::{Buffer, Physical, Rectangle, Size};

/// Which part of a framebuffer a plane shows, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Placement {
    /// Left, top, width and height, in 16.16 fixed point.
    pub source: [u32; 4],
    pub target: Rectangle<i32, Physical>,
}

impl Placement {
    /// Pixel for pixel, from `offset` in the framebuffer.
    pub fn unscaled(offset: (u16, u16), size: (u16, u16), corner: (i32, i32)) -> Placement {
        Placement {
            source: [offset.0, offset.1, size.0, size.1].map(|pixels| u32::from(pixels) << 16),
            target: Rectangle::new(corner.into(), (size.0.into(), size.1.into()).into()),
        }
    }

    /// The part of `source` that lands on a screen when all of it is drawn to `whole`.
    pub fn clipped(
        source: Rectangle<f64, Buffer>,
        whole: Rectangle<i32, Physical>,
        screen: Size<i32, Physical>,
    ) -> Option<Placement> {
        let target = whole.intersection(Rectangle::from_size(screen))?;
        let scale_x = |pixels: i32| f64::from(pixels) * source.size.w / f64::from(whole.size.w);
        let scale_y = |pixels: i32| f64::from(pixels) * source.size.h / f64::from(whole.size.h);
        let skipped = target.loc - whole.loc;
        let source = [
            source.loc.x + scale_x(skipped.x),
            source.loc.y + scale_y(skipped.y),
            scale_x(target.size.w),
            scale_y(target.size.h),
        ];
        Some(Placement {
            source: source.map(|pixels| (pixels * 65536.0) as u32),
            target,
        })
    }

    /// The plane properties that it stands for.
    pub fn values(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let [x, y, width, height] = self.source;
        let Rectangle { loc, size } = self.target;
        let signed = |pixels: i32| i64::from(pixels) as u64;
        [
            ("SRC_X", x.into()),
            ("SRC_Y", y.into()),
            ("SRC_W", width.into()),
            ("SRC_H", height.into()),
            ("CRTC_X", signed(loc.x)),
            ("CRTC_Y", signed(loc.y)),
            ("CRTC_W", signed(size.w)),
            ("CRTC_H", signed(size.h)),
        ]
        .into_iter()
    }
}
