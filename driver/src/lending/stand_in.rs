//! A visitor's side of a visit: a controller with one port and one slot, whose doorbell has the
//! port's holder run the command. All that is written for a drive then works unchanged.
//!
//! When the visit ends for any reason, the controller looks as if it had been removed.

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use uahci_ata::{ErrorBits, Output, Status};
use uahci_hal::pci::Process;
use uahci_hal::protocol::{Answer, Channel, Connection, Frame, Refusal, Request, read_blob};
use uahci_hal::{
    self as hal, Bar, ConfigOffset, DeviceInfo, DmaRegion, Domain, Hal, InterruptListener, Iova,
    Offset, Pages, PciId, RegisterIo, Registers,
};

use crate::port::fis;
use crate::regs::{
    Cap, Ghc, PORT_SIZE, PORTS, Pi, PxCi, PxClb, PxCmd, PxFb, PxIs, PxSerr, PxSig, PxSsts, PxTfd,
    Register, Vs,
};
use crate::{Controller, LinkSpeed, PortNumber, Queue};

pub(super) const LARGEST_TRANSFER: usize = 32 << 20;
/// For the holder to get round to a visitor, and then for a command that runs into its time-out.
const ADMISSION: Duration = Duration::from_secs(30);
const COMMAND: Duration = Duration::from_secs(90);

const READY: u32 = 0x50;
const HEADER_WRITE: u32 = 1 << 6;
const PRDBC: u32 = 4;
const PRDT: u32 = 0x80;
const DEVICE_TO_HOST: u32 = 0x40;

/// What the stand-in has to copy from the real port.
#[derive(Clone, Copy, Debug)]
pub(super) struct Facts {
    speed: u8,
    multi_block_pio: bool,
}

impl Facts {
    pub(super) fn of(queue: &Queue) -> Self {
        let speed = queue.link_speed().map_or(0, |speed: LinkSpeed| speed as u8 + 1);
        Self { speed, multi_block_pio: queue.controller().0.has_multi_block_pio() }
    }

    pub(super) fn to_answer(self) -> Answer {
        Answer::value(self.speed << 1 | u8::from(self.multi_block_pio))
    }

    fn from_answer(answer: &Answer) -> Self {
        Self { speed: (answer.value >> 1) as u8 & 0xf, multi_block_pio: answer.value & 1 != 0 }
    }
}

/// Why a visit did not begin, or did not go as asked.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Rebuff {
    /// The holder takes no visitors, or has left.
    #[error("the port's holder takes no visitors")]
    NotAdmitted,
    #[error("{0} holds the drive, and lets others only look at it: {1} was not sent")]
    Forbidden(Process, String),
    #[error("{0} holds the drive, and {1}")]
    Ended(Process, String),
    #[error("{0}")]
    Server(String),
}

/// A clone is the same controller.
#[derive(Clone, Debug)]
pub struct StandIn(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    info: DeviceInfo,
    domain: Domain,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    channel: Channel,
    holder: Process,
    port: PortNumber,
    facts: Facts,
    /// The port's registers.
    registers: [u32; PORT_SIZE as usize / 4],
    /// In order of address.
    memory: Vec<(u32, Pages)>,
    is_over: bool,
    rebuff: Option<Rebuff>,
}

impl StandIn {
    /// Asks the holder of a served port for a visit, and waits for its answer.
    pub fn visit(controller: &Controller, port: PortNumber) -> Result<Self, Rebuff> {
        let server = super::server(controller).ok_or(Rebuff::NotAdmitted)?;
        let name = controller.info().name.clone();
        let asked = Connection::once(server.socket(), &Request::Visit(port.get(), name.clone()));
        let failed = |error: hal::Error| Rebuff::Server(error.to_string());
        let mut answer = match asked.map_err(failed)?.map(|(_, reply)| reply) {
            Some(Ok(answer)) => answer,
            Some(Err(refusal @ Refusal::Other(_))) => return Err(failed(server.error(refusal))),
            _ => return Err(Rebuff::NotAdmitted),
        };
        let channel = Channel(UnixStream::from(server.descriptor(&mut answer).map_err(failed)?));
        let holder = answer.process();
        // The server closes this when the holder leaves with no word.
        if channel.has_news(Some(ADMISSION)) && channel.is_at_end() {
            return Err(Rebuff::NotAdmitted);
        }
        let facts = Facts::from_answer(&hear(&channel, &holder, Duration::ZERO)?);
        let (registers, memory) = (Default::default(), Vec::new());
        let mut state =
            State { channel, holder, port, facts, registers, memory, is_over: false, rebuff: None };
        state.set::<PxTfd>(READY);
        let info = DeviceInfo::new(name, PciId::new(0, 0), PciId::new(0, 0));
        Ok(Self(Arc::new(Shared { info, domain: Domain::unique(), state: state.into() })))
    }

