fn main() -> std::process::ExitCode {
    mod_rust_auth::command::main()
}
