//! Writes ICC profiles of made-up monitors, in each form that profilers use.

use std::array::from_fn;

type Color = [f64; 3];
type Rows = [Color; 3];

const D50: Color = [0.9642, 1.0, 0.8249];
/// The XYZ of red, green and blue, in columns.
pub const WIDE: Rows = [
    [0.5151, 0.2920, 0.1571],
    [0.2412, 0.6922, 0.0666],
    [-0.0010, 0.0419, 0.7840],
];
/// A cheap laptop's, which shows two thirds of sRGB.
pub const NARROW: Rows = [
    [0.4100, 0.3900, 0.1642],
    [0.2350, 0.6350, 0.1300],
    [0.0400, 0.1200, 0.6649],
];
const IDENTITY: Rows = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
const EXPONENTS: Color = [2.0, 2.2, 2.4];
const BLACK: f64 = 0.002;
/// How much each signal of the monitors with tables leaks into the others. No matrix describes that.
const CROSSTALK: Rows = [[0.96, 0.03, 0.01], [-0.02, 1.0, 0.02], [0.03, -0.03, 1.0]];
const GREATEST_XYZ: f64 = 65535.0 / 32768.0;

/// A profile that is being put together.
#[derive(Clone)]
pub struct Profile {
    pub version: u8,
    pub class: [u8; 4],
    pub space: [u8; 4],
    pub pcs: [u8; 4],
    tags: Vec<(&'static str, Vec<u8>)>,
}

impl Profile {
    /// A matrix, and this curve for all channels.
    pub fn matrix(colorants: Rows, curve: &[u8]) -> Profile {
        let mut profile = Profile {
            version: 2,
            class: *b"mntr",
            space: *b"RGB ",
            pcs: *b"XYZ ",
            tags: Vec::new(),
        };
        let name = [&10_u32.to_be_bytes()[..], b"Made-up 1\0", &[0; 78]].concat();
        profile = profile.with("desc", tag(b"desc", &name));
        profile = profile.with("wtpt", tag(b"XYZ ", &fixed(&D50)));
        for (column, name) in ["rXYZ", "gXYZ", "bXYZ"].into_iter().enumerate() {
            let xyz = colorants.map(|row| row[column]);
            profile = profile.with(name, tag(b"XYZ ", &fixed(&xyz)));
        }
        for name in ["rTRC", "gTRC", "bTRC"] {
            profile = profile.with(name, curve.to_vec());
        }
        profile
    }

    /// A wide gamut with a gamma of 2.2.
    pub fn wide() -> Profile {
        Profile::matrix(WIDE, &tag(b"curv", &[0, 0, 0, 1, 2, 51]))
    }

    /// A matrix, with a table for each channel and a black that is not quite black.
    pub fn measured(colorants: Rows) -> Profile {
        let mut profile = Profile::matrix(colorants, &[]);
        for (channel, name) in ["rTRC", "gTRC", "bTRC"].into_iter().enumerate() {
            let black = BLACK * [1.1, 0.9, 1.4][channel];
            let light = |value: f64| 0.05 * value + 0.95 * value.powf(EXPONENTS[channel]);
            let curve = sampled(256, |value| black + (1.0 - black) * light(value));
            profile = profile.with(name, curve);
        }
        profile
    }

    /// Tables of lut16Type to XYZ, beside a matrix whose channels are swapped on purpose.
    pub fn xyz_tables(colorants: Rows) -> Profile {
        let swapped = colorants.map(|[red, green, blue]| [blue, red, green]);
        let encoded = |values| panel_xyz(colorants, values).map(|xyz| xyz / GREATEST_XYZ);
        let to_xyz = lut(2, IDENTITY, |value| value, 17, encoded);
        // The grid is laid over the monitor's own channels, with a margin, and is dense near black.
        let to_grid = inverse(colorants).map(|row| row.map(|value| value * GREATEST_XYZ * 0.8));
        let from_xyz = lut(2, to_grid, f64::sqrt, 33, |node| {
            panel_values(
                colorants,
                times(colorants, node.map(|root| root * root / 0.8)),
            )
        });
        Profile::matrix(swapped, &formula(0, &[2.2]))
            .with("A2B0", to_xyz)
            .with("B2A0", from_xyz)
    }

    /// Tables to Lab, of lut8Type or lut16Type.
    pub fn lab_tables(entry_bytes: usize) -> Profile {
        let top = [1.0, 65280.0 / 65535.0][entry_bytes - 1];
        let to_lab = |values| encoded_lab(panel_xyz(WIDE, values)).map(|part| part * top);
        let from_lab = |lab: Color| panel_values(WIDE, xyz_of_lab(lab.map(|part| part / top)));
        let mut profile = Profile::wide()
            .with("A2B1", lut(entry_bytes, IDENTITY, |value| value, 9, to_lab))
            .with(
                "B2A1",
                lut(entry_bytes, IDENTITY, |value| value, 33, from_lab),
            );
        profile.pcs = *b"Lab ";
        profile
    }

