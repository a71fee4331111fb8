//! The kernel's disks on a controller, and what depends on them.

use std::fmt;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::host::{attribute, lines, names, printable};
use super::{Function, Host, PciAddress, Process};
use crate::Error;

/// sysfs counts a disk's size in these, whatever its sector size.
const SIZE_UNIT: u64 = 512;
/// Where the IDENTIFY data's strings lie in the kernel's copy of the ATA Information VPD page.
const VPD_SERIAL: Range<usize> = 80..100;
const VPD_MODEL: Range<usize> = 114..154;

/// A block device that would vanish if its controller were bound.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Disk {
    /// Its device node, such as `/dev/sda`.
    pub node: String,
    /// The controller's port that it is on.
    pub port: Option<u8>,
    /// The model, safe for a terminal.
    pub model: String,
    /// The serial number, safe for a terminal.
    pub serial: Option<String>,
    /// The capacity in bytes.
    pub bytes: u64,
    /// What uses it: the node of the disk or of a partition, and how. Only root sees every use.
    pub uses: Vec<(String, Usage)>,
}

/// A way in which a disk or partition is in use.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Usage {
    /// Its file system is mounted at this path.
    Mounted(String),
    /// It is swap space.
    Swap,
    /// This block device is built on it: md, LVM, dm-crypt, bcache or a loop device.
    Holder(String),
    /// It is one of the devices of the mounted btrfs file system with this UUID.
    Btrfs(String),
    /// It is one of the devices of this ZFS pool.
    Zfs(String),
    /// A process has it open.
    Open(Process),
    /// Something unseen has claimed it, such as a mount in another namespace.
    Claimed,
}

impl Usage {
    pub(crate) fn remedy(&self) -> &'static str {
        match self {
            Self::Mounted(_) | Self::Btrfs(_) => "unmount it",
            Self::Swap => "turn it off with swapoff",
            Self::Holder(_) => {
                "stop that device (mdadm --stop, vgchange -an, cryptsetup close, losetup -d)"
            }
            Self::Zfs(_) => "export the pool with zpool export",
            Self::Open(_) => "let that process finish",
            Self::Claimed => "look for a mount in a container, or a pool or target that has it",
        }
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mounted(path) => write!(f, "mounted on {path}"),
            Self::Swap => write!(f, "in use as swap"),
            Self::Holder(device) => write!(f, "held by {device}"),
            Self::Btrfs(uuid) => write!(f, "part of the mounted btrfs file system {uuid}"),
            Self::Zfs(pool) => write!(f, "part of the ZFS pool {pool}"),
            Self::Open(process) => write!(f, "open in {process}"),
            Self::Claimed => write!(f, "held by an exclusive opener"),
        }
    }
}

impl Disk {
    pub(super) fn obstacle(&self, address: PciAddress) -> Option<Error> {
        (!self.uses.is_empty()).then(|| Error::DiskInUse { address, disk: Box::new(self.clone()) })
    }

    /// Opens the disk exclusively. The kernel refuses while anything, in any namespace, has
    /// claimed it or a partition of it, and refuses all such claims while the file is open.
    pub(super) fn claim(&self, host: &Host) -> io::Result<File> {
        claim(host, &self.node)
    }
}

fn claim(host: &Host, node: &str) -> io::Result<File> {
    // Without O_NONBLOCK an optical drive would close its tray.
    File::options().read(true).custom_flags(libc::O_EXCL | libc::O_NONBLOCK).open(host.path(node))
}

pub(super) fn find(function: &Function) -> Vec<Disk> {
    let Ok(controller) = function.folder().canonicalize() else { return Vec::new() };
    let block = function.host.path("/sys/block");
    let mut disks: Vec<_> = names(&block)
        .iter()
        .filter_map(|name| {
            let folder = block.join(name).canonicalize().ok()?;
            let link = folder.strip_prefix(&controller).ok()?.iter().next()?;
            let port = controller.join(link).join("ata_port").join(link).join("port_no");
            let number = |file: &Path| attribute(file)?.parse::<u64>().ok();
            let vpd = fs::read(folder.join("device/vpd_pg89")).unwrap_or_default();
            Some(Disk {
                node: format!("/dev/{name}"),
                // libata counts ports from one.
                port: number(&port).and_then(|port| port.checked_sub(1)?.try_into().ok()),
                // The SCSI model is cut to 16 characters.
                model: ata_string(&vpd, VPD_MODEL)
                    .or_else(|| attribute(&folder.join("device/model")))
                    .unwrap_or_default(),
                serial: ata_string(&vpd, VPD_SERIAL),
                bytes: number(&folder.join("size")).unwrap_or(0).saturating_mul(SIZE_UNIT),
                uses: uses(&function.host, name, &folder),
            })
        })
        .collect();
    disks.sort_by_key(|disk| disk.port);
    disks
}

