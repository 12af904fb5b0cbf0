//! The part of the shader that follows ICC profiles, with its uniforms and its textures.

use super::gles::{by_columns, floats};
use crate::render::DrawError;
use headway_output_manager::{
    IccProfile,
    internal::{ChannelCurves, Conversion, Interpolation, Stage},
};
use smithay::backend::{
    allocator::Fourcc,
    renderer::{
        ImportMem,
        gles::{GlesRenderer, GlesTexture, Uniform, ffi},
    },
};

const FUNCTIONS: &str = include_str!("stages.frag");
/// The largest profile then has fewer rows than this, and every GPU takes that size.
const TABLE_WIDTH: usize = 2048;
const MAX_TEXTURES: usize = 16;

/// Which end of a conversion a profile is at. The number is that of its texture unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    Decode = 1,
    Encode = 2,
}

impl Side {
    fn name(self) -> &'static str {
        match self {
            Side::Decode => "decode",
            Side::Encode => "encode",
        }
    }

    fn stages(self, profile: &IccProfile) -> &[Stage] {
        match self {
            Side::Decode => profile.values_to_light().as_slice(),
            Side::Encode => profile.light_to_values().as_slice(),
        }
    }
}

fn profiles(conversion: &Conversion) -> impl Iterator<Item = (Side, &IccProfile)> {
    let curves = [
        (Side::Decode, &conversion.decode),
        (Side::Encode, &conversion.encode),
    ];
    curves
        .into_iter()
        .filter_map(|(side, curve)| Some((side, curve.profile()?)))
}

/// What a conversion's profiles add to the shader.
#[derive(Default)]
pub(super) struct ProfileCode {
    /// It holds none of their numbers, so all profiles of one form share a program.
    pub source: String,
    pub uniforms: Vec<Uniform<'static>>,
}

impl ProfileCode {
    pub fn new(conversion: &Conversion) -> ProfileCode {
        let mut code = ProfileCode::default();
        for (side, profile) in profiles(conversion) {
            code.add_function(side, side.stages(profile));
        }
        code
    }

    /// The text for the shader.
    pub fn with_its_functions(&self) -> String {
        if self.source.is_empty() {
            return String::new();
        }
        let samples = ChannelCurves::SAMPLES;
        let constants =
            format!("const float SAMPLES = {samples}.0, TABLE_WIDTH = {TABLE_WIDTH}.0;");
        format!("{constants}\n{FUNCTIONS}{}", self.source)
    }

    fn declare(&mut self, kind: &str, uniform: Uniform<'static>) {
        self.source += &format!("uniform highp {kind} {};\n", uniform.name);
        self.uniforms.push(uniform);
    }

    fn add_function(&mut self, side: Side, stages: &[Stage]) {
        let prefix = side.name();
        let tables = format!("{prefix}_tables");
        let mut body = format!("table_rows = {prefix}_rows;\n");
        let mut start = 0;
        for (index, stage) in stages.iter().enumerate() {
            let name = format!("{prefix}_{index}");
            let call = match stage {
                Stage::Affine(map) => {
                    self.declare("mat3", Uniform::new(name.clone(), by_columns(map.matrix)));
                    self.declare(
                        "vec3",
                        Uniform::new(format!("{name}_offset"), floats(map.offset)),
                    );
                    format!("{name} * color + {name}_offset")
                }
                Stage::Curves(_) => {
                    self.declare("float", Uniform::new(name.clone(), start as f32));
                    format!("curves(color, {tables}, {name})")
                }
                Stage::Grid(grid) => {
                    let [first, second, third] = grid.sizes();
                    let numbers = [first, second, third, start].map(|number| number as f32);
                    self.declare("vec4", Uniform::new(name.clone(), numbers));
                    match grid.interpolation() {
                        Interpolation::Tetrahedral => {
                            format!("tetrahedral(color, {tables}, {name})")
                        }
                        Interpolation::Trilinear => format!("trilinear(color, {tables}, {name})"),
                    }
                }
                Stage::LabRoot => "lab_root(color)".into(),
                Stage::LabCube => "lab_cube(color)".into(),
            };
            body += &format!("color = {call};\n");
            start += texel_count(stage);
        }
        self.declare("sampler2D", Uniform::new(tables, side as i32));
        self.declare(
            "float",
            Uniform::new(format!("{prefix}_rows"), rows(stages) as f32),
        );
        self.source += &format!("#define {}_BY_PROFILE\n", prefix.to_uppercase());
        self.source +=
            &format!("vec3 {prefix}_by_profile(vec3 color) {{\n{body}return color;\n}}\n");
    }
}

