//! The path of a file as the value of a key.

use super::{Settings, Value, values::refuse};
use std::path::{Path, PathBuf};

const MAX_PATH_BYTES: usize = 4095;

impl Value for PathBuf {
    fn read(text: &str) -> Result<PathBuf, String> {
        let fits = (1..=MAX_PATH_BYTES).contains(&text.len());
        if !fits || text.contains(char::is_control) || text.trim() != text {
            return Err(refuse::<Self>(text));
        }
        Ok(text.into())
    }

    fn write(&self) -> String {
        self.display().to_string()
    }

    fn takes() -> String {
        "the path of an ICC profile, or none".into()
    }
}

/// Whether a stored layout can hold the path, and means the same file by it in any directory.
pub(crate) fn can_be_stored(path: &Path) -> bool {
    path.is_absolute()
        && path
            .to_str()
            .is_some_and(|text| PathBuf::read(text).is_ok())
}

impl Settings {
    /// Makes the path of `icc` absolute: `~/` is `home`, and any other relative path starts in `folder`.
    #[doc(hidden)]
    pub fn anchor_paths(&mut self, folder: &Path, home: Option<&Path>) {
        let Some(path) = &mut self.icc else {
            return;
        };
        let joined = match (path.strip_prefix("~"), home) {
            (Ok(rest), Some(home)) => home.join(rest),
            _ => folder.join(&path),
        };
        *path = joined.components().collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::Key;

    #[test]
    fn a_path_keeps_its_case_and_gets_its_folder() {
        for (typed, expected) in [
            (
                "/usr/share/Color/My Dell.ICM",
                Some("/usr/share/Color/My Dell.ICM"),
            ),
            ("~/A.icc", Some("/home/me/A.icc")),
            ("~a.icc", Some("/etc/~a.icc")),
            (" ./None ", Some("/etc/None")),
            ("/auto", Some("/auto")),
            ("../a=b.icc", Some("/etc/../a=b.icc")),
            ("None", None),
            ("OFF", None),
        ] {
            let mut settings = Settings::default();
            settings.set(Key::Icc, typed).unwrap();
            settings.anchor_paths(Path::new("/etc"), Some(Path::new("/home/me")));
            assert_eq!(settings.text(Key::Icc).as_deref(), expected, "{typed}");
        }
        for typed in ["", "a\nb", &"a".repeat(4096)] {
            assert!(Settings::default().set(Key::Icc, typed).is_err());
        }
    }
}