fn ata_string(page: &[u8], range: Range<usize>) -> Option<String> {
    let swapped: Vec<u8> =
        page.get(range)?.chunks(2).flat_map(|w| w.iter().rev()).copied().collect();
    Some(printable(&swapped)).filter(|text| !text.is_empty())
}

fn uses(host: &Host, name: &str, folder: &Path) -> Vec<(String, Usage)> {
    let partitions =
        names(folder).into_iter().filter(|p| folder.join(p).join("partition").exists());
    // The whole disk goes last, since a claim on a partition makes it look claimed too.
    let mut volumes: Vec<_> =
        partitions.map(|name| Volume::new(host, &folder.join(&name), &name)).collect();
    volumes.push(Volume::new(host, folder, name));

    let mut found = Vec::new();
    for volume in &volumes {
        found.extend(volume.visible_uses().into_iter().map(|usage| (volume.node.clone(), usage)));
    }
    if found.is_empty() {
        let nodes: Vec<_> = volumes.iter().map(|volume| volume.node.clone()).collect();
        let openers = host.openers(&nodes).into_iter();
        found.extend(openers.map(|process| (format!("/dev/{name}"), Usage::Open(process))));
    }
    if found.is_empty() {
        found.extend(volumes.iter().find_map(|v| Some((v.node.clone(), v.hidden_use()?))));
    }
    found
}

/// A whole disk or a partition.
struct Volume<'a> {
    host: &'a Host,
    name: String,
    node: String,
    /// Major and minor, as `8:1`.
    number: String,
    holders: Vec<String>,
}

impl<'a> Volume<'a> {
    fn new(host: &'a Host, folder: &Path, name: &str) -> Self {
        Self {
            host,
            name: name.to_owned(),
            node: format!("/dev/{name}"),
            number: attribute(&folder.join("dev")).unwrap_or_default(),
            holders: names(&folder.join("holders")),
        }
    }

    fn visible_uses(&self) -> Vec<Usage> {
        let mut found: Vec<_> = self.mount_points().into_iter().map(Usage::Mounted).collect();
        if found.is_empty() {
            let btrfs = self.host.path("/sys/fs/btrfs");
            let mut systems = names(&btrfs);
            systems.retain(|uuid| btrfs.join(uuid).join("devices").join(&self.name).exists());
            found.extend(systems.into_iter().map(Usage::Btrfs));
        }
        let swaps = lines(&self.host.path("/proc/swaps"));
        if swaps.iter().any(|line| line.split(' ').next() == Some(&self.node)) {
            found.push(Usage::Swap);
        }
        let block = self.host.path("/sys/block");
        // A loop device neither shows as a holder nor claims what it is built on.
        let loops = names(&block).into_iter().filter(|name| {
            attribute(&block.join(name).join("loop/backing_file")).as_ref() == Some(&self.node)
        });
        found.extend(self.holders.iter().cloned().chain(loops).map(|name| {
            Usage::Holder(match attribute(&block.join(&name).join("dm/name")) {
                Some(mapping) => format!("/dev/mapper/{mapping}"),
                None => format!("/dev/{name}"),
            })
        }));
        found
    }

    fn mount_points(&self) -> Vec<String> {
        let mounted_here = |line: &String| {
            let (mount, file_system) = line.split_once(" - ")?;
            let mut fields = mount.split(' ');
            let (number, point) = (fields.nth(2)?, fields.nth(1)?);
            // btrfs makes up a device number, and the root's source may be just /dev/root.
            (number == self.number || file_system.split(' ').nth(1) == Some(&self.node))
                .then(|| point.replace("\\040", " "))
        };
        lines(&self.host.path("/proc/self/mountinfo")).iter().filter_map(mounted_here).collect()
    }

    fn hidden_use(&self) -> Option<Usage> {
        claim(self.host, &self.node).err().filter(|e| e.kind() == io::ErrorKind::ResourceBusy)?;
        let udev = lines(&self.host.path(format!("/run/udev/data/b{}", self.number)));
        let property = |key| udev.iter().find_map(|line| line.strip_prefix(key));
        Some(match (property("E:ID_FS_TYPE="), property("E:ID_FS_LABEL=")) {
            (Some("zfs_member"), Some(pool)) => Usage::Zfs(pool.to_owned()),
            _ => Usage::Claimed,
        })
    }
}
