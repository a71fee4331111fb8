//! The commands that open a drive, over real VFIO.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Duration;

use serde_json::{Value, json};
use uahci_tests::guest::{Author, Controller, Disk, SECTOR};
use uahci_tests::{Uahci, fio, read_json_lines, scratch};

use crate::{Boot, DISK_BYTES, guest, image_disk};

const BAD_SECTOR: u64 = 1001;

struct Run {
    boot: Boot,
    image: Vec<u8>,
    read_by_kernel: Vec<u8>,
    terminated_trace: Vec<Value>,
}

/// What the script writes at LBA 1000.
fn data() -> Vec<u8> {
    Author::Driver.sectors(1000, 64)
}

static RUN: LazyLock<Run> = LazyLock::new(|| {
    let folder = scratch();
    let path = |name| folder.path().join(name);
    fs::write(path("data"), data()).unwrap();
    let package = Uahci::new(concat!(env!("CARGO_MANIFEST_DIR"), "/python")).arg("--install").ok();
    let package = Path::new(package.stdout.trim());
    fs::create_dir(path("uahci")).unwrap();
    for file in ["__init__.py", "_errors.py"] {
        fs::copy(package.join(file), path("uahci").join(file)).unwrap();
    }
    fs::write(path("commands.py"), include_str!("commands.py")).unwrap();
    let bad = Disk::blank(DISK_BYTES).bad_sector(BAD_SECTOR);
    let slow = Disk::slow(DISK_BYTES, Duration::from_millis(20));
    let guest = guest()
        .controller(Controller::new().disk(image_disk(&path("0"))).empty_port().cdrom().disk(bad))
        .controller(Controller::new().disk(image_disk(&path("1"))).in_previous_group())
        .controller(Controller::new().disk(slow).removable())
        .program("engine", fio::engine())
        .program("extension", package.join("_native.abi3.so"))
        .share(folder.path());
    let boot = Boot::new(&guest, include_str!("commands.sh"));
    // After a failed boot these are missing, and each test says why it failed.
    let read = |name| fs::read(path(name)).unwrap_or_default();
    let trace = Some(path("terminated.trace")).filter(|trace| trace.exists());
    Run {
        boot,
        image: read("0"),
        read_by_kernel: read("read-by-kernel"),
        terminated_trace: trace.map(read_json_lines).unwrap_or_default(),
    }
});

#[test]
fn identity_and_attributes_equal_what_smartctl_read_through_the_kernel() {
    // Bit 2 of smartctl's status says that QEMU refused some of its commands.
    let theirs: Value = serde_json::from_str(&RUN.boot.step("smartctl", 4).stdout).unwrap();
    let ours = RUN.boot.step("report", 0).json();
    let attributes =
        |report: &Value| report["ata_smart_attributes"]["table"].as_array().map(Vec::len);
    assert_eq!(attributes(&ours), attributes(&theirs));

    let mut facts: Vec<String> = "model_name serial_number firmware_version user_capacity \
        logical_block_size physical_block_size trim ata_version/major_value \
        ata_version/minor_value smart_support smart_status write_cache temperature/current \
        power_on_time power_cycle_count ata_smart_attributes/revision"
        .split(' ')
        .map(str::to_owned)
        .collect();
    for row in 0..attributes(&theirs).unwrap() {
        let fields = ["id", "value", "worst", "thresh", "when_failed", "flags", "raw/value"];
        facts.extend(fields.map(|field| format!("ata_smart_attributes/table/{row}/{field}")));
    }
    for fact in facts.iter().map(|fact| format!("/{fact}")) {
        assert!(theirs.pointer(&fact).is_some(), "smartctl has no {fact}");
        assert_eq!(ours.pointer(&fact), theirs.pointer(&fact), "{fact}");
    }
}

#[test]
fn a_write_reaches_the_image_and_the_kernel_reads_it_after_unbind() {
    RUN.boot.step("write", 0);
    RUN.boot.step("write-unnamed", 2).complains("--destroy");
    let mut expected = vec![0; 4096 * SECTOR];
    expected[1000 * SECTOR..][..data().len()].copy_from_slice(&data());
    assert!(RUN.image.starts_with(&expected));
    assert!(RUN.read_by_kernel == data());
}

#[test]
fn each_command_says_plainly_what_qemus_disk_does_not_support() {
    for (step, feature) in [
        ("sct-status", "SCT"),
        ("sct-status-gpl", "SCT"),
        ("sct-history", "the SCT temperature history"),
        ("sct-erc", "SCT Error Recovery Control"),
        ("sct-feature", "SCT Feature Control"),
        ("sct-write-same", "SCT Write Same"),
        ("log-list", "a log directory"),
        ("log-read", "log 04h"),
        ("status", "the current internal status log"),
        ("status-saved", "the saved internal status log"),
        ("status-current", "the current internal status log"),
        ("sense", "sense data reporting"),
        ("sense-enable", "sense data reporting"),
        ("self-test", "the conveyance self-test"),
    ] {
        RUN.boot.step(step, 1).complains(&format!("the drive does not support {feature}"));
    }
}

