//! Runs that go well. Where times matter the simulator's clock is virtual.

use std::fs;

use serde_json::Value;
use uahci_tests::{Uahci, read_json_lines, scratch, uahci};

use crate::{job, number};

#[test]
fn the_figures_are_those_of_the_drive() {
    let target = "sim:ssd,virtual-clock,latency=200us";
    let ran = uahci!("bench {target} --rw randread --iodepth 4 --number-ios 400 --json").ok();
    assert_eq!(ran.json()["simulated"], true);
    let Value::Object(job) = job(&ran) else { panic!("{ran}") };
    let read = &job["read"];
    assert_eq!((&read["total_ios"], &read["io_bytes"]), (&400.into(), &(400 * 4096).into()));
    assert!((19_000.0..=20_000.0).contains(&number(&read["iops"])), "{read}");
    assert!((number(&read["bw_bytes"]) / number(&read["iops"]) - 4096.0).abs() < 1.0);
    for percentile in ["1.000000", "50.000000", "99.999000"] {
        assert!((200e3..210e3).contains(&number(&read["lat_ns"]["percentile"][percentile])));
    }
    assert_eq!((&job["write"]["total_ios"], &job["error"]), (&0.into(), &0.into()));
}

#[test]
fn keys_shared_with_fio_hold_the_same_counts() {
    let options = "--rw=write --bs=8k --size=1m";
    let fio = Uahci::new("fio").words("--name=peer --ioengine=null --output-format=json");
    let fio = fio.words(options).arg("--lat_percentiles=1").ok();
    let fio = &serde_json::from_str::<Value>(&fio.stdout).unwrap()["jobs"][0];
    let ours = job(&uahci!("bench sim:ssd {options} --destroy all --json").ok());
    for direction in ["read", "write"] {
        for key in ["io_bytes", "io_kbytes", "total_ios"] {
            assert_eq!(ours[direction][key], fio[direction][key], "{direction} {key}");
        }
        for key in ours[direction].as_object().unwrap().keys() {
            assert!(fio[direction].get(key).is_some(), "fio has no {key}");
        }
    }
    for key in fio["write"]["lat_ns"]["percentile"].as_object().unwrap().keys() {
        assert!(ours["write"]["lat_ns"]["percentile"][key].is_u64(), "no {key}");
    }
}

#[test]
fn each_workload_sends_its_own_commands() {
    let folder = scratch();
    for (rw, command, lba, direction) in [
        ("read --offset 1M --size 4k", 0x60, Some(2048), "read"),
        ("randwrite --fua", 0x61, None, "write"),
        ("smart", 0xb0, Some(0xc2_4f00), "read"),
        ("sct-status", 0xb0, Some(0xc2_4fe0), "read"),
        ("log:11h", 0x2f, Some(0x11), "read"),
        ("log:1", 0xb0, Some(0xc2_4f01), "read"),
    ] {
        let line = uahci!("bench sim --rw {rw} --number-ios 25 --destroy all --json --trace t");
        assert_eq!(job(&line.within(&folder).ok())[direction]["total_ios"], 25, "{rw}");
        let trace = read_json_lines(folder.path().join("t"));
        let after_identify = trace.iter().skip_while(|it| it["command"] != 0xec);
        let sent = after_identify.filter(|it| it["command"] == command);
        assert_eq!(sent.filter(|it| lba.is_none_or(|lba| it["lba"] == lba)).count(), 25, "{rw}");
    }
}

#[test]
fn the_text_shows_a_slow_sector_in_the_tail_the_histogram_and_the_list() {
    let ran = uahci!("bench sim,virtual-clock,latency=100us,slow=808:30ms --number-ios 200").ok();
    ran.prints("(simulated)").prints("OK: read, 4 KiB, depth 1").prints("99.999%");
    let line = |with| ran.stdout.lines().find(|line| line.contains(with)).unwrap_or_default();
    assert_eq!(
        line("20 ms ").split_whitespace().collect::<Vec<_>>(),
        ["20", "ms", "1", "0.50%", "#"]
    );
    assert!(line("at LBA 808").trim_start().starts_with("30.1 ms"), "{ran}");
    assert!(!ran.stdout.contains('\u{1b}'));
}

#[test]
fn a_fixed_rate_holds_however_the_thread_waits() {
    for wait in ["spin", "interrupt"] {
        let line = uahci!("bench sim,latency=1ms --rate-iops 200 --number-ios 21 --wait {wait}");
        let job = job(&line.arg("--json").ok());
        assert_eq!(job["read"]["total_ios"], 21);
        assert!(number(&job["read"]["runtime"]) >= 100.0, "{job}");
    }
}

#[test]
fn a_run_with_no_limit_makes_one_pass() {
    let small = job(&uahci!("bench sim,sectors=800 --json").ok());
    assert_eq!(small["read"]["total_ios"], 100);
}

#[test]
fn several_drives_run_at_once_on_pinned_threads() {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let cpus = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    let line = || uahci!("bench sim,ports=3 sim:4kn --number-ios 50 --cpus-allowed {cpus}");
    let drives = line().arg("--json").ok().json_lines();
    assert_eq!(drives.len(), 4);
    assert!(drives.iter().all(|drive| drive["jobs"][0]["read"]["total_ios"] == 50));
    line().ok().prints("\nAll ");

    let last = cpus.trim().rsplit([',', '-']).next().unwrap();
    let mut running =
        uahci!("bench sim --runtime 1h --rate-iops 10 --wait interrupt --cpu {last}").spawn();
    running.wait_until(|running| {
        let tasks = fs::read_dir(format!("/proc/{}/task", running.id())).unwrap().flatten();
        let mut statuses = tasks.filter_map(|it| fs::read_to_string(it.path().join("status")).ok());
        statuses.any(|it| it.contains("\tbench\n") && it.contains(&format!("list:\t{last}\n")))
    });
}

#[test]
fn ctrl_c_still_gives_the_results_and_flushes() {
    let folder = scratch();
    let line = uahci!("bench sim --rw write --rate-iops 100 --runtime 1h --wait interrupt");
    let mut running = line.words("--destroy all --json --trace t").within(&folder).spawn();
    running.wait_until(|running| running.stderr().contains("IOPS"));
    running.signal("INT");
    let job = job(&running.wait().exited(130));
    assert_eq!(job["ending"], "stopped");
    assert!(number(&job["write"]["total_ios"]) > 0.0);
    assert_eq!(read_json_lines(folder.path().join("t")).last().unwrap()["command"], 0xea);
}

#[test]
fn the_plot_has_a_line_for_each_drive_and_direction() {
    let folder = scratch();
    let line = uahci!("bench sim,ports=2 --rw randrw --number-ios 200 --destroy all --plot p.svg");
    line.within(&folder).ok();
    let svg = fs::read_to_string(folder.path().join("p.svg")).unwrap();
    assert!(svg.starts_with("<svg") && !svg.contains("NaN") && !svg.contains("no data"));
    for name in ["/0 (simulated), read<", "/1 (simulated), write<", ">90%<"] {
        assert!(svg.contains(name), "no {name} in {svg}");
    }
}
