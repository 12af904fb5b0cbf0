//! EDIDs as people have them: dumped, pasted, cut and damaged.

mod edids;

use edids::{built, run};
use headway_output_manager::{
    AspectRatio, Edid, Mode,
    internal::{MAX_EDID_BYTES, MAX_EDID_FILE_BYTES, NotAnEdid, edid_from_file_contents},
};
use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

#[rustfmt::skip]
const DUMPERS: [&str; 23] = [
    "xxd", "xxd -a", "xxd -p", "xxd -i", "xxd -u -g1", "xxd -e", "xxd -c 10", "hexdump", "hexdump -C",
    "hexdump -x", "hexdump -b", "od", "od -x", "od -b", "od -t x1", "od -A x -t x1z", "od -A d -t x4",
    "od -A n -v -t x1", "edid-decode", "edid-decode -c", "edid-decode -o hex - -",
    "edid-decode -o carray - -", "edid-decode -o xml - -",
];

fn hex(bytes: &[u8], separator: &str) -> String {
    bytes
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect::<Vec<_>>()
        .join(separator)
}

/// Dumps in the manner of programs that need a monitor to run.
fn pasted(edid: &[u8]) -> Vec<String> {
    let lines = |line: &dyn Fn(usize, &[u8]) -> String| -> String {
        edid.chunks(16)
            .enumerate()
            .map(|(index, row)| line(index, row) + "\n")
            .collect()
    };
    let xorg = format!(
        "[    9.871] (II) modeset(0): EDID (in hex):\n{}[    9.872] (II) modeset(0): Printing probed modes\n\
         [    9.872] (II) modeset(0): Modeline \"1920x1080\"x60.0  148.50  1920 2008 2052 2200  1080 1084 1089 1125\n",
        lines(&|_, row| format!("[    9.871] (II) modeset(0): \t{}", hex(row, "")))
    );
    let folded: Vec<char> = hex(edid, "").chars().collect();
    vec![
        format!(
            "DP-1 connected 1920x1080+0+0\n\tEDID: \n{}\tmax bpc: 12 \n\tGUID: \n\t\t{}\n",
            lines(&|_, row| format!("\t\t{}", hex(row, ""))),
            "ab".repeat(16)
        ),
        xorg.repeat(2),
        lines(&|_, row| {
            format!(
                "[ 21.5] (--) NVIDIA(0):   {}  {}",
                hex(&row[..8], " "),
                hex(&row[8..], " ")
            )
        }),
        lines(&|index, row| {
            let other = if index == 3 {
                "\n[    2.50] usb 1-1: new device number 12"
            } else {
                ""
            };
            format!(
                "[    2.{index:06}] \t[{:02x}] BAD  {}{other}",
                index / 8,
                hex(row, " ")
            )
        }),
        lines(&|_, row| {
            format!(
                "Dec 21 18:22:08 host kernel:         [00] GOOD {}",
                hex(row, " ")
            )
        }),
        format!(
            "static const u8 edid[{}] = {{ /* 16 a line */\n{}}};\nint size = 1024;\n",
            edid.len(),
            lines(&|index, row| format!(
                "/* {index:02x} */ {} // row",
                row.iter()
                    .map(|byte| format!("{byte:#x}, "))
                    .collect::<String>()
            ))
        ),
        format!(
            "\"EDID\"=hex:{}",
            lines(&|_, row| format!("  {},\\", hex(row, ","))).trim_start()
        ),
        format!("\"\\x{}\"", hex(edid, "\\x")),
        format!("| \"IODisplayEDID\" = <{}>", hex(edid, "")),
        format!("0x{}", hex(edid, "").to_uppercase()),
        folded
            .chunks(75)
            .map(|line| String::from_iter(line) + "\n")
            .collect(),
        hex(edid, ""),
        hex(edid, " "),
        hex(edid, ":"),
    ]
}

#[test]
fn every_dump_gives_the_same_bytes() {
    for (name, edid) in edids::all() {
        assert_eq!(edid_from_file_contents(&edid).as_ref(), Ok(&edid), "{name}");
        for dump in DUMPERS
            .iter()
            .map(|command| run(command, &edid))
            .chain(pasted(&edid))
        {
            let windows = format!("\u{feff}{}", dump.replace('\n', "\r\n"));
            let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = dump.encode_utf16().flat_map(u16::to_be_bytes).collect();
            let latin = [b"caf\xe9\n", dump.as_bytes()].concat();
            let files = [dump.as_bytes(), windows.as_bytes(), &little, &big, &latin];
            // The encoding does not depend on the EDID.
            for file in files
                .into_iter()
                .take(if name == "built" { files.len() } else { 1 })
            {
                let found = edid_from_file_contents(file);
                assert!(
                    found.as_ref() == Ok(&edid),
                    "{name}: {found:02x?} from\n{dump}"
                );
            }
        }
    }
}

