//! ICC profiles, of monitors and of clients' content.
//!
//! moxcms reads the tags. They become [`Stages`], which the CPU and the shaders follow as the profile
//! has them, so no second interpolation adds to the profile's own. The intent is media-relative
//! colorimetric, with black point compensation.

mod curves;
mod error;
mod file;
mod grid;
mod stages;
mod tags;
mod vcgt;

pub use curves::ChannelCurves;
pub use error::IccError;
pub use grid::{Grid, Interpolation};
pub use stages::{Stage, Stages};

use super::{Affine, ColorDescription, Matrix, Primaries, TransferCurve};
use file::File;
use std::{
    array::from_fn,
    fmt,
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
};

/// The largest profile. It is the limit of color-management-v1.
pub const MAX_ICC_BYTES: usize = 32 << 20;

/// The white of all profiles, in XYZ.
const D50: [f64; 3] = [0.9642, 1.0, 0.8249];
/// A profile whose black has more than this share of its white's luminance shows no picture.
const BRIGHTEST_BLACK: f64 = 0.5;

/// An ICC profile that describes RGB values. Clones share their tables.
#[derive(Clone)]
pub struct IccProfile(Arc<Parts>);

#[derive(Clone)]
struct Parts {
    /// Profiles are compared in every frame, and can be large.
    digest: u64,
    name: Option<String>,
    primaries: Primaries,
    to_light: Stages,
    from_light: Stages,
    file: Option<Arc<[u8]>>,
    calibration: Option<Arc<ChannelCurves>>,
    with_calibration: Option<IccProfile>,
}

impl IccProfile {
    /// Reads the profile of a picture. That can take many milliseconds.
    ///
    /// # Errors
    /// If it is damaged, or is no RGB profile of a monitor or a colour space.
    pub fn of_content(bytes: &[u8]) -> Result<IccProfile, IccError> {
        let (parts, _) = Parts::read(&File::new(bytes)?, bytes)?;
        Ok(IccProfile(Arc::new(parts)))
    }

    /// Reads the profile of a monitor, with its calibration.
    ///
    /// # Errors
    /// As [`of_content`](Self::of_content), and if colours cannot be converted to it.
    pub fn of_monitor(bytes: &[u8]) -> Result<IccProfile, IccError> {
        let file = File::new(bytes)?;
        let (mut parts, light_to_xyz) = Parts::read(&file, bytes)?;
        parts.from_light =
            Stages::from([Stage::Affine(light_to_xyz)]).then(&tags::from_xyz(&file)?);
        let black = parts.from_light.apply([0.0; 3]);
        let white = parts.from_light.apply([1.0; 3]);
        if (0..3).any(|channel| white[channel] - black[channel] < 0.25) {
            let why = "it would show white no brighter than black";
            return Err(IccError::Damaged(why.into()));
        }
        if let Some(calibration) = vcgt::calibration(&file)? {
            let calibration = Arc::new(calibration);
            parts.with_calibration = Some(parts.followed_by(&calibration));
            parts.calibration = Some(calibration);
        }
        parts.file = Some(bytes.into());
        Ok(IccProfile(Arc::new(parts)))
    }

    /// What it calls itself.
    pub fn name(&self) -> Option<&str> {
        self.0.name.as_deref()
    }

    /// The description of values in this profile. Its other fields are an approximation: the
    /// profile's primaries under a D65 white, with the curve of sRGB.
    pub fn description(&self) -> ColorDescription {
        ColorDescription {
            profile: Some(self.clone()),
            ..ColorDescription::new(self.0.primaries, TransferCurve::Srgb)
        }
    }

    /// The file that a monitor's profile was read from.
    pub fn file(&self) -> Option<&[u8]> {
        self.0.file.as_deref()
    }

    /// The curves of its `vcgt`, which belong in the CRTC's gamma table.
    #[doc(hidden)]
    pub fn calibration(&self) -> Option<&ChannelCurves> {
        self.0.calibration.as_deref()
    }

