//! The library on real VFIO. `uahci-exercise` runs it in the guest, and these tests judge.

use std::collections::BTreeSet;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::{Value, json};
use uahci_tests::guest::{Author, Controller, Disk, SECTOR};

use crate::{Boot, DISK_BYTES, guest};

/// Has bits in the part of a 28-bit address that goes in DEVICE.
const LOW: u64 = 0x0abc_de00;
/// Has bits that only a 48-bit command carries.
const HIGH: u64 = 0x1_2345_6700;
/// The sectors that the host fills at 0, at `LOW` and at `HIGH`.
const FILLED: u32 = 12_288;
const SCANNED: u32 = 4096;
const BAD: [u64; 3] = [1001, 1002, 3000];

struct Run {
    boot: Boot,
    /// The media of the first controller's disks. Their names are gone, so that nothing is left.
    images: Vec<File>,
}

static RUN: LazyLock<Run> = LazyLock::new(|| {
    let folder = uahci_tests::scratch();
    let paths: Vec<PathBuf> = (0..5).map(|port| folder.path().join(port.to_string())).collect();
    let mut controller = Controller::new();
    let mut images = Vec::new();
    for (port, path) in paths.iter().enumerate() {
        let image = File::create_new(path).unwrap();
        for first in if port < 2 { &[0, LOW, HIGH][..] } else { &[0] } {
            let bytes = Author::Host.sectors(*first, FILLED);
            image.write_all_at(&bytes, first * SECTOR as u64).unwrap();
        }
        let bad = if port == 2 { &BAD[..] } else { &[] };
        controller = controller.disk(bad.iter().copied().fold(Disk::image(path), Disk::bad_sector));
        images.push(image);
    }
    let slow = Disk::slow(DISK_BYTES, Duration::from_millis(20));
    let guest = guest()
        .program("uahci-exercise", env!("CARGO_BIN_EXE_uahci-exercise"))
        .controller(controller.disk(slow.clone()))
        .controller(Controller::new().disk(slow).removable());
    let script = format!("LOW={LOW} HIGH={HIGH} SCANNED={SCANNED}\n{}", include_str!("driver.sh"));
    Run { boot: Boot::new(&guest, &script), images }
});

fn lines(step: &str) -> Vec<Value> {
    RUN.boot.step(step, 0).json_lines()
}

fn on_the_host(port: usize, first: u64, count: u32) -> Vec<u8> {
    let mut bytes = vec![0; count as usize * SECTOR];
    RUN.images[port].read_exact_at(&mut bytes, first * SECTOR as u64).unwrap();
    bytes
}

fn opcodes(lines: &[Value], key: &str, from: u64) -> BTreeSet<u64> {
    let lines = lines.iter().filter(|line| line["lba"].as_u64() >= Some(from));
    lines.filter_map(|line| line[key].as_u64()).collect()
}

/// The steps that go through every protocol, with their ports.
const PROTOCOLS: [(&str, usize); 2] = [("mapped", 0), ("pread", 1)];

#[test]
fn registers_are_reached_by_mapping_or_by_pread_and_pwrite() {
    assert_eq!(lines("mapped")[0], json!({"mapped": true, "depth": 32}));
    assert_eq!(lines("pread")[0], json!({"mapped": false, "depth": 32}));
}

#[test]
fn every_kind_of_read_brings_what_the_host_wrote() {
    for (step, _) in PROTOCOLS {
        let lines = lines(step);
        assert_eq!(opcodes(&lines, "read", LOW), [0x20, 0x24, 0x25, 0x60, 0xc8].into());
        assert_eq!(opcodes(&lines, "read", HIGH), [0x24, 0x25, 0x60].into());
        for line in lines.iter().filter(|line| line["read"].is_u64()) {
            assert_eq!(line["equal"], true, "{step}: {line}");
        }
    }
}

