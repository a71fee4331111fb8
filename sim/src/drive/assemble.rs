//! Makes a drive from its options.

use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use uahci_hal::Timestamp;

use super::capture::Capture;
use super::flaws::Flaws;
use super::health::Health;
use super::identity::{Bit, Identity, SERIAL};
use super::logs::Logs;
use super::medium::{CHUNK, Image, Medium};
use super::model::{Model, customise};
use super::sct::Sct;
use super::self_test::{EXTENDED, SelfTests};
use super::settings::{Capacity, Power};
use super::thermometer::Thermometer;
use super::wire::LBA_28_MAX;
use super::{Drive, DriveConfig, DriveError, KEPT_COMMANDS};

/// The number of the next built-in drive, which gives it its serial number and WWN.
static NEXT_UNIT: AtomicU32 = AtomicU32::new(1);

impl Drive {
    /// `index` tells this drive's image and serial from those of others with the same options.
    pub(crate) fn new(
        config: &DriveConfig,
        index: usize,
        now: Timestamp,
    ) -> Result<Self, DriveError> {
        let (mut identity, capture) = origin(&config.model)?;
        customise(&mut identity, config, index);
        // A captured size that no drive has is still shown, but cannot be the medium's.
        let sector_size = Some(identity.sector_size())
            .filter(|size| size.is_multiple_of(512) && (512..=CHUNK as u64).contains(size))
            .unwrap_or(512);
        let (image, sectors) = open_medium(config, &identity, index, sector_size)?;
        if sectors != identity.capacity() {
            identity.set_capacity(sectors);
        }
        let awaits_spin_up = config.power_up_in_standby.is_some();
        let at_rest = awaits_spin_up || config.standby;
        let ready_at = if at_rest { now } else { now + config.spin_up };
        let mut drive = Self {
            config: config.clone(),
            serial: identity.text(SERIAL),
            sector_size: sector_size as u32,
            sectors,
            capacity: Capacity { factory: sectors, native: sectors, lasting: sectors },
            medium: Medium::new(image, sector_size),
            flaws: Flaws(config.flaws.clone()),
            erase: Default::default(),
            now,
            made_at: now,
            powered_at: now,
            ready_at,
            spinning_at: ready_at,
            written_at: None,
            next_turn: Default::default(),
            power: if at_rest { Power::Standby } else { Power::Active },
            awaits_spin_up,
            wants_write_cache: identity.has(Bit::WRITE_CACHE_ON),
            device_fault: config.device_fault_after == Some(0),
            fault_is_latent: false,
            sense: None,
            deferred_sense: None,
            trouble: None,
            commands: VecDeque::with_capacity(KEPT_COMMANDS),
            failures: VecDeque::new(),
            health: Health::new(config),
            thermometer: Thermometer::new(config, now),
            self_tests: SelfTests::default(),
            sct: Sct::new(config, capture.as_deref()),
            logs: Logs::new(config),
            limits: super::cdl::Limits::new(config),
            microcode: super::microcode::Microcode::new(config),
            format: super::format::Format::new(config),
            identity,
            capture,
        };
        drive.config.device_fault_after.take_if(|after| *after == 0);
        drive.equip_for_erasing()?;
        if config.self_testing && drive.execute_offline(EXTENDED).is_err() {
            return Err(DriveError::option("self-testing", "this drive cannot run a self-test"));
        }
        if config.filling {
            drive.start_found_fill();
        }
        Ok(drive)
    }

    /// Numbers a captured serial that is among those `taken`, and adds the result to them.
    pub(crate) fn take_free_serial(&mut self, taken: &mut HashSet<String>) {
        let (captured, mut number) = (self.identity.clone(), 0);
        while !taken.insert(self.serial.clone()) && self.config.serial.is_none() {
            number += 1;
            self.identity = captured.clone();
            self.identity.number_serial(number);
            self.serial = self.identity.text(SERIAL);
        }
    }
}

fn origin(name: &str) -> Result<(Identity, Option<Box<Capture>>), DriveError> {
    if let Some(model) = Model::named(name) {
        return Ok((model.identity(NEXT_UNIT.fetch_add(1, Relaxed)), None));
    }
    if !Path::new(name).is_dir() {
        return Err(DriveError::NoSuchModel(name.to_owned()));
    }
    let capture = Capture::load(Path::new(name))?;
    Ok((Identity::from_page(&capture.identify), Some(Box::new(capture))))
}

/// The image, if there is one, and the capacity.
fn open_medium(
    config: &DriveConfig,
    identity: &Identity,
    index: usize,
    sector_size: u64,
) -> Result<(Option<Image>, u64), DriveError> {
    let (image, sectors) = match &config.image {
        None => (None, config.sectors.unwrap_or_else(|| identity.capacity())),
        Some(path) => {
            let (image, sectors) = Image::open(numbered(path, index), config.sectors, sector_size)?;
            (Some(image), sectors)
        }
    };
    if sectors > LBA_28_MAX.max(identity.capacity()) && !identity.has(Bit::LBA48) {
        let problem = format!("a drive without 48-bit commands has at most {LBA_28_MAX}");
        return Err(DriveError::option(format!("sectors={sectors}"), problem));
    }
    match config.flaws.iter().find(|flaw| *flaw.lbas.end() >= sectors) {
        None => Ok((image, sectors)),
        Some(flaw) => Err(DriveError::option(
            format!("{}={}", flaw.kind.option(), flaw.lbas.end()),
            format!("beyond the end of the drive, which has {sectors} sectors"),
        )),
    }
}

fn numbered(path: &Path, index: usize) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    if index != 0 {
        name.push(format!(".{index}"));
    }
    name.into()
}
