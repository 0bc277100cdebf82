//! Reading a password from the terminal or from standard input.

use std::io::{self, IsTerminal, Read};

use zeroize::Zeroizing;

use super::arguments::PasswordInput;
use super::{Error, Result};
use crate::schemes::MAX_PASSWORD;

/// Wiped when dropped.
pub type Password = Zeroizing<Vec<u8>>;

/// A password to test.
pub fn read(input: &PasswordInput) -> Result<Password> {
    read_or_prompt(input, "Password: ")
}

/// A password to store. At a prompt it is asked for twice.
pub fn read_new(input: &PasswordInput) -> Result<Password> {
    let password = read_or_prompt(input, "New password: ")?;
    if password.is_empty() {
        return Err(Error::new("the password is empty"));
    }
    if prompts(input) && read_or_prompt(input, "Repeat the password: ")? != password {
        return Err(Error::new("the two passwords differ"));
    }
    Ok(password)
}

/// Reading a terminal as standard input would echo the password.
fn prompts(input: &PasswordInput) -> bool {
    !input.password_stdin || io::stdin().is_terminal()
}

fn read_or_prompt(input: &PasswordInput, prompt: &str) -> Result<Password> {
    let password = if prompts(input) {
        let typed = rpassword::prompt_password(prompt).map_err(|error| {
            Error::new(format_args!(
                "cannot read a password from the terminal ({error}); in a script, use \
                 --password-stdin"
            ))
        })?;
        Password::new(typed.into_bytes())
    } else {
        from_stdin()
            .map_err(|error| Error::new(format_args!("cannot read the password: {error}")))?
    };
    let fault = if password.len() > MAX_PASSWORD {
        "the password is longer than the limit of 1024 bytes"
    } else if password.contains(&0) {
        "the password holds a NUL byte; if the input is UTF-16, send it as UTF-8"
    } else if password.contains(&b'\n') {
        "standard input holds more than one line"
    } else {
        return Ok(password);
    };
    Err(Error::new(fault))
}

fn from_stdin() -> io::Result<Password> {
    // With room to spare the buffer never moves, which would leave a copy behind.
    const MOST: usize = 2 * MAX_PASSWORD;
    let mut input = Password::new(Vec::with_capacity(2 * MOST));
    io::stdin().take(MOST as u64).read_to_end(&mut input)?;
    // An editor's byte-order mark is no part of what the user will type.
    let line = input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&input);
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    Ok(Password::new(
        line.strip_suffix(b"\r").unwrap_or(line).to_vec(),
    ))
}
