//! A card that someone has described in TOML.

use super::{MAX_PARTS, mode};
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
    let unknown = || {
        D::Error::custom(format!(
            "{name:?} is no connector type; try eDP, DP, HDMI-A or VGA"
        ))
    };
    ConnectorKind::from_name(name.trim()).ok_or_else(unknown)
}

fn modes<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<Mode>, D::Error> {
    let parse = |text: String| {
        mode(&text)
            .ok_or_else(|| D::Error::custom(format!("{text:?} is no mode; write 1920x1080@60")))
    };
    Vec::<String>::deserialize(input)?
        .into_iter()
        .map(parse)
        .collect()
}

pub(super) fn parse(text: &str) -> Result<CardSpec, String> {
    let file: CardFile = toml::from_str(text).map_err(|error| {
        let before = error
            .span()
            .and_then(|span| text.get(..span.start))
            .unwrap_or_default();
        format!(
            "line {}: {}",
            before.matches('\n').count() + 1,
            error.message().trim().replace('\n', "; ")
        )
    })?;
    if !(1..=MAX_PARTS).contains(&(file.crtcs as usize)) || file.port.len() > MAX_PARTS {
        return Err(format!(
            "a card has 1 to {MAX_PARTS} CRTCs, and at most {MAX_PARTS} ports"
        ));
    }
    let mut spec = CardSpec::new(file.crtcs, &[]);
    spec.has_vblank = file.vblank.unwrap_or(true);
    for (index, port) in (0..).zip(file.port) {
        let crtcs = port.crtcs.unwrap_or_else(|| (0..file.crtcs).collect());
        if let Some(crtc) = crtcs.iter().find(|crtc| **crtc >= file.crtcs) {
            return Err(format!(
                "port {} names CRTC {crtc}, but they run from 0 to {}",
                index + 1,
                file.crtcs - 1
            ));
        }
        spec.encoders
            .push(crtcs.iter().fold(0, |mask, crtc| mask | 1 << crtc));
        let model = port.model.as_deref().unwrap_or("Sim Monitor");
        let monitor =
            (!port.modes.is_empty()).then(|| Monitor::new("HDW", model, index + 1, &port.modes));
        spec = spec.port(port.kind.name(), 1 << index, monitor);
    }
    Ok(spec)
}

#[cfg(test)]
mod tests {
    use super::*;
    use headway_output_manager::internal::decode_text;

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
            assert_eq!(parse(&decode_text(bytes).unwrap()).unwrap(), spec);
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
