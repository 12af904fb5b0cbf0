//! Clients with dmabufs. Mesa's own fall back to shared memory here.

use crate::connect;
use headway_backend::sim::PortReport;
use headway_tests::{
    client::{Client, Window},
    rig::{
        driver::{self, parse_report},
        foreign::ForeignMaster,
    },
    wait_until,
};
use smithay::reexports::drm::{
    buffer::{DrmFourcc, DrmModifier},
    control::Device,
};
use std::{
    fs,
    os::fd::{AsFd, BorrowedFd},
    path::Path,
    time::Duration,
};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_protocols::wp::{
    linux_dmabuf::zv1::client::{
        zwp_linux_buffer_params_v1 as params, zwp_linux_dmabuf_feedback_v1 as feedback,
        zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1,
    },
    linux_drm_syncobj::v1::client::wp_linux_drm_syncobj_manager_v1::WpLinuxDrmSyncobjManagerV1,
    tearing_control::v1::client::{
        wp_tearing_control_manager_v1::WpTearingControlManagerV1,
        wp_tearing_control_v1::PresentationHint,
    },
};

const MAGENTA: u32 = 0xff00ff;
const SCREEN: (i32, i32) = (1024, 768);

/// Each plane has the same pitch, and room for the full height.
pub struct Layout {
    pub size: (i32, i32),
    pub format: DrmFourcc,
    pub modifier: DrmModifier,
    pub pitch: u32,
    pub planes: u32,
}

impl Layout {
    pub fn offset_of(&self, plane: u32) -> u32 {
        plane * self.pitch * self.size.1 as u32
    }
}

pub fn card() -> ForeignMaster {
    ForeignMaster::open(Path::new("/dev/dri/card0"))
}

fn import(
    client: &mut Client,
    file: BorrowedFd<'_>,
    (width, height): (i32, i32),
    pitch: u32,
) -> Option<WlBuffer> {
    import_as(client, file, (width, height), pitch, DrmModifier::Linear)
}

pub fn import_as(
    client: &mut Client,
    file: BorrowedFd<'_>,
    size: (i32, i32),
    pitch: u32,
    modifier: DrmModifier,
) -> Option<WlBuffer> {
    let layout = Layout {
        size,
        format: DrmFourcc::Xrgb8888,
        modifier,
        pitch,
        planes: 1,
    };
    import_with(client, file, &layout)
}

pub fn import_with(client: &mut Client, file: BorrowedFd<'_>, layout: &Layout) -> Option<WlBuffer> {
    let (width, height) = layout.size;
    let modifier = u64::from(layout.modifier);
    let (high, low) = ((modifier >> 32) as u32, modifier as u32);
    let request = client
        .bind::<ZwpLinuxDmabufV1>()
        .create_params(&client.queue, ());
    for plane in 0..layout.planes {
        request.add(
            file,
            plane,
            layout.offset_of(plane),
            layout.pitch,
            high,
            low,
        );
    }
    request.create(width, height, layout.format as u32, params::Flags::empty());
    client.wait(&request, |event| {
        Some(if let params::Event::Created { buffer } = event {
            Some(buffer)
        } else {
            None
        })
    })
}

/// A buffer, and how the kernel's dump of its state names it.
fn dmabuf(client: &mut Client, size: (i32, i32)) -> (WlBuffer, String) {
    let exported = card().export(size, MAGENTA);
    (
        import(client, exported.file.as_fd(), size, exported.pitch).expect("the import failed"),
        exported.start,
    )
}

fn stay(client: &mut Client) {
    while client.is_served() {
        std::thread::sleep(Duration::from_secs(60));
    }
}

/// Shows 200x100 magenta pixels, after offering some buffers that are broken.
pub fn show_a_window() {
    let mut client = connect();
    let size = (200, 100);
    assert_eq!(
        import(&mut client, std::io::pipe().unwrap().0.as_fd(), size, 800),
        None
    );
    assert_eq!(
        import(
            &mut client,
            card().export(size, MAGENTA).file.as_fd(),
            size,
            4
        ),
        None
    );
    let window = client.empty_window();
    let (buffer, _) = dmabuf(&mut client, size);
    client.show(&window.surface, &buffer);
    stay(&mut client);
}

