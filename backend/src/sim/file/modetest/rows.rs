//! The rows of `modetest`'s tables.

use crate::sim::{
    CrtcSpec, PlaneSpec,
    file::{
        listing::{Connector, Encoder, bare_plane},
        timings, words,
    },
};
use headway_output_manager::{Mode, Timing};

/// `38 36 TMDS 0x00000003 0x00000001`
pub(super) fn encoder(row: &[&str]) -> Option<Encoder> {
    let [id, crtc, _, .., crtcs, clones] = row else {
        return None;
    };
    Some(Encoder {
        id: id.parse().ok()?,
        crtc: crtc.parse().ok()?,
        possible_crtcs: mask(crtcs)?,
        possible_clones: mask(clones)?,
    })
}

/// `37 38 connected HDMI-A-1 600x340 26 38, 39`. Also returns the number of modes that follow.
pub(super) fn connector(row: &[&str]) -> Option<(Connector, usize)> {
    let [id, encoder, status, rest @ ..] = row else {
        return None;
    };
    let is_size = |word: &&str| words::size::<u32>(word).is_some();
    let (name, [size, modes, encoders @ ..]) = rest.split_at(rest.iter().position(is_size)?) else {
        return None;
    };
    let name = name.join(" ");
    // Early versions give the type with no number.
    let numbered = name.rsplit_once('-');
    let numbered = numbered.and_then(|(kind, number)| Some((kind, number.parse().ok()?)));
    let kind = numbered.map_or(name.as_str(), |(kind, _)| kind);

    let mut connector = Connector::new(words::connector_kind(kind), words::status(status)?);
    connector.id = Some(id.parse().ok()?);
    connector.number = numbered.map(|(_, number)| number);
    connector.encoder = encoder.parse().ok()?;
    connector.size_mm = words::size(size)?;
    for id in encoders {
        connector
            .encoders
            .push(id.trim_end_matches(',').parse().ok()?);
    }
    Some((connector, modes.parse().ok()?))
}

/// `36 40 (0,0) (1280x800)`
pub(super) fn crtc(row: &[&str]) -> Option<CrtcSpec> {
    let [id, _, _, size] = row else {
        return None;
    };
    words::size::<u32>(size.strip_prefix('(')?.strip_suffix(')')?)?;
    Some(CrtcSpec {
        id: Some(id.parse().ok()?),
        ..CrtcSpec::default()
    })
}

/// `32 36 40 0,0 0,0 0 0x00000001`
pub(super) fn plane(row: &[&str]) -> Option<PlaneSpec> {
    let [id, _, _, _, _, _, crtcs] = row else {
        return None;
    };
    Some(bare_plane(Some(id.parse().ok()?), mask(crtcs)?))
}

/// `#0 800x600 60.32 800 840 968 1056 600 601 605 628 40000 flags: phsync, pvsync; type: driver`,
/// and whether it is preferred. Older versions have no index, and the oldest no clock.
pub(super) fn mode(line: &str) -> Option<(Mode, bool)> {
    let (numbers, flags) = line.split_once("flags:")?;
    flags.find("type:")?;
    let (flags, is_preferred) = words::mode_flags(flags);
    let row = numbers.split_whitespace();
    let row: Vec<&str> = row.skip_while(|word| word.starts_with('#')).collect();
    let (rate, axes, clock) = match row[..] {
        [_, rate, ref axes @ ..] if axes.len() == 8 => (rate, axes, None),
        [.., clock] => {
            let start = row.len().checked_sub(10)?;
            (row[start], &row[start + 1..start + 9], Some(clock))
        }
        [] => return None,
    };
    let mut mode = Mode {
        clock_khz: 0,
        horizontal: axis(&axes[..4])?,
        vertical: axis(&axes[4..])?,
        hskew: 0,
        vscan: 0,
        flags,
    };
    match clock {
        Some(clock) => mode.clock_khz = clock.parse().ok()?,
        None => {
            let rate_mhz = rate.parse::<u32>().ok()?.saturating_mul(1000);
            mode = timings::at_rate(mode, rate_mhz).unwrap_or(mode);
        }
    }
    Some((mode, is_preferred))
}

fn axis(numbers: &[&str]) -> Option<Timing> {
    let number = |index: usize| numbers.get(index)?.parse().ok();
    Some(Timing {
        active: number(0)?,
        sync_start: number(1)?,
        sync_end: number(2)?,
        total: number(3)?,
    })
}

/// It always has eight digits, so a shorter one is cut.
fn mask(word: &str) -> Option<u32> {
    let mask = words::hexadecimal(word).filter(|_| word.len() == "0x".len() + 8)?;
    mask.try_into().ok()
}
