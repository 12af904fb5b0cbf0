//! Says in plain words why an output is as it is.

use crate::display::{
    DEFAULT_PEAK, Head, HeadState, PlaneOff, Protection, Reason, Source, Subsampling,
    plausible_peak,
};
use crate::edid::Edid;
use crate::mode::{Mode, ModeRequest};
use crate::modeset::OutputProperties;
use crate::settings::{Colorspace, Key, Scale};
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
    /// What was granted, but may not work.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The headings of the configuration's sections that apply to it. Later ones win. Only a
    /// backend's report has them.
    #[serde(default)]
    pub sections: Vec<String>,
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
            "the kernel sees no monitor on it",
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
        let default = head.default_mode();
        // A virtual output takes any mode, and none is better than another.
        let best = default.filter(|_| !head.is_virtual);
        let mut why = Explanation {
            wanted: wanted(head, default),
            tried: tried(head),
            ..Explanation::default()
        };
        if is_paused && !head.is_virtual {
            why.add("another session has the card", "switch back to this VT");
        }
        why.explain_reason(head);
        if let Some(lit) = head.lit {
            let edid = Edid::parse(&head.edid);
            why.explain_power(head, lit);
            why.explain_lower_mode(head, lit, best);
            why.explain_range(head, lit);
            why.explain_missing_modes(head, &edid);
            why.explain_settings(head, lit, &edid);
            why.explain_protection(head);
            why.explain_planes(head);
        }
        let is_fine = why.refused.is_empty() && why.warnings.is_empty();
        let state = state(head, heads, best, is_fine);
        why.state = format!("{} {state}", head.name);
        why
    }

    fn add(&mut self, cause: impl Into<String>, remedy: impl Into<String>) {
        self.refused.push(cause.into());
        self.help.push(remedy.into());
    }

    fn explain_reason(&mut self, head: &Head) {
        let Some(reason) = &head.reason else {
            return;
        };
        if *reason == Reason::Disabled
            && let Some(source) = head.wish.sources.get(&Key::Enabled)
        {
            self.add(
                format!("it was turned off by {source}"),
                how_to_set(head, Key::Enabled, "on"),
            );
        } else {
            self.add(reason.cause(), reason.remedy());
        }
    }

    fn explain_power(&mut self, head: &Head, lit: HeadState) {
        if !lit.is_asleep {
            return;
        }
        let sources = &head.wish.sources;
        let source = sources.get(&Key::Power).unwrap_or(&Source::Request);
        self.add(
            format!("it was powered off by {source}"),
            how_to_set(head, Key::Power, "on"),
        );
    }

    /// For a mode below the best, where the kernel refused nothing.
    fn explain_lower_mode(&mut self, head: &Head, lit: HeadState, best: Option<Mode>) {
        let Some(best) = best else {
            return;
        };
        if head.reason.is_some() || !is_below(lit.mode, best) {
            return;
        }
        let cause = match head.wish.sources.get(&Key::Mode) {
            Some(source) => format!("nothing refused {best}: {source} chose a lower mode"),
            None => "it shares a CRTC, and so a mode, with the output that it mirrors".into(),
        };
        self.add(cause, how_to_get_the_best_mode(head));
    }

    fn explain_range(&mut self, head: &Head, lit: HeadState) {
        if let Some(warning) = head.range_warning(lit.mode) {
            self.warnings.push(warning);
            self.help.push(how_to_get_the_best_mode(head));
        }
    }

    /// For a monitor whose best mode the kernel does not list.
    fn explain_missing_modes(&mut self, head: &Head, edid: &Edid) {
        if head.tiling.is_none()
            && let Some(native) = edid.preferred_mode()
            && !native.is_interlaced()
            && head.modes.iter().all(|mode| is_below(*mode, native))
        {
            let cause = format!(
                "the monitor prefers {native}, but the driver does not list it: \
                 the port, a bridge or the link cannot carry it"
            );
            self.add(cause, "try another port, cable or adapter");
        } else if has_only_safe_modes(head) {
            self.add(
                "the monitor sends no EDID, so the kernel lists only safe modes",
                format!(
                    "check the cable, or ask for its mode: headwayctl set {} mode=1920x1080@60",
                    head.name
                ),
            );
        }
    }

    fn explain_planes(&mut self, head: &Head) {
        for (plane_use, why) in &head.planes_off {
            let key = plane_use.key();
            let remedy = match why {
                // These are choices, and no obstacle.
                PlaneOff::Setting | PlaneOff::Compositor => continue,
                PlaneOff::Quirk(_) | PlaneOff::Fault(_) => {
                    format!("to try it, run: headwayctl set {} {key}=on", head.name)
                }
                PlaneOff::Refused(_) => "headwayctl stats says which surface it was".into(),
                PlaneOff::SlowUnderVrr => how_to_set(head, Key::Vrr, "off"),
            };
            self.add(
                format!("it composes in place of {plane_use}: {why}"),
                remedy,
            );
        }
    }

    fn explain_icc(&mut self, head: &Head) {
        if let Some(refusal) = head.wish.icc_refusal(&head.name) {
            let outcome = match head.wish.icc {
                Some(_) => "; it keeps the profile that it had",
                None => "",
            };
            let remedy = how_to_set(head, Key::Icc, "none");
            self.add(
                format!("{refusal}{outcome}"),
                format!("mend the file and set icc again, or {remedy}"),
            );
        }
        if head.wish.icc.is_some() && head.color.is_hdr() {
            self.add(
                "its ICC profile describes the SDR mode, so it rests while HDR is on",
                how_to_set(head, Key::Hdr, "off"),
            );
        }
    }

    fn explain_color(&mut self, head: &Head, edid: &Edid) {
        self.explain_icc(head);
        if head.color.needs_ten_bits() && head.buffer_bits == 8 {
            self.add(
                "the card or its renderer takes no 10-bit buffer in this layout, so its colours \
                 are composed in 8 bits, and gradients show bands",
                "lower a mode, try another renderer, or set hdr and colorspace back to default",
            );
        }
        if let Some((_, peak)) = head.color.target_luminance
            && peak == DEFAULT_PEAK
            && plausible_peak(edid).is_none()
        {
            self.add(
                format!("its EDID states no believable peak luminance, so it is taken to be {peak} cd/m²"),
                format!("set the true one: headwayctl set {} 'hdr=on max=600'", head.name),
            );
        }
    }

    fn explain_settings(&mut self, head: &Head, lit: HeadState, edid: &Edid) {
        let settings = &head.wish.settings;
        let (_, left_out) = OutputProperties::new(settings, head);
        for (key, refusal) in left_out {
            self.add(refusal.to_string(), how_to_set(head, key, "default"));
        }
        if let Some(depth) = head.properties.settings().max_bpc
            && let Some(ceiling) = head.best_depth
            && depth < ceiling
        {
            let cause = format!(
                "the kernel refused up to {ceiling} bits a colour in this layout, \
                 so it gets at most {depth}"
            );
            self.add(
                cause,
                "lower a mode, or turn off another output of the card",
            );
        }
        self.explain_color(head, edid);
        if let Some(subsampling) = Subsampling::imposed_on(head) {
            let cause = format!(
                "the kernel refused full colour resolution in this layout, \
                 so it gets {subsampling}, which blurs coloured text"
            );
            let remedy = format!(
                "choose a lower mode, then rule it out: headwayctl set {} {}=rgb",
                head.name,
                Key::ColorFormat
            );
            self.add(cause, remedy);
        }
        if let Some(source) = &settings.mirror
            && lit.mirror.is_none()
        {
            self.add(
                format!("it is to mirror {source}, which is dark, absent or a mirror itself"),
                how_to_set(head, Key::Mirror, "none"),
            );
        }
        let is_bt2020 = matches!(
            settings.colorspace,
            Some(Colorspace::Bt2020Rgb | Colorspace::Bt2020Ycc | Colorspace::Bt2020Cycc)
        );
        if is_bt2020 && !head.is_virtual && !edid.supports_bt2020() {
            self.add(
                "the monitor's EDID does not list BT.2020, so colours may be wrong",
                how_to_set(head, Key::Colorspace, "default"),
            );
        }
    }

    /// For HDCP and the privacy screen, whose real state can differ from what is set.
    fn explain_protection(&mut self, head: &Head) {
        if head.properties.protection() == Some(Protection::Desired) {
            self.add(
                "HDCP is desired, but the link is not protected",
                "wait a moment; if it stays so, the monitor or an adapter lacks this kind of HDCP",
            );
        }
        if let Some(screen) = head.properties.privacy_screen()
            && screen.is_locked
            && head.wish.settings.privacy_screen == Some(!screen.is_on)
        {
            self.add(
                "a switch or the firmware has locked the privacy screen",
                "release it, and the setting applies",
            );
        }
    }
}

