//! The rules for a description's parameters, and the description that they make.

use super::names::{self, FINE_SCALE};
use headway_output_manager::{ColorDescription, Luminances, Primaries, TransferCurve};
use wayland_protocols::wp::color_management::v1::server::wp_image_description_creator_params_v1::{
    Error, Request,
};

/// The greatest factor between two sets of primaries. Those of real colour spaces stay below 5.
const MAX_GAMUT_FACTOR: f64 = 100.0;

/// A protocol error.
#[derive(Debug)]
pub(super) struct Violation {
    pub error: Error,
    pub message: String,
}

#[derive(Debug)]
pub(super) enum Rejection {
    Violation(Violation),
    /// The protocol allows it, but it cannot be converted.
    Unsupported(&'static str),
}

impl From<Violation> for Rejection {
    fn from(violation: Violation) -> Rejection {
        Rejection::Violation(violation)
    }
}

fn violation(error: Error, message: String) -> Violation {
    Violation { error, message }
}

#[derive(Debug, Default)]
pub(super) struct Parameters {
    curve: Option<TransferCurve>,
    primaries: Option<Primaries>,
    luminances: Option<Luminances>,
    mastering_primaries: Option<Primaries>,
    mastering_luminance: Option<(f64, f64)>,
    max_cll: Option<f64>,
    max_fall: Option<f64>,
}

impl Parameters {
    /// Follows a request of a creator of this version.
    pub fn set(&mut self, request: Request, version: u32) -> Result<(), Violation> {
        match request {
            Request::SetTfNamed { tf } => {
                let curve = named_curve(tf.into(), version)?;
                set_once(&mut self.curve, curve, "the transfer function")
            }
            Request::SetTfPower { eexp } => {
                set_once(&mut self.curve, power(eexp)?, "the transfer function")
            }
            Request::SetPrimariesNamed { primaries } => {
                let primaries = named_primaries(primaries.into())?;
                set_once(&mut self.primaries, primaries, "the primaries")
            }
            #[rustfmt::skip]
            Request::SetPrimaries { r_x, r_y, g_x, g_y, b_x, b_y, w_x, w_y } => {
                let primaries = names::primaries_from_wire([r_x, r_y, g_x, g_y, b_x, b_y, w_x, w_y]);
                set_once(&mut self.primaries, primaries, "the primaries")
            }
            Request::SetLuminances {
                min_lum,
                max_lum,
                reference_lum,
            } => self.set_luminances(Luminances {
                min: f64::from(min_lum) / FINE_SCALE,
                max: max_lum.into(),
                reference: reference_lum.into(),
            }),
            #[rustfmt::skip]
            Request::SetMasteringDisplayPrimaries { r_x, r_y, g_x, g_y, b_x, b_y, w_x, w_y } => {
                let primaries = names::primaries_from_wire([r_x, r_y, g_x, g_y, b_x, b_y, w_x, w_y]);
                set_once(&mut self.mastering_primaries, primaries, "the mastering primaries")
            }
            Request::SetMasteringLuminance { min_lum, max_lum } => {
                let range = (f64::from(min_lum) / FINE_SCALE, f64::from(max_lum));
                check_above(range.0, range.1, "the mastering maximum")?;
                set_once(&mut self.mastering_luminance, range, "the mastering range")
            }
            Request::SetMaxCll { max_cll } => {
                set_once(&mut self.max_cll, max_cll.into(), "max_cll")
            }
            Request::SetMaxFall { max_fall } => {
                set_once(&mut self.max_fall, max_fall.into(), "max_fall")
            }
            _ => Ok(()),
        }
    }

    fn set_luminances(&mut self, luminances: Luminances) -> Result<(), Violation> {
        // PQ ignores the maximum.
        if self.curve != Some(TransferCurve::Pq) {
            check_above(luminances.min, luminances.max, "the maximum")?;
        }
        check_above(luminances.min, luminances.reference, "the reference white")?;
        set_once(&mut self.luminances, luminances, "the luminances")
    }

