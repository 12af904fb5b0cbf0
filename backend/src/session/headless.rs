//! A session with no seat and no card, which has only virtual outputs.

use super::{Host, OpenCard};
use crate::base::Error;
use std::{
    io,
    path::{Path, PathBuf},
};

#[derive(Debug)]
pub(crate) struct Headless;

impl Host for Headless {
    fn cards(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    fn open(&self, path: &Path) -> Result<OpenCard, Error> {
        Err(Error::NoSuchCard { path: path.into() })
    }

    fn seat_name(&self) -> String {
        "seat0".into()
    }

    fn switch_vt(&self, _: i32) -> Result<(), Error> {
        let cause = io::Error::other("the compositor runs with no seat");
        Err(Error::system("switch VT")(cause))
    }
}
