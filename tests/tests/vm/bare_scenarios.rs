//! Every scenario, on the test driver.

use crate::with_driver;
use headway_tests::for_each_scenario;

fn run(name: &str, renderer: &str) {
    with_driver(|vm| {
        print!(
            "{}",
            vm.run(&format!("headway-guest scenario {name} {renderer}"))
        )
    });
}

macro_rules! scenario {
    ($module:ident $name:ident) => {
        #[test]
        fn $name() {
            run(stringify!($name), "pixman");
        }
    };
}

for_each_scenario!(scenario);

/// Those in which the kind of buffer matters, again with GLES and GBM.
mod gles {
    macro_rules! scenarios {
        ($($name:ident),+) => {$(
            #[test]
            fn $name() {
                super::run(stringify!($name), "gles");
            }
        )+};
    }

    scenarios!(
        white_is_594_in_ten_bits_under_hdr_and_plain_white_after_it,
        several_outputs_change_in_one_commit,
        a_card_comes_and_goes_and_the_others_carry_on,
        a_lost_flip_event_is_recovered_from,
        the_wanted_mode_is_taken_over_with_no_modeset
    );
}
