//! What is sent, and when.

use std::time::Duration;

use uahci::Access;
use uahci::ata::{Command, LogAddress, Opcode};
use uahci_bench::{Ending, Job, Pattern, Step, Workload, WorkloadError};

use crate::Rig;

const MS: Duration = Duration::from_millis(1);

#[test]
fn a_random_pass_reads_each_sector_of_the_range_once() {
    let mut rig = Rig::new("sim:ssd,jitter=1ms");
    // The last block is short.
    let workload = Workload::new(Pattern::RandRead).depth(32).offset(512 * 10).size(512 * 803);
    assert_eq!(rig.run(workload).read().bytes(), 512 * 803);
    let extent = |it: &Command| (it.lba().get()..).take(it.sectors().unwrap().get() as usize);
    let mut sectors: Vec<_> = rig.sent().iter().flat_map(extent).collect();
    assert!(!sectors.is_sorted());
    sectors.sort_unstable();
    assert!(sectors.into_iter().eq(10..813));
}

#[test]
fn the_best_commands_that_drive_and_controller_share_are_used() {
    use Opcode as O;
    let queued = [O::WRITE_FPDMA_QUEUED, O::FLUSH_CACHE_EXT, O::READ_FPDMA_QUEUED];
    let dma = [O::WRITE_DMA_EXT, O::FLUSH_CACHE_EXT, O::READ_DMA_EXT];
    for (target, depth, opcodes) in [
        ("sim:4kn", 32, queued),
        ("sim:ssd,slots=4", 4, queued),
        ("sim:ssd,no-ncq", 1, dma),
        ("sim:ssd,hba-no-ncq", 1, dma),
        ("sim:hdd,no-lba48", 1, [O::WRITE_DMA, O::FLUSH_CACHE, O::READ_DMA]),
    ] {
        let mut rig = Rig::new(target);
        let workload = Workload::new(Pattern::Write).depth(64).commands(40).verify();
        assert_eq!(rig.job(&workload).depth(), depth, "{target}");
        assert!(rig.run(workload).passed(), "{target}");
        assert_eq!(rig.opcodes(), opcodes, "{target}");
    }
}

#[test]
fn rate_times_latency_is_the_depth() {
    for depth in [1, 8, 32] {
        let workload = Workload::new(Pattern::RandRead).depth(depth).runtime(100 * MS);
        let results = Rig::new("sim:ssd,latency=1ms").run(workload);
        let in_flight = results.read().iops() * results.read().latency().mean().as_secs_f64();
        assert!((in_flight / f64::from(depth) - 1.0).abs() < 0.05, "{in_flight} for {depth}");
        assert!(results.read().latency().min() >= MS);
    }
}

#[test]
fn one_step_fills_the_queue_with_one_doorbell() {
    let plain = Workload::new(Pattern::RandRead).depth(32);
    for workload in [plain.clone(), plain.fua()] {
        let mut rig = Rig::new("sim:ssd,latency=1ms");
        let mut job = rig.job(&workload);
        let before = rig.simulator.counters();
        assert!(matches!(job.step(&mut rig.queue), Step::Worked));
        // PxSACT and PxCI.
        assert_eq!(rig.simulator.counters().since(before).register_writes, 2);
        assert_eq!(rig.queue.outstanding(), 32);
    }
}

#[test]
fn a_mix_has_the_share_of_reads_asked_for() {
    let workload = Workload::new(Pattern::RandRw).read_percent(70).depth(8).commands(2000);
    let results = Rig::new("sim:ssd").run(workload);
    assert!((1320..1480).contains(&results.read().commands()), "{:?}", results.read().commands());
    assert_eq!(results.read().commands() + results.write().commands(), 2000);
}

#[test]
fn a_mix_never_writes_what_it_has_read() {
    let mut rig = Rig::new("sim:ssd,sectors=512");
    rig.run(Workload::new(Pattern::RandRw).depth(4));
    let writes: Vec<_> = rig.sent().into_iter().filter(|it| it.protocol().is_out()).collect();
    assert!(writes.len() > 10);
    for write in writes {
        let mut sector = [0; 512];
        rig.simulator.with_drive(0, |it| it.peek(write.lba().get(), &mut sector)).unwrap().unwrap();
        assert_ne!(sector, [0; 512], "{write}");
    }
}

