//! The `rust-auth` command.
