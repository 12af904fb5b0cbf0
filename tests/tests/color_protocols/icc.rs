//! Clients' ICC profiles, and those of outputs.

use crate::server::Server;
use headway_output_manager::{ColorDescription, IccProfile};
use headway_tests::{
    client::Client,
    icc::{Profile, WIDE},
};
use rustix::fs::{MemfdFlags, memfd_create};
use std::{
    fs::File,
    io::Write,
    os::{fd::AsFd, unix::fs::FileExt, unix::net::UnixStream},
};
use wayland_protocols::wp::color_management::v1::client::{
    wp_color_manager_v1::WpColorManagerV1,
    wp_image_description_creator_icc_v1::{Error, WpImageDescriptionCreatorIccV1 as Creator},
    wp_image_description_info_v1::Event,
    wp_image_description_v1::WpImageDescriptionV1,
};

fn file_with(bytes: &[u8]) -> File {
    let mut file = File::from(memfd_create("icc", MemfdFlags::CLOEXEC).unwrap());
    file.write_all(bytes).unwrap();
    file
}

fn creator(client: &Client) -> Creator {
    let manager: WpColorManagerV1 = client.bind();
    manager.create_icc_creator(&client.queue, ())
}

fn create(client: &Client, bytes: &[u8]) -> WpImageDescriptionV1 {
    let creator = creator(client);
    creator.set_icc_file(file_with(bytes).as_fd(), 0, bytes.len() as u32);
    creator.create(&client.queue, ())
}

#[test]
fn a_profile_in_the_middle_of_a_file_describes_a_surface() {
    let server = Server::start();
    let mut client = server.connect();
    let bytes = Profile::xyz_tables(WIDE).bytes();
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(&[b"JPEG!", &bytes[..], b"..."].concat())
        .unwrap();
    let creator = creator(&client);
    creator.set_icc_file(file.as_fd(), 5, bytes.len() as u32);
    let description = creator.create(&client.queue, ());
    client.identity(&description).unwrap();

    let surface = client.surface();
    client.tag(&surface, &description);
    surface.commit();
    let reported = server.reported(&mut client).remove(0).description.unwrap();
    assert_eq!(
        *reported,
        IccProfile::of_content(&bytes).unwrap().description()
    );
}

#[test]
fn a_profile_that_is_of_no_use_fails_with_its_cause() {
    let server = Server::start();
    let mut client = server.connect();
    let good = Profile::wide().bytes();
    let mut cmyk = Profile::wide();
    cmyk.space = *b"CMYK";
    for (bytes, cause) in [
        (&cmyk.bytes()[..], "a profile for CMYK"),
        (&good[..200], "ends after 200"),
        (&[0; 4096], "no ICC profile"),
    ] {
        let description = create(&client, bytes);
        let failure = client.identity(&description).unwrap_err();
        assert!(
            failure.contains("Unsupported") && failure.contains(cause),
            "{failure}"
        );
    }

    let file = file_with(&good);
    let creator = creator(&client);
    creator.set_icc_file(file.as_fd(), 0, good.len() as u32);
    assert!(client.is_served());
    file.set_len(10).unwrap();
    let description = creator.create(&client.queue, ());
    assert!(
        client
            .identity(&description)
            .unwrap_err()
            .contains("has shrunk")
    );
}