#[test]
fn the_image_holds_every_kind_of_write_and_trim_and_nothing_else() {
    for (step, port) in PROTOCOLS {
        let lines = lines(step);
        assert_eq!(opcodes(&lines, "write", LOW), [0x30, 0x34, 0x35, 0x61, 0xca].into());
        assert_eq!(opcodes(&lines, "write", HIGH), [0x34, 0x35, 0x61].into());
        assert_eq!(lines.iter().filter(|line| line["trim"] == true).count(), 2);
        for first in [0, LOW, HIGH] {
            let mut expected = Author::Host.sectors(first, FILLED);
            for line in &lines {
                let Some((lba, count)) = line["lba"].as_u64().zip(line["sectors"].as_u64()) else {
                    continue;
                };
                if (first..first + u64::from(FILLED)).contains(&lba) {
                    let mut new = Author::Driver.sectors(lba, count as u32);
                    if line["trim"] == true {
                        new.fill(0);
                    }
                    expected[(lba - first) as usize * SECTOR..][..new.len()].copy_from_slice(&new);
                }
            }
            assert!(on_the_host(port, first, FILLED) == expected, "{step}: from LBA {first}");
        }
    }
}

#[test]
fn a_failed_command_has_its_registers_and_the_next_queued_one_works() {
    for (step, _) in PROTOCOLS {
        let failures: Vec<_> = lines(step).into_iter().filter(|l| l["failed"].is_u64()).collect();
        // QEMU answers each with DRDY and ERR, and ABRT.
        let expected = [0x25, 0x24, 0x60, 0x0b]
            .map(|opcode| json!({"failed": opcode, "status": 0x41, "error": 0x04, "equal": true}));
        assert_eq!(failures, expected, "{step}");
    }
}

#[test]
fn bad_sectors_at_depth_32_fail_exactly_the_reads_that_cover_them() {
    // Reads of eight sectors start at every fourth.
    let covering = [996, 1000, 2996, 3000];
    let reads = SCANNED as usize / 4 - 1;
    for step in ["bad-sector", "bad-sector-interrupt"] {
        let scan = RUN.boot.step(step, 0).json();
        assert_eq!(scan["failed"], json!(covering), "{step}");
        assert_eq!([&scan["reads"], &scan["equal"]], [reads, reads - covering.len()], "{step}");
        assert_eq!(scan["deepest"], 32);
        for error in scan["errors"].as_array().unwrap() {
            let error = error.as_str().unwrap();
            assert!(error.contains("STATUS 41h") && error.contains("when run alone"), "{error}");
        }
    }
}

#[track_caller]
fn assert_verified(run: &Value) {
    let blocks = SCANNED / 8;
    let clean =
        json!({"reads": blocks, "equal": blocks, "failed": [], "errors": [], "deepest": 32});
    assert_eq!(*run, clean);
}

#[test]
fn two_threads_share_a_controller_and_its_interrupt() {
    let runs = lines("threads");
    assert_eq!(runs.len(), 2);
    runs.iter().for_each(assert_verified);
    for port in [3, 4] {
        assert!(on_the_host(port, 0, SCANNED) == Author::Driver.sectors(0, SCANNED));
    }
}

#[test]
fn two_processes_each_drive_a_controller_at_once() {
    assert_verified(&lines("beside-a-load")[0]);
}

#[test]
fn msi_comes_to_a_queue_that_sleeps_on_it_and_not_to_one_that_polls() {
    let sleeping = &lines("interrupt")[0];
    assert!(sleeping["interrupts"].as_u64() >= sleeping["commands"].as_u64(), "{sleeping}");
    assert_eq!(lines("polled")[0]["interrupts"], 0);
}

#[test]
fn huge_pages_are_used_where_reserved_and_given_back() {
    assert_eq!(lines("small-pages"), [json!({"taken": 0, "kept": 0, "equal": true})]);
    assert_eq!(lines("huge-pages"), [json!({"taken": 3, "kept": 0, "equal": true})]);
}

#[test]
fn after_kill_9_under_load_the_next_owner_and_the_kernel_find_a_working_disk() {
    for controller in ["reset", "not-reset"] {
        assert_eq!(lines(&format!("after-kill-{controller}"))[0]["commands"], 20);
        RUN.boot.step(&format!("kernel-after-kill-{controller}"), 0).complains("8+0 records in");
    }
}

#[test]
fn removal_under_load_completes_every_command_and_flushes() {
    let ran = RUN.boot.step("removal", 0);
    let end: Value = serde_json::from_str(ran.stdout.lines().last().unwrap()).unwrap();
    assert_eq!(end["offline"], "RemovalRequested", "{ran}");
    assert_eq!(end["accepted"], end["completed"], "{ran}");
    assert_eq!([&end["failed"], &end["buffers_back"]], [0, 32], "{ran}");
    assert_eq!(end["flushed"], true, "{ran}");
}

#[test]
fn the_kernel_saw_no_stray_dma() {
    RUN.boot.step("faults", 1);
}
