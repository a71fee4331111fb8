//! `Drive`, and the commands that are built on it, through the register-level simulator.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod rig;

/// A test for each statement of the drive manuals, named after it. Each holds the simulated drive,
/// the library and, where one command line can get there, the command line to that statement.
mod manuals {
    mod saved_status;
    mod sct_status;
    mod segment_flag;
    mod status_bits;
    mod write_same;
}

mod library {
    mod logs;
    mod media;
    mod sct;
    mod sector_size;
    mod setup;
}

mod commands {
    mod internal_status;
    mod sct;
    mod self_test;
    mod write_same;
}
