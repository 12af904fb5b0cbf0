//! Compiles in hwdata's vendor names, as wlroots and libdisplay-info do. The crate then names
//! monitors as the other compositors of the system do, and reads no file when it runs.

use std::{env, fs, io, path::PathBuf};

const VARIABLE: &str = "HEADWAY_PNP_IDS";
const USUAL_PLACES: [&str; 3] = [
    "/usr/share/hwdata/pnp.ids",
    "/usr/local/share/hwdata/pnp.ids",
    "/usr/share/misc/pnp.ids",
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed={VARIABLE}");
    let mut table = String::new();
    if let Some(path) = find_table() {
        println!("cargo::rerun-if-changed={}", path.display());
        let bytes = fs::read(&path).map_err(|error| {
            io::Error::other(format!("cannot read {}: {error}", path.display()))
        })?;
        table = String::from_utf8_lossy(&bytes).into_owned();
    } else {
        println!(
            "cargo::warning=hwdata's pnp.ids is missing, so some monitors get other vendor names \
             than in sway or niri; install hwdata and clean this crate, or set {VARIABLE}"
        );
    }
    let folder = env::var_os("OUT_DIR").ok_or_else(|| io::Error::other("OUT_DIR is not set"))?;
    fs::write(PathBuf::from(folder).join("pnp.ids"), table)
}

fn find_table() -> Option<PathBuf> {
    if let Some(path) = env::var_os(VARIABLE) {
        return Some(path.into());
    }
    let mut places = USUAL_PLACES.into_iter().map(PathBuf::from);
    places.find(|path| path.is_file())
}
