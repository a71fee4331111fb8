//! A control node and its hosts, in namespaces that reach nothing else and end with the test.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use uahci_tests::{Running, Uahci, scratch};

use crate::{in_repository, installed};

pub struct Lab {
    /// Its child is process 1 of the lab. That ends with its input, and all others with it.
    holder: Child,
    cgroup: PathBuf,
    folder: TempDir,
}

impl Lab {
    pub fn new() -> Self {
        Uahci::new(in_repository("tests/tests/hosts/boot.sh")).arg("--check").ok();
        let folder = scratch();
        Uahci::new("ssh-keygen").words("-q -t ed25519 -f key -N").arg("").within(&folder).ok();
        let mounted = Uahci::new("findmnt").words("-fnt cgroup2 -o TARGET").ok().stdout;
        let own = fs::read_to_string("/proc/self/cgroup").unwrap();
        let own = own.lines().find_map(|line| line.strip_prefix("0::/")).unwrap();
        let cgroup =
            Path::new(mounted.trim()).join(own).join(format!("uahci-{}", std::process::id()));
        let holder = Command::new("unshare")
            .args("--net --pid --mount-proc --fork --kill-child sh -c".split(' '))
            // Ignoring SIGCHLD has the kernel reap the orphans.
            .arg(": >ready; exec env --ignore-signal=CHLD cat")
            .current_dir(&folder)
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let lab = Self { holder, cgroup, folder };
        until("the lab is ready", || lab.path("ready").exists());
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A program on the control node.
    pub fn run(&self, program: impl AsRef<OsStr>) -> Uahci {
        let spaces = format!("/proc/{}/ns", self.holder.id());
        Uahci::new("nsenter")
            .words(&format!(
                "--net={spaces}/net --mount={spaces}/mnt --pid={spaces}/pid_for_children"
            ))
            .words("env --chdir")
            .arg(self.folder.path())
            .arg(program)
    }

    /// Options for ssh, with which it reads none of the user's own files.
    pub fn ssh_options(&self) -> String {
        let unknown =
            "-o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=ERROR";
        format!("-F /dev/null -o IdentityAgent=none -i {} {unknown}", self.path("key").display())
    }

    /// Switches on the host at 192.0.2.`number`.
    pub fn boot(&self, name: &'static str, number: u8) -> Host<'_> {
        let boot =
            self.run(in_repository("tests/tests/hosts/boot.sh")).words(&format!("{name} {number}"));
        let power = boot.arg(self.folder.path()).arg(&self.cgroup).arg(installed("sshd")).spawn();
        let mut host = Host { lab: self, name, number, power };
        let answers = |_: &Running| {
            sleep(Duration::from_millis(100));
            self.ssh(number, "true").run().code == Some(0)
        };
        host.power.wait_until(answers);
        host
    }

    fn ssh(&self, number: u8, command: &str) -> Uahci {
        let words = format!("{} -o BatchMode=yes root@192.0.2.{number}", self.ssh_options());
        self.run("ssh").words(&words).arg(command)
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        drop(self.holder.stdin.take());
        let _ = self.holder.wait();
        remove_cgroup(&self.cgroup);
    }
}

pub struct Host<'a> {
    lab: &'a Lab,
    name: &'static str,
    number: u8,
    power: Running,
}

impl Host<'_> {
    pub fn ssh(&self, command: &str) -> Uahci {
        self.lab.ssh(self.number, command)
    }

    /// One of its files, as the test sees it.
    pub fn path(&self, path: &str) -> PathBuf {
        self.lab.path(self.name).join(path)
    }

    /// An orderly shutdown.
    pub fn shut_down(self) {
        self.ssh("systemctl start --no-block --job-mode=replace-irreversibly reboot.target").run();
        self.power.wait();
        remove_cgroup(&self.lab.cgroup.join(self.name));
    }

    /// Its cable goes silent, and then every process of it dies at once.
    pub fn cut_power(self) {
        self.lab.run("ip").words(&format!("link delete {}", self.name)).ok();
        let cgroup = self.lab.cgroup.join(self.name);
        fs::write(cgroup.join("cgroup.kill"), "1").unwrap();
        self.power.wait();
        let events = || fs::read_to_string(cgroup.join("cgroup.events")).unwrap();
        until("the host is dead", || events().contains("populated 0"));
        remove_cgroup(&cgroup);
    }
}

fn remove_cgroup(cgroup: &Path) {
    for entry in fs::read_dir(cgroup).into_iter().flatten().flatten() {
        if entry.path().is_dir() {
            remove_cgroup(&entry.path());
        }
    }
    let _ = fs::remove_dir(cgroup);
}

#[track_caller]
pub fn until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(300), "it never happened that {what}");
        sleep(Duration::from_millis(100));
    }
}