fn has_only_safe_modes(head: &Head) -> bool {
    // On DisplayPort the kernel prefers the fail-safe mode among them.
    let is_fail_safe = |mode: Mode| head.kind.name() == "DP" && mode.size() == (640, 480);
    head.edid.is_empty() && head.preferred.is_none_or(is_fail_safe)
}

/// Whether `mode` is smaller than `other`, or has its size and is more than 1 Hz slower.
fn is_below(mode: Mode, other: Mode) -> bool {
    mode.area() < other.area()
        || (mode.size() == other.size() && mode.refresh_mhz() + 1000 < other.refresh_mhz())
}

/// How to change a setting, wherever it comes from.
fn how_to_set(head: &Head, key: Key, value: &str) -> String {
    let command = format!("run: headwayctl set {} {key}={value}", head.name);
    match head.wish.sources.get(&key) {
        Some(Source::File) if value == "default" => {
            format!("remove {key} from the configuration file")
        }
        Some(Source::File) if value == "none" => {
            format!("remove {key} from the configuration file, or {command}")
        }
        Some(Source::File) => format!("change {key} in the configuration file, or {command}"),
        _ => command,
    }
}

fn how_to_get_the_best_mode(head: &Head) -> String {
    let is_preferred = head.default_mode() == head.resolve(ModeRequest::Preferred);
    how_to_set(
        head,
        Key::Mode,
        if is_preferred { "preferred" } else { "auto" },
    )
}

