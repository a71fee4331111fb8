//! The order of events, the delays and the halts that hardware has and QEMU lacks.

use std::time::Duration;

use uahci_hal::Hal;
use uahci_sim::{Clock, Cure, Fault};

use crate::host::*;

const TFES: u32 = 1 << 30;
const PRCS: u32 = 1 << 22;
const PCS: u32 = 1 << 6;

#[test]
fn a_drive_is_ready_at_open() {
    let host = Host::cold("");
    assert_eq!((host.read(SSTS), host.read(SIG), host.read(TFD) & 0x88), (0x133, 0x101, 0));
}

#[test]
fn a_dma_read_moves_data_then_posts_its_count_and_a_register_fis() {
    let host = Host::new("");
    host.sim.with_drive(0, |drive| drive.poke(0, &[7; 512])).unwrap().unwrap();
    host.issue(3, READ_DMA);
    host.wait(1);
    assert_eq!(host.buffers[3][..512], [7; 512]);
    assert_eq!(host.memory.load(3 * 4) >> 32, 512);
    assert_eq!(host.bytes(D2H)[..4], [0x34, 0x40, 0x50, 0]);
    assert_eq!((host.read(CI), host.read(PX_IS)), (0, 1));
    host.assert_clean();
}

#[test]
fn a_pio_read_has_its_status_in_the_setup_fis_and_no_register_fis() {
    let host = Host::new("pio-lag=5ms");
    host.issue(0, IDENTIFY);
    host.wait(1);
    assert_eq!((host.bytes(PIO_SETUP)[0], host.bytes(PIO_SETUP + 8)[7]), (0x5f, 0x50));
    assert_eq!(host.buffers[0][..512], [0; 512], "the data comes after the FIS");
    assert_eq!(host.read(CI), 1);
    host.wait(5);
    assert_ne!(host.buffers[0][..512], [0; 512]);
    assert_eq!((host.read(CI), host.read(PX_IS), host.bytes(D2H)), (0, 2, [0; 8]));
}

#[test]
fn a_fis_can_be_in_memory_before_the_registers_change() {
    let host = Host::new("fis-lag=5ms");
    for (ata, fis, register) in [(READ_DMA, D2H, CI), (read_queued(0, 0), SDB, SACT)] {
        host.issue(0, ata);
        host.wait(1);
        assert_ne!(host.bytes(fis), [0; 8]);
        assert_eq!(host.read(register), 1);
        host.wait(5);
        assert_eq!(host.read(register), 0);
    }
}

#[test]
fn queued_commands_leave_pxci_at_once_and_share_one_sdb_slot() {
    let last_to_finish = |seed: u8| {
        let host = Host::new(&format!("latency=2ms,jitter=1ms,seed={seed}"));
        (0..8).for_each(|tag| host.issue(tag.into(), read_queued(tag, 0)));
        assert_eq!((host.read(CI), host.read(SACT)), (0, 0xff));
        host.wait(50);
        assert_eq!(host.read(SACT), 0);
        host.bytes(SDB)[4]
    };
    let last: Vec<u8> = (0..8).map(last_to_finish).collect();
    assert!(last.iter().all(|mask| mask.count_ones() == 1));
    assert!(last.iter().any(|&mask| mask != last[0]), "the seed decides the order");
    assert_eq!(last_to_finish(3), last[3]);
}

#[test]
fn an_error_leaves_the_bit_set_and_halts_the_port_until_st_is_cleared() {
    let host = Host::new("unc=0");
    host.issue(0, READ_DMA);
    host.wait(1);
    host.issue(1, IDENTIFY);
    host.wait(1);
    assert_eq!((host.read(CI), host.read(PX_IS) & TFES), (0b11, TFES));
    assert_eq!(host.read(TFD) & 0xff01, 0x4001);

    host.write(CMD, FRE);
    assert_eq!((host.read(CI), host.read(CMD) & CR), (0, CR), "CR lags behind ST");
    host.restart();
    host.issue(1, IDENTIFY);
    host.wait(1);
    assert_eq!(host.read(CI), 0);
    host.assert_clean();
}

#[test]
fn reading_log_10h_brings_an_sdb_fis_with_every_tag() {
    let host = Host::new("unc=9");
    host.issue(5, read_queued(5, 9));
    host.wait(1);
    assert_eq!((host.read(SACT), host.read(PX_IS) & TFES), (1 << 5, TFES));
    host.restart();
    host.issue(0, READ_LOG_10H);
    host.wait(1);
    assert_eq!(host.buffers[0][0], 5);
    assert_eq!((host.bytes(SDB)[2] & 1, &host.bytes(SDB)[4..]), (0, &[0xff; 4][..]));
    host.assert_clean();
}

