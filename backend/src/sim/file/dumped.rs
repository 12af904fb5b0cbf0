//! The cards in a file from `headwayctl dump`.

use super::{MAX_CARDS, mask, mode, monitor};
use crate::sim::{CardSpec, PortSpec};
use headway_output_manager::{
    ConnectorKind, Dump, Mode,
    report::{Card, Output},
};
use serde_json::Value;

pub(super) fn cards(json: Value) -> Result<Vec<CardSpec>, String> {
    if let Some(version) = json["headway_dump"]
        .as_u64()
        .filter(|version| *version > Dump::VERSION)
    {
        return Err(format!(
            "it has format version {version}, and this release reads version {}; update Headway",
            Dump::VERSION
        ));
    }
    let Dump { report, .. } =
        serde_json::from_value(json).map_err(|error| format!("the dump is damaged: {error}"))?;
    let card = |card: &Card| {
        let (crtcs, encoders) = (
            || card.crtcs.iter().copied(),
            || card.encoders.iter().map(|encoder| encoder.id),
        );
        let masks: Vec<u32> = card
            .encoders
            .iter()
            .map(|encoder| mask(crtcs(), &encoder.possible_crtcs))
            .collect();
        let mut spec = CardSpec::new(card.crtcs.len() as u32, &masks);
        spec.clones = card
            .encoders
            .iter()
            .map(|encoder| mask(encoders(), &encoder.possible_clones))
            .collect();
        spec.is_firmware = crate::session::is_firmware(&card.driver);
        let outputs = report
            .outputs
            .iter()
            .filter(|output| output.card == card.path);
        spec.ports = outputs
            .map(|output| port(output, mask(encoders(), &output.possible_encoders)))
            .collect::<Result<_, _>>()?;
        Ok(spec)
    };
    report.cards.iter().take(MAX_CARDS + 1).map(card).collect()
}

fn port(output: &Output, encoders: u32) -> Result<PortSpec, String> {
    let read = |line: &String| {
        mode(line).ok_or_else(|| format!("the dump is damaged: {line:?} is no modeline"))
    };
    let (raw, mut port) = (
        &output.raw,
        PortSpec::new(
            ConnectorKind::from_name(&output.kind).unwrap_or(ConnectorKind(0)),
            encoders,
        ),
    );
    port.index = output
        .connector
        .rsplit('-')
        .next()
        .and_then(|number| number.parse().ok());
    port.properties.clone_from(&raw.properties);
    port.cannot_detect = output.status == "unknown";
    let modes: Vec<Mode> = raw.modelines.iter().map(read).collect::<Result<_, _>>()?;
    let preferred = raw.preferred.as_ref().map(read).transpose()?;
    port.monitor = (output.status == "connected").then(|| {
        monitor(
            output.edid(),
            modes,
            preferred,
            raw.physical_size.unwrap_or_default(),
            &port,
        )
    });
    Ok(port)
}
