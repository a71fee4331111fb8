//! smartmontools' drive database: the names and formats of attributes, and firmware bugs.
//!
//! It is under the GPL, so it is read where it is installed and is no part of this crate.

mod options;
mod pattern;
mod syntax;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use uahci::Options;
use uahci::ata::Identify;
use uahci::ata::smart::Presets;
use uahci_text::{input, printable};

use self::syntax::Entry;

/// More than ten times the size of the real one.
const LARGEST_FILE: u64 = 4 << 20;
/// How many models' presets are remembered.
const MOST_REMEMBERED: usize = 256;

/// The administrator's own entries, which come first.
const ADDITIONS: &[&str] = &[
    "/etc/smart_drivedb.h",
    "/etc/smartmontools/smart_drivedb.h",
    "/usr/local/etc/smart_drivedb.h",
];
/// Where `update-smart-drivedb` writes, then where packages and `make install` put their copy.
const MAIN: &[&str] = &[
    "/var/lib/smartmontools/drivedb/drivedb.h",
    "/var/lib/smartmontools/drivedb.h",
    "/usr/local/var/lib/smartmontools/drivedb.h",
    "/usr/share/smartmontools/drivedb.h",
    "/usr/local/share/smartmontools/drivedb.h",
];

/// Why a file is not used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It could not be opened or read.
    #[error("cannot read {path}: {1}", path = .0.display())]
    Unreadable(PathBuf, std::io::Error),
    /// It is not a drive database, or not a whole one.
    #[error("{path}: {1}", path = .0.display())]
    Broken(PathBuf, String),
}

/// The entries of some files, of which the first to fit a drive counts. Clones share them.
#[derive(Clone, Debug, Default)]
pub struct Database {
    files: Vec<Arc<(PathBuf, Vec<Entry>)>>,
    /// By the words of IDENTIFY that matter, since a rig has many drives of few models.
    remembered: Arc<Mutex<HashMap<Model, Arc<Presets>>>>,
}

type Model = (String, String, u16);

impl Database {
    /// What smartctl would read on this machine, and the files that are there and cannot be used.
    /// A damaged update gives way to the packaged copy. Without smartmontools it is empty.
    pub fn installed() -> (Self, Vec<Error>) {
        Self::first_sound_of_each(&[ADDITIONS, MAIN])
    }

    /// What a user has named: a file, `+FILE` before the installed one, `none`, or by default the
    /// installed one. A named file that cannot be read is a mistake. Broken ones cost only their
    /// entries, and are listed.
    pub fn chosen(named: Option<&Path>) -> Result<(Self, Vec<Error>), Error> {
        let added = named.and_then(|it| it.to_str()?.strip_prefix('+')).map(Path::new);
        let (mut database, mut errors) = match named {
            Some(_) if added.is_none() => Default::default(),
            _ => Self::installed(),
        };
        match added.or(named.filter(|it| *it != Path::new("none"))).map(Self::open) {
            Some(Ok(own)) => database = own.then(database),
            Some(Err(error @ Error::Unreadable(..))) => return Err(error),
            Some(Err(error)) => errors.push(error),
            None => {}
        }
        Ok((database, errors))
    }

    fn first_sound_of_each(groups: &[&[impl AsRef<Path>]]) -> (Self, Vec<Error>) {
        let (mut database, mut errors) = (Self::default(), Vec::new());
        for (index, paths) in groups.iter().enumerate() {
            // Additions may well be all comments.
            let may_be_empty = index + 1 < groups.len();
            for path in paths.iter().map(AsRef::as_ref).filter(|path| path.is_file()) {
                match Self::read(path, may_be_empty) {
                    Ok(file) => {
                        database = database.then(file);
                        break;
                    }
                    Err(error) => errors.push(error),
                }
            }
        }
        (database, errors)
    }

