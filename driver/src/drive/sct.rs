//! SMART Command Transport: the transport itself, and the commands that change no user data.

use uahci_ata::sct::{
    self, ErcLimit, ErcScope, ErcTimer, FeatureCode, FeatureState, KeySector, Persistence,
    TemperatureHistory,
};
use uahci_ata::{Command, LogAddress, Output, PAGE_SIZE, Page, SctCapabilities, SctCode};

use super::{AsyncDrive, Payload, Route, SctError, Unsupported};
use crate::{CommandError, Error, Failure, Request, Result};

impl AsyncDrive {
    /// The route that SCT takes. Unless one was set it is SMART, which serves SCT even while
    /// SMART is disabled, or GPL on a drive that is known to have only that.
    pub fn sct_route(&self) -> Route {
        self.sct_route.unwrap_or_else(|| match self.identity() {
            Some(drive) if drive.supports_gpl() && !drive.smart().is_supported() => Route::Gpl,
            _ => Route::Smart,
        })
    }

    /// Sends SCT by this route, whatever the drive claims.
    pub fn set_sct_route(&mut self, route: Route) {
        self.sct_route = Some(route);
    }

    /// Reads SCT Status, in one command. It neither wakes the drive nor ends background work.
    pub async fn sct_status(&mut self) -> Result<sct::Status> {
        Ok(sct::Status::parse(&self.sct_status_page().await?))
    }

    /// [`sct_status`](Self::sct_status) as the drive sent it.
    pub async fn sct_status_page(&mut self) -> Result<Page> {
        self.require_sct(Unsupported::Sct, |_| true)?;
        self.read_page(self.sct_read(LogAddress::SCT_COMMAND)).await
    }

    /// Reads the temperature history.
    ///
    /// Like every SCT command it goes between two reads of SCT Status: the first to see that
    /// nothing runs in the background ([`SctError::Busy`]), the second for the result.
    pub async fn temperature_history(&mut self) -> Result<TemperatureHistory> {
        Ok(TemperatureHistory::parse(&self.temperature_history_page().await?))
    }

    /// [`temperature_history`](Self::temperature_history) as the drive sent it.
    pub async fn temperature_history_page(&mut self) -> Result<Page> {
        self.require_sct(Unsupported::TemperatureHistory, SctCapabilities::data_tables)?;
        let key = KeySector::temperature_history();
        self.require_sct_idle().await?;
        self.send_key(&key).await?;
        let mut page = [0; PAGE_SIZE];
        self.sct_transfer(self.sct_read(LogAddress::SCT_DATA), Payload::In(&mut page)).await?;
        verdict(&key, &self.sct_status().await?)?;
        Ok(page)
    }

    /// Reads an Error Recovery Control limit.
    pub async fn erc(&mut self, timer: ErcTimer, scope: ErcScope) -> Result<ErcLimit> {
        self.erc_command(&KeySector::erc(timer, scope)).await.map(ErcLimit)
    }

    /// Sets an Error Recovery Control limit. Many drives take nothing below 6.5 s.
    pub async fn set_erc(
        &mut self,
        timer: ErcTimer,
        scope: ErcScope,
        limit: ErcLimit,
    ) -> Result<()> {
        self.erc_command(&KeySector::set_erc(timer, scope, limit)).await.map(drop)
    }

    /// Restores the maker's Error Recovery Control limit. Drives before ACS-4 cannot.
    pub async fn restore_erc(&mut self, timer: ErcTimer) -> Result<()> {
        self.erc_command(&KeySector::restore_erc(timer)).await.map(drop)
    }

    /// Reads the state of a feature.
    pub async fn feature(&mut self, feature: FeatureCode) -> Result<FeatureState> {
        let state = self.feature_command(&KeySector::feature_state(feature)).await?;
        Ok(FeatureState::new(feature, state))
    }

    /// Reads whether the state of a feature outlasts a power cycle.
    pub async fn feature_persistence(&mut self, feature: FeatureCode) -> Result<Persistence> {
        self.feature_command(&KeySector::feature_flags(feature)).await.map(Persistence::from_flags)
    }

