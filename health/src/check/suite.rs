//! The list of checks, and those that send one command at a time.

use std::time::Duration;

use uahci::Limits;
use uahci::ata::smart::Health;
use uahci::ata::{
    Command, Identify, Lba, LogAddress, Opcode, PAGE_SIZE, Protocol, SectorCount, Transfer,
};
use uahci_text::units;

use super::probe::{Checked, Extent, POISON, Probe, Stop, expect, needs};
use super::{interrupts, queued};

type Check = fn(&mut Probe) -> Checked;

/// The likelier a check is to stop a port, the later it comes.
pub const CHECKS: &[(&str, Check)] = &[
    ("identify", identify),
    ("output-registers", output_registers),
    ("dma", dma),
    ("pio", pio),
    ("pio-multi-block", pio_multi_block),
    ("lba28", lba28),
    ("large-transfer", large_transfer),
    ("log-pio", log_pio),
    ("ncq", queued::full_depth),
    ("ncq-mixed", queued::mixed),
    ("latency", latency),
    ("scatter-gather", scatter_gather),
    ("failed-command", failed_command),
    ("log-dma", log_dma),
    ("interrupts", interrupts::check),
    ("events", events),
];

const SAMPLE_BYTES: usize = 64 << 10;
const LARGE_BYTES: usize = 1 << 20;

fn identify(probe: &mut Probe) -> Checked {
    let bytes = probe.read_surely(Command::identify(), PAGE_SIZE)?;
    let again = Identify::parse(bytes.as_slice().try_into()?);
    expect(again.checksum_ok(), "the checksum is wrong")?;
    expect(is_same_drive(&again, &probe.identity), "the model or the size has changed")?;
    Ok("IDENTIFY DEVICE reads the same each time".into())
}

pub fn is_same_drive(one: &Identify, other: &Identify) -> bool {
    (one.model(), one.serial(), one.sectors()) == (other.model(), other.serial(), other.sectors())
}

/// SMART RETURN STATUS has two possible answers, and neither is what empty registers hold.
fn output_registers(probe: &mut Probe) -> Checked {
    needs(probe.identity.smart().is_enabled(), "SMART is off or missing")?;
    let output = probe.offer(Command::smart_return_status(), 0)?;
    let known = Health::from_output(&output).passed().is_some();
    expect(known, format_args!("SMART RETURN STATUS gave no verdict: {output:?}"))?;
    Ok("SMART RETURN STATUS brings its answer".into())
}

/// Takes the samples: the start and the end, where partition tables are, and places between.
fn dma(probe: &mut Probe) -> Checked {
    let drive = &probe.identity;
    needs(!drive.security().is_some_and(|security| security.locked()), "the drive is locked")?;
    needs(drive.supports_dma() && drive.supports_lba(), "the drive lacks DMA or LBAs")?;
    let (capacity, size) = (drive.sectors(), Limits::sector_size_of(drive)? as usize);
    needs(capacity > 0, "the drive has no sectors")?;
    let sectors = ((SAMPLE_BYTES / size).max(1) as u64).min(capacity);
    let last = capacity - sectors;
    // The last sector that 28 bits can name is out of a 28-bit command's reach.
    let mut starts = vec![0, (1 << 20) / size as u64, Lba::MAX_28.get() - sectors, last];
    starts.extend((1..5).map(|fifth| last / 5 * fifth));
    starts.retain(|&start| start <= last);
    starts.sort_unstable();
    starts.dedup();

    let count = SectorCount::new(sectors as u32)?;
    let mut samples = Vec::new();
    for start in starts {
        let start = Lba::new(start)?;
        let bytes = probe.read_surely(probe.dma_read(start, count)?, sectors as usize * size)?;
        samples.push(Extent { start, sectors: count, bytes });
    }
    let mut all = samples.iter().flat_map(|sample| sample.bytes.chunks(size));
    let first = all.next();
    let blank = match all.all(|sector| Some(sector) == first) {
        true => "; all their sectors are alike, so a wrong address would not show",
        false => "",
    };
    let places = units::count(samples.len() as u64, "place");
    probe.samples = samples;
    Ok(format!("{places} read the same twice{blank}"))
}

