//! Says in plain words why an output is as it is.

use crate::display::{Head, HeadState, PlaneOff, Protection, Reason, Source};
use crate::edid::Edid;
use crate::mode::{Mode, ModeRequest};
use crate::modeset::OutputProperties;
use crate::settings::{Colorspace, Key};
use serde::{Deserialize, Serialize};

const MAX_MODES_NAMED: usize = 8;

/// Why an output is dark or below its best. Only `state` is never empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// What it shows, as a sentence that starts with its name.
    pub state: String,
    /// What was wanted, and by whom.
    pub wanted: Vec<String>,
    /// What the kernel was asked for.
    pub tried: Vec<String>,
    /// What stands in the way.
    pub refused: Vec<String>,
    /// What would help.
    pub help: Vec<String>,
}

impl Explanation {
    /// For a connector with no monitor.
    #[doc(hidden)]
    pub fn of_an_empty_port(name: &str) -> Explanation {
        let mut why = Explanation {
            state: format!("{name} is dark"),
            ..Explanation::default()
        };
        let force = format!(
            "if a monitor is there and switched on, run as root: headwayctl force {name} on"
        );
        why.add(
            "the kernel sees no monitor on it".into(),
            format!("check the cable; {force}"),
        );
        why
    }

    /// For a connector that carries one tile of the output `monitor`.
    #[doc(hidden)]
    pub fn of_a_tile(name: &str, monitor: &str) -> Explanation {
        let state = format!("{name} is one cable of the tiled monitor {monitor}");
        Explanation {
            state,
            help: vec![format!("run: headwayctl why {monitor}")],
            ..Explanation::default()
        }
    }

    /// For a headset that a client has leased.
    #[doc(hidden)]
    pub fn of_a_lease(name: &str) -> Explanation {
        let state = format!("{name} is leased to a client, which drives it");
        Explanation {
            state,
            help: vec!["end that program to take it back".into()],
            ..Explanation::default()
        }
    }

    /// For one of `heads`. `is_paused` says whether another session has the seat.
    pub fn new(head: &Head, heads: &[Head], is_paused: bool) -> Explanation {
        let (mut why, edid) = (Explanation::default(), Edid::parse(&head.edid));
        let best = head.resolve(ModeRequest::Preferred);
        why.wanted = wanted(head, best);
        why.tried = tried(head);
        if is_paused {
            why.add(
                "another session has the card".into(),
                "switch back to this VT".into(),
            );
        }
        match (&head.reason, head.wish.sources.get(&Key::Enabled)) {
            (Some(Reason::Disabled), Some(source)) => {
                why.add(
                    format!("it was turned off by {source}"),
                    undo(head, Key::Enabled, "on"),
                );
            }
            (Some(reason), _) => why.add(reason.cause(), reason.remedy()),
            (None, _) => {}
        }
        if let Some(lit) = head.lit {
            why.look_at_the_picture(head, lit, best, &edid);
            why.look_at_the_settings(head, lit, &edid);
            why.look_at_the_planes(head);
        }
        why.state = format!(
            "{} {}",
            head.name,
            state(head, heads, best, why.refused.is_empty())
        );
        why
    }

    fn add(&mut self, cause: String, remedy: String) {
        self.refused.push(cause);
        self.help.push(remedy);
    }

    fn look_at_the_picture(
        &mut self,
        head: &Head,
        lit: HeadState,
        best: Option<Mode>,
        edid: &Edid,
    ) {
        if lit.is_asleep {
            let source = head
                .wish
                .sources
                .get(&Key::Power)
                .unwrap_or(&Source::Request);
            self.add(
                format!("it was powered off by {source}"),
                undo(head, Key::Power, "on"),
            );
        }
        if let Some(best) = best.filter(|best| head.reason.is_none() && is_below(lit.mode, *best)) {
            match head.wish.sources.get(&Key::Mode) {
                Some(source) => self.add(
                    format!("nothing refused {best}: {source} chose a lower mode"),
                    undo(head, Key::Mode, "preferred"),
                ),
                None => self.add(
                    "it shares a CRTC, and so a mode, with the output that it mirrors".into(),
                    undo(head, Key::Mode, "preferred"),
                ),
            }
        }
        let native = edid.preferred_mode().filter(|_| head.tiling.is_none());
        if let Some(native) =
            native.filter(|native| head.modes.iter().all(|mode| is_below(*mode, *native)))
        {
            self.add(
                format!("the monitor prefers {native}, but the driver does not list it: the port, a bridge or the link cannot carry it"),
                "try another port, cable or adapter".into(),
            );
        } else if head.edid.is_empty() && head.preferred.is_none() {
            self.add(
                "the monitor sends no EDID, so the kernel lists only safe modes".into(),
                format!(
                    "check the cable, or ask for its mode: headwayctl set {} mode=1920x1080@60",
                    head.name
                ),
            );
        }
    }

