//! Devices by number. A path names a device only in one mount namespace, and only for now.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::{fmt, io};

use rustix::fs::{AtFlags, CWD, FileType, StatxFlags, statx};
use vmm_sys_util::ioctl::ioctl_with_mut_ref;

use super::Host;
use super::host::attribute;

const LOOP_GET_STATUS64: libc::c_ulong = 0x4C05;

/// Block and character devices are numbered apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Block,
    Character,
}

/// What every node of one device has in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct DeviceNumber {
    pub(super) kind: Kind,
    pub(super) major: u32,
    pub(super) minor: u32,
}

impl DeviceNumber {
    /// From text such as `8:1`.
    pub(super) fn parse(kind: Kind, text: &str, radix: u32) -> Option<Self> {
        let (major, minor) = text.split_once(':')?;
        let number = |digits| u32::from_str_radix(digits, radix).ok();
        Some(Self { kind, major: number(major)?, minor: number(minor)? })
    }

    /// Of the device that has this folder in sysfs.
    pub(super) fn in_sysfs(kind: Kind, folder: &Path) -> Option<Self> {
        Self::parse(kind, &attribute(&folder.join("dev"))?, 10)
    }

    /// Of the file that a path leads to, if that is a device node.
    pub(super) fn at(path: &Path) -> io::Result<Option<Self>> {
        // A plain stat would ask a file's server, and wait for ever for one that is dead.
        let status = statx(CWD, path, AtFlags::STATX_DONT_SYNC, StatxFlags::TYPE)?;
        let kind = match FileType::from_raw_mode(status.stx_mode.into()) {
            FileType::BlockDevice => Kind::Block,
            FileType::CharacterDevice => Kind::Character,
            _ => return Ok(None),
        };
        Ok(Some(Self { kind, major: status.stx_rdev_major, minor: status.stx_rdev_minor }))
    }
}

impl fmt::Display for DeviceNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.major, self.minor)
    }
}

/// A device, and the path that it should have in `/dev`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Node {
    pub(super) path: String,
    pub(super) number: Option<DeviceNumber>,
}

impl Node {
    /// The device that has this folder in sysfs, and a node of the same name in `place`.
    pub(super) fn new(kind: Kind, folder: &Path, place: &str) -> Self {
        let name = folder.file_name().unwrap_or_default().display();
        Self { path: format!("{place}/{name}"), number: DeviceNumber::in_sysfs(kind, folder) }
    }

    /// Opens the device exclusively. For a block device the kernel refuses while anything, in any
    /// namespace, has claimed it or a partition of it; for sg, while anything has it open at all.
    /// It refuses the same to others while the file is open.
    pub(super) fn claim(&self, host: &Host) -> io::Result<File> {
        // sg gives no claim to a reader. Closing a disk after a write open has udev probe it.
        let write = self.number.is_some_and(|number| number.kind == Kind::Character);
        self.open(host, write, libc::O_EXCL)
    }

    /// The block device that this loop device is built on. One built on a file gives 0:0.
    pub(super) fn loop_backing(&self, host: &Host) -> io::Result<DeviceNumber> {
        /// `struct loop_info64`, in words, and the place of `lo_rdevice`.
        const INFO_WORDS: usize = 29;
        const BACKING_DEVICE: usize = 2;

        let (file, mut info) = (self.open(host, false, 0)?, [0u64; INFO_WORDS]);
        // SAFETY: the device is a loop device, and `info` has the size that it writes.
        if unsafe { ioctl_with_mut_ref(&file, LOOP_GET_STATUS64, &mut info) } != 0 {
            return Err(io::Error::last_os_error());
        }
        let device = info[BACKING_DEVICE];
        Ok(DeviceNumber {
            kind: Kind::Block,
            major: libc::major(device),
            minor: libc::minor(device),
        })
    }

    fn open(&self, host: &Host, write: bool, flags: libc::c_int) -> io::Result<File> {
        let path = host.path(&self.path);
        let number = self.number.ok_or_else(|| io::Error::other("sysfs has no number for it"))?;
        if host.device_at(&path)? != Some(number) {
            return Err(io::Error::other(format!("that path is not device {number} here")));
        }
        // Without O_NONBLOCK an optical drive would close its tray, and sg would wait its turn.
        File::options().read(true).write(write).custom_flags(flags | libc::O_NONBLOCK).open(path)
    }
}
