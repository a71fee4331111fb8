//! The manual's examples run, and its links lead somewhere.

#![allow(clippy::unwrap_used)]

use std::path::{Path, PathBuf};
use std::{env, fs, os};

use uahci_tests::{Uahci, scratch};

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let docs = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let read = |path: PathBuf| (path.clone(), fs::read_to_string(path).unwrap());
    pages.chain([root.join("README.md")]).map(read).collect()
}

/// The `$ ` lines of the page's `console` blocks, with their continuation lines.
fn commands(page: &str) -> Vec<String> {
    let blocks = page.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let lines = |block: &str| -> Vec<String> {
        let block = block.replace("\\\n", " ");
        block.lines().filter_map(|line| Some(line.strip_prefix("$ ")?.to_owned())).collect()
    };
    blocks.flat_map(lines).collect()
}

#[test]
fn every_console_example_exits_as_it_says() {
    let bin = scratch();
    os::unix::fs::symlink(env!("CARGO_BIN_EXE_uahci-under-test"), bin.path().join("uahci"))
        .unwrap();
    let path = format!("{}:{}:/usr/sbin", bin.path().display(), env::var("PATH").unwrap());
    let mut count = 0;
    for (_, page) in pages() {
        let folder = scratch();
        for command in commands(&page) {
            let status = command.rsplit_once("# exits ").map_or("0", |(_, status)| status);
            let shell = Uahci::new("sh").arg("-c").arg(&command).env("PATH", &path);
            shell.within(folder.path()).exits(status.trim().parse().unwrap());
            count += 1;
        }
    }
    assert!(count > 0);
}

/// The anchor that a Markdown renderer gives a heading.
fn anchor(heading: &str) -> String {
    let kept = heading.trim().chars().filter(|&c| c.is_alphanumeric() || " -_".contains(c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_has_its_page_and_heading() {
    for (path, page) in pages() {
        let prose: String = page.split("```").step_by(2).collect();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", path.display());
            if !heading.is_empty() {
                let text = fs::read_to_string(target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                let found = headings.any(|line| anchor(line.trim_start_matches('#')) == heading);
                assert!(found, "{}: {link}", path.display());
            }
        }
    }
}

#[test]
fn the_simulator_s_page_has_every_option() {
    let page = include_str!("../../docs/simulator.md");
    for name in uahci_sim::Spec::options().map(|option| option.name()) {
        let is_there = ['`', '='].iter().any(|end| page.contains(&format!("`{name}{end}")));
        assert!(is_there, "{name}");
    }
}
