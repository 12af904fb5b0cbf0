//! Each protocol error.

use crate::{nv12_buffer, server::Server};
use headway_tests::client::{
    Client,
    color::{Coefficients, Creator, Primaries, Range, TransferFunction},
};
use wayland_client::{Proxy, WEnum, protocol::wl_surface::WlSurface};
use wayland_protocols::wp::{
    color_management::v1::client::{
        wp_color_management_surface_feedback_v1 as feedback, wp_color_management_surface_v1 as tag,
        wp_color_manager_v1::{self as manager, RenderIntent, WpColorManagerV1},
        wp_image_description_creator_params_v1::{self as creator, Error},
        wp_image_description_v1::{self as description, WpImageDescriptionV1},
    },
    color_representation::v1::client::{
        wp_color_representation_manager_v1 as representations,
        wp_color_representation_surface_v1::{self as representation, AlphaMode, ChromaLocation},
    },
};

/// A new client does this to a new surface, and gets this error on an interface with this name.
#[track_caller]
fn expect(interface: &str, code: impl Into<u32>, misuse: impl FnOnce(&mut Client, &WlSurface)) {
    let server = Server::start();
    let mut client = server.connect();
    let surface = client.surface();
    misuse(&mut client, &surface);
    assert_eq!(client.error(), Some((interface.into(), code.into())));
    assert!(server.connect().is_served());
}

/// A creator of this version gets these requests, and then `create`.
#[track_caller]
fn expect_of_creator(version: u32, error: Error, set: impl FnOnce(&Creator)) {
    let server = Server::start();
    let mut client = server.connect();
    let creator = client.creator(version);
    set(&creator);
    creator.create(&client.queue, ());
    // The client has forgotten the creator by now, and so cannot name its interface.
    assert_eq!(client.error().map(|(_, code)| code), Some(error.into()));
}

fn complete(creator: &Creator) {
    creator.set_primaries_named(Primaries::Bt2020);
    creator.set_tf_named(TransferFunction::Hlg);
}

fn ready(client: &mut Client) -> WpImageDescriptionV1 {
    client.description_with(complete)
}

fn failed(client: &Client) -> WpImageDescriptionV1 {
    let creator = client.creator(3);
    creator.set_primaries(0, 0, 0, 0, 0, 0, 0, 0);
    creator.set_tf_power(10_000);
    creator.create(&client.queue, ())
}

#[test]
fn a_parameter_is_missing_or_set_twice() {
    expect_of_creator(3, Error::IncompleteSet, |it| it.set_tf_power(22_000));
    expect_of_creator(3, Error::IncompleteSet, |it| {
        it.set_primaries_named(Primaries::Srgb);
    });
    let setters: [fn(&Creator); 9] = [
        |it| it.set_tf_named(TransferFunction::Hlg),
        |it| it.set_tf_power(22_000),
        |it| it.set_primaries_named(Primaries::Srgb),
        |it| it.set_primaries(1, 2, 3, 4, 5, 6, 7, 8),
        |it| it.set_luminances(0, 100, 100),
        |it| it.set_mastering_display_primaries(1, 2, 3, 4, 5, 6, 7, 8),
        |it| it.set_mastering_luminance(0, 100),
        |it| it.set_max_cll(0),
        |it| it.set_max_fall(100),
    ];
    for set in setters {
        expect_of_creator(3, Error::AlreadySet, |it| {
            complete(it);
            set(it);
            set(it);
        });
    }
}

#[test]
fn a_name_is_not_offered() {
    let curves = [
        (1, TransferFunction::CompoundPower24),
        (2, TransferFunction::Srgb),
        (3, TransferFunction::Log100),
    ];
    for (version, curve) in curves {
        expect_of_creator(version, Error::InvalidTf, |it| it.set_tf_named(curve));
    }
    for exponent in [0, 9_999, 100_001] {
        expect_of_creator(3, Error::InvalidTf, |it| it.set_tf_power(exponent));
    }
    expect_of_creator(3, Error::InvalidPrimariesNamed, |it| {
        let primaries = WEnum::Unknown(0);
        let request = creator::Request::SetPrimariesNamed { primaries };
        it.send_request(request).unwrap();
    });
}

