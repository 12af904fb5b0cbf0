//! What a compositor with a renderer and a layout of its own asks of the backend.

use headway_backend::{
    DrawPurpose, Error, Event, LayoutOwner, Protocol, ProtocolSet, RendererKind, ToModel, ToSmithay,
};
use headway_output_manager::{Change, Head, Transform};
use headway_tests::{
    client::Client,
    rig::{COLOUR, Compositor, Rig},
    scenarios::*,
};
use smithay::{
    backend::renderer::{DebugFlags, Renderer},
    output::{Output, Scale},
    reexports::wayland_server::protocol::wl_shm,
};
use std::path::PathBuf;

fn on_gles() -> Rig {
    let mut rig = Rig::simulated();
    rig.options.renderer = RendererKind::Gles;
    rig
}

fn renderers_announced(rig: &mut Rig) -> usize {
    rig.saw(|event| matches!(event, Event::RendererChanged { .. }))
}

fn globals(rig: &mut Rig) -> Vec<String> {
    let globals = rig.serve(|_, _| {}, |_| {}, |socket| Client::connect(socket).globals);
    globals.into_iter().map(|(_, name, _)| name).collect()
}

#[test]
fn gles_draws_for_simulated_cards_and_its_replacement_is_announced() {
    let mut rig = on_gles();
    let first = rig.add_card(&card(1, 1));
    let second = rig.add_card(&card(1, 1));
    rig.start();
    assert_eq!(
        (first.port(0).corner, second.port(0).corner),
        (COLOUR, COLOUR)
    );
    assert!(matches!(
        rig.compositor().events[0],
        Event::RendererChanged {
            kind: RendererKind::Gles,
            ..
        }
    ));
    assert_eq!(renderers_announced(&mut rig), 1);

    let backend = &rig.compositor().backend;
    assert!(backend.shm_formats().contains(&wl_shm::Format::Abgr8888));
    assert!(backend.gbm_device().is_none());
    let old = backend.with_gles(|gles| gles.context_id()).unwrap();
    let nested = backend.with_gles(|_| backend.with_gles(|_| ())).unwrap();
    assert!(matches!(nested, Err(Error::RendererBusy)));

    rig.remove_card(&first);
    rig.until("there is a new renderer", |rig| {
        renderers_announced(rig) == 2
    });
    let new = rig.compositor().backend.with_gles(|gles| gles.context_id());
    assert_ne!(new.unwrap(), old);
    rig.finish();
}

#[test]
fn a_renderer_a_card_or_an_output_that_is_not_there_is_named() {
    let mut rig = Rig::simulated();
    let card = rig.add_card(&card(1, 1));
    rig.options.render_card = Some("/dev/dri/card77".into());
    let error = rig.try_start().unwrap_err().to_string();
    assert!(
        error.starts_with("there is no card /dev/dri/card77"),
        "{error}"
    );

    rig.options.render_card = None;
    rig.start();
    let error = rig.compositor().backend.with_gles(|_| ()).unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with("the gles renderer is not in use")
    );

    let output = rig.output("eDP-1");
    card.unplug(0);
    rig.expect(&card, &[]);
    let error = rig.compositor().backend.output(&output).unwrap_err();
    assert_eq!(error.to_string(), "the output eDP-1 has gone");
    rig.finish();
}

#[test]
fn an_ignored_card_is_not_opened_until_it_is_wanted() {
    let mut rig = Rig::simulated();
    let cards = [rig.add_card(&card(1, 1)), rig.add_card(&card(1, 1))];
    let paths = cards.each_ref().map(|card| card.path());
    rig.options.ignored_cards = paths.to_vec();
    assert!(matches!(rig.try_start(), Err(Error::AllCardsIgnored)));

    rig.options.ignored_cards = vec![paths[1].clone()];
    rig.start();
    assert_eq!(cards[1].report().open_objects, 0);

    let names = [paths[0].clone(), PathBuf::from("/dev/dri/card77")];
    let result = rig.compositor().backend.set_ignored_cards(&names);
    assert!(matches!(result, Err(Error::NoSuchCard { path, .. }) if path == names[1]));
    rig.until("the cards have changed places", |rig| {
        cards[0].report().open_objects == 0
            && cards[1].port(0).corner == COLOUR
            && rig.compositor().outputs.len() == 1
    });
    rig.remove_card(&cards[0]);
    rig.finish();
}