#[test]
fn at_a_fixed_rate_a_stall_is_charged_to_every_command_that_it_held_up() {
    let target = "sim:ssd,latency=10us,slow=800:200ms";
    let workload = Workload::new(Pattern::Read).commands(1000);

    let closed = Rig::new(target).run(workload.clone());
    assert!(closed.read().latency().percentile(99.0) < MS);
    assert_eq!(closed.slowest()[0].command.lba().get(), 800);

    // 200 commands wait from 200 ms down to nothing, so a tenth of all wait over 100 ms.
    let open = Rig::new(target).run(workload.rate(1000));
    assert!((95 * MS..115 * MS).contains(&open.read().latency().percentile(90.0)));
    assert!(open.read().latency().percentile(70.0) < MS);
    assert_eq!(open.slowest()[0].at, 100 * MS);
}

#[test]
fn commands_that_a_slow_drive_never_got_are_counted() {
    let workload = Workload::new(Pattern::Read).rate(1000).runtime(1000 * MS);
    let kept_up = Rig::new("sim:ssd").run(workload.clone());
    assert_eq!((kept_up.read().commands(), kept_up.overdue()), (1000, 0));
    let behind = Rig::new("sim:ssd,latency=10ms").run(workload);
    assert!(behind.overdue() > 850);
    assert_eq!(behind.read().commands() + behind.overdue(), 1000);
}

#[test]
fn the_callers_own_commands_come_back_under_full_load() {
    let mut rig = Rig::new("sim:hdd,latency=20us");
    let mut job = rig.job(&Workload::new(Pattern::RandRead).depth(32).commands(1000));
    let poll = Command::smart_read_log(LogAddress::SCT_COMMAND, 1);
    rig.queue.submit(poll, rig.queue.controller().buffer(512).unwrap()).unwrap();
    let (mut polls, mut reads) = (0, 0);
    loop {
        match job.step(&mut rig.queue) {
            Step::Other(done) => {
                reads += rig.sent().iter().filter(|it| it.protocol().is_queued()).count() as u64;
                assert_eq!(job.results().read().commands(), reads, "the results lag");
                assert_eq!((done.command, done.result.is_ok()), (poll, true));
                rig.queue.submit(poll, done.data).unwrap();
                rig.queue.ring();
                polls += 1;
            }
            Step::Done => break,
            Step::Worked | Step::Idle(_) => {}
        }
    }
    assert!(polls >= 1000 / 64, "{polls}");
    assert_eq!(job.results().read().commands(), 1000);
    assert_eq!(rig.simulator.violations(), []);
}

#[test]
fn a_stopped_job_drains_and_flushes() {
    let mut rig = Rig::new("sim:hdd,latency=1ms");
    let mut job = rig.job(&Workload::new(Pattern::Write).depth(8).verify());
    assert!(matches!(job.step(&mut rig.queue), Step::Worked));
    job.stop();
    let results = job.run(&mut rig.queue);
    assert_eq!((results.ending(), results.write().commands()), (Some(&Ending::Stopped), 8));
    assert_eq!(rig.opcodes(), [Opcode::WRITE_FPDMA_QUEUED, Opcode::FLUSH_CACHE_EXT]);
}

#[test]
fn a_workload_that_does_not_fit_is_refused_before_anything_is_sent() {
    let mut rig = Rig::new("sim:4kn,sectors=256,no-sct");
    rig.queue.set_access(Access::ReadOnly);
    let read = || Workload::new(Pattern::Read);
    for (workload, words) in [
        (read().block_size(512), "4096-byte sector"),
        (read().block_size(1 << 40), "one command"),
        (read().offset(1 << 20), "holds only 1048576 bytes"),
        (read().offset(u64::MAX - 4095).size(u64::MAX - 4095), "holds only"),
        (read().depth(0), "more than zero"),
        (Workload::new(Pattern::Write), "read-only"),
        (Workload::new(Pattern::Smart).verify(), "does not apply"),
        (Workload::new(Pattern::Log(LogAddress::SAVED_INTERNAL_STATUS)), "clears"),
    ] {
        let error = Job::new(&workload, &rig.queue).unwrap_err();
        assert!(error.to_string().contains(words) && !error.is_unsupported(), "{error}");
    }
    let error = Job::new(&Workload::new(Pattern::SctStatus), &rig.queue).unwrap_err();
    assert_eq!(error, WorkloadError::Unsupported("SCT"));
    assert_eq!(rig.sent(), []);
}