#[test]
fn each_misuse_of_the_creator_is_an_error() {
    let server = Server::start();
    let expect = |error: Error, misuse: &dyn Fn(&Creator)| {
        let mut client = server.connect();
        let creator = creator(&client);
        misuse(&creator);
        creator.create(&client.queue, ());
        assert_eq!(client.error().map(|(_, code)| code), Some(error.into()));
    };
    let file = file_with(&[0; 100]);
    expect(Error::IncompleteSet, &|_| {});
    expect(Error::AlreadySet, &|it| {
        it.set_icc_file(file.as_fd(), 0, 100);
        it.set_icc_file(file.as_fd(), 0, 100);
    });
    for (error, offset, length) in [
        (Error::BadSize, 0, 0),
        (Error::BadSize, 0, (32 << 20) + 1),
        (Error::OutOfFile, 1, 100),
        (Error::OutOfFile, u32::MAX, 2),
    ] {
        expect(error, &|it| it.set_icc_file(file.as_fd(), offset, length));
    }

    let (pipe, _silent_writer) = std::io::pipe().unwrap();
    let (socket, _silent_peer) = UnixStream::pair().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let write_only = File::create(folder.path().join("file")).unwrap();
    let directory = File::open(folder.path()).unwrap();
    let zeros = File::open("/dev/zero").unwrap();
    let descriptors: [&dyn AsFd; 5] = [&pipe, &socket, &write_only, &directory, &zeros];
    for descriptor in descriptors {
        expect(Error::BadFd, &|it| {
            it.set_icc_file(descriptor.as_fd(), 0, 100)
        });
    }
    assert!(server.connect().is_served());
}

#[test]
fn a_client_holds_only_so_many_profiles_and_hinders_no_other() {
    let server = Server::start();
    let [mut greedy, mut other] = [(); 2].map(|()| server.connect());
    let bytes = Profile::wide().bytes();
    let file = file_with(&bytes);
    let mut held = Vec::new();
    for _ in 0..64 {
        let creator = creator(&greedy);
        creator.set_icc_file(file.as_fd(), 0, bytes.len() as u32);
        assert!(greedy.is_served());
        held.push(creator);
    }
    let refused = create(&greedy, &bytes);
    assert!(greedy.identity(&refused).unwrap_err().contains("too many"));
    let granted = create(&other, &bytes);
    other.identity(&granted).unwrap();

    // Each of a burst has an answer, and what is destroyed makes room.
    let burst = held.iter().map(|creator| creator.create(&greedy.queue, ()));
    for description in burst.collect::<Vec<_>>() {
        if let Err(failure) = greedy.identity(&description) {
            assert!(failure.contains("OperatingSystem") && failure.contains("too many"));
        }
        description.destroy();
    }
    let granted = create(&greedy, &bytes);
    greedy.identity(&granted).unwrap();
}

#[test]
fn an_output_gives_its_profile_and_surfaces_prefer_its_primaries() {
    let server = Server::start();
    let bytes = Profile::wide().bytes();
    let profiled = IccProfile::of_monitor(&bytes).unwrap().description();
    server.describe_outputs(&[profiled.clone(), ColorDescription::SRGB]);
    let mut client = server.connect();
    let manager: WpColorManagerV1 = client.bind();

    let output = manager.get_output(&client.bind_nth(0, 4), &client.queue, ());
    let description = output.get_image_description(&client.queue, ());
    let information = description.get_information(&client.queue, ());
    let (file, length) = client.wait(&information, |event| match event {
        Event::IccFile { icc, icc_size } => Some((File::from(icc), icc_size)),
        _ => None,
    });
    let mut received = vec![0; length as usize];
    file.read_exact_at(&mut received, 0).unwrap();
    assert_eq!(received, bytes);
    assert!(file.write_at(b"x", 0).is_err());

    let surface = client.surface();
    let feedback = manager.get_surface_feedback(&surface, &client.queue, ());
    let preferred = feedback.get_preferred_parametric(&client.queue, ());
    assert!(!client.information(&preferred).concat().contains("IccFile"));
    client.tag(&surface, &preferred);
    surface.commit();
    let reported = server.reported(&mut client).remove(0).description.unwrap();
    assert_eq!(
        (&reported.profile, reported.primaries),
        (&None, profiled.primaries)
    );
}

#[test]
fn a_profile_that_only_a_surface_holds_counts_against_its_client() {
    let server = Server::start();
    let mut client = server.connect();
    let bytes = Profile::wide().bytes();
    let mut surfaces = Vec::new();
    for _ in 0..64 {
        let description = create(&client, &bytes);
        client.identity(&description).unwrap();
        let surface = client.surface();
        client.tag(&surface, &description);
        description.destroy();
        surfaces.push(surface);
    }
    let refused = create(&client, &bytes);
    assert!(client.identity(&refused).unwrap_err().contains("too many"));
}
