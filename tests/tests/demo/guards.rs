//! The library's guards: a request that would bring Smithay down is a protocol error.

use crate::TWO_MONITORS;
use headway_tests::{client::Client, demo::Demo};
use std::os::fd::AsFd;
use wayland_client::protocol::{
    wl_shm::{self, WlShm},
    wl_subcompositor::{self, WlSubcompositor},
    wl_subsurface,
    wl_surface::WlSurface,
};
use wayland_protocols::xdg::shell::client::{
    xdg_popup::XdgPopup,
    xdg_surface::{self, XdgSurface},
    xdg_wm_base::{self, XdgWmBase},
};

use wayland_protocols_wlr::layer_shell::v1::client::{
    zwlr_layer_shell_v1::{Layer, ZwlrLayerShellV1},
    zwlr_layer_surface_v1,
};

/// Makes a mistake as a new client, which must get this error and harm nobody else.
#[track_caller]
fn expect_error(demo: &Demo, interface: &str, code: impl Into<u32>, mistake: impl Fn(&mut Client)) {
    let mut client = demo.connect();
    mistake(&mut client);
    assert_eq!(client.error(), Some((interface.into(), code.into())));
    assert!(demo.connect().is_served());
}

fn nest(client: &Client, child: &WlSurface, parent: &WlSurface) -> wl_subsurface::WlSubsurface {
    let subcompositor: WlSubcompositor = client.bind();
    subcompositor.get_subsurface(child, parent, &client.queue, ())
}

fn xdg_surface(client: &Client, surface: &WlSurface) -> XdgSurface {
    let shell: XdgWmBase = client.bind();
    shell.get_xdg_surface(surface, &client.queue, ())
}

fn pop_up(client: &Client, child: &XdgSurface, parent: &XdgSurface) -> XdgPopup {
    let shell: XdgWmBase = client.bind();
    let positioner = shell.create_positioner(&client.queue, ());
    child.get_popup(Some(parent), &positioner, &client.queue, ())
}

#[test]
fn a_pool_cannot_be_emptied() {
    let demo = Demo::on(TWO_MONITORS);
    for size in [0, -1] {
        expect_error(&demo, "wl_shm_pool", wl_shm::Error::InvalidFd, |client| {
            let (_, file) = client.buffer((1, 1), 0);
            let shm: WlShm = client.bind();
            let pool = shm.create_pool(file.as_fd(), 4, &client.queue, ());
            pool.resize(size);
        });
    }
}

#[test]
fn subsurfaces_form_a_low_tree() {
    let demo = Demo::on(TWO_MONITORS);
    let bad_sibling = wl_subsurface::Error::BadSurface;
    expect_error(&demo, "wl_subsurface", bad_sibling, |client| {
        let child = client.surface();
        nest(client, &child, &client.surface()).place_above(&child);
    });

    let bad_parent = wl_subcompositor::Error::BadParent;
    expect_error(&demo, "wl_subcompositor", bad_parent, |client| {
        let surface = client.surface();
        nest(client, &surface, &surface);
    });
    expect_error(&demo, "wl_subcompositor", bad_parent, |client| {
        let surfaces = [(); 64].map(|()| client.surface());
        for pair in surfaces.windows(2) {
            nest(client, &pair[0], &pair[1]);
        }
        assert!(client.is_served());
        nest(client, &surfaces[63], &client.surface());
    });
}

#[test]
fn popups_form_a_low_tree() {
    let mistakes: [fn(&mut Client); 6] = [
        // Its own parent.
        |client| {
            let only = xdg_surface(client, &client.surface());
            pop_up(client, &only, &only);
        },
        // The same, through a second `xdg_surface`.
        |client| {
            let surface = client.surface();
            let [one, other] = [(); 2].map(|()| xdg_surface(client, &surface));
            pop_up(client, &one, &other);
        },
        // Each the other's parent.
        |client| {
            let [one, other] = [(); 2].map(|()| xdg_surface(client, &client.surface()));
            pop_up(client, &one, &other);
            pop_up(client, &other, &one);
        },
        // The same, where one has lost its `wl_surface`.
        |client| {
            let surface = client.surface();
            let one = xdg_surface(client, &surface);
            let other = xdg_surface(client, &client.surface());
            pop_up(client, &one, &other);
            surface.destroy();
            pop_up(client, &other, &one);
        },
        // A popup that comes back as the child of its child.
        |client| {
            let window = client.empty_window();
            let surface = client.surface();
            let menu = xdg_surface(client, &surface);
            let submenu = xdg_surface(client, &client.surface());
            let popup = pop_up(client, &menu, &window.xdg);
            pop_up(client, &submenu, &menu);
            popup.destroy();
            menu.destroy();
            assert!(client.is_served());
            pop_up(client, &xdg_surface(client, &surface), &submenu);
        },
        // One too deep.
        |client| {
            let mut parent = client.empty_window().xdg;
            for _ in 0..64 {
                let child = xdg_surface(client, &client.surface());
                pop_up(client, &child, &parent);
                parent = child;
            }
            assert!(client.is_served());
            pop_up(client, &xdg_surface(client, &client.surface()), &parent);
        },
    ];
    let demo = Demo::on(TWO_MONITORS);
    for mistake in mistakes {
        let code = xdg_surface::Error::NotConstructed;
        expect_error(&demo, "xdg_surface", code, mistake);
    }
}

#[test]
fn an_xdg_surface_starts_with_no_role_and_no_buffer() {
    let demo = Demo::on(TWO_MONITORS);
    expect_error(&demo, "xdg_wm_base", xdg_wm_base::Error::Role, |client| {
        let child = client.surface();
        nest(client, &child, &client.surface());
        xdg_surface(client, &child);
    });
    for is_committed in [false, true] {
        let code = xdg_wm_base::Error::InvalidSurfaceState;
        expect_error(&demo, "xdg_wm_base", code, |client| {
            let surface = client.surface();
            surface.attach(Some(&client.buffer((1, 1), 0).0), 0, 0);
            if is_committed {
                surface.commit();
            }
            xdg_surface(client, &surface);
        });
    }
}

#[test]
fn a_surface_outlives_its_layer_surface_and_starts_afresh_with_the_next() {
    let demo = Demo::on(TWO_MONITORS);
    let code = zwlr_layer_surface_v1::Error::InvalidSize;
    expect_error(&demo, "zwlr_layer_surface_v1", code, |client| {
        let surface = client.surface();
        let shell: ZwlrLayerShellV1 = client.bind();
        let queue = client.queue.clone();
        let give_role =
            || shell.get_layer_surface(&surface, None, Layer::Top, "".into(), &queue, ());
        give_role().destroy();
        surface.commit();
        assert!(client.is_served());
        // With neither a size nor anchors.
        give_role();
        surface.commit();
    });
}
