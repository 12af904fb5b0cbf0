//! A property's line in the tree, such as `"max bpc" (atomic): range [8, 12] = 10`.

use crate::sim::{PropertySpec, file::words, properties::Definition};
use headway_output_manager::PropertyValues;

pub(super) fn read(text: &str) -> Option<(&str, PropertySpec)> {
    let (name, rest) = text.strip_prefix('"')?.split_once('"')?;
    let (attributes, rest) = rest.split_once(':')?;
    let rest = rest.trim_start();
    let (kind, rest) = rest.split_once(' ').unwrap_or((rest, ""));
    let mut spec = PropertySpec {
        is_immutable: attributes.to_lowercase().contains("immutable"),
        ..PropertySpec::default()
    };
    match kind.to_lowercase().as_str() {
        "range" => {
            let (limits, value) = enclosed(rest, '[', ']')?;
            let (least, greatest) = limits.split_once(',')?;
            spec.takes = Some(PropertyValues::Range(limit(least)?, limit(greatest)?));
            spec.value = words::value(value)?;
        }
        "enum" => {
            let (names, value) = enclosed(rest, '{', '}')?;
            let entries = number_entries(name, names);
            spec.value = match entries.iter().find(|(_, name)| name == value) {
                Some((number, _)) => *number,
                None => words::value(value.strip_prefix("invalid (")?.strip_suffix(')')?)?,
            };
            spec.takes = Some(PropertyValues::Names(entries));
        }
        "bitmask" => {
            enclosed(rest, '{', '}')?;
        }
        // Early versions give a blob no value.
        "blob" if rest.is_empty() => spec.value = 1,
        _ => spec.value = words::value(rest.rsplit(' ').next()?)?,
    }
    Some((name, spec))
}

/// What stands between two brackets, and the value after them. Early versions have `-` for `=`.
fn enclosed(text: &str, open: char, close: char) -> Option<(&str, &str)> {
    let (inside, rest) = text.trim_start().strip_prefix(open)?.split_once(close)?;
    Some((inside, rest.trim_start().strip_prefix(['=', '-'])?.trim()))
}

/// A number, or the name of a type's greatest value.
fn limit(text: &str) -> Option<u64> {
    let text = text.trim();
    let Some(integer) = text.strip_suffix("_MAX") else {
        return words::value(text);
    };
    let (sign, bits) = integer.split_once("INT")?;
    let unused_bits = u64::BITS.checked_sub(bits.parse().ok()?)? + u32::from(sign != "U");
    u64::MAX.checked_shr(unused_bits)
}

/// The tree has no numbers for the names. They get the kernel's where the simulation knows all of
/// them, and are counted otherwise.
fn number_entries(property: &str, names: &str) -> Vec<(u64, String)> {
    let names = || names.split(',').map(|name| name.trim().to_owned());
    let definition = Definition::named(property);
    let known: Option<Vec<_>> = names()
        .map(|name| Some((definition?.number_of(&name)?, name)))
        .collect();
    known.unwrap_or_else(|| (0..).zip(names()).collect())
}
