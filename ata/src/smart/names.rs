//! What attribute IDs conventionally stand for.

use crate::Rotation;

/// A drive that does not say what its medium is dates from when nearly all were hard disks.
pub(super) fn conventional(id: u8, medium: Option<Rotation>) -> Option<&'static str> {
    any_medium(id).or_else(|| match medium {
        Some(Rotation::SolidState) => flash(id),
        Some(Rotation::Rpm(_)) => disk(id),
        _ => disk(id).or(flash(id)),
    })
}

fn any_medium(id: u8) -> Option<&'static str> {
    Some(match id {
        1 => "Read error rate",
        2 => "Throughput",
        3 => "Spin-up time",
        4 => "Start/stop cycles",
        5 => "Reallocated sectors",
        9 => "Power-on hours",
        12 => "Power cycles",
        13 => "Soft read error rate",
        183 => "Run-time bad blocks",
        184 => "End-to-end errors",
        187 => "Reported uncorrectable errors",
        188 => "Command time-outs",
        190 => "Airflow temperature",
        192 => "Unsafe power-offs",
        194 => "Temperature",
        195 => "Errors corrected by ECC",
        196 => "Reallocation events",
        197 => "Pending sectors",
        198 => "Off-line uncorrectable sectors",
        199 => "Interface CRC errors",
        241 => "Total written",
        242 => "Total read",
        _ => return None,
    })
}

fn disk(id: u8) -> Option<&'static str> {
    Some(match id {
        6 => "Read channel margin",
        7 => "Seek error rate",
        8 => "Seek performance",
        10 => "Spin-up retries",
        11 => "Calibration retries",
        22 => "Helium level",
        189 => "High-fly writes",
        191 | 221 => "Shock events",
        193 | 225 => "Head load cycles",
        200 => "Write error rate",
        201 => "Off-track read error rate",
        202 => "Address mark errors",
        203 => "ECC run-outs",
        204 => "Soft ECC corrections",
        205 => "Thermal asperity rate",
        206 => "Head flying height",
        207 => "Spin-up high current",
        208 => "Spin-up buzz routines",
        209 => "Off-line seek performance",
        220 => "Disk shift",
        222 => "Head loaded hours",
        223 => "Head load retries",
        224 => "Head load friction",
        226 => "Head load time",
        227 => "Torque amplifications",
        228 => "Power-off retracts",
        230 => "Head amplitude",
        240 => "Head flying hours",
        250 => "Read retry rate",
        254 => "Free-fall events",
        _ => return None,
    })
}

fn flash(id: u8) -> Option<&'static str> {
    Some(match id {
        171 | 181 => "Program failures",
        172 | 182 => "Erase failures",
        174 => "Unexpected power losses",
        175 => "Program failures, worst chip",
        176 => "Erase failures, worst chip",
        177 => "Wear levelling",
        178 => "Spare blocks used, worst chip",
        179 => "Spare blocks used",
        180 => "Spare blocks unused",
        232 => "Spare space available",
        233 => "Media wear",
        _ => return None,
    })
}