pub fn open_windows(count: u32) {
    let mut client = connect();
    for index in 0..count {
        client.window((100, 100), index);
    }
    println!("open");
    stay(&mut client);
}

pub fn draw_a_frame(client: &mut Client, window: &Window, buffer: &WlBuffer) {
    let callback = window.surface.frame(&client.queue, ());
    window.surface.attach(Some(buffer), 0, 0);
    window.surface.damage_buffer(0, 0, SCREEN.0, SCREEN.1);
    window.surface.commit();
    client.wait(&callback, Some);
    client.take(buffer);
}

/// Fills the screen with magenta, in a new buffer for each frame.
pub fn animate(uses_dmabufs: bool) {
    let mut client = connect();
    let window = client.fullscreen_window();
    let buffers = [(); 3].map(|()| {
        if uses_dmabufs {
            dmabuf(&mut client, SCREEN).0
        } else {
            client.buffer(SCREEN, MAGENTA).0
        }
    });
    loop {
        for buffer in &buffers {
            draw_a_frame(&mut client, &window, buffer);
        }
    }
}

fn is_on_a_plane(start: &str) -> bool {
    fs::read_to_string("/sys/kernel/debug/dri/0/state")
        .unwrap()
        .contains(start)
}

fn panel() -> PortReport {
    let json = fs::read("/sys/kernel/debug/headway/report0").unwrap();
    let mut report = parse_report(&serde_json::from_slice(&json).unwrap());
    report.ports.remove(&0).unwrap()
}

/// Shows buffers with an implicit modifier from the card that has the monitor, and from a second one.
pub fn check_implicit_modifiers() {
    let mut client = connect();
    let window = client.fullscreen_window();
    let other_card = ForeignMaster::open(Path::new("/dev/dri/card1"));
    for (card, colour, is_own) in [(card(), MAGENTA, true), (other_card, 0x00ffff, false)] {
        let exported = card.export(SCREEN, colour);
        let file = exported.file.as_fd();
        let wrong = DrmModifier::I915_x_tiled;
        assert_eq!(
            import_as(&mut client, file, SCREEN, exported.pitch, wrong),
            None
        );

        let buffer = import_as(
            &mut client,
            file,
            SCREEN,
            exported.pitch,
            DrmModifier::Invalid,
        );
        let buffer = buffer.expect("the renderer reads it");
        for _ in 0..5 {
            draw_a_frame(&mut client, &window, &buffer);
        }
        wait_until("it is shown", || panel().centre == colour);
        let state = fs::read_to_string("/sys/kernel/debug/dri/0/state").unwrap();
        assert!(!state.contains("imported=yes"), "{state}");
        assert!(!is_own || state.contains(&exported.start), "{state}");
    }
}

/// Commits a buffer whose implicit fence signals only when the driver is told to.
pub fn check_a_stuck_fence() {
    let mut client = connect();
    let window = client.fullscreen_window();
    let (first, _) = dmabuf(&mut client, SCREEN);
    draw_a_frame(&mut client, &window, &first);

    driver::command("knob 0 1 0 0 holds_fences");
    driver::command("knob 0 1 0 0 render_ms");
    let (stuck, stuck_start) = dmabuf(&mut client, SCREEN);
    // The compositor's own buffers are to get no fence.
    driver::command("knob 0 0 0 0 render_ms");
    client.show(&window.surface, &stuck);
    let mut other = connect();
    let bystander = other.window((50, 50), 0);
    let (buffer, _) = other.buffer((50, 50), 0xff);
    let flips = panel().flips;
    for _ in 0..10 {
        draw_a_frame(&mut other, &bystander, &buffer);
    }
    assert!(panel().flips >= flips + 5);
    bystander.role.destroy();
    assert!(other.is_served() && !is_on_a_plane(&stuck_start));

    driver::command("knob 0 0 0 0 holds_fences");
    wait_until("it shows", || is_on_a_plane(&stuck_start));
}

