//! `uahci list`.

use std::fs;

use uahci_hal::PciId;
use uahci_hal::pci::{self, Disk, Function};
use uahci_text::{shapes, units};

use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::terminal::output::{self, outln};
use crate::terminal::style;
use crate::terminal::table::Table;

/// Where distributions keep the PCI ID database.
const ID_DATABASES: [&str; 2] = ["/usr/share/misc/pci.ids", "/usr/share/hwdata/pci.ids"];

/// List AHCI controllers, their disks, and what stands in the way of using them
///
/// Sends nothing to any drive. Only root sees every use of a disk.
#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(Args {}: Args, global: &Global) -> Result<Exit> {
    let controllers = pci::controllers().map_err(Error::unreachable)?;
    if controllers.is_empty() {
        let message = "This machine has no AHCI controller. To try uahci on a simulated drive, \
                       run `uahci report sim`.";
        if global.json {
            output::note(message);
        } else {
            outln!("{message}");
        }
        return Ok(Exit::Fine);
    }
    let database = ID_DATABASES.iter().find_map(|path| fs::read_to_string(path).ok());
    for (index, controller) in controllers.iter().enumerate() {
        let name = database.as_deref().and_then(|text| product_name(text, controller.id()));
        let entry = Entry::of(controller, name);
        if global.json {
            output::json(&entry);
        } else {
            if index > 0 {
                outln!();
            }
            entry.print();
        }
    }
    Ok(Exit::Fine)
}

shapes! {
    with nulls:
    struct Entry(controller: &Function, name: Option<String>) {
        address: String = controller.address().to_string(),
        id: String = controller.id().to_string(),
        name: Option<String> = name,
        driver: Option<String> = controller.driver().map(Into::into),
        bound: bool = controller.is_bound(),
        iommu_group: Option<u32> = controller.iommu_group(),
        disks: Vec<DiskEntry> = controller.disks().into_iter().map(DiskEntry::of).collect(),
        obstacles: Vec<String> = controller.obstacles().iter().map(ToString::to_string).collect(),
        reset_method: Option<String> = controller.reset_method().map(|method| method.to_string()),
    }
    struct DiskEntry(disk: Disk) {
        name: String = disk.node,
        port: Option<u8> = disk.port,
        model_name: String = disk.model,
        serial_number: Option<String> = disk.serial,
        user_capacity: Capacity = Capacity::of(disk.bytes),
        uses: Vec<Use> = disk.uses.into_iter().map(|(name, how)| Use::of(name, how)).collect(),
        unseen: Vec<String> = disk.unseen,
    }
    struct Capacity(bytes: u64) { bytes: u64 = bytes }
    struct Use(name: String, how: impl ToString) {
        name: String = name, string: String = how.to_string(),
    }
}

impl Entry {
    fn print(&self) {
        let Self { address, id, disks, obstacles, .. } = self;
        outln!(
            "{}  {} [{id}], driver {}, IOMMU group {}, reset {}",
            style::heading(address),
            self.name.as_deref().unwrap_or("AHCI controller"),
            self.driver.as_deref().unwrap_or("none"),
            self.iommu_group.map_or("none".to_owned(), |group| group.to_string()),
            self.reset_method.as_deref().unwrap_or("none"),
        );
        let mut table =
            Table::new([">Port", "Disk", "Model", "Serial", ">Size", "In use"]).indent(2);
        for disk in disks {
            table.row([
                disk.port.map_or("?".to_owned(), |port| port.to_string()),
                disk.name.clone(),
                disk.model_name.clone(),
                disk.serial_number.clone().unwrap_or_default(),
                units::capacity(disk.user_capacity.bytes),
                match (disk.uses.is_empty(), disk.unseen.is_empty()) {
                    (true, true) => "no".to_owned(),
                    (true, false) => "unknown".to_owned(),
                    (false, _) => style::warning("yes"),
                },
            ]);
        }
        if !table.is_empty() {
            output::text(table);
        }
        for obstacle in obstacles {
            outln!("  {} {obstacle}", style::warning("In the way:"));
        }
        match (obstacles.is_empty(), self.bound) {
            (true, true) => outln!("  {} try `uahci report {address}`", style::good("Ready:")),
            (true, false) => {
                outln!("  {} `sudo uahci bind {address}`", style::good("Free to bind:"))
            }
            (false, _) => {}
        }
    }
}

/// Looks a product up in the text of pci.ids, where devices are indented under their vendor.
fn product_name(database: &str, id: PciId) -> Option<String> {
    let (vendor, device) = (format!("{:04x}  ", id.vendor), format!("\t{:04x}  ", id.device));
    let mut lines = database.lines();
    let vendor = lines.find_map(|line| line.strip_prefix(&vendor))?;
    let mut devices = lines.take_while(|line| line.starts_with(['\t', '#']));
    let device = devices.find_map(|line| line.strip_prefix(&device));
    Some(style::printable(&format!("{vendor} {}", device.unwrap_or("AHCI controller"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_product_is_looked_up_under_its_own_vendor_only() {
        let database =
            "1111  One\n\t0001  First\n# comment\n\t0002  Second\n2222  Two\n\t0003  Third\n";
        let name = |vendor, device| product_name(database, PciId::new(vendor, device));
        assert_eq!(name(0x1111, 2).as_deref(), Some("One Second"));
        assert_eq!(name(0x1111, 3).as_deref(), Some("One AHCI controller"));
        assert_eq!(name(0x3333, 1), None);
    }
}
