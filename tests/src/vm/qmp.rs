//! QEMU's control protocol: screendumps, and the user's hands.

use serde_json::{Value, json};
use std::{
    io::{BufRead, BufReader, Write},
    os::unix::net::UnixStream,
    time::Duration,
};

const TABLET_RANGE: usize = 0x8000;

pub struct Qmp(BufReader<UnixStream>);

impl Qmp {
    pub(super) fn new(stream: UnixStream) -> Qmp {
        let mut qmp = Qmp(BufReader::new(stream));
        qmp.execute("qmp_capabilities", json!({}));
        qmp
    }

    pub fn execute(&mut self, command: &str, arguments: Value) {
        writeln!(
            self.0.get_mut(),
            "{}",
            json!({ "execute": command, "arguments": arguments })
        )
        .unwrap();
        let mut lines = (&mut self.0)
            .lines()
            .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
        let reply = lines
            .find(|line| line.get("return").or(line.get("error")).is_some())
            .expect("QEMU has ended");
        assert!(reply.get("error").is_none(), "{command}: {reply}");
    }

    fn input(&mut self, events: Value) {
        self.execute("input-send-event", json!({ "events": events }));
        // The guest's queue is short, and libinput takes very quick clicks for a bouncing switch.
        std::thread::sleep(Duration::from_millis(40));
    }

    /// Presses or releases a key by its QEMU name, such as `meta_l`.
    pub fn key(&mut self, key: &str, down: bool) {
        self.input(json!([key_event(key, down)]));
    }

    /// Presses keys together and releases them, as in `ctrl+alt+f2`. Nothing is held long enough to repeat.
    pub fn press(&mut self, chord: &str) {
        let down = chord.split('+').map(|key| key_event(key, true));
        let up = chord.rsplit('+').map(|key| key_event(key, false));
        self.input(down.chain(up).collect());
    }

    /// Types lower-case letters, digits and a few signs, as on a US keyboard.
    pub fn type_text(&mut self, text: &str) {
        for character in text.chars() {
            match character {
                ' ' => self.press("spc"),
                '\n' => self.press("ret"),
                '/' => self.press("slash"),
                '-' => self.press("minus"),
                _ => self.press(&character.to_string()),
            }
        }
    }

    /// Puts the pointer on a pixel of a screen of 1024x768.
    pub fn point_at(&mut self, x: usize, y: usize) {
        let axis = |name: &str, pixel: usize, pixels: usize| json!({ "type": "abs", "data": { "axis": name, "value": (pixel * TABLET_RANGE).div_ceil(pixels) } });
        self.input(json!([axis("x", x, 1024), axis("y", y, 768)]));
    }

    pub fn button(&mut self, button: &str, down: bool) {
        self.input(json!([{ "type": "btn", "data": { "button": button, "down": down } }]));
    }

    pub fn click(&mut self, button: &str) {
        self.button(button, true);
        self.button(button, false);
    }
}

fn key_event(key: &str, down: bool) -> Value {
    json!({ "type": "key", "data": { "down": down, "key": { "type": "qcode", "data": key } } })
}
