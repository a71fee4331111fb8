//! What reaches the drive, in which order, and from which threads.

use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use uahci::ata::Command;
use uahci::{Data, Options, Queue, Refusal, Wait};

use crate::rig::*;

#[test]
fn tags_rotate() {
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    let tags: Vec<_> = (0..40).map(|_| rig.run(&mut queue, Command::read_queued, 0).tag).collect();
    assert!(tags.iter().map(|tag| tag.index()).eq((0..32).chain(0..8)));
    assert!(rig.commands(0).iter().map(|got| got.count >> 3).eq((0..32).chain(0..8)));
}

#[test]
fn fua_and_priority_reach_the_drive() {
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    let write = |kind| at(kind, 0, 1);
    let (queued, dma) = (write(Command::write_queued), write(Command::write_dma));
    for command in [queued.fua(), dma.fua(), queued.high_priority(), queued] {
        queue.submit(command, rig.buffer(1, 1)).unwrap();
        queue.drain()[0].result.unwrap();
        let cached = rig.sim.with_drive(0, |drive| drive.has_unflushed_writes()).unwrap();
        assert_eq!(cached, command != command.fua());
    }
    // FUA is bit 7 of DEVICE, and high priority is 10b in COUNT 15:14.
    let got: Vec<_> =
        rig.commands(0).iter().map(|r| (r.command, r.device, r.count >> 14)).collect();
    assert_eq!(got, [(0x61, 0xc0, 0), (0x3d, 0x40, 0), (0x61, 0x40, 2), (0x61, 0x40, 0)]);
}

#[test]
fn a_command_can_move_65536_sectors() {
    const SECTORS: usize = 65536;
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    // A stamp in each 4 MiB, which is the most that one descriptor holds.
    let stamped = (0..SECTORS * SECTOR).step_by(4 << 20).chain([SECTORS * SECTOR - 1]).zip(1..);
    let mut buffer = rig.hba.buffer(SECTORS * SECTOR).unwrap();
    stamped.clone().for_each(|(at, stamp)| buffer[at] = stamp);
    queue.submit(at(Command::write_queued, 1, SECTORS as u32), buffer).unwrap();
    let done = queue.drain().pop().unwrap();
    done.result.unwrap();
    assert_eq!(rig.peek(0, SECTORS as u64, 2)[SECTOR - 1..][..2], [9, 0]);

    let into = rig.hba.buffer(SECTORS * SECTOR).unwrap();
    queue.submit(at(Command::read_dma, 1, SECTORS as u32), into).unwrap();
    let read = queue.drain().pop().unwrap();
    read.result.unwrap();
    assert!(read.data.buffers()[0][..] == done.data.buffers()[0][..]);
}

#[test]
fn data_can_be_in_the_most_pieces_and_no_more() {
    let rig = Rig::new("ssd");
    let mut queue = rig.queue();
    let most = Data::MAX_SEGMENTS;
    let mut pieces = rig.hba.buffers(most + 1, SECTOR).unwrap();
    pieces.iter_mut().enumerate().for_each(|(index, piece)| piece.fill(index as u8));
    let refused = queue.submit(at(Command::write_queued, 0, most as u32 + 1), pieces).unwrap_err();
    assert_eq!(refused.reason, Refusal::TooManySegments);
    queue.submit(at(Command::write_queued, 0, most as u32), refused.data).unwrap();
    queue.drain()[0].result.unwrap();
    let expected: Vec<_> = (0..most).flat_map(|index| [index as u8; SECTOR]).collect();
    assert!(rig.peek(0, 0, most) == expected);
}

#[test]
fn polls_under_full_load_starve_neither_side() {
    let rig = Rig::new("ssd,latency=100us,jitter=200us");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::read_queued, 0..32);
    queue.submit(Command::smart_read_data(), rig.buffer(1, 0)).unwrap();
    // Each command is submitted again as soon as it ends.
    let mut reads_between = vec![0];
    while reads_between.len() <= 20 {
        queue.ring();
        queue.wait(Duration::MAX);
        let done = queue.poll_one().unwrap();
        done.result.unwrap();
        match done.command.protocol().is_queued() {
            true => *reads_between.last_mut().unwrap() += 1,
            false => reads_between.push(0),
        }
        queue.submit(done.command, done.data).unwrap();
    }
    assert_eq!(reads_between[..20], [32; 20]);
}

#[test]
fn a_command_that_is_not_queued_keeps_its_place_in_the_order() {
    let rig = Rig::new("ssd,jitter=1ms");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::write_queued, 0..8);
    queue.submit(Command::flush(), ()).unwrap();
    rig.submit(&mut queue, Command::read_queued, 0..8);
    let ended: Vec<_> = queue.drain().iter().map(|done| done.command.opcode().0).collect();
    assert_eq!(ended, [&[0x61; 8][..], &[opcode::FLUSH_EXT], &[0x60; 8]].concat());
}

#[test]
fn one_that_finds_the_port_idle_waits_for_the_doorbell_and_holds_back_the_next() {
    for rung_between in [false, true] {
        let rig = Rig::new("ssd,latency=1ms");
        let mut queue = rig.queue();
        rig.submit(&mut queue, Command::write_dma, [0]);
        assert!(!queue.wait(100 * MS));
        assert!(rig.opcodes(0).is_empty());
        if rung_between {
            queue.ring();
        }
        rig.submit(&mut queue, Command::read_queued, [0]);
        let [write, read] = queue.drain().try_into().unwrap();
        assert_eq!(rig.opcodes(0), [0x35, opcode::READ_QUEUED]);
        assert!(write.result.is_ok() && (MS..2 * MS).contains(&write.latency), "{write:?}");
        assert_eq!(read.data.buffers()[0][..], [0xaa; SECTOR]);
    }
}

