//! Each kind of step, and each limit.

use std::fs;

use serde_json::json;
use uahci_tests::read_json_lines;

use crate::{Lab, SMALL, assert_says, outcomes};

#[test]
fn burn_in_passes_on_each_kind_of_drive() {
    let lab = Lab::built_in("burn-in");
    let targets = ["hdd", "ssd", "4kn"].map(|model| SMALL.replace("hdd", model)).join(" ");
    let drives = lab.qualify(&format!("{targets} --destroy all --json")).ok().json_lines();
    assert_eq!(drives.len(), 3);
    for drive in drives {
        assert_eq!(outcomes(&drive)[..9], ["passed"; 9], "{drive}");
    }
}

#[test]
fn a_scan_lists_each_bad_lba() {
    let drive = Lab::step("scan", "").drive(&format!("{SMALL},unc=0,unc=700-702,unc=4095"), 1);
    assert_eq!(drive["cause"], "unreadable-sector");
    assert_eq!(
        drive["steps"][0]["bad_lbas"],
        json!({"count": 5, "first": [0, 700, 701, 702, 4095]})
    );
}

#[test]
fn a_scan_of_a_ruined_drive_is_given_up() {
    let drive = Lab::step("scan", "").drive("sim:hdd,unc=0-7000000000", 1);
    assert_says(&drive["steps"][0]["message"], "given up after more than 1,000 errors");
}

#[test]
fn a_plan_says_how_many_bad_lbas_are_worth_listing() {
    let drive = Lab::step("scan", "give-up-after = 1200").drive(&format!("{SMALL},unc=1-1200"), 1);
    assert_eq!(drive["steps"][0]["bad_lbas"]["first"], json!(Vec::from_iter(1..=1200)));
    assert!(!drive.to_string().contains("given up"));

    let plan = "[[step]]\nkind = 'erc'\nread = '7s'\nwrite = '7s'\n\
                [[step]]\nkind = 'write-same'\ngive-up-after = 2";
    let ruined = format!("{SMALL},virtual-clock,slow=9-99:20s --destroy all");
    let step = &Lab::new(plan).drive(&ruined, 1)["steps"][1];
    assert_says(&step["message"], "given up after more than 2 errors");
}

#[test]
fn failed_writes_do_not_make_a_bad_lba_count_twice() {
    let lab = Lab::step("write-verify", "give-up-after = 50\nbs = '4k'");
    let drive = lab.drive(&format!("{SMALL},unc=0-47 --destroy all"), 1);
    assert_eq!(drive["steps"][0]["bad_lbas"]["first"], json!(Vec::from_iter(0..48)));
}

#[test]
fn an_allowance_for_errors_covers_neither_a_flush_nor_every_command() {
    let lab = Lab::step("write-verify", "max-errors = 5");
    assert_eq!(lab.drive(&format!("{SMALL},flush-fails --destroy all"), 1)["cause"], "write-error");
    let lab = Lab::step("bench", "rw = 'read'\nsize = '16k'\nmax-errors = 9\nmin-iops = 1");
    assert_eq!(lab.drive("sim,unc=0-99", 1)["cause"], "unreadable-sector");
}

#[test]
fn a_locked_drive_is_incomplete_for_its_lock() {
    for kind in ["scan", "write-same"] {
        let drive = Lab::step(kind, "").drive(&format!("{SMALL},locked --destroy all"), 1);
        assert_eq!(drive["verdict"], "incomplete");
        assert_says(&drive["steps"][0]["message"], "locked with a password");
    }
}

#[test]
fn commands_that_were_never_sent_cannot_meet_a_latency_limit() {
    let load = "rw = 'read'\nruntime = '1s'\nrate-iops = 100\nmax-latency.p99 = '5s'";
    Lab::step("bench", load).drive("sim,virtual-clock,latency=1ms", 0);
    let drive = Lab::step("bench", load).drive("sim,virtual-clock,latency=100ms", 1);
    assert_says(&drive["steps"][0]["message"], "fell behind");
}

#[test]
fn a_plan_that_outgrows_the_simulator_is_refused_at_once() {
    let lab = Lab::built_in("burn-in");
    lab.qualify("sim --destroy all").exits(2).complains("only 2 GiB").complains("sectors=");
    lab.qualify("sim,ports=3,sectors=2097152 --destroy all").exits(2).complains("writes 3 GiB");
    assert!(!lab.path("out").exists());
}

#[test]
fn a_plan_that_outgrows_the_simulator_on_its_way_gives_no_verdict() {
    let lab = Lab::step("bench", "rw = 'write'\nbs = '1MiB'\nloops = 1\nverify = true");
    let drives = "sim:ssd,ports=2,sectors=2200000,virtual-clock --destroy all --json";
    let lines = lab.qualify(drives).exits(1).complains("hold 2 GiB of written data").json_lines();
    let verdicts: Vec<_> = lines.iter().filter_map(|line| line["verdict"].as_str()).collect();
    assert_eq!(verdicts, ["incomplete"; 2]);
}

#[test]
fn a_drive_is_not_blamed_when_its_simulator_breaks_down() {
    let lab = Lab::step("scan", "bs = '512'\niodepth = 1");
    let mut running = lab.qualify("sim,image=image,latency=1ms").spawn();
    running.wait_until(|running| running.stderr().contains("started"));
    fs::write(lab.path("image"), "").unwrap();
    let ran = running.wait().exited(1);
    ran.prints("INCOMPLETE").complains("the simulator cannot go on: image");
    assert!(!ran.stderr.contains("reach memory") && !ran.stderr.contains("a bug"), "{ran}");
}

