//! A simulated controller with the driver on it, and what most tests do with one.

use std::mem;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use uahci::ata::{Command, Lba, SectorCount};
use uahci::hal::{
    self, Bar, ConfigOffset, DeviceInfo, DmaRegion, Hal, InterruptListener, Registers,
};
use uahci::{
    Access, Buffer, Completion, Controller, Event, Failure, Options, Queue, Recovery, Timeouts,
    Timestamp,
};
use uahci_sim::{Clock, Fault, Simulator, Spec};

pub const SECTOR: usize = 512;
pub const MS: Duration = Duration::from_millis(1);

/// Opcodes, as the command set has them.
pub mod opcode {
    pub const READ_LOG_EXT: u8 = 0x2f;
    pub const READ_LOG_DMA_EXT: u8 = 0x47;
    pub const READ_QUEUED: u8 = 0x60;
    pub const SEND_QUEUED: u8 = 0x64;
    pub const FLUSH_EXT: u8 = 0xea;
    pub const IDENTIFY: u8 = 0xec;
}

/// Builds `sim:TARGET` on a virtual clock.
pub fn simulator(target: &str) -> Simulator {
    format!("sim:{target}").parse::<Spec>().unwrap().build_on(Clock::new_virtual()).unwrap()
}

/// Turns a hang into a failure, by counting how often the driver looks at a virtual clock.
#[derive(Debug)]
pub struct Watchdog(Simulator, AtomicU64);

impl Watchdog {
    const MOST_LOOKS: u64 = 5_000_000;

    pub fn over(sim: &Simulator) -> Self {
        Self(sim.clone(), AtomicU64::new(0))
    }
}

impl Hal for Watchdog {
    fn now(&self) -> Timestamp {
        let hangs = self.0.clock().is_virtual() && self.1.fetch_add(1, Relaxed) > Self::MOST_LOOKS;
        if hangs {
            // Dropping the queues gets a fresh allowance.
            self.1.store(0, Relaxed);
            panic!("the driver hangs");
        }
        self.0.now()
    }

    fn info(&self) -> &DeviceInfo {
        self.0.info()
    }

    fn open_bar(&self, bar: Bar) -> hal::Result<Registers> {
        self.0.open_bar(bar)
    }

    fn read_config(&self, offset: ConfigOffset) -> hal::Result<u16> {
        self.0.read_config(offset)
    }

    fn write_config(&self, offset: ConfigOffset, value: u16) -> hal::Result<()> {
        self.0.write_config(offset, value)
    }

    fn map_dma(&self, len: usize) -> hal::Result<DmaRegion> {
        self.0.map_dma(len)
    }

    fn listen(&self) -> hal::Result<InterruptListener> {
        self.0.listen()
    }

    fn removal_requested(&self) -> bool {
        self.0.removal_requested()
    }

    fn sleep(&self, time: Duration) {
        self.0.sleep(time);
    }

    fn sleep_on(&self, listener: &InterruptListener, time: Duration) {
        self.0.sleep_on(listener, time);
    }
}

/// What an observer has been told.
#[derive(Clone)]
pub struct Log<T>(Arc<Mutex<Vec<T>>>);

impl<T: Copy + Send + 'static> Log<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn observer(&self) -> impl Fn(&T) + Send + Sync + use<T> {
        let log = self.clone();
        move |news| log.0.lock().unwrap().push(*news)
    }

    pub fn take(&self) -> Vec<T> {
        mem::take(&mut self.0.lock().unwrap())
    }
}

/// Time-outs that pass in few polls.
pub fn brief() -> Options {
    let mut timeouts = Timeouts::default();
    (timeouts.command, timeouts.flush, timeouts.spin_up) = (300 * MS, 600 * MS, 2000 * MS);
    Options::new().timeouts(timeouts)
}

/// Dropping it fails the test if the simulator has seen a rule broken.
pub struct Rig {
    pub sim: Simulator,
    pub hba: Controller,
    pub events: Log<Event>,
}

impl Rig {
    pub fn new(target: &str) -> Self {
        Self::on(simulator(target))
    }

    pub fn on_real_clock(target: &str) -> Self {
        Self::on(format!("sim:{target}").parse::<Spec>().unwrap().build().unwrap())
    }

    pub fn on(sim: Simulator) -> Self {
        Self { hba: Controller::new(Watchdog::over(&sim)).unwrap(), sim, events: Log::new() }
    }

