//! Running QEMU, and doing through its monitor what the script asks of the host.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::outcome::failure;
use super::{DEFAULT_DEADLINE, Devices, Guest, Image, RegisterCounts};
use crate::run::Tethered;

/// `iommu=pt` is the kernel driver's fastest setting, which makes comparisons fair.
const KERNEL_LINE: &str = "console=ttyS0 quiet intel_iommu=on iommu=pt tsc=reliable no_timer_check panic=-1 log_buf_len=1M";
const POLL_INTERVAL: Duration = Duration::from_millis(25);
const MONITOR_DEADLINE: Duration = Duration::from_secs(120);

const READ_EVENT: &str = "ahci_mem_read_32";
const WRITE_EVENT: &str = "ahci_mem_write";
const INTERRUPT_EVENT: &str = "ahci_irq_raise";
const RESET_EVENT: &str = "ahci_reset";

/// Runs the guest until it powers off, and returns the counts of its traced steps.
pub(super) fn run(
    guest: &Guest,
    image: &Image,
    job: &Path,
    devices: &Devices,
) -> io::Result<BTreeMap<String, RegisterCounts>> {
    let (started, deadline) = (Instant::now(), guest.deadline.unwrap_or(DEFAULT_DEADLINE));
    let mut echo = Vec::<(File, Box<dyn Write>)>::new();
    for name in ["script.out", "script.err", "trace"] {
        File::create(job.join(name))?;
    }
    if guest.echo {
        echo.push((File::open(job.join("script.out"))?, Box::new(io::stdout())));
        echo.push((File::open(job.join("script.err"))?, Box::new(io::stderr())));
    }
    let mut qemu = Qemu::start(guest, image, job, devices.sockets())
        .map_err(|error| failure(&format!("QEMU did not start: {error}"), job))?;
    let mut counts = BTreeMap::new();
    let mut trace = File::open(job.join("trace"))?;
    loop {
        let ended = qemu.child.0.try_wait()?.is_some();
        for (from, to) in &mut echo {
            // A reader that has gone away is no reason to stop the guest.
            let _ = io::copy(from, to).and_then(|_| to.flush());
        }
        if ended {
            return Ok(counts);
        }
        if started.elapsed() > deadline {
            return Err(failure(&format!("the guest took over {deadline:?}"), job));
        }
        if let Ok(request) = fs::read_to_string(job.join("request")) {
            match request.trim_end().split_once(' ') {
                Some(("unplug", address)) => qemu.unplug(guest, address)?,
                Some(("trace-on", _)) => {
                    trace.seek(SeekFrom::End(0))?;
                    qemu.set_tracing(true)?;
                }
                Some(("trace-off", name)) => {
                    qemu.set_tracing(false)?;
                    counts.insert(name.to_owned(), count(&trace)?);
                }
                _ => return Err(io::Error::other(format!("the guest asked for {request:?}"))),
            }
            fs::remove_file(job.join("request"))?;
        }
        devices.inject(job)?;
        thread::sleep(POLL_INTERVAL);
    }
}

/// The guest has the host's TSC, and on a loaded machine can misjudge its rate many times over.
/// The host's kernel shows that rate, doubled, as BogoMIPS.
fn clock_rate(guest: &Guest) -> String {
    if guest.machine.counts_instructions {
        // Then the TSC is QEMU's own, and ticks once in each of its nanoseconds.
        return "tsc_early_khz=1000000".into();
    }
    let cpus = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let line = cpus.lines().find(|line| line.starts_with("bogomips"));
    let bogomips = line.and_then(|line| line.rsplit(' ').next()?.parse::<f64>().ok());
    bogomips.map(|it| format!("tsc_early_khz={:.0}", it * 500.0)).unwrap_or_default()
}

