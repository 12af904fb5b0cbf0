//! One head's part of a request.

use crate::display::HeadId;
use crate::settings::Settings;

/// One head's part of a request.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// The head to change.
    pub head: HeadId,
    /// What to change.
    pub settings: Settings,
}

impl Change {
    /// A change that changes nothing yet.
    pub fn new(head: HeadId) -> Change {
        Change {
            head,
            settings: Settings::default(),
        }
    }

    /// A change with the settings that `edit` makes.
    pub fn with(head: HeadId, edit: impl FnOnce(&mut Settings)) -> Change {
        let mut change = Change::new(head);
        edit(&mut change.settings);
        change
    }
}
