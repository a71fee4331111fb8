//! The engine for fio, on the simulator. fio's own verification and the image file are the judges.

#![allow(clippy::unwrap_used)]

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};
use uahci_tests::fio::{self, jobs};
use uahci_tests::{Ran, Uahci, scratch};

const MIB: usize = 1 << 20;
const VERIFY: &str = "--uahci_destroy=all --rw=randwrite --size=1M --iodepth=32 --verify=crc32c";

fn job(target: &str, options: &str) -> Uahci {
    fio::command(&format!("--name=job --uahci_target={target} {options}"))
}

#[track_caller]
fn passes(target: &str, options: &str) -> Value {
    jobs(&job(target, options).ok()).remove(0)
}

#[track_caller]
fn fails(target: &str, options: &str, errno: i32) -> Ran {
    let ran = job(target, options).exits(1);
    assert_eq!(jobs(&ran)[0]["error"], errno, "{ran}");
    ran
}

#[test]
fn the_header_is_what_cbindgen_makes() {
    let made = Uahci::new(fio::file("header")).ok().stdout;
    assert_eq!(made, fs::read_to_string(fio::file("uahci.h")).unwrap(), "run fio/header");
}

#[test]
fn fio_verifies_what_it_wrote_on_each_kind_of_drive() {
    for (target, options) in [
        ("sim:ssd,jitter=200us", "--bsrange=512-64k --fsync=7 --fsync_on_close=1"),
        ("sim:4kn", "--iodepth=100 --iodepth_batch_submit=16 --iodepth_batch_complete_max=100"),
        ("sim:hdd,depth=3", "--verify_async=2 --direct=1"),
        ("sim:hdd,no-ncq", "--writefua=1"),
        ("sim:hdd,no-ncq,no-lba48,sectors=100000", "--bs=128k"),
    ] {
        let job = passes(target, &format!("{VERIFY} {options}"));
        assert!(job["write"]["io_bytes"].as_u64().unwrap() > MIB as u64 / 2, "{job}");
        assert_eq!(job["read"]["io_bytes"], job["write"]["io_bytes"], "{target}");
    }
}

#[test]
fn writes_and_trims_land_where_fio_aimed_them_and_nowhere_else() {
    let folder = scratch();
    let image = folder.path().join("image");
    fs::write(&image, vec![0xee; 4 * MIB]).unwrap();
    let options = "--uahci_target=sim:ssd,image=image --uahci_destroy=all --iodepth=32 --bs=16k \
        --filename=image --unlink=1 \
        --name=write --rw=randwrite --offset=50% --buffer_pattern=0x5a \
        --name=trim --stonewall --rw=randtrim --offset=3M --size=512k";
    fio::command(options).within(folder.path()).ok();
    let mut expected = [vec![0xee; 2 * MIB], vec![0x5a; 2 * MIB]].concat();
    expected[3 * MIB..][..MIB / 2].fill(0);
    assert!(fs::read(image).unwrap() == expected);
}

#[test]
fn wrong_data_that_the_drive_calls_good_fails_the_job() {
    for flaw in ["lost-write=300", "corrupt=300", "misplaced=300"] {
        // LBA 300 is in the block at 296 * 512.
        fails(&format!("sim:ssd,{flaw}"), VERIFY, libc::EILSEQ).complains("151552");
    }
}

#[test]
fn a_bad_sector_fails_its_command_alone_with_lba_and_sense() {
    let options = "--rw=read --size=1M --iodepth=32";
    let ran = fails("sim:ssd,unc=1003", options, libc::EIO);
    ran.complains("failed at LBA 1003").complains("sense 03h/11h/00h");
    let job = passes("sim:ssd,unc=1003", &format!("{options} --continue_on_error=all"));
    assert_eq!(job["total_err"], 1);
    assert_eq!(job["read"]["io_bytes"], MIB - 4096);
}

#[test]
fn a_failed_flush_fails_the_job_whoever_asked_for_it() {
    for flush in ["--fsync=4", "--end_fsync=1", "--fsync_on_close=1", ""] {
        let options = format!("--uahci_destroy=all --rw=write --size=64k --iodepth=4 {flush}");
        fails("sim:ssd,flush-fails", &options, libc::EIO).complains("FLUSH CACHE");
    }
}

