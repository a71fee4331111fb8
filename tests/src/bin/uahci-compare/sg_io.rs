//! SMART READ DATA through the kernel, as smartctl sends it.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::{io, ptr};

use uahci::ata::{PAGE_SIZE, Page};

const SG_IO: libc::Ioctl = 0x2285;
const FROM_DEVICE: c_int = -3;
const TIMEOUT_MS: u32 = 30_000;
/// Set in `info` if the drive, the host adapter or the driver reported anything.
const INFO_CHECK: u32 = 1;
/// ATA PASS-THROUGH (16): PIO in, one block, command B0h with feature D0h and SMART's signature.
const CDB: [u8; 16] = [0x85, 0x08, 0x0e, 0, 0xd0, 0, 1, 0, 0, 0, 0x4f, 0, 0xc2, 0, 0xb0, 0];

/// `sg_io_hdr_t`, without the fields that stay zero here told apart.
#[repr(C)]
struct Header {
    interface: c_int,
    direction: c_int,
    cdb_len: u8,
    sense_len: u8,
    iovec_count: u16,
    data_len: u32,
    data: *mut u8,
    cdb: *const u8,
    sense: *mut u8,
    timeout_ms: u32,
    flags_and_id: [u32; 2],
    user: *mut c_void,
    statuses_residue_and_duration: [u32; 4],
    info: u32,
}

pub fn read_smart_data(disk: &File, page: &mut Page) -> io::Result<()> {
    let mut header = Header {
        interface: b'S'.into(),
        direction: FROM_DEVICE,
        cdb_len: CDB.len() as u8,
        sense_len: 0,
        iovec_count: 0,
        data_len: PAGE_SIZE as u32,
        data: page.as_mut_ptr(),
        cdb: const { &CDB }.as_ptr(),
        sense: ptr::null_mut(),
        timeout_ms: TIMEOUT_MS,
        flags_and_id: [0; 2],
        user: ptr::null_mut(),
        statuses_residue_and_duration: [0; 4],
        info: 0,
    };
    // SAFETY: `header` has the layout that the kernel expects, and each pointer in it is valid for
    // the length beside it until the call returns, which is when the command has ended.
    match unsafe { libc::ioctl(disk.as_raw_fd(), SG_IO, &raw mut header) } {
        0 if header.info & INFO_CHECK == 0 => Ok(()),
        0 => Err(io::Error::other("the drive failed SMART READ DATA")),
        _ => Err(io::Error::last_os_error()),
    }
}
