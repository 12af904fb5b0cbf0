//! Working in the demo, with QEMU's keyboard and tablet, judged by QEMU's screendump.

use crate::{RED, open_terminal, still_picture};
use headway_tests::{
    demo::is_background,
    picture::{Area, Picture},
    vm::{Machine, Vm, with_vm},
    wait_until,
};

fn with_desktop(test: impl FnOnce(&mut Vm)) {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo("headway-demo");
        test(vm);
    });
}

fn wait_for_an_empty_desktop(vm: &mut Vm) {
    let is_empty = |picture: &Picture| {
        picture
            .pixels
            .iter()
            .filter(|pixel| !is_background(**pixel))
            .count()
            < 600
    };
    vm.see("only the cursor is left", |picture| {
        is_empty(picture).then_some(())
    });
}

/// Waits until the terminal's area is as `wanted`.
#[track_caller]
fn see_terminal(vm: &mut Vm, what: &str, wanted: impl Fn(Area) -> bool) -> Area {
    vm.see(what, |picture| {
        picture.area_of(RED).filter(|area| wanted(*area))
    })
}

fn drag(
    vm: &mut Vm,
    button: &str,
    from: (usize, usize),
    to: (usize, usize),
    has_worked: impl Fn(Area) -> bool,
) -> Area {
    vm.qmp.point_at(from.0, from.1);
    still_picture(vm);
    vm.qmp.button(button, true);
    // The client needs a moment to ask for the move.
    still_picture(vm);
    vm.qmp.point_at(to.0, to.1);
    let area = see_terminal(vm, "the drag has worked", has_worked);
    vm.qmp.button(button, false);
    area
}

fn typing_reaches_foot(renderer: &str) {
    with_vm(Machine::Virtio, |vm| {
        std::fs::write(
            vm.share.join("green"),
            r"printf '\033[48;2;0;200;0m%40s\033[0m\n' $1",
        )
        .unwrap();
        vm.run("rm -f /share/typed");
        vm.start_demo(&format!("headway-demo --renderer {renderer}"));
        vm.wait_for_text("demo", &format!("with the {renderer} renderer"));
        wait_for_an_empty_desktop(vm);

        vm.qmp.press("meta_l+ret");
        let before = vm.see("foot is there", |picture| {
            (!is_background(picture.at(512, 384))).then(|| picture.clone())
        });
        assert_eq!(before.count(0x00c800), 0);
        vm.qmp
            .type_text("sh /share/green headway\ntouch /share/typed\n");
        vm.see("the command's output is there", |picture| {
            (picture.count(0x00c800) > 2000).then_some(())
        });
        wait_until("the second command has run", || {
            vm.share.join("typed").exists()
        });
        still_picture(vm).save_png(&vm.share.with_file_name(format!("foot-{renderer}.png")));
        assert_eq!(vm.kernel_state().only().owner, "headway-demo");

        vm.qmp.press("meta_l+q");
        wait_for_an_empty_desktop(vm);
        vm.qmp.press("ctrl+alt+backspace");
        assert_eq!(vm.status_of("demo"), 0);
    });
}

#[test]
fn typing_reaches_foot_with_gles() {
    typing_reaches_foot("gles");
}

#[test]
fn typing_reaches_foot_with_pixman() {
    typing_reaches_foot("pixman");
}

#[test]
fn the_keymap_comes_from_the_environment() {
    with_vm(Machine::Virtio, |vm| {
        vm.start_demo("env XKB_DEFAULT_LAYOUT=de headway-demo");
        open_terminal(vm, "sh -c 'head -n 1 >/share/line'");
        vm.qmp.type_text("qwerty\n");
        vm.wait_for_text("line", "qwertz\n");
    });
}

#[test]
fn windows_move_resize_maximize_and_fill_the_screen() {
    with_desktop(|vm| {
        let (x, y, width, height) = open_terminal(vm, "sleep 1000");
        // By its own title bar and its own left border.
        drag(vm, "left", (x + 100, y - 12), (x - 50, y - 112), |area| {
            area == (x - 150, y - 100, width, height)
        });
        let x = x - 150;
        let y = y - 100;
        let wider = drag(vm, "left", (x - 2, y + 100), (x - 102, y + 100), |area| {
            area.2 > width + 80 && area.0 + area.2 == x + width
        });

        vm.qmp.key("meta_l", true);
        let (x, y, width, height) = wider;
        drag(vm, "left", (x + 50, y + 50), (x + 250, y + 150), |area| {
            area == (x + 200, y + 100, width, height)
        });
        drag(
            vm,
            "right",
            (x + 250, y + 150),
            (x + 250, y + 250),
            |area| area.3 > height + 80 && area.1 == y + 100,
        );
        vm.qmp.key("meta_l", false);

        let floating = still_picture(vm).area_of(RED).unwrap();
        vm.qmp.press("meta_l+m");
        see_terminal(vm, "it is maximized", |(x, y, width, height)| {
            (x, width, y + height) == (0, 1024, 768) && y > 0
        });
        vm.qmp.press("meta_l+f");
        see_terminal(vm, "it is fullscreen", |area| area == (0, 0, 1024, 768));
        vm.qmp.press("meta_l+f");
        see_terminal(vm, "it is maximized again", |area| area.1 > 0);
        vm.qmp.press("meta_l+m");
        see_terminal(vm, "it floats as before", |area| area == floating);
    });
}