#[test]
fn a_self_test_works_and_is_found_in_log_06h() {
    let json = RUN.boot.step("short-test", 0).json();
    assert_eq!(json["ata_smart_data"]["self_test"]["status"]["passed"], true);
    assert_eq!(json["ata_smart_self_test_log"]["standard"]["table"][0]["type"]["value"], 1);
}

#[test]
fn each_way_of_not_reaching_a_drive_has_its_own_message_and_remedy() {
    for (step, cause, remedy) in [
        ("not-bound", "error: 0000:00:04.0 is bound to ahci", "uahci bind 0000:00:04.0"),
        ("empty-port", "port 1 is empty", "cable"),
        ("atapi", "an ATAPI device", "does not support"),
        ("no-such-port", "no port 9", "0, 1, 2, 3, 4, 5"),
        ("held", "is held by process", "end it"),
        ("no-permission", "no permission to open /dev/vfio/", "chown"),
        ("other-group", "no permission to open /dev/vfio/", "chown"),
        ("memlock", "the memlock limit is 64 KiB", "ulimit -l"),
    ] {
        RUN.boot.step(step, 3).complains(cause).complains(remedy);
    }
}

#[test]
fn a_user_who_owns_the_groups_node_gets_the_report_that_root_gets() {
    assert_eq!(RUN.boot.step("user", 0).json(), RUN.boot.step("report", 0).json());
}

#[test]
fn check_passes_on_qemu_and_fails_on_a_bad_sector() {
    // An overloaded host can fail the check of latency, and with it the command.
    let ran = RUN.boot.outcome().step("user-check").unwrap();
    assert!(!ran.stdout.contains("GUEST-"), "{ran}");
    assert_eq!(ran.json_lines().len(), 2);
    for report in ran.json_lines() {
        assert_eq!(report["controller"]["id"], "8086:2922");
        let checks = report["checks"].as_array().unwrap().iter();
        let others = checks.filter(|check| check["result"] != "passed").map(|check| &check["name"]);
        let others: Vec<_> = others.filter(|&name| name != "latency").collect();
        assert_eq!(others, ["log-dma"], "{ran}");
    }
    RUN.boot.step("bad-sector-check", 1).prints("READ DMA EXT (25h) failed");
}

fn jobs(step: &str, status: i32) -> Vec<Value> {
    let lines = RUN.boot.step(step, status).json_lines();
    lines.into_iter().map(|mut line| line["jobs"][0].take()).collect()
}

#[test]
fn one_process_drives_two_controllers_of_one_iommu_group_or_of_two() {
    let verified: Vec<_> =
        jobs("together", 0).iter().map(|job| job["verify"]["sectors"].clone()).collect();
    assert_eq!(verified, [4096, 4096]);
    let reads: Vec<_> =
        jobs("two-groups", 0).iter().map(|job| job["read"]["total_ios"].clone()).collect();
    assert_eq!(reads, [200, 200]);
}

#[test]
fn bench_lists_the_one_read_that_covers_a_bad_sector() {
    let job = &jobs("bad-sector", 1)[0];
    assert_eq!(job["total_err"], 1);
    assert_eq!(job["failures"][0]["lba"], BAD_SECTOR / 8 * 8);
    assert_eq!(job["failures"][0]["result"]["status"]["flags"], json!(["DRDY", "ERR"]));
}

#[test]
fn sigterm_under_load_ends_with_a_flush() {
    assert_eq!(jobs("terminated", 143)[0]["total_err"], 0);
    let last = RUN.terminated_trace.last().unwrap();
    assert_eq!([&last["command"], &last["status"]], [0xea, 0x50]);
}

#[test]
fn bench_gives_a_controller_back_when_it_is_removed() {
    let job = &jobs("removed", 3)[0];
    assert_eq!(job["total_err"], 0);
    assert!(job["ending_reason"].as_str().unwrap().contains("asked for the controller back"));
}

#[test]
fn fio_verifies_two_controllers_and_its_blocks_are_in_the_image() {
    let jobs = fio::jobs(&RUN.boot.step("fio", 0));
    assert_eq!(jobs.len(), 3);
    assert!(jobs.iter().all(|job| job["read"]["io_bytes"] == 1 << 20));
    // The pattern `%o` fills each block with its own offset.
    for offset in (16 << 20..18 << 20).step_by(4096) {
        assert!(RUN.image[offset..][..4096] == offset.to_le_bytes().repeat(512), "at {offset}");
    }
    let block = BAD_SECTOR / 8 * 4096;
    RUN.boot.step("fio-bad-sector", 1).complains(&format!("read offset={block}, buflen=4096"));
}

#[test]
fn python_reads_writes_resets_and_gives_the_controller_back() {
    let expected = json!({
        "simulated": false, "health": "passed", "read": true, "commands": 100,
        "failure": "device", "buffer": true,
    });
    assert_eq!(RUN.boot.step("python", 0).json(), expected);
    assert!(RUN.image[60_000 * SECTOR..].starts_with(&data()));
}
