#version 100
// The steps of a Conversion, in output-manager/src/color/conversion.rs.
// Smithay fills in the next line, and sets tex, alpha and v_coords.
//_DEFINES_
#ifdef GL_FRAGMENT_PRECISION_HIGH
precision highp float;
uniform highp sampler2D tex;
#else
precision mediump float;
uniform sampler2D tex;
#endif
uniform float alpha;
varying vec2 v_coords;

// Whether nothing lies behind, so that the texture's alpha does not count.
uniform bool is_opaque;
// The greatest code that the texture's values stand for, or 0.
uniform float codes;

uniform bool has_correction;
uniform mat3 correction;
uniform vec3 correction_offset;

// A curve is its kind, exponent, gain and lift, and then its offset, slope and threshold.
// HLG has its system gamma for an exponent.
uniform vec4 decode_shape;
uniform vec3 decode_foot;
uniform mat3 primaries;
// The unit, the knee, the content's peak and the monitor's. With a unit of 0 there is none.
uniform vec4 tone_map;
uniform vec4 encode_shape;
uniform vec3 encode_foot;

const float PQ = 1.0;
const float HLG = 2.0;

const float PQ_M1 = 2610.0 / 16384.0;
const float PQ_M2 = 2523.0 / 32.0;
const float PQ_C1 = 3424.0 / 4096.0;
const float PQ_C2 = 2413.0 / 128.0;
const float PQ_C3 = 2392.0 / 128.0;
const float HLG_A = 0.17883277;
const float HLG_B = 0.28466892;
const float HLG_C = 0.55991073;
const vec3 HLG_LUMA = vec3(0.2627, 0.6780, 0.0593);

// Not every GPU gives 0 for a power of 0.
vec3 power(vec3 base, float exponent) {
    return pow(max(base, 1e-30), vec3(exponent));
}

vec3 pq_to_light(vec3 value) {
    vec3 root = power(value, 1.0 / PQ_M2);
    return power((root - PQ_C1) / (PQ_C2 - PQ_C3 * root), 1.0 / PQ_M1);
}

vec3 light_to_pq(vec3 light) {
    vec3 root = power(light, PQ_M1);
    return power((PQ_C1 + PQ_C2 * root) / (1.0 + PQ_C3 * root), PQ_M2);
}

vec3 scale_by_luminance(vec3 light, float exponent) {
    return light * pow(max(dot(light, HLG_LUMA), 1e-9), exponent);
}

#ifdef GL_FRAGMENT_PRECISION_HIGH
//_PROFILES_
#endif

vec3 decode(vec3 value) {
#ifdef DECODE_BY_PROFILE
    return decode_by_profile(value);
#endif
    vec3 bounded = clamp(value, 0.0, 1.0);
    if (decode_shape.x == PQ) {
        return pq_to_light(bounded);
    }
    if (decode_shape.x == HLG) {
        vec3 dark = bounded * bounded / 3.0;
        vec3 bright = (exp((bounded - HLG_C) / HLG_A) + HLG_B) / 12.0;
        return scale_by_luminance(mix(dark, bright, step(0.5, bounded)), decode_shape.y - 1.0);
    }
    vec3 size = abs(value);
    vec3 curved = power(decode_shape.z * size + decode_shape.w, decode_shape.y) + decode_foot.x;
    return sign(value) * mix(decode_foot.y * size, curved, step(decode_foot.z, size));
}

vec3 encode(vec3 light) {
#ifdef ENCODE_BY_PROFILE
    return clamp(encode_by_profile(light), 0.0, 1.0);
#endif
    light = clamp(light, 0.0, 1.0);
    if (encode_shape.x == PQ) {
        return light_to_pq(light);
    }
    if (encode_shape.x == HLG) {
        vec3 scene = min(scale_by_luminance(light, 1.0 / encode_shape.y - 1.0), 1.0);
        vec3 bright = HLG_A * log(max(12.0 * scene - HLG_B, 1e-3)) + HLG_C;
        return mix(sqrt(3.0 * scene), bright, step(1.0 / 12.0, scene));
    }
    vec3 curved = (power(light - encode_foot.x, 1.0 / encode_shape.y) - encode_shape.w) / encode_shape.z;
    return mix(light / encode_foot.y, curved, step(encode_foot.y * encode_foot.z, light));
}

float tone_gain(float brightest) {
    float knee = tone_map.y;
    float content_peak = tone_map.z;
    float monitor_peak = tone_map.w;
    float value = light_to_pq(vec3(min(brightest * tone_map.x, 1.0))).x;
    if (value <= knee) {
        return 1.0;
    }
    float rest = (content_peak - value) / (content_peak - knee);
    float steepness = (content_peak - knee) / (monitor_peak - knee);
    vec3 mapped = monitor_peak - (monitor_peak - knee) * power(vec3(rest), steepness);
    return pq_to_light(mapped).x / tone_map.x / brightest;
}

void main() {
    vec4 texel = texture2D(tex, v_coords);
    float coverage = is_opaque ? 1.0 : texel.a;
    vec3 color = texel.rgb / max(coverage, 1e-4);
    if (codes > 0.0) {
        // A half float may have been rounded down by half a code, or up by a quarter.
        color = min(floor(color * codes + 0.625) / codes, 1.0);
    }
    if (has_correction) {
        color = clamp(correction * color + correction_offset, 0.0, 1.0);
    }
    vec3 light = primaries * decode(color);
    if (tone_map.x > 0.0) {
        light *= tone_gain(max(light.r, max(light.g, light.b)));
    }
    gl_FragColor = vec4(encode(light), 1.0) * coverage * alpha;
}