#[test]
fn ports_work_on_threads_of_their_own_while_one_keeps_failing() {
    for wait in [Wait::Backoff, Wait::Interrupt] {
        let rig = Rig::on_real_clock("ssd,ports=3,jitter=100us,unc@0=7");
        let queues = [0, 1, 2].map(|port| rig.open(port, Options::new().wait(wait)));
        thread::scope(|scope| {
            for mut queue in queues {
                let rig = &rig;
                scope.spawn(move || {
                    for _ in 0..5 {
                        rig.submit(&mut queue, Command::write_queued, 0..32);
                        assert_eq!(
                            failures(&queue.drain()).len(),
                            usize::from(queue.port().get() == 0)
                        );
                        rig.assert_works(&mut queue);
                    }
                });
            }
        });
    }
}

#[test]
fn waiting_for_an_interrupt_sleeps_instead_of_polling() {
    let rig = Rig::new("ssd,slow=0:30ms");
    let mut queue = rig.open(0, Options::new().wait(Wait::Interrupt));
    for kind in [Command::read_queued, Command::read_dma] {
        let before = rig.sim.counters();
        let done = rig.run(&mut queue, kind, 0);
        let cost = rig.sim.counters().since(before);
        assert!(cost.register_reads < 8 && cost.interrupts > 0, "{cost:?}");
        assert_eq!((failure(&done), done.latency.as_millis()), (None, 30));
    }
}

/// On the virtual clock an interrupt comes only when the test lets time pass.
#[test]
fn an_outside_event_loop_is_woken_for_each_completion_and_not_before() {
    let is_readable = |queue: &Queue| {
        let fd = queue.interrupt_fd().unwrap();
        poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&Timespec::default())).unwrap() == 1
    };
    let rig = Rig::new("ssd,slow=0:5ms");
    let mut queue = rig.open(0, Options::new().wait(Wait::Interrupt));
    for kind in [Command::read_queued, Command::read_dma, Command::read_pio, Command::read_queued] {
        rig.submit(&mut queue, kind, [0]);
        queue.ring();
        assert!(queue.prepare_sleep() > 5 * MS);
        rig.hba.sleep(MS);
        assert!(!is_readable(&queue));
        rig.hba.sleep(5 * MS);
        assert!(is_readable(&queue));
        queue.poll_one().unwrap().result.unwrap();
    }
}

#[test]
fn a_command_with_one_buffer_meets_every_check() {
    assert_checked(Command::read_queued, Command::write_queued);
    assert_checked(Command::read_dma, Command::write_dma);
}

fn assert_checked(reads: Kind, writes: Kind) {
    let (rig, other) = (Rig::new("ssd,chip=sb600"), Rig::new("ssd"));
    let (read, write) = (at(reads, 0, 2), at(writes, 0, 2));
    let mut queue = rig.hba.queue(0).unwrap();
    assert_eq!(queue.submit(read, rig.buffer(2, 0)).unwrap_err().reason, Refusal::NotIdentified);
    queue.submit(Command::identify(), rig.buffer(1, 0)).unwrap();
    queue.drain();
    rig.opcodes(0);
    let large = at(reads, 0, 256);
    for (command, buffer, reason) in [
        (write, rig.buffer(2, 0), "ReadOnly"),
        (read, rig.buffer(1, 0), "ShortBuffer { needed: 1024, given: 512 }"),
        (read, other.buffer(2, 0), "ForeignBuffer"),
        (large, rig.buffer(256, 0), "TooLarge { limit: 130560 }"),
    ] {
        let iova = buffer.iova();
        let refused = queue.submit(command, buffer).unwrap_err();
        assert_eq!(format!("{:?}", refused.reason), reason);
        assert_eq!(refused.data.buffers()[0].iova(), iova);
    }
    assert_eq!((queue.drain().len(), rig.opcodes(0)), (0, vec![]));
}

#[test]
fn memory_comes_back_as_it_was_given_whether_the_command_fails_or_not() {
    let rig = Rig::new("ssd,unc=100");
    let mut queue = rig.queue();
    let shape = |data: &Data| {
        let places: Vec<_> = data.buffers().iter().map(|buffer| buffer.iova()).collect();
        (std::mem::discriminant(data), places)
    };
    // More rounds than there are tags, so that each shape follows another in its place.
    for lba in [0, 100].repeat(10) {
        let (one, two) = (|| rig.buffer(1, 0), || rig.buffer(2, 0));
        for (kind, data) in [
            (Command::read_queued as Kind, Data::from(two())),
            (Command::read_queued, vec![two()].into()),
            (Command::read_queued, vec![one(), one()].into()),
            (Command::read_verify, Vec::new().into()),
            (Command::read_verify, Data::None),
        ] {
            let given = shape(&data);
            queue.submit(at(kind, lba, 2), data).unwrap();
            let [done] = queue.drain().try_into().unwrap();
            assert_eq!((shape(&done.data), done.result.is_ok()), (given, lba == 0));
        }
    }
}

#[test]
fn a_peek_names_the_next_completion_and_leaves_it() {
    let rig = Rig::new("ssd,unc=2");
    let mut queue = rig.queue();
    rig.submit(&mut queue, Command::read_queued, 0..6);
    queue.ring();
    while queue.outstanding() > 0 {
        assert!(queue.wait(1000 * MS));
        let mut ended = queue.poll();
        while let Some(tag) = ended.peek() {
            assert_eq!(ended.next().unwrap().tag, tag);
        }
        assert!(ended.next().is_none());
    }
}