#[test]
fn luminances_are_impossible() {
    type Set = fn(&Creator);
    let cases: [(u32, Set); 7] = [
        (3, |it| it.set_luminances(10_000, 1, 100)),
        (3, |it| it.set_luminances(0, 100, 0)),
        (3, |it| it.set_mastering_luminance(10_000, 1)),
        (3, |it| {
            it.set_max_cll(100);
            it.set_max_fall(101);
        }),
        (1, |it| it.set_max_cll(1001)),
        (1, |it| it.set_max_fall(1001)),
        (1, |it| {
            it.set_mastering_luminance(50_000, 400);
            it.set_max_cll(5);
        }),
    ];
    for (version, set) in cases {
        expect_of_creator(version, Error::InvalidLuminance, |it| {
            complete(it);
            set(it);
        });
    }
}

#[test]
fn a_description_is_misused() {
    let interface = "wp_image_description_v1";
    expect(interface, description::Error::NotReady, |client, _| {
        failed(client).get_information(&client.queue, ());
    });
    expect(interface, description::Error::NoInformation, |client, _| {
        ready(client).get_information(&client.queue, ());
    });
}

#[test]
fn a_surfaces_description_is_misused() {
    let error = manager::Error::SurfaceExists;
    expect("wp_color_manager_v1", error, |client, surface| {
        let description = ready(client);
        client.tag(surface, &description);
        client.tag(surface, &description);
    });
    let interface = "wp_color_management_surface_v1";
    expect(interface, tag::Error::RenderIntent, |client, surface| {
        let description = ready(client);
        let tag = client.tag(surface, &description);
        tag.set_image_description(&description, RenderIntent::Absolute);
    });
    expect(
        interface,
        tag::Error::ImageDescription,
        |client, surface| {
            client.tag(surface, &failed(client));
        },
    );
    expect(interface, tag::Error::Inert, |client, surface| {
        let description = ready(client);
        let tag = client.tag(surface, &description);
        surface.destroy();
        tag.unset_image_description();
    });
    let interface = "wp_color_management_surface_feedback_v1";
    expect(interface, feedback::Error::Inert, |client, surface| {
        let manager: WpColorManagerV1 = client.bind();
        let feedback = manager.get_surface_feedback(surface, &client.queue, ());
        surface.destroy();
        feedback.get_preferred(&client.queue, ());
    });
}

#[test]
fn a_representation_is_misused() {
    use representation::Error;
    let rgb = |client: &Client, surface: &WlSurface| {
        client.represent(surface, Coefficients::Identity, Range::Full)
    };
    let error = representations::Error::SurfaceExists;
    expect(
        "wp_color_representation_manager_v1",
        error,
        |client, surface| {
            rgb(client, surface);
            rgb(client, surface);
        },
    );
    let interface = "wp_color_representation_surface_v1";
    expect(interface, Error::AlphaMode, |client, surface| {
        rgb(client, surface).set_alpha_mode(AlphaMode::Straight);
    });
    expect(interface, Error::Coefficients, |client, surface| {
        client.represent(surface, Coefficients::Ictcp, Range::Full);
    });
    expect(interface, Error::ChromaLocation, |client, surface| {
        let chroma_location = WEnum::Unknown(0);
        let request = representation::Request::SetChromaLocation { chroma_location };
        rgb(client, surface).send_request(request).unwrap();
    });
    expect(interface, Error::Inert, |client, surface| {
        let representation = rgb(client, surface);
        surface.destroy();
        representation.set_alpha_mode(AlphaMode::PremultipliedElectrical);
    });

    expect(interface, Error::PixelFormat, |client, surface| {
        rgb(client, surface);
        let video = nv12_buffer(client);
        surface.attach(Some(&video), 0, 0);
        surface.commit();
    });
    // The buffer of an earlier commit counts too.
    expect(interface, Error::PixelFormat, |client, surface| {
        let picture = client.buffer((4, 4), 0).0;
        client.show(surface, &picture);
        client.represent(surface, Coefficients::Bt709, Range::Limited);
        surface.commit();
    });
    expect(interface, Error::PixelFormat, |client, surface| {
        rgb(client, surface).set_chroma_location(ChromaLocation::Type0);
        surface.attach(Some(&client.buffer((4, 4), 0).0), 0, 0);
        surface.commit();
    });
}

#[test]
fn a_client_may_make_any_number_of_descriptions_but_not_keep_them() {
    const NO_MEMORY: u32 = 2;
    expect("wl_display", NO_MEMORY, |client, _| {
        let manager: WpColorManagerV1 = client.bind();
        for keeps_them in [false, true] {
            for count in 1..=4096 {
                let description = manager.create_windows_scrgb(&client.queue, ());
                if !keeps_them {
                    description.destroy();
                }
                if count % 256 == 0 {
                    assert!(client.is_served());
                }
            }
        }
        manager.create_parametric_creator(&client.queue, ());
    });
}
