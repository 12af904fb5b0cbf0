//! Which clients see the globals that control and capture.

use headway_backend::{Access, Privilege, Sandbox};
use headway_tests::{
    client::Client,
    demo::{Demo, program},
    process,
    rig::Rig,
    scenarios::card,
    wait_until,
};
use std::{
    io::Write,
    os::{
        fd::AsFd,
        unix::net::{UnixListener, UnixStream},
    },
    process::Command,
};
use wayland_protocols::wp::security_context::v1::client::wp_security_context_manager_v1::WpSecurityContextManagerV1;
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1;

#[test]
fn a_sandboxed_client_can_neither_control_nor_capture() {
    let demo = Demo::laptop();
    let mut engine = demo.connect();
    let socket = demo.folder.path().join("sandbox");
    let listener = UnixListener::bind(&socket).unwrap();
    let (hangup, _alive) = std::io::pipe().unwrap();
    let manager: WpSecurityContextManagerV1 = engine.bind();
    let context = manager.create_listener(listener.as_fd(), hangup.as_fd(), &engine.queue, ());
    context.set_app_id("org.example.App".into());
    context.commit();
    assert!(engine.is_served());

    let mut inside = Client::connect(&socket);
    let hidden = engine
        .globals
        .iter()
        .filter(|global| !inside.globals.contains(global));
    let mut hidden: Vec<&str> = hidden.map(|(_, interface, _)| interface.as_str()).collect();
    hidden.sort_unstable();
    assert_eq!(
        hidden,
        [
            "ext_image_copy_capture_manager_v1",
            "ext_output_image_capture_source_manager_v1",
            "ext_session_lock_manager_v1",
            "headway_control_v1",
            "wp_security_context_manager_v1",
            "zwlr_gamma_control_manager_v1",
            "zwlr_output_manager_v1",
            "zwlr_output_power_manager_v1",
            "zwlr_screencopy_manager_v1",
            "zwlr_virtual_pointer_manager_v1",
            "zwp_virtual_keyboard_manager_v1",
        ]
    );
    inside.window((50, 50), 0xff0000);
    assert!(
        demo.run("WAYLAND_DISPLAY=sandbox headwayctl info")
            .unwrap_err()
            .contains("sandbox")
    );

    // Knowing the number of a hidden global is of no use.
    inside.globals = engine.globals.clone();
    inside.bind::<ZwlrScreencopyManagerV1>();
    assert!(inside.error().is_some());
}

#[test]
fn a_sandbox_cannot_block_the_loop_and_ends_only_by_hanging_up() {
    let demo = Demo::laptop();
    let mut engine = demo.connect();
    let socket = demo.folder.path().join("sandbox");
    let listener = UnixListener::bind(&socket).unwrap();
    let (hangup, mut alive) = UnixStream::pair().unwrap();
    let manager: WpSecurityContextManagerV1 = engine.bind();
    manager
        .create_listener(listener.as_fd(), hangup.as_fd(), &engine.queue, ())
        .commit();
    assert!(engine.is_served());
    listener.set_nonblocking(false).unwrap();
    alive.write_all(b"x").unwrap();
    drop((listener, hangup));
    assert!(engine.is_served() && Client::connect(&socket).is_served());
    drop(alive);
    wait_until("the socket is closed", || {
        UnixStream::connect(&socket).is_err()
    });
}

#[test]
fn the_embedders_rule_decides() {
    let access = Access::default().with_rule(|_, privilege, sandbox| match sandbox {
        Some(sandbox) => {
            sandbox.app_id.as_deref() == Some("recorder") && privilege == Privilege::Capture
        }
        None => privilege != Privilege::Capture,
    });
    let mut rig = Rig::simulated();
    let mut recorder = Sandbox::default();
    rig.options.access = access.clone();
    recorder.app_id = Some("recorder".into());
    rig.start_with(&card(1, 1));
    let sees = |socket: &std::path::Path| {
        let globals = Client::connect(socket).globals;
        ["zwlr_output_manager_v1", "zwlr_screencopy_manager_v1"]
            .map(|name| globals.iter().any(|global| global.1 == name))
    };
    assert_eq!(rig.serve(|_, _| {}, |_| {}, sees), [true, false]);
    assert_eq!(
        rig.serve(
            |display, client| access.mark_sandboxed(display, client, recorder.clone()),
            |_| {},
            sees
        ),
        [false, true]
    );

    let mut writeback = Command::new(program("headwayctl"));
    let folder = tempfile::tempdir().unwrap();
    writeback
        .args(["capture", "eDP-1", "out.png", "--writeback"])
        .current_dir(&folder);
    let output = rig.serve(
        |_, _| {},
        |_| {},
        |socket| process::output(writeback.env("WAYLAND_DISPLAY", socket)),
    );
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        message.contains("does not let this client capture"),
        "{message}"
    );
    rig.finish();
}
