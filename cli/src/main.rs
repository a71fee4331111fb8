//! The `uahci` binary.

fn main() -> std::process::ExitCode {
    uahci_cli::main()
}
