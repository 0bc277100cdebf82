//! The `rust-auth` command: edits and checks user files with the module's own parsers and schemes.
//!
//! Nothing here may reach httpd or Python, so that the command runs without either.
#![forbid(unsafe_code)]

mod arguments;
mod change;
mod check;
pub mod edit;
mod files;
mod group;
mod kind;
mod list;
mod manual;
mod output;
mod password;
mod strength;
mod verify;

use std::fmt;
use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use arguments::Command;

/// What a subcommand that ran to its end has to say.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Answer {
    Yes,
    No,
}

/// Why a subcommand could not answer.
#[derive(Debug)]
pub enum Error {
    /// In words for the user.
    Message(String),
    /// Standard output could not be written.
    Output(io::Error),
}

type Result<T> = std::result::Result<T, Error>;

impl Error {
    fn new(message: impl fmt::Display) -> Self {
        Self::Message(message.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Message(message) => f.write_str(message),
            Self::Output(error) => write!(f, "cannot write the output: {error}"),
        }
    }
}

/// Runs the command line. The status is 0 for yes, 1 for no or for findings, and 2 for an error.
pub fn main() -> ExitCode {
    let mut out = BufWriter::new(io::stdout().lock());
    let answer = run(Command::parse(), &mut out);
    match answer.and_then(|answer| out.flush().map(|()| answer).map_err(Error::Output)) {
        Ok(Answer::Yes) => ExitCode::SUCCESS,
        Ok(Answer::No) => ExitCode::from(1),
        // A reader such as `head` has seen enough.
        Err(Error::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::from(2),
        Err(error) => {
            output::tell(format_args!("error: {error}"));
            ExitCode::from(2)
        }
    }
}

fn run(command: Command, out: &mut impl Write) -> Result<Answer> {
    let text = match command {
        Command::Set {
            user,
            hashing,
            input,
        } => return change::set(&user, &hashing, &input),
        Command::Remove { user } => return change::remove(&user),
        Command::Lock(account) => return change::set_lock(&account, true),
        Command::Unlock(account) => return change::set_lock(&account, false),
        Command::Group(command) => return group::run(&command),
        Command::List { file, algorithms } => return list::run(&file, algorithms, out),
        Command::Verify { user, input } => return verify::run(&user, &input),
        Command::Check { file, groups, json } => {
            return check::run(&file, groups.as_deref(), json, out);
        }
        Command::Hash { hashing, input } => {
            (hashing.hash(&password::read_new(&input)?, None)? + "\n").into_bytes()
        }
        Command::Completions { shell } => {
            // The generator panics on a closed pipe, so it writes to memory.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "rust-auth", &mut script);
            script
        }
        Command::Manual => manual::page(Command::command())
            .map_err(Error::Output)?
            .into_bytes(),
    };
    out.write_all(&text).map_err(Error::Output)?;
    Ok(Answer::Yes)
}
