//! Drives that fail commands, or return the wrong data.

use std::fs;
use std::os::unix::fs::FileExt;

use serde_json::json;
use uahci_tests::{scratch, uahci};

use crate::job;

#[test]
fn a_failed_command_is_listed_with_its_lba_and_registers() {
    let line = || uahci!("bench sim,unc=1003 --size 1M --iodepth 32");
    line().exits(1).prints("FAILED").prints("at LBA 1003").prints("ERROR 40h (UNC)");

    let job = job(&line().arg("--json").exits(1));
    assert_eq!((&job["total_err"], &job["read"]["total_ios"]), (&json!(1), &json!(255)));
    let failure = &job["failures"][0];
    assert_eq!((&failure["lba"], &failure["result"]["lba"]), (&json!(1000), &json!(1003)));
    assert_eq!(failure["result"]["error"], json!({"value": 0x40, "flags": ["UNC"]}));
}

#[test]
fn damage_done_to_the_medium_between_runs_is_named() {
    let folder = scratch();
    let run = |rw| {
        let line = uahci!("bench sim:ssd,image=disk --rw {rw} --size 64k --verify --destroy all");
        line.within(&folder)
    };
    run("write").ok();
    let disk = fs::File::options().read(true).write(true).open(folder.path().join("disk")).unwrap();
    let sector = |lba: u64| {
        let mut bytes = [0; 512];
        disk.read_exact_at(&mut bytes, lba * 512).unwrap();
        bytes
    };
    let old = sector(70);
    run("randwrite").ok().prints("Checked 128 sectors; none held");
    run("read").ok();

    disk.write_all_at(&[!sector(10)[300]], 10 * 512 + 300).unwrap();
    disk.write_all_at(&sector(99), 40 * 512).unwrap();
    disk.write_all_at(&old, 70 * 512).unwrap();
    run("read").exits(1).prints("3 held the wrong data").prints("holds the data of LBA 99");
    let found = job(&run("read").arg("--json").exits(1))["verify"]["mismatches"].clone();
    let found = found.as_array().unwrap().iter().map(|it| json!([it["lba"], it["kind"]]));
    assert_eq!(
        found.collect::<Vec<_>>(),
        [json!([10, "corrupt"]), json!([40, "misplaced"]), json!([70, "stale"])]
    );
}

#[test]
fn a_drive_that_dies_does_not_hold_up_its_neighbours() {
    let target = "sim,ports=3,fault@0=pull:20,device-fault-after@1=20";
    let drives = uahci!("bench {target} --iodepth 4 --number-ios 200 --json").exits(3).json_lines();
    let endings: Vec<_> = drives.iter().map(|drive| &drive["jobs"][0]["ending"]).collect();
    assert_eq!(endings, ["abandoned", "abandoned", "completed"]);
    assert_eq!(drives[2]["jobs"][0]["read"]["total_ios"], 200);
}

#[test]
fn what_the_drive_lacks_is_said_plainly() {
    uahci!("bench sim,no-sct --rw sct-status").exits(1).complains("does not support SCT");
    uahci!("bench sim --rw log:77h").exits(1).prints("may not support it");
    uahci!("bench sim,no-ncq --iodepth 32 --number-ios 5").ok().complains("depth 1");
}