    /// Tables of version 4 with all five parts, and no matrix beside them.
    pub fn version_4_tables() -> Profile {
        let sizes = [9, 11, 13];
        let bend = formula(0, &[1.25]);
        let unbend = formula(0, &[0.8]);
        let to_xyz = WIDE.map(|row| row.map(|value| value * (1.0 - BLACK) / GREATEST_XYZ));
        let black = D50.map(|white| white * BLACK / GREATEST_XYZ);
        let from_xyz = inverse(to_xyz);
        let leak = |values: Color| times(CROSSTALK, values.map(|value| value.powf(0.8)));
        let unleak =
            |values| times(inverse(CROSSTALK), values).map(|value| value.max(0.0).powf(1.25));
        let forward = [
            formula(0, &[1.0]).repeat(3),
            [fixed(to_xyz.as_flattened()), fixed(&black)].concat(),
            formula(3, &[2.4, 1.0 / 1.055, 0.055 / 1.055, 1.0 / 12.92, 0.04045]).repeat(3),
            version_4_grid(sizes, leak),
            bend.repeat(3),
        ];
        let offset = times(from_xyz, black).map(|value| -value);
        let backward = [
            tag(b"curv", &[0; 4]).repeat(3),
            [fixed(from_xyz.as_flattened()), fixed(&offset)].concat(),
            formula(4, &[1.0 / 2.4, 1.137119, 0.0, 12.92, 0.003131, -0.055, 0.0]).repeat(3),
            version_4_grid(sizes, unleak),
            unbend.repeat(3),
        ];
        let mut profile = Profile::wide();
        profile.version = 4;
        profile.tags.truncate(2);
        profile
            .with("A2B1", version_4_table(b"mAB ", forward))
            .with("B2A1", version_4_table(b"mBA ", backward))
    }

    /// Adds a tag, or replaces it.
    pub fn with(self, name: &'static str, contents: Vec<u8>) -> Profile {
        let mut profile = self.without(name);
        profile.tags.push((name, contents));
        profile
    }

    pub fn without(mut self, name: &str) -> Profile {
        self.tags.retain(|(known, _)| *known != name);
        self
    }

