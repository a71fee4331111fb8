//! From TARGET arguments to the controllers that they name.

use uahci::PortNumber;
use uahci_hal::PciAddress;
use uahci_sim::{Spec, Target};

/// A controller to open once, however many targets name it.
#[derive(Clone, Debug)]
pub(super) struct Wanted {
    pub source: Source,
    /// Unique in a run.
    pub name: String,
    /// The ports that were named, in that order and each once.
    pub ports: Vec<PortNumber>,
    /// Whether every other drive is wanted too.
    pub whole: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Source {
    Pci(PciAddress),
    Sim(Box<Spec>),
    Served,
}

/// Groups targets by controller. Each simulator target is a new controller.
pub(super) fn by_controller(targets: &[Target]) -> Vec<Wanted> {
    let model = |spec: &Spec| spec.to_string().split(',').next().unwrap_or_default().to_owned();
    let alike = |targets: &[Target], name: &str| {
        targets.iter().filter(|it| matches!(it, Target::Sim(spec) if model(spec) == name)).count()
    };
    let mut all: Vec<Wanted> = Vec::new();
    for (index, target) in targets.iter().enumerate() {
        let (source, name, port) = match target {
            Target::Pci(address, port) => (Source::Pci(*address), address.to_string(), *port),
            Target::Served(number, port) => (Source::Served, format!("sim{number}"), *port),
            Target::Sim(spec) => {
                let mut name = model(spec);
                if alike(targets, &name) > 1 {
                    name = format!("{name}#{}", alike(&targets[..=index], &name));
                }
                (Source::Sim(spec.clone()), name, None)
            }
        };
        let port = port.map(PortNumber::from);
        let is_same = |old: &&mut Wanted| !matches!(source, Source::Sim(_)) && old.name == name;
        match all.iter_mut().find(is_same) {
            Some(old) => {
                old.whole |= port.is_none();
                old.ports.extend(port.filter(|port| !old.ports.contains(port)));
            }
            None => {
                let ports = port.into_iter().collect();
                all.push(Wanted { source, name, ports, whole: port.is_none() });
            }
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grouped(targets: &str) -> Vec<(String, Vec<u8>, bool)> {
        let targets: Vec<Target> = targets.split(' ').map(|text| text.parse().unwrap()).collect();
        let ports = |wanted: &Wanted| wanted.ports.iter().map(|port| port.get()).collect();
        by_controller(&targets).iter().map(|it| (it.name.clone(), ports(it), it.whole)).collect()
    }

    #[test]
    fn a_controller_and_a_port_count_once_however_they_are_spelt() {
        assert_eq!(
            grouped("00:1F.2/3 03:00.0/1 0000:00:1f.2/0 00:1f.2/0x3 03:00.0"),
            [("0000:00:1f.2".into(), vec![3, 0], false), ("0000:03:00.0".into(), vec![1], true)]
        );
    }

    #[test]
    fn simulators_of_one_model_are_numbered() {
        let names: Vec<_> =
            grouped("sim:ssd,ports=2 sim:4kn sim:ssd").into_iter().map(|it| it.0).collect();
        assert_eq!(names, ["sim:ssd#1", "sim:4kn", "sim:ssd#2"]);
    }
}