    /// Reads one file, of 4 MiB at most.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::read(path.as_ref(), false)
    }

    fn read(path: &Path, may_be_empty: bool) -> Result<Self, Error> {
        let text = input::read_text(path, LARGEST_FILE).map_err(|error| match error {
            input::Error::Unreadable(_, error) => Error::Unreadable(path.into(), error),
            _ => Error::Broken(path.into(), "it is larger than the limit of 4 MiB".into()),
        })?;
        match Self::parse(path, &text)? {
            it if it.is_empty() && !may_be_empty => {
                Err(Error::Broken(path.into(), "it has no entries for ATA drives".into()))
            }
            database => Ok(database),
        }
    }

    /// Reads the text of a file, which messages call `name`.
    pub fn parse(name: impl AsRef<Path>, text: &str) -> Result<Self, Error> {
        let name = name.as_ref().to_owned();
        match syntax::entries(text) {
            Ok(entries) => Ok(Self { files: vec![Arc::new((name, entries))], ..Self::default() }),
            Err((line, what)) => Err(Error::Broken(name, format!("line {line}: expected {what}"))),
        }
    }

    /// These entries, and for the drives that they do not fit, those of `other`.
    #[must_use]
    pub fn then(self, other: Self) -> Self {
        Self { files: [self.files, other.files].concat(), ..Self::default() }
    }

    /// Whether it has no entries.
    pub fn is_empty(&self) -> bool {
        self.entries().next().is_none()
    }

    /// Has the drives that are opened with these options looked up as they are identified. The
    /// driver then avoids their bugs, and a [`Snapshot`](crate::Snapshot) decodes their attributes.
    pub fn attach(&self, options: Options) -> Options {
        let database = self.clone();
        if self.is_empty() { options } else { options.presets(move |it| database.presets(it)) }
    }

    /// What it says about a drive.
    pub fn presets(&self, identity: &Identify) -> Arc<Presets> {
        const ROTATION_WORD: u8 = 217;
        let key =
            (identity.model().into(), identity.firmware().into(), identity.word(ROTATION_WORD));
        let mut remembered = self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        if remembered.len() > MOST_REMEMBERED {
            remembered.clear();
        }
        remembered.entry(key).or_insert_with(|| self.look_up(identity).into()).clone()
    }

    fn entries(&self) -> impl Iterator<Item = (&Path, &Entry)> {
        self.files.iter().flat_map(|file| file.1.iter().map(|entry| (file.0.as_path(), entry)))
    }

    fn look_up(&self, identity: &Identify) -> Presets {
        const MOST_PROBLEMS: usize = 8;
        let (mut presets, mut problems) = (Presets::default(), Vec::new());
        let mut complain = |(path, entry): (&Path, &Entry), what: &str| {
            if problems.len() < MOST_PROBLEMS {
                let what: String = what.chars().take(60).collect();
                problems.push(printable(&format!(
                    "`{what}` in {}, line {}",
                    path.display(),
                    entry.line
                )));
            }
        };
        let defaults = self.entries().find(|it| it.1.family == "DEFAULT");
        let own = self.entries().filter(|it| it.1.family != "DEFAULT").find(|&place| {
            let mut fits = |pattern, text| {
                pattern::matches(pattern, text).ok_or_else(|| complain(place, pattern)) == Ok(true)
            };
            let Entry { model, firmware, .. } = place.1;
            fits(model, identity.model())
                && (firmware.is_empty() || fits(firmware, identity.firmware()))
        });
        for (place, specific) in [(defaults, false), (own, true)] {
            let Some(place) = place else { continue };
            let unknown =
                options::apply(&mut presets, &place.1.presets, specific, identity.rotation());
            unknown.iter().for_each(|option| complain(place, option));
        }
        let one_line = |text: &str| printable(&Vec::from_iter(text.split_whitespace()).join(" "));
        presets.family = own.map(|it| one_line(&it.1.family));
        presets.warning = own.map(|it| one_line(&it.1.warning)).filter(|it| !it.is_empty());
        presets.problems = problems;
        presets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_update_gives_way_to_the_packaged_copy_and_additions_come_first() {
        let folder = tempfile::tempdir().unwrap();
        let [none, comments, own, cut, empty, whole] = [
            ("none", None),
            ("comments", Some("/* nothing yet */")),
            ("own", Some(r#"{ "Own", ".*", "", "", "" }"#)),
            ("cut", Some("\n{ \"Cut\", \".*")),
            ("empty", Some("")),
            ("whole", Some(r#"{ "Whole", ".*", "", "", "" }"#)),
        ]
        .map(|(name, text)| {
            let path = folder.path().join(name);
            text.inspect(|text| std::fs::write(&path, text).unwrap());
            path
        });
        for (additions, family) in [(&comments, "Whole"), (&own, "Own")] {
            let (database, errors) =
                Database::first_sound_of_each(&[&[additions], &[&none, &cut, &empty, &whole]]);
            assert_eq!(
                database.presets(&Identify::parse(&[0; 512])).family.as_deref(),
                Some(family)
            );
            assert_eq!(errors.len(), 2);
            assert!(errors[0].to_string().ends_with("cut: line 2: expected a closing quote"));
        }
    }
}
