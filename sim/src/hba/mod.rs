//! The controller: routes each access to the host registers or to a port, and keeps time.
//!
//! Locks are taken in the order host, port, board.

mod agenda;
mod board;
mod cue;
mod guest;
mod hardware;
mod host;
mod interrupts;
pub mod layout;
mod memory;
mod options;
mod port;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;

use uahci_hal as hal;
use uahci_hal::{Buffer, DeviceInfo, InterruptLine, InterruptListener, Offset, PciId, Timestamp};

use self::board::Board;
pub use self::guest::Guest;
pub use self::hardware::{Handoff, MissedSignature, Msi, Ncq, Occupant};
use self::host::{Gate, Host};
use self::layout::{MAX_PORTS, PORT_SIZE, PORTS_START, ones};
pub use self::options::{BARS, Hardware, Socket, fault};
pub use self::port::Port;
use crate::liberty::Liberty;
use crate::{Clock, Counters, Result};

/// A test that panics with a lock held should not hide behind a second panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Hba {
    pub info: DeviceInfo,
    pub board: Arc<Board>,
    host: Mutex<Host>,
    gate: Gate,
    cues: Vec<cue::Cue>,
    ports: [Option<Box<Mutex<Port>>>; MAX_PORTS],
}

impl Hba {
    pub fn new(name: &str, hardware: Hardware, sockets: &[Socket], clock: Clock) -> Result<Self> {
        let info = DeviceInfo::new(name, hardware.id, PciId::new(0, 0));
        let (host, gate) = (Mutex::new(Host::new(&hardware)), Gate::new(&hardware));
        let board = Arc::new(Board::new(hardware, clock));
        let mut ports = [const { None }; MAX_PORTS];
        let cue = |it: &Socket| Some(cue::Cue::new(it.port, it.faults_from.clone()?));
        let cues = sockets.iter().filter_map(cue).collect();
        for socket in sockets {
            let place = &mut ports[usize::from(socket.port)];
            *place = Some(Box::new(Mutex::new(Port::new(Arc::clone(&board), socket.clone())?)));
        }
        Ok(Self { info, board, host, gate, cues, ports })
    }

    /// Reads the clock and does all that is due.
    #[inline]
    pub fn catch_up(&self) -> Timestamp {
        self.reset_if_due();
        let now = self.board.clock.now();
        if self.board.agenda.earliest() <= now {
            self.run_due(now);
        }
        if !self.cues.is_empty() {
            self.follow_cues();
        }
        now
    }

    #[cold]
    fn follow_cues(&self) {
        for cue in &self.cues {
            for fault in cue.faults() {
                self.with_port(cue.port, |port| port.inject(fault));
            }
        }
    }

    fn run_due(&self, now: Timestamp) {
        self.board.agenda.run_due(now, |port| {
            self.with_port_at(port, now, |_| ());
        });
    }

    pub fn with_port<T>(&self, port: u8, action: impl FnOnce(&mut Port) -> T) -> Option<T> {
        self.with_port_at(port, self.board.clock.now(), action)
    }

    fn with_port_at<T>(
        &self,
        port: u8,
        now: Timestamp,
        action: impl FnOnce(&mut Port) -> T,
    ) -> Option<T> {
        let mut port = lock(self.ports.get(usize::from(port))?.as_ref()?);
        port.run_until(now);
        let result = action(&mut port);
        port.publish();
        Some(result)
    }

    pub fn for_each_port(&self, mut action: impl FnMut(&mut Port)) {
        let now = self.board.clock.now();
        for port in ones(self.board.hardware.ports()) {
            self.with_port_at(port, now, &mut action);
        }
    }

    /// Whether a register access gets here. Turning decoding off is routine, and is how BARs are
    /// sized; an access meanwhile is lost, and under VFIO kills the process.
    fn decodes(&self) -> bool {
        let deaf = self.board.deaf.get();
        if deaf {
            self.board.violate_all("a register used while memory decoding is off".to_owned());
        }
        !deaf
    }