#[test]
fn a_frame_is_shown_at_the_time_that_was_announced() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(1, 1));
    rig.animate();
    rig.until("there are frames", |rig| {
        rig.compositor().frames.len() >= 30
    });
    let compositor = rig.compositor();
    assert_eq!(compositor.frames[..30], compositor.frames_due[..30]);
    rig.finish();
}

#[test]
fn a_mirror_never_turns_an_animation_back() {
    let mut rig = Rig::simulated();
    let card = rig.start_with(&card(2, 2));
    rig.set("HDMI-A-1", "mode=1024x768@40 mirror=eDP-1")
        .unwrap();
    rig.animate();
    rig.expect_flips(&card, 1);
    assert!(rig.compositor().frames_due.is_sorted());
    rig.finish();
}

#[test]
fn relative_requests_in_one_turn_add_up() {
    let mut rig = Rig::simulated();
    rig.start_with(&card(1, 1));
    let quarter_turn = |heads: &[Head]| {
        let now = heads[0].lit.unwrap().transform.to_smithay();
        let next = (now + smithay::utils::Transform::_90).to_model();
        vec![Change::with(heads[0].id, |settings| {
            settings.transform = Some(next)
        })]
    };
    for _ in 0..3 {
        let backend = &mut rig.compositor().backend;
        backend.apply_with(quarter_turn, |_, result| result.unwrap());
    }
    rig.settle();
    assert_eq!(
        rig.head("eDP-1").lit.unwrap().transform,
        Transform::Rotate270
    );
    rig.finish();
}

#[test]
fn a_compositor_that_owns_the_layout_is_followed() {
    let mut rig = Rig::simulated();
    rig.options.layout = LayoutOwner::Compositor;
    let card = rig.start_with(&card(2, 1));
    assert!(!globals(&mut rig).contains(&"wl_output".into()));

    // A monitor lights upside down if `output_added` says so.
    rig.compositor().inside_handlers = |_, output, handler| {
        if handler == "output_added" {
            let transform = smithay::utils::Transform::_180;
            output.change_current_state(None, Some(transform), None, Some((-5000, 70).into()));
        }
    };
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    assert_eq!(card.port(1).first_corner, 0);
    let state = rig.head("HDMI-A-1").lit.unwrap();
    assert_eq!(
        (state.position.x, state.position.y, state.transform),
        (-5000, 70, Transform::Rotate180)
    );

    let output = rig.output("HDMI-A-1");
    let upright = Some(smithay::utils::Transform::Normal);
    output.change_current_state(None, upright, Some(Scale::Fractional(1.001)), None);
    rig.compositor().backend.schedule_redraw(&output);
    rig.until("the picture is upright", |_| card.port(1).corner == COLOUR);
    assert_eq!(
        rig.head("HDMI-A-1").lit.unwrap().transform,
        Transform::Normal
    );
    assert_eq!(rig.changes(), ["+eDP-1", "+HDMI-A-1"]);

    // Requests change what they name, and nothing else.
    rig.set("eDP-1", "scale=2").unwrap();
    rig.set("HDMI-A-1", "mode=800x600").unwrap();
    assert_eq!(rig.changes(), ["~eDP-1", "~HDMI-A-1"]);
    assert_eq!(rig.output("eDP-1").current_scale().fractional_scale(), 2.0);
    assert_eq!(output.current_location(), (-5000, 70).into());
    assert_eq!(output.current_scale().fractional_scale(), 1.001);
    rig.finish();
}

#[test]
fn the_clear_colour_the_tint_and_a_full_redraw_reach_the_screen() {
    let mut rig = on_gles();
    let card = rig.start_with(&card(1, 1));
    let output = rig.output("eDP-1");
    let mut handle = rig.compositor().backend.output(&output).unwrap();
    handle.set_clear_color([0.0, 0.0, 1.0, 1.0]);
    rig.until("the desktop is blue", |_| card.port(0).centre == 0x00_00_ff);

    // The new colour comes with no damage.
    rig.show(|sprites| sprites.push(headway_tests::rig::Sprite::new((0, 0), (4, 4), 0xff_00_00)));
    rig.edit(|sprites| sprites[0].colour = 0xff_ff_ff);
    rig.settle();
    assert_eq!(card.port(0).corner, 0xff_00_00);
    rig.compositor()
        .backend
        .output(&output)
        .unwrap()
        .redraw_everything();
    rig.until("the corner is white", |_| card.port(0).corner == 0xff_ff_ff);

    let flips = card.port(0).flips;
    let backend = &mut rig.compositor().backend;
    backend.set_debug_flags(DebugFlags::TINT);
    rig.until("all is drawn again", |_| card.port(0).flips > flips);
    let backend = &rig.compositor().backend;
    assert!(
        backend
            .with_gles(|gles| gles.debug_flags())
            .unwrap()
            .is_empty()
    );
    rig.finish();
}

