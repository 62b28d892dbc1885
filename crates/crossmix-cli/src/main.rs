//! The `crossmix` binary.

/// It keeps freed pages and asks for huge ones, which saves about a tenth of a short run.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    crossmix_cli::run(std::env::args_os()).into()
}
