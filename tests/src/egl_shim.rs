//! Stages GPU resets and other faults of EGL. `tests/egl-shim/shim.c` lists them.

use crate::{demo::workspace, process};
use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

/// A folder for both `LD_LIBRARY_PATH` and `HEADWAY_EGL_FAULTS`.
pub struct EglShim {
    folder: PathBuf,
}

impl EglShim {
    pub fn build_in(folder: &Path) -> EglShim {
        let _ = fs::remove_dir_all(folder);
        fs::create_dir_all(folder).unwrap();
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o"]);
        compiler.arg(folder.join("libEGL.so.1"));
        compiler.arg(workspace().join("tests/egl-shim/shim.c"));
        let output = process::output(&mut compiler);
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        EglShim {
            folder: folder.to_owned(),
        }
    }

    pub fn reset_the_gpu(&self) {
        let mut options = fs::File::options();
        let resets = options
            .create(true)
            .append(true)
            .open(self.folder.join("resets"));
        resets.unwrap().write_all(b".").unwrap();
    }

    pub fn set(&self, fault: &str, is_on: bool) {
        let path = self.folder.join(fault);
        if is_on {
            fs::write(path, "").unwrap();
        } else {
            fs::remove_file(path).unwrap();
        }
    }
}
