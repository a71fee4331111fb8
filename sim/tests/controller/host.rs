//! The least that can send port 0 a command.

use std::time::Duration;

use uahci_hal::{Bar, Buffer, ConfigOffset, DmaWords, Hal, Offset, Registers};
use uahci_sim::{Clock, Simulator, Spec};

pub const GHC: u32 = 0x04;
pub const IS: u32 = 0x08;
pub const PI: u32 = 0x0c;
pub const CLB: u32 = 0x100;
pub const FB: u32 = 0x108;
pub const PX_IS: u32 = 0x110;
pub const PX_IE: u32 = 0x114;
pub const CMD: u32 = 0x118;
pub const TFD: u32 = 0x120;
pub const SIG: u32 = 0x124;
pub const SSTS: u32 = 0x128;
pub const SCTL: u32 = 0x12c;
pub const SERR: u32 = 0x130;
pub const SACT: u32 = 0x134;
pub const CI: u32 = 0x138;

pub const ST: u32 = 1;
pub const CLO: u32 = 1 << 3;
pub const FRE: u32 = 1 << 4;
pub const CR: u32 = 1 << 15;

/// Byte offsets into the host's memory, which starts with the command list.
const FIS_AREA: usize = 0x400;
pub const PIO_SETUP: usize = FIS_AREA + 0x20;
pub const D2H: usize = FIS_AREA + 0x40;
pub const SDB: usize = FIS_AREA + 0x58;
pub const TABLES: usize = 0x1000;

#[derive(Clone, Copy)]
pub struct Ata {
    pub opcode: u8,
    pub feature: u8,
    pub count: u8,
    pub lba: u32,
}

pub const IDENTIFY: Ata = Ata { opcode: 0xec, feature: 0, count: 0, lba: 0 };
pub const READ_DMA: Ata = Ata { opcode: 0x25, feature: 0, count: 1, lba: 0 };
pub const READ_LOG_10H: Ata = Ata { opcode: 0x2f, feature: 0, count: 1, lba: 0x10 };

pub fn read_queued(tag: u8, lba: u32) -> Ata {
    Ata { opcode: 0x60, feature: 1, count: tag << 3, lba }
}

pub struct Host {
    pub sim: Simulator,
    pub memory: DmaWords<2048>,
    pub buffers: Vec<Buffer>,
    registers: Registers,
}

impl Host {
    /// Has touched no register yet.
    pub fn cold(options: &str) -> Self {
        Self::on(options, Clock::new_virtual())
    }

    pub fn on(options: &str, clock: Clock) -> Self {
        let spec: Spec = format!("sim:ssd,{options}").parse().unwrap();
        let sim = spec.build_on(clock).unwrap();
        Self {
            memory: DmaWords::new(sim.map_dma(2048 * 8).unwrap()).unwrap(),
            buffers: Buffer::carve(sim.map_dma(32 * 1024).unwrap(), 1024).collect(),
            registers: sim.open_bar(Bar::Bar5).unwrap(),
            sim,
        }
    }

    /// Has started port 0.
    pub fn new(options: &str) -> Self {
        let host = Self::cold(options);
        host.start();
        host
    }

    pub fn start(&self) {
        for (register, offset) in [(CLB, 0), (FB, FIS_AREA)] {
            self.write(register, self.memory.iova(offset / 8).0);
            self.write(register + 4, 0);
        }
        self.set_bus_master(true);
        self.write(CMD, FRE);
        self.write(CMD, FRE | ST);
        self.wait(1);
    }

    pub fn set_bus_master(&self, on: bool) {
        self.sim.write_config(ConfigOffset(4), 2 | u16::from(on) << 2).unwrap();
    }

    pub fn stop(&self) {
        self.write(CMD, FRE);
        self.wait(1);
    }

    pub fn restart(&self) {
        self.stop();
        self.write(SERR, u32::MAX);
        self.write(PX_IS, u32::MAX);
        self.write(CMD, FRE | ST);
    }

    pub fn comreset(&self) {
        self.write(SCTL, 1);
        self.wait(1);
        self.write(SCTL, 0);
        self.wait(50);
    }

    pub fn read(&self, offset: u32) -> u32 {
        self.registers.read(Offset(offset))
    }

    pub fn write(&self, offset: u32, value: u32) {
        self.registers.write(Offset(offset), value);
    }

    pub fn wait(&self, millis: u64) {
        self.sim.sleep(Duration::from_millis(millis));
    }

    pub fn bytes(&self, offset: usize) -> [u8; 8] {
        self.memory.load(offset / 8).to_le_bytes()
    }

    /// Fills in a slot for a command that reads `len` bytes into the slot's buffer.
    pub fn build(&self, slot: usize, ata: Ata, len: u64) {
        let table = (TABLES + slot * 0x100) / 8;
        let [low, mid, high, _] = ata.lba.to_le_bytes();
        let fis = [0x27, 0x80, ata.opcode, ata.feature, low, mid, high, 0x40];
        self.memory.store(slot * 4, 1 << 16 | 5);
        self.memory.store(slot * 4 + 1, self.memory.iova(table).0.into());
        self.memory.store(table, u64::from_le_bytes(fis));
        self.memory.store(table + 1, u64::from(ata.count) << 32);
        self.memory.store(table + 16, self.buffers[slot].iova().0.into());
        self.memory.store(table + 17, (len - 1) << 32);
    }

    pub fn issue(&self, slot: usize, ata: Ata) {
        self.build(slot, ata, 512);
        if ata.opcode == 0x60 {
            self.write(SACT, 1 << slot);
        }
        self.write(CI, 1 << slot);
    }

    #[track_caller]
    pub fn assert_clean(&self) {
        assert_eq!(self.sim.violations(), []);
    }
}