fn count(trace: &File) -> io::Result<RegisterCounts> {
    let mut counts = RegisterCounts::default();
    for line in BufReader::new(trace).lines() {
        // Some builds put a process ID and a time before the event's name.
        match line?.split(' ').next().and_then(|first| first.rsplit(':').next()) {
            Some(READ_EVENT) => counts.reads += 1,
            Some(WRITE_EVENT) => counts.writes += 1,
            Some(INTERRUPT_EVENT) => counts.interrupts += 1,
            Some(RESET_EVENT) => counts.resets += 1,
            _ => {}
        }
    }
    Ok(counts)
}

/// A running QEMU, which ends when this is dropped.
struct Qemu {
    child: Tethered,
    monitor: ChildStdin,
    replies: Receiver<Value>,
}

impl Qemu {
    fn start(guest: &Guest, image: &Image, job: &Path, sockets: &Path) -> io::Result<Self> {
        // setpriv sees to it that QEMU does not outlive a test that is killed.
        let mut command = Command::new("setpriv");
        command.args(["--pdeathsig", "KILL"]).arg(&image.qemu);
        command.args(["-nodefaults", "-no-reboot", "-display", "none", "-qmp", "stdio"]);
        command.arg("-append").arg(format!(
            "{KERNEL_LINE} {} {}",
            clock_rate(guest),
            guest.machine.variables()
        ));
        command.arg("-kernel").arg(&image.kernel).arg("-initrd").arg(&image.initramfs);
        command.arg("-D").arg(job.join("trace"));
        command.arg("-serial").arg(format!("file:{}", job.join("console").display()));
        for (option, value) in guest.machine.options(sockets) {
            command.arg(option).arg(value);
        }
        let programs = job.join("bin");
        let mut shares = vec![
            ("usr", Path::new("/usr"), "on"),
            ("programs", &programs, "on"),
            ("job", job, "off"),
        ];
        shares.extend(guest.share.as_deref().map(|folder| ("host", folder, "off")));
        for (function, (tag, folder, read_only)) in shares.into_iter().enumerate() {
            let path = folder.to_string_lossy().replace(',', ",,");
            command.arg("-fsdev").arg(format!(
                "local,id={tag},path={path},readonly={read_only},security_model=none,multidevs=remap"
            ));
            command.arg("-device").arg(format!(
                "virtio-9p-pci,fsdev={tag},mount_tag={tag},addr=2.{function},multifunction=on"
            ));
        }
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(job.join("qemu"))?);

        let mut child = command.spawn()?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (monitor, output) = pipes.ok_or_else(|| io::Error::other("no pipes to QEMU"))?;
        let (sender, replies) = mpsc::channel();
        thread::spawn(move || {
            let lines = BufReader::new(output).lines().map_while(Result::ok);
            let messages = lines.filter_map(|line| serde_json::from_str::<Value>(&line).ok());
            let mut replies = messages.filter(|m| m.get("return").or(m.get("error")).is_some());
            replies.try_for_each(|reply| sender.send(reply))
        });
        let mut qemu = Self { child: Tethered(child), monitor, replies };
        qemu.execute("qmp_capabilities", json!({}))?;
        Ok(qemu)
    }

    fn unplug(&mut self, guest: &Guest, address: &str) -> io::Result<()> {
        let place = guest.machine.places().find(|place| place.address == address);
        let place = place.ok_or_else(|| io::Error::other(format!("no controller at {address}")))?;
        self.execute("device_del", json!({"id": place.id}))
    }

    fn set_tracing(&mut self, enable: bool) -> io::Result<()> {
        [READ_EVENT, WRITE_EVENT, INTERRUPT_EVENT, RESET_EVENT].iter().try_for_each(|name| {
            self.execute("trace-event-set-state", json!({"name": name, "enable": enable}))
        })
    }

    fn execute(&mut self, command: &str, arguments: Value) -> io::Result<()> {
        let line = format!("{}\n", json!({"execute": command, "arguments": arguments}));
        self.monitor.write_all(line.as_bytes())?;
        let reply = self.replies.recv_timeout(MONITOR_DEADLINE);
        match reply.map_err(|_| io::Error::other("its monitor does not answer"))?.get("error") {
            Some(error) => Err(io::Error::other(format!("QEMU refused {command}: {error}"))),
            None => Ok(()),
        }
    }
}