fn pio(probe: &mut Probe) -> Checked {
    let sectors = probe.samples(0)?;
    // A prime, so that the sectors fall at different places in their samples.
    let chosen: Vec<_> = sectors.iter().step_by(13).collect();
    for sector in &chosen {
        probe.confirm(probe.pio_read(sector.start, sector.sectors)?, sector)?;
    }
    Ok(agree(chosen.len(), "one sector"))
}

fn pio_multi_block(probe: &mut Probe) -> Checked {
    let able = probe.queue()?.controller().capabilities().multi_block_pio;
    needs(able, "the controller moves one PIO block in a command")?;
    let samples = probe.samples(SAMPLE_BYTES)?;
    for sample in &samples {
        probe.confirm(probe.pio_read(sample.start, sample.sectors)?, sample)?;
    }
    Ok(agree(samples.len(), &size_of_first(&samples)))
}

fn lba28(probe: &mut Probe) -> Checked {
    needs(probe.identity.supports_lba48(), "the drive has no 48-bit commands to compare with")?;
    let mut samples = probe.samples(SAMPLE_BYTES)?;
    samples.retain(|it| it.start.get() + u64::from(it.sectors.get()) <= Lba::MAX_28.get());
    for sample in &samples {
        probe.confirm(Command::read_dma28(sample.start, sample.sectors)?, sample)?;
        if let Some(sector) = sample.pieces(0)?.last() {
            probe.confirm(Command::read_pio28(sector.start, sector.sectors)?, sector)?;
        }
    }
    Ok(format!("28- and 48-bit reads agree at {}", units::count(samples.len() as u64, "place")))
}

fn large_transfer(probe: &mut Probe) -> Checked {
    let size = probe.samples(SAMPLE_BYTES)?.first().map_or(PAGE_SIZE, Extent::sector_size);
    let most = if probe.identity.supports_lba48() { SectorCount::MAX } else { SectorCount::MAX_28 };
    let bytes = (probe.queue()?.limits().max_bytes() as usize).min(LARGE_BYTES);
    let sectors = ((bytes / size) as u64).min(most.get().into()).min(probe.identity.sectors());
    let (start, sectors) = (Lba::ZERO, SectorCount::new(sectors as u32)?);
    let bytes = probe.read(probe.dma_read(start, sectors)?, sectors.get() as usize * size)?;
    let whole = Extent { start, sectors, bytes };
    for piece in whole.pieces(SAMPLE_BYTES)? {
        let read = probe.dma_read(piece.start, piece.sectors)?;
        piece.compare(&read, &probe.read_surely(read, piece.bytes.len())?)?;
    }
    Ok(format!("one read of {} agrees with several", units::size(whole.bytes.len() as u64)))
}

fn scatter_gather(probe: &mut Probe) -> Checked {
    /// These end inside sectors, and inside the 8 KiB that one data FIS carries.
    const SEGMENTS: [usize; 6] = [4, 508, 4096, 1000, 24, 9000];

    let samples = probe.samples(SAMPLE_BYTES)?;
    for sample in &samples {
        let (mut buffers, mut left) = (Vec::new(), sample.bytes.len());
        for len in SEGMENTS.into_iter().chain([left]) {
            if left > 0 {
                buffers.push(probe.buffer(len.min(left), POISON)?);
                left -= len.min(left);
            }
        }
        let read = probe.dma_read(sample.start, sample.sectors)?;
        sample.compare(&read, &probe.read_into(read, buffers)?)?;
    }
    Ok(agree(samples.len(), "uneven segments"))
}

/// NOP is the one command that every drive must abort, and that is no fault for it to log.
fn failed_command(probe: &mut Probe) -> Checked {
    let nop = Command::raw(Opcode::NOP, Protocol::NonData, Transfer::None);
    probe.await_events();
    match probe.run(nop, Vec::new())?.result {
        Ok(_) => return Err(Stop::Skipped("the drive does not abort NOP".into())),
        Err(error) => expect(error.is_abort(), error)?,
    }
    expect(probe.queue().is_ok(), "the port did not come back after an aborted NOP")?;
    if let Some(sample) = probe.samples.first().cloned() {
        if probe.queue()?.depth() > 0 {
            probe.confirm(Command::read_queued(sample.start, sample.sectors), &sample)?;
        }
        probe.confirm(probe.dma_read(sample.start, sample.sectors)?, &sample)?;
    }
    identify(probe)?;
    Ok("NOP is aborted, and the port works afterwards".into())
}

