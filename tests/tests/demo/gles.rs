//! GLES on the simulated card: resets, and GPUs with less than GLES 3.

use crate::TWO_MONITORS;
use headway_tests::{
    client::Client,
    demo::{self, Demo, is_background},
    egl_shim::EglShim,
    wait_until,
};
use std::{os::unix::fs::FileExt, path::Path};

const GREEN: u32 = 0x00_ff_00;

pub fn start(folder: &Path, card: &str, environment: &[(&str, &str)]) -> Demo {
    let description = folder.join("card.toml");
    std::fs::write(&description, card).unwrap();
    let mut command = demo::command(folder);
    command.args(["--renderer", "gles", "--socket", "wayland-1", "--card"]);
    command.arg(format!("sim:{}", description.display()));
    command.envs(environment.iter().copied());
    Demo::of_another_compositor(command)
}

pub fn start_behind_a_shim(folder: &Path) -> (Demo, EglShim) {
    let shim = EglShim::build_in(folder);
    let path = folder.to_str().unwrap();
    let environment = [("LD_LIBRARY_PATH", path), ("HEADWAY_EGL_FAULTS", path)];
    (start(folder, TWO_MONITORS, &environment), shim)
}

fn renderer(demo: &Demo) -> String {
    let info = demo.run("headwayctl info").unwrap();
    let line = info.lines().find(|line| line.starts_with("renderer"));
    line.unwrap().split_once(' ').unwrap().1.trim().to_owned()
}

/// Has a frame drawn, in which the reset is noticed.
fn expect_a_new_window(demo: &Demo, client: &mut Client, colour: u32) {
    client.window((50, 50), colour);
    wait_until("the window shows", || demo.grim("").count(colour) > 0);
}

#[test]
fn clients_and_the_layout_outlive_resets_and_the_third_ends_on_pixman() {
    let folder = tempfile::tempdir().unwrap();
    let (demo, shim) = start_behind_a_shim(folder.path());
    demo.run("headwayctl set DP-1 position=0,600").unwrap();
    let mut client = demo.connect();
    client.window((300, 300), GREEN);

    for colour in [0xff_00_01, 0xff_00_02, 0xff_00_03] {
        assert!(renderer(&demo).starts_with("gles on sim0"));
        shim.reset_the_gpu();
        expect_a_new_window(&demo, &mut client, colour);
        assert!(demo.grim("").count(GREEN) > 0);
    }
    let cause = "the GPU of sim0 was reset 3 times in 10 minutes";
    assert_eq!(renderer(&demo), format!("pixman: {cause}"));
    wait_until("why has the cause", || {
        demo.run("headwayctl why eDP-1").unwrap().contains(cause)
    });
    assert_eq!(demo.info("DP-1")["position"].to_string(), "[0,600]");
    assert_eq!(
        demo.log().matches("has failed").count(),
        3,
        "{}",
        demo.log()
    );
}

#[test]
fn pixman_draws_until_the_gpu_is_back() {
    let folder = tempfile::tempdir().unwrap();
    let (demo, shim) = start_behind_a_shim(folder.path());
    shim.set("no-contexts", true);
    shim.reset_the_gpu();
    let mut client = demo.connect();
    client.window((50, 50), GREEN);
    wait_until("pixman draws", || renderer(&demo).starts_with("pixman"));
    shim.set("no-contexts", false);
    wait_until("GLES is back", || renderer(&demo).starts_with("gles"));
    expect_a_new_window(&demo, &mut client, 0xff_00_00);
}

#[test]
fn each_texel_of_a_wide_window_is_drawn_on_gles_2_and_on_3() {
    const WIDTH: usize = 3800;
    let gles_2 = [
        ("MESA_GLES_VERSION_OVERRIDE", "2.0"),
        (
            "MESA_EXTENSION_OVERRIDE",
            "-GL_EXT_instanced_arrays -GL_EXT_draw_instanced",
        ),
    ];
    for environment in [&gles_2[..], &[]] {
        let folder = tempfile::tempdir().unwrap();
        let card = "crtcs = 1\n[[port]]\ntype = \"DP\"\nmodes = [\"3840x240@60\"]";
        let demo = start(folder.path(), card, environment);
        let mut client = demo.connect();
        let (buffer, file) = client.buffer((WIDTH as i32, 20), GREEN);
        let stripes = [0x00_ff_00_u32, 0xff_00_00].map(u32::to_le_bytes).concat();
        file.write_all_at(&stripes.repeat(WIDTH * 10), 0).unwrap();
        let window = client.empty_window();
        client.show(&window.surface, &buffer);
        let picture = demo.grim("");
        assert!(is_background(picture.at(3839, 239)));
        assert_eq!(picture.count(GREEN), WIDTH * 10, "{environment:?}");
    }
}
