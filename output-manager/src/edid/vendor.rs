//! Vendors' three-letter PNP codes, and their names.

use std::{collections::BTreeMap, sync::LazyLock};

/// The `pnp.ids` that the build script found. It is empty if hwdata was not installed.
const PNP_IDS: &str = include_str!(concat!(env!("OUT_DIR"), "/pnp.ids"));

static HWDATA: LazyLock<BTreeMap<&str, &str>> = LazyLock::new(|| read_table(PNP_IDS));

fn read_table(text: &str) -> BTreeMap<&str, &str> {
    let mut table = BTreeMap::new();
    for line in text.lines() {
        if let Some((code, name)) = line.split_once('\t')
            && !name.trim().is_empty()
            && !name.contains(char::is_control)
        {
            table.insert(code, name.trim());
        }
    }
    table
}

/// Three letters of five bits each.
pub(super) fn code(packed: u16) -> String {
    let mut code = String::new();
    for shift in [10, 5, 0] {
        let letter = ((packed >> shift) & 0x1f) as u8;
        code.push(char::from(b'@' + letter));
    }
    code
}

/// The vendor's name in hwdata, or else its code.
pub(super) fn name(code: &str) -> &str {
    if HWDATA.is_empty() {
        return registered_name(code);
    }
    HWDATA.get(code).copied().unwrap_or(code)
}

/// The vendor's name in the UEFI Forum's registry, which hwdata corrects, or else its code.
pub(super) fn registered_name(code: &str) -> &str {
    pnpid::company_from_pnp_id(code).unwrap_or(code)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_names_no_vendor_is_skipped() {
        let table = read_table("AAA\tFirst, Inc. \r\n\nBBB\nCCC\t \nDDD\ta\u{1b}b\n");
        assert_eq!(Vec::from_iter(table), [("AAA", "First, Inc.")]);
    }
}
