//! The guest's hardware, and how to ask QEMU for it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::{Value, json};

const FIRST_SLOT: usize = 4;
const MEMORY: &str = "1024M";
const EIO: u8 = 5;

/// A SATA disk. Its serial number is `GUEST-c-p`, for controller `c` and port `p`.
#[derive(Clone, Debug)]
pub struct Disk {
    medium: Value,
    bad_sectors: Vec<u64>,
}

impl Disk {
    /// A disk that reads as zeroes and forgets what is written: the fastest that QEMU has.
    pub fn blank(bytes: u64) -> Self {
        Self::of(json!({"driver": "null-co", "size": bytes, "read-zeroes": true}))
    }

    /// As [`Self::blank`], but each read and write takes `latency`.
    pub fn slow(bytes: u64, latency: Duration) -> Self {
        let mut disk = Self::blank(bytes);
        disk.medium["latency-ns"] = json!(latency.as_nanos() as u64);
        disk
    }

    /// A disk whose medium is an existing raw file on the host. TRIM punches holes in it.
    pub fn image(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self::of(json!({"driver": "file", "filename": path.to_string_lossy(), "discard": "unmap"}))
    }

    /// Makes every read that covers this 512-byte sector fail.
    pub fn bad_sector(mut self, lba: u64) -> Self {
        self.bad_sectors.push(lba);
        self
    }

    fn of(medium: Value) -> Self {
        Self { medium, bad_sectors: Vec::new() }
    }

    fn block_device(&self, name: &str) -> Value {
        let mut node = self.medium.clone();
        if !self.bad_sectors.is_empty() {
            let fail =
                |lba| json!({"event": "read_aio", "iotype": "read", "errno": EIO, "sector": lba});
            let rules: Vec<_> = self.bad_sectors.iter().map(fail).collect();
            let faulty = json!({"driver": "blkdebug", "image": node, "inject-error": rules});
            // The events that trigger the rules come from a format driver.
            node = json!({"driver": "raw", "file": faulty});
        }
        node["node-name"] = json!(name);
        node
    }
}

#[derive(Clone, Debug)]
enum Port {
    Empty,
    Disk(Disk),
    Cdrom,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Seat {
    #[default]
    OwnSlot,
    RootPort,
    PreviousSlot,
}

/// QEMU's ICH9 AHCI controller, whose six ports are filled in the order of the calls; or a
/// [simulated](Self::simulated) one.
#[derive(Clone, Debug, Default)]
pub struct Controller {
    ports: Vec<Port>,
    seat: Seat,
    pub(super) target: Option<String>,
    is_held: bool,
}

impl Controller {
    /// A controller with empty ports, alone in its IOMMU group.
    pub fn new() -> Self {
        Self::default()
    }

    /// The controller and drives of a simulator target, over vfio-user. The guest needs a
    /// [program](super::Guest::program) `uahci`, which serves it.
    pub fn simulated(target: impl Into<String>) -> Self {
        Self { target: Some(target.into()), ..Self::default() }
    }

    /// Keeps the kernel's driver off it, until the script's `to_linux` or `take`.
    pub fn held(self) -> Self {
        Self { is_held: true, ..self }
    }

    /// Puts a disk on the next port.
    pub fn disk(self, disk: Disk) -> Self {
        self.port(Port::Disk(disk))
    }

    /// Puts an ATAPI drive on the next port.
    pub fn cdrom(self) -> Self {
        self.port(Port::Cdrom)
    }

    /// Leaves the next port empty.
    pub fn empty_port(self) -> Self {
        self.port(Port::Empty)
    }

    /// Seats it behind a hot-plug root port, for the script's `unplug`. As a card does, it then
    /// has a bus to itself, and VFIO resets it at each open and close.
    pub fn removable(self) -> Self {
        Self { seat: Seat::RootPort, ..self }
    }

    /// Makes it another function of the previous controller's slot, and so of its IOMMU group.
    pub fn in_previous_group(self) -> Self {
        Self { seat: Seat::PreviousSlot, ..self }
    }

    pub(super) fn occupied_ports(&self) -> impl Iterator<Item = usize> {
        (0..self.ports.len()).filter(|&number| !matches!(self.ports[number], Port::Empty))
    }

