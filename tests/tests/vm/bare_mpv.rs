//! mpv and foot, unmodified, against the numbers in the buffer that the test driver scans out.

use crate::{RED, open_foot, with_laptop};
use headway_tests::{
    color::{
        BT2020_TO_BT709, Rgb, WHITE, bt2390, codes, error, from_pq, mix, srgb_in_hdr10, to_pq,
        to_srgb,
    },
    scenarios::hdr_monitor,
    vm::Vm,
};
use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

/// Y, Cb and Cr in 10 bits and limited range. The first four are greys of about 10, 100, 203 and
/// 500 cd/m², and the last is an orange.
const PATCHES: [[u16; 3]; 5] = [
    [327, 512, 512],
    [509, 512, 512],
    [573, 512, 512],
    [657, 512, 512],
    [450, 470, 540],
];
/// The side of a patch.
const SIDE: usize = 48;
const CLIP_PEAK: f64 = 600.0;
/// That of `hdr_monitor`.
const MONITOR_PEAK: f64 = 400.0;

/// mpv 0.40 describes a picture that it draws only through Vulkan, whose driver speaks the protocol.
const MPV: &str = "mpv --no-config --vo=gpu-next --gpu-api=vulkan --gpu-sw \
    --target-colorspace-hint=yes --profile=fast --dither-depth=no --load-scripts=no --osc=no \
    --osd-level=0 --keep-open";

/// One frame of HDR10, in lossless HEVC.
fn make_clip(vm: &mut Vm) {
    let mut frame = Vec::new();
    for (plane, side) in [SIDE, SIDE / 2, SIDE / 2].into_iter().enumerate() {
        let row = PATCHES.map(|patch| patch[plane].to_le_bytes().repeat(side));
        frame.extend(row.concat().repeat(side));
    }
    std::fs::write(vm.share.join("frame.yuv"), frame).unwrap();
    let width = SIDE * PATCHES.len();
    let display = "G(8500,39850)B(6550,2300)R(35400,14600)WP(15635,16450)";
    vm.run(&format!(
        "ffmpeg -y -f rawvideo -pixel_format yuv420p10le -video_size {width}x{SIDE} \
         -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc -color_range tv \
         -i /share/frame.yuv -c:v libx265 -preset ultrafast \
         -x265-params 'lossless=1:master-display={display}L({CLIP_PEAK}0000,50)' /tmp/clip.mkv"
    ));
}

/// By the formulas of ITU-R BT.2100.
fn light_of(patch: [u16; 3]) -> Rgb {
    let [luma, blue, red] = patch.map(f64::from);
    let luma = (luma - 64.0) / 876.0;
    let blue = luma + 1.8814 * (blue - 512.0) / 896.0;
    let red = luma + 1.4746 * (red - 512.0) / 896.0;
    let green = (luma - 0.2627 * red - 0.0593 * blue) / 0.6780;
    [red, green, blue].map(from_pq)
}

/// The format's name, and how many pixels have each value.
fn scanout(vm: &mut Vm) -> (String, HashMap<u32, usize>) {
    vm.run("headway-guest save-scanout /dev/dri/card? /share/scanout");
    let saved = std::fs::read(vm.share.join("scanout")).unwrap();
    let (format, pixels) = saved.split_at(4);
    let mut counts = HashMap::new();
    for pixel in pixels.chunks(4) {
        let pixel = u32::from_le_bytes(pixel.try_into().unwrap());
        *counts.entry(pixel).or_default() += 1;
    }
    (String::from_utf8_lossy(format).into(), counts)
}

/// Waits until each colour covers most of a patch's area, within 1 code in 8 bits or 2 in 10.
#[track_caller]
fn expect_on_the_plane(vm: &mut Vm, bits: u32, colours: &[Rgb]) {
    let (wanted_format, tolerance) = if bits == 8 {
        ("XR24", 1.0)
    } else {
        ("XR30", 2.0)
    };
    let deadline = Instant::now() + Duration::from_secs(480);
    loop {
        let (format, mut counts) = scanout(vm);
        counts.retain(|_, count| *count > SIDE * SIDE / 2);
        let is_there = |colour: &Rgb| {
            let mut pixels = counts.keys();
            pixels.any(|pixel| error(*pixel, bits, *colour) <= tolerance)
        };
        let seen: Vec<_> = counts.keys().map(|pixel| codes(*pixel, bits)).collect();
        let greatest = f64::from((1 << bits) - 1);
        let wanted: Vec<_> = colours
            .iter()
            .map(|it| it.map(|value| value * greatest))
            .collect();
        let state = format!("{format} holds {seen:?} for {wanted:.1?}");
        if format == wanted_format && colours.iter().all(is_there) {
            return;
        }
        let is_waiting = Instant::now() < deadline && vm.file("mpv.status").is_empty();
        assert!(is_waiting, "{state}\n{}", vm.file("mpv"));
        std::thread::sleep(Duration::from_secs(1));
    }
}

#[test]
fn mpv_plays_hdr_beside_a_terminal_on_either_kind_of_output() {
    let terminal = codes(RED, 8).map(|code| f64::from(code) / 255.0);
    let mut in_sdr = vec![terminal];
    let mut in_hdr = vec![srgb_in_hdr10(terminal)];
    for light in PATCHES.map(light_of) {
        in_sdr.push(bt2390(mix(BT2020_TO_BT709, light), CLIP_PEAK, WHITE).map(to_srgb));
        in_hdr.push(bt2390(light, CLIP_PEAK, MONITOR_PEAK).map(to_pq));
    }

    with_laptop(|vm| {
        vm.plug(1, &hdr_monitor(2));
        vm.expect_sizes(&[(0, (1024, 768)), (1, (1024, 768))]);
        vm.run("headwayctl set eDP-1 enabled=off; headwayctl set HDMI-A-1 hdr=on");
        open_foot(vm, "sleep 1000");
        make_clip(vm);
        let vulkan = vm.add_vulkan();
        expect_on_the_plane(vm, 10, &in_hdr[..1]);
        vm.spawn(&format!("{vulkan} {MPV} /tmp/clip.mkv"), "mpv");
        expect_on_the_plane(vm, 10, &in_hdr);

        vm.run("headwayctl set HDMI-A-1 hdr=off");
        expect_on_the_plane(vm, 8, &in_sdr);
    });
}
