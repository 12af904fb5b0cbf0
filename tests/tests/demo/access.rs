//! What a client in a sandbox sees.

use headway_tests::{client::Client, demo::Demo};
use std::os::{fd::AsFd, unix::net::UnixListener};
use wayland_protocols::wp::security_context::v1::client::wp_security_context_manager_v1::WpSecurityContextManagerV1;
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1;

#[test]
fn a_sandboxed_client_can_neither_control_nor_capture() {
    let demo = Demo::laptop();
    let (mut engine, socket) = (demo.connect(), demo.folder.path().join("sandbox"));
    let (listener, (hangup, _alive)) = (UnixListener::bind(&socket).unwrap(), std::io::pipe().unwrap());
    let manager: WpSecurityContextManagerV1 = engine.bind();
    let context = manager.create_listener(listener.as_fd(), hangup.as_fd(), &engine.queue, ());
    context.set_app_id("org.example.App".into());
    context.commit();
    assert!(engine.is_served());

    let mut inside = Client::connect(&socket);
    let hidden = engine.globals.iter().filter(|global| !inside.globals.contains(global));
    let mut hidden: Vec<&str> = hidden.map(|(_, interface, _)| interface.as_str()).collect();
    hidden.sort_unstable();
    assert_eq!(
        hidden,
        [
            "ext_image_copy_capture_manager_v1",
            "ext_output_image_capture_source_manager_v1",
            "headway_control_v1",
            "wp_security_context_manager_v1",
            "zwlr_gamma_control_manager_v1",
            "zwlr_output_manager_v1",
            "zwlr_output_power_manager_v1",
            "zwlr_screencopy_manager_v1",
        ]
    );
    inside.window((50, 50), 0xff0000);
    assert!(demo.run("WAYLAND_DISPLAY=sandbox headwayctl info").unwrap_err().contains("sandbox"));

    // Knowing the number of a hidden global is of no use.
    inside.globals = engine.globals.clone();
    inside.bind::<ZwlrScreencopyManagerV1>();
    assert!(inside.error().is_some());
}