    fn port(mut self, port: Port) -> Self {
        self.ports.push(port);
        self
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Machine {
    pub(super) controllers: Vec<Controller>,
    pub(super) lacks_iommu: bool,
    pub(super) seabios: bool,
    pub(super) counts_instructions: bool,
}

/// Where a controller ends up.
pub(super) struct Place<'a> {
    pub(super) controller: &'a Controller,
    /// QEMU's name for it.
    pub(super) id: String,
    /// The guest's name for it.
    pub(super) address: String,
    slot: usize,
    function: usize,
}

impl Machine {
    pub(super) fn places(&self) -> impl Iterator<Item = Place<'_>> {
        let (mut slot, mut function, mut bus) = (FIRST_SLOT - 1, 0, 0);
        self.controllers.iter().enumerate().map(move |(index, controller)| {
            (slot, function) = match controller.seat {
                Seat::PreviousSlot => (slot, function + 1),
                _ => (slot + 1, 0),
            };
            let address = if controller.seat == Seat::RootPort {
                bus += 1;
                format!("0000:{bus:02x}:00.0")
            } else {
                format!("0000:00:{slot:02x}.{function}")
            };
            Place { controller, id: format!("hba{index}"), address, slot, function }
        })
    }

    pub(super) fn simulates(&self) -> bool {
        self.controllers.iter().any(|controller| controller.target.is_some())
    }

    /// The addresses of the controllers for which `wanted` holds, with commas between.
    fn listed(&self, wanted: impl Fn(&Controller) -> bool) -> String {
        let places = self.places().filter(|place| wanted(place.controller));
        places.map(|place| place.address).collect::<Vec<_>>().join(",")
    }

    /// Words for the kernel's command line, which `init.sh` finds in its environment.
    pub(super) fn variables(&self) -> String {
        let never_reset = |it: &Controller| it.target.is_some() && it.seat != Seat::RootPort;
        format!("HELD={} NEVER_RESET={}", self.listed(|it| it.is_held), self.listed(never_reset))
    }

    /// QEMU's options, each with its value. `sockets` has those of the simulated controllers.
    pub(super) fn options(&self, sockets: &Path) -> Vec<(&'static str, String)> {
        let mut options = vec![
            ("-machine", "q35,sata=off".to_owned()),
            ("-accel", "tcg".to_owned()),
            ("-cpu", "max".to_owned()),
            ("-m", MEMORY.to_owned()),
            // Native PCIe hot-plug, as on a server, in place of ACPI's.
            ("-global", "ICH9-LPC.acpi-pci-hotplug-with-bridge-support=off".to_owned()),
        ];
        options.extend(self.counts_instructions.then(|| ("-icount", "shift=0".to_owned())));
        if self.simulates() {
            let ram = format!("memory-backend-memfd,id=ram,size={MEMORY},share=on");
            options.extend([("-object", ram), ("-machine", "memory-backend=ram".to_owned())]);
            options.extend((!self.seabios).then(|| ("-bios", "qboot.rom".to_owned())));
        }
        if !self.lacks_iommu {
            // Only in caching mode does QEMU hear of each mapping, which it has to pass on.
            let caching = if self.simulates() { ",caching-mode=on" } else { "" };
            options.push(("-device", format!("intel-iommu,intremap=on{caching}")));
        }
        for (index, place) in self.places().enumerate() {
            let Place { controller, id, slot, function, address } = place;
            let mut seat = format!("addr={slot:x}.{function},multifunction=on");
            if controller.seat == Seat::RootPort {
                options.push((
                    "-device",
                    format!("pcie-root-port,id={id}-port,chassis={slot},{seat}"),
                ));
                seat = format!("bus={id}-port");
            }
            if controller.target.is_some() {
                options.push(("-device", vfio_user_device(&id, &seat, &sockets.join(address))));
                continue;
            }
            options.push(("-device", format!("ich9-ahci,id={id},{seat}")));
            for (number, port) in controller.ports.iter().enumerate() {
                let common = format!("bus={id}.{number},serial=GUEST-{index}-{number}");
                match port {
                    Port::Empty => {}
                    Port::Cdrom => options.push(("-device", format!("ide-cd,{common}"))),
                    Port::Disk(disk) => {
                        let name = format!("{id}-disk{number}");
                        let device =
                            format!("ide-hd,{common},drive={name},rerror=report,werror=report");
                        options.push(("-blockdev", disk.block_device(&name).to_string()));
                        options.push(("-device", device));
                    }
                }
            }
        }
        options
    }
}

/// QEMU takes the socket only in JSON.
fn vfio_user_device(id: &str, seat: &str, socket: &Path) -> String {
    let mut device = json!({
        "driver": "vfio-user-pci",
        "id": id,
        "socket": {"type": "unix", "path": socket.to_string_lossy()},
        // In milliseconds. On a loaded machine the usual 5 s can pass.
        "x-msg-timeout": 300_000,
    });
    for (key, value) in seat.split(',').filter_map(|property| property.split_once('=')) {
        device[key] = if value == "on" { json!(true) } else { json!(value) };
    }
    device.to_string()
}
