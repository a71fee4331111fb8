//! Reading the medium back. It ends at the first sector that is not erased.

use std::ops::Range;

use uahci::AsyncDrive;
use uahci::ata::erase::SecurityErase;
use uahci_bench::is_noise;
use uahci_health::words;

use super::certificate::{Content, Coverage, Verification};
use super::flow::Job;
use super::folder::Work;
use super::markers::{is_marker, slices};
use super::setback::{Going, Setback};
use super::{Method, Phase};
use crate::Cause;

/// What an erased sector holds.
enum Expected {
    Exactly(Vec<u8>),
    /// What a drive reads under a new key. It gives zeros or ones for what it has never stored.
    Noise,
}

impl Expected {
    fn admits(&self, sector: &[u8]) -> bool {
        match self {
            Self::Exactly(expected) => sector == expected,
            Self::Noise => is_all(sector, 0) || is_all(sector, 0xff) || is_noise(sector),
        }
    }

    fn content(&self) -> Content {
        match self {
            Self::Exactly(sector) if is_all(sector, 0) => Content::Zeros,
            Self::Exactly(sector) if is_all(sector, 0xff) => Content::Ones,
            Self::Exactly(_) => Content::Pattern,
            Self::Noise => Content::Noise,
        }
    }
}

fn is_all(sector: &[u8], byte: u8) -> bool {
    sector.split_first().is_none_or(|(&first, rest)| first == byte && sector.starts_with(rest))
}

fn not_erased(reason: String) -> Setback {
    Setback::failed(Cause::SilentCorruption, reason)
}

impl Job<'_> {
    pub async fn verify(&mut self, drive: &mut AsyncDrive, work: Work) -> Going {
        let sample = self.erasure.choices.sample;
        if self.was_unwatched && sample.is_some() {
            self.note("every sector is read back, since the drive has been out of sight");
        }
        let stretches: Vec<_> = match sample.filter(|_| !self.was_unwatched) {
            // Places that the drive cannot have known while it erased.
            Some(sample) => slices(work.sectors)
                .map(|Range { start, end }| {
                    let count = sample.of(end - start);
                    let first = fastrand::u64(start..=end - count);
                    first..first + count
                })
                .collect(),
            None => std::iter::once(0..work.sectors).collect(),
        };
        let planned = stretches.iter().map(|it| it.end - it.start).sum();
        let mut found = Verification {
            coverage: if planned == work.sectors { Coverage::Full } else { Coverage::Sample },
            markers_planted: if self.has_markers { work.marker_lbas().len() as u64 } else { 0 },
            ..Verification::default()
        };
        let check = async {
            let expected = self.read_markers(drive, work, &mut found).await?;
            found.content = Some(expected.content());
            self.vouch_for(&expected)?;
            self.compare(drive, &stretches, planned, &expected, &mut found).await
        };
        let ended = check.await;
        self.certificate.verification = Some(found);
        ended
    }

    /// Sees that the markers are gone, and learns from their places what to expect elsewhere.
    async fn read_markers(
        &mut self,
        drive: &mut AsyncDrive,
        work: Work,
        found: &mut Verification,
    ) -> Going<Expected> {
        let mut sector = vec![0; self.sector_bytes()];
        let mut expected: Option<Expected> = None;
        for lba in work.marker_lbas() {
            self.check_stop()?;
            self.show(Phase::Verifying, 0, 1);
            self.read(drive, lba, &mut sector).await?;
            let known = expected.get_or_insert_with(|| self.expectation(&sector));
            // Blank sectors come first on a drive that has noise only where it had data.
            if matches!(known, Expected::Exactly(it) if is_all(it, 0) || is_all(it, 0xff))
                && self.may_change_key()
                && is_noise(&sector)
            {
                *known = Expected::Noise;
            }
            if is_marker(&sector) || !known.admits(&sector) {
                found.first_wrong_lba = Some(lba);
                let what =
                    if is_marker(&sector) { "still holds a marker" } else { "is not erased" };
                return Err(not_erased(format!("LBA {lba} {what}")));
            }
            found.markers_gone += u64::from(self.has_markers);
        }
        Ok(expected.unwrap_or_else(|| self.expectation(&sector)))
    }

    /// What a drive holds after being out of sight may be anyone's, unless it is blank or was seen
    /// straight after the erase.
    fn vouch_for(&mut self, expected: &Expected) -> Going {
        let pattern = match expected {
            Expected::Exactly(sector) if is_all(sector, 0) || is_all(sector, 0xff) => return Ok(()),
            Expected::Exactly(sector) => Some(words::hex(sector)),
            Expected::Noise => None,
        };
        if !self.was_unwatched {
            self.record.pattern = pattern;
            return Ok(self.folder.save(&self.record)?);
        }
        match pattern.is_some() && pattern == self.record.pattern {
            true => Ok(()),
            false => Err(not_erased("what it holds cannot be told from newer data".into())),
        }
    }

    /// For these methods the standard leaves open what the drive reads afterwards.
    fn may_change_key(&self) -> bool {
        match self.method {
            Method::Crypto | Method::Block => true,
            Method::Security => self.identity.security_erase() == Some(SecurityErase::Enhanced),
            _ => false,
        }
    }

    fn expectation(&self, first: &[u8]) -> Expected {
        match self.method {
            _ if self.may_change_key() && is_noise(first) => Expected::Noise,
            _ if self.may_change_key() => Expected::Exactly(first.into()),
            Method::Security if is_all(first, 0xff) => Expected::Exactly(first.into()),
            _ => Expected::Exactly(vec![0; first.len()]),
        }
    }

    async fn compare(
        &mut self,
        drive: &mut AsyncDrive,
        stretches: &[Range<u64>],
        planned: u64,
        expected: &Expected,
        found: &mut Verification,
    ) -> Going {
        let (size, block) = (self.sector_bytes(), self.block_sectors());
        let mut buffer = vec![0; block as usize * size];
        for stretch in stretches {
            for start in stretch.clone().step_by(block as usize) {
                self.check_stop()?;
                self.show(Phase::Verifying, found.sectors_verified, planned);
                let data = &mut buffer[..block.min(stretch.end - start) as usize * size];
                self.read(drive, start, data).await?;
                for (lba, sector) in (start..).zip(data.chunks(size)) {
                    if !expected.admits(sector) {
                        found.first_wrong_lba = Some(lba);
                        return Err(not_erased(format!("LBA {lba} is not erased")));
                    }
                    found.sectors_verified += 1;
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_bytes_are_noise_and_what_people_and_tests_write_is_not() {
        let (mut rng, mut sector) = (fastrand::Rng::with_seed(1), [0; 4096]);
        for _ in 0..2000 {
            rng.fill(&mut sector);
            assert!(is_noise(&sector));
        }
        sector[1024..1536].copy_from_slice(&include_bytes!("verify.rs")[..512]);
        assert!(!is_noise(&sector));
        assert!(!is_noise(&std::array::from_fn::<_, 512, _>(|index| (index * 7) as u8)));
    }
}
