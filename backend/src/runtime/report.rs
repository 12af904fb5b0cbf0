//! Describes all the cards and connectors.

use super::Runtime;
use headway_output_manager::report::Report;

pub(crate) fn report<D>(runtime: &Runtime<D>) -> Report {
    let mut report = Report::default();
    report.paused = runtime.session.is_paused();
    for device in runtime.devices.values() {
        if !device.is_virtual() {
            report.cards.push(device.describe_card());
        }
    }
    let heads = runtime.outputs.heads();
    for (card, name, connector) in runtime.devices.named_connectors(&runtime.shared) {
        if let Some(device) = runtime.devices.get(card) {
            let output = device.describe_output(&name, connector, heads, report.paused);
            report.outputs.push(output);
        }
    }
    runtime.virtual_outputs.describe(&mut report);
    runtime.wanted.describe(&mut report, &runtime.devices);
    runtime
        .session
        .renderers()
        .describe(&mut report, &runtime.devices);
    #[cfg(feature = "protocols")]
    {
        report.events = runtime.protocols.past_events(runtime.shared.clock().now());
    }
    report
}
