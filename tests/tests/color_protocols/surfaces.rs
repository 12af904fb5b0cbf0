//! When a surface's colour changes for the compositor.

use crate::{nv12_buffer, server::Server};
use headway_output_manager::{self as model, ColorRange, SurfaceColor, TransferCurve};
use headway_tests::client::{
    Client,
    color::{Coefficients, Primaries, Range, TransferFunction},
};
use smithay::{
    reexports::wayland_server::Resource,
    wayland::compositor::{Barrier, CompositorHandler, add_blocker},
};
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_protocols::wp::{
    color_management::v1::client::{
        wp_color_manager_v1::RenderIntent, wp_image_description_v1::WpImageDescriptionV1,
    },
    color_representation::v1::client::wp_color_representation_surface_v1::{
        AlphaMode, ChromaLocation,
    },
};

const PQ: Option<TransferCurve> = Some(TransferCurve::Pq);
const HLG: Option<TransferCurve> = Some(TransferCurve::Hlg);

fn pq_and_hlg(client: &mut Client) -> [WpImageDescriptionV1; 2] {
    [TransferFunction::St2084Pq, TransferFunction::Hlg]
        .map(|curve| client.description(Primaries::Bt2020, curve))
}

/// The curve of each change that the compositor has been told of.
#[track_caller]
fn curves(server: &Server, client: &mut Client) -> Vec<Option<TransferCurve>> {
    let changes = server.reported(client).into_iter();
    changes.map(|it| Some(it.description?.curve)).collect()
}

#[test]
fn a_description_counts_from_the_next_commit() {
    let server = Server::start();
    let mut client = server.connect();
    let [pq, hlg] = pq_and_hlg(&mut client);
    let surface = client.surface();
    let tag = client.tag(&surface, &pq);
    pq.destroy();
    assert_eq!(curves(&server, &mut client), []);
    surface.commit();
    surface.commit();
    assert_eq!(curves(&server, &mut client), [PQ]);

    tag.unset_image_description();
    surface.commit();
    tag.set_image_description(&hlg, RenderIntent::Perceptual);
    surface.commit();
    tag.destroy();
    assert_eq!(curves(&server, &mut client), [None, HLG]);
    surface.commit();
    assert_eq!(curves(&server, &mut client), [None]);

    let tag = client.tag(&surface, &hlg);
    surface.commit();
    surface.destroy();
    tag.destroy();
    assert_eq!(curves(&server, &mut client), [HLG, None]);
}

#[test]
fn a_synchronized_subsurface_waits_for_its_parent() {
    let server = Server::start();
    let mut client = server.connect();
    let [pq, _] = pq_and_hlg(&mut client);
    let (parent, child) = (client.surface(), client.surface());
    let subcompositor: WlSubcompositor = client.bind();
    subcompositor.get_subsurface(&child, &parent, &client.queue, ());
    client.tag(&child, &pq);
    child.commit();
    assert_eq!(curves(&server, &mut client), []);
    parent.commit();
    assert_eq!(curves(&server, &mut client), [PQ]);
}

#[test]
fn a_held_commit_keeps_its_own_description() {
    let server = Server::start();
    let mut client = server.connect();
    let [pq, hlg] = pq_and_hlg(&mut client);
    let surface = client.surface();
    let tag = client.tag(&surface, &pq);
    assert!(client.is_served());
    let barrier = server.run(|compositor| {
        let barrier = Barrier::new(false);
        add_blocker(&compositor.surfaces[0], barrier.clone());
        barrier
    });
    surface.commit();
    tag.set_image_description(&hlg, RenderIntent::Perceptual);
    surface.commit();
    tag.unset_image_description();
    assert_eq!(curves(&server, &mut client), []);

    server.run(move |compositor| {
        barrier.signal();
        let client = compositor.surfaces[0].client().unwrap();
        let display = compositor.display.clone();
        let state = compositor.client_compositor_state(&client);
        state.blocker_cleared(compositor, &display);
    });
    assert_eq!(curves(&server, &mut client), [PQ, HLG]);
}

#[test]
fn a_representation_goes_with_its_buffer() {
    let server = Server::start();
    let mut client = server.connect();
    let surface = client.surface();
    let video = nv12_buffer(&client);
    let representation = client.represent(&surface, Coefficients::Bt709, Range::Full);
    representation.set_alpha_mode(AlphaMode::PremultipliedElectrical);
    representation.set_chroma_location(ChromaLocation::Type2);
    assert_eq!(server.reported(&mut client), []);
    client.show(&surface, &video);
    let wanted = model::ColorRepresentation {
        coefficients: model::Coefficients::Bt709,
        range: ColorRange::Full,
    };
    assert_eq!(server.reported(&mut client)[0].representation, Some(wanted));

    representation.destroy();
    let picture = client.buffer((4, 4), 0).0;
    client.show(&surface, &picture);
    assert_eq!(server.reported(&mut client), [SurfaceColor::default()]);
    client.represent(&surface, Coefficients::Identity, Range::Limited);
    surface.commit();
    let reported = server.reported(&mut client)[0].representation;
    assert_eq!(reported.unwrap().range, ColorRange::Limited);
}
