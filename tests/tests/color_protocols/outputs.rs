//! The outputs' descriptions, and the one that each surface had best use.

use crate::server::Server;
use headway_output_manager::{ColorDescription, Primaries, TransferCurve};
use headway_tests::client::Client;
use wayland_client::{Proxy, protocol::wl_output::WlOutput};
use wayland_protocols::wp::color_management::v1::client::{
    wp_color_management_surface_feedback_v1::{Event, WpColorManagementSurfaceFeedbackV1},
    wp_color_manager_v1::WpColorManagerV1,
};

const SRGB: ColorDescription = ColorDescription::SRGB;

fn hdr() -> ColorDescription {
    let mut description = ColorDescription::new(Primaries::BT2020, TransferCurve::Pq);
    description.target_primaries = Some(Primaries::DISPLAY_P3);
    description.target_luminance = Some((0.05, 603.7));
    description.max_fall = Some(350.0);
    description
}

/// The events that have come for an object, as text.
fn news<I: Proxy<Event: std::fmt::Debug + 'static>>(client: &mut Client, proxy: &I) -> Vec<String> {
    assert!(client.is_served());
    let events = client.take(proxy);
    events.iter().map(|event| format!("{event:?}")).collect()
}

#[test]
fn an_outputs_description_is_kept_current_until_it_goes() {
    let server = Server::start();
    let mut client = server.connect();
    let manager: WpColorManagerV1 = client.bind();
    let wl_output: WlOutput = client.bind_nth(1, 4);
    let [output, twin] = [(); 2].map(|()| manager.get_output(&wl_output, &client.queue, ()));
    let before = output.get_image_description(&client.queue, ());
    let first_identity = client.identity(&before).unwrap();
    news(&mut client, &wl_output);

    server.describe_outputs(&[hdr(), SRGB]);
    assert_eq!(news(&mut client, &output), [""; 0]);
    server.describe_outputs(&[hdr(), hdr()]);
    assert_eq!(news(&mut client, &output), ["ImageDescriptionChanged"]);
    assert_eq!(news(&mut client, &twin), ["ImageDescriptionChanged"]);
    assert_eq!(news(&mut client, &wl_output), ["Done"]);

    wl_output.release();
    let after = output.get_image_description(&client.queue, ());
    assert_ne!(client.identity(&after).unwrap(), first_identity);
    assert_eq!(
        client.information(&after),
        [
            "Primaries { r_x: 708000, r_y: 292000, g_x: 170000, g_y: 797000, b_x: 131000, b_y: 46000, w_x: 312700, w_y: 329000 }",
            "PrimariesNamed { primaries: Value(Bt2020) }",
            "TfNamed { tf: Value(St2084Pq) }",
            "Luminances { min_lum: 50, max_lum: 10000, reference_lum: 203 }",
            "TargetPrimaries { r_x: 680000, r_y: 320000, g_x: 265000, g_y: 690000, b_x: 150000, b_y: 60000, w_x: 312700, w_y: 329000 }",
            "TargetLuminance { min_lum: 500, max_lum: 604 }",
            "TargetMaxFall { max_fall: 350 }",
        ]
    );
    assert!(client.information(&before)[1].contains("Srgb"));

    server.describe_outputs(&[hdr()]);
    let of_nothing = output.get_image_description(&client.queue, ());
    let failure = client.identity(&of_nothing).unwrap_err();
    assert!(failure.contains("NoOutput"), "{failure}");
}

#[test]
fn a_curve_is_named_as_the_clients_version_names_it() {
    let server = Server::start();
    let cases = [
        (TransferCurve::Srgb, 1, "TfNamed { tf: Value(Srgb) }"),
        (
            TransferCurve::Srgb,
            2,
            "TfNamed { tf: Value(CompoundPower24) }",
        ),
        (
            TransferCurve::Power(2.2),
            3,
            "TfNamed { tf: Value(Gamma22) }",
        ),
        (TransferCurve::Power(2.35), 3, "TfPower { eexp: 23500 }"),
    ];
    for (curve, version, event) in cases {
        server.describe_outputs(&[ColorDescription::new(Primaries::BT709, curve)]);
        let mut client = server.connect();
        let manager: WpColorManagerV1 = client.bind_nth(0, version);
        let output = manager.get_output(&client.bind(), &client.queue, ());
        let description = output.get_image_description(&client.queue, ());
        assert_eq!(client.information(&description)[2], event);
    }
}

/// Whether the surface now prefers PQ, if it has been told of a change.
fn change(client: &mut Client, feedback: &WpColorManagementSurfaceFeedbackV1) -> Option<bool> {
    assert!(client.is_served());
    let identity = match (&client.take(feedback)[..], feedback.version()) {
        ([], _) => return None,
        ([Event::PreferredChanged { identity }], 1) => *identity,
        ([Event::PreferredChanged2 { identity_lo, .. }], 2..) => *identity_lo,
        (events, version) => panic!("{events:?} in version {version}"),
    };
    let preferred = feedback.get_preferred_parametric(&client.queue, ());
    assert_eq!(client.identity(&preferred), Ok(identity.into()));
    Some(client.information(&preferred)[2].contains("St2084Pq"))
}

#[test]
fn a_surface_prefers_what_its_main_output_does() {
    for version in 1..=3 {
        let server = Server::start();
        let mut client = server.connect();
        let manager: WpColorManagerV1 = client.bind_nth(0, version);
        let feedback = manager.get_surface_feedback(&client.surface(), &client.queue, ());
        let mut change = || change(&mut client, &feedback);
        assert_eq!(change(), None);

        // Until it is shown, it follows the first output.
        server.describe_outputs(&[hdr(), SRGB]);
        assert_eq!(change(), Some(true));
        server.place(Some(1));
        assert_eq!(change(), Some(false));
        server.place(None);
        assert_eq!(change(), None);
        server.describe_outputs(&[hdr(), hdr()]);
        assert_eq!(change(), Some(true));
        server.place(Some(0));
        server.place(Some(1));
        assert_eq!(change(), None);
        server.describe_outputs(&[SRGB]);
        assert_eq!(change(), Some(false));
    }
}
