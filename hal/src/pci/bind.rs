//! Changing a function's driver.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::function::{VFIO_PCI, group_node};
use super::host::attribute;
use super::{Function, Host, PciAddress, Usage};
use crate::{Error, Result};

/// What `driver_override` shows when it is not set.
const NO_OVERRIDE: &str = "(null)";

pub(super) fn bind(
    host: &Host,
    addresses: &[PciAddress],
    verify: impl Fn(PciAddress) -> Result<()>,
) -> Result<()> {
    let mut functions: Vec<Function> = Vec::new();
    for &address in addresses {
        let function = host.controller(address)?;
        if let Some(obstacle) = function.obstacles_with(addresses).into_iter().next() {
            return Err(obstacle);
        }
        if !function.is_bound() && functions.iter().all(|other| other.address() != address) {
            functions.push(function);
        }
    }

    let overrides: Vec<_> = functions.iter().map(driver_override).collect();
    // Held until the disks are gone, so that nothing mounts one after the check.
    let mut claims = Vec::new();
    for function in &functions {
        open_for_writing(function, &function.folder().join("driver_override"))?;
        claims.extend(claim_disks(function)?);
    }

    let result = functions
        .iter()
        .try_for_each(hand_to_vfio)
        .and_then(|()| functions.iter().try_for_each(|function| verify(function.address())));
    drop(claims);
    let Err(mut error) = result else { return Ok(()) };
    for (function, old_override) in functions.iter().zip(overrides) {
        if let Err(second) = restore(function, &old_override) {
            let (first, second) = (Box::new(error), Box::new(second));
            error = Error::NotRestored { address: function.address(), first, second };
        }
    }
    Err(error)
}

pub(super) fn unbind(host: &Host, address: PciAddress) -> Result<String> {
    let function = host.controller(address)?;
    if let Some(driver) = function.driver().filter(|_| !function.is_bound()) {
        return Ok(driver.to_owned());
    }
    open_for_writing(&function, &function.folder().join("driver_override"))?;
    // A group has one opener at a time: this finds a holder, and keeps out the next.
    let group = function.iommu_group().filter(|_| function.is_bound()).map(|group| {
        File::open(host.path(group_node(group))).map_err(|e| function.explain_group_node(group, e))
    });
    let _group = group.transpose()?;

    set_override(&function, "")?;
    release(&function)?;
    probe(&function)?;
    match driver_now(&function) {
        // vfio-pci takes it again if its `ids` option lists the controller.
        Some(driver) if driver == VFIO_PCI => {
            release(&function)?;
            attach(&function, "ahci").map_err(|_| Error::NoKernelDriver(address))?;
            Ok("ahci".to_owned())
        }
        Some(driver) => Ok(driver),
        None => Err(Error::NoKernelDriver(address)),
    }
}

fn claim_disks(function: &Function) -> Result<Vec<File>> {
    let mut claims = Vec::new();
    for mut disk in function.disks() {
        match disk.claim(&function.host) {
            Ok(claim) => claims.push(claim),
            Err(error) => match error.raw_os_error() {
                // An offline disk or an empty tray. A claim on either would have given EBUSY.
                Some(libc::ENXIO | libc::ENOMEDIUM) => {}
                Some(libc::EBUSY) => {
                    disk.uses.push((disk.node.clone(), Usage::Claimed));
                    return Err(Error::DiskInUse {
                        address: function.address(),
                        disk: disk.into(),
                    });
                }
                _ => return Err(Error::io(format!("check that {} is unused", disk.node))(error)),
            },
        }
    }
    Ok(claims)
}

fn hand_to_vfio(function: &Function) -> Result<()> {
    // Unlike vfio-pci's `new_id`, an override leaves other controllers of the same model alone.
    set_override(function, VFIO_PCI)?;
    release(function)?;
    probe(function)?;
    match driver_now(function).as_deref() {
        Some(VFIO_PCI) => Ok(()),
        _ => Err(Error::BindRefused(function.address())),
    }
}

/// Puts back the driver that `function` had when it was looked up.
fn restore(function: &Function, old_override: &str) -> Result<()> {
    set_override(function, old_override)?;
    if driver_now(function).as_deref() == function.driver() {
        return Ok(());
    }
    release(function)?;
    function.driver().map_or(Ok(()), |driver| attach(function, driver))
}

fn driver_now(function: &Function) -> Option<String> {
    function.host.function(function.address()).ok()?.driver().map(str::to_owned)
}

fn driver_override(function: &Function) -> String {
    let name = attribute(&function.folder().join("driver_override"));
    name.filter(|name| name != NO_OVERRIDE).unwrap_or_default()
}

fn set_override(function: &Function, driver: &str) -> Result<()> {
    write(function, &function.folder().join("driver_override"), driver)
}

fn release(function: &Function) -> Result<()> {
    match driver_now(function) {
        Some(driver) => write_address(function, &format!("drivers/{driver}/unbind")),
        None => Ok(()),
    }
}

fn attach(function: &Function, driver: &str) -> Result<()> {
    write_address(function, &format!("drivers/{driver}/bind"))
}

fn probe(function: &Function) -> Result<()> {
    write_address(function, "drivers_probe")
}

fn write_address(function: &Function, file: &str) -> Result<()> {
    let file = function.host.path("/sys/bus/pci").join(file);
    write(function, &file, &function.address().to_string())
}

fn write(function: &Function, file: &Path, line: &str) -> Result<()> {
    // sysfs takes each write call as a whole value.
    open_for_writing(function, file)?
        .write_all(format!("{line}\n").as_bytes())
        .map_err(Error::io(format!("write {line:?} to {}", file.display())))
}

fn open_for_writing(function: &Function, file: &Path) -> Result<File> {
    File::options().write(true).truncate(true).open(file).map_err(|error| match error.kind() {
        io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
            Error::NeedsRoot(function.address())
        }
        _ => Error::io(format!("open {}", file.display()))(error),
    })
}
