//! The parts of the tests that run inside the guest.

mod buffers;
mod capture;
mod color_bars;
mod plane_colors;
mod probing;
mod scanout;
mod vnc;

use headway_backend::RendererKind;
use headway_tests::{
    client::{Client, player::Player},
    for_each_scenario,
    rig::{Rig, driver::DriverCard, foreign::ForeignMaster},
    scenarios,
};
use std::path::Path;

fn main() {
    tracing_subscriber::fmt()
        .with_env_filter("headway=debug")
        .init();
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["scenario", name, "pixman"] => scenario(name, RendererKind::Pixman),
        ["scenario", name, "gles"] => scenario(name, RendererKind::Gles),
        ["add-card"] => drop(DriverCard::new(0, &scenarios::card(4, 1))),
        ["edid"] => println!(
            "{}",
            headway_tests::rig::driver::hex(&scenarios::monitor(2))
        ),
        ["probe", file] => probing::probe_each(file),
        ["dmabuf"] => buffers::show_a_window(),
        ["implicit"] => buffers::check_implicit_modifiers(),
        ["stuck-fence"] => buffers::check_a_stuck_fence(),
        ["scanout"] => buffers::check_scanout(),
        ["bars-on-a-plane"] => plane_colors::check_on_a_plane(),
        ["bars-composed"] => plane_colors::check_composed(),
        ["save-scanout", node, file] => scanout::save(node, file),
        ["animate", kind] => buffers::animate(kind == "dmabuf"),
        ["windows", count] => buffers::open_windows(count.parse().unwrap()),
        ["fifo"] => Player::new(connect()).expect_all_of_sixty_frames(),
        ["no-damage"] => Player::new(connect()).expect_vblanks_for_commits_with_no_damage(),
        ["timed"] => Player::new(connect()).expect_no_timed_commit_early(),
        ["embedders-options"] => check_embedders_options(),
        ["capture"] => capture::check_clients_dmabufs(),
        ["screencast"] => capture::check_a_compositors_dmabuf(),
        ["vnc", socket, line, picture] => vnc::type_into_a_terminal(socket, line, picture),
        ["lease"] => light_a_headset(),
        ["popup"] => open_a_menu(),
        _ => panic!("unknown arguments: {arguments:?}"),
    }
}

fn scenario(wanted: &str, renderer: RendererKind) {
    macro_rules! run_if_wanted {
        ($module:ident $name:ident) => {
            if wanted == stringify!($name) {
                let mut rig = Rig::on_the_driver(renderer);
                scenarios::$module::$name(&mut rig);
                return rig.finish();
            }
        };
    }
    for_each_scenario!(run_if_wanted);
    panic!("there is no scenario {wanted}");
}

/// What no simulation has: a libinput context, a GBM device, and links to a card.
fn check_embedders_options() {
    let mut rig = Rig::on_the_driver(RendererKind::Gles);
    let cards = [(); 2].map(|()| rig.add_card(&scenarios::card(1, 1)));
    let link = Path::new("/tmp/link-to-a-card");
    let _ = std::fs::remove_file(link);
    std::os::unix::fs::symlink(cards[1].path(), link).unwrap();
    rig.options.ignored_cards = vec![link.into()];
    let (sender, saw_a_device) = std::sync::mpsc::channel();
    rig.options.on_libinput(move |libinput| {
        sender.send(libinput.next().is_some()).unwrap();
    });
    rig.start();

    assert_eq!(saw_a_device.try_iter().collect::<Vec<bool>>(), [false]);
    assert!(rig.compositor().backend.gbm_device().is_some());
    assert_eq!(cards.each_ref().map(|card| card.report().commits), [1, 0]);
    rig.finish();
}

fn connect() -> Client {
    let socket = Path::new("/run/user/0").join(std::env::var("WAYLAND_DISPLAY").unwrap());
    // More often than other waits, since a benchmark times the start.
    for _ in 0..9000 {
        if socket.exists() {
            break;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    Client::connect(&socket)
}

/// Shows a red window. A click opens a yellow menu with a grab; the program ends when that is dismissed.
fn open_a_menu() {
    use wayland_client::protocol::{wl_pointer, wl_seat::WlSeat};
    use wayland_protocols::xdg::shell::client::xdg_popup;
    let mut client = connect();
    let seat: WlSeat = client.bind();
    let pointer = seat.get_pointer(&client.queue, ());
    let window = client.window((200, 200), 0xff0000);
    let serial = client.wait(&pointer, |event| {
        if let wl_pointer::Event::Button { serial, .. } = event {
            Some(serial)
        } else {
            None
        }
    });
    let menu = client.popup_with(
        Some(&window.xdg),
        (150, 150),
        (100, 100),
        0xffff00,
        |popup| popup.grab(&seat, serial),
    );
    client.wait(&menu.role, |event| {
        matches!(event, xdg_popup::Event::PopupDone).then_some(())
    });
}

/// Leases the first connector on offer and lights it, until the lease ends.
fn light_a_headset() {
    use wayland_protocols::wp::drm_lease::v1::client::{
        wp_drm_lease_device_v1 as device, wp_drm_lease_v1 as lease,
    };
    let mut client = connect();
    let lessor: device::WpDrmLeaseDeviceV1 = client.bind();
    let connector = client.wait(&lessor, |event| {
        if let device::Event::Connector { id } = event {
            Some(id)
        } else {
            None
        }
    });
    let request = lessor.create_lease_request(&client.queue, ());
    request.request_connector(&connector);
    // The connector and the request outlive the device.
    lessor.release();
    client.wait(&lessor, |event| {
        matches!(event, device::Event::Released).then_some(())
    });
    let lease = request.submit(&client.queue, ());
    let card = client.wait(&lease, |event| match event {
        lease::Event::LeaseFd { leased_fd } => Some(ForeignMaster::lessee(leased_fd)),
        _ => panic!("the lease was refused"),
    });
    card.show(&[(0, 0, scenarios::headset().modes[0])], false);
    assert_eq!(client.next(&lease), "Finished");
}
