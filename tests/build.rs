//! Sets the `shared_data` cfg when `UAHCI_SHARED` is set, so that tests which need that folder
//! are reported as skipped without it. `no_vfio_user` does the same when `tests/run` has found no
//! QEMU for simulated controllers, and `no_hosts` when it cannot make hosts for Ansible.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(shared_data)");
    println!("cargo::rerun-if-env-changed=UAHCI_SHARED");
    if std::env::var_os("UAHCI_SHARED").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=shared_data");
    }
    for (cfg, variable) in [("no_vfio_user", "UAHCI_VFIO_USER"), ("no_hosts", "UAHCI_HOSTS")] {
        println!("cargo::rustc-check-cfg=cfg({cfg})");
        println!("cargo::rerun-if-env-changed={variable}");
        if std::env::var_os(variable).is_some_and(|state| state == "missing") {
            println!("cargo::rustc-cfg={cfg}");
        }
    }
}
