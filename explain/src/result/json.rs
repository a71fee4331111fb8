//! A result as JSON.

use serde::{Serialize, Serializer};
use uahci_ata::{Flag, Lba, Sense};
use uahci_text::json::Known;
use uahci_text::shapes;

use super::ResultView;

shapes! {
    /// The `sense` member of a result.
    pub struct SenseJson(sense: Sense) {
        key: u8 = sense.key(),
        asc: u8 = sense.asc(),
        ascq: u8 = sense.ascq(),
        string: String = sense.description(),
        deferred: Option<bool> = sense.is_deferred().then_some(true),
    }
    pub(crate) struct Named(value: impl Into<u32>, name: impl Into<Option<&'static str>>) {
        value: u32 = value.into(), string: Option<&'static str> = name.into(),
    }
    pub(crate) struct Register(value: impl Into<u32>, flags: impl Iterator<Item = Flag>) {
        value: u32 = value.into(),
        flags: Vec<&'static str> = flags.map(|flag| flag.name()).collect(),
    }
    struct Json(view: &ResultView) {
        command: Option<Named> = view.command.map(|it| Named::of(it.opcode().0, it.name())),
        status: Option<Register> =
            view.status.map(|it| Register::of(it.0, it.flags_given(view.support))),
        error: Option<Register> =
            view.error.map(|it| Register::of(it.0, it.flags().filter(|_| !view.busy()))),
        count: Option<u16> = view.count,
        lba: Option<u64> = view.address().map(Lba::get),
        device: Option<u8> = view.device,
        failed_lba: Option<u64> = view.failed_lba().map(Lba::get),
        sense: Option<SenseJson> = view.sense.map(SenseJson::of),
        extended_status: Option<Named> = view.sct_code().map(|it| Named::of(it.0, it.meaning())),
        serror: Option<Register> = view.serror.map(|it| Register::of(it.0, it.flags())),
        irq_stat: Option<Register> = view.interrupts.map(|it| Register::of(it.0, it.flags())),
        timed_out: Option<bool> = view.timed_out.then_some(true),
        cause: Option<&'static str> = view.diagnosis().map(|it| it.cause.name()),
    }
}

impl From<Sense> for SenseJson {
    fn from(sense: Sense) -> Self {
        Self::of(sense)
    }
}

impl Known for ResultView {}

impl Serialize for ResultView {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Json::of(self).serialize(serializer)
    }
}
