//! Converts with a shader.

use super::{
    ConvertingRenderer, Depth, Pass, Scratch,
    gles_stages::{ProfileCode, ProfileTextures},
};
use crate::render::{DrawError, Workarounds};
use headway_output_manager::internal::{Conversion, Curve, Matrix, Parametric};
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            Bind, ContextId, Frame, Offscreen, Renderer,
            gles::{
                GlesRenderer, GlesTarget, GlesTexProgram, GlesTexture, Uniform, UniformName,
                UniformValue,
            },
            sync::SyncPoint,
        },
    },
    utils::{Physical, Rectangle, Size, Transform},
};
use std::{cell::RefCell, collections::HashMap};

const REFUSED: &str = "the GPU cannot compile the shader that converts colours";
const SHADER: &str = include_str!("convert.frag");

/// As the shader numbers them.
const PARAMETRIC: f32 = 0.0;
const PQ: f32 = 1.0;
const HLG: f32 = 2.0;

#[derive(Debug, Default)]
pub(super) struct Textures {
    made_for: Option<(ContextId<GlesTexture>, Size<i32, Physical>)>,
    shallow: Option<GlesTexture>,
    deep: Option<GlesTexture>,
    profiles: ProfileTextures,
}

/// By the source that profiles add. They are kept with the renderer's context, and so is a failure
/// to compile one.
#[derive(Default)]
struct Programs(RefCell<HashMap<String, Option<GlesTexProgram>>>);

impl Textures {
    fn get(
        &mut self,
        renderer: &mut GlesRenderer,
        size: Size<i32, Physical>,
        depth: Depth,
    ) -> Result<&mut GlesTexture, DrawError> {
        let made_for = Some((renderer.context_id(), size));
        if self.made_for != made_for {
            *self = Textures {
                made_for,
                ..Textures::default()
            };
        }
        // GLES 2 has only the last of these.
        let (slot, formats): (_, &[Fourcc]) = match depth {
            Depth::Eight => (&mut self.shallow, &[Fourcc::Abgr8888]),
            Depth::Ten | Depth::Float => (
                &mut self.deep,
                &[Fourcc::Abgr16161616f, Fourcc::Abgr2101010, Fourcc::Abgr8888],
            ),
        };
        if slot.is_none() {
            *slot = formats
                .iter()
                .find_map(|format| drawable_texture(renderer, *format, size));
        }
        Ok(slot
            .as_mut()
            .ok_or("there is no memory to convert colours in")?)
    }
}

fn drawable_texture(
    renderer: &mut GlesRenderer,
    format: Fourcc,
    size: Size<i32, Physical>,
) -> Option<GlesTexture> {
    let mut texture: GlesTexture = renderer
        .create_buffer(format, (size.w, size.h).into())
        .ok()?;
    let is_drawable = renderer.bind(&mut texture).is_ok();
    is_drawable.then_some(texture)
}

impl ConvertingRenderer for GlesRenderer {
    fn bind_scratch<'a>(
        &mut self,
        scratch: &'a mut Scratch,
        size: Size<i32, Physical>,
        depth: Depth,
    ) -> Result<GlesTarget<'a>, DrawError> {
        let texture = scratch.gles.get(self, size, depth)?;
        Ok(self.bind(texture)?)
    }

    fn convert(
        &mut self,
        scratch: &mut Scratch,
        target: &mut GlesTarget<'_>,
        pass: &Pass<'_>,
    ) -> Result<SyncPoint, DrawError> {
        let texture = &scratch.gles.get(self, pass.size, pass.depth)?.clone();
        let code = ProfileCode::new(pass.conversion);
        let program = program(self, &code, &uniforms(pass, &code, true))?;
        scratch.gles.profiles.bind(self, pass.conversion)?;
        let batch = Workarounds::of(self).max_rectangles().unwrap_or(usize::MAX);
        let whole = Rectangle::from_size(pass.size);
        let source = Rectangle::from_size((pass.size.w, pass.size.h).into()).to_f64();

        let mut frame = self.render(target, pass.size, Transform::Normal)?;
        for (areas, is_opaque) in [(&pass.opaque, true), (&pass.translucent, false)] {
            let uniforms = uniforms(pass, &code, is_opaque);
            let opaque = is_opaque.then_some(whole);
            for areas in areas.chunks(batch) {
                frame.render_texture_from_to(
                    texture,
                    source,
                    whole,
                    areas,
                    opaque.as_slice(),
                    Transform::Normal,
                    1.0,
                    Some(&program),
                    &uniforms,
                )?;
            }
        }
        Ok(frame.finish()?)
    }
}

