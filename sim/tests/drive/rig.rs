//! Sends any command, and waits for its end.

use std::time::Duration;

use uahci_hal::{Buffer, Hal};
use uahci_sim::Drive;

use crate::host::*;

const BUFFER_SIZE: usize = 64 * 1024;
const TFES: u32 = 1 << 30;
/// The slot of every command, and so the tag of a queued one.
pub const TAG: u8 = 3;

#[derive(Clone, Copy, Debug)]
pub struct Cmd {
    pub opcode: u8,
    pub feature: u16,
    pub count: u16,
    pub lba: u64,
    pub device: u8,
}

pub const fn cmd(opcode: u8, feature: u16, count: u16, lba: u64) -> Cmd {
    Cmd { opcode, feature, count, lba, device: 0x40 }
}

pub const fn smart(feature: u16, count: u16, low: u8) -> Cmd {
    cmd(0xb0, feature, count, 0xc2_4f00 | low as u64)
}

pub const fn queued(opcode: u8, sectors: u16, lba: u64) -> Cmd {
    cmd(opcode, sectors, (TAG as u16) << 3, lba)
}

pub const IDENTIFY_DEVICE: Cmd = cmd(0xec, 0, 0, 0);
pub const FLUSH: Cmd = cmd(0xea, 0, 0, 0);
pub const REQUEST_SENSE: Cmd = cmd(0x0b, 0, 0, 0);

#[derive(Clone, Copy, Debug)]
pub enum Route {
    Smart,
    Gpl,
}

impl Route {
    pub fn read(self, log: u8, count: u16) -> Cmd {
        match self {
            Self::Smart => smart(0xd5, count, log),
            Self::Gpl => cmd(0x2f, 0, count, log.into()),
        }
    }

    pub fn write(self, log: u8, count: u16) -> Cmd {
        match self {
            Self::Smart => smart(0xd6, count, log),
            Self::Gpl => cmd(0x3f, 0, count, log.into()),
        }
    }
}

#[derive(Debug)]
pub struct Answer {
    pub status: u8,
    pub error: u8,
    pub count: u16,
    pub lba: u64,
    pub device: u8,
    pub data: Vec<u8>,
}

impl Answer {
    #[track_caller]
    pub fn good(self) -> Self {
        assert_eq!((self.status & 1, self.error), (0, 0), "{:x?}", (self.count, self.lba));
        self
    }

    pub fn registers(&self) -> (u8, u8) {
        (self.status, self.error)
    }

    pub fn is_abort(&self) -> bool {
        self.registers() == (0x51, 0x04)
    }

    /// The 16-bit result or extended status of an SCT command.
    pub fn sct(&self) -> u16 {
        u16::from_le_bytes([self.count as u8, self.lba as u8])
    }
}

/// A little-endian field.
pub fn field(bytes: &[u8], at: usize, len: usize) -> u64 {
    bytes[at..at + len].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
}

pub fn adds_up(page: &[u8]) -> bool {
    page.iter().map(|&byte| u32::from(byte)).sum::<u32>() % 256 == 0
}

pub struct Rig {
    pub host: Host,
    pub route: Route,
    buffer: Buffer,
}

impl Rig {
    /// `target` is what follows `sim:`.
    pub fn new(target: &str) -> Self {
        let host = Host::new(&format!("model={target}"));
        let region = host.sim.map_dma(BUFFER_SIZE).unwrap();
        let buffer = Buffer::carve(region, BUFFER_SIZE as u32).next().unwrap();
        Self { host, route: Route::Gpl, buffer }
    }

    pub fn on_both_routes(target: &str) -> [Self; 2] {
        [Route::Smart, Route::Gpl].map(|route| Self { route, ..Self::new(target) })
    }

    pub fn drive<T>(&self, action: impl FnOnce(&mut Drive) -> T) -> T {
        self.host.sim.with_drive(0, action).unwrap()
    }

    pub fn pass(&self, seconds: f64) {
        self.host.sim.sleep(Duration::from_secs_f64(seconds));
    }

    /// The result of `action`, and the seconds that it took.
    pub fn timed<T>(&mut self, action: impl FnOnce(&mut Self) -> T) -> (T, f64) {
        let start = self.host.sim.now();
        (action(self), self.host.sim.now().since(start).as_secs_f64())
    }

