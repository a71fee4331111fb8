//! The options of the controller and its ports, in a table each.

use std::path::PathBuf;
use std::time::Duration;

use uahci_hal::{Bar, PciId};

use super::hardware::{Handoff, MissedSignature, Msi, Ncq, Occupant};
use super::layout::{MAX_PORTS, PORT_SIZE, PORTS_START, lowest};
use crate::Fault;
use crate::drive::DriveConfig;
use crate::spec::value::{Parsed, look_up, number, split, time};
use crate::spec::{Options, options};

options! {
    /// A port and what is plugged into it.
    pub struct Socket {
        pub port: u8,
        pub drive: DriveConfig,
        /// Tells this drive's image and serial from those of others with the same options.
        pub index: usize,
        pub occupant: Occupant = Occupant::Drive,
        /// Faults, each with the number of commands that go well before it.
        pub faults: Vec<(u64, Fault)>,
    }

    "model" = "MODEL|DIR", "another kind of drive than the target names; use it with @PORT",
        |port, name| port.drive.model = not_blank(name)?;
    "empty", "no drive on the port",
        |port, _| port.occupant = Occupant::Nothing;
    "multiplier", "a port multiplier on the port",
        |port, _| port.occupant = Occupant::PortMultiplier;
    "silent-multiplier", "one that sends a signature only after a soft reset of its port 15",
        |port, _| port.occupant = Occupant::SilentMultiplier;
    "fault" = "NAME[:N]", "a fault that strikes after N commands (default 0); repeatable",
        |port, value| port.faults.push(fault(value)?);
    "faults-from" = "FILE", "a fault strikes whenever its name is added to this file, on a line"
        => faults_from: Option<PathBuf> = |path| Some(path.into());
}

options! {
    /// The traits of a controller. The default is a modern one with no quirk.
    pub struct Hardware {
        /// No real controller has the default, so no quirk of a driver's applies.
        pub id: PciId = PciId::new(0x1234, 0x5a7a),
        pub bar: Bar = Bar::Bar5,
        pub bar_size: usize = PORTS_START as usize + MAX_PORTS * PORT_SIZE as usize,
        /// The ports that have a socket.
        pub sockets: u32 = 1,
        pub slots: u8 = 32,
        pub enable_tries: u8 = 1,
        pub stuck_link: bool,
        pub ncq: Ncq = Ncq::Works,
        pub msi: Msi = Msi::Works,
    }

    "ports" = "N", "N ports with a drive each, up to 32",
        |c, v| c.sockets = lowest(number(v, 1..=32)?);
    "port-map" = "MASK", "the ports as a bit mask, which may have gaps",
        |c, v| c.sockets = number(v, 1..=u32::MAX)?;
    "seed" = "N", "decides the order of completions, the jitter and hostile values"
        => seed: u64 = |v| number(v, 0..=u64::MAX)?;
    "jitter" = "TIME", "delays each command by a random time up to this"
        => jitter: Duration = |v| time(v)?;
    "virtual-clock", "made-up time, in which waits and time-outs pass at once" => virtual_clock;
    "chip" = "NAME", "the PCI id and the quirks of a real controller",
        |c, name| chip(c, name)?;
    "pci-id" = "VVVV:DDDD", "the PCI vendor and device",
        |c, v| c.id = pci_id(v)?;
    "bar" = "N", "the BAR that holds the registers; BAR0 and BAR5 are decoys otherwise",
        |c, v| c.bar = BARS[usize::from(number(v, 0..=5u8)?)];
    "bar-size" = "BYTES", "the size of that BAR",
        |c, v| c.bar_size = number(v, 384..=1u32 << 20)? as usize;
    "handoff" = "TIME|never", "firmware owns the controller, and lets go after this long"
        => handoff: Option<Handoff> = |v| Some(handoff(v)?);
    "ae-tries" = "N", "GHC.AE takes N writes to set",
        |c, v| c.enable_tries = number(v, 1..=u8::MAX)?;
    "forgetful", "a reset clears PI and what firmware set in CAP and PxCMD" => forgets_capabilities;
    "intel-pcs", "ports stay dark until enabled in configuration word 92h" => intel_pcs;
    "stuck-link", "intel-pcs, and a link sticks at DET = 1 until its port is off for 1 s",
        |c, _| (c.intel_pcs, c.stuck_link) = (true, true);
    "pata-port" = "N", "PI also lists this port, and touching it is a violation"
        => pata: u32 = |v| 1 << number(v, 0..=31u8)?;
    "phantom-ports", "PI also lists ports that do not exist, up to port 31" => phantom_ports;
    "blank-pi", "PI reads as zero, as on some controllers before AHCI 1.3" => blank_pi;
    "slots" = "N", "command slots per port",
        |c, v| c.slots = number(v, 1..=32)?;
    "hba-no-ncq", "the controller has no NCQ",
        |c, _| c.ncq = Ncq::Absent;
    "hba-broken-ncq", "the controller claims NCQ and cannot do it",
        |c, _| c.ncq = Ncq::Broken;
    "no-pmd", "PIO commands may move only one block" => no_pmd;
    "no-clo", "no command list override" => no_clo;
    "dma32", "32-bit DMA addresses only" => dma32;
    "hba-max-sectors" = "N", "the most sectors that a command may move"
        => max_sectors: Option<u64> = |v| Some(number(v, 1..=65536)?);
    "staggered", "a port is silent, and its drive at rest, until PxCMD.SUD is set" => staggered;
    "cold-presence", "a drive has no power until PxCMD.POD is set" => cold_presence;
    "internal-ports", "no port is marked hot-pluggable, so Linux lets its link doze"
        => internal_ports;
    "link-power", "links doze when idle, with a PhyRdy change each time" => link_power;
    "speed-limit" = "GEN", "firmware has limited the links to SATA generation 1, 2 or 3"
        => speed_limit: u8 = |v| number(v, 1..=3)?;
    "left-running", "a killed process left the ports running, with queued commands" => left_running;
    "closing-reset", "claims that closing resets it, as VFIO does to a card" => closing_reset;
    "fresh" = "held|lost", "just reset, and a signature that comes with FRE off is this"
        => missed_signature: Option<MissedSignature> = |v| Some(look_up(MISSED_SIGNATURES, v)?);
    "no-msi", "the controller has no MSI",
        |c, _| c.msi = Msi::Absent;
    "lost-msi", "MSI can be turned on, but no interrupt arrives",
        |c, _| c.msi = Msi::Lost;
    "fis-lag" = "TIME", "a FIS is in memory this long before PxCI or PxSACT changes"
        => fis_lag: Duration = |v| time(v)?;
    "pio-lag" = "TIME", "a PIO Setup FIS is in memory this long before its data"
        => pio_lag: Duration = |v| time(v)?;
    "no-prdbc", "the byte count in the command header is never updated" => no_prdbc;
    "false-ifs", "a drive's error also raises PxIS.IFS" => false_interface_error;
    "false-serror", "a drive's error also sets bit 11 of PxSERR" => false_internal_error;
}

