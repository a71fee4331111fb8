//! Building commands, and a batch of 32 through a queue on the simulator.

#![allow(missing_docs, clippy::unwrap_used)]

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use uahci::ata::sct::KeySector;
use uahci::ata::{Command, Lba, LogAddress, SectorCount};
use uahci::{Buffer, Controller, Queue};
use uahci_sim::Spec;

const DEPTH: usize = 32;

fn build(criterion: &mut Criterion) {
    let (lba, count) = (Lba::new(0x0123_4567).unwrap(), SectorCount::new(8).unwrap());
    let mut group = criterion.benchmark_group("build");
    group.bench_function("queued read", |bencher| {
        bencher.iter(|| Command::read_queued(black_box(lba), black_box(count)));
    });
    group.bench_function("queued write, FUA, priority", |bencher| {
        bencher.iter(|| Command::write_queued(black_box(lba), count).fua().high_priority());
    });
    group.bench_function("28-bit read", |bencher| {
        bencher.iter(|| Command::read_dma28(black_box(lba), black_box(count)));
    });
    group.bench_function("log read", |bencher| {
        bencher.iter(|| Command::read_log_ext(black_box(LogAddress::PHY_COUNTERS), 0, 1));
    });
    group.bench_function("SCT key sector", |bencher| bencher.iter(KeySector::temperature_history));
}

struct Rig {
    hba: Controller,
    queue: Queue,
    free: Vec<Buffer>,
}

impl Rig {
    fn new() -> Self {
        let simulator = "sim:ssd,virtual-clock".parse::<Spec>().unwrap().build().unwrap();
        let hba = Controller::new(simulator).unwrap();
        let mut queue = hba.queue(0).unwrap();
        queue.submit(Command::identify(), hba.buffer(512).unwrap()).unwrap();
        queue.drain();
        Self { free: hba.buffers(DEPTH, 4096).unwrap(), hba, queue }
    }

    /// The times to submit a batch and to reap it. The doorbell and the wait between them are
    /// nearly all the simulator's work, and are left out.
    fn batch(&mut self) -> [Duration; 2] {
        let count = SectorCount::new(8).unwrap();
        let start = Instant::now();
        for (lba, buffer) in (0_u32..).step_by(8).zip(self.free.drain(..)) {
            self.queue.submit(Command::read_queued(lba.into(), count), buffer).unwrap();
        }
        let submit = start.elapsed();

        self.queue.ring();
        self.hba.sleep(Duration::from_millis(5));

        let start = Instant::now();
        self.free.extend(self.queue.poll().filter_map(|done| done.data.into_buffer()));
        let reap = start.elapsed();
        assert_eq!(self.free.len(), DEPTH);
        [submit, reap]
    }
}

fn queue(criterion: &mut Criterion) {
    let mut rig = Rig::new();
    let mut group = criterion.benchmark_group("queue");
    group.bench_function("poll with nothing to reap", |bencher| {
        bencher.iter(|| rig.queue.poll().count());
    });
    // The untimed part of a batch takes many times longer than the timed one.
    group.warm_up_time(Duration::from_millis(500)).measurement_time(Duration::from_secs(2));
    group.throughput(Throughput::Elements(DEPTH as u64));
    for (part, name) in ["submit 32", "reap 32"].into_iter().enumerate() {
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|batches| (0..batches).map(|_| rig.batch()[part]).sum());
        });
    }
}

criterion_group!(benches, build, queue);
criterion_main!(benches);