    /// Port 0, identified and writable.
    pub fn queue(&self) -> Queue {
        self.open(0, brief())
    }

    /// A port, identified and writable, with no command or event on record.
    pub fn open(&self, port: u8, options: Options) -> Queue {
        let options = options.on_event(self.events.observer());
        let mut drive = self.hba.drive_with(port, &options).unwrap();
        drive.identify().unwrap();
        let mut queue = drive.into_queue();
        queue.set_access(Access::ReadWrite);
        self.opcodes(port);
        self.events.take();
        queue
    }

    pub fn inject(&self, fault: Fault) {
        self.sim.inject(0, fault).unwrap();
    }

    pub fn buffer(&self, sectors: usize, fill: u8) -> Buffer {
        let mut buffer = self.hba.buffer(sectors * SECTOR).unwrap();
        buffer.fill(fill);
        buffer
    }

    /// Submits a command for each of `lbas`, on one sector of AAh.
    pub fn submit(&self, queue: &mut Queue, kind: Kind, lbas: impl IntoIterator<Item = u64>) {
        for lba in lbas {
            queue.submit(at(kind, lba, 1), self.buffer(1, 0xaa)).unwrap();
        }
    }

    /// Runs one such command.
    pub fn run(&self, queue: &mut Queue, kind: Kind, lba: u64) -> Completion {
        self.submit(queue, kind, [lba]);
        let [done] = queue.drain().try_into().unwrap();
        done
    }

    /// What the drive has received since the last call.
    pub fn commands(&self, port: u8) -> Vec<uahci_sim::Registers> {
        self.sim.with_drive(port, |drive| drive.take_commands()).unwrap()
    }

    pub fn opcodes(&self, port: u8) -> Vec<u8> {
        self.commands(port).iter().map(|registers| registers.command).collect()
    }

    /// The steps of recovery since the events were last taken.
    pub fn steps(&self) -> Vec<Recovery> {
        let step = |event| if let Event::Step(step) = event { Some(step) } else { None };
        self.events.take().into_iter().filter_map(step).collect()
    }

    pub fn peek(&self, port: u8, lba: u64, sectors: usize) -> Vec<u8> {
        let mut bytes = vec![0; sectors * SECTOR];
        self.sim.with_drive(port, |drive| drive.peek(lba, &mut bytes)).unwrap().unwrap();
        bytes
    }

    /// Shows that data gets to the port's medium and back, by DMA, by PIO and, if it can, queued.
    #[track_caller]
    pub fn assert_works(&self, queue: &mut Queue) {
        let kinds: [(Kind, Kind); 3] = [
            (Command::write_dma, Command::read_pio),
            (Command::write_pio, Command::read_dma),
            (Command::write_queued, Command::read_queued),
        ];
        let usable = if queue.depth() == 0 { 2 } else { 3 };
        for (fill, (write, read)) in (1..).zip(&kinds[..usable]) {
            queue.submit(at(*write, 5000, 1), self.buffer(1, fill)).unwrap();
            queue.drain()[0].result.unwrap();
            assert_eq!(self.peek(queue.port().get(), 5000, 1), [fill; SECTOR]);
            let done = self.run(queue, *read, 5000);
            done.result.unwrap();
            assert_eq!(done.data.buffers()[0][..], [fill; SECTOR]);
        }
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        let violations = self.sim.violations();
        if thread::panicking() {
            violations.iter().for_each(|violation| eprintln!("violation: {violation}"));
        } else {
            assert_eq!(violations, []);
        }
    }
}

/// Makes a read or a write.
pub type Kind = fn(Lba, SectorCount) -> Command;

pub fn at(kind: Kind, lba: u64, sectors: u32) -> Command {
    kind(Lba::new(lba).unwrap(), SectorCount::new(sectors).unwrap())
}

pub fn failure(done: &Completion) -> Option<Failure> {
    done.result.err().map(|error| error.failure())
}

/// The start and the failure of each command that failed, by LBA.
pub fn failures(all: &[Completion]) -> Vec<(u64, Failure)> {
    let failed = all.iter().filter_map(|done| Some((done.command.lba().get(), failure(done)?)));
    let mut failed: Vec<_> = failed.collect();
    failed.sort_by_key(|&(lba, _)| lba);
    failed
}
