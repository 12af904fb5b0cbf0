//! Transforms and scales, to and from Smithay's. The model does not know Smithay, so Rust allows no
//! `From` between them.

use headway_output_manager as model;
use smithay::{output::Scale, utils::Transform};

/// Turns a value of Headway's model into Smithay's.
pub trait ToSmithay {
    /// Smithay's type.
    type Smithay;

    /// The same value, as Smithay has it.
    fn to_smithay(self) -> Self::Smithay;
}

/// Turns one of Smithay's values into that of Headway's model.
pub trait ToModel {
    /// The model's type.
    type Model;

    /// The nearest value that the model has.
    fn to_model(self) -> Self::Model;
}

const TRANSFORMS: [(model::Transform, Transform); 8] = [
    (model::Transform::Normal, Transform::Normal),
    (model::Transform::Rotate90, Transform::_90),
    (model::Transform::Rotate180, Transform::_180),
    (model::Transform::Rotate270, Transform::_270),
    (model::Transform::Flipped, Transform::Flipped),
    (model::Transform::Flipped90, Transform::Flipped90),
    (model::Transform::Flipped180, Transform::Flipped180),
    (model::Transform::Flipped270, Transform::Flipped270),
];

impl ToSmithay for model::Transform {
    type Smithay = Transform;

    fn to_smithay(self) -> Transform {
        let pair = TRANSFORMS.into_iter().find(|(ours, _)| *ours == self);
        pair.unwrap_or_default().1
    }
}

impl ToModel for Transform {
    type Model = model::Transform;

    fn to_model(self) -> model::Transform {
        let pair = TRANSFORMS.into_iter().find(|(_, theirs)| *theirs == self);
        pair.unwrap_or_default().0
    }
}

impl ToSmithay for model::Scale {
    type Smithay = Scale;

    fn to_smithay(self) -> Scale {
        Scale::Fractional(self.factor())
    }
}

impl ToModel for Scale {
    type Model = model::Scale;

    fn to_model(self) -> model::Scale {
        let factor = self
            .fractional_scale()
            .clamp(model::Scale::MIN, model::Scale::MAX);
        model::Scale::new(factor).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use smithay::reexports::wayland_server::protocol::wl_output;

    #[test]
    fn each_transform_is_the_one_with_the_same_number_in_the_protocol() {
        for (number, (ours, _)) in (0..).zip(TRANSFORMS) {
            let on_the_wire = wl_output::Transform::try_from(number).unwrap();
            assert_eq!(ours as u32, number);
            assert_eq!(ours.to_smithay(), Transform::from(on_the_wire));
            assert_eq!(ours.to_smithay().to_model(), ours);
        }
    }

    #[test]
    fn a_scale_outside_the_models_range_becomes_the_nearest() {
        assert_eq!(Scale::Integer(2).to_model().factor(), 2.0);
        assert_eq!(
            Scale::Fractional(1.5)
                .to_model()
                .to_smithay()
                .fractional_scale(),
            1.5
        );
        assert_eq!(Scale::Integer(0).to_model().factor(), model::Scale::MIN);
        assert_eq!(
            Scale::Fractional(1e9).to_model().factor(),
            model::Scale::MAX
        );
        assert_eq!(Scale::Fractional(f64::NAN).to_model().factor(), 1.0);
    }
}