/// The textures of the profiles that were used last, the latest one last.
#[derive(Debug, Default)]
pub(super) struct ProfileTextures(Vec<(Side, IccProfile, GlesTexture)>);

impl ProfileTextures {
    /// Puts those of a conversion on their texture units. Smithay uses only unit 0.
    pub fn bind(
        &mut self,
        renderer: &mut GlesRenderer,
        conversion: &Conversion,
    ) -> Result<(), DrawError> {
        for (side, profile) in profiles(conversion) {
            let texture = self.take(renderer, side, profile)?;
            // SAFETY: the context is current in the closure, and the texture is one of its own.
            renderer.with_context(|gl| unsafe {
                gl.ActiveTexture(ffi::TEXTURE0 + side as u32);
                gl.BindTexture(ffi::TEXTURE_2D, texture.tex_id());
                for filter in [ffi::TEXTURE_MIN_FILTER, ffi::TEXTURE_MAG_FILTER] {
                    gl.TexParameteri(ffi::TEXTURE_2D, filter, ffi::NEAREST as i32);
                }
                gl.ActiveTexture(ffi::TEXTURE0);
            })?;
            self.0.push((side, profile.clone(), texture));
        }
        Ok(())
    }

    fn take(
        &mut self,
        renderer: &mut GlesRenderer,
        side: Side,
        profile: &IccProfile,
    ) -> Result<GlesTexture, DrawError> {
        let mut known = self.0.iter();
        if let Some(index) = known.position(|known| (known.0, &known.1) == (side, profile)) {
            return Ok(self.0.remove(index).2);
        }
        if self.0.len() >= MAX_TEXTURES {
            self.0.remove(0);
        }
        let stages = side.stages(profile);
        let size = (TABLE_WIDTH as i32, rows(stages) as i32);
        Ok(renderer.import_memory(&pack(stages), Fourcc::Abgr8888, size.into(), false)?)
    }
}

fn texel_count(stage: &Stage) -> usize {
    match stage {
        Stage::Curves(_) => 3 * ChannelCurves::SAMPLES,
        Stage::Grid(grid) => 2 * grid.nodes().len(),
        Stage::Affine(_) | Stage::LabRoot | Stage::LabCube => 0,
    }
}

fn rows(stages: &[Stage]) -> usize {
    let texels: usize = stages.iter().map(texel_count).sum();
    texels.div_ceil(TABLE_WIDTH).max(1)
}

/// The tables, as `stages.frag` reads them.
fn pack(stages: &[Stage]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for stage in stages {
        match stage {
            Stage::Curves(curves) => {
                for channel in 0..3 {
                    for sample in curves.samples() {
                        let level = f64::from(sample[channel]) * f64::from(u32::MAX);
                        bytes.extend_from_slice(&(level as u32).to_be_bytes());
                    }
                }
            }
            Stage::Grid(grid) => {
                for node in grid.nodes() {
                    let [red, green, blue] = node.map(u16::to_be_bytes);
                    bytes.extend_from_slice(&[red[0], green[0], blue[0], 0]);
                    bytes.extend_from_slice(&[red[1], green[1], blue[1], 0]);
                }
            }
            Stage::Affine(_) | Stage::LabRoot | Stage::LabCube => {}
        }
    }
    bytes.resize(rows(stages) * TABLE_WIDTH * 4, 0);
    bytes
}
