//! Opening controllers and ports, which sends no command.

use std::path::Path;

use uahci::lending::{Rebuff, StandIn};
use uahci::{AsyncDrive, Controller, Options, PortNumber};
use uahci_hal::Served;
use uahci_serve::Notice;

use super::target::{Source, Wanted};
use super::{Disk, Disks, Label, Session};
use crate::error::{Error, Result};
use crate::terminal::output;

/// A port to open.
pub(super) struct Place {
    controller: Controller,
    port: PortNumber,
    label: Label,
    /// Whether it is a mistake if no ATA drive is there.
    named: bool,
}

/// A port, and how to open it.
pub type Unopened = (Label, Controller, PortNumber, Options);

impl Session<'_> {
    /// Opens a controller, and finds the ports that are wanted of it.
    pub(super) fn find_places(&self, wanted: &Wanted, disks: &mut Disks) -> Result<Vec<Place>> {
        let own = matches!(wanted.source, Source::Sim(_));
        let (simulated, socket) =
            (!matches!(wanted.source, Source::Pci(_)), self.connect.socket.as_deref());
        let label = |name: &str| Label::new(name, simulated, self.global.json);
        let own_label = label(&wanted.name);
        let controller = match &wanted.source {
            Source::Pci(address) => Controller::open_with(*address, socket).map_err(Error::from),
            Source::Served => served(&wanted.name, socket),
            Source::Sim(spec) => {
                // A file that is wrong is a mistake in the command line, so nothing is begun.
                let others = disks.simulators.iter().map(|(_, simulator)| simulator);
                let simulator =
                    spec.build_beside(others).map_err(|e| Error::usage(e).about(&own_label))?;
                disks.simulators.push((own_label.clone(), simulator.clone()));
                Controller::new(simulator).map_err(Error::from)
            }
        };
        let found = controller.and_then(|controller| {
            disks.executor.add(&controller);
            disks
                .served
                .extend(controller.is_served().then(|| (own_label.clone(), controller.clone())));
            controller.notes().iter().for_each(|note| own_label.warn(note));
            Ok((ports(&controller, wanted, self.wants_empty_ports)?, controller))
        });
        let (ports, controller) = match found {
            Ok(found) => found,
            Err(error) => {
                disks.missing.push((own_label, error));
                return Ok(Vec::new());
            }
        };
        let empty = controller.ports().into_iter().filter(|it| wanted.whole && !ports.contains(it));
        let empty = empty.map(|port| label(&format!("{}/{port}", wanted.name)));
        disks.vacant.extend(empty.map(|label| (label, "the port is empty".into())));
        let needs_no_number = own && controller.ports().len() == 1;
        let place = |&port: &PortNumber| Place {
            controller: controller.clone(),
            port,
            label: match needs_no_number {
                true => own_label.clone(),
                false => label(&format!("{}/{port}", wanted.name)),
            },
            named: ports.len() == 1 || wanted.ports.contains(&port),
        };
        let places: Vec<_> = ports.iter().map(place).collect();
        if let Some((_, simulator)) = disks.simulators.last().filter(|_| own) {
            places.iter().for_each(|place| place.label.attach(simulator, place.port.get()));
        }
        Ok(places)
    }

    pub(super) fn open_places(&self, places: Vec<Place>, disks: &mut Disks) {
        let several = places.len() > 1;
        let mut passed_over = Vec::new();
        for Place { controller, port, label, named } in places {
            let options = self.observed(&label, several, disks);
            let mut opened = controller.queue_with(port, &options);
            if self.visits && matches!(opened, Err(uahci::Error::PortHeld { .. })) {
                match StandIn::visit(&controller, port) {
                    Ok(stand_in) => {
                        output::note(format_args!("{label}: going through {}", stand_in.holder()));
                        disks.visits.push((label.clone(), stand_in.clone()));
                        opened =
                            Controller::new(stand_in).and_then(|it| it.queue_with(port, &options));
                    }
                    // The holder may have left meanwhile.
                    Err(Rebuff::NotAdmitted) => opened = controller.queue_with(port, &options),
                    Err(rebuff) => {
                        disks.missing.push((label, Error::unreachable(rebuff)));
                        continue;
                    }
                }
            }
            match opened {
                Ok(queue) => {
                    label.put_up(Notice::of(&queue));
                    let mut drive = AsyncDrive::new(queue);
                    self.sct_route.inspect(|&route| drive.set_sct_route(route));
                    disks.open.push(Disk { label, drive, sct_status: None });
                }
                Err(error @ uahci::Error::UnsupportedDevice { .. }) if !named => {
                    passed_over.push((label, Error::from(error)));
                }
                Err(error) => disks.missing.push((label, error.into())),
            }
        }
        if disks.open.is_empty() {
            disks.missing.append(&mut passed_over);
        }
        for (label, error) in passed_over {
            label.warn(format_args!("left out: {error}"));
            disks.vacant.push((label, error.to_string()));
        }
    }

    pub(super) fn leave_unopened(&self, places: Vec<Place>, disks: &mut Disks) -> Vec<Unopened> {
        let (several, mut ports) = (places.len() > 1, Vec::new());
        for Place { controller, port, label, .. } in places {
            if controller.ports().contains(&port) {
                label.put_up(Notice::at(&controller, port));
                let options = self.observed(&label, several, disks);
                ports.push((label, controller, port, options));
            } else {
                // The driver's error names the ports that there are.
                disks.missing.extend(controller.queue(port).err().map(|it| (label, it.into())));
            }
        }
        ports
    }

    fn observed(&self, label: &Label, several: bool, disks: &Disks) -> Options {
        let for_events = label.clone();
        let mut options = self.options.clone().on_event(move |event| for_events.show_event(event));
        options = options.on_event(super::shield::observer());
        if let Some(trace) = disks.trace.clone() {
            let target = several.then(|| label.clone());
            options = options.on_command(move |record| trace.record(record, target.as_ref()));
        }
        match &self.per_drive {
            Some(adjust) => adjust(label, options),
            None => options,
        }
    }
}

fn served(name: &str, socket: Option<&Path>) -> Result<Controller> {
    match Served::find(name, socket).map_err(Error::unreachable)? {
        Some(served) => Ok(Controller::from_served(served)?),
        None => Err(uahci_serve::status(socket).err().map_or_else(
            || Error::unreachable("the server has no such simulator").hint("see `uahci status`"),
            Error::from,
        )),
    }
}

fn ports(controller: &Controller, wanted: &Wanted, empty_too: bool) -> Result<Vec<PortNumber>> {
    let mut ports = wanted.ports.clone();
    if wanted.whole {
        let occupied = controller.occupied_ports()?;
        let all = if empty_too { controller.ports() } else { occupied };
        ports.extend(all.into_iter().filter(|port| !wanted.ports.contains(port)));
    }
    if ports.is_empty() {
        return Err(Error::unreachable("every port is empty")
            .hint("check the drives' cables and power, and that this is the right controller"));
    }
    Ok(ports)
}