    pub fn power_cycle(&self) {
        self.host.stop();
        self.host.sim.power_cycle(0).unwrap();
        self.host.wait(50);
        self.host.restart();
    }

    pub fn comreset(&self) {
        self.host.stop();
        self.host.comreset();
        self.host.restart();
    }

    pub fn run(&mut self, command: Cmd) -> Answer {
        self.read(command, 0)
    }

    pub fn read(&mut self, command: Cmd, len: usize) -> Answer {
        self.buffer[..len].fill(0xee);
        self.transact(command, len, false).unwrap()
    }

    pub fn write(&mut self, command: Cmd, data: &[u8]) -> Answer {
        self.buffer[..data.len()].copy_from_slice(data);
        self.transact(command, data.len(), true).unwrap()
    }

    pub fn page(&mut self, command: Cmd) -> Vec<u8> {
        self.read(command, 512).good().data
    }

    pub fn word(&mut self, index: usize) -> u64 {
        field(&self.page(IDENTIFY_DEVICE), index * 2, 2)
    }

    pub fn log(&mut self, log: u8, page: u16) -> Vec<u8> {
        let [low, high] = page.to_le_bytes().map(u64::from);
        self.page(cmd(0x2f, 0, 1, high << 32 | low << 8 | u64::from(log)))
    }

    pub fn attribute(&mut self, id: u8) -> u64 {
        let data = self.page(smart(0xd0, 1, 0));
        field(data[2..362].chunks(12).find(|slot| slot[0] == id).unwrap(), 5, 6)
    }

    pub fn key(&mut self, words: &[u16]) -> Answer {
        let mut sector: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        sector.resize(512, 0);
        self.write(self.route.write(0xe0, 1), &sector)
    }

    pub fn sct_status(&mut self) -> Vec<u8> {
        self.page(self.route.read(0xe0, 1))
    }

    pub fn sct_code(&mut self) -> u64 {
        field(&self.sct_status(), 14, 2)
    }

    pub fn history(&mut self) -> Vec<u8> {
        assert_eq!(self.key(&[5, 1, 2]).good().lba >> 8, 1, "one block to move");
        self.page(self.route.read(0xe1, 1))
    }

    /// None if the command has not ended after a minute.
    pub fn transact(&mut self, command: Cmd, len: usize, writes: bool) -> Option<Answer> {
        let (host, slot) = (&self.host, usize::from(TAG));
        let is_queued = matches!(command.opcode, 0x60 | 0x61 | 0x64);
        let ([feature, feature_high], lba) =
            (command.feature.to_le_bytes(), command.lba.to_le_bytes());
        let [count, count_high] = command.count.to_le_bytes();
        let table = (TABLES + slot * 0x100) / 8;
        host.build(slot, IDENTIFY, len.max(2) as u64);
        host.memory.store(slot * 4, u64::from(len != 0) << 16 | u64::from(writes) << 6 | 5);
        let fis = [
            [0x27, 0x80, command.opcode, feature, lba[0], lba[1], lba[2], command.device],
            [lba[3], lba[4], lba[5], feature_high, count, count_high, 0, 0],
            [u8::from(command.opcode == 0x64), 0, 0, 0, 0, 0, 0, 0],
        ];
        (table..).zip(fis).for_each(|(at, bytes)| host.memory.store(at, u64::from_le_bytes(bytes)));
        host.memory.store(table + 16, self.buffer.iova().0.into());
        if is_queued {
            host.write(SACT, 1 << slot);
        }
        host.write(CI, 1 << slot);
        let failed = || host.read(PX_IS) & TFES != 0;
        (0..6000).find(|_| {
            let ended = failed() || host.read(CI) | host.read(SACT) == 0;
            host.wait(if ended { 0 } else { 10 });
            ended
        })?;
        let [status, error, ..] = host.read(TFD).to_le_bytes();
        let (low, high) = (host.bytes(D2H), host.bytes(D2H + 8));
        if failed() {
            host.restart();
        }
        host.assert_clean();
        Some(Answer {
            status,
            error,
            count: field(&high, 4, 2) as u16,
            lba: field(&high, 0, 3) << 24 | field(&low, 4, 3),
            device: low[7],
            data: self.buffer[..len].to_vec(),
        })
    }
}
