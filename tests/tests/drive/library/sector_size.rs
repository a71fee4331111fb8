//! A drive whose IDENTIFY claims sectors that no buffer should be made for.

use std::fs;

use uahci::ata::{Command, Identify, Lba, SectorCount};
use uahci::{Error, Limits, Refusal};
use uahci_tests::{Uahci, scratch};

use crate::rig::{Playback, Rig};

const HUGE: u32 = 3 << 30;
const CLAIM: &str = "claims sectors of 3221225472 bytes";

/// Bit 12 of word 106 says that words 117 and 118 have the words of a logical sector.
fn claiming(bytes: u32) -> Identify {
    let mut page = *Rig::new("hdd,sectors=4096").open().identify().unwrap().bytes();
    page[2 * 106..][..2].copy_from_slice(&0x5000_u16.to_le_bytes());
    page[2 * 117..][..4].copy_from_slice(&(bytes / 2).to_le_bytes());
    page[511] = page[..511].iter().fold(0, |sum, &byte| u8::wrapping_sub(sum, byte));
    Identify::parse(&page)
}

fn playback() -> Playback {
    Playback::new(&[("identify.bin", claiming(HUGE).bytes())])
}

#[test]
fn a_sector_may_have_up_to_a_mebibyte() {
    for bytes in [512, 520, 4224, 1 << 20] {
        assert_eq!(Limits::sector_size_of(&claiming(bytes)), Ok(bytes));
    }
    for bytes in [(1 << 20) + 2, u32::MAX - 1] {
        assert_eq!(Limits::sector_size_of(&claiming(bytes)), Err(Refusal::SectorSize(bytes)));
    }
}

#[test]
fn nothing_that_counts_in_huge_sectors_is_sent() {
    let playback = playback();
    let rig = Rig::new(&playback.spec());
    let (mut drive, mut bytes) = (rig.drive(), [0; 512]);
    let read = Command::read_dma(Lba::ZERO, SectorCount::new(1).unwrap());
    let results = [
        drive.read(Lba::ZERO, &mut bytes),
        drive.write(Lba::ZERO, &bytes),
        drive.verify(Lba::ZERO, 1),
        drive.trim(Lba::ZERO, 1),
        drive.queue_mut().submit(read, rig.hba.buffer(512).unwrap()).map(drop).map_err(Error::from),
    ];
    for result in results {
        assert!(matches!(result, Err(Error::Refused(Refusal::SectorSize(HUGE)))), "{result:?}");
    }
    assert!(rig.commands().is_empty());
}

#[test]
fn no_command_passes_such_a_drive_or_makes_room_for_its_sector() {
    let (playback, folder) = (playback(), scratch());
    let run = |words: &str| {
        let limited = Uahci::new("sh").arg("-c").arg("ulimit -d 2000000 && exec \"$0\" \"$@\"");
        let words = words.replace("DRIVE", &format!("sim:{},virtual-clock", playback.spec()));
        limited.arg(env!("CARGO_BIN_EXE_uahci-under-test")).words(&words).within(&folder)
    };
    for kind in ["write-same", "scan", "health"] {
        fs::write(folder.path().join("plan"), format!("[[step]]\nkind = '{kind}'")).unwrap();
        let ran = run(&format!("qualify plan DRIVE --out {kind} --destroy all --json")).exits(1);
        assert_eq!(ran.prints(CLAIM).json()["verdict"], "failed");
    }
    run("check DRIVE").exits(1).prints(CLAIM);
    run("bench DRIVE --number-ios 1").exits(1).complains(CLAIM);
    run("sct write-same DRIVE --all --destroy all").exits(1).complains(CLAIM);
    run("erase DRIVE --out erased --destroy all").exits(1).complains("sectors of 3221225472 bytes");
    assert_eq!(run("report DRIVE --json").run().json()["logical_block_size"], HUGE);

    let verify = "exec DRIVE -- sg_raw {} 2f 00 00 00 00 00 00 00 01 00";
    assert_ne!(run(verify).run().complains(CLAIM).code, Some(0));

    let watch = "qualify burn-in DRIVE --watch --out watched --destroy all";
    let mut watch = run(watch).spawn();
    watch.wait_until(|it| it.stdout().contains("LEFT ALONE"));
    watch.signal("INT");
    assert_ne!(watch.wait().prints(CLAIM).code, Some(0));
}
