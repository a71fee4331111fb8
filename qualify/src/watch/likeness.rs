//! Whether a drive is one that the run has met. A serial number alone does not show that.

use crate::counters::{Counter, Family};
use crate::record::DriveInfo;
use crate::run::History;
use crate::{Candidate, Plan, Verdict};

/// Counters that never fall: power cycles, hours, and sectors written and read.
const LIFETIME: [(Family, &[&str]); 2] = [
    (Family::Attribute, &["12", "241", "242"]),
    (Family::Statistic, &["1:8", "1:16", "1:24", "1:40"]),
];

/// What a drive in a bay has shown of itself.
#[derive(Debug)]
pub struct Sighting {
    pub info: DriveInfo,
    pub wwn: Option<String>,
    pub is_identified: bool,
    /// Whether it, or its link, has shown a fault already.
    pub is_blamed: bool,
    /// Whether it was pulled meanwhile or the host failed, so that little else can be believed.
    pub is_cut_off: bool,
    /// Whether a pass would mislead: it expects to fail, or has got data since it was wiped.
    pub is_spoilt: bool,
    counters: Vec<Counter>,
}

impl Sighting {
    pub fn new(candidate: &Candidate, counters: Vec<Counter>, is_spoilt: bool) -> Self {
        let (identity, logbook) = (candidate.identified(), &candidate.logbook);
        Self {
            info: candidate.info.clone(),
            wwn: identity.and_then(|it| it.wwn()).map(|it| format!("{:016x}", it.0)),
            is_identified: identity.is_some(),
            is_blamed: logbook.blames_drive(),
            is_cut_off: logbook.link_losses() > 0 || logbook.has_fault() && !logbook.blames_drive(),
            is_spoilt,
            counters,
        }
    }

    /// Whether IDENTIFY says what it said then, but for what the plan may have changed unseen.
    pub fn looks_like(&self, known: &History, plan: &Plan) -> bool {
        let DriveInfo { id, target, origin, .. } = known.info.clone();
        let has_its_name =
            self.is_identified && self.info.serial_number == known.info.serial_number;
        (DriveInfo { id, target, origin, ..self.info.clone() } == known.info
            || has_its_name && !self.info.serial_number.is_empty() && may_have_changed(known, plan))
            && known.wwn.as_ref().is_none_or(|wwn| Some(wwn) == self.wwn.as_ref())
    }

    /// Whether its life goes on from there. Any doubt costs a pass, and none lifts a failure: a
    /// drive that is pulled can lose its latest counts, and a failed one may give none.
    pub fn continues(&self, known: &History, verdict: Verdict, plan: &Plan) -> bool {
        // New firmware may count anew.
        if may_have_changed(known, plan) {
            return true;
        }
        let has_failed = verdict == Verdict::Failed;
        let reading = known.after.as_ref().filter(|_| !has_failed).or(known.before.as_ref());
        let is_lifetime = |it: &&Counter| {
            let (family, id) = (it.selector.family, it.selector.id.as_str());
            LIFETIME.iter().any(|(its_family, ids)| *its_family == family && ids.contains(&id))
        };
        reading.into_iter().flatten().filter(is_lifetime).all(|was| {
            let now = self.counters.iter().find(|now| now.is(was));
            now.map_or(has_failed, |now| now.value >= was.value)
        })
    }
}

/// Whether it was last seen within an update or a format, or failed there.
fn may_have_changed(known: &History, plan: &Plan) -> bool {
    known.is_being_refitted(plan) || known.first_failure().is_some_and(|it| plan.refits_in(it.0))
}