/// Real controllers, as the options that they amount to.
const CHIPS: &[(&str, &str)] = &[
    ("ich8", "pci-id=8086:2821,bar-size=2048,intel-pcs,forgetful"),
    ("avoton", "pci-id=8086:1f32,bar-size=2048,stuck-link"),
    ("sb600", "pci-id=1002:4380,bar-size=1024,false-serror,hba-max-sectors=255,lost-msi"),
    ("sb700", "pci-id=1002:4391,bar-size=1024,false-serror"),
    ("jmb361", "pci-id=197b:2361,bar-size=8192,false-ifs,pata-port=1"),
    ("jmb363", "pci-id=197b:2363,bar-size=8192,false-ifs"),
    ("asm1061", "pci-id=1b21:0612,bar-size=512"),
    ("asm1166", "pci-id=1b21:1166,bar-size=8192,phantom-ports"),
    ("marvell6145", "pci-id=11ab:6145,bar-size=1024,hba-broken-ncq,no-prdbc,lost-msi,pata-port=4"),
    ("sta2x11", "pci-id=104a:cc06,bar=0"),
    ("thunderx", "pci-id=177d:a01c,bar=0"),
    ("octeontx2", "pci-id=177d:a084,bar=4"),
    ("loongson", "pci-id=0014:7a08,bar=0"),
    ("enmotus", "pci-id=1c44:8000,bar=2"),
];

const MISSED_SIGNATURES: &[(&str, MissedSignature)] =
    &[("held", MissedSignature::Held), ("lost", MissedSignature::Lost)];

pub const BARS: [Bar; 6] = [Bar::Bar0, Bar::Bar1, Bar::Bar2, Bar::Bar3, Bar::Bar4, Bar::Bar5];

fn chip(hardware: &mut Hardware, name: &str) -> Parsed {
    let mut options = look_up(CHIPS, name)?.split(',').map(|option| split(option, '='));
    options.try_for_each(|(name, value)| hardware.apply(name, value))
}

pub fn fault(text: &str) -> Parsed<(u64, Fault)> {
    let (name, after) = split(text, ':');
    let after = after.map_or(Ok(0), |after| number(after, 0..=u64::MAX))?;
    Ok((after, look_up(Fault::NAMES, name)?))
}

fn handoff(text: &str) -> Parsed<Handoff> {
    if text == "never" { Ok(Handoff::Never) } else { time(text).map(Handoff::After) }
}

fn pci_id(text: &str) -> Parsed<PciId> {
    let hex = |text| u16::from_str_radix(text, 16).ok();
    text.split_once(':')
        .and_then(|(vendor, device)| Some(PciId::new(hex(vendor)?, hex(device)?)))
        .ok_or_else(|| "expected a vendor and a device in hex, such as 8086:2922".to_owned())
}

fn not_blank(text: &str) -> Parsed<String> {
    match text.trim() {
        "" => Err("expected hdd, ssd, 4kn or a folder".to_owned()),
        _ => Ok(text.to_owned()),
    }
}
