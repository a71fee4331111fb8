//! SCT Status, Error Recovery Control, Feature Control and the temperature history.

use crate::rig::*;

#[test]
fn the_status_page_has_the_layout_of_the_manuals() {
    for mut rig in Rig::on_both_routes("hdd,temperature=-3") {
        rig.drive(|drive| [-100, 100, -3].map(|celsius| drive.set_temperature(celsius)));
        let page = rig.sct_status();
        assert_eq!((field(&page, 0, 2), field(&page, 4, 2)), (3, 1));
        assert!(page[6..200].iter().all(|&byte| byte == 0));
        assert_eq!(page[200..205], [0xfd, 0x9c, 100, 0x9c, 100]);
        rig.power_cycle();
        assert_eq!(rig.sct_status()[200..205], [0xfd, 0xfd, 0xfd, 0x9c, 100]);
    }
    assert_eq!(Rig::new("hdd,temperature=none").sct_status()[200..205], [0x80; 5]);
    let early = Rig::new("hdd,early-sct").sct_status();
    assert_eq!((early[0], early[201], early[203], &early[205..218]), (2, 0, 0, &[0; 13][..]));
}

#[test]
fn the_drive_state_follows_standby_and_background_work_and_reading_it_changes_neither() {
    for (command, state) in
        [(cmd(0xe0, 0, 0, 0), 1), (smart(0xd4, 0, 1), 3), (smart(0xd4, 0, 0), 4)]
    {
        let mut rig = Rig::new("hdd");
        rig.run(command).good();
        assert_eq!([rig.sct_status()[10], rig.sct_status()[10]], [state; 2]);
    }
}

#[test]
fn each_mistake_has_its_extended_status_code() {
    for mut rig in Rig::on_both_routes("hdd") {
        let keys: [(&[u16], u16); 12] = [
            (&[2, 3], 0x01),
            (&[5, 2, 2], 0x01),
            (&[3, 6, 1], 0x04),
            (&[3, 2, 3], 0x05),
            (&[3, 1, 1, 64], 0x06),
            (&[3, 1, 2, 64], 0x07),
            (&[4, 4, 1], 0x0c),
            (&[4, 2, 9], 0x0d),
            (&[4, 1, 2, 3], 0x0e),
            (&[4, 1, 2, 1, 2], 0x0f),
            (&[6, 1], 0x10),
            (&[5, 1, 0], 0x11),
        ];
        for (key, code) in keys {
            let answer = rig.key(key);
            assert_eq!((answer.registers(), answer.sct()), ((0x51, 0x04), code), "{key:?}");
            let status = rig.sct_status();
            assert_eq!([14, 16, 18].map(|at| field(&status, at, 2) as u16), [code, key[0], key[1]]);
        }
        assert_eq!(rig.read(rig.route.read(0xe1, 1), 512).sct(), 0x0b);
        rig.key(&[5, 1, 2]).good();
        assert_eq!(rig.read(rig.route.read(0xe1, 2), 1024).sct(), 0x03);
    }
    assert_eq!(Rig::new("hdd,locked").key(&[3, 2, 1]).sct(), 0x12);
    assert_eq!(Rig::new("hdd,sct=35h").key(&[3, 2, 1]).sct(), 0x10);
    assert_eq!(Rig::new("hdd,early-sct").key(&[3, 4, 1]).sct(), 0x04);
}

#[test]
fn a_route_works_only_if_the_drive_has_it_and_smart_need_not_be_enabled() {
    for (options, works) in [
        ("smart-off", [true, true]),
        ("no-smart", [false, true]),
        ("no-gpl", [true, false]),
        ("no-sct", [false, false]),
    ] {
        let rigs = Rig::on_both_routes(&format!("hdd,{options}"));
        assert_eq!(rigs.map(|mut rig| !rig.read(rig.route.read(0xe0, 1), 512).is_abort()), works);
    }
}

#[test]
fn erc_limits_are_volatile_but_for_the_power_on_values() {
    let mut rig = Rig::new("hdd");
    let limits = |rig: &mut Rig| [1, 2].map(|timer| rig.key(&[3, 2, timer]).good().sct());
    assert_eq!(limits(&mut rig), [0, 0]);
    rig.key(&[3, 1, 1, 0x1234]).good();
    rig.key(&[3, 3, 2, 65]).good();
    assert_eq!((limits(&mut rig), rig.key(&[3, 4, 2]).sct()), ([0x1234, 0], 65));
    rig.power_cycle();
    assert_eq!(limits(&mut rig), [0, 65]);
    rig.key(&[3, 5, 2]).good();
    assert_eq!(rig.key(&[3, 4, 2]).good().sct(), 0);
}

#[test]
fn the_erc_limit_cuts_a_slow_read_short() {
    let mut rig = Rig::new("hdd,slow=5:20s");
    let verify = |rig: &mut Rig| rig.run(cmd(0x42, 0, 8, 0));
    assert_eq!(rig.timed(|rig| verify(rig).good()).1.round(), 20.0);
    rig.key(&[3, 1, 1, 70]).good();
    let (answer, seconds) = rig.timed(verify);
    assert_eq!((answer.error, answer.lba, seconds.round(), rig.sct_code()), (0x40, 5, 7.0, 0x15));
}

#[test]
fn a_forced_write_cache_ignores_set_features_and_only_a_preserved_state_outlasts_power() {
    let mut rig = Rig::new("hdd");
    rig.key(&[4, 1, 1, 3, 1]).good();
    rig.key(&[4, 1, 2, 2, 0]).good();
    rig.run(cmd(0xef, 0x02, 0, 0)).good();
    assert_eq!(rig.word(85) & 0x20, 0);
    assert_eq!([1, 2].map(|feature| rig.key(&[4, 3, feature]).good().sct()), [1, 0]);
    rig.power_cycle();
    assert_eq!([1, 2].map(|feature| rig.key(&[4, 2, feature]).good().sct()), [3, 1]);
    rig.key(&[4, 1, 1, 1, 0]).good();
    assert_eq!(rig.word(85) & 0x20, 0x20);
}

#[test]
fn the_history_is_a_ring_that_a_new_interval_erases_and_a_power_cycle_marks() {
    for mut rig in Rig::on_both_routes("hdd,temperature=40") {
        let page = rig.history();
        assert_eq!((field(&page, 0, 2), field(&page, 30, 2)), (2, 128));
        assert_eq!(page[34 + field(&page, 32, 2) as usize], 40);
        rig.key(&[4, 1, 3, 5, 1]).good();
        rig.drive(|drive| drive.set_temperature(61));
        rig.pass(601.0);
        assert_eq!(field(&rig.sct_status(), 206, 4), 2, "intervals above the limit");
        rig.power_cycle();
        rig.pass(300.0);
        let page = rig.history();
        assert_eq!((field(&page, 4, 2), field(&page, 32, 2)), (5, 4));
        assert_eq!(page[34..41], [40, 61, 61, 0x80, 61, 0x80, 0x80]);
    }
}

#[test]
fn load_warms_a_drive_that_is_told_to() {
    let mut rig = Rig::new("hdd,temperature=30,heat=4");
    (0..13).for_each(|_| _ = rig.run(cmd(0x42, 0, 1, 0)));
    assert_eq!((rig.sct_status()[200], rig.attribute(194) as u8), (33, 33));
}