#[test]
fn a_cut_or_damaged_edid_is_found_as_it_is() {
    let mut damaged = built();
    damaged[1] = 0x7f;
    for edid in [&damaged, &built()[..133]] {
        for command in ["xxd", "xxd -p", "xxd -i", "hexdump", "hexdump -C", "od"] {
            assert_eq!(
                edid_from_file_contents(run(command, edid).as_bytes()).as_deref(),
                Ok(edid),
                "{command}"
            );
        }
    }
}

#[test]
fn what_is_not_one_edid_is_refused() {
    let one = built();
    let mut other = built();
    other[12] = 8;
    let dump = run("xxd", &one);
    let gap: Vec<&str> = dump
        .lines()
        .filter(|line| !line.starts_with("00000020"))
        .collect();
    for (file, refusal) in [
        (Vec::new(), NotAnEdid::Empty),
        (b"hello\n".to_vec(), NotAnEdid::NoHeader),
        (vec![0; 128], NotAnEdid::NoHeader),
        (vec![0xff; 256], NotAnEdid::NoHeader),
        (hex(&[0xff; 128], " ").into(), NotAnEdid::NoHeader),
        (vec![b' '; MAX_EDID_FILE_BYTES + 1], NotAnEdid::FileTooLarge),
        (
            [one.clone(), vec![0; MAX_EDID_BYTES]].concat(),
            NotAnEdid::TooLarge,
        ),
        (
            run(
                "hexdump -C",
                &[one.clone(), vec![0; MAX_EDID_BYTES]].concat(),
            )
            .into(),
            NotAnEdid::TooLarge,
        ),
        ([&one[..], &other].concat(), NotAnEdid::Several(2)),
        (
            [&one, &other, &one]
                .map(|edid| pasted(edid).remove(0))
                .concat()
                .into(),
            NotAnEdid::Several(2),
        ),
        (
            [&one, &other].map(|edid| run("xxd", edid)).concat().into(),
            NotAnEdid::Several(2),
        ),
        (gap.join("\n").into(), NotAnEdid::LinesMissing),
        (
            run("od -A n -t x1", &[&one[..128], &[0; 128]].concat()).into(),
            NotAnEdid::LinesMissing,
        ),
    ] {
        assert_eq!(edid_from_file_contents(&file), Err(refusal));
    }
}

#[test]
fn the_helpers_answer_from_the_fields() {
    let edid = Edid::parse(&built());
    assert_eq!(edid.warnings, [""; 0]);
    assert_eq!(edid.preferred_mode(), Mode::from_vic(16));
    assert!(edid.supports_bt2020());
    let uhd = Mode::from_vic(97).unwrap();
    assert!(edid.is_420_only(&uhd));
    assert!(edid.is_420_only(&Mode {
        clock_khz: 593_407,
        flags: uhd.flags | AspectRatio::Wide.flags(),
        ..uhd
    }));
    // The same timings at 30 Hz, and a code that is also there in RGB.
    assert!(
        ![95, 199]
            .iter()
            .any(|&vic| edid.is_420_only(&Mode::from_vic(vic).unwrap()))
    );

    let json = serde_json::to_value(&edid).unwrap();
    assert_eq!(
        [&json["make"], &json["model"], &json["serial"]],
        ["Dell Inc.", "Built TV", "SN-7"]
    );
    assert_eq!(json["input"], "hdmi_a");
    assert!(
        edid.rows()
            .contains(&("VRR range".to_owned(), "40-300 Hz".to_owned()))
    );
}

