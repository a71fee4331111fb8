//! A userspace AHCI (SATA) driver with polled, NVMe-style queues.
