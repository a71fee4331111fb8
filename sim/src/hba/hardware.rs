//! What kind of controller is simulated, and what is plugged into it.

use std::time::Duration;

use super::Hardware;
use super::layout::{PORT_SIZE, PORTS_START, cap, lowest, when};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ncq {
    Works,
    Absent,
    /// Claimed in CAP, but unusable.
    Broken,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Msi {
    Works,
    Absent,
    /// Can be turned on, but no message arrives.
    Lost,
}

/// What becomes of a signature that arrives with FRE off, and so reaches only PxSIG.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissedSignature {
    /// It reaches PxTFD if FRE is set while DIAG.X is clear, as in AHCI's state machine.
    Held,
    /// It never does.
    Lost,
}

/// How firmware answers a request for the controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Handoff {
    After(Duration),
    Never,
}

impl Hardware {
    /// The ports that software may touch.
    pub fn ports(&self) -> u32 {
        // As on an ASM1166: a gap of two after the sockets, then every port there can be.
        let phantoms = !lowest((u32::BITS - self.sockets.leading_zeros()) as u8 + 2);
        self.sockets | when(self.phantom_ports, phantoms)
    }

    /// Fails if its options do not go together.
    pub fn check(&self) -> Result<(), String> {
        let fitting = (self.bar_size as u32 - PORTS_START) / PORT_SIZE;
        if self.sockets & !lowest(fitting.min(u32::BITS) as u8) != 0 {
            Err(format!("a BAR of {} bytes holds only {fitting} ports", self.bar_size))
        } else if self.ports() & self.pata != 0 {
            Err(format!("port {} is a PATA port", self.pata.trailing_zeros()))
        } else if self.blank_pi && self.ports() != lowest(self.ports().count_ones() as u8) {
            Err("with blank-pi the ports must run from 0 without a gap".to_owned())
        } else {
            Ok(())
        }
    }

    /// PI, as firmware leaves it.
    pub(super) fn pi(&self) -> u32 {
        when(!self.blank_pi, self.ports())
    }

    /// CAP, as firmware leaves it. NP is a count, so a sparse PI reaches past it.
    pub(super) fn cap(&self) -> u32 {
        (self.ports().count_ones() - 1)
            | u32::from(self.slots - 1) << cap::NCS_SHIFT
            | cap::ISS_GEN3
            | when(!self.no_pmd, cap::PMD)
            | when(!self.no_clo, cap::SPM | cap::SCLO)
            | when(self.link_power, cap::PSC | cap::SSC | cap::SALP)
            | when(self.staggered, cap::SSS)
            | when(self.ncq != Ncq::Absent, cap::SNCQ)
            | when(!self.dma32, cap::S64A)
    }

    /// VS. From 1.2 on PMD is mandatory, and from 1.3 on PI is.
    pub(super) fn version(&self) -> u32 {
        match (self.no_pmd, self.blank_pi, self.handoff) {
            (true, _, None) => 0x0001_0100,
            (_, true, _) => 0x0001_0200,
            _ => 0x0001_0301,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occupant {
    Drive,
    Nothing,
    PortMultiplier,
    /// One that sends its signature only after a soft reset of its control port.
    SilentMultiplier,
}
