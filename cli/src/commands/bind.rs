//! `uahci bind`.

use uahci_hal::{self as hal, PciAddress, pci};

use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::session::stop;
use crate::terminal::output::{self, outln};

/// Take controllers from the kernel and hand them to vfio-pci
///
/// Every disk on them vanishes from /dev until `uahci unbind` or a reboot. While one of those is
/// mounted, swap or otherwise in use, nothing is changed. Needs root.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A controller's address from `uahci list`. Name all controllers of an IOMMU group together
    #[arg(value_name = "PCI", required = true)]
    addresses: Vec<PciAddress>,
}

uahci_text::shapes! {
    with nulls:
    struct Bound(old: &pci::Function, removed: Vec<String>) {
        address: String = old.address().to_string(),
        driver: &'static str = "vfio-pci",
        previous_driver: Option<String> = old.driver().map(Into::into),
        iommu_group: Option<u32> = old.iommu_group(),
        removed_disks: Vec<String> = removed,
    }
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let named = || -> Result<Vec<pci::Function>> {
        let mut controllers = pci::controllers().map_err(Error::unreachable)?;
        controllers.retain(|controller| args.addresses.contains(&controller.address()));
        Ok(controllers)
    };
    let before: Vec<_> = named()?.iter().map(|old| (old.clone(), old.disks())).collect();
    // Ctrl-C must not leave a controller between two drivers.
    stop::catch_signals();
    pci::bind(&args.addresses).map_err(|error| match error {
        hal::Error::DiskInUse { .. } => Error::usage(error),
        _ => Error::unreachable(error),
    })?;

    for (old, disks) in before {
        let address = old.address();
        let removed: Vec<_> = disks.into_iter().map(|disk| disk.node).collect();
        if global.json {
            output::json(&Bound::of(&old, removed));
        } else if old.is_bound() {
            outln!("{address} was already bound to vfio-pci.");
        } else {
            outln!("{address} is bound to vfio-pci.");
            if !removed.is_empty() {
                outln!("Gone until `uahci unbind {address}`: {}", removed.join(", "));
            }
        }
    }
    Ok(Exit::Fine)
}