    pub fn holder(&self) -> Process {
        self.state().holder.clone()
    }

    /// What ended the visit, or else the first command that was forbidden and passed for aborted.
    pub fn rebuff(&self) -> Option<Rebuff> {
        self.state().rebuff.clone()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn hear(channel: &Channel, holder: &Process, time: Duration) -> Result<Answer, Rebuff> {
    let ended = |reason: String| Rebuff::Ended(holder.clone(), reason);
    match channel.receive(time).map(|(frame, fd)| frame.into_reply(fd)) {
        Ok(Ok(answer)) => Ok(answer),
        Ok(Err(Refusal::Missing(command))) => Err(Rebuff::Forbidden(holder.clone(), command)),
        Ok(Err(refusal)) => Err(ended(refusal.to_string())),
        Err(error) if error.kind() == io::ErrorKind::TimedOut => {
            Err(ended("has no turn for another just now; try again later".into()))
        }
        Err(_) => Err(ended("has just let go of it; try again".into())),
    }
}

impl State {
    fn get<R: Register>(&self) -> u32 {
        self.registers[R::OFFSET as usize / 4]
    }

    fn set<R: Register>(&mut self, value: u32) {
        self.registers[R::OFFSET as usize / 4] = value;
    }

    fn port_register(&self, offset: Offset) -> Option<u32> {
        offset
            .0
            .checked_sub(PORTS.0 + PORT_SIZE * u32::from(self.port.get()))
            .filter(|&at| at < PORT_SIZE)
    }

    fn find(&self, address: u32) -> Option<(&Pages, usize)> {
        let (start, pages) = self.memory.iter().rfind(|(start, _)| *start <= address)?;
        Some((pages, (address - start) as usize))
    }

    fn load(&self, address: u32, len: usize) -> Option<Vec<u8>> {
        let (mut bytes, (pages, offset)) = (vec![0; len], self.find(address)?);
        pages.device_read(offset, &mut bytes).map(|()| bytes)
    }

    fn dword(&self, address: u32) -> Option<u32> {
        Some(u32::from_le_bytes(self.load(address, 4)?.try_into().ok()?))
    }

    fn store(&self, address: u32, bytes: &[u8]) -> Option<()> {
        self.find(address).and_then(|(pages, offset)| pages.device_write(offset, bytes))
    }

    /// Runs the command in slot 0 to its end. `None` ends the visit.
    fn run(&mut self) -> Option<()> {
        let header = self.get::<PxClb>();
        let (description, table) = (self.dword(header)?, self.dword(header + 8)?);
        let piece =
            |prd| Some((self.dword(prd)?, (self.dword(prd + 12)? & 0x3f_ffff) as usize + 1));
        let pieces = (0..description >> 16).map(|index| piece(table + PRDT + 16 * index));
        let pieces: Vec<_> = pieces.collect::<Option<_>>()?;
        let len: usize = pieces.iter().map(|piece| piece.1).sum();
        let mut text = self.load(table, fis::H2D_BYTES)?;
        // No command that is allowed sends more than a page.
        if let Some(&(address, len)) = pieces.first().filter(|_| description & HEADER_WRITE != 0) {
            text.extend(self.load(address, len.min(uahci_ata::PAGE_SIZE))?);
        }

        // If this fails, the reason is there to be read.
        let _ = self.channel.send(
            &Frame { small: len as u32, text, ..Frame::default() },
            None,
            COMMAND,
        );
        let (answer, data) = match hear(&self.channel, &self.holder, COMMAND) {
            Ok(answer) => (answer.text, read_blob(answer.fd, LARGEST_TRANSFER).unwrap_or_default()),
            Err(rebuff @ Rebuff::Forbidden(..)) => {
                self.rebuff.get_or_insert(rebuff);
                (
                    fis::device_to_host(&Output::new(Status(0x51), ErrorBits(0x04))).to_vec(),
                    Vec::new(),
                )
            }
            Err(rebuff) => {
                self.rebuff = Some(rebuff);
                return None;
            }
        };
        let mut rest = &data[..];
        for (address, len) in pieces {
            self.store(address, rest.split_off(..len.min(rest.len()))?)?;
        }
        let moved = if description & HEADER_WRITE != 0 { len } else { data.len() };
        self.store(header + PRDBC, &(moved as u32).to_le_bytes())?;
        self.store(self.get::<PxFb>() + DEVICE_TO_HOST, &answer)?;
        let (status, error) = (*answer.get(2)?, *answer.get(3)?);
        self.set::<PxTfd>(u32::from(error) << 8 | u32::from(status));
        if Status(status).error() {
            self.set::<PxIs>(PxIs::TASK_FILE_ERROR);
            self.set::<PxCi>(1);
        }
        Some(())
    }
}

impl RegisterIo for StandIn {
    fn read(&self, offset: Offset) -> u32 {
        let state = self.state();
        let Facts { speed, multi_block_pio } = state.facts;
        match (state.port_register(offset), offset.0) {
            _ if state.is_over => u32::MAX,
            (Some(PxSig::OFFSET), _) => 0x101,
            (Some(PxSsts::OFFSET), _) => 0x103 | u32::from(speed) << 4,
            (Some(register), _) => state.registers[register as usize / 4],
            (None, Cap::OFFSET) => u32::from(speed) << 20 | u32::from(multi_block_pio) << 15,
            (None, Ghc::OFFSET) => 1 << 31,
            (None, Pi::OFFSET) => state.port.bit(),
            (None, Vs::OFFSET) => Vs::V1_3,
            (None, _) => 0,
        }
    }

    fn write(&self, offset: Offset, value: u32) {
        let mut state = self.state();
        match state.port_register(offset) {
            None | Some(PxSerr::OFFSET) => {}
            Some(PxCi::OFFSET) => state.is_over = state.is_over || state.run().is_none(),
            Some(PxIs::OFFSET) => {
                let left = state.get::<PxIs>() & !value;
                state.set::<PxIs>(left);
            }
            Some(register) => {
                if register == PxCmd::OFFSET && !PxCmd(value).start() {
                    state.set::<PxCi>(0);
                }
                state.registers[register as usize / 4] = value;
            }
        }
    }
}

impl Hal for StandIn {
    fn info(&self) -> &DeviceInfo {
        &self.0.info
    }

    fn open_bar(&self, _: Bar) -> hal::Result<Registers> {
        Ok(Registers::indirect(self.clone(), (PORTS.0 + 32 * PORT_SIZE) as usize))
    }

    fn read_config(&self, _: ConfigOffset) -> hal::Result<u16> {
        Ok(0)
    }

    fn write_config(&self, _: ConfigOffset, _: u16) -> hal::Result<()> {
        Ok(())
    }

    fn map_dma(&self, len: usize) -> hal::Result<DmaRegion> {
        let (pages, mut state) = (Pages::new(len)?, self.state());
        let last = state.memory.last();
        let start = last.map_or(pages.size(), |(start, last)| *start as usize + last.size());
        u32::try_from(start + pages.size()).map_err(|_| hal::Error::NoIovaSpace { len })?;
        let (start, own) = (start as u32, self.clone());
        state.memory.push((start, pages.clone()));
        drop(state);
        Ok(DmaRegion::new(pages, Iova(start), self.0.domain, move || {
            own.state().memory.retain(|(other, _)| *other != start)
        }))
    }

    fn listen(&self) -> hal::Result<InterruptListener> {
        Err(hal::Error::Missing("interrupt for a visitor".into()))
    }

    fn removal_requested(&self) -> bool {
        false
    }
}
