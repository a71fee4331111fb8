//! The SG_IO ioctl, version 3: its header and buffers, in the caller's memory.

use std::mem::offset_of;
use std::time::{Duration, Instant};

use bytemuck::{AnyBitPattern, Pod, Zeroable, bytes_of};
use rustix::io::{Errno, Result};

use crate::scsi::{Direction, Room, SenseData};
use crate::sys::{Call, Span};

/// What one ATA command moves at most with 512-byte sectors.
const LARGEST_TRANSFER: u32 = 32 << 20;
const MOST_SPANS: u16 = 1024;
/// Linux gives a disk this long whatever a tool asks, and tools have come to rely on it.
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(7);

const TO_DEVICE: i32 = -2;
const FROM_DEVICE: i32 = -3;
const TO_AND_FROM_DEVICE: i32 = -4;

/// `sg_io_hdr_t`.
#[derive(Clone, Copy, AnyBitPattern)]
#[repr(C)]
struct Header {
    interface_id: i32,
    dxfer_direction: i32,
    cmd_len: u8,
    mx_sb_len: u8,
    iovec_count: u16,
    dxfer_len: u32,
    dxferp: usize,
    cmdp: usize,
    sbp: usize,
    timeout: u32,
    flags: u32,
    pack_id: i32,
    usr_ptr: usize,
    results: Results,
}

/// The end of the header, which is ours to fill in.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Results {
    status: u8,
    masked_status: u8,
    msg_status: u8,
    sb_len_wr: u8,
    host_status: u16,
    driver_status: u16,
    resid: u32,
    duration: u32,
    info: u32,
}

/// Why a command has no answer from the drive, as Linux's `DID_*` codes. `DID_ERROR` is missing
/// on purpose: smartctl takes it for success.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum HostStatus {
    NoConnect = 1,
    TimeOut = 3,
    Abort = 5,
    Parity = 6,
    Reset = 8,
}

/// How a SCSI command ended. The default is GOOD, with no data.
#[derive(Debug, Default)]
pub struct Reply {
    /// How much of the task's data has moved.
    pub moved: usize,
    /// Makes the status CHECK CONDITION.
    pub sense: Option<SenseData>,
    pub host: Option<HostStatus>,
}

/// A SCSI command, copied out of its caller, who can therefore not change it once it is judged.
#[derive(Debug)]
pub struct Task<'a> {
    pub call: &'a Call,
    pub cdb: Vec<u8>,
    pub room: Option<Room>,
    /// As many bytes as there is room.
    pub data: Vec<u8>,
    /// `None` leaves it to the driver.
    pub timeout: Option<Duration>,
}

/// Has `perform` carry out the task of an SG_IO call, and gives the caller the reply.
///
/// Every address is tried first: a command must not run if its result cannot be delivered.
pub async fn serve(
    call: &Call,
    perform: impl AsyncFnOnce(&mut Task<'_>) -> Result<Reply>,
) -> Result<()> {
    let started = Instant::now();
    let header = Header::read(call)?;
    let spans = header.spans(call)?;
    let mut task = header.task(call, &spans)?;
    let comes_in = task.room.is_some_and(|room| room.direction == Direction::In);
    if comes_in {
        call.scatter(&spans, &task.data)?;
    }
    let mut sense_room = vec![0; header.sense_room()];
    call.read(header.sbp, &mut sense_room)?;
    call.write(header.sbp, &sense_room)?;
    header.results.write(call)?;

    let reply = perform(&mut task).await?;

    let moved = task.data.get(..reply.moved).ok_or(Errno::IO)?;
    if comes_in {
        call.scatter(&spans, moved)?;
    }
    let mut sense = reply.sense.map(SenseData::to_bytes).unwrap_or_default();
    sense.truncate(header.sense_room());
    call.write(header.sbp, &sense)?;
    Results {
        sb_len_wr: sense.len() as u8,
        resid: (task.data.len() - moved.len()) as u32,
        duration: started.elapsed().as_millis().try_into().unwrap_or(u32::MAX),
        ..Results::statuses(&reply)
    }
    .write(call)
}

impl Header {
    /// The errors are those of Linux for a disk.
    fn read(call: &Call) -> Result<Self> {
        let mut bytes = [0; size_of::<Self>()];
        call.read(call.argument(), &mut bytes)?;
        let header: Self = bytemuck::must_cast(bytes);
        if header.interface_id != i32::from(b'S') || header.iovec_count > MOST_SPANS {
            Err(Errno::INVAL)
        } else if header.dxfer_len > LARGEST_TRANSFER {
            Err(Errno::IO)
        } else if !(6..=32).contains(&header.cmd_len) {
            Err(Errno::MSGSIZE)
        } else {
            Ok(header)
        }
    }

    fn spans(&self, call: &Call) -> Result<Vec<Span>> {
        let mut left = self.dxfer_len as usize;
        if self.iovec_count == 0 || left == 0 {
            return Ok(vec![Span { address: self.dxferp, len: left }]);
        }
        let mut spans = vec![Span::zeroed(); self.iovec_count.into()];
        call.read(self.dxferp, bytemuck::must_cast_slice_mut(&mut spans))?;
        // Of the header's length and the sum of these, the shorter counts.
        for span in &mut spans {
            isize::try_from(span.len).map_err(|_| Errno::INVAL)?;
            span.len = span.len.min(left);
            left -= span.len;
        }
        Ok(spans)
    }

    fn task<'a>(&self, call: &'a Call, spans: &[Span]) -> Result<Task<'a>> {
        let mut cdb = vec![0; self.cmd_len.into()];
        call.read(self.cmdp, &mut cdb)?;
        let mut data = vec![0; spans.iter().map(|span| span.len).sum()];
        let direction = match self.dxfer_direction {
            _ if data.is_empty() => None,
            TO_DEVICE => Some(Direction::Out),
            FROM_DEVICE | TO_AND_FROM_DEVICE => Some(Direction::In),
            _ => return Err(Errno::INVAL),
        };
        call.gather(spans, &mut data)?;
        let room = direction.map(|direction| Room { direction, bytes: data.len() as u32 });
        let timeout = (self.timeout != 0)
            .then(|| Duration::from_millis(self.timeout.into()).max(SHORTEST_TIMEOUT));
        Ok(Task { call, cdb, room, data, timeout })
    }

    fn sense_room(&self) -> usize {
        if self.sbp == 0 { 0 } else { self.mx_sb_len.into() }
    }
}

impl Results {
    fn statuses(reply: &Reply) -> Self {
        const CHECK_CONDITION: u8 = 0x02;
        const DRIVER_SENSE: u16 = 0x08;
        const SG_INFO_CHECK: u32 = 1;
        let has_sense = reply.sense.is_some();
        let status = if has_sense { CHECK_CONDITION } else { 0 };
        Self {
            status,
            masked_status: status >> 1,
            host_status: reply.host.map_or(0, |host| host as u16),
            driver_status: if has_sense { DRIVER_SENSE } else { 0 },
            info: if has_sense || reply.host.is_some() { SG_INFO_CHECK } else { 0 },
            ..Self::default()
        }
    }

    fn write(&self, call: &Call) -> Result<()> {
        call.write(call.argument().wrapping_add(offset_of!(Header, results)), bytes_of(self))
    }
}
