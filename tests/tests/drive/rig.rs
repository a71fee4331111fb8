//! A simulated drive to test the library on, and pages and traces for the command line.

use std::fs;
use std::num::NonZeroU64;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;
use uahci::ata::sct::{FillData, FillRange};
use uahci::ata::{Command, Lba, Output, Page, SctCode, SectorCount};
use uahci::{Access, Controller, Drive, Error, Event, Options, Outcome, Payload, Route};
use uahci_sim::{Clock, Registers, Simulator, Spec};
use uahci_tests::{Ran, Uahci, read_json_lines, scratch};

pub const ROUTES: [(Route, &str); 2] = [(Route::Smart, "smart"), (Route::Gpl, "gpl")];
pub const ZEROS: FillData<'static> = FillData::Pattern(0);

pub const REQUEST_SENSE: u8 = 0x0b;
pub const READ_LOG: u8 = 0x2f;
pub const WRITE_LOG: u8 = 0x3f;
pub const READ_LOG_DMA: u8 = 0x47;
pub const SMART: u8 = 0xb0;
pub const IDENTIFY: u8 = 0xec;
pub const SET_FEATURES: u8 = 0xef;

/// Port 0 of a simulator in made-up time. The test fails if the driver breaks a rule.
pub struct Rig {
    pub sim: Simulator,
    pub hba: Controller,
    events: Arc<Mutex<Vec<Event>>>,
}

impl Rig {
    /// `spec` is what follows `sim:`.
    pub fn new(spec: &str) -> Self {
        let spec: Spec = format!("sim:{spec}").parse().unwrap();
        let sim = spec.build_on(Clock::new_virtual()).unwrap();
        Self { hba: Controller::new(sim.clone()).unwrap(), sim, events: Arc::default() }
    }

    pub fn open_with(&self, options: Options) -> Drive {
        let events = self.events.clone();
        let options = options.on_event(move |event| events.lock().unwrap().push(*event));
        self.hba.drive_with(0, &options).unwrap()
    }

    /// Writable, and sent nothing.
    pub fn open(&self) -> Drive {
        self.open_with(Options::new().access(Access::ReadWrite))
    }

    /// Writable and identified, with [`commands`](Self::commands) starting after that.
    pub fn drive(&self) -> Drive {
        let mut drive = self.open();
        drive.identify().unwrap();
        self.commands();
        drive
    }

    pub fn power_cycle(&self, drive: Drive) -> Drive {
        drive.close().unwrap();
        self.sim.power_cycle(0).unwrap();
        self.sim.clock().sleep(Duration::from_secs(1));
        self.drive()
    }

    pub fn inside<T>(&self, action: impl FnOnce(&mut uahci_sim::Drive) -> T) -> T {
        self.sim.with_drive(0, action).unwrap()
    }

    /// What the drive has received since the last call.
    pub fn commands(&self) -> Vec<Registers> {
        self.inside(|drive| drive.take_commands())
    }

    pub fn opcodes(&self) -> Vec<u8> {
        self.commands().iter().map(|registers| registers.command).collect()
    }

    pub fn events(&self) -> Vec<Event> {
        self.events.lock().unwrap().clone()
    }

    /// What is on the medium.
    pub fn peek(&self, lba: u64, sectors: usize) -> Vec<u8> {
        self.inside(|drive| {
            let mut bytes = vec![0; sectors * drive.sector_size() as usize];
            drive.peek(lba, &mut bytes).map(|()| bytes).unwrap()
        })
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        assert!(
            std::thread::panicking() || self.sim.violations().is_empty(),
            "{:?}",
            self.sim.violations()
        );
    }
}

pub fn lba(number: u64) -> Lba {
    Lba::new(number).unwrap()
}

pub fn range(start: u64, count: u64) -> FillRange {
    FillRange::Sectors { start: lba(start), count: NonZeroU64::new(count).unwrap() }
}

pub fn noise(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(len as u64).fill(&mut bytes);
    bytes
}

/// Sends a command that moves no data.
pub fn send(drive: &mut Drive, command: Command) -> Outcome {
    drive.execute(command, Payload::None).unwrap()
}

/// READ DMA EXT of one 512-byte sector.
pub fn read_one(drive: &mut Drive, at: u64) -> Outcome {
    let command = Command::read_dma(lba(at), SectorCount::new(1).unwrap());
    drive.execute(command, Payload::In(&mut [0; 512])).unwrap()
}

/// The registers, whether or not the command failed.
pub fn output(outcome: &Outcome) -> Output {
    outcome.result.unwrap_or_else(|error| error.output().unwrap())
}

/// The registers of the command that an operation failed with.
#[track_caller]
pub fn failure<T: std::fmt::Debug>(result: uahci::Result<T>) -> Output {
    match result {
        Err(Error::Command(error)) => error.output().unwrap(),
        other => panic!("no command failed: {other:?}"),
    }
}

#[track_caller]
pub fn sct_code(error: &Error) -> SctCode {
    match error {
        Error::Sct(error) => error.code().unwrap(),
        other => panic!("not an SCT error: {other:?}"),
    }
}

/// A page of zeros but for `fields`, given by offset.
pub fn page(fields: &[(usize, &[u8])]) -> Page {
    let mut page = [0; 512];
    for (offset, bytes) in fields {
        page[*offset..][..bytes.len()].copy_from_slice(bytes);
    }
    page
}

/// A capture folder of a small drive with these files, to play back any page.
pub struct Playback(TempDir);

impl Playback {
    pub fn new(files: &[(&str, &[u8])]) -> Self {
        let folder = scratch();
        let identity = Rig::new("hdd,sectors=4096").open().identify().unwrap();
        for (name, bytes) in [("identify.bin", &identity.bytes()[..])].iter().chain(files) {
            fs::write(folder.path().join(name), bytes).unwrap();
        }
        Self(folder)
    }

    /// A drive whose SCT Status is in format 3, level 1, with `fields`.
    pub fn sct_status(fields: &[(usize, &[u8])]) -> Self {
        let fields = [&[(0, &[3, 0, 0, 0, 1, 0][..])], fields].concat();
        Self::new(&[("sct-status.bin", &page(&fields))])
    }

    /// What follows `sim:`.
    pub fn spec(&self) -> String {
        self.0.path().display().to_string()
    }
}

/// Runs a command line, and gives the commands that it sent.
#[track_caller]
pub fn traced(line: Uahci, code: i32) -> (Ran, Vec<Value>) {
    let folder = scratch();
    let path = folder.path().join("trace");
    let ran = line.arg("--trace").arg(&path).exits(code);
    (ran, if path.exists() { read_json_lines(path) } else { Vec::new() })
}

/// The log that a traced command reads.
pub fn log_read(command: &Value) -> Option<u8> {
    let reads = command["command"] == SMART && command["feature"] == 0xd5
        || command["command"] == READ_LOG
        || command["command"] == READ_LOG_DMA;
    reads.then(|| command["lba"].as_u64().unwrap() as u8)
}

/// Whether a traced command writes a log, as every SCT command does.
pub fn writes_log(command: &Value) -> bool {
    command["command"] == SMART && command["feature"] == 0xd6 || command["command"] == WRITE_LOG
}
