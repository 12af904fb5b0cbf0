//! Why an element gets no plane. `headwayctl stats` prints these.

use headway_output_manager::internal::PlaneUse;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum WhyComposed {
    #[error("its buffer is in shared memory, not a dmabuf")]
    NoDmabuf,
    #[error("something that is composed lies over it")]
    Covered,
    #[error("it is drawn translucent")]
    Translucent,
    #[error("it is a framebuffer effect")]
    FramebufferEffect,
    #[error(
        "it is not opaque and fullscreen, and the compositor has not made it a scanout candidate"
    )]
    NoCandidate,
    #[error("its buffer is not turned as the output is")]
    Transform,
    #[error("the plane lacks its YCbCr encoding or range")]
    Encoding,
    #[error("it is RGB in a limited range, which no plane expands")]
    LimitedRgb,
    #[error("its colours have to be converted, and it is not opaque")]
    TranslucentColors,
    #[error("its colours have to be converted, and its buffer holds floats")]
    FloatColors,
    #[error("its colours have to be converted, and the plane has no colour pipeline")]
    NoPipeline,
    #[error("its colours have to be converted, and the plane's colour pipeline cannot do that")]
    UnfitPipeline,
    #[error("it reaches past the edge of the output")]
    Outside,
    #[error("it is not opaque and fullscreen, and no other plane is free")]
    NoPlane,
    #[error("the plane does not take its format and modifier")]
    Format,
    #[error("its buffer has an implicit modifier, and is not known to be from this card's GPU")]
    ForeignLayout,
    #[error("the card cannot make a framebuffer of its buffer")]
    NoFramebuffer,
    #[error("the kernel refused it on a plane")]
    Refused,
    #[error("it is new or changing size, or the card is busy")]
    Unsteady,
    #[error("it is larger than the cursor plane")]
    TooLarge,
    #[error("a virtual machine's cursor plane needs the pointer's position")]
    NoHotspot,
    #[error("another GPU renders for this card")]
    OtherGpu,
    #[error("the output is virtual, tiled, a mirror, or copied by the CPU")]
    NoPlanes,
    #[error("the output does without {0}")]
    PlaneOff(PlaneUse),
}

impl WhyComposed {
    /// Whether the kernel was asked.
    pub fn is_a_refusal(self) -> bool {
        matches!(self, WhyComposed::NoFramebuffer | WhyComposed::Refused)
    }
}
