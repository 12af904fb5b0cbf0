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
        let mut routes = Vec::new();
        for encoder in &self.encoders {
            if !encoders.contains(&encoder.id) {
                continue;
            }
            for &crtc in selected_by(encoder.possible_crtcs, &self.crtcs) {
                routes.push(Route {
                    encoder: encoder.id,
                    crtc,
                });
            }
        }
        routes
    }

    /// Whether two encoders can be fed by one CRTC.
    pub fn can_clone(&self, first: EncoderId, second: EncoderId) -> bool {
        first != second && self.lists_as_clone(first, second) && self.lists_as_clone(second, first)
    }

    fn lists_as_clone(&self, id: EncoderId, clone: EncoderId) -> bool {
        let Some(encoder) = self.encoders.iter().find(|encoder| encoder.id == id) else {
            return false;
        };
        selected_by(encoder.possible_clones, &self.encoders).any(|other| other.id == clone)
    }
}

/// The way from a CRTC to a connector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Route {
    /// An encoder that is known to be free. The kernel makes the final choice.
    pub encoder: EncoderId,
    /// The CRTC.
    pub crtc: CrtcId,
}

/// The items whose bit is set in `mask`.
fn selected_by<T>(mask: u32, items: &[T]) -> impl Iterator<Item = &T> {
    (0..u32::BITS)
        .zip(items)
        .filter(move |(bit, _)| mask & (1 << bit) != 0)
        .map(|(_, item)| item)
}