#[test]
fn damage_costs_only_what_it_touches() {
    let whole = Edid::parse(&built());
    for (index, value, warning) in [
        (0, 0x55, "header is damaged"),
        (127, 0, "block 0 has a bad checksum"),
        (255, 0, "block 1 has a bad checksum"),
        (134, 9, "given as 10, but is 3"),
    ] {
        let mut bytes = built();
        bytes[index] = value;
        let mut edid = Edid::parse(&bytes);
        assert_eq!(edid.rows().last().unwrap().0, "Warning");
        let warnings = std::mem::take(&mut edid.warnings).join("; ");
        assert!(warnings.contains(warning), "{warnings}");
        assert_eq!(edid, whole);
    }
    let mut bytes = built();
    bytes[77] = 0x1b;
    let edid = Edid::parse(&bytes);
    assert_eq!(edid.model.as_deref(), Some(r"\x1built TV"));
    assert!(
        edid.warnings
            .iter()
            .any(|warning| warning.contains("not printable"))
    );

    for length in 0..bytes.len() {
        let edid = Edid::parse(&built()[..length]);
        assert!(!edid.warnings.is_empty(), "{length}");
        assert_eq!(edid.make.is_some(), length >= 16);
        assert!(length < 200 || edid.hdr == whole.hdr);
    }
    assert_eq!(
        Edid::parse(b"this is long enough, but no EDID")
            .rows()
            .len(),
        1
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2048, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_damaged_edid_gives_printable_rows(
        edits in prop::collection::vec((any::<Index>(), prop_oneof![Just(0), Just(0xff), any::<u8>()]), 1..40),
        length in 0..800usize,
    ) {
        let mut bytes = built();
        for (at, value) in edits {
            *at.get_mut(&mut bytes) = value;
        }
        bytes.truncate(length);
        let edid = Edid::parse(&bytes);
        for (label, value) in edid.rows() {
            prop_assert!(!value.is_empty() && !value.contains(char::is_control), "{label}: {value:?}");
        }
        prop_assert!(edid.preferred_mode().is_none_or(|mode| mode.is_sane()));
        prop_assert!(serde_json::to_value(&edid).unwrap()["warnings"].is_array());
    }

    #[test]
    fn a_damaged_dump_gives_a_refusal_or_bytes_that_are_taken_again(
        form: Index,
        edits in prop::collection::vec((any::<Index>(), 0..40usize, "[0-9a-fx*:,/ \né]{0,8}"), 1..6),
    ) {
        static DUMPS: std::sync::LazyLock<Vec<String>> = std::sync::LazyLock::new(|| {
            DUMPERS.iter().map(|command| run(command, &built())).chain(pasted(&built())).collect()
        });
        let mut file = form.get(&DUMPS).clone().into_bytes();
        for (at, cut, insert) in edits {
            let at = at.index(file.len());
            file.splice(at..file.len().min(at + cut), insert.bytes());
        }
        if let Ok(edid) = edid_from_file_contents(&file) {
            prop_assert_eq!(edid_from_file_contents(&edid), Ok(edid));
        }
    }
}

#[test]
fn a_dump_hides_a_serial_number_that_a_mistake_in_the_configuration_quotes() {
    let mistake = "line 3, in [output.\"DELL U2720Q 8XK2F13\"]";
    let report = serde_json::json!({
        "outputs": [{ "serial": "8XK2F13" }],
        "config_error": mistake,
        "events": [{ "news": { "event": "config-error", "text": mistake } }],
    });
    let mut dump = headway_output_manager::Dump::new(serde_json::from_value(report).unwrap(), "");
    dump.mask_serials();
    let text = serde_json::to_string(&dump).unwrap();
    assert_eq!(text.matches("U2720Q SERIAL").count(), 2, "{text}");
    assert!(!text.contains("8XK2F13"));
}

#[test]
fn a_dump_hides_serial_numbers_and_nothing_else() {
    let masked = |edid: &[u8]| {
        let report = serde_json::json!({ "outputs": [{ "edid_hex": edid.iter().map(|byte| format!("{byte:02x}")).collect::<String>() }] });
        let mut dump =
            headway_output_manager::Dump::new(serde_json::from_value(report).unwrap(), "");
        dump.mask_serials();
        dump.report.outputs[0].edid()
    };
    for (name, edid) in edids::all() {
        let before = Edid::parse(&edid);
        let after = Edid::parse(&masked(&edid));
        let rest = |edid: &Edid| {
            format!(
                "{:?}",
                (
                    &edid.model,
                    &edid.detailed_timings,
                    &edid.vics,
                    edid.warnings.len(),
                    &edid.hdr
                )
            )
        };
        assert_eq!(rest(&after), rest(&before), "{name}");
        assert!(
            after
                .serial_number
                .is_none_or(|number| number < 10 || number == 0x0101_0101),
            "{name}"
        );
        if let Some(serial) = before
            .serial
            .filter(|serial| serial.len() > 4 && !serial.starts_with("0x"))
        {
            assert!(!format!("{after:?}").contains(&serial), "{name}");
        }
        for length in 0..edid.len() {
            assert_eq!(masked(&edid[..length]).len(), length);
        }
    }
}
