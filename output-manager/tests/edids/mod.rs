//! The EDIDs that the tests run on: one that is built here, and the real ones if there are any.

use std::{
    fs,
    io::Write,
    process::{Command, Stdio},
};

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_sub(*byte))
}

fn block(parts: &[&[u8]]) -> Vec<u8> {
    let mut block = parts.concat();
    assert!(block.len() < 128);
    block.resize(127, 0);
    block.push(checksum(&block));
    block
}

fn words(values: &[u16]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

/// A tiled HDR television. It has what no real sample has: DisplayID 2.0, and HDMI 2.1's sink
/// capability block and block count.
pub fn built() -> Vec<u8> {
    let base = block(&[
        &[0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0],
        &[0x10, 0xac, 0x34, 0x12, 7, 0, 0, 0, 12, 34, 1, 4], // DEL 0x1234, week 12 of 2024
        &[0xb2, 120, 68, 120, 0x1a],                         // HDMI-A, 10 bits
        &[0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54], // sRGB
        &[0, 0, 0],
        &[1; 16],
        &[
            0x02, 0x3a, 0x80, 0x18, 0x71, 0x38, 0x2d, 0x40, 0x58, 0x2c, 0x45, 0, 0xb0, 0xa8, 0x42,
            0, 0, 0x1e,
        ],
        b"\0\0\0\xfc\0Built TV\n    ",
        b"\0\0\0\xff\0SN-7\n        ",
        &[
            0, 0, 0, 0xfd, 0x0a, 24, 45, 30, 45, 120, 1, b'\n', 32, 32, 32, 32, 32, 32,
        ],
        &[1],
    ]);
    let timing = |flags| {
        let axes = words(&[2559, 79, 0x8007, 31, 1439, 40, 26, 7]);
        [&234_589u32.to_le_bytes()[..3], &[flags], &axes].concat()
    };
    let data = [
        &[0xe2, 0x78, 2][..],                                          // the block count
        &[0x43, 0x90, 95, 199],                                        // video codes
        &[0x29, 0x09, 0x07, 0x07, 0x15, 0x07, 0x50, 0x7d, 0x07, 0x30], // LPCM, AC-3, AAC
        &[0x83, 0x0f, 0x01, 0],                                        // speakers
        &[0x6c, 0x03, 0x0c, 0, 0x12, 0, 0x38, 60, 0xc0, 11, 6, 21, 16], // HDMI
        &[0xea, 0x79, 0, 0, 1, 120, 0x88, 0x53, 0x02, 0x68, 44],       // HDMI 2.1
        &[0xe3, 0x05, 0xc0, 0x80],                                     // colorimetry
        &[0xe6, 0x06, 0x0d, 0x01, 128, 96, 51],                        // HDR
        &[0xe2, 0x0e, 97, 0xe2, 0x0f, 0x04],                           // 4:2:0
        &[0xf6, 0x22, 0x02],
        &timing(0x04),
    ]
    .concat();
    let cta = block(&[&[2, 3, 4 + data.len() as u8, 0x70], &data]);

    let product = [0x00, 0x10, 0xfa, 0x34, 0x12, 7, 0, 0, 0];
    let data = [
        &[0x20, 0, 17][..],
        &product,
        b"\x0c\x18\x05Built",
        &[0x22, 0, 20],
        &timing(0x84),
        &[0x25, 1, 9, 0, 0, 0, 0, 0, 0x10, 48, 44, 1],
        &[0x28, 0, 22, 0x80, 0x21, 0x11, 0],
        &words(&[2559, 1439]),
        &[0; 5],
        &product,
    ]
    .concat();
    let section = [&[0x20, data.len() as u8, 3, 0][..], &data].concat();
    [
        base,
        cta,
        block(&[&[0x70], &section, &[checksum(&section)]]),
    ]
    .concat()
}

/// Names and bytes.
pub fn all() -> Vec<(String, Vec<u8>)> {
    let mut edids = vec![("built".to_owned(), built())];
    let Some(folder) = std::env::var_os("HEADWAY_EDID_DIR") else {
        // Past the test harness's capture, so that it is seen.
        std::io::stderr()
            .write_all(b"SKIPPED the real EDIDs: HEADWAY_EDID_DIR is not set\n")
            .unwrap();
        return edids;
    };
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.extension().is_some_and(|extension| extension == "bin") {
            edids.push((
                path.file_stem().unwrap().to_string_lossy().into_owned(),
                fs::read(path).unwrap(),
            ));
        }
    }
    assert!(edids.len() > 1, "HEADWAY_EDID_DIR holds no .bin file");
    edids
}

/// What `command` prints for `input`.
pub fn run(command: &str, input: &[u8]) -> String {
    let mut child = Command::new("timeout")
        .arg("90")
        .args(command.split(' '))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let written = child.stdin.take().unwrap().write_all(input);
    let output = child.wait_with_output().unwrap();
    match output.status.code() {
        Some(124) => panic!("`{command}` timed out"),
        Some(126 | 127) => {
            panic!("cannot run `{command}`; install edid-decode, xxd and bsdextrautils")
        }
        _ => written.unwrap(),
    }
    String::from_utf8_lossy(&output.stdout).into_owned()
}
