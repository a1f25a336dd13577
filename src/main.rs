//! The `goibench` binary. It only installs the allocator: the command itself is in `src/cli/`,
//! inside the library, where it can use private items.

/// The allocator is chosen here so that the library does not impose it on other programs.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    goibench::cli_main()
}
