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
        let mut replaced = Vec::new();
        for output in &mut self.report.outputs {
            let edid = mask.apply(&output.edid());
            let masked = Monitor::from_edid(&edid).serial;
            replaced.extend(std::mem::replace(&mut output.serial, masked));
            output.edid_hex = hex(&edid);
            output.why.sections.clear();
        }
        self.report.unmatched_sections.clear();
        self.remove_config_folder();
        self.remove_from_config_errors(&replaced);
    }

    /// A mistake in the configuration is reported with its section's heading.
    fn remove_from_config_errors(&mut self, serials: &[String]) {
        let events = self.report.events.iter_mut().map(|event| &mut event.news);
        let errors = events.filter(|news| news.event == "config-error");
        let texts = errors.map(|news| &mut news.text);
        for text in texts.chain(&mut self.report.config_error) {
            // A shorter one names no monitor, and would match line numbers.
            for serial in serials.iter().filter(|serial| serial.len() >= 4) {
                *text = text.replace(serial, "SERIAL");
            }
        }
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
