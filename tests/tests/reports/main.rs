//! Bug reports in every format, and the monitors that are made from EDIDs.

mod bad_input;
mod monitors;
mod pasted;
mod replayed;
mod seeded;

use headway_backend::sim::CardSpec;
use headway_output_manager::report::Report;
use headway_tests::rig::Rig;
use std::path::Path;

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<CardSpec>, String> {
    CardSpec::from_file_contents(bytes.as_ref(), Path::new("report"))
        .map_err(|error| error.to_string())
}

fn read_one(text: &str) -> CardSpec {
    let [card] = read(text).unwrap().try_into().unwrap();
    card
}

/// What a compositor reports once it has started on a card.
fn run(card: &CardSpec) -> Report {
    let mut rig = Rig::simulated();
    rig.start_with(card);
    let report = rig.compositor().backend.report();
    rig.finish();
    report
}

fn lacks(card: &CardSpec, words: &str) -> bool {
    card.report_lacks.iter().any(|lack| lack.contains(words))
}
