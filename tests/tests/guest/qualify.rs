//! `qualify` over VFIO, on twelve disks behind two controllers.

use std::sync::LazyLock;

use serde_json::json;
use uahci_tests::guest::{Controller, Disk};
use uahci_tests::scratch;

use crate::{Boot, guest, image_disk};

const BAD_LBA: u64 = 1234;

static BOOT: LazyLock<Boot> = LazyLock::new(|| {
    let folder = scratch();
    let disk = |name: String| -> Disk { image_disk(&folder.path().join(name)) };
    let six = |controller: char| {
        (0..6)
            .map(|port| disk(format!("{controller}{port}")))
            .fold(Controller::new(), Controller::disk)
    };
    let guest = guest()
        .controller(six('a'))
        .controller(six('b'))
        .controller(Controller::new().disk(disk("bad".into()).bad_sector(BAD_LBA)));
    Boot::new(&guest, include_str!("qualify.sh"))
});

#[test]
fn twelve_disks_pass_and_what_qemu_lacks_is_skipped() {
    let drives = BOOT.step("twelve", 0).json_lines();
    assert_eq!(drives.len(), 12);
    for drive in drives {
        let outcomes = [0, 1, 2, 3, 4].map(|step| &drive["steps"][step]["outcome"]);
        assert_eq!(outcomes, ["passed", "passed", "skipped", "passed", "passed"], "{drive}");
        assert_eq!((&drive["verdict"], &drive["simulated"]), (&json!("passed"), &json!(false)));
    }
}

#[test]
fn the_disk_with_a_bad_sector_fails_alone() {
    let drives = BOOT.step("bad", 1).json_lines();
    let verdicts: Vec<_> = drives.iter().map(|it| json!([it["target"], it["verdict"]])).collect();
    let expected =
        [["0000:00:04.0/3", "passed"], ["0000:00:04.0/1", "passed"], ["0000:00:06.0/0", "failed"]];
    assert_eq!(json!(verdicts), json!(expected));
    assert_eq!(drives[2]["cause"], "unreadable-sector");
    assert_eq!(drives[2]["steps"][1]["bad_lbas"]["first"], json!([BAD_LBA]));
}

#[test]
fn a_run_that_fills_its_disk_goes_on_once_there_is_room() {
    BOOT.step("full", 1).complains("No space left on device").complains("--resume");
    BOOT.step("resumed", 0).prints("6 drives: 6 passed");
}

#[test]
fn an_empty_port_is_named() {
    BOOT.step("empty", 3).complains("0000:00:06.0/4: port 4 is empty");
}
