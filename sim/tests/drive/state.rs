//! IDENTIFY, the SMART verdict, power modes, and commands at random.

use std::collections::HashSet;

use crate::rig::*;

const CHECK_POWER: Cmd = cmd(0xe5, 0, 0, 0);
const VERIFY: Cmd = cmd(0x42, 0, 1, 0);

#[test]
fn identify_gives_each_model_its_sectors_and_always_adds_up() {
    for (model, sizes, words, trim) in
        [("hdd", 0x6003, 0, 0), ("ssd", 0x4000, 0, 1), ("4kn", 0x5000, 2048, 0)]
    {
        let mut rig = Rig::new(&format!("{model},name=ABC"));
        assert_eq!(
            [106, 117, 169, 27, 28].map(|word| rig.word(word)),
            [sizes, words, trim, 0x4142, 0x4320]
        );
        rig.run(cmd(0xef, 0x10, 3, 0)).good();
        let page = rig.page(IDENTIFY_DEVICE);
        assert!(page[510] == 0xa5 && adds_up(&page) && page[2 * 79] & 8 != 0);
        assert_eq!(rig.log(0x30, 1), page);
    }
}

#[test]
fn drives_of_different_controllers_differ_in_serial_and_wwn() {
    let pages = [(); 3].map(|()| Rig::new("hdd").page(IDENTIFY_DEVICE));
    for bytes in [20..40, 216..224] {
        assert_eq!(pages.iter().map(|page| &page[bytes.clone()]).collect::<HashSet<_>>().len(), 3);
    }
}

#[test]
fn the_smart_verdict_follows_the_attributes() {
    for (options, verdict) in [("", 0xc24f), ("failing", 0x2cf4)] {
        let mut rig = Rig::new(&format!("ssd,{options}"));
        assert_eq!(rig.run(smart(0xda, 0, 0)).good().lba >> 8, verdict);
        assert_eq!(field(&rig.sct_status(), 214, 2), verdict);
        assert!(adds_up(&rig.page(smart(0xd0, 1, 0))) && adds_up(&rig.page(smart(0xd1, 1, 0))));
    }
}

#[test]
fn smart_needs_its_key_and_to_be_enabled() {
    let mut rig = Rig::new("hdd,smart-off");
    assert!(rig.run(smart(0xda, 0, 0)).is_abort());
    rig.run(smart(0xd8, 0, 0)).good();
    rig.run(smart(0xda, 0, 0)).good();
    assert!(rig.run(cmd(0xb0, 0xda, 0, 0)).is_abort());
}

#[test]
fn only_the_medium_wakes_a_drive_from_standby() {
    let mut rig = Rig::new("hdd,standby,spin-up=8s");
    rig.page(IDENTIFY_DEVICE);
    assert_eq!(rig.run(CHECK_POWER).count, 0);
    assert_eq!(rig.timed(|rig| rig.run(VERIFY).good()).1.round(), 8.0);
    assert_eq!(rig.run(CHECK_POWER).count, 0xff);
}

#[test]
fn a_sleeping_drive_answers_only_after_a_reset() {
    let mut rig = Rig::new("hdd");
    rig.run(cmd(0xe6, 0, 0, 0)).good();
    assert!(rig.transact(CHECK_POWER, 0, false).is_none());
    rig.comreset();
    assert_eq!(rig.run(CHECK_POWER).good().count, 0);
}

#[test]
fn power_up_in_standby_needs_set_features_07h() {
    for (kind, word_2, has_capacity) in [("complete", 0x738c, true), ("incomplete", 0x37c8, false)]
    {
        let mut rig = Rig::new(&format!("hdd,puis={kind}"));
        assert_eq!((rig.word(2), rig.word(60) != 0), (word_2, has_capacity));
        assert!(rig.run(VERIFY).is_abort());
        rig.run(cmd(0xef, 0x07, 0, 0)).good();
        rig.run(VERIFY).good();
        assert_ne!(rig.word(60), 0);
    }
}

#[test]
fn a_command_of_a_feature_that_the_drive_lacks_is_aborted() {
    for (target, command) in [
        ("hdd", cmd(0x06, 1, 1, 0)),
        ("hdd", Cmd { device: 0, ..VERIFY }),
        ("hdd,no-lba48", VERIFY),
        ("hdd,no-ncq", queued(0x61, 1, 0)),
        ("hdd,locked", VERIFY),
    ] {
        assert_eq!(Rig::new(target).write(command, &[0; 512]).error, 0x04, "{target}");
    }
}

#[test]
fn no_command_and_no_key_sector_causes_a_panic() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut small = move || match rng.u8(..8) {
        0 => rng.u64(..),
        1 => u64::MAX,
        2 | 3 => rng.u64(..=0x102),
        _ => rng.u64(..6),
    };
    for model in ["hdd", "4kn"] {
        let mut rig =
            Rig::new(&format!("{model},sectors=300,unc=200,pending=4,weak=2,fill-time=20ms"));
        let mut succeeded = 0;
        for _ in 0..3000 {
            let opcodes = [0x0b, 0x27, 0x37, 0x40, 0x42, 0x45, 0x90, 0xc6, 0xe0, 0xe1, 0xef, 0xf9];
            let opcode = opcodes[(small() % 6 + small() % 2 * 6) as usize];
            let answers = [
                rig.run(cmd(
                    opcode,
                    small() as u16,
                    small() as u16,
                    small() >> 16 | small() & 0xffff,
                )),
                rig.run(smart(0xd4, 0, small() as u8 & 0x7f)),
                rig.key(&[(); 10].map(|()| small() as u16)),
                rig.read(cmd(0x2f, small() as u16, 1, small() & 0xff_0000_ffff), 512),
            ];
            succeeded += answers.iter().filter(|answer| answer.error == 0).count();
        }
        assert!(succeeded > 2000, "only {succeeded} commands got through");
    }
}
