//! An AHCI controller and SATA drives in software, at register level.