    fn look_at_the_planes(&mut self, head: &Head) {
        for (plane_use, why) in &head.planes_off {
            let key = plane_use.key();
            let remedy = match why {
                // These are choices, and no obstacle.
                PlaneOff::Setting | PlaneOff::Compositor => continue,
                PlaneOff::Quirk(_) | PlaneOff::Fault(_) => {
                    format!("to try it, run: headwayctl set {} {key}=on", head.name)
                }
                PlaneOff::Refused(_) => "headwayctl stats says which surface it was".into(),
                PlaneOff::SlowUnderVrr => undo(head, Key::Vrr, "off"),
            };
            self.add(
                format!("it composes in place of {plane_use}: {why}"),
                remedy,
            );
        }
    }

    fn look_at_the_settings(&mut self, head: &Head, lit: HeadState, edid: &Edid) {
        let (settings, properties) = (&head.wish.settings, &head.properties);
        for (key, refusal) in OutputProperties::new(settings, head).1 {
            self.add(refusal.to_string(), undo(head, key, "default"));
        }
        let depth = properties.settings().max_bpc;
        if let Some((depth, ceiling)) = depth
            .zip(head.best_depth)
            .filter(|(depth, ceiling)| depth < ceiling)
        {
            self.add(
                format!("the kernel refused up to {ceiling} bits a colour in this layout, so it gets at most {depth}"),
                "lower a mode, or turn off another output of the card".into(),
            );
        }
        if let Some(source) = settings.mirror.as_ref().filter(|_| lit.mirror.is_none()) {
            let cause =
                format!("it is to mirror {source}, which is dark, absent or a mirror itself");
            self.add(cause, undo(head, Key::Mirror, "none"));
        }
        let is_bt2020 = matches!(
            settings.colorspace,
            Some(Colorspace::Bt2020Rgb | Colorspace::Bt2020Ycc | Colorspace::Bt2020Cycc)
        );
        if is_bt2020 && !edid.supports_bt2020() {
            let cause = "the monitor's EDID does not list BT.2020, so colours may be wrong";
            self.add(cause.into(), undo(head, Key::Colorspace, "default"));
        }
        if properties.protection() == Some(Protection::Desired) {
            let remedy =
                "wait a moment; if it stays so, the monitor or an adapter lacks this kind of HDCP";
            self.add(
                "HDCP is desired, but the link is not protected".into(),
                remedy.into(),
            );
        }
        if properties.privacy_screen().is_some_and(|screen| {
            screen.is_locked && settings.privacy_screen == Some(!screen.is_on)
        }) {
            let remedy = "release it, and the setting applies";
            self.add(
                "a switch or the firmware has locked the privacy screen".into(),
                remedy.into(),
            );
        }
    }
}

fn is_below(mode: Mode, other: Mode) -> bool {
    mode.area() < other.area()
        || (mode.size() == other.size() && mode.refresh_mhz() + 1000 < other.refresh_mhz())
}

/// How to change a setting, wherever it comes from.
fn undo(head: &Head, key: Key, value: &str) -> String {
    let command = format!("run: headwayctl set {} {key}={value}", head.name);
    match head.wish.sources.get(&key) {
        Some(Source::File) if value == "default" || value == "none" => {
            format!("remove {key} from the configuration file")
        }
        Some(Source::File) => format!("change {key} in the configuration file, or {command}"),
        _ => command,
    }
}

fn wanted(head: &Head, best: Option<Mode>) -> Vec<String> {
    let wish = &head.wish;
    let default = best
        .filter(|_| !wish.settings.has(Key::Mode))
        .map(|mode| format!("mode={mode}, the monitor's best"));
    let asked = wish.sources.iter().filter_map(|(&key, source)| {
        let value = match wish.settings.mode.filter(|_| key == Key::Mode) {
            Some(ModeRequest::Exact(mode) | ModeRequest::Listed(mode)) => mode.to_string(),
            _ => wish.settings.text(key)?,
        };
        Some(format!("{key}={value}, from {source}"))
    });
    default.into_iter().chain(asked).collect()
}

fn tried(head: &Head) -> Vec<String> {
    let modes = &head.refused_modes;
    let named = modes
        .iter()
        .take(MAX_MODES_NAMED)
        .map(|mode| format!("{mode}: refused"));
    let more = modes
        .len()
        .checked_sub(MAX_MODES_NAMED)
        .filter(|count| *count > 0);
    let accepted = head
        .lit
        .filter(|_| !modes.is_empty())
        .map(|lit| format!("{}: accepted", lit.mode));
    named
        .chain(more.map(|count| format!("{count} more modes: refused")))
        .chain(accepted)
        .collect()
}

fn state(head: &Head, heads: &[Head], best: Option<Mode>, is_fine: bool) -> String {
    let Some(lit) = head.lit else {
        return "is dark".into();
    };
    let source = heads.iter().find(|other| Some(other.id) == lit.mirror);
    let mirror = source.map_or(String::new(), |source| {
        format!(", as a mirror of {}", source.name)
    });
    match best {
        _ if lit.is_asleep => "is asleep".into(),
        Some(best) if is_below(lit.mode, best) => {
            format!("is lit at {}{mirror}, below its best, {best}", lit.mode)
        }
        _ if is_fine => format!("is lit at {}{mirror}, and nothing holds it back", lit.mode),
        _ => format!("is lit at {}{mirror}", lit.mode),
    }
}
