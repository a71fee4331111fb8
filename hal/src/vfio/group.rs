//! An IOMMU group and its address space.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::mem;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use rustix::process::{Resource, getrlimit};
use vfio_ioctls::{VfioContainer, VfioDevice, VfioError};

use super::iommu_info::usable_ranges;
use super::iova::IovaSpace;
use crate::dma::page_size;
use crate::pci::Function;
use crate::{DmaRegion, Domain, Error, Pages, PciAddress, Result};

/// The kernel lets a group be opened once, so its controllers share that.
static GROUPS: Mutex<BTreeMap<u32, Weak<Group>>> = Mutex::new(BTreeMap::new());

struct Group {
    container: Arc<VfioContainer>,
    domain: Domain,
    space: Mutex<IovaSpace>,
    open: Mutex<BTreeSet<PciAddress>>,
}

/// One controller's share of its group. The last one to go closes the group.
pub(super) struct Membership {
    group: Arc<Group>,
    address: PciAddress,
}

impl Membership {
    pub(super) fn open(function: &Function) -> Result<(VfioDevice, Self)> {
        let (address, id) = (function.address(), function.group()?);
        let explain = |error| explain(function, id, error);
        let mut groups = lock(&GROUPS);
        let known = groups.get(&id).and_then(Weak::upgrade);
        let container = match &known {
            // The kernel would allow it, and two drivers would then fight over the ports.
            Some(group) if lock(&group.open).contains(&address) => {
                return Err(Error::AlreadyOpen(address));
            }
            Some(group) => Arc::clone(&group.container),
            None => Arc::new(VfioContainer::new(None).map_err(explain)?),
        };
        let device =
            VfioDevice::new(function.folder(), container.clone(), true).map_err(explain)?;
        let group = match known {
            Some(group) => group,
            None => {
                let ranges = usable_ranges(&*container)
                    .map_err(Error::io(format!("ask the IOMMU of {address} for its ranges")))?;
                let mut space = IovaSpace::new(ranges);
                function.bridge_windows()?.into_iter().for_each(|window| space.exclude(window));
                let space = Mutex::new(space);
                Arc::new(Group {
                    container,
                    domain: Domain::unique(),
                    space,
                    open: Mutex::default(),
                })
            }
        };
        lock(&group.open).insert(address);
        groups.insert(id, Arc::downgrade(&group));
        Ok((device, Self { group, address }))
    }

    pub(super) fn map(&self, pages: Pages) -> Result<DmaRegion> {
        let (group, len) = (&self.group, pages.size());
        let iova = lock(&group.space).take(len, page_size()).ok_or(Error::NoIovaSpace { len })?;
        // SAFETY: the pages are mapped for `len` bytes, are reached only as DMA memory, and stay
        // until the closure below has taken them from the device.
        let mapped = unsafe { group.container.vfio_dma_map(iova.0.into(), len, pages.as_ptr()) };
        if let Err(error) = mapped {
            lock(&group.space).give_back(iova, len);
            return Err(self.explain_map(len, error));
        }
        // Weak, so that a forgotten buffer does not keep the group from other processes.
        // Closing the group takes all mappings with it.
        let (weak, kept) = (Arc::downgrade(group), pages.clone());
        Ok(DmaRegion::new(pages, iova, group.domain, move || {
            let Some(group) = weak.upgrade() else { return };
            match group.container.vfio_dma_unmap(iova.0.into(), len) {
                Ok(()) => lock(&group.space).give_back(iova, len),
                // The device may still reach them, so neither pages nor addresses are used again.
                Err(_) => mem::forget(kept),
            }
        }))
    }

    fn explain_map(&self, len: usize, error: VfioError) -> Error {
        let address = self.address;
        match (error, getrlimit(Resource::Memlock).current) {
            (VfioError::IommuDmaMap(e), Some(limit)) if e.errno() == libc::ENOMEM => {
                Error::Memlock { address, len, limit }
            }
            (VfioError::IommuDmaMap(e), _) if e.errno() == libc::ENOSPC => {
                Error::TooManyMappings(address)
            }
            (error, _) => {
                Error::io(format!("map {len} bytes for {address}"))(io::Error::other(error))
            }
        }
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        lock(&self.group.open).remove(&self.address);
    }
}

fn explain(function: &Function, group: u32, error: VfioError) -> Error {
    let address = function.address();
    let plain = |error| Error::io(format!("open {address} through VFIO"))(io::Error::other(error));
    match error {
        VfioError::OpenContainer(e) if e.kind() == io::ErrorKind::PermissionDenied => {
            Error::NoAccess { address, node: "/dev/vfio/vfio".to_owned() }
        }
        VfioError::OpenContainer(_) => function.iommufd_only().unwrap_or_else(|| plain(error)),
        VfioError::VfioExtension => Error::ModuleMissing("vfio_iommu_type1"),
        VfioError::OpenGroup(e, _) => function.explain_group_node(group, e),
        VfioError::GroupViable => {
            function.check_group(group, &[]).err().unwrap_or_else(|| plain(error))
        }
        VfioError::GroupSetContainer => function.why_no_container(group),
        VfioError::ContainerSetIOMMU(e) => Error::IommuRefused { address, source: e.into() },
        _ => plain(error),
    }
}

/// No change under these locks can be left half done, so poison means nothing.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
