//! The colours that a conversion should give, from the standards' own formulas and tables. It shares no
//! code with the product. Light is in cd/m², with SDR white at 203 unless it is said otherwise.

pub type Rgb = [f64; 3];

pub const WHITE: f64 = 203.0;

/// From ITU-R BT.2087 and BT.2407, and SMPTE EG 432-1, with more digits.
pub const BT709_TO_BT2020: [Rgb; 3] = [
    [0.627404, 0.329283, 0.043313],
    [0.069097, 0.919540, 0.011362],
    [0.016391, 0.088013, 0.895595],
];
pub const BT2020_TO_BT709: [Rgb; 3] = [
    [1.660491, -0.587641, -0.072850],
    [-0.124550, 1.132900, -0.008349],
    [-0.018151, -0.100579, 1.118730],
];
pub const P3_TO_BT709: [Rgb; 3] = [
    [1.224940, -0.224940, 0.0],
    [-0.042057, 1.042057, 0.0],
    [-0.019638, -0.078636, 1.098274],
];

pub fn mix(matrix: [Rgb; 3], light: Rgb) -> Rgb {
    matrix.map(|row| (0..3).map(|index| row[index] * light[index]).sum())
}

pub fn from_srgb(value: f64) -> f64 {
    if value <= 0.04045 {
        WHITE * value / 12.92
    } else {
        WHITE * ((value + 0.055) / 1.055).powf(2.4)
    }
}

pub fn to_srgb(light: f64) -> f64 {
    let share = (light / WHITE).clamp(0.0, 1.0);
    if share <= 0.0031308 {
        12.92 * share
    } else {
        1.055 * share.powf(1.0 / 2.4) - 0.055
    }
}

pub fn from_pq(value: f64) -> f64 {
    let power = value.powf(1.0 / 78.84375);
    let ratio = (power - 0.8359375).max(0.0) / (18.8515625 - 18.6875 * power);
    10_000.0 * ratio.powf(1.0 / 0.1593017578125)
}

pub fn to_pq(light: f64) -> f64 {
    let power = (light / 10_000.0).clamp(0.0, 1.0).powf(0.1593017578125);
    ((0.8359375 + 18.8515625 * power) / (1.0 + 18.6875 * power)).powf(78.84375)
}

fn luminance([red, green, blue]: Rgb) -> f64 {
    0.2627 * red + 0.6780 * green + 0.0593 * blue
}

/// On a display of 1,000 cd/m².
pub fn from_hlg(values: Rgb) -> Rgb {
    let scene = values.map(|value| {
        if value <= 0.5 {
            value * value / 3.0
        } else {
            (((value - 0.55991073) / 0.17883277).exp() + 0.28466892) / 12.0
        }
    });
    scene.map(|channel| 1000.0 * luminance(scene).powf(0.2) * channel)
}

pub fn to_hlg(light: Rgb) -> Rgb {
    let gain = (luminance(light) / 1000.0).max(1e-12).powf(-0.2 / 1.2);
    light.map(|channel| {
        let scene = (channel / 1000.0 * gain).min(1.0);
        if scene <= 1.0 / 12.0 {
            (3.0 * scene).sqrt()
        } else {
            0.17883277 * (12.0 * scene - 0.28466892).ln() + 0.55991073
        }
    })
}

/// The Hermite spline of ITU-R BT.2390, on the brightest channel. Headway follows it where its knee lies
/// at white or above, or at half the monitor's peak.
pub fn bt2390(light: Rgb, content_peak: f64, monitor_peak: f64) -> Rgb {
    let brightest = light.into_iter().fold(0.0, f64::max);
    let input = (to_pq(brightest) / to_pq(content_peak)).min(1.0);
    let top = to_pq(monitor_peak) / to_pq(content_peak);
    let knee = 1.5 * top - 0.5;
    if input <= knee {
        return light;
    }
    let t = (input - knee) / (1.0 - knee);
    let output = (2.0 * t.powi(3) - 3.0 * t * t + 1.0) * knee
        + (t.powi(3) - 2.0 * t * t + t) * (1.0 - knee)
        + (-2.0 * t.powi(3) + 3.0 * t * t) * top;
    light.map(|channel| channel * from_pq(output * to_pq(content_peak)) / brightest)
}

/// sRGB values as an HDR10 output holds them.
pub fn srgb_in_hdr10(values: Rgb) -> Rgb {
    mix(BT709_TO_BT2020, values.map(from_srgb)).map(to_pq)
}

/// The codes of a pixel of XRGB8888 or XRGB2101010.
pub fn codes(pixel: u32, bits: u32) -> [u32; 3] {
    [2, 1, 0].map(|place| pixel >> (place * bits) & ((1 << bits) - 1))
}

/// By how many codes a pixel differs from the values, in its worst channel.
pub fn error(pixel: u32, bits: u32, expected: Rgb) -> f64 {
    let greatest = f64::from((1 << bits) - 1);
    let pairs = codes(pixel, bits).into_iter().zip(expected);
    let errors = pairs.map(|(code, value)| (f64::from(code) - value * greatest).abs());
    errors.fold(0.0, f64::max)
}

/// Asserts that a pixel lies within 1 code in 8 bits, or 2 in 10 bits.
#[track_caller]
pub fn assert_near(pixel: u32, bits: u32, expected: Rgb, what: &str) {
    let greatest = f64::from((1 << bits) - 1);
    assert!(
        error(pixel, bits, expected) <= if bits == 8 { 1.0 } else { 2.0 },
        "{what}: {:?} is not {:.1?}",
        codes(pixel, bits),
        expected.map(|value| value * greatest),
    );
}
