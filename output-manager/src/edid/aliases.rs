//! The other names that programs have for a monitor, by which people's files call it.

use super::{
    bytes::{escaped, merge},
    monitor::{Monitor, ProductId},
    vendor,
};

/// Every spelling of each part of a monitor's identity. None is empty.
pub(crate) struct Aliases {
    pub makes: Vec<String>,
    pub models: Vec<String>,
    /// `None` stands for a spelling that has no serial number.
    pub serials: Vec<Option<String>>,
}

impl Aliases {
    /// What programs print in place of a part that they do not know.
    pub const UNKNOWN: &str = "Unknown";

    /// What sway, niri and Hyprland print today, and what stored layouts hold.
    pub fn current(edid: &[u8]) -> Aliases {
        let mut aliases = Aliases {
            makes: Vec::new(),
            models: Vec::new(),
            serials: Vec::new(),
        };
        for monitor in [Monitor::from_edid(edid), Monitor::as_stored(edid)] {
            let or_unknown = |part: Option<String>| part.unwrap_or(Self::UNKNOWN.into());
            merge(&mut aliases.makes, [or_unknown(monitor.make)]);
            merge(&mut aliases.models, [or_unknown(monitor.model)]);
            merge(&mut aliases.serials, [monitor.serial]);
        }
        if let Some(id) = ProductId::of(edid) {
            let code = vendor::code(id.vendor);
            let name = vendor::name(&code);
            let in_niri = if name == code {
                format!("PNP({code})")
            } else {
                escaped(name.bytes())
            };
            merge(&mut aliases.makes, [in_niri]);
        }
        aliases
    }

    /// Those, and what the same programs print in older releases or with another hwdata.
    pub fn all(edid: &[u8]) -> Aliases {
        let mut aliases = Aliases::current(edid);
        let Some(id) = ProductId::of(edid) else {
            return aliases;
        };
        let code = vendor::code(id.vendor);
        let makes = [format!("PNP({code})"), code, Self::UNKNOWN.into()];
        merge(&mut aliases.makes, makes);

        // Old releases of wlroots print a serial number of 0 too, and fold its upper bytes into the
        // second.
        let [first, second, third, fourth] = id.serial_number.to_le_bytes();
        let folded = u16::from_le_bytes([first, second | third | fourth]);
        let numbers = [id.serial_number, folded.into()];
        let has_serial_text = Monitor::serial_text(edid).is_some();
        if !has_serial_text {
            let serials = numbers.map(|number| Some(format!("0x{number:08X}")));
            merge(&mut aliases.serials, serials);
        }
        aliases
    }
}