#[test]
fn each_protocol_can_be_served_on_its_own() {
    let interfaces = [
        (Protocol::OutputManagement, "zwlr_output_manager_v1"),
        (Protocol::Control, "headway_control_v1"),
        (Protocol::Power, "zwlr_output_power_manager_v1"),
        (Protocol::Gamma, "zwlr_gamma_control_manager_v1"),
        (Protocol::Screencopy, "zwlr_screencopy_manager_v1"),
        (
            Protocol::ImageCopyCapture,
            "ext_image_copy_capture_manager_v1",
        ),
        (Protocol::Tearing, "wp_tearing_control_manager_v1"),
        (Protocol::Fifo, "wp_fifo_manager_v1"),
        (Protocol::CommitTiming, "wp_commit_timing_manager_v1"),
        (Protocol::ColorManagement, "wp_color_manager_v1"),
        (
            Protocol::ColorRepresentation,
            "wp_color_representation_manager_v1",
        ),
    ];
    for (chosen, _) in interfaces {
        let mut rig = Rig::simulated();
        rig.options.manages_color = true;
        rig.options.protocols = ProtocolSet::only([chosen, Protocol::Lease]);
        rig.start_with(&card(1, 1));
        let globals = globals(&mut rig);
        for (protocol, interface) in interfaces {
            let is_served = globals.contains(&interface.into());
            assert_eq!(is_served, protocol == chosen, "{interface} in {globals:?}");
        }
        rig.finish();
    }
}

#[test]
fn a_compositor_that_manages_no_colour_serves_no_colour_protocol() {
    let mut rig = Rig::simulated();
    rig.options.manages_color = false;
    rig.start_with(&card(1, 1));
    let globals = globals(&mut rig);
    assert!(globals.contains(&"wp_fifo_manager_v1".into()));
    assert!(!globals.iter().any(|name| name.contains("color")));
    rig.finish();
}

fn call_everything(compositor: &mut Compositor, output: &Output, handler: &str) {
    let backend = &mut compositor.backend;
    assert_eq!(backend.with_gles(|_| ()).is_err(), handler == "elements");
    assert_eq!(backend.purpose(), DrawPurpose::Screen);
    assert!(!backend.shm_formats().is_empty());
    backend.gbm_device();
    backend.report();
    backend.dmabuf_feedback();
    backend.scanout_feedback(output);
    backend.set_ignored_cards(&[]).unwrap();
    backend.set_debug_flags(DebugFlags::all());
    backend.set_debug_flags(DebugFlags::empty());
    backend.when_shown(|compositor| compositor.changes.push("shown".into()));
    backend.schedule_redraw(output);
    match backend.output(output) {
        Ok(mut handle) => {
            handle.redraw_everything();
            handle.set_clear_color([0.5, 0.5, 0.5, 1.0]);
            handle.set_power(true);
            handle.set_gamma(None);
            handle.set_vrr(false).unwrap();
        }
        Err(_) => assert_eq!(handler, "output_removed"),
    }
    if handler.starts_with("output") {
        backend.apply_with(|_| Vec::new(), |_, _| {});
    }
}

#[test]
fn every_call_is_safe_inside_every_handler() {
    let mut rig = on_gles();
    let card = rig.start_with(&card(2, 1));
    rig.compositor().inside_handlers = call_everything;
    card.plug(1, &monitor(2));
    rig.expect(&card, &all_at(best(), 2));
    rig.set("HDMI-A-1", "mode=800x600").unwrap();
    rig.expect_flips(&card, 1);
    card.unplug(1);
    rig.expect(&card, &all_at(best(), 1));
    assert!(rig.changes().contains(&"shown".into()));
    assert_eq!(faults_seen(&mut rig, |_| true), 0);
    rig.compositor().inside_handlers = |_, _, _| {};
    rig.finish();
}
