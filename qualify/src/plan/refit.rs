//! The steps that set a drive up for its test: firmware, sector size and duration limits.

use std::path::PathBuf;

use uahci::FirmwareImage;
use uahci::ata::microcode::Mode;
use uahci_health::cdl::Change;
use uahci_text::{input, parse};

use super::reader::{self, Section, choice, flag};
use super::{Action, Plan, Step};
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub struct Firmware {
    file: PathBuf,
    /// Read once, when the run begins, so that every drive gets the same bytes.
    pub image: Option<FirmwareImage>,
    /// Patterns, of which the drive's model must match one.
    pub models: Vec<String>,
    pub revision: String,
    pub mode: Option<Mode>,
}

pub fn firmware(section: &mut Section<'_>) -> Option<Step> {
    let file = section.require("file", |text| Ok(PathBuf::from(text)));
    let revision = section.require("revision", |text| match text.trim() {
        revision if (1..=8).contains(&revision.len()) => reader::name(revision),
        _ => Err("a drive's revision has 1 to 8 characters".into()),
    });
    let models = section.list("model", reader::name);
    if !section.has("model") {
        section.object("it needs `model`, since the wrong firmware can ruin a drive");
    }
    let mode = section.get("mode", |text| choice(text, &Mode::ALL.map(|it| (it.name(), it))));
    let firmware = Firmware { file: file?, image: None, models, revision: revision?, mode };
    Some(Step::new(format!("firmware {}", firmware.revision), Action::Firmware(firmware)))
}

pub fn format(section: &mut Section<'_>) -> Option<Step> {
    let size = section.require("sector-size", parse::sector_size)?;
    Some(Step::new(format!("sectors of {size} bytes"), Action::Format { sector_size: size }))
}

pub fn cdl(section: &mut Section<'_>) -> Option<Step> {
    let (reads, writes) = (section.list("read", str::parse), section.list("write", str::parse));
    let change = Change::new(&reads, &writes, section.get("enable", flag));
    if !["read", "write", "enable"].iter().any(|key| section.has(key)) {
        section.object("it needs `read`, `write` or `enable`");
    }
    Some(Step::new("set duration limits", Action::Cdl(change)))
}

/// A step before the change would vouch for firmware or sectors that it never saw.
pub fn require_first(steps: &[Step], plan: &Section<'_>) {
    let mut rest = steps.iter().skip_while(|it| it.action.refits() || it.action == Action::Health);
    if let Some(test) = rest.next()
        && let Some(late) = rest.find(|step| step.action.refits())
    {
        plan.object(format!(
            "the step `{}` must come before `{}`, whose result it would void",
            late.name, test.name
        ));
    }
}

impl Plan {
    /// Reads and checks the files that the steps name.
    pub(crate) fn with_files(mut self) -> Result<Self> {
        let mut read = std::collections::HashMap::<_, FirmwareImage>::new();
        for step in &mut self.steps {
            let Action::Firmware(Firmware { file, image, .. }) = &mut step.action else { continue };
            if !read.contains_key(file) {
                let bytes = input::read_bytes(file, FirmwareImage::MAX_BYTES as u64)
                    .map_err(Error::input)?;
                let checked = FirmwareImage::new(bytes)
                    .map_err(|it| Error::input(it).about(file.display()))?;
                read.insert(file.clone(), checked);
            }
            *image = read.get(file).cloned();
        }
        Ok(self)
    }
}
