//! The file for bug reports, which a simulated card can replay.

use crate::edid::{Mask, Monitor};
use crate::report::Report;
use crate::report::output::hex;
use serde::{Deserialize, Serialize};

/// A report, as `headwayctl dump` writes it in JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dump {
    /// The version of the format. Added fields do not change it.
    pub headway_dump: u64,
    /// The release of Headway that wrote it.
    #[serde(default)]
    pub release: String,
    /// The kernel's release.
    #[serde(default)]
    pub kernel: String,
    /// The cards, their connectors, and the latest events and commits.
    pub report: Report,
}

impl Dump {
    /// The version that this release writes, and the latest that it reads.
    pub const VERSION: u64 = 1;

    /// A dump of a report, serial numbers included.
    pub fn new(report: Report, kernel: &str) -> Dump {
        Dump {
            headway_dump: Dump::VERSION,
            release: env!("CARGO_PKG_VERSION").into(),
            kernel: kernel.into(),
            report,
        }
    }

    /// Replaces each serial number by a small number, so that twins stay twins and others differ.
    /// The configuration's folder goes too, as it names its user, and so do the headings of its
    /// sections, which can hold serial numbers.
    pub fn mask_serials(&mut self) {
        let mut mask = Mask::default();
        for output in &mut self.report.outputs {
            let edid = mask.apply(&output.edid());
            output.serial = Monitor::from_edid(&edid).serial;
            output.edid_hex = hex(&edid);
            output.why.sections.clear();
        }
        self.report.unmatched_sections.clear();
        self.remove_config_folder();
    }

    fn remove_config_folder(&mut self) {
        let report = &mut self.report;
        let Some(path) = &mut report.config else {
            return;
        };
        let Some((folder, _)) = path.rsplit_once('/') else {
            return;
        };
        let folder = format!("{folder}/");
        *path = path.replace(&folder, "");
        if let Some(error) = &mut report.config_error {
            *error = error.replace(&folder, "");
        }
        for event in &mut report.events {
            event.news.text = event.news.text.replace(&folder, "");
        }
    }
}