    pub fn description(&self, version: u32) -> Result<ColorDescription, Rejection> {
        let missing = |what: &str| violation(Error::IncompleteSet, format!("it has no {what}"));
        let curve = self.curve.ok_or_else(|| missing("transfer function"))?;
        let primaries = self.primaries.ok_or_else(|| missing("primaries"))?;

        let mut description = ColorDescription::new(primaries, curve);
        if let Some(luminances) = self.luminances {
            description.luminances = luminances;
            if curve == TransferCurve::Pq {
                description.luminances.max = luminances.min + description.full_scale();
            }
        }
        // Players send zeros for the metadata that a film lacks, as in CTA-861.
        description.target_primaries = self.mastering_primaries.filter(are_usable);
        description.target_luminance = self.mastering_luminance;
        description.max_cll = self.max_cll.filter(|level| *level > 0.0);
        description.max_fall = self.max_fall.filter(|level| *level > 0.0);

        check_light_levels(&description, version)?;
        if !are_usable(&primaries) {
            return Err(Rejection::Unsupported(
                "these primaries and this white span no colour space",
            ));
        }
        Ok(description)
    }
}

fn set_once<T>(slot: &mut Option<T>, value: T, what: &str) -> Result<(), Violation> {
    if slot.is_some() {
        let message = format!("{what} cannot be set twice");
        return Err(violation(Error::AlreadySet, message));
    }
    *slot = Some(value);
    Ok(())
}

fn named_curve(name: u32, version: u32) -> Result<TransferCurve, Violation> {
    names::value_of(&names::curves(version), name).ok_or_else(|| {
        let message = format!("transfer function {name} is not offered in version {version}");
        violation(Error::InvalidTf, message)
    })
}

fn power(scaled_exponent: u32) -> Result<TransferCurve, Violation> {
    let exponent = f64::from(scaled_exponent) / FINE_SCALE;
    if !(1.0..=10.0).contains(&exponent) {
        let message = format!("the exponent {exponent} is not between 1 and 10");
        return Err(violation(Error::InvalidTf, message));
    }
    Ok(TransferCurve::Power(exponent))
}

fn named_primaries(name: u32) -> Result<Primaries, Violation> {
    names::value_of(&names::PRIMARIES, name).ok_or_else(|| {
        let message = format!("primaries {name} are not offered");
        violation(Error::InvalidPrimariesNamed, message)
    })
}

/// Whether they can be converted both ways, with factors that a shader can work with.
fn are_usable(primaries: &Primaries) -> bool {
    let both_ways = [
        primaries.conversion_to(&Primaries::BT709),
        Primaries::BT709.conversion_to(primaries),
    ];
    both_ways.iter().all(|matrix| {
        matrix.is_some_and(|matrix| {
            let mut factors = matrix.0.as_flattened().iter();
            factors.all(|factor| factor.abs() <= MAX_GAMUT_FACTOR)
        })
    })
}

fn check_above(min: f64, luminance: f64, what: &str) -> Result<(), Violation> {
    if luminance <= min {
        let message = format!("{what}, {luminance} cd/m², is not above the minimum of {min}");
        return Err(violation(Error::InvalidLuminance, message));
    }
    Ok(())
}

fn check_at_most(max: f64, luminance: f64, what: &str) -> Result<(), Violation> {
    if luminance > max {
        let message = format!("{what}, {luminance} cd/m², is above the maximum of {max}");
        return Err(violation(Error::InvalidLuminance, message));
    }
    Ok(())
}

fn check_light_levels(description: &ColorDescription, version: u32) -> Result<(), Violation> {
    if let (Some(max_cll), Some(max_fall)) = (description.max_cll, description.max_fall) {
        check_at_most(max_cll, max_fall, "max_fall")?;
    }
    if version >= 2 {
        return Ok(());
    }
    let Luminances { min, max, .. } = description.luminances;
    let (min, max) = description.target_luminance.unwrap_or((min, max));
    let levels = [
        (description.max_cll, "max_cll"),
        (description.max_fall, "max_fall"),
    ];
    for (level, what) in levels {
        if let Some(level) = level {
            check_above(min, level, what)?;
            check_at_most(max, level, what)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use headway_output_manager::internal::Conversion;
    use proptest::{array, option, prelude::*, sample::select};

    /// Ordinary, extreme and any values alike.
    fn luminance() -> impl Strategy<Value = u32> + Clone {
        let edges = vec![0, 1, 2, 9_999, 10_000, 10_001, 429_496, u32::MAX];
        prop_oneof![select(edges), 0..20_000u32, any::<u32>()]
    }

    fn coordinate() -> impl Strategy<Value = i32> {
        let edges = vec![i32::MIN, -1, 0, 1, 500_000, 1_000_000, i32::MAX];
        prop_oneof![1 => select(edges), 8 => 0..1_000_000, 1 => any::<i32>()]
    }

    fn primaries() -> impl Strategy<Value = Primaries> {
        let named = select(names::PRIMARIES.map(|(_, primaries)| primaries).to_vec());
        let any = array::uniform8(coordinate()).prop_map(names::primaries_from_wire);
        prop_oneof![1 => named, 2 => any]
    }

    fn curve() -> impl Strategy<Value = TransferCurve> {
        let named = select(names::curves(3).map(|(_, curve)| curve).to_vec());
        prop_oneof![4 => named, 1 => (10_000..=100_000u32).prop_map(|it| power(it).unwrap())]
    }

    prop_compose! {
        /// A request that is an error is left out.
        fn parameters()(
            curve in curve(),
            primaries in primaries(),
            luminances in option::of(array::uniform3(luminance())),
            mastering in option::of(array::uniform2(luminance())),
            max_cll in option::of(luminance()),
        ) -> Parameters {
            let mut parameters = Parameters {
                curve: Some(curve),
                primaries: Some(primaries),
                ..Parameters::default()
            };
            let requests = [
                luminances.map(|[min_lum, max_lum, reference_lum]| {
                    Request::SetLuminances { min_lum, max_lum, reference_lum }
                }),
                mastering.map(|[min_lum, max_lum]| Request::SetMasteringLuminance { min_lum, max_lum }),
                max_cll.map(|max_cll| Request::SetMaxCll { max_cll }),
            ];
            for request in requests.into_iter().flatten() {
                let _ = parameters.set(request, 3);
            }
            parameters
        }
    }

    fn outputs() -> [ColorDescription; 3] {
        let mut pq = ColorDescription::new(Primaries::BT2020, TransferCurve::Pq);
        pq.target_luminance = Some((0.05, 400.0));
        let hlg = ColorDescription::new(Primaries::BT2020, TransferCurve::Hlg);
        [ColorDescription::SRGB, pq, hlg]
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(4000))]

        #[test]
        fn whatever_is_accepted_converts_to_numbers(
            parameters in parameters(),
            color in array::uniform3(prop_oneof![Just(0.0), Just(1.0), 0.0..1.0, -65_504.0..65_504.0]),
        ) {
            let Ok(description) = parameters.description(3) else {
                return Ok(());
            };
            for output in outputs() {
                let Some(conversion) = Conversion::between(&description, &output) else {
                    continue;
                };
                let steps = format!("{conversion:?}");
                prop_assert!(!steps.contains("NaN") && !steps.contains("inf"), "{steps}");
                // Shaders work in single precision.
                let mut factors = conversion.matrix.0.into_iter().flatten();
                prop_assert!(factors.all(|factor| (factor as f32).is_finite()), "{steps}");
                let steepness = conversion.tone_map.map_or(1.0, |map| map.steepness());
                prop_assert!((steepness as f32).is_finite() && steepness > 0.0, "{steps}");
                let converted = conversion.apply(color);
                let is_a_value = |value: &f64| (-1e-6..=1.0 + 1e-6).contains(value);
                prop_assert!(converted.iter().all(is_a_value), "{converted:?} from {steps}");
            }
        }
    }

    #[test]
    fn all_named_primaries_are_usable() {
        for (name, primaries) in names::PRIMARIES {
            assert!(are_usable(&primaries), "{name:?}");
        }
    }
}