fn wanted(head: &Head, best: Option<Mode>) -> Vec<String> {
    let settings = &head.wish.settings;
    let mut lines = Vec::new();
    if let Some(mode) = best
        && !settings.has(Key::Mode)
    {
        let origin = if head.is_virtual {
            "with which the virtual output was added"
        } else {
            "the monitor's best"
        };
        lines.push(format!("mode={mode}, {origin}"));
    }
    for (&key, source) in &head.wish.sources {
        let value = match settings.mode {
            // The mode's name reads better than its modeline.
            Some(ModeRequest::Exact(mode) | ModeRequest::Listed(mode)) if key == Key::Mode => {
                Some(mode.to_string())
            }
            _ if key == Key::Scale => {
                let scale = settings.scale.and_then(Scale::new);
                scale.map(|scale| scale.to_string())
            }
            _ => settings.text(key),
        };
        if let Some(value) = value {
            lines.push(format!("{key}={value}, from {source}"));
        }
    }
    for key in &head.wish.overruled {
        lines.push(format!(
            "{key}={}, from {}",
            key.word_for_default(),
            Source::Request
        ));
    }
    lines
}

fn tried(head: &Head) -> Vec<String> {
    let refused = &head.refused_modes;
    let mut lines = Vec::new();
    for mode in refused.iter().take(MAX_MODES_NAMED) {
        lines.push(format!("{mode}: refused"));
    }
    let more = refused.len().saturating_sub(MAX_MODES_NAMED);
    if more > 0 {
        lines.push(format!("{more} more modes: refused"));
    }
    if let Some(lit) = head.lit
        && !refused.is_empty()
    {
        lines.push(format!("{}: accepted", lit.mode));
    }
    lines
}

fn state(head: &Head, heads: &[Head], best: Option<Mode>, is_fine: bool) -> String {
    let Some(lit) = head.lit else {
        return "is dark".into();
    };
    if lit.is_asleep {
        return "is asleep".into();
    }
    let mut state = format!("is lit at {}", lit.mode);
    if let Some(source) = heads.iter().find(|other| Some(other.id) == lit.mirror) {
        state += &format!(", as a mirror of {}", source.name);
    }
    if let Some(best) = best
        && is_below(lit.mode, best)
    {
        state += &format!(", below its best, {best}");
    } else if is_fine {
        state += ", and nothing holds it back";
    }
    state
}
