//! Conversions by Little CMS, which shares no code with Headway.

use lcms2_sys as lcms;

/// An open profile.
pub struct Profile(lcms::HPROFILE);

impl Profile {
    pub fn new(bytes: &[u8]) -> Profile {
        // SAFETY: the pointer and the length are those of a slice, which the call copies.
        let handle =
            unsafe { lcms::cmsOpenProfileFromMem(bytes.as_ptr().cast(), bytes.len() as u32) };
        assert!(!handle.is_null(), "Little CMS refuses the profile");
        Profile(handle)
    }

    pub fn srgb() -> Profile {
        // SAFETY: the call has no conditions.
        Profile(unsafe { lcms::cmsCreate_sRGBProfile() })
    }

    /// Converts relative colorimetrically, with black point compensation and with no shortcuts.
    pub fn convert(&self, target: &Profile, colors: &[[f64; 3]]) -> Vec<[f64; 3]> {
        let format = lcms::PixelFormat::RGB_DBL;
        let intent = lcms::Intent::RelativeColorimetric;
        let flags = lcms::FLAGS_NOOPTIMIZE | lcms::FLAGS_BLACKPOINTCOMPENSATION;
        let mut results = vec![[0.0_f64; 3]; colors.len()];
        // SAFETY: both profiles are open, and both buffers hold that many pixels of the format.
        unsafe {
            let transform =
                lcms::cmsCreateTransform(self.0, format, target.0, format, intent, flags);
            assert!(!transform.is_null(), "Little CMS makes no transform");
            let (input, output) = (colors.as_ptr().cast(), results.as_mut_ptr().cast());
            lcms::cmsDoTransform(transform, input, output, colors.len() as u32);
            lcms::cmsDeleteTransform(transform);
        }
        let clip = |color: [f64; 3]| color.map(|value| value.clamp(0.0, 1.0));
        results.into_iter().map(clip).collect()
    }

    /// Takes a colour through the profile's `vcgt`.
    pub fn calibrate(&self, color: [f64; 3]) -> [f64; 3] {
        // SAFETY: that tag is an array of three curves, which live as long as the profile.
        unsafe {
            let tag = lcms::cmsReadTag(self.0, lcms::TagSignature::VcgtTag);
            let curves = tag.cast::<[*const lcms::ToneCurve; 3]>().as_ref().unwrap();
            std::array::from_fn(|channel| {
                lcms::cmsEvalToneCurveFloat(curves[channel], color[channel] as f32).into()
            })
        }
    }
}

impl Drop for Profile {
    fn drop(&mut self) {
        // SAFETY: it is open, and is not used again.
        unsafe { lcms::cmsCloseProfile(self.0) };
    }
}
