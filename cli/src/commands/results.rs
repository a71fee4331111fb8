//! `uahci results`: the reports of earlier runs, from their journals.

use std::path::PathBuf;

use clap::ValueHint;
use serde::Serialize;
use uahci_qualify::{Host, Results};

use crate::args::Global;
use crate::error::{Error, Exit, Result};
use crate::terminal::output::{self, outln};
use crate::terminal::style;
use crate::views::verdicts;

/// Rebuild or merge the reports of `qualify` from its journals, with no drive
///
/// The journals are only read, so a run may still be going. The exit status is 1 if a drive is
/// failed or incomplete, or was not reached, or if a host is missing.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  uahci results rack-7 --out rack-7
  uahci results rack-7 rack-8 --out week-51
  uahci results --hosts week-51/hosts.json --out week-51/report")]
pub struct Args {
    /// The folders that `qualify` wrote
    #[arg(value_name = "DIR", required_unless_present = "hosts", value_hint = ValueHint::DirPath)]
    folders: Vec<PathBuf>,

    /// In place of folders, a list of hosts and of the copies fetched from them, as the playbook
    /// writes it. A host with no current copy is shown as missing
    #[arg(long, value_name = "FILE", conflicts_with = "folders", value_hint = ValueHint::FilePath)]
    hosts: Option<PathBuf>,

    /// Where the reports go: a new folder, one with earlier reports alone, or the only DIR
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: PathBuf,
}

/// A line of JSON with a verdict, so that a script which looks only at those sees what is missing.
#[derive(Serialize)]
#[serde(tag = "verdict")]
enum Missing<'a> {
    #[serde(rename = "missing")]
    Host(&'a Host),
    #[serde(rename = "unreachable")]
    Target {
        target: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        run: Option<&'a str>,
        reason: &'a str,
    },
}

pub fn run(args: Args, global: &Global) -> Result<Exit> {
    let results = args.hosts.map_or_else(|| Results::read(&args.folders), Results::read_hosts);
    let mut results = results.map_err(Error::usage)?;
    let page = results.write(&args.out).map_err(|error| match error.kind() {
        uahci_qualify::ErrorKind::ReportNotWritten => Error::failed(error),
        _ => error.into(),
    })?;
    verdicts::print(results.runs(), &results.tally(), None, global.json);
    if global.json {
        for run in results.runs() {
            for (target, reason) in run.unreachable() {
                output::json(&Missing::Target { target, run: run.name(), reason });
            }
        }
        results.absent_hosts().for_each(|host| output::json(&Missing::Host(host)));
    } else {
        results.absent_hosts().for_each(|host| outln!("{} {host}\n", style::bad("MISSING")));
        outln!("The report is {}", page.display());
    }
    Ok(Exit::failed_if(!results.are_good()))
}
