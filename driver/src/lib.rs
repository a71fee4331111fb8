//! A userspace AHCI (SATA) driver with polled, NVMe-style queues.

pub use uahci_ata as ata;
