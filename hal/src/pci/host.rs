//! The machine as `/sys`, `/proc` and `/dev` show it.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Function, PciAddress};
use crate::{Error, Result};

/// The root of the file system. Tests put a tree of their own in its place.
#[derive(Clone, Debug)]
pub(crate) struct Host(pub(super) PathBuf);

impl Host {
    pub(crate) fn real() -> Self {
        Self("/".into())
    }

    /// Where an absolute path leads on this host.
    pub(super) fn path(&self, path: impl AsRef<str>) -> PathBuf {
        self.0.join(path.as_ref().trim_start_matches('/'))
    }

    pub(crate) fn function(&self, address: PciAddress) -> Result<Function> {
        Function::read(self, address).ok_or(Error::NoSuchDevice(address))
    }

    /// As [`Self::function`], but only an AHCI controller will do.
    pub(crate) fn controller(&self, address: PciAddress) -> Result<Function> {
        let function = self.function(address)?;
        if function.is_ahci() {
            Ok(function)
        } else {
            Err(Error::NotAhci { address, id: function.id(), class: function.class })
        }
    }

    pub(super) fn controllers(&self) -> Result<Vec<Function>> {
        // A machine may have no PCI bus, but without sysfs an empty list would be a guess.
        let buses = self.path("/sys/bus");
        fs::metadata(&buses).map_err(Error::io(format!("read {}", buses.display())))?;
        let mut found = self.functions_in(&buses.join("pci/devices"));
        found.retain(Function::is_ahci);
        Ok(found)
    }

    /// The functions that a folder's entries are named after.
    pub(super) fn functions_in(&self, folder: &Path) -> Vec<Function> {
        let mut addresses: Vec<PciAddress> =
            names(folder).iter().filter_map(|name| name.parse().ok()).collect();
        addresses.sort();
        addresses.into_iter().filter_map(|address| Function::read(self, address)).collect()
    }

    /// The processes that have one of these device nodes open, as far as this user may see.
    pub(super) fn openers(&self, nodes: &[String]) -> Vec<Process> {
        let proc = self.path("/proc");
        let has_node = |pid: &u32| {
            let folder = proc.join(format!("{pid}/fd"));
            names(&folder)
                .iter()
                .filter_map(|fd| fs::read_link(folder.join(fd)).ok())
                .any(|target| nodes.iter().any(|node| target == Path::new(node)))
        };
        names(&proc)
            .iter()
            .filter_map(|name| name.parse().ok())
            .filter(has_node)
            .map(|id| {
                let name = attribute(&proc.join(format!("{id}/comm"))).unwrap_or_default();
                Process { id, name }
            })
            .collect()
    }
}

/// A process that has a device open.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Process {
    /// Its process ID.
    pub id: u32,
    /// The name of its program.
    pub name: String,
}

impl fmt::Display for Process {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "process {} ({})", self.id, self.name)
    }
}

/// A folder's entries in natural order (sdz before sdaa); none if it cannot be read.
pub(super) fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.filter_map(|e| e.file_name().into_string().ok()).collect();
    names.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    names
}

/// The text of a one-line file.
pub(super) fn attribute(file: &Path) -> Option<String> {
    fs::read(file).ok().map(|bytes| printable(&bytes))
}

/// The lines of a file; none if it cannot be read.
pub(super) fn lines(file: &Path) -> Vec<String> {
    fs::read(file).unwrap_or_default().split(|&byte| byte == b'\n').map(printable).collect()
}

/// The last part of a symbolic link's target.
pub(super) fn link_name(link: &Path) -> Option<String> {
    Some(fs::read_link(link).ok()?.file_name()?.to_str()?.to_owned())
}

/// Text from a drive or another user, trimmed and made safe for a terminal.
pub(super) fn printable(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace(char::is_control, " ").trim().to_owned()
}
