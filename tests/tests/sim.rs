//! Every scenario, on the simulated card and its virtual clock.

use headway_tests::{for_each_scenario, rig::Rig, scenarios};

macro_rules! scenario {
    ($module:ident $name:ident) => {
        #[test]
        fn $name() {
            let mut rig = Rig::simulated();
            scenarios::$module::$name(&mut rig);
            rig.finish();
        }
    };
}

for_each_scenario!(scenario);
