//! A file reads the same however it was pasted and saved.

use crate::{lacks, read, read_one, run};
use headway_output_manager::{
    Config, Dump,
    internal::{StoredLayouts, edid_from_file_contents},
};
use headway_tests::{
    reports::{Format, docked_laptop},
    scenarios::monitor,
};

const CARD: &str = "crtcs = 1\n[[port]]\ntype = \"DP\"\nmodes = [\"800x600@60\"]\n";

/// The text in each encoding, with each line end and each kind of space outside its strings.
fn saved_forms(text: &str) -> Vec<Vec<u8>> {
    let odd_spaces = text
        .replace(" = ", "\u{a0}=\u{2009}")
        .replace('\n', " \u{200b}\t\n");
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        odd_spaces.into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replace('\n', "\r\r\n").into_bytes(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked
            .chars()
            .flat_map(|sign| u32::from(sign).to_le_bytes())
            .collect(),
        marked.into_bytes(),
    ]
}

fn reports() -> Vec<String> {
    let mut reports = Format::ALL
        .map(|format| format.write(&[docked_laptop()]))
        .to_vec();
    let dump = Dump::new(run(&docked_laptop()), "6.12.0");
    reports.push(serde_json::to_string_pretty(&dump).unwrap() + "\n");
    reports
}

fn each_line(text: &str, edit: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| edit(line) + "\n").collect()
}

#[test]
fn every_kind_of_file_takes_the_same_encodings_line_ends_and_spaces() {
    fn check<T: PartialEq + std::fmt::Debug>(text: &str, read: impl Fn(&[u8]) -> T) {
        for bytes in saved_forms(text) {
            assert_eq!(read(&bytes), read(text.as_bytes()));
        }
    }
    for text in reports().into_iter().chain([CARD.to_owned()]) {
        check(&text, |bytes| read(bytes).unwrap());
    }
    check("[output.DP-1]\nscale = 2\n", |bytes| {
        Config::parse(bytes, "file").unwrap()
    });
    check(include_str!("../demo/layouts-v1.toml"), |bytes| {
        StoredLayouts::from_file(bytes).unwrap().to_file()
    });
    let edid = monitor(1).edid;
    let rows = edid
        .chunks(16)
        .map(|row| format!("{row:02x?}\n").replace(['[', ']', ','], ""));
    check(&rows.collect::<String>(), |bytes| {
        edid_from_file_contents(bytes).unwrap()
    });
}

#[test]
fn a_report_reads_the_same_in_a_fence_a_quote_or_a_terminals_log() {
    let prompt =
        "[me@host ~]$ sudo tool {a,b}\n{\"level\": \"info\"}\n[  1.5] {12:00} Connectors: 4\n";
    for text in reports() {
        let clean = read(&text).unwrap();
        for pasted in [
            format!("{prompt}{text}[me@host ~]$ "),
            format!(
                "It's dark:\n\n<details>\n\n```console\n❯ tool\n{text}```\n</details>\n\n-- \n3 thanks"
            ),
            format!("```{}```", text.trim_end()),
            format!("╭─── me\n╰─❯ tool\n{text}╭─── me\n╰─❯ ").replace("\n╭", "\nDone\n╭"),
            each_line(&text, |line| format!("> > {line}")),
            each_line(&text, |line| format!("    {line}")),
            each_line(&text, |line| format!("\u{1b}[1;34m{line}\u{1b}[0m")),
            each_line(&text, |line| line.replace('\t', "   ").trim().to_owned()),
            text.replace('\n', "\n\n"),
        ] {
            assert_eq!(read(&pasted).as_ref(), Ok(&clean), "{pasted}");
        }
    }
    assert_eq!(read(format!("Try:\n```toml\n{CARD}```\n")), read(CARD));
}

#[test]
fn a_tree_is_read_whatever_has_become_of_its_lines() {
    let tree = Format::DrmInfoTree.write(&[docked_laptop()]);
    let ascii = tree
        .replace(['│', '├'], "|")
        .replace('└', "`")
        .replace('─', "-");
    let as_latin_1: String = tree.bytes().map(char::from).collect();
    let without_node = tree.split_once('\n').unwrap().1;
    for text in [&ascii, &as_latin_1, without_node] {
        assert_eq!(read_one(text), read_one(&tree));
    }
    let abridged = tree.replacen("├───Modes\n", "├───Modes\n[...]\n", 1);
    assert!(lacks(&read_one(&abridged), "left out at line 13"));
}
