//! The cards in a file from `headwayctl dump`.

use super::{MAX_CARDS, mask, monitor, parse_mode};
use crate::{
    session::is_firmware,
    sim::{CardSpec, ConnectorSpec},
};
use headway_output_manager::{
    ConnectorKind, Dump, Mode,
    report::{Card, Output},
};
use serde_json::Value;

pub(super) fn cards(json: Value) -> Result<Vec<CardSpec>, String> {
    if let Some(version) = json["headway_dump"].as_u64()
        && version > Dump::VERSION
    {
        return Err(format!(
            "it has format version {version}, and this release reads version {}; update Headway",
            Dump::VERSION
        ));
    }
    let Dump { report, .. } =
        serde_json::from_value(json).map_err(|error| format!("the dump is damaged: {error}"))?;
    let mut cards = Vec::new();
    // One card past the limit is enough for the caller to refuse the file.
    for card in report.cards.iter().take(MAX_CARDS + 1) {
        cards.push(card_spec(card, &report.outputs)?);
    }
    Ok(cards)
}

fn card_spec(card: &Card, outputs: &[Output]) -> Result<CardSpec, String> {
    let mut spec = CardSpec::new(card.crtcs.len() as u32, &[]);
    spec.is_firmware = is_firmware(&card.driver);
    let encoder_ids: Vec<u32> = card.encoders.iter().map(|encoder| encoder.id).collect();
    for encoder in &card.encoders {
        spec.encoders
            .push(mask(&card.crtcs, &encoder.possible_crtcs));
        spec.clones
            .push(mask(&encoder_ids, &encoder.possible_clones));
    }
    for output in outputs.iter().filter(|output| output.card == card.path) {
        let encoders = mask(&encoder_ids, &output.possible_encoders);
        spec.ports.push(connector_spec(output, encoders)?);
    }
    Ok(spec)
}

fn connector_spec(output: &Output, encoders: u32) -> Result<ConnectorSpec, String> {
    let raw = &output.raw;
    let kind = ConnectorKind::from_name(&output.kind).unwrap_or(ConnectorKind(0));
    let mut spec = ConnectorSpec::new(kind, encoders);
    let number = output.connector.rsplit('-').next();
    spec.index = number.and_then(|number| number.parse().ok());
    spec.properties.clone_from(&raw.properties);
    spec.cannot_detect = output.status == "unknown";

    let mut modes = Vec::new();
    for line in &raw.modelines {
        modes.push(parse_modeline(line)?);
    }
    let preferred = raw.preferred.as_deref().map(parse_modeline).transpose()?;
    if output.status == "connected" {
        let size_mm = raw.physical_size.unwrap_or_default();
        spec.monitor = Some(monitor(output.edid(), modes, preferred, size_mm, &spec));
    }
    Ok(spec)
}

fn parse_modeline(line: &str) -> Result<Mode, String> {
    parse_mode(line).ok_or_else(|| format!("the dump is damaged: {line:?} is no modeline"))
}
