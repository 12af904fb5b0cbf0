//! What only debugfs tells about a card.

use headway_output_manager::report::Report;
use std::{
    fs,
    os::unix::fs::{FileTypeExt, MetadataExt},
    path::PathBuf,
};

/// The folder that holds one folder for each card.
pub struct Debugfs(pub PathBuf);

impl Debugfs {
    pub fn system() -> Debugfs {
        Debugfs("/sys/kernel/debug/dri".into())
    }

    pub fn card(&self, minor: u32) -> PathBuf {
        self.0.join(minor.to_string())
    }

    /// Adds each encoder's bridge chain, and leaves `None` where that cannot be read.
    pub fn fill_in_bridges(&self, report: &mut Report) {
        for card in &mut report.cards {
            let minor = minor(&card.path);
            for (index, encoder) in card.encoders.iter_mut().enumerate() {
                if encoder.bridges.is_some() {
                    continue;
                }
                if is_simulated(&card.path) {
                    encoder.bridges = Some(Vec::new());
                } else if let Some(minor) = minor {
                    encoder.bridges = self.bridges(minor, index);
                }
            }
        }
    }

    fn bridges(&self, minor: u32, encoder: usize) -> Option<Vec<String>> {
        let bytes = fs::read(self.card(minor).join(format!("encoder-{encoder}/bridges"))).ok()?;
        let text = String::from_utf8_lossy(&bytes);
        Some(text.lines().filter_map(bridge_name).collect())
    }

    /// What to show in place of bridges that could not be read.
    pub fn why_unreadable() -> &'static str {
        if rustix::process::geteuid().is_root() {
            "not visible in debugfs"
        } else {
            "not visible; needs root"
        }
    }
}

/// The name in a line such as `bridge[0]: panel`.
fn bridge_name(line: &str) -> Option<String> {
    let (_index, name) = line.strip_prefix("bridge[")?.split_once("]:")?;
    Some(name.trim().to_owned())
}

pub fn is_simulated(card: &str) -> bool {
    card.strip_prefix("sim")
        .is_some_and(|number| number.parse::<u32>().is_ok())
}

/// The N of `cardN`, whichever link the card's node was opened by.
pub fn minor(card: &str) -> Option<u32> {
    let node = fs::metadata(card).ok()?;
    if !node.file_type().is_char_device() {
        return None;
    }
    Some(rustix::fs::minor(node.rdev()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bridges_are_found_by_the_index_of_their_encoder() {
        let folder = tempfile::tempdir().unwrap();
        let debugfs = Debugfs(folder.path().into());
        let encoder = debugfs.card(minor("/dev/null").unwrap()).join("encoder-1");
        fs::create_dir_all(&encoder).unwrap();
        let text = "bridge[0]: serializer_funcs [headway_test]\n\ttype: [0] Unknown\n\tops: [0x0]\nbridge[1]: panel\n";
        fs::write(encoder.join("bridges"), text).unwrap();
        let cards = r#"{"cards": [{"path": "/dev/null", "encoders": [{}, {}]}, {"path": "sim0", "encoders": [{}]}]}"#;
        let mut report = serde_json::from_str(cards).unwrap();
        debugfs.fill_in_bridges(&mut report);
        let encoders = report.cards.iter().flat_map(|card| &card.encoders);
        let found: Vec<_> = encoders
            .map(|encoder| Some(encoder.bridges.as_ref()?.join(",")))
            .collect();
        assert_eq!(
            found,
            [
                None,
                Some("serializer_funcs [headway_test],panel".into()),
                Some(String::new())
            ]
        );
    }
}
