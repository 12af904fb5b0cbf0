//! A card's CRTCs and encoders, and the routes that they allow.

/// The kernel's id of a CRTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CrtcId(pub u32);

/// The kernel's id of an encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EncoderId(pub u32);

/// An encoder, and the CRTCs that can feed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoder {
    /// The kernel's id.
    pub id: EncoderId,
    /// Bit `n` stands for `Topology::crtcs[n]`.
    pub possible_crtcs: u32,
    /// The encoders with which it can share a CRTC. Bit `n` stands for `Topology::encoders[n]`.
    pub possible_clones: u32,
}

impl Encoder {
    /// An encoder that shares a CRTC with no other.
    pub fn new(id: EncoderId, possible_crtcs: u32) -> Encoder {
        Encoder {
            id,
            possible_crtcs,
            possible_clones: 0,
        }
    }
}

/// The parts of a card between its planes and its connectors.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Topology {
    /// The CRTCs, in the kernel's order.
    pub crtcs: Vec<CrtcId>,
    /// The encoders.
    pub encoders: Vec<Encoder>,
}

impl Topology {
    /// Every way to a connector that has these encoders.
    pub fn routes_to(&self, encoders: &[EncoderId]) -> Vec<Route> {
        let usable = self
            .encoders
            .iter()
            .filter(|encoder| encoders.contains(&encoder.id));
        usable
            .flat_map(|encoder| {
                (0..u32::BITS)
                    .zip(&self.crtcs)
                    .filter(|(bit, _)| encoder.possible_crtcs >> bit & 1 == 1)
                    .map(|(_, &crtc)| Route {
                        encoder: encoder.id,
                        crtc,
                    })
            })
            .collect()
    }

    /// Whether two encoders can be fed by one CRTC.
    pub fn can_clone(&self, first: EncoderId, second: EncoderId) -> bool {
        let allows = |from: EncoderId, to: EncoderId| {
            let mask = self
                .encoders
                .iter()
                .find(|encoder| encoder.id == from)
                .map_or(0, |from| from.possible_clones);
            (0..u32::BITS)
                .zip(&self.encoders)
                .any(|(bit, encoder)| encoder.id == to && mask >> bit & 1 == 1)
        };
        first != second && allows(first, second) && allows(second, first)
    }
}

/// The way from a CRTC to a connector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Route {
    /// The encoder. The kernel has the last word on it; this one is known to be free.
    pub encoder: EncoderId,
    /// The CRTC.
    pub crtc: CrtcId,
}
