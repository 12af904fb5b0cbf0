// The stages of an ICC profile, in output-manager/src/color/icc/. gles_stages.rs puts the calls together.
//
// GLES 2 has only 8-bit textures, and filters them coarsely. So the tables lie texel after texel in
// one texture, with a number spread over several bytes, and are interpolated here.

// The number of rows in the texture that is being read.
float table_rows = 1.0;

vec4 bytes_at(highp sampler2D tables, float index) {
    float row = floor(index / TABLE_WIDTH);
    vec2 place = vec2(index - row * TABLE_WIDTH, row) + 0.5;
    return floor(texture2D(tables, place / vec2(TABLE_WIDTH, table_rows)) * 255.0 + 0.5);
}

// A sample of a curve is one texel, with its greatest byte first.
float between_samples(highp sampler2D tables, float index, float fraction) {
    const vec4 WEIGHTS = exp2(vec4(-8.0, -16.0, -24.0, -32.0));
    float below = dot(bytes_at(tables, index), WEIGHTS);
    return mix(below, dot(bytes_at(tables, index + 1.0), WEIGHTS), fraction);
}

vec3 curves(vec3 color, highp sampler2D tables, float start) {
    vec3 place = sqrt(clamp(color, 0.0, 1.0)) * (SAMPLES - 1.0);
    vec3 whole = min(floor(place), SAMPLES - 2.0);
    vec3 fraction = place - whole;
    vec3 index = start + whole + vec3(0.0, 1.0, 2.0) * SAMPLES;
    return vec3(
        between_samples(tables, index.r, fraction.r),
        between_samples(tables, index.g, fraction.g),
        between_samples(tables, index.b, fraction.b));
}

// A grid is its three sizes and its start. A node is a texel of high bytes and one of low bytes.
vec3 node(highp sampler2D tables, vec4 grid, vec3 place) {
    float index = grid.w + 2.0 * ((place.x * grid.y + place.y) * grid.z + place.z);
    return (bytes_at(tables, index).rgb * 256.0 + bytes_at(tables, index + 1.0).rgb) / 65535.0;
}

vec3 tetrahedral(vec3 color, highp sampler2D tables, vec4 grid) {
    vec3 place = clamp(color, 0.0, 1.0) * (grid.xyz - 1.0);
    vec3 origin = min(floor(place), grid.xyz - 2.0);
    vec3 fraction = place - origin;
    // Whether each axis comes before the next. A tie goes to x, then to y.
    vec3 beats_next = vec3(step(fraction.yz, fraction.xy), 1.0 - step(fraction.z, fraction.x));
    vec3 beats_previous = 1.0 - beats_next.zxy;
    vec3 first = min(beats_next, beats_previous);
    vec3 first_two = max(beats_next, beats_previous);
    float most = dot(fraction, first);
    float middle = dot(fraction, first_two - first);
    float least = dot(fraction, 1.0 - first_two);
    return (1.0 - most) * node(tables, grid, origin)
        + (most - middle) * node(tables, grid, origin + first)
        + (middle - least) * node(tables, grid, origin + first_two)
        + least * node(tables, grid, origin + 1.0);
}

vec3 trilinear(vec3 color, highp sampler2D tables, vec4 grid) {
    vec3 place = clamp(color, 0.0, 1.0) * (grid.xyz - 1.0);
    vec3 origin = min(floor(place), grid.xyz - 2.0);
    vec3 fraction = place - origin;
    vec3 sum = vec3(0.0);
    for (int number = 0; number < 8; number++) {
        vec3 corner = mod(floor(float(number) * vec3(1.0, 0.5, 0.25)), 2.0);
        vec3 weights = mix(1.0 - fraction, fraction, corner);
        sum += weights.x * weights.y * weights.z * node(tables, grid, origin + corner);
    }
    return sum;
}

const float LAB_KNEE = 6.0 / 29.0;
const float LAB_SLOPE = 3.0 * LAB_KNEE * LAB_KNEE;

vec3 lab_root(vec3 light) {
    vec3 is_curved = step(LAB_KNEE * LAB_KNEE * LAB_KNEE, light);
    return mix(light / LAB_SLOPE + 4.0 / 29.0, power(light, 1.0 / 3.0), is_curved);
}

vec3 lab_cube(vec3 root) {
    return mix((root - 4.0 / 29.0) * LAB_SLOPE, root * root * root, step(LAB_KNEE, root));
}