    /// The profile of the monitor when no gamma table calibrates it.
    #[doc(hidden)]
    pub fn with_calibration(&self) -> &IccProfile {
        self.0.with_calibration.as_ref().unwrap_or(self)
    }

    /// From its values to light in the primaries of its [`description`](Self::description).
    #[doc(hidden)]
    pub fn values_to_light(&self) -> &Stages {
        &self.0.to_light
    }

    /// The way back, for a monitor's profile. It takes light outside of 0 to 1 too.
    #[doc(hidden)]
    pub fn light_to_values(&self) -> &Stages {
        &self.0.from_light
    }
}

impl Parts {
    /// Also returns the map from light to the profile's XYZ.
    fn read(file: &File<'_>, bytes: &[u8]) -> Result<(Parts, Affine), IccError> {
        let to_xyz = tags::to_xyz(file)?;
        let black = to_xyz.apply([0.0; 3]);
        let white = to_xyz.apply([1.0; 3]);
        let black_level = black[1].max(0.0);
        if black_level >= white[1].min(1.0) * BRIGHTEST_BLACK {
            let why = "its white is hardly brighter than its black";
            return Err(IccError::Damaged(why.into()));
        }
        let primaries = primaries(&to_xyz, black).ok_or_else(no_gamut)?;
        let matrix = primaries.to_adapted_xyz(D50).ok_or_else(no_gamut)?;
        // No light stands for the darkest grey that the profile has.
        let light_to_xyz = Affine {
            matrix: Matrix::diagonal([1.0 - black_level; 3]) * matrix,
            offset: D50.map(|white| white * black_level),
        };
        let xyz_to_light = light_to_xyz.inverse().ok_or_else(no_gamut)?;
        let parts = Parts {
            digest: digest(bytes),
            name: file.name(),
            primaries,
            to_light: to_xyz.then(&[Stage::Affine(xyz_to_light)].into()),
            from_light: Stages::default(),
            file: None,
            calibration: None,
            with_calibration: None,
        };
        Ok((parts, light_to_xyz))
    }

    /// The profile whose values are those of this one after `curves`.
    fn followed_by(&self, curves: &Arc<ChannelCurves>) -> IccProfile {
        let last = Stages::from([Stage::Curves(curves.clone())]);
        IccProfile(Arc::new(Parts {
            digest: digest(self.digest),
            to_light: Stages::from([curves.inverse().into()]).then(&self.to_light),
            from_light: self.from_light.clone().then(&last),
            ..self.clone()
        }))
    }
}

/// The colours of full red, green and blue, as they are under a D65 white.
fn primaries(to_xyz: &Stages, black: [f64; 3]) -> Option<Primaries> {
    let srgb = Primaries::BT709;
    let to_d65 = srgb.to_xyz()? * srgb.to_adapted_xyz(D50)?.inverse()?;
    let [red, green, blue] = Matrix::IDENTITY.0.map(|values| {
        let xyz = to_xyz.apply(values);
        let [x, y, z] = to_d65.apply(from_fn(|axis| xyz[axis] - black[axis]));
        let sum = x + y + z;
        (sum > 1e-4).then_some((x / sum, y / sum))
    });
    let primaries = Primaries {
        red: red?,
        green: green?,
        blue: blue?,
        white: srgb.white,
    };
    primaries.is_valid().then_some(primaries)
}

fn no_gamut() -> IccError {
    IccError::Damaged("its red, green and blue span no gamut".into())
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Profiles from the same bytes are equal.
impl PartialEq for IccProfile {
    fn eq(&self, other: &IccProfile) -> bool {
        self.0.digest == other.0.digest
    }
}

impl Eq for IccProfile {}

impl fmt::Debug for IccProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "IccProfile({:?}, {:x})", self.name(), self.0.digest)
    }
}
