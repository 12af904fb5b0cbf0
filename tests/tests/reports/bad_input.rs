//! A report that cannot be replayed gets a message that says why, and where.

use crate::{lacks, read};
use headway_backend::sim::PlaneType;
use headway_tests::reports::{Format, docked_laptop, plane};
use smithay::backend::allocator::Fourcc;

fn report(format: Format) -> String {
    format.write(&[docked_laptop()])
}

#[track_caller]
fn expect_error(text: impl AsRef<[u8]>, words: &str) {
    let error = read(text).unwrap_err();
    assert!(error.contains(words), "{error}");
}

fn line_of(text: &str, words: &str) -> usize {
    text.lines().position(|line| line.contains(words)).unwrap() + 1
}

#[test]
fn an_empty_or_unknown_file_is_called_that() {
    for text in ["", " \r\n\t\n", "\u{feff}", "```\n```\n"] {
        expect_error(text, "it is empty");
    }
    expect_error(
        "\n\nScreen 0: minimum 8 x 8\n",
        "unknown: from line 3 (\"Screen 0",
    );
    expect_error(
        "$ tool\n[{\"name\": \"DP-1\"}]",
        "unknown: the JSON at line 2",
    );
    expect_error(
        b"\x89PNG\r\n\x1a\n\0\0",
        "unknown: line 1: it is neither UTF-8",
    );
    expect_error(b"\x1f\x8b\x08\0", "compressed");
}

#[test]
fn a_cut_report_is_called_that_with_its_line() {
    for format in Format::ALL {
        let text = report(format);
        let first = text.find('\n').unwrap().min(80);
        // After this, what is left of a text is a report that the tool could have printed.
        let last = match format {
            Format::DrmInfoTree => text.rfind("    └───Properties").unwrap(),
            Format::Modetest => text.find("\nFrame buffers").unwrap(),
            _ => text.len() - 1,
        };
        for length in (first..last)
            .step_by(text.len() / 300)
            .filter(|&it| text.is_char_boundary(it))
        {
            let part = &text[..length];
            match read(part) {
                Ok(cards) => assert!(lacks(&cards[0], "cut short"), "{part}"),
                Err(error) => {
                    let line = part.trim_end().lines().count();
                    let is_placed = (line.saturating_sub(2)..=line)
                        .any(|it| error.contains(&format!("line {it}")));
                    assert!(error.contains("cut short") && is_placed, "{part}\n{error}");
                }
            }
        }
        let half: String = text.chars().take(text.chars().count() / 2).collect();
        expect_error(format!("```\n{half}\n```\n"), "cut short");
    }
}

#[test]
fn a_report_without_its_start_or_its_middle_is_refused() {
    for format in [Format::DrmInfoJson, Format::DrmInfoTree, Format::Modetest] {
        let text = report(format);
        let lines: Vec<&str> = text.lines().collect();
        let third = lines.len() / 3;
        expect_error(lines[third..].join("\n"), "cut");
    }
    let tree = report(Format::DrmInfoTree);
    let [from, to] = ["Connector 1", "Connector 2"].map(|words| tree.find(words).unwrap());
    let line = line_of(&tree, "Connector 1");
    expect_error(
        [&tree[..from], &tree[to..]].concat(),
        &format!("cut out above line {line}"),
    );
}

#[test]
fn a_damaged_value_is_named_with_its_line() {
    for (format, from, to) in [
        (
            Format::DrmInfoJson,
            "\"hdisplay\": 1024",
            "\"hdisplay\": 99999",
        ),
        (Format::DrmInfoJson, "\"status\": 1", "\"status\": on"),
        (Format::DrmInfoTree, "Status: connected", "Status: fine"),
        (Format::DrmInfoTree, "CRTCS: {1}", "CRTCS: {99}"),
        (Format::Modetest, "0x00000007", "0x0000007"),
    ] {
        let text = format!("$ tool\n{}", report(format));
        expect_error(
            text.replacen(from, to, 1),
            &format!("line {}", line_of(&text, from)),
        );
    }
    let edid = report(Format::DrmInfoJson).replacen("\"AP//", "\"A?//", 1);
    expect_error(edid, "the EDID of connector 30 is not base64");
}

#[test]
fn each_limit_is_named_and_a_report_at_it_is_read() {
    let with_planes = |count: usize| {
        let mut card = docked_laptop();
        let mut overlay = plane(PlaneType::Overlay, 1, &[Fourcc::Xrgb8888]);
        overlay.id = Some(600);
        card.planes.resize(count, overlay);
        card
    };
    let mut many_modes = docked_laptop();
    let modes = &mut many_modes.ports[0].monitor.as_mut().unwrap().modes;
    *modes = (0..1025)
        .map(|step| headway_output_manager::Mode {
            clock_khz: 60_000 + step,
            ..modes[0]
        })
        .collect();
    for format in Format::ALL {
        assert!(read(format.write(&[with_planes(256)])).is_ok());
        expect_error(format.write(&[with_planes(257)]), "more than 256 planes");
        expect_error(
            format.write(std::slice::from_ref(&many_modes)),
            "more than 1024 modes",
        );
    }
    expect_error(
        Format::DrmInfoTree.write(&vec![docked_laptop(); 17]),
        "more than 16 cards",
    );
    expect_error(vec![b' '; (16 << 20) + 1], "larger than 16 MiB");
    expect_error("[".repeat(100_000), "128 levels");
    expect_error(format!("crtcs = {}", "[ 1,".repeat(100_000)), "line 1");
}

/// If a reader went back over what it has read, these would not end.
#[test]
fn half_a_megabyte_of_false_starts_is_read_once() {
    for unit in [
        "{\"\n",
        "{\"a\" ",
        "[{} ",
        "{} ",
        "Connectors:\n\n",
        "Node: /dev/dri/\n",
        "───Driver: \n",
        "\u{1b}[",
    ] {
        assert!(read(unit.repeat((1 << 19) / unit.len())).is_err(), "{unit}");
    }
}
