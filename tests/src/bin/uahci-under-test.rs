//! `uahci` again, because cargo builds for a test only the binaries of the test's own package.

fn main() -> std::process::ExitCode {
    uahci_cli::main()
}
