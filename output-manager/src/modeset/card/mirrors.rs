//! Finds the mirrors that may be clones: connectors on the CRTC of their source.

use crate::display::{ConnectorId, Head, WantedState};
use crate::mode::Mode;
use crate::modeset::output_properties::OutputProperties;
use crate::settings::Transform;

/// A mirror whose picture would be the same as its source's, pixel for pixel.
#[derive(Clone, Debug)]
pub struct Mirror {
    /// The mirror's connector.
    pub connector: ConnectorId,
    /// The source's connector.
    pub source: ConnectorId,
    /// The modes of the source that will do.
    pub modes: Vec<Mode>,
}

/// An output that is to be lit, and so may be a mirror or the source of one.
#[derive(Clone, Copy, Debug)]
pub struct MirrorInput<'a> {
    /// Its connector.
    pub connector: ConnectorId,
    /// Its head.
    pub head: &'a Head,
    /// What is wanted of it.
    pub wanted: &'a WantedState,
    /// Its connector and CRTC properties.
    pub properties: &'a OutputProperties,
    /// Whether it has had faults lately. Their repair needs a CRTC of its own.
    pub has_faults: bool,
}

impl MirrorInput<'_> {
    fn transform(&self) -> Transform {
        let wanted = self.wanted.settings.transform;
        wanted.unwrap_or(self.head.properties.panel_orientation())
    }

    fn can_be_a_clone_of(&self, source: &MirrorInput<'_>) -> bool {
        self.wanted.mirrors(&source.head.name)
            && source.wanted.settings.mirror.is_none()
            && self.transform() == source.transform()
            && self.properties.is_asleep == source.properties.is_asleep
            && (self.properties.color == source.properties.color || !self.head.is_color_managed)
    }
}

/// The mirrors among one card's `outputs` that need nothing from a CRTC that their source does not.
pub fn cloneable_mirrors(outputs: &[MirrorInput<'_>]) -> Vec<Mirror> {
    let mut mirrors = Vec::new();
    for output in outputs {
        if output.has_faults || output.properties.vrr {
            continue;
        }
        let Some(source) = outputs.iter().find(|other| output.can_be_a_clone_of(other)) else {
            continue;
        };
        let modes = match output.wanted.mode(output.head) {
            Some(mode) => vec![mode],
            None => output.head.modes.clone(),
        };
        mirrors.push(Mirror {
            connector: output.connector,
            source: source.connector,
            modes,
        });
    }
    mirrors
}
