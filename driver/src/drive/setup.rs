//! IDENTIFY, the settings that make a drive ready for use, and sense data reporting.

use uahci_ata::{Command, Identify, Sense, SenseSupport};

use super::{AsyncDrive, Payload, Unsupported};
use crate::{Request, Result};

const DISABLE_SATA_FEATURE: u8 = 0x90;
const DEVICE_INITIATED_POWER_MANAGEMENT: u8 = 0x03;

impl AsyncDrive {
    /// Sends IDENTIFY DEVICE. The drive and its queue go by the answer from then on.
    pub async fn identify(&mut self) -> Result<Identify> {
        Ok(Identify::parse(&self.read_page(Command::identify()).await?))
    }

    /// Sends IDENTIFY DEVICE and, if the drive powered up in standby and waits to be told, spins
    /// it up and identifies it again.
    pub async fn spin_up(&mut self) -> Result<Identify> {
        let identity = self.identify().await?;
        if !identity.needs_spin_up() {
            return Ok(identity);
        }
        let timeouts = self.queue.timeouts();
        let timeout = timeouts.spin_up.max(timeouts.command);
        self.run(Request::new(Command::spin_up()).timeout(timeout), Payload::None).await?;
        self.identify().await
    }

    /// Stops the drive from asking for link power savings, each of which delays a command.
    /// A drive that is known to lack them is sent nothing.
    pub async fn disable_dipm(&mut self) -> Result<()> {
        if self.identity().is_none_or(|identity| identity.dipm().is_supported()) {
            let command =
                Command::set_features(DISABLE_SATA_FEATURE, DEVICE_INITIATED_POWER_MANAGEMENT);
            self.run(command, Payload::None).await?;
        }
        Ok(())
    }

    /// Turns sense data reporting on, until the next power cycle.
    pub async fn enable_sense(&mut self) -> Result<()> {
        self.sense_command(Command::enable_sense_reporting()).await.map(drop)
    }

    /// Turns sense data reporting off.
    pub async fn disable_sense(&mut self) -> Result<()> {
        self.sense_command(Command::disable_sense_reporting()).await.map(drop)
    }

    /// Takes the drive's pending sense data, if it has any. Any other command would destroy it.
    /// This is also the one command that a drive in device fault may answer.
    pub async fn request_sense(&mut self) -> Result<Option<Sense>> {
        Ok(Sense::from_output(&self.sense_command(Command::request_sense()).await?))
    }

    async fn sense_command(&mut self, command: Command) -> Result<uahci_ata::Output> {
        self.require(Unsupported::SenseData, |identity| {
            identity.sense_support() != SenseSupport::Unsupported
        })?;
        self.run(command, Payload::None).await
    }
}
