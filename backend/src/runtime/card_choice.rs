//! Which cards the compositor has named: to render, or to be left alone.

use crate::{
    base::Error,
    session::{render_node, render_nodes},
};
use smithay::backend::drm::DrmNode;
use std::path::{Path, PathBuf};

/// Each name is the path of a card, of its render node, or of a link to either. Links are followed
/// each time, since a card can return under another number.
#[derive(Debug)]
pub(crate) struct CardChoice {
    render_card: Option<PathBuf>,
    ignored: Vec<PathBuf>,
}

impl CardChoice {
    pub fn new(render_card: Option<PathBuf>, ignored: Vec<PathBuf>) -> CardChoice {
        CardChoice {
            render_card,
            ignored,
        }
    }

    pub(super) fn set_ignored(&mut self, names: &[PathBuf]) {
        self.ignored = names.to_vec();
    }

    pub(super) fn renders(&self, card: &Path) -> bool {
        self.render_card.iter().any(|name| names(name, card))
    }

    pub(super) fn ignores(&self, card: &Path) -> bool {
        self.ignored.iter().any(|name| names(name, card))
    }

    /// The render nodes that may draw for a session with no card: the chosen one, or else any.
    pub(super) fn render_nodes(&self) -> Vec<PathBuf> {
        let ignored: Vec<DrmNode> = self.ignored.iter().flat_map(|it| render_node(it)).collect();
        let mut nodes = match &self.render_card {
            Some(name) => Vec::from_iter(render_node(name)),
            None => render_nodes(),
        };
        nodes.retain(|node| !ignored.contains(node));
        nodes.iter().filter_map(DrmNode::dev_path).collect()
    }

    pub(super) fn has_a_render_card(&self) -> bool {
        self.render_card.is_some()
    }

    /// `cards` are those of the seat.
    pub(super) fn check_render_card(&self, cards: &[PathBuf]) -> Result<(), Error> {
        check(self.render_card.as_slice(), cards)
    }

    pub(super) fn check_ignored(&self, cards: &[PathBuf]) -> Result<(), Error> {
        check(&self.ignored, cards)
    }
}

fn names(name: &Path, card: &Path) -> bool {
    if name == card {
        return true;
    }
    let Ok(named) = DrmNode::from_path(name) else {
        return false;
    };
    DrmNode::from_path(card).ok() == Some(named) || render_node(card) == Some(named)
}

/// A GPU that drives no monitors, as on most ARM boards, is no card of the seat but does exist.
fn check(given: &[PathBuf], cards: &[PathBuf]) -> Result<(), Error> {
    for name in given {
        if !cards.contains(name) && DrmNode::from_path(name).is_err() {
            return Err(Error::NoSuchCard { path: name.clone() });
        }
    }
    Ok(())
}
