//! A card that a scenario can handle, whether simulated or the test driver's.

use super::driver::DriverCard;
use headway_backend::sim::{
    CardReport, Faults, Monitor, PlaneType, PortFaults, PortReport, SimCard,
};
use headway_output_manager::Mode;
use std::{collections::BTreeMap, path::PathBuf, rc::Rc};

#[derive(Clone)]
pub enum Card {
    Sim(SimCard),
    Driver(Rc<DriverCard>),
}

/// Both kinds have these methods; `SimCard` documents them.
macro_rules! forward {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        impl Card {
            $(pub fn $name(&self, $($argument: $type),*) $(-> $result)? {
                match self {
                    Card::Sim(card) => card.$name($($argument),*),
                    Card::Driver(card) => card.$name($($argument),*),
                }
            })*
        }
    };
}

forward! {
    fn plug(port: usize, monitor: &Monitor);
    fn unplug(port: usize);
    fn uevent(port: Option<usize>);
    fn set_property(port: usize, name: &str, value: u64);
    fn fail_link(port: usize);
    fn add_hub_port(parent: usize, socket: u32, encoders: u32, monitor: &Monitor) -> usize;
    fn remove_hub_port(port: usize);
    fn set_faults(change: impl FnOnce(&mut Faults));
    fn set_port_faults(port: usize, change: impl FnOnce(&mut PortFaults));
    fn show_foreign(outputs: &[(usize, usize, Mode)], untidy: bool);
    fn forget_gaps();
    fn report() -> CardReport;
}

impl Card {
    /// A connector's properties. On a kernel, they are as `drm_info` reads them.
    pub fn properties(&self, port: usize) -> BTreeMap<String, u64> {
        match self {
            Card::Sim(_) => self.port(port).properties,
            Card::Driver(card) => card.properties(port),
        }
    }

    /// The top left pixel of a connector's primary plane, in the format of its buffer.
    pub fn raw_corner(&self, port: usize) -> u32 {
        match self {
            Card::Sim(card) => card.raw_picture(port, PlaneType::Primary).unwrap().1[0],
            Card::Driver(_) => self.port(port).corner,
        }
    }

    pub fn path(&self) -> PathBuf {
        match self {
            Card::Sim(card) => card.path(),
            Card::Driver(card) => card.node(),
        }
    }

    pub fn port(&self, port: usize) -> PortReport {
        self.report()
            .ports
            .remove(&port)
            .expect("the card has this port")
    }
}
