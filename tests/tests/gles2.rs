//! A GPU with GLES 2 and no instancing. Mesa reads that from the environment, so this has a process to itself.

use headway_backend::RendererKind;
use headway_tests::{
    rig::{Card, Rig, Sprite},
    scenarios::card,
};
use smithay::backend::renderer::gles::Capability;

#[test]
fn thirty_rectangles_of_damage_are_drawn_cleared_and_read_back() {
    // SAFETY: this is the only test of its process, and has started no thread yet.
    unsafe {
        std::env::set_var("MESA_GLES_VERSION_OVERRIDE", "2.0");
        std::env::set_var(
            "MESA_EXTENSION_OVERRIDE",
            "-GL_EXT_instanced_arrays -GL_EXT_draw_instanced",
        );
    }
    let mut rig = Rig::simulated();
    rig.options.renderer = RendererKind::Gles;
    let Card::Sim(card) = rig.start_with(&card(1, 1)) else {
        unreachable!("the rig is simulated");
    };
    let backend = &rig.compositor().backend;
    let capabilities = backend
        .with_gles(|gles| gles.capabilities().to_vec())
        .unwrap();
    assert!(!capabilities.contains(&Capability::Instancing));

    let count = |colour: [u8; 3]| {
        let pixels = card.picture(0).unwrap().pixels;
        pixels
            .chunks(4)
            .filter(|pixel| pixel[..3] == colour)
            .count()
    };
    // First over the clear colour, and then over an element.
    for backdrop in [None, Some(Sprite::new((20, 20), (1000, 700), 0x00_00_ff))] {
        for _ in 0..2 {
            let dots = (1..=30).map(|step| Sprite::new((step * 30, step * 22), (2, 2), 0xff_00_00));
            rig.show(|sprites| *sprites = dots.chain(backdrop.clone()).collect());
            assert_eq!(count([0, 0, 0xff]), 30 * 4);
            for _ in 0..3 {
                rig.show(|sprites| {
                    *sprites = Vec::from_iter(backdrop.clone());
                    sprites.insert(0, Sprite::new((0, 700), (2, 2), 0xff_ff_ff));
                });
                assert_eq!(count([0, 0, 0xff]), 0);
            }
        }
    }
    rig.finish();
}