    pub fn read(&self, Offset(offset): Offset) -> u32 {
        if !self.decodes() {
            return u32::MAX;
        }
        let value = match port_register(offset) {
            None => self.read_host(offset),
            Some((port, register)) => {
                self.with_port(port, |port| port.read(register)).unwrap_or_else(|| {
                    self.stray(port, "read");
                    0
                })
            }
        };
        if self.board.vanished.get() { u32::MAX } else { self.board.lie(value).unwrap_or(value) }
    }

    pub fn write(&self, Offset(offset): Offset, value: u32) {
        if self.board.vanished.get() || !self.decodes() {
            return;
        }
        let Some((port, register)) = port_register(offset) else {
            return self.write_host(offset, value);
        };
        let now = self.board.clock.now();
        let written =
            self.with_port_at(port, now, |state| match self.gate.check(&self.board, port, now) {
                Ok(()) => state.write(register, value),
                Err(rule) => state.refuse(register, value, rule),
            });
        if written.is_none() {
            self.stray(port, "written");
        }
    }

    fn stray(&self, port: u8, how: &str) {
        let is_pata = ones(self.board.hardware.pata).any(|pata| pata == port);
        if !(is_pata && self.board.excuses(Some(port), Liberty::PataPort)) {
            self.board.violate_all(format!("port {port} {how}, which is no SATA port in PI"));
        }
    }

    pub fn counters(&self) -> Counters {
        let mut sum = Counters {
            interrupts: self.board.interrupts.sent.load(SeqCst),
            dma_maps: self.board.maps.load(SeqCst),
            dma_unmaps: self.board.unmaps.load(SeqCst),
            ..lock(&self.host).counters
        };
        self.for_each_port(|port| sum = sum.plus(port.counters));
        sum
    }

    pub fn may_access(&self, buffer: &Buffer) -> bool {
        self.board.bus_master.get()
            && buffer.domain() == self.board.domain
            && self.ports.iter().flatten().any(|port| lock(port).points_into(buffer))
    }

    pub fn listen(self: &Arc<Self>) -> hal::Result<InterruptListener> {
        if self.board.hardware.msi == Msi::Absent {
            return Err(hal::Error::Missing("MSI".to_owned()));
        }
        let _one_at_a_time = lock(&self.host);
        if let Some(line) = self.board.interrupts.line.get() {
            return line.listen();
        }
        let line = InterruptLine::new()?;
        self.start_pump()?;
        self.board.interrupts.line.get_or_init(|| line).listen()
    }

    pub fn start_pump(self: &Arc<Self>) -> hal::Result<()> {
        if !self.board.clock.is_virtual() && self.board.agenda.pump.get().is_none() {
            let hba = Arc::downgrade(self);
            let thread = thread::Builder::new()
                .name("uahci-sim".to_owned())
                .spawn(move || pump(&hba))
                .map_err(hal::Error::io("start the simulator's interrupt thread"))?;
            self.board.agenda.pump.get_or_init(|| thread.thread().clone()).unpark();
        }
        Ok(())
    }
}

impl Drop for Hba {
    fn drop(&mut self) {
        // As when the last VFIO descriptor is closed.
        self.board.bus_master.set(false);
        self.board.agenda.wake_pump();
    }
}

/// Runs the controller for as long as anyone else holds it.
fn pump(hba: &Weak<Hba>) {
    while let Some(hba) = hba.upgrade() {
        let now = hba.catch_up();
        let idle = hba.board.agenda.earliest().since(now);
        drop(hba);
        thread::park_timeout(idle);
    }
}

/// The port and the register within it, unless `offset` is among the host's registers.
fn port_register(offset: u32) -> Option<(u8, u32)> {
    let offset = offset.checked_sub(PORTS_START)?;
    Some((u8::try_from(offset / PORT_SIZE).unwrap_or(u8::MAX), offset % PORT_SIZE))
}
