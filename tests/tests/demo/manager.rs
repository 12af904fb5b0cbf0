//! A client of wlr-output-management.

use headway_tests::{client::Client, demo::Demo};
use wayland_protocols_wlr::output_management::v1::client::{
    zwlr_output_configuration_head_v1::ZwlrOutputConfigurationHeadV1,
    zwlr_output_configuration_v1::ZwlrOutputConfigurationV1,
    zwlr_output_head_v1::{self as head, ZwlrOutputHeadV1},
    zwlr_output_manager_v1::{self as manager, ZwlrOutputManagerV1},
    zwlr_output_mode_v1::ZwlrOutputModeV1,
};

pub struct Manager {
    pub client: Client,
    pub manager: ZwlrOutputManagerV1,
    pub heads: Vec<ZwlrOutputHeadV1>,
    pub serial: u32,
}

impl Manager {
    pub fn new(demo: &Demo, version: u32) -> Manager {
        Manager::of(demo.connect(), version)
    }

    pub fn of(mut client: Client, version: u32) -> Manager {
        let manager = client.bind_nth::<ZwlrOutputManagerV1>(0, version);
        let mut heads = Vec::new();
        let serial = client.wait(&manager, |event| match event {
            manager::Event::Head { head } => {
                heads.push(head);
                None
            }
            manager::Event::Done { serial } => Some(serial),
            _ => None,
        });
        Manager {
            client,
            manager,
            heads,
            serial,
        }
    }

    /// Takes in the heads and the serial that have come.
    pub fn catch_up(&mut self) {
        assert!(self.client.is_served());
        for event in self.client.take(&self.manager) {
            match event {
                manager::Event::Head { head } => self.heads.push(head),
                manager::Event::Done { serial } => self.serial = serial,
                _ => {}
            }
        }
    }

    pub fn first_mode(&mut self, head: usize) -> ZwlrOutputModeV1 {
        let head = self.heads[head].clone();
        self.client.wait(&head, |event| {
            if let head::Event::Mode { mode } = event {
                Some(mode)
            } else {
                None
            }
        })
    }

    /// A configuration that enables every head, and the part for the first.
    pub fn configure(&self) -> (ZwlrOutputConfigurationV1, ZwlrOutputConfigurationHeadV1) {
        let configuration = self
            .manager
            .create_configuration(self.serial, &self.client.queue, ());
        let mut parts: Vec<_> = self
            .heads
            .iter()
            .map(|head| configuration.enable_head(head, &self.client.queue, ()))
            .collect();
        (configuration, parts.remove(0))
    }

    pub fn answer(&mut self, configuration: &ZwlrOutputConfigurationV1) -> String {
        let answer = self
            .client
            .wait(configuration, |event| Some(format!("{event:?}")));
        assert!(self.client.is_served() && self.client.take(configuration).is_empty());
        answer
    }

    /// The names of the events that have come for a head.
    pub fn news(&mut self, head: usize) -> Vec<String> {
        assert!(self.client.is_served());
        let events = self.client.take(&self.heads[head]).into_iter();
        events
            .map(|event| format!("{event:?}").split(' ').next().unwrap().to_owned())
            .collect()
    }
}