#[test]
fn a_drive_that_leaves_or_loses_its_cache_fails_even_a_job_that_ignores_errors() {
    let options = "--uahci_destroy=all --rw=write --size=1M --iodepth=64 --continue_on_error=all";
    for fault in ["pull", "swap", "vanish", "removal-request"] {
        let endless = format!("{options} --time_based --runtime=1h");
        fails(&format!("sim:ssd,fault={fault}:100"), &endless, libc::ENODEV);
    }
    for fault in ["replug", "deferred-sense"] {
        let ran = job(&format!("sim:ssd,sense-on,fault={fault}:100"), options).exits(1);
        ran.complains("may not have reached the medium");
    }
    fails("sim:ssd,device-fault-after=100", options, libc::ENODEV);
}

#[test]
fn nothing_is_changed_on_a_drive_that_is_not_named() {
    let folder = scratch();
    let path = |name| folder.path().join(name);
    fs::write(path("image"), vec![0xee; MIB]).unwrap();
    fs::write(path("log"), "fio version 2 iolog\nf add\nf open\nf write 0 4096\nf close\n")
        .unwrap();
    let target = "sim:ssd,serial=MINE,image=image";
    for options in [
        "--rw=write",
        "--rw=randrw --uahci_destroy=MINE2,MIN,",
        "--rw=trim",
        "--read_iolog=log --continue_on_error=all",
        // Another job's leave is not this one's.
        &format!("--read_iolog=log --name=reader --uahci_target={target} --uahci_destroy=all"),
    ] {
        job(target, options).within(folder.path()).exits(1).complains("serial number MINE;");
        assert!(fs::read(path("image")).unwrap() == vec![0xee; MIB], "{options}");
    }
    job(target, "--rw=write --uahci_destroy=OTHER,MINE --zero_buffers").within(folder.path()).ok();
    assert!(fs::read(path("image")).unwrap() == vec![0; MIB]);
}

#[test]
fn jobs_share_a_drive_and_run_beside_other_drives() {
    let options = format!(
        "{VERIFY} --name=shared --uahci_target=sim:ssd,jitter=100us --numjobs=3 \
         --offset_increment=1M --name=alone --uahci_target=sim:4kn \
         --name=later --stonewall --uahci_target=sim:ssd,jitter=100us --rw=read --size=3M"
    );
    let jobs = jobs(&fio::command(&options).ok());
    let read: Vec<_> = jobs.iter().map(|job| job["read"]["io_bytes"].clone()).collect();
    assert_eq!(read, [MIB, MIB, MIB, MIB, 3 * MIB]);
}

#[test]
fn a_latency_is_never_less_than_the_drives() {
    let job = passes("sim:ssd,latency=3ms", "--rw=randread --size=256k --iodepth=8");
    assert!(job["read"]["clat_ns"]["min"].as_u64().unwrap() > 2_900_000, "{job}");
}

#[test]
fn what_cannot_be_done_is_refused_with_the_reason() {
    for (target, options, reason) in [
        ("/dev/sda", "", "uahci list"),
        ("sim:ssd,nonsense", "", "nonsense"),
        ("sim:ssd,ports=2", "", "one drive"),
        ("sim:hdd,filling", "", "Write Same is in progress"),
        ("sim:4kn", "--bs=512", "whole sectors of 4096"),
        ("sim:ssd", "--offset=100", "whole sectors of 512"),
        ("sim:ssd", "--bs=64M --size=64M", "that one command takes"),
        ("sim:hdd", "--rw=trim --uahci_destroy=all", "lack TRIM"),
        ("sim:hdd,no-ncq", "--readfua=1", "lack FUA"),
        ("sim:hdd,no-ncq", "--cmdprio_percentage=100", "lack NCQ priority"),
        ("sim:ssd", "--nrfiles=2", "several files"),
        ("sim:ssd", "--iomem_align=512", "iomem_align"),
        ("sim:ssd", "--iomem=mmap --rw=write --verify=md5 --uahci_destroy=all", "iomem"),
        ("sim:ssd", "--create_serialize=0", "create_serialize"),
    ] {
        job(target, &format!("--size=1M {options}")).exits(1).complains(reason);
    }
    fio::command("--name=job").exits(1).complains("uahci_target");
}