    /// Adds a `vcgt` with a table of [`calibration`].
    pub fn calibrated(self) -> Profile {
        self.with("vcgt", vcgt_table(3, 2))
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut bytes = vec![0; 128];
        bytes[8..10].copy_from_slice(&[self.version, 0x30]);
        bytes[12..24].copy_from_slice(&[self.class, self.space, self.pcs].concat());
        bytes[36..40].copy_from_slice(b"acsp");
        bytes[68..80].copy_from_slice(&fixed(&D50));
        bytes.extend((self.tags.len() as u32).to_be_bytes());
        let mut offset = bytes.len() + 12 * self.tags.len();
        for (name, contents) in &self.tags {
            bytes.extend(name.as_bytes());
            bytes.extend((offset as u32).to_be_bytes());
            bytes.extend((contents.len() as u32).to_be_bytes());
            offset += contents.len().next_multiple_of(4);
        }
        for (_, contents) in &self.tags {
            bytes.extend(contents);
            bytes.resize(bytes.len().next_multiple_of(4), 0);
        }
        let length = bytes.len() as u32;
        bytes[..4].copy_from_slice(&length.to_be_bytes());
        bytes
    }
}

/// The exponent, the minimum and the maximum of each channel's calibration.
const CALIBRATION: Rows = [[1.0, 0.0, 1.0], [1.1, 0.0, 0.9], [1.25, 0.02, 0.8]];

/// What the `vcgt` of these profiles makes of a colour.
pub fn calibration(color: Color) -> Color {
    from_fn(|channel| {
        let [exponent, least, greatest] = CALIBRATION[channel];
        least + (greatest - least) * color[channel].powf(exponent)
    })
}

pub fn vcgt_formula() -> Vec<u8> {
    tag(
        b"vcgt",
        &[&[0, 0, 0, 1], &fixed(CALIBRATION.as_flattened())[..]].concat(),
    )
}

/// With one channel, it is that of blue.
pub fn vcgt_table(channels: u8, entry_bytes: u8) -> Vec<u8> {
    let mut body = vec![0, 0, 0, 0, 0, channels, 1, 0, 0, entry_bytes];
    for channel in 3 - usize::from(channels)..3 {
        let levels = ramp(256).map(|value| calibration([value; 3])[channel]);
        body.extend(entries(entry_bytes.into(), levels));
    }
    tag(b"vcgt", &body)
}

pub fn tag(kind: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [kind, &[0; 4][..], body].concat()
}

/// A curve of parametricCurveType.
pub fn formula(function: u8, parameters: &[f64]) -> Vec<u8> {
    tag(
        b"para",
        &[&[0, function, 0, 0], &fixed(parameters)[..]].concat(),
    )
}

/// A curve of curveType.
pub fn sampled(length: usize, curve: impl Fn(f64) -> f64) -> Vec<u8> {
    let count = (length as u32).to_be_bytes();
    tag(
        b"curv",
        &[&count, &entries(2, ramp(length).map(curve))[..]].concat(),
    )
}

fn ramp(length: usize) -> impl Iterator<Item = f64> {
    (0..length).map(move |index| index as f64 / (length - 1) as f64)
}

fn fixed(numbers: &[f64]) -> Vec<u8> {
    let fields = numbers
        .iter()
        .map(|number| (number * 65536.0).round() as i32);
    fields.flat_map(i32::to_be_bytes).collect()
}

fn entries(entry_bytes: usize, levels: impl Iterator<Item = f64>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for level in levels {
        if entry_bytes == 1 {
            bytes.push((level * 255.0).round() as u8);
        } else {
            bytes.extend(((level * 65535.0).round() as u16).to_be_bytes());
        }
    }
    bytes
}

fn nodes(sizes: [usize; 3], map: impl Fn(Color) -> Color) -> impl Iterator<Item = f64> {
    let mut levels = Vec::new();
    for first in ramp(sizes[0]) {
        for second in ramp(sizes[1]) {
            levels.extend(ramp(sizes[2]).flat_map(|third| map([first, second, third])));
        }
    }
    levels.into_iter()
}

/// A table of lut8Type or lut16Type.
fn lut(
    entry_bytes: usize,
    matrix: Rows,
    input: fn(f64) -> f64,
    size: u8,
    map: impl Fn(Color) -> Color,
) -> Vec<u8> {
    let (kind, length) = [(b"mft1", 256), (b"mft2", 2048)][entry_bytes - 1];
    let mut body = [&[3, 3, size, 0], &fixed(matrix.as_flattened())[..]].concat();
    if entry_bytes == 2 {
        body.extend((length as u16).to_be_bytes().repeat(2));
    }
    body.extend(entries(entry_bytes, ramp(length).map(input)).repeat(3));
    body.extend(entries(entry_bytes, nodes([size.into(); 3], map)));
    body.extend(entries(entry_bytes, ramp(length)).repeat(3));
    tag(kind, &body)
}

fn version_4_grid(sizes: [u8; 3], map: impl Fn(Color) -> Color) -> Vec<u8> {
    let values = entries(2, nodes(sizes.map(usize::from), map));
    [&sizes, &[0; 13][..], &[2, 0, 0, 0], &values].concat()
}

/// The parts are the B curves, the matrix, the M curves, the grid and the A curves.
fn version_4_table(kind: &[u8; 4], parts: [Vec<u8>; 5]) -> Vec<u8> {
    let mut table = tag(kind, &[3, 3, 0, 0]);
    let mut contents = Vec::new();
    for part in parts {
        table.extend((32 + contents.len() as u32).to_be_bytes());
        contents.extend(part);
        contents.resize(contents.len().next_multiple_of(4), 0);
    }
    [table, contents].concat()
}

fn panel_xyz(colorants: Rows, values: Color) -> Color {
    let signals = times(CROSSTALK, values);
    let light = from_fn(|channel| signals[channel].max(0.0).powf(EXPONENTS[channel]));
    times(colorants, light.map(|light| BLACK + (1.0 - BLACK) * light))
}

fn panel_values(colorants: Rows, xyz: Color) -> Color {
    let light = times(inverse(colorants), xyz).map(|light| (light - BLACK) / (1.0 - BLACK));
    let signals = from_fn(|channel| light[channel].max(0.0).powf(EXPONENTS[channel].recip()));
    times(inverse(CROSSTALK), signals)
}

fn encoded_lab(xyz: Color) -> Color {
    let [x, y, z] = from_fn(|axis| match xyz[axis] / D50[axis] {
        light @ 0.008856.. => light.cbrt(),
        light => 7.787 * light + 16.0 / 116.0,
    });
    let opponent = |difference: f64| (difference + 128.0) / 255.0;
    [
        1.16 * y - 0.16,
        opponent(500.0 * (x - y)),
        opponent(200.0 * (y - z)),
    ]
}

fn xyz_of_lab([lightness, a, b]: Color) -> Color {
    let y = (lightness + 0.16) / 1.16;
    let roots = [
        y + (a * 255.0 - 128.0) / 500.0,
        y,
        y - (b * 255.0 - 128.0) / 200.0,
    ];
    from_fn(|axis| match roots[axis] {
        root @ 0.206893.. => D50[axis] * root.powi(3),
        root => D50[axis] * (root - 16.0 / 116.0) / 7.787,
    })
}

fn dot(left: Color, right: Color) -> f64 {
    (0..3).map(|index| left[index] * right[index]).sum()
}

fn times(rows: Rows, color: Color) -> Color {
    rows.map(|row| dot(row, color))
}

fn inverse([first, second, third]: Rows) -> Rows {
    let cross = |a: Color, b: Color| -> Color {
        from_fn(|axis| {
            a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3]
        })
    };
    let columns = [
        cross(second, third),
        cross(third, first),
        cross(first, second),
    ];
    let volume = dot(first, columns[0]);
    from_fn(|row| columns.map(|column| column[row] / volume))
}
