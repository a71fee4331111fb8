//! A QEMU guest with ICH9 AHCI controllers behind an IOMMU, where VFIO is real.
//!
//! ```no_run
//! use uahci_tests::guest::{Controller, Disk, Guest};
//!
//! let outcome = Guest::new()
//!     .controller(Controller::new().disk(Disk::blank(1 << 30)))
//!     .program("uahci", "target/debug/uahci")
//!     .run("uahci bind $HBA0; step report uahci report $HBA0/0 --json")?;
//! outcome.step("report")?.exited(0).prints("QEMU HARDDISK");
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! A script runs as root under busybox's `sh -e`, once the kernel has found QEMU's disks. It sees
//! the host's `/usr`, read-only, and each controller's address as `$HBA0`, `$HBA1` and so on.
//! These functions are defined:
//!
//! | Function | Job |
//! |---|---|
//! | `step NAME COMMAND...` | Runs the command and keeps its result for [`Outcome::step`] |
//! | `traced NAME COMMAND...` | The same, and counts accesses and resets for [`Outcome::registers`] |
//! | `disk_of ADDRESS PORT` | Waits for the kernel's disk there and prints its node |
//! | `await COMMAND...` | Repeats the command until it succeeds |
//! | `unplug ADDRESS` | Starts the removal of a [removable](Controller::removable) controller |
//! | `inject ADDRESS REQUEST...` | Runs `uahci inject` on a [simulated](Controller::simulated) controller |
//! | `take ADDRESS...` | Binds simulated controllers, which then allow no liberty with AHCI or ATA |
//! | `give_back ADDRESS...` | The reverse |
//! | `to_linux ADDRESS` | Lets the kernel's driver have a [held](Controller::held) controller |
//! | `as_user COMMAND...` | Runs the command as user 1000, with no capabilities |
//! | `load_module NAME` | Loads one of `OTHER_MODULES` in `image.rs`, or a module of the boot again |

mod devices;
mod image;
mod machine;
mod outcome;
mod pattern;
mod qemu;

use std::fmt::Write as _;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use machine::{Controller, Disk};
pub use outcome::{Outcome, RegisterCounts};
pub use pattern::{Author, SECTOR};

use tempfile::TempDir;

use devices::Devices;
use image::Image;
use machine::{Machine, Place};

/// Emulation on a loaded machine is slow, and only a hang should meet this.
const DEFAULT_DEADLINE: Duration = Duration::from_secs(1200);

/// A machine to boot. Each [`run`](Self::run) is one boot.
#[derive(Clone, Debug, Default)]
pub struct Guest {
    machine: Machine,
    programs: Vec<(String, PathBuf)>,
    share: Option<PathBuf>,
    deadline: Option<Duration>,
    echo: bool,
}

impl Guest {
    /// One CPU, 1 GiB of memory, an IOMMU and no controller.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a controller. The first is at 0000:00:04.0 unless it is removable.
    pub fn controller(mut self, controller: Controller) -> Self {
        self.machine.controllers.push(controller);
        self
    }

    /// Leaves the IOMMU out.
    pub fn without_iommu(mut self) -> Self {
        self.machine.lacks_iommu = true;
        self
    }

    /// Has the guest's clock move 1 ns for each instruction, however long that takes to emulate.
    pub fn timed_by_instructions(mut self) -> Self {
        self.machine.counts_instructions = true;
        self
    }

    /// Boots QEMU's usual firmware, whose own AHCI driver would otherwise be kept away from
    /// simulated controllers.
    pub fn with_seabios(mut self) -> Self {
        self.machine.seabios = true;
        self
    }

    /// Puts a host binary on the guest's `PATH` under `name`.
    pub fn program(mut self, name: &str, path: impl Into<PathBuf>) -> Self {
        self.programs.push((name.to_owned(), path.into()));
        self
    }

    /// Makes a host folder the script's working directory, writable. Otherwise that is `/tmp`.
    pub fn share(mut self, folder: impl Into<PathBuf>) -> Self {
        self.share = Some(folder.into());
        self
    }

    /// Sets how long boot and script may take together; 20 minutes unless set.
    pub fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = Some(deadline);
        self
    }

    /// Passes the script's output on to this process's own as it comes.
    pub fn echo(mut self) -> Self {
        self.echo = true;
        self
    }

    /// The PCI addresses of the controllers, in the order of their adding.
    pub fn addresses(&self) -> Vec<String> {
        self.machine.places().map(|place| place.address).collect()
    }

    /// Boots, runs `script` and powers off. A script that fails is an error, with its output.
    pub fn run(&self, script: &str) -> io::Result<Outcome> {
        let (outcome, job) = self.boot(script)?;
        match outcome.script().code {
            Some(0) => Ok(outcome),
            _ => Err(outcome::failure("the script failed", job.path())),
        }
    }

    /// As [`Self::run`], but the script's exit status is the caller's to judge.
    pub fn run_unchecked(&self, script: &str) -> io::Result<Outcome> {
        Ok(self.boot(script)?.0)
    }

    fn boot(&self, script: &str) -> io::Result<(Outcome, TempDir)> {
        let devices = Devices::start(self)?;
        let image = Image::get(self.machine.simulates())?;
        let job = tempfile::Builder::new().prefix("job-").tempdir_in(image::cache()?)?;
        self.write_job(job.path(), script)?;
        let counts = qemu::run(self, &image, job.path(), &devices);
        let events = devices.finish()?;
        Ok((Outcome::collect(job.path(), counts?, events)?, job))
    }

    fn write_job(&self, job: &Path, script: &str) -> io::Result<()> {
        fs::create_dir(job.join("bin"))?;
        fs::create_dir(job.join("steps"))?;
        for (name, path) in &self.programs {
            let to = job.join("bin").join(name);
            let linked = path.canonicalize().and_then(|from| fs::hard_link(from, &to));
            linked.or_else(|_| fs::copy(path, &to).map(drop)).map_err(|error| {
                io::Error::other(format!("cannot give {} to the guest: {error}", path.display()))
            })?;
        }
        let mut text = include_str!("functions.sh").to_owned();
        for (index, address) in self.addresses().iter().enumerate() {
            let _ = writeln!(text, "export HBA{index}={address}");
        }
        for Place { controller, address, .. } in self.machine.places() {
            for port in controller.occupied_ports() {
                let _ = writeln!(text, "disk_of {address} {port} >/dev/null");
            }
        }
        fs::write(job.join("script"), text + script)
    }
}

/// Quotes a word for the guest's shell.
pub fn quote(word: &str) -> String {
    format!("'{}'", word.replace('\'', r"'\''"))
}
