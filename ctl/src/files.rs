//! Files that the user names, where `-` is standard input or output, and memfds that are shared
//! with the compositor.

use crate::{
    failure::{Failure, Outcome},
    terminal,
};
use rustix::fs::{Access, MemfdFlags, memfd_create};
use std::{
    fs::{self, File},
    io::{self, Read},
    os::unix::fs::FileExt,
    path::Path,
};

pub fn is_stdio(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What to call an input in a message.
pub fn name(path: &Path) -> String {
    if is_stdio(path) {
        "standard input".into()
    } else {
        path.display().to_string()
    }
}

/// Reads at most one byte more than `limit`, so that the caller sees an endless file as too large.
pub fn read(path: &Path, limit: usize) -> Outcome<Vec<u8>> {
    let limit = limit as u64 + 1;
    let mut bytes = Vec::new();
    let outcome = if is_stdio(path) {
        io::stdin().take(limit).read_to_end(&mut bytes)
    } else {
        File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes))
    };
    outcome.map_err(|error| {
        Failure::new(format!(
            "cannot read {}: {error}; check the path",
            name(path)
        ))
    })?;
    Ok(bytes)
}

pub fn write(path: &Path, bytes: &[u8]) -> Outcome {
    if is_stdio(path) {
        return terminal::print(bytes);
    }
    fs::write(path, bytes).map_err(|error| cannot_write(path, error))
}

/// Writes what one of serde_json's `to_string` functions gave.
pub fn write_json(path: &Path, json: serde_json::Result<String>) -> Outcome {
    let json = json.map_err(Failure::new)?;
    write(path, (terminal::safe_json(&json) + "\n").as_bytes())
}

/// Finds out early whether [`write()`] would work, and leaves the file as it is.
pub fn check_writable(path: &Path) -> Outcome {
    if is_stdio(path) {
        return Ok(());
    }
    let outcome = match File::create_new(path) {
        Ok(_) => fs::remove_file(path),
        Err(_) if path.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Err(_) if path.exists() => rustix::fs::access(path, Access::WRITE_OK).map_err(Into::into),
        Err(error) => Err(error),
    };
    outcome.map_err(|error| cannot_write(path, error))
}

fn cannot_write(path: &Path, error: io::Error) -> Failure {
    Failure::new(format!(
        "cannot write {}: {error}; name another file",
        path.display()
    ))
}

/// A file in memory that starts with `contents`, to share with the compositor.
pub fn shared(contents: &[u8], length: usize) -> Outcome<File> {
    create_memfd(contents, length)
        .map_err(|error| Failure::new(format!("cannot make a file in memory: {error}")))
}

fn create_memfd(contents: &[u8], length: usize) -> io::Result<File> {
    let file = File::from(memfd_create("headwayctl", MemfdFlags::CLOEXEC)?);
    file.set_len(length as u64)?;
    file.write_all_at(contents, 0)?;
    Ok(file)
}

/// The start of a shared file, wherever the other side left its offset.
pub fn read_shared(file: &File, length: usize) -> Outcome<Vec<u8>> {
    let mut bytes = vec![0; length];
    file.read_exact_at(&mut bytes, 0).map_err(|error| {
        Failure::new(format!(
            "cannot read the compositor's answer: {error}; see its log"
        ))
    })?;
    Ok(bytes)
}