#[test]
fn errors_within_their_limit_pass() {
    let drive = Lab::step("scan", "max-errors = 2").drive(&format!("{SMALL},unc=8-9"), 0);
    assert_says(&drive["steps"][0]["message"], "2 errors of 2 allowed");
    Lab::step("scan", "max-errors = 2").drive(&format!("{SMALL},unc=8-10"), 1);
}

#[test]
fn write_same_covers_its_range_and_no_more() {
    let lab = Lab::step("write-same", "offset = '1MiB'\nsize = '25%'\npattern = 0x5A5A5A5A");
    lab.drive(&format!("{SMALL},image=image --destroy all"), 0);
    let expected = [vec![0; 1 << 20], vec![0x5A; 1 << 19], vec![0; 1 << 19]].concat();
    assert!(fs::read(lab.path("image")).unwrap() == expected);
}

#[test]
fn each_writing_step_finds_what_is_wrong_with_the_medium() {
    for (kind, flaw, cause, message) in [
        ("write-same", "corrupt=99", "silent-corruption", "LBA 99"),
        ("write-same", "unc=99", "write-error", "0009h"),
        ("write-verify", "corrupt=99", "silent-corruption", "LBA 99 (corrupt"),
        ("write-verify", "misplaced=99", "silent-corruption", "LBA 99 (misplaced"),
        ("write-verify", "lost-write=99", "silent-corruption", "LBA 99 (blank"),
        ("write-verify", "unc=99", "unreadable-sector", "LBA 99"),
        ("write-verify", "flush-fails", "write-error", "FLUSH"),
    ] {
        let drive = Lab::step(kind, "").drive(&format!("{SMALL},{flaw} --destroy all"), 1);
        assert_eq!(drive["cause"], cause, "{drive}");
        assert_says(&drive["steps"][0]["message"], message);
    }
}

#[test]
fn a_sector_that_cannot_be_read_back_after_write_same_is_found() {
    let plan = "[[step]]\nkind = 'erc'\nread = '7s'\nwrite = '7s'\n[[step]]\nkind = 'write-same'";
    let drive =
        Lab::new(plan).drive(&format!("{SMALL},virtual-clock,slow=99:20s --destroy all"), 1);
    assert_eq!(drive["steps"][1]["bad_lbas"]["first"], json!([99]), "{drive}");
}

#[test]
fn the_drives_own_verdicts_count() {
    assert_eq!(Lab::step("health", "").drive("sim:hdd,failing", 1)["cause"], "smart-failure");
    let drive = Lab::step("self-test", "").drive(&format!("{SMALL},self-test-fails"), 1);
    assert_eq!(drive["cause"], "self-test-failure");
    let endless = "sim:hdd,virtual-clock,self-test-time=1h";
    assert_says(&Lab::step("self-test", "timeout = '5s'").drive(endless, 1), "still left after 5");
}

#[test]
fn latency_and_rate_are_held_to_their_limits() {
    let slow = "sim:hdd,virtual-clock,latency=10ms";
    for (limit, cause) in [
        ("max-latency.p50 = '20ms'\nmin-iops = 50\nmin-rate = '200kB/s'", json!(null)),
        ("max-latency.p50 = '5ms'", json!("latency")),
        ("min-iops = 101", json!("rate")),
        ("min-rate = '1MB/s'", json!("rate")),
    ] {
        let lab = Lab::step("bench", &format!("rw = 'randread'\nnumber-ios = 20\n{limit}"));
        assert_eq!(lab.drive(slow, i32::from(!cause.is_null()))["cause"], cause, "{limit}");
    }
}

#[test]
fn a_counter_that_grows_fails_a_drive_whose_steps_all_pass() {
    let lab = Lab::step("scan", "[limits.growth]\nattributes = { 5 = 0, 199 = 0, 77 = 0 }");
    let drive = lab.drive(&format!("{SMALL},weak=50"), 1);
    assert_eq!(outcomes(&drive), ["passed", "failed", "passed", "skipped"]);
    assert_eq!(drive["cause"], "counter-growth");
    assert_says(&drive["steps"][1]["message"], "from 0 to 1");
}

#[test]
fn a_drive_that_overheats_under_load_is_stopped_at_once() {
    let lab = Lab::new(
        "on-failure = 'continue'\nsample-interval = '20ms'\nlimits.temperature = 40\n\
         [[step]]\nkind = 'bench'\nrw = 'randread'\niodepth = 4\nnumber-ios = 5000\n\
         [[step]]\nkind = 'scan'\nsize = '1MiB'",
    );
    let targets = "sim:hdd,ports=2,virtual-clock,latency=1ms,heat@0=100 --trace trace --json";
    let drives = lab.qualify(targets).exits(1).json_lines();
    assert_eq!(drives[0]["cause"], "temperature");
    assert_eq!(outcomes(&drives[0]), ["failed", "skipped", "failed"]);
    assert_eq!(outcomes(&drives[1]), ["passed"; 3]);
    let trace = read_json_lines(lab.path("trace"));
    let reads = trace.iter().filter(|it| it["target"] == "sim:hdd/0" && it["command"] == 0x60);
    // From 34 °C, at a degree for each 100 commands.
    assert!((700..900).contains(&reads.count()));
}

#[test]
fn a_drive_that_polling_would_freeze_is_not_polled_under_load() {
    let plan = "sample-interval = '10ms'\n[[step]]\nkind = 'write-verify'\nbs = '4k'";
    let fragile = format!("{SMALL},virtual-clock,latency=1ms,poll-freezes,name=TOSHIBA DT01ACA100");
    Lab::new(plan).qualify("--destroy all").arg(fragile).ok();
}
