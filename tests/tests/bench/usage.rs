//! Requests that are refused.

use std::fs;

use uahci_tests::{read_json_lines, scratch, uahci};

#[test]
fn writes_need_the_drive_to_be_named() {
    let folder = scratch();
    fs::write(folder.path().join("disk"), [7; 8192]).unwrap();
    let run = |options| uahci!("bench sim,image=disk,serial=MINE {options}").within(&folder);
    for options in ["--rw write", "--rw randrw", "--rw randwrite --destroy OTHER"] {
        run(options).exits(2).complains("MINE");
        assert_eq!(fs::read(folder.path().join("disk")).unwrap(), [7; 8192]);
    }
    run("--rw write --offset 4k --destroy MINE").ok();
    let disk = fs::read(folder.path().join("disk")).unwrap();
    assert!(disk[..4096] == [7; 4096] && disk[4096..] != [7; 4096]);
}

#[test]
fn a_background_write_same_is_left_running() {
    let folder = scratch();
    uahci!("bench sim,filling --trace t").within(&folder).exits(2).complains("--interrupt");
    assert_eq!(read_json_lines(folder.path().join("t")).len(), 1);
}

#[test]
fn bad_options_are_named() {
    for (options, words) in [
        ("--rw randomread", "choose read, write"),
        ("--bs 0", "block size must be more than zero"),
        ("--bs 1000", "not a multiple of the drive's 512-byte sector"),
        ("--bs 1G", "one command can move"),
        ("--bs 8k --size 4k", "larger than the range"),
        ("--offset 100T", "the drive holds only"),
        ("--iodepth 0", "queue depth must be more than zero"),
        ("--rate-iops 0", "rate must be more than zero"),
        ("--rw smart --verify", "does not apply to the smart workload"),
        ("--rw randrw --rwmixread 101", "0 to 100"),
        ("--rw write --verify --destroy all", "can keep only 2 GiB"),
        ("--rw log:25h", "saved data"),
        ("--cpus-allowed 1023", "CPU 1023"),
        ("--plot no/such/folder.svg", "cannot write no/such/folder.svg"),
    ] {
        let ran = uahci!("bench sim {options}").exits(2);
        assert_eq!(ran.complains(words).stdout, "");
    }
}
