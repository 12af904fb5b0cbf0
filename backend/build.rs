//! Sets `cfg(smithay_dev)` for a build against Smithay's development branch.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(smithay_dev)");
    let wants_branch = env::var_os("CARGO_FEATURE_SMITHAY_DEV").is_some();
    let wants_release = env::var_os("CARGO_FEATURE_SMITHAY_RELEASE").is_some();
    if wants_branch && !wants_release {
        println!("cargo::rustc-cfg=smithay_dev");
    }
}
