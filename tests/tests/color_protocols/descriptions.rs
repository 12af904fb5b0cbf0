//! What is offered, and what a client's parameters become.

use crate::server::Server;
use headway_output_manager::{self as model, ColorDescription, Luminances, TransferCurve};
use headway_tests::client::{
    Client,
    color::{Creator, Primaries, TransferFunction},
};
use wayland_client::WEnum::Value;
use wayland_protocols::wp::color_management::v1::client::{
    wp_color_manager_v1::{Event, Feature, WpColorManagerV1},
    wp_image_description_v1::{self as description, WpImageDescriptionV1},
};

/// What the compositor gets for a surface that has this description.
fn as_reported(
    server: &Server,
    client: &mut Client,
    description: &WpImageDescriptionV1,
) -> ColorDescription {
    client.identity(description).unwrap();
    let surface = client.surface();
    client.tag(&surface, description);
    surface.commit();
    let color = server.reported(client).pop().unwrap();
    ColorDescription::clone(&color.description.unwrap())
}

fn create(client: &Client, version: u32, set: impl FnOnce(&Creator)) -> WpImageDescriptionV1 {
    let creator = client.creator(version);
    set(&creator);
    creator.create(&client.queue, ())
}

#[test]
fn each_version_can_use_all_that_it_is_offered() {
    let server = Server::start();
    for version in 1..=3 {
        let mut client = server.connect();
        let manager: WpColorManagerV1 = client.bind_nth(0, version);
        let (mut curves, mut primaries, mut features) = (Vec::new(), Vec::new(), Vec::new());
        client.wait(&manager, |event| {
            match event {
                Event::SupportedTfNamed { tf: Value(name) } => curves.push(name),
                Event::SupportedPrimariesNamed {
                    primaries: Value(name),
                } => primaries.push(name),
                Event::SupportedFeature {
                    feature: Value(name),
                } => features.push(name),
                Event::Done => return Some(()),
                _ => {}
            }
            None
        });
        assert_eq!(curves.contains(&TransferFunction::Srgb), version == 1);
        let has_the_new_name = curves.contains(&TransferFunction::CompoundPower24);
        assert_eq!(has_the_new_name, version > 1);
        assert_eq!(features.contains(&Feature::WindowsBt2100), version == 3);
        assert!(features.contains(&Feature::IccV2V4));
        assert_eq!((curves.len(), primaries.len()), (6, 10));

        let mut identities = Vec::new();
        for (curve, primaries) in curves.iter().cycle().zip(primaries) {
            let description = create(&client, version, |creator| {
                creator.set_tf_named(*curve);
                creator.set_primaries_named(primaries);
            });
            let identity = match (client.wait(&description, Some), version) {
                (description::Event::Ready { identity }, 1) => identity,
                (description::Event::Ready2 { identity_lo, .. }, 2..) => identity_lo,
                (event, _) => panic!("{event:?} in version {version}"),
            };
            assert!(identity != 0 && !identities.contains(&identity));
            identities.push(identity);
        }
    }
}

#[test]
fn each_parameter_arrives_in_its_unit() {
    let server = Server::start();
    let mut client = server.connect();
    let description = create(&client, 3, |creator| {
        creator.set_tf_power(24_000);
        creator.set_primaries(
            680_000, 320_000, 265_000, 690_000, 150_000, 60_000, 312_700, 329_000,
        );
        creator.set_luminances(500, 600, 150);
        creator.set_mastering_display_primaries(
            640_000, 330_000, 300_000, 600_000, 150_000, 60_000, 312_700, 329_000,
        );
        creator.set_mastering_luminance(1000, 500);
        // Only version 1 wants it inside the mastering range.
        creator.set_max_cll(550);
        creator.set_max_fall(120);
    });
    let mut wanted = ColorDescription::new(model::Primaries::DISPLAY_P3, TransferCurve::Power(2.4));
    wanted.luminances = Luminances {
        min: 0.05,
        max: 600.0,
        reference: 150.0,
    };
    wanted.target_primaries = Some(model::Primaries::BT709);
    wanted.target_luminance = Some((0.1, 500.0));
    wanted.max_cll = Some(550.0);
    wanted.max_fall = Some(120.0);
    assert_eq!(as_reported(&server, &mut client, &description), wanted);
}

/// As Mesa's Vulkan drivers send it for a film that has none.
#[test]
fn metadata_of_zero_is_unknown() {
    let server = Server::start();
    let mut client = server.connect();
    let description = create(&client, 1, |creator| {
        creator.set_primaries_named(Primaries::Bt2020);
        creator.set_tf_named(TransferFunction::St2084Pq);
        creator.set_max_cll(0);
        creator.set_max_fall(0);
        creator.set_mastering_display_primaries(0, 0, 0, 0, 0, 0, 0, 0);
    });
    assert_eq!(
        as_reported(&server, &mut client, &description),
        ColorDescription::new(model::Primaries::BT2020, TransferCurve::Pq)
    );
}

#[test]
fn pq_ignores_the_maximum_luminance() {
    let server = Server::start();
    let mut client = server.connect();
    let description = create(&client, 3, |creator| {
        creator.set_primaries_named(Primaries::Bt2020);
        creator.set_tf_named(TransferFunction::St2084Pq);
        creator.set_luminances(5000, 0, 100);
    });
    let Luminances { max, reference, .. } =
        as_reported(&server, &mut client, &description).luminances;
    assert_eq!((max, reference), (10_000.5, 100.0));
}

#[test]
fn the_descriptions_of_windows_have_their_white_at_203() {
    let server = Server::start();
    let mut client = server.connect();
    let manager: WpColorManagerV1 = client.bind();
    let scrgb = manager.create_windows_scrgb(&client.queue, ());
    let bt2100 = manager.create_windows_bt2100(&client.queue, ());
    for (description, full_scale) in [(scrgb, 80.0), (bt2100, 10_000.0)] {
        let got = as_reported(&server, &mut client, &description);
        assert_eq!(
            (got.full_scale(), got.luminances.reference, got.peak()),
            (full_scale, 203.0, 10_000.0)
        );
    }
}

#[test]
fn primaries_that_span_no_colour_space_fail_gracefully() {
    let server = Server::start();
    let mut client = server.connect();
    let impossible = [
        [0; 8],
        [i32::MAX; 8],
        // On a line, all but on a line, and a white with no luminance.
        [100, 100, 200, 200, 300, 300, 312_700, 329_000],
        [0, 0, 400_000, 400_010, 800_000, 800_000, 312_700, 329_000],
        [640_000, 330_000, 300_000, 600_000, 150_000, 60_000, 1, 0],
    ];
    for [rx, ry, gx, gy, bx, by, wx, wy] in impossible {
        let description = create(&client, 3, |creator| {
            creator.set_tf_named(TransferFunction::Gamma22);
            creator.set_primaries(rx, ry, gx, gy, bx, by, wx, wy);
        });
        let failure = client.identity(&description).unwrap_err();
        assert!(failure.contains("Unsupported") && failure.contains("span no colour space"));
        description.destroy();
    }
    assert_eq!(client.error(), None);
}