    /// Sets the state of a feature. A vendor's feature takes write access, as nobody knows what
    /// it does.
    pub async fn set_feature(
        &mut self,
        state: FeatureState,
        persistence: Persistence,
    ) -> Result<()> {
        self.feature_command(&KeySector::set_feature(state, persistence)).await.map(drop)
    }

    async fn erc_command(&mut self, key: &KeySector) -> Result<u16> {
        self.require_sct(
            Unsupported::ErrorRecoveryControl,
            SctCapabilities::error_recovery_control,
        )?;
        self.sct_command(key).await
    }

    async fn feature_command(&mut self, key: &KeySector) -> Result<u16> {
        self.require_sct(Unsupported::FeatureControl, SctCapabilities::feature_control)?;
        self.sct_command(key).await
    }

    /// Runs a command that moves no data, and returns the word in its output registers.
    async fn sct_command(&mut self, key: &KeySector) -> Result<u16> {
        self.require_sct_idle().await?;
        let output = self.send_key(key).await?;
        verdict(key, &self.sct_status().await?)?;
        Ok(output.sct_word().ok_or(SctError::NoAnswer)?)
    }

    pub(super) fn require_sct(
        &self,
        feature: Unsupported,
        has: impl FnOnce(&SctCapabilities) -> bool,
    ) -> Result<()> {
        self.require(feature, |identity| identity.sct().as_ref().is_some_and(has))
    }

    pub(super) async fn require_sct_idle(&mut self) -> Result<()> {
        if self.sct_status().await?.in_progress() { Err(SctError::Busy.into()) } else { Ok(()) }
    }

    pub(super) async fn send_key(&mut self, key: &KeySector) -> Result<Output> {
        let command = self.sct_write(LogAddress::SCT_COMMAND, 1);
        self.sct_transfer(command, Payload::Out(key.as_bytes())).await
    }

    /// Runs one step of an SCT command, and finds the extended status of a failure.
    pub(super) async fn sct_transfer(
        &mut self,
        request: impl Into<Request>,
        payload: Payload<'_>,
    ) -> Result<Output> {
        self.execute(request, payload).await?.result.map_err(|command| {
            match extended_status(&command) {
                Some(code) => SctError::Rejected { code, command }.into(),
                None => Error::Command(command),
            }
        })
    }

    fn sct_read(&self, address: LogAddress) -> Command {
        match self.sct_route() {
            Route::Smart => Command::smart_read_log(address, 1),
            Route::Gpl => Command::read_log_ext(address, 0, 1),
        }
    }

    pub(super) fn sct_write(&self, address: LogAddress, pages: u8) -> Command {
        match self.sct_route() {
            Route::Smart => Command::smart_write_log(address, pages),
            Route::Gpl => Command::write_log_ext(address, 0, pages.into()),
        }
    }
}

fn extended_status(error: &CommandError) -> Option<SctCode> {
    let output = error.output().filter(|_| error.failure() == Failure::Device)?;
    // A drive that aborts the log command itself leaves the input there: the log's address.
    let echoed = |code: &SctCode| {
        let address = LogAddress(code.0.to_le_bytes()[1]);
        matches!(address, LogAddress::SCT_COMMAND | LogAddress::SCT_DATA)
    };
    SctCode::from_output(&output)
        .filter(|code| code.is_error() && !echoed(code) && !error.is_device_fault())
}

/// Fails unless `status` is about `key`: after a power cycle it would read as a success.
pub(super) fn require_same_command(key: &KeySector, status: &sct::Status) -> Result<(), SctError> {
    let (action, function) = (status.action_code(), status.function_code());
    if (action, function) == (key.action(), key.function()) {
        Ok(())
    } else {
        Err(SctError::Forgotten { action, function })
    }
}

/// Fails unless `status` says that `key` succeeded.
pub(super) fn verdict(key: &KeySector, status: &sct::Status) -> Result<(), SctError> {
    require_same_command(key, status)?;
    match status.extended_status() {
        SctCode::SUCCESS => Ok(()),
        code => Err(SctError::Ended(code)),
    }
}