/// Follows one fullscreen window through the kernel's state, on the test driver.
pub fn check_scanout() {
    let mut client = connect();
    let window = client.fullscreen_window();
    let [(first, first_start), (second, second_start)] =
        [(); 2].map(|()| dmabuf(&mut client, SCREEN));
    let advice =
        client
            .bind::<ZwpLinuxDmabufV1>()
            .get_surface_feedback(&window.surface, &client.queue, ());
    draw_a_frame(&mut client, &window, &first);
    wait_until("the client's own buffer is on the plane", || {
        is_on_a_plane(&first_start)
    });
    client.wait(&advice, |event| {
        matches!(event, feedback::Event::TrancheFlags { flags } if u32::from(flags) == feedback::TrancheFlags::Scanout.bits()).then_some(())
    });

    let popup = client.popup(&window.xdg, (100, 100), (50, 50), 0xffff00);
    wait_until("composition takes over", || !is_on_a_plane(&first_start));
    popup.role.destroy();
    wait_until("it is back on the plane", || {
        client.is_served() && is_on_a_plane(&first_start)
    });

    let (doomed, doomed_start) = dmabuf(&mut client, SCREEN);
    draw_a_frame(&mut client, &window, &doomed);
    wait_until("another buffer is on the plane", || {
        is_on_a_plane(&doomed_start)
    });
    doomed.destroy();
    assert!(
        client.is_served() && is_on_a_plane(&doomed_start),
        "a destroyed buffer stays until a flip"
    );
    draw_a_frame(&mut client, &window, &first);
    wait_until("it has been replaced", || is_on_a_plane(&first_start));

    let control = client
        .bind::<WpTearingControlManagerV1>()
        .get_tearing_control(&window.surface, &client.queue, ());

    control.set_presentation_hint(PresentationHint::Async);
    for buffer in [&second, &first] {
        draw_a_frame(&mut client, &window, buffer);
    }
    control.destroy();
    for buffer in [&second, &first] {
        draw_a_frame(&mut client, &window, buffer);
    }
    assert_eq!(panel().torn_flips, 2);

    check_explicit_sync(
        &mut client,
        &window,
        [(&first, &first_start), (&second, &second_start)],
    );
    wait_until("its buffers have left the planes", || {
        !is_on_a_plane(&first_start)
    });
}

/// Ends with the client disconnected.
fn check_explicit_sync(
    client: &mut Client,
    window: &Window,
    [first, second]: [(&WlBuffer, &str); 2],
) {
    let card = card();
    let manager = client.bind::<WpLinuxDrmSyncobjManagerV1>();
    let fences = manager.get_surface(&window.surface, &client.queue, ());
    let [(acquired, acquire), (released, release)] = [(); 2].map(|()| {
        let handle = card.create_syncobj(false).unwrap();
        (
            handle,
            manager.import_timeline(
                card.syncobj_to_fd(handle, false).unwrap().as_fd(),
                &client.queue,
                (),
            ),
        )
    });
    let commit = |buffer: &WlBuffer, point: u32| {
        fences.set_acquire_point(&acquire, 0, point);
        fences.set_release_point(&release, 0, point);
        window.surface.attach(Some(buffer), 0, 0);
        window.surface.damage_buffer(0, 0, SCREEN.0, SCREEN.1);
        window.surface.commit();
    };
    let latest_release = || {
        let mut points = [0];
        card.syncobj_timeline_query(&[released], &mut points, false)
            .unwrap();
        points[0]
    };
    commit(second.0, 1);
    assert!(client.is_served());
    let mut other = connect();
    let bystander = other.window((50, 50), 0);
    let buffer = other.buffer((50, 50), 0xff).0;
    for _ in 0..5 {
        draw_a_frame(&mut other, &bystander, &buffer);
    }
    bystander.role.destroy();
    assert!(other.is_served());
    wait_until("the old buffer is still the window's", || {
        is_on_a_plane(first.1)
    });

    card.syncobj_timeline_signal(&[acquired], &[1]).unwrap();
    wait_until("the new one shows", || is_on_a_plane(second.1));
    assert_eq!(latest_release(), 0);
    card.syncobj_timeline_signal(&[acquired], &[2]).unwrap();
    commit(first.0, 2);
    wait_until("it is released", || {
        client.is_served() && latest_release() == 1
    });
    assert!(is_on_a_plane(first.1) && !is_on_a_plane(second.1));

    for point in 3..100 {
        commit(second.0, point);
    }
    assert!(
        !client.is_served(),
        "commits that wait for ever must not pile up"
    );
}
