//! A client that breaks a protocol loses only its own connection.

use crate::{TWO_MONITORS, shell::panel};
use headway_backend::headway_protocols::control::objects::HeadwayControlV1;
use headway_tests::{client::Client, demo::Demo};
use proptest::{
    prelude::{Rng, RngExt},
    test_runner::{RngAlgorithm, TestRng},
};
use smithay::reexports::wayland_server::Resource;
use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    io::Write,
    os::fd::{AsFd, AsRawFd, OwnedFd},
    sync::Arc,
};
use wayland_client::{
    Proxy,
    backend::{
        Backend, ObjectData, ObjectId,
        protocol::{AllowNull, Argument, ArgumentType, Message},
    },
    protocol::*,
};
use wayland_protocols::{
    ext::{
        idle_notify::v1::client::*, image_capture_source::v1::client::*,
        image_copy_capture::v1::client::*,
    },
    wp::{
        color_management::v1::client::*, color_representation::v1::client::*,
        idle_inhibit::zv1::client::*, security_context::v1::client::*,
        tearing_control::v1::client::*,
    },
    wp::{
        commit_timing::v1::client::*, cursor_shape::v1::client::*, fifo::v1::client::*,
        fractional_scale::v1::client::*, presentation_time::client::*,
        primary_selection::zv1::client::*, viewporter::client::*,
    },
    xdg::{shell::client::*, xdg_output::zv1::client::*},
};
use wayland_protocols_wlr::{
    gamma_control::v1::client::*, layer_shell::v1::client::*, output_management::v1::client::*,
    output_power_management::v1::client::*, screencopy::v1::client::*,
};

const BYSTANDER: u32 = 0x123456;

fn expect_no_harm(demo: &mut Demo, bystander: &mut Client, after: &str) {
    assert!(
        bystander.is_served() && demo.is_alive(),
        "the demo died after {after}"
    );
}

#[test]
fn garbage_and_a_shrunken_pool_harm_nobody_else() {
    let mut demo = Demo::on(TWO_MONITORS);
    let mut bystander = demo.connect();
    bystander.window((700, 500), BYSTANDER);

    let mut raw = std::os::unix::net::UnixStream::connect(demo.folder.path().join("demo")).unwrap();
    raw.write_all(&[0xab; 4096]).unwrap();
    expect_no_harm(&mut demo, &mut bystander, "garbage");

    let mut client = demo.connect();
    let window = client.empty_window();
    let (buffer, file) = client.buffer((300, 300), 0xff0000);
    file.set_len(0).unwrap();
    window.surface.attach(Some(&buffer), 0, 0);
    window.surface.commit();
    headway_tests::wait_until("the client is disconnected", || client.error().is_some());
    headway_tests::wait_until("its window has gone", || {
        demo.grim("").count(BYSTANDER) == 700 * 500
    });
}

#[test]
fn a_window_that_cannot_be_drawn_costs_no_monitor() {
    let demo = Demo::on(TWO_MONITORS);
    let mut client = demo.connect();
    let window = client.empty_window();
    // pixman cannot shrink this much so far from the origin.
    client
        .bind::<wp_viewporter::WpViewporter>()
        .get_viewport(&window.surface, &client.queue, ())
        .set_destination(4, 4);
    for _ in 0..12 {
        let callback = window.surface.frame(&client.queue, ());
        window.paint(&mut client, (2000, 4), 0xff0000);
        client.wait(&callback, Some);
    }
    assert!(!demo.log().contains("WARN"));
    assert_eq!(demo.grim("-o eDP-1").size(), (800, 600));
}

struct Deaf;

impl ObjectData for Deaf {
    fn event(
        self: Arc<Self>,
        _: &Backend,
        event: Message<ObjectId, OwnedFd>,
    ) -> Option<Arc<dyn ObjectData>> {
        event
            .args
            .iter()
            .any(|argument| matches!(argument, Argument::NewId(_)))
            .then_some(self as _)
    }

    fn destroyed(&self, _: ObjectId) {}
}