/// The script, with a fio that reports the next of these rates for one job, and 100 for the rest.
fn snia_with_rates(job: &str, rates: &[u32]) -> (Option<i32>, Value) {
    let folder = scratch();
    let rate = |round: usize| rates[round.min(rates.len() - 1)];
    let jobs = fs::read_to_string(fio::file("snia-iops.fio")).unwrap();
    let names = jobs.lines().filter_map(|line| line.strip_prefix('[')?.strip_suffix(']'));
    let report = |rate| {
        let iops = |name| json!({ "iops": if name == job { rate } else { 100 } });
        let one = |name| json!({ "jobname": name, "read": { "iops": 0 }, "write": iops(name) });
        format!("{:#}", json!({ "jobs": names.clone().map(one).collect::<Vec<_>>() }))
    };
    fs::write(folder.path().join("precondition.json"), report(100)).unwrap();
    for round in 0..25 {
        let name = format!("round-{}.json", round + 1);
        fs::write(folder.path().join(name), report(rate(round))).unwrap();
    }
    // A link, since a script that was just written may still be open in another test's child.
    symlink(fio::file("../tests/tests/canned-fio"), folder.path().join("fio")).unwrap();
    let path = format!("{}:{}", folder.path().display(), std::env::var("PATH").unwrap());
    let script = Uahci::new(fio::file("snia-iops.py")).arg("out").env("PATH", path);
    let status = script.within(folder.path()).run().code;
    let summary = fs::read(folder.path().join("out/summary.json")).unwrap_or_default();
    (status, serde_json::from_slice(&summary).unwrap_or_default())
}

#[test]
fn snia_rounds_go_on_until_five_are_within_20_percent_and_slope_by_under_10() {
    let swinging: Vec<u32> = (0..25).map(|round| [89, 111][round % 2]).collect();
    for (job, rates, status, last, mean) in [
        ("read0-4k", &[109, 91, 100, 91, 109][..], 0, 5, 100.0),
        // Within 20%, but falling by 12% at first, and then by 9.8%.
        ("read0-4k", &[106, 103, 100, 97, 94], 0, 6, 97.6),
        ("read0-4k", &[300, 200, 100], 0, 7, 100.0),
        ("read0-4k", &swinging, 1, 25, 97.8),
        // No other job is tracked.
        ("read50-8k", &swinging, 0, 5, 97.8),
    ] {
        let (exit, summary) = snia_with_rates(job, rates);
        assert_eq!((exit, &summary["steady"]), (Some(status), &json!(status == 0)), "{rates:?}");
        assert_eq!((&summary["last_round"], &summary["iops"][job]), (&json!(last), &json!(mean)));
    }
    assert_eq!(snia_with_rates("read5-16k", &[100, 0]), (Some(3), Value::Null));
}

#[test]
fn the_snia_test_runs_every_mix_at_every_size_and_stops_at_a_failure() {
    let folder = scratch();
    let text = fs::read_to_string(fio::file("snia-iops.fio")).unwrap();
    let short = text.replace("runtime=1m", "runtime=20ms").replace("iodepth=32", "iodepth=2");
    // The second round finds the marker of the first, and fails.
    let short = format!("{short}exec_prerun=mkdir marker\n");
    fs::write(folder.path().join("short.fio"), short).unwrap();
    let ran = Uahci::new(fio::file("snia-iops.py"))
        .words("out --job-file short.fio")
        .env("ENGINE", fio::engine())
        .env("TARGET", "sim:ssd,sectors=4096")
        .env("DESTROY", "all")
        .within(folder.path())
        .exits(3);
    ran.prints("Round 1: ").complains("round-2.json");
    assert!(!folder.path().join("out/summary.json").exists());

    let jobs = |name| fio::jobs_in(&fs::read_to_string(folder.path().join(name)).unwrap());
    assert_eq!(jobs("out/precondition.json")[0]["write"]["io_bytes"], 2 * 2 * MIB);
    let round = jobs("out/round-1.json");
    assert_eq!(round.len(), 7 * 8);
    assert_eq!(round[0]["write"]["io_bytes"], 0);
    assert_eq!(round[55]["read"]["io_bytes"], 0);
}
