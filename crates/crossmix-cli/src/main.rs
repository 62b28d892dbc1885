//! The `crossmix` binary.

fn main() -> std::process::ExitCode {
    crossmix_cli::run(std::env::args_os()).into()
}
