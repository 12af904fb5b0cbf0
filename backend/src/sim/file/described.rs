//! A card that someone has described in TOML.

use super::{MAX_PARTS, is_fence, parse_mode};
use crate::sim::{CardSpec, Monitor};
use headway_output_manager::{ConnectorKind, Mode};
use serde::{Deserialize, Deserializer, de::Error as _};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CardFile {
    crtcs: u32,
    vblank: Option<bool>,
    #[serde(default)]
    port: Vec<PortFile>,
}

/// A `[[port]]` table, which describes a connector.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PortFile {
    #[serde(rename = "type", deserialize_with = "kind")]
    kind: ConnectorKind,
    crtcs: Option<Vec<u32>>,
    model: Option<String>,
    #[serde(default, deserialize_with = "modes")]
    modes: Vec<Mode>,
}

fn kind<'de, D: Deserializer<'de>>(input: D) -> Result<ConnectorKind, D::Error> {
    let name = String::deserialize(input)?;
    ConnectorKind::from_name(name.trim()).ok_or_else(|| {
        let why = format!("{name:?} is no connector type; try eDP, DP, HDMI-A or VGA");
        D::Error::custom(why)
    })
}

fn modes<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Mode>, D::Error> {
    let mut modes = Vec::new();
    for text in Vec::<String>::deserialize(input)? {
        let Some(mode) = parse_mode(&text) else {
            let why = format!("{text:?} is no mode; write 1920x1080@60");
            return Err(D::Error::custom(why));
        };
        modes.push(mode);
    }
    Ok(modes)
}

/// A TOML error as one line, with the number of the line at fault.
fn describe_error(text: &str, error: &toml::de::Error) -> String {
    let before = error
        .span()
        .and_then(|span| text.get(..span.start))
        .unwrap_or_default();
    let line = before.matches('\n').count() + 1;
    let message = error.message().trim().replace('\n', "; ");
    format!("line {line}: {message}")
}

/// Whether the text has one of this format's keys, or starts as TOML does.
pub(super) fn is_meant(text: &str) -> bool {
    let key = |line: &str| Some(line.split_once('=')?.0.trim().trim_matches('"').to_owned());
    let lines = text.lines().map(str::trim);
    let mut lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
    let first = lines.clone().next().and_then(key).unwrap_or_default();
    let starts_with_a_key = !first.is_empty() && first.bytes().all(|it| it.is_ascii_lowercase());
    starts_with_a_key
        || lines.any(|line| line.starts_with("[[port") || key(line).as_deref() == Some("crtcs"))
}

/// Blanks the lines outside a block of code, if the text has one.
fn inside_fence(text: &str) -> String {
    let mut is_inside = !text.lines().any(is_fence);
    let mut kept = String::with_capacity(text.len());
    for line in text.lines() {
        if is_fence(line) {
            is_inside = !is_inside;
        } else if is_inside {
            kept.push_str(line);
        }
        kept.push('\n');
    }
    kept
}

pub(super) fn parse(text: &str) -> Result<CardSpec, String> {
    let text = &inside_fence(text);
    let file: CardFile = toml::from_str(text).map_err(|error| describe_error(text, &error))?;
    if !(1..=MAX_PARTS).contains(&(file.crtcs as usize)) || file.port.len() > MAX_PARTS {
        return Err(format!(
            "a card has 1 to {MAX_PARTS} CRTCs, and at most {MAX_PARTS} ports"
        ));
    }
    let mut spec = CardSpec::new(file.crtcs, &[]);
    spec.has_vblank = file.vblank.unwrap_or(true);
    for (index, connector) in (0..).zip(file.port) {
        let number = index + 1;
        let mut possible_crtcs = 0;
        for crtc in connector.crtcs.unwrap_or_else(|| (0..file.crtcs).collect()) {
            if crtc >= file.crtcs {
                let last = file.crtcs - 1;
                return Err(format!(
                    "port {number} names CRTC {crtc}, but they run from 0 to {last}"
                ));
            }
            possible_crtcs |= 1 << crtc;
        }
        spec.encoders.push(possible_crtcs);

        let monitor = if connector.modes.is_empty() {
            None
        } else {
            let model = connector.model.as_deref().unwrap_or("Sim Monitor");
            Some(Monitor::new("HDW", model, number, &connector.modes))
        };
        spec = spec.connector(connector.kind.name(), 1 << index, monitor);
    }
    Ok(spec)
}

#[cfg(test)]
mod tests {
    use super::*;
    use headway_output_manager::internal::read_text;

    const CLEAN: &str =
        "crtcs = 2\n[[port]]\ntype = \"DP\"\ncrtcs = [1]\nmodes = [\"1280x720@60\"]\n";

    #[test]
    fn reads_a_card_however_it_was_saved() {
        let spec = parse(CLEAN).unwrap();
        assert_eq!((spec.crtcs, &spec.encoders[..]), (2, &[0b10][..]));
        assert_eq!(
            spec.ports[0].monitor.as_ref().unwrap().modes,
            [Mode::cvt(1280, 720, 60_000).unwrap()]
        );

        let typed = format!(
            "\u{feff}{}",
            CLEAN
                .replace('\n', "\r\n")
                .replace("DP", "dp")
                .replace("x720@60", "X720 @ 60 Hz")
        );
        let wide: Vec<u8> = typed.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [typed.as_bytes(), &wide] {
            assert_eq!(parse(&read_text(bytes).unwrap()).unwrap(), spec);
        }
    }

    #[test]
    fn a_mistake_names_its_place_and_cause() {
        for (from, to, expected) in [
            (
                "\"DP\"",
                "\"SCART\"",
                "line 3: \"SCART\" is no connector type",
            ),
            ("1280x", "0x", "line 5: \"0x720@60\" is no mode"),
            ("modes", "mdoes", "line 5: unknown field `mdoes`"),
            ("[1]", "[2]", "port 1 names CRTC 2"),
            ("crtcs = 2", "crtcs = 99", "a card has 1 to 32 CRTCs"),
        ] {
            let error = parse(&CLEAN.replace(from, to)).unwrap_err();
            assert!(error.starts_with(expected), "{error}");
        }
    }
}