/// Compiles the shader when it is first needed, which spares an sRGB desktop the time.
fn program(
    renderer: &mut GlesRenderer,
    code: &ProfileCode,
    uniforms: &[Uniform<'static>],
) -> Result<GlesTexProgram, DrawError> {
    if let Some(program) = programs(renderer).borrow().get(&code.source) {
        return Ok(program.clone().ok_or(REFUSED)?);
    }
    let mut names = Vec::new();
    for uniform in uniforms {
        names.push(UniformName::new(
            uniform.name.clone(),
            uniform.value.type_(),
        ));
    }
    let source = SHADER.replace("//_PROFILES_", &code.with_its_functions());
    let compiled = renderer.compile_custom_texture_shader(source, &names);
    if let Err(error) = &compiled {
        tracing::warn!("{REFUSED}: {error}");
    }
    let program = compiled.ok();
    let mut programs = programs(renderer).borrow_mut();
    programs.insert(code.source.clone(), program.clone());
    Ok(program.ok_or(REFUSED)?)
}

fn programs(renderer: &GlesRenderer) -> &RefCell<HashMap<String, Option<GlesTexProgram>>> {
    let data = renderer.egl_context().user_data();
    &data.get_or_insert(Programs::default).0
}

fn uniforms(pass: &Pass<'_>, code: &ProfileCode, is_opaque: bool) -> Vec<Uniform<'static>> {
    let Conversion {
        correction,
        decode,
        matrix,
        tone_map,
        encode,
    } = pass.conversion;
    let codes: f32 = match pass.depth {
        // Division by alpha gives values between the codes.
        _ if !is_opaque => 0.0,
        Depth::Eight => 255.0,
        Depth::Ten => 1023.0,
        Depth::Float => 0.0,
    };
    let (decode_shape, decode_foot) = curve_uniforms(decode);
    let (encode_shape, encode_foot) = curve_uniforms(encode);
    let tone_map = tone_map.map(|map| [map.unit, map.knee, map.content_peak, map.monitor_peak]);
    let mut uniforms = vec![
        Uniform::new("is_opaque", i32::from(is_opaque)),
        Uniform::new("codes", codes),
        Uniform::new("has_correction", i32::from(correction.is_some())),
        Uniform::new(
            "correction",
            by_columns(correction.map_or(Matrix::IDENTITY, |map| map.matrix)),
        ),
        Uniform::new(
            "correction_offset",
            floats(correction.map_or([0.0; 3], |map| map.offset)),
        ),
        Uniform::new("decode_shape", decode_shape),
        Uniform::new("decode_foot", decode_foot),
        Uniform::new("primaries", by_columns(*matrix)),
        Uniform::new("tone_map", floats(tone_map.unwrap_or_default())),
        Uniform::new("encode_shape", encode_shape),
        Uniform::new("encode_foot", encode_foot),
    ];
    uniforms.extend_from_slice(&code.uniforms);
    uniforms
}

fn curve_uniforms(curve: &Curve) -> ([f32; 4], [f32; 3]) {
    let (kind, numbers) = match *curve {
        Curve::Parametric(numbers) => (PARAMETRIC, numbers),
        // For a GPU that is too coarse for the tables.
        Curve::Profile(_) => (PARAMETRIC, Parametric::SRGB),
        Curve::Pq => (PQ, Parametric::power(1.0)),
        Curve::Hlg { gamma } => (HLG, Parametric::power(gamma)),
    };
    let [exponent, gain, lift] = floats([numbers.exponent, numbers.gain, numbers.lift]);
    let foot = floats([numbers.offset, numbers.slope, numbers.threshold]);
    ([kind, exponent, gain, lift], foot)
}

pub(super) fn by_columns(matrix: Matrix) -> UniformValue {
    let columns = std::array::from_fn(|index| matrix.0[index % 3][index / 3]);
    UniformValue::Matrix3x3 {
        matrices: vec![floats(columns)],
        transpose: false,
    }
}

pub(super) fn floats<const N: usize>(values: [f64; N]) -> [f32; N] {
    values.map(|value| value as f32)
}