/// Every global, and one of each thing that takes several valid requests to make.
fn furnish(client: &mut Client, file: &std::fs::File) -> Vec<ObjectId> {
    macro_rules! globals {
        ($($interface:ty),+) => { vec![$(client.bind::<$interface>().id()),+] };
    }
    let mut objects = globals![
        wl_compositor::WlCompositor,
        wl_subcompositor::WlSubcompositor,
        wl_shm::WlShm,
        wl_seat::WlSeat,
        wl_output::WlOutput,
        wl_data_device_manager::WlDataDeviceManager,
        xdg_wm_base::XdgWmBase,
        zxdg_output_manager_v1::ZxdgOutputManagerV1,
        zwlr_layer_shell_v1::ZwlrLayerShellV1,
        zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
        zwlr_output_manager_v1::ZwlrOutputManagerV1,
        zwlr_output_power_manager_v1::ZwlrOutputPowerManagerV1,
        zwlr_gamma_control_manager_v1::ZwlrGammaControlManagerV1,
        ext_image_copy_capture_manager_v1::ExtImageCopyCaptureManagerV1,
        ext_output_image_capture_source_manager_v1::ExtOutputImageCaptureSourceManagerV1,
        wp_security_context_manager_v1::WpSecurityContextManagerV1,
        wp_tearing_control_manager_v1::WpTearingControlManagerV1,
        wp_color_manager_v1::WpColorManagerV1,
        wp_color_representation_manager_v1::WpColorRepresentationManagerV1,
        ext_idle_notifier_v1::ExtIdleNotifierV1,
        zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1,
        wp_fifo_manager_v1::WpFifoManagerV1,
        wp_commit_timing_manager_v1::WpCommitTimingManagerV1,
        wp_viewporter::WpViewporter,
        wp_presentation::WpPresentation,
        wp_fractional_scale_manager_v1::WpFractionalScaleManagerV1,
        wp_cursor_shape_manager_v1::WpCursorShapeManagerV1,
        zwp_primary_selection_device_manager_v1::ZwpPrimarySelectionDeviceManagerV1
    ];
    let control = HeadwayControlV1::interface();
    let deaf = Some(Arc::new(Deaf) as _);
    let name = client
        .globals
        .iter()
        .find(|global| global.1 == control.name)
        .unwrap()
        .0;
    let bind = wl_registry::Request::Bind {
        name,
        id: (control, 1),
    };
    objects.push(
        client
            .connection
            .send_request(&client.registry, bind, deaf)
            .unwrap(),
    );
    let window = client.window((40, 40), 0xff0000);
    let popup = client.popup(&window.xdg, (5, 5), (20, 20), 0xffff00);
    let pool = client
        .bind::<wl_shm::WlShm>()
        .create_pool(file.as_fd(), 4096, &client.queue, ());
    objects.extend([
        window.surface.id(),
        window.xdg.id(),
        window.role.id(),
        popup.surface.id(),
        popup.xdg.id(),
        popup.role.id(),
    ]);
    objects.extend([
        pool.id(),
        client.buffer((8, 8), 0).0.id(),
        client.surface().id(),
        client.surface().id(),
    ]);
    objects.push(panel(client).id());
    objects
}

/// A lock that is granted, one that is refused, and a lock surface of each.
fn furnish_locks(client: &mut Client) -> Vec<ObjectId> {
    let mut objects = Vec::new();
    for lock in [client.lock(), client.ask_for_lock()] {
        let screen = client.lock_screen(&lock, 0);
        objects.extend([lock.id(), screen.surface.id(), screen.role.id()]);
    }
    objects
}

fn pick<T: Clone>(random: &mut TestRng, choices: &[T]) -> Option<T> {
    choices
        .get(random.next_u32() as usize % choices.len().max(1))
        .cloned()
}