fn log_pio(probe: &mut Probe) -> Checked {
    let read = if probe.identity.supports_gpl() && probe.queue()?.limits().log_directory() {
        Command::read_log_ext(LogAddress::DIRECTORY, 0, 1)
    } else {
        needs(probe.identity.smart().is_enabled(), "the drive has no log that is safe to read")?;
        Command::smart_read_log(LogAddress::SUMMARY_ERROR, 1)
    };
    probe.offer(read, PAGE_SIZE)?;
    probe.read_surely(read, PAGE_SIZE)?;
    Ok(format!("{read} reads the same twice"))
}

fn log_dma(probe: &mut Probe) -> Checked {
    let limits = probe.queue()?.limits();
    let claimed = probe.identity.supports_gpl() && probe.identity.supports_log_dma();
    needs(claimed, "the drive lacks READ LOG DMA EXT")?;
    needs(limits.log_dma() && limits.log_directory(), "a known fault of the drive rules it out")?;
    let read = Command::read_log_ext(LogAddress::DIRECTORY, 0, 1);
    probe.offer(read, PAGE_SIZE)?;
    let by_pio = probe.read(read, PAGE_SIZE)?;
    let read = Command::read_log_dma_ext(LogAddress::DIRECTORY, 0, 1);
    expect(probe.read_surely(read, PAGE_SIZE)? == by_pio, format_args!("{read} differs from PIO"))?;
    Ok(format!("{read} agrees with PIO"))
}

/// The driver waits for a FIS in memory, and looks at the registers only every 50 ms. Commands
/// that keep taking about that long are ones whose FIS it does not see.
fn latency(probe: &mut Probe) -> Checked {
    const ROUNDS: usize = 21;
    const TOO_SLOW: Duration = Duration::from_millis(45);

    let mut commands = vec![("non-data", Command::check_power_mode(), 0)];
    if let Some(sector) = probe.samples(0).unwrap_or_default().first() {
        let Extent { start, sectors, .. } = *sector;
        commands.push(("PIO", probe.pio_read(start, sectors)?, sector.bytes.len()));
        commands.push(("DMA", probe.dma_read(start, sectors)?, sector.bytes.len()));
        if probe.queue()?.depth() > 0 {
            commands.push(("NCQ", Command::read_queued(start, sectors), sector.bytes.len()));
        }
    }
    let (mut medians, mut slowest) = (Vec::new(), Duration::ZERO);
    for (name, command, len) in commands {
        let (mut buffers, mut times) = (vec![probe.buffer(len, POISON)?], Vec::new());
        for _ in 0..ROUNDS {
            let done = probe.run(command, buffers)?;
            done.result?;
            times.push(done.latency);
            buffers = done.data.into_buffers();
        }
        let median = *times.select_nth_unstable(ROUNDS / 2).1;
        slowest = slowest.max(median);
        medians.push(format!("{name} {}", units::latency(median)));
    }
    let medians = format!("medians: {}", medians.join(", "));
    expect(slowest < TOO_SLOW, format_args!("completions come or are seen late; {medians}"))?;
    Ok(medians)
}

fn events(probe: &mut Probe) -> Checked {
    probe.close()?;
    match probe.events.tally().iter().map(|(_, times)| times).sum() {
        0 => Ok("no link error, time-out or reset".into()),
        events => Err(Stop::Failed(format!("{}, listed below", units::count(events, "event")))),
    }
}

pub fn agree(reads: usize, each: &str) -> String {
    format!("{} of {each} agree with DMA", units::count(reads as u64, "read"))
}

pub fn size_of_first(extents: &[Extent]) -> String {
    units::size(extents.first().map_or(0, |extent| extent.bytes.len() as u64))
}
