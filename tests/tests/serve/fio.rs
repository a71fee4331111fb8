//! fio as a client. The served drives' own records show what its engine sends.

use uahci_tests::fio;

use crate::rig::Rig;

const FUA: u8 = 0x80;
const HIGH_PRIORITY: u16 = 0x8000;

#[test]
fn fio_verifies_two_ports_and_only_the_commands_asked_for_have_fua_and_priority() {
    let rig = Rig::new("sim:ssd,ports=2");
    let options = "--uahci_destroy=all --rw=randwrite --size=256k --iodepth=32 --verify=crc32c \
        --name=first --uahci_target=sim0/0 --writefua=1 \
        --name=second --uahci_target=sim0/1 --readfua=1 --cmdprio_percentage=0,100";
    fio::command(options).env("UAHCI_SOCKET", rig.place.socket()).ok();

    for (port, second) in [(0, false), (1, true)] {
        let sent = rig.sim.with_drive(port, |drive| drive.take_commands()).unwrap();
        let flags = |opcode| -> Vec<_> {
            let of_kind = sent.iter().filter(|it| it.command == opcode);
            of_kind.map(|it| (it.device & FUA != 0, it.count & HIGH_PRIORITY != 0)).collect()
        };
        assert_eq!(flags(0x61), [(!second, second); 64], "WRITE FPDMA QUEUED");
        assert_eq!(flags(0x60), [(second, false); 64], "READ FPDMA QUEUED");
        assert_eq!(sent.last().unwrap().command, 0xea, "FLUSH CACHE EXT");
    }
}

#[test]
fn a_trim_is_queued_unless_the_drive_the_controller_or_the_job_rules_that_out() {
    const QUEUED: u8 = 0x64;
    const ALONE: u8 = 0x06;
    for (target, options, opcode) in [
        ("sim:ssd", "", QUEUED),
        ("sim:ssd", "--uahci_queued_trim=0", ALONE),
        ("sim:ssd", "--rw=trimwrite", ALONE),
        ("sim:ssd,no-ncq", "", ALONE),
        ("sim:ssd,no-log=13h", "", ALONE),
        ("sim:ssd,name=Samsung SSD 850 EVO,broken-queued-trim", "", ALONE),
        ("sim:ssd,pci-id=1b21:0612", "", ALONE),
    ] {
        let rig = Rig::new(target);
        let job = "--name=job --uahci_target=sim0/0 --uahci_destroy=all --rw=trim --size=256k";
        let job = fio::command(&format!("{job} --iodepth=32 {options}"));
        job.env("UAHCI_SOCKET", rig.place.socket()).ok();

        let sent = rig.sim.with_drive(0, |drive| drive.take_commands()).unwrap();
        let trims = sent.iter().map(|it| it.command).filter(|it| [QUEUED, ALONE].contains(it));
        assert_eq!(trims.collect::<Vec<_>>(), [opcode; 64], "{target} {options}");
    }
}