#[test]
fn after_a_comreset_the_signature_waits_for_diag_x_to_be_cleared() {
    let host = Host::new("");
    host.stop();
    host.comreset();
    assert_eq!((host.read(SSTS) & 0xf, host.read(TFD)), (3, 0x80));
    host.write(PX_IS, u32::MAX);
    assert_eq!(host.read(PX_IS), PCS | PRCS, "these two clear only through PxSERR");
    host.write(SERR, u32::MAX);
    assert_eq!((host.read(PX_IS), host.read(TFD) & 0x88), (0, 0));
    host.assert_clean();
}

#[test]
fn an_unsolicited_cominit_halts_the_port() {
    let host = Host::new("");
    host.sim.inject(0, Fault::PhyChange).unwrap();
    host.wait(50);
    host.write(SERR, u32::MAX);
    host.issue(0, IDENTIFY);
    host.wait(50);
    assert_eq!(host.read(CI), 1);
}

#[test]
fn a_hang_outlasts_every_step_short_of_its_cure() {
    let steps = [Cure::Restart, Cure::Override, Cure::Comreset, Cure::HbaReset];
    for cure in steps.into_iter().chain([Cure::Never]) {
        let host = Host::new("");
        host.sim.inject(0, Fault::Hang(cure)).unwrap();
        host.issue(0, IDENTIFY);
        let worked = steps.into_iter().find(|step| {
            host.stop();
            match step {
                Cure::Override => host.write(CMD, FRE | CLO),
                Cure::Comreset => host.comreset(),
                Cure::HbaReset => {
                    host.write(GHC, 1);
                    host.wait(50);
                    host.write(GHC, 1 << 31);
                }
                _ => {}
            }
            host.write(SERR, u32::MAX);
            host.wait(50);
            if host.read(TFD) & 0x88 != 0 {
                return false;
            }
            host.restart();
            host.issue(0, IDENTIFY);
            host.wait(50);
            host.read(CI) == 0
        });
        assert_eq!(worked.unwrap_or(Cure::Never), cure);
        host.assert_clean();
    }
}

#[test]
fn a_stuck_engine_keeps_its_hold_on_the_buffers() {
    let host = Host::new("latency=1s,fault=stuck-until-comreset");
    host.issue(0, READ_DMA);
    host.stop();
    assert_eq!(host.read(CMD) & CR, CR);
    assert!(host.sim.may_access(&host.buffers[0]) && !host.sim.may_access(&host.buffers[1]));
    host.comreset();
    assert!(host.read(CMD) & CR == 0 && !host.sim.may_access(&host.buffers[0]));
}

#[test]
fn a_scheduled_fault_lets_that_many_commands_pass() {
    let host = Host::new("fault=vanish:2");
    let seen = [0; 3].map(|slot| {
        host.issue(slot, IDENTIFY);
        host.wait(1);
        host.read(CI)
    });
    assert_eq!(seen, [0, 0, u32::MAX]);
}

#[test]
fn a_forgetful_controller_has_no_ports_after_a_reset_until_pi_is_written() {
    let host = Host::cold("forgetful,port-map=0x15");
    host.write(GHC, 1);
    host.wait(5);
    assert_eq!((host.read(GHC), host.read(PI), host.read(0) >> 30 & 1), (0, 0, 0));
    host.write(PI, 0x15);
    assert_eq!(host.read(PI), 0x15);
}

#[test]
fn the_next_interrupt_comes_only_once_both_status_registers_are_cleared() {
    let host = Host::new("");
    let listener = host.sim.listen().unwrap();
    host.write(PX_IE, 1);
    host.write(GHC, 1 << 31 | 2);
    let interrupts = || {
        host.issue(0, READ_DMA);
        host.wait(1);
        listener.wait(Duration::ZERO)
    };
    assert!(interrupts());
    assert!(!interrupts());
    host.write(PX_IS, 1);
    assert!(!interrupts());
    host.write(PX_IS, 1);
    host.write(IS, 1);
    assert!(interrupts());
}

#[test]
fn on_the_real_clock_an_interrupt_comes_while_nobody_calls() {
    let host = Host::on("latency=5ms", Clock::real());
    host.start();
    let listener = host.sim.listen().unwrap();
    host.write(PX_IE, 1);
    host.write(GHC, 1 << 31 | 2);
    host.issue(0, READ_DMA);
    assert!(listener.wait(Duration::from_secs(60)));
    assert_eq!(host.bytes(D2H)[0], 0x34);
}

#[test]
fn an_engine_that_has_fetched_a_command_shows_as_running() {
    let host = Host::new("");
    host.restart();
    assert_eq!(host.read(CMD) & CR, 0);
    host.issue(0, READ_DMA);
    assert_eq!(host.read(CMD) & CR, CR);
}
