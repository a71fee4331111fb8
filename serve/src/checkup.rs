//! The few commands that the server sends a drive by itself.
//!
//! SCT Status is the one command that leaves a fill alone, and CHECK POWER MODE tells whether any
//! other would wake the drive. Every command destroys pending sense data, so a checkup ends where
//! STATUS shows some.

use std::time::{Duration, Instant};

use uahci::ata::{Command, Identify, LogAddress, Output, PAGE_SIZE, Page, SctCode, sct, smart};
use uahci::{Drive, Payload, Route};
use uahci_health::drivedb::Database;
use uahci_health::guard::Activity;
use uahci_health::{Smart, temperature};

use crate::bay::Occupant;

/// CHECK POWER MODE gives less than this for every kind of standby.
const IDLE: u8 = 0x80;
/// The action code in SCT Status.
const WRITE_SAME: u16 = 2;

#[derive(Clone, Debug, Default)]
pub struct Polling {
    /// How long a drive is idle before each checkup, if there are any.
    pub pause: Option<Duration>,
    pub database: Database,
}

/// What SMART said at one time.
#[derive(Debug)]
pub struct Health {
    pub passed: Option<bool>,
    pub attributes: Option<Smart>,
    pub family: Option<String>,
    pub at: Instant,
}

#[derive(Debug, Default)]
pub struct Findings {
    /// How the latest Write Same stands, and its position, if SCT Status shows one.
    pub fill: Option<(SctCode, u64)>,
    pub identity: Option<Identify>,
    pub standby: Option<bool>,
    pub temperature: Option<i8>,
    pub health: Option<Health>,
    /// Whether the last command was rejected.
    pub failed: bool,
}

/// Why a checkup ends early.
enum Cut {
    LeaveAlone,
    Trouble(uahci::Error),
}

impl From<uahci::Error> for Cut {
    fn from(error: uahci::Error) -> Self {
        Self::Trouble(error)
    }
}

pub fn examine(
    drive: &mut Drive,
    known: &Occupant,
    database: &Database,
) -> uahci::Result<Findings> {
    let mut checkup = Checkup { drive, database, findings: Findings::default() };
    match checkup.run(known) {
        Ok(()) | Err(Cut::LeaveAlone) => Ok(checkup.findings),
        Err(Cut::Trouble(error)) => Err(error),
    }
}

struct Checkup<'a> {
    drive: &'a mut Drive,
    database: &'a Database,
    findings: Findings,
}

impl Checkup<'_> {
    fn run(&mut self, known: &Occupant) -> Result<(), Cut> {
        let mut identity = known.identity.as_deref().cloned();
        if known.may_fill || known.fill.is_some() {
            let routes = match &identity {
                Some(identity) => sct_route(identity).into_iter().collect(),
                None => vec![Route::Smart, Route::Gpl],
            };
            // A drive that has SCT and will not say how it stands may be filling.
            if !self.read_sct_status(&routes)? && identity.is_some() && !routes.is_empty() {
                return Ok(());
            }
        }
        let mode = self.send(Command::check_power_mode(), Payload::None)?;
        self.findings.standby =
            Some(mode.and_then(|it| it.count()).is_none_or(|it| (it as u8) < IDLE));
        if identity.is_none() {
            identity = self.read(Command::identify())?.map(|page| Identify::parse(&page));
            self.findings.identity = identity.clone().filter(|it| !it.is_incomplete());
        }
        let awake =
            identity.filter(|it| self.findings.standby == Some(false) && !it.needs_spin_up());
        let Some(identity) = awake else { return Ok(()) };
        if self.findings.temperature.is_none() {
            self.read_sct_status(sct_route(&identity).as_slice())?;
        }
        let is_due = known.smart_rests == 0;
        if identity.smart().is_enabled() && (is_due || self.findings.temperature.is_none()) {
            self.read_smart(&identity, is_due)?;
        }
        Ok(())
    }

    /// Reads all of it if `is_whole`, and else only what has the temperature.
    fn read_smart(&mut self, identity: &Identify, is_whole: bool) -> Result<(), Cut> {
        let (at, mut verdict, mut thresholds) = (Instant::now(), None, None);
        if is_whole {
            verdict = self.send(Command::smart_return_status(), Payload::None)?;
            thresholds = self.read(Command::smart_read_thresholds())?;
        }
        let thresholds = thresholds.map(|page| smart::Thresholds::parse(&page));
        let presets = (!self.database.is_empty()).then(|| self.database.presets(identity));
        let attributes = self.read(Command::smart_read_data())?.map(|page| {
            Smart::new(identity, presets.as_deref(), smart::Data::parse(&page), thresholds.as_ref())
        });
        let degrees = attributes.as_ref().and_then(temperature::from_smart);
        self.findings.temperature = self.findings.temperature.or(degrees);
        let passed = verdict.and_then(|it| smart::Health::from_output(&it).passed());
        let family = presets.and_then(|it| it.family.clone());
        self.findings.health = is_whole.then_some(Health { passed, attributes, family, at });
        Ok(())
    }

    /// Says whether the drive answered.
    fn read_sct_status(&mut self, routes: &[Route]) -> Result<bool, Cut> {
        for route in routes {
            let Some(page) = self.read(match route {
                Route::Smart => Command::smart_read_log(LogAddress::SCT_COMMAND, 1),
                Route::Gpl => Command::read_log_ext(LogAddress::SCT_COMMAND, 0, 1),
            })?
            else {
                continue;
            };
            let mut activity = Activity::default();
            let status = activity.status.insert(sct::Status::parse(&page));
            if status.is_known_format() {
                self.findings.temperature = temperature::from_sct(status);
                self.findings.fill = (status.action_code() == WRITE_SAME)
                    .then(|| (status.extended_status(), status.lba_field()));
            }
            return if activity.running().is_some() { Err(Cut::LeaveAlone) } else { Ok(true) };
        }
        Ok(false)
    }

    fn read(&mut self, command: Command) -> Result<Option<Page>, Cut> {
        let mut page = [0; PAGE_SIZE];
        Ok(self.send(command, Payload::In(&mut page))?.map(|_| page))
    }

    /// Gives `None` if the drive aborts the command.
    fn send(&mut self, command: Command, payload: Payload<'_>) -> Result<Option<Output>, Cut> {
        let result = self.drive.execute(command, payload)?.result;
        self.findings.failed = result.is_err();
        match result {
            Ok(output) if output.status().sense_bit() => Err(Cut::LeaveAlone),
            Ok(output) => Ok(Some(output)),
            Err(error) if error.is_abort() && !error.is_device_fault() => Ok(None),
            Err(error) => Err(Cut::Trouble(error.into())),
        }
    }
}

fn sct_route(identity: &Identify) -> Option<Route> {
    let only_gpl = identity.supports_gpl() && !identity.smart().is_supported();
    identity.sct().map(|_| if only_gpl { Route::Gpl } else { Route::Smart })
}