#[test]
fn the_cursor_comes_from_the_theme() {
    let cursor = |environment: &str| {
        let mut picture = None;
        with_vm(Machine::Virtio, |vm| {
            vm.start_demo(&format!("env {environment} headway-demo"));
            wait_for_an_empty_desktop(vm);
            vm.qmp.point_at(600, 500);
            vm.qmp.point_at(300, 200);
            let near = |(x, y, ..): &Area| x.abs_diff(300) < 12 && y.abs_diff(200) < 12;
            let (screen, area) = headway_tests::eventually("the cursor is there", || {
                let screen = vm.grim("-c");
                screen
                    .area_where(|_, pixel| !is_background(pixel))
                    .filter(near)
                    .map(|area| (screen, area))
            });
            // QEMU's screendump leaves the cursor plane out.
            wait_until("it has its plane", || {
                vm.run("cat /sys/kernel/debug/dri/0/state")
                    .contains("crtc-pos=64x64+")
            });
            assert!(vm.grim("").pixels.into_iter().all(is_background));
            wait_until("the primary plane has no cursor", || {
                vm.screendump().pixels.into_iter().all(is_background)
            });
            picture = Some(screen.crop(area));
        });
        picture.unwrap()
    };
    let white = cursor("XCURSOR_THEME=DMZ-White");
    let black = cursor("XCURSOR_THEME=DMZ-Black XCURSOR_SIZE=48");
    let bright_share = |picture: &Picture| {
        picture
            .pixels
            .iter()
            .filter(|pixel| **pixel >> 16 > 0xc0)
            .count()
            * 100
            / picture.pixels.len()
    };
    assert!(black.height > white.height * 3 / 2 && bright_share(&white) > bright_share(&black));
    assert!(
        cursor("XCURSOR_PATH=/nowhere").count(0xffffff) > 20,
        "with no theme there is still an arrow"
    );
}

#[test]
fn the_pointer_and_a_finger_reach_a_client() {
    with_desktop(|vm| {
        let touchscreen = crate::add_input_device(vm, include_str!("touchscreen.evemu"));
        vm.spawn("stdbuf -oL wev", "wev");
        let (x, y, ..) = vm.see("wev is there", |picture| {
            picture
                .area_where(|_, pixel| !is_background(pixel))
                .filter(|area| area.2 > 100)
        });

        vm.qmp.point_at(x + 30, y + 20);
        vm.qmp.point_at(x + 32, y + 24);
        vm.qmp.click("right");
        vm.qmp.click("wheel-down");
        for text in [
            "x, y: 32.0",
            "button: 273 (right), state: 1",
            "axis: 0 (vertical), value: 15.",
        ] {
            vm.wait_for_text("wev", text);
        }

        crate::tap(vm, &touchscreen, (x + 100, y + 50));
        for text in [
            "wl_touch] down",
            "x, y: 100.000000, 50.000000",
            "wl_touch] up",
        ] {
            vm.wait_for_text("wev", text);
        }
        vm.run("pkill evemu-device");
    });
}

#[test]
fn a_click_outside_a_menu_or_a_new_window_dismisses_it() {
    with_desktop(|vm| {
        for by_click in [true, false] {
            vm.spawn("headway-guest popup", "popup");
            let (x, y, ..) = vm.see("the window is there", |picture| picture.area_of(0xff0000));
            vm.qmp.point_at(x + 20, y + 20);
            vm.qmp.click("left");
            assert_eq!(
                vm.see("the menu is there", |picture| picture.area_of(0xffff00)),
                (x + 150, y + 150, 100, 100)
            );
            vm.qmp.point_at(10, 10);
            if by_click {
                vm.qmp.click("left");
            } else {
                open_terminal(vm, "sh -c 'head -n 1 >/share/after-menu'");
            }
            assert_eq!(vm.status_of("popup"), 0);
            vm.see("the window has gone", |picture| {
                (picture.count(0xff0000) == 0).then_some(())
            });
        }
        vm.qmp.type_text("mine\n");
        vm.wait_for_text("after-menu", "mine");
    });
}

#[test]
fn the_clipboard_passes_text_between_clients() {
    with_desktop(|vm| {
        vm.run("wl-copy 'from one client' >/dev/null 2>&1");
        open_terminal(vm, "sh -c 'head -n 1 >/share/pasted'");
        let before = still_picture(vm);
        vm.qmp.press("ctrl+shift+v");
        wait_until("the text is echoed", || vm.screendump() != before);
        still_picture(vm);
        vm.qmp.press("ret");
        vm.wait_for_text("pasted", "from one client\n");
    });
}

#[test]
fn a_wallpaper_and_a_dmabuf_show_with_both_renderers() {
    for renderer in ["pixman", "gles"] {
        with_vm(Machine::Virtio, |vm| {
            vm.start_demo(&format!("headway-demo --renderer {renderer}"));
            vm.spawn("swaybg -c '#102030'", "swaybg");
            vm.spawn("headway-guest dmabuf", "dmabuf");
            let share = vm.share.clone();
            vm.see("both are there", |picture| {
                assert!(
                    !share.join("dmabuf.status").exists(),
                    "{:?}",
                    std::fs::read_to_string(share.join("dmabuf"))
                );
                ((picture.count(0xff00ff), picture.count(0x102030))
                    == (200 * 100, 1024 * 768 - 200 * 100))
                    .then_some(())
            });
        });
    }
}