/// Sends a request that is well formed but may mean anything. Returns it in words.
fn send_anything(
    seed: u64,
    random: &mut TestRng,
    backend: &Backend,
    objects: &mut Vec<ObjectId>,
    file: &std::fs::File,
) -> Option<String> {
    objects.retain(|object| backend.info(object.clone()).is_ok());
    // Half of the time one of the newest, so that new objects get used.
    let newest = objects.len().saturating_sub(3);
    let candidates = if random.random() {
        &objects[newest..]
    } else {
        &objects[..]
    };
    let sender = pick(random, candidates)?;
    let version = backend.info(sender.clone()).ok()?.version;
    let requests = sender.interface().requests;
    let opcode = random.next_u32() as usize % requests.len().max(1);
    let request = requests.get(opcode).filter(|request| {
        request.since <= version && (!request.is_destructor || random.random_ratio(1, 4))
    })?;
    // Each client does without half of the requests, so that some get far before their first error.
    if BuildHasherDefault::<DefaultHasher>::default().hash_one((seed, request.name)) % 2 == 0 {
        return None;
    }

    let mut interfaces = request.arg_interfaces.iter();
    let mut arguments = Vec::new();
    for kind in request.signature {
        let numbers: &[i32] = if random.random_ratio(1, 4) {
            &[-1, 0, i32::MIN, i32::MAX, 1 << 30, -(1 << 30)]
        } else {
            &[0, 1, 1, 2, 3, 8, 32]
        };
        let number = pick(random, numbers)?;
        arguments.push(match kind {
            ArgumentType::Int => Argument::Int(number),
            ArgumentType::Uint => Argument::Uint(number as u32),
            ArgumentType::Fixed => Argument::Fixed(number.saturating_mul(256)),
            ArgumentType::Str(_) => Argument::Str(Some(Box::new(c"text".into()))),
            ArgumentType::Array => Argument::Array(Box::default()),
            ArgumentType::Fd => Argument::Fd(file.as_raw_fd()),
            ArgumentType::NewId => Argument::NewId(ObjectId::null()),
            ArgumentType::Object(may_be_null) => {
                let wanted = interfaces.next()?.name;
                let mut fitting: Vec<ObjectId> = objects
                    .iter()
                    .filter(|object| object.interface().name == wanted)
                    .cloned()
                    .collect();
                if matches!(may_be_null, AllowNull::Yes) {
                    fitting.push(ObjectId::null());
                }
                Argument::Object(pick(random, &fitting)?)
            }
        });
    }
    let words = format!(
        "{sender}.{}({})",
        request.name,
        arguments
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>()
            .join(", ")
    );
    let message = Message {
        sender_id: sender,
        opcode: opcode as u16,
        args: arguments.into(),
    };
    let child = backend
        .send_request(
            message,
            request.child_interface.map(|_| Arc::new(Deaf) as _),
            None,
        )
        .ok()?;
    if !child.is_null() {
        objects.push(child);
    }
    Some(words)
}

/// `HEADWAY_FUZZ_SEEDS=FROM..TO` runs other or more clients.
#[test]
fn random_requests_harm_nobody_else() {
    let seeds = std::env::var("HEADWAY_FUZZ_SEEDS").unwrap_or_else(|_| "0..1000".into());
    let (from, to) = seeds.split_once("..").unwrap();
    let from: u64 = from.parse().unwrap();
    let to: u64 = to.parse().unwrap();
    let mut demo = Demo::on(TWO_MONITORS);
    let mut bystander = demo.connect();
    bystander.window((700, 500), BYSTANDER);
    let file = tempfile::tempfile().unwrap();
    file.set_len(4096).unwrap();

    for seed in from..to {
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
        let mut client = demo.connect();
        let mut objects = furnish(&mut client, &file);
        let is_locker = seed % 16 == 0;
        if is_locker {
            objects.extend(furnish_locks(&mut client));
        }
        let mut sent = Vec::new();
        for _ in 0..400 {
            let request = send_anything(
                seed,
                &mut random,
                &client.connection.backend(),
                &mut objects,
                &file,
            );
            let Some(request) = request else {
                continue;
            };
            sent.push(request);
            if !client.is_served() {
                break;
            }
        }
        drop(client);
        // Twice, so that the demo has cleaned up after the client.
        for _ in 0..2 {
            expect_no_harm(
                &mut demo,
                &mut bystander,
                &format!("seed {seed}:\n{}", sent.join("\n")),
            );
        }
        if is_locker {
            bystander.lock().unlock_and_destroy();
            assert!(bystander.is_served());
        }
    }
    demo.run("headwayctl set eDP-1 power=on").unwrap();
    headway_tests::wait_until("only the bystander is left", || {
        demo.grim("").count(BYSTANDER) == 700 * 500
    });
}
