//! The command line, and the help from which completions and the manual page are made.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use super::edit::Key;
use super::strength::Strength;
use super::{Error, Result};
use crate::schemes::{self, CreateError, NewScheme};

/// Edit and check the user files of Apache httpd
///
/// Works on files of htpasswd and htdigest lines, and reads them as mod_rust_auth does. Passwords
/// come from a prompt without echo, or from standard input; never from an argument.
///
/// The exit status is 0 for yes, 1 for no or for findings, and 2 for an error.
#[derive(Parser)]
#[command(
    name = "rust-auth",
    version,
    after_help = "\
Examples:
  rust-auth set /etc/apache2/users ann
  rust-auth verify /etc/apache2/users ann
  rust-auth check /etc/apache2/users"
)]
pub enum Command {
    /// Create or change a user's entry, and the file if need be
    ///
    /// Without --realm this writes the user's htpasswd line; with it, the Digest line for that
    /// realm, with hashes for MD5, SHA-256 and SHA-512-256. The edit is atomic, and keeps the
    /// file's other bytes, encoding, owner and permissions.
    ///
    /// Without --scheme and --cost, the new hash is at least as strong as the user's old one.
    #[command(after_help = "\
Examples:
  rust-auth set users ann
  rust-auth set users ann --scheme argon2id
  rust-auth set users ann --realm Private
  rust-auth set users ann --password-stdin < secret")]
    Set {
        #[command(flatten)]
        user: User,
        #[command(flatten)]
        hashing: Hashing,
        #[command(flatten)]
        input: PasswordInput,
    },

    /// Remove all of a user's lines, or those of one realm
    ///
    /// The exit status is 1 if there is no such line.
    #[command(after_help = "\
Examples:
  rust-auth remove users ann
  rust-auth remove users ann --realm Private")]
    Remove {
        #[command(flatten)]
        user: User,
    },

    /// Stop a user's Basic and Digest logins, and keep the password
    ///
    /// This puts ! before the hash. The exit status is 1 if there is no such user.
    #[command(after_help = "\
Examples:
  rust-auth lock users eve")]
    Lock(Account),

    /// Let a locked user log in again, with the old password
    ///
    /// The exit status is 1 if there is no such user.
    #[command(after_help = "\
Examples:
  rust-auth unlock users eve")]
    Unlock(Account),

    /// Add members to a group of a group file, or remove them
    #[command(
        subcommand,
        after_help = "\
Examples:
  rust-auth group add groups staff ann bob
  rust-auth group remove groups staff bob"
    )]
    Group(GroupCommand),

    /// List the entries of a file, without their hashes
    ///
    /// Each line has the name, the scheme (or: locked, damaged, ignored) and, for Digest, the realm,
    /// separated by tabs.
    #[command(after_help = "\
Examples:
  rust-auth list users | cut -f1 | sort -u
  rust-auth list users --algorithms")]
    List {
        /// The user file
        file: PathBuf,
        /// Add a fourth column to Digest lines: the algorithms for which they have a hash
        #[arg(long)]
        algorithms: bool,
    },

    /// Test a user's password
    ///
    /// Without --realm this answers as the server does for Basic; with it, as for Digest in that
    /// realm. The exit status is 0 if the login would succeed.
    #[command(after_help = "\
Examples:
  rust-auth verify users ann
  rust-auth verify users ann --realm Private")]
    Verify {
        #[command(flatten)]
        user: User,
        #[command(flatten)]
        input: PasswordInput,
    },

    /// Print a new hash, for a database or a script
    #[command(after_help = "\
Examples:
  rust-auth hash --cost 12")]
    Hash {
        #[command(flatten)]
        hashing: Hashing,
        #[command(flatten)]
        input: PasswordInput,
    },

    /// Explain why logins fail: damaged, duplicate, shadowed and weak entries
    ///
    /// Each finding has its line number and a remedy. The exit status is 1 if there are findings.
    /// Notes, such as that a user is locked or a hash is dated, do not count as findings.
    #[command(after_help = "\
Examples:
  rust-auth check users --groups groups
  rust-auth check users --json")]
    Check {
        /// The user file
        file: PathBuf,
        /// Check this group file too, and report members who are not users
        #[arg(long, value_name = "FILE")]
        groups: Option<PathBuf>,
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
    },

    /// Print the completion script for a shell
    #[command(after_help = "\
Examples:
  source <(rust-auth completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },

    /// Print the manual page, in roff
    #[command(after_help = "\
Examples:
  rust-auth manual | man -l -")]
    Manual,
}

#[derive(Subcommand)]
pub enum GroupCommand {
    /// Add users to a group, and create the group and the file if need be
    #[command(after_help = "\
Examples:
  rust-auth group add groups staff ann 'Bob Lee'")]
    Add(Members),

    /// Remove users from a group
    ///
    /// The exit status is 1 if one of them was not a member. The others are still removed.
    #[command(after_help = "\
Examples:
  rust-auth group remove groups staff ann")]
    Remove(Members),
}

#[derive(Args)]
pub struct Members {
    /// The group file
    pub file: PathBuf,
    /// The group's name
    pub group: OsString,
    /// The users' names
    #[arg(value_name = "USER", required = true)]
    pub users: Vec<OsString>,
}

#[derive(Args)]
pub struct Account {
    /// The user file
    pub file: PathBuf,
    /// The user's name
    #[arg(value_name = "USER")]
    pub name: OsString,
}

#[derive(Args)]
pub struct User {
    /// The user file
    pub file: PathBuf,
    /// The user's name
    #[arg(value_name = "USER")]
    name: OsString,
    /// Work on the Digest line for this realm (the AuthName)
    #[arg(long)]
    realm: Option<OsString>,
}

impl User {
    pub fn key(&self) -> Key<'_> {
        Key {
            name: self.name.as_bytes(),
            realm: self.realm.as_deref().map(OsStrExt::as_bytes),
        }
    }
}

#[derive(Args)]
pub struct Hashing {
    /// The kind of hash [default: bcrypt]
    #[arg(long, ignore_case = true)]
    scheme: Option<Scheme>,
    /// For bcrypt the cost, 4 to 17 [default: 10]; for argon2id the passes [default: 3]
    #[arg(long, value_name = "N")]
    cost: Option<u32>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Scheme {
    /// Stock httpd reads it too; passwords of up to 72 bytes
    Bcrypt,
    /// Takes 64 MiB for each check; stock httpd cannot read it
    Argon2id,
}

impl Hashing {
    pub fn is_chosen(&self) -> bool {
        self.scheme.is_some() || self.cost.is_some()
    }

    /// Hashes as the flags say, and in all that they leave open as strongly as `old` asks.
    pub fn hash(&self, password: &[u8], old: Option<Strength>) -> Result<String> {
        let old = old.filter(|_| self.cost.is_none());
        let scheme = match self.scheme {
            None => old.map_or(NewScheme::Bcrypt, |old| old.scheme),
            Some(Scheme::Bcrypt) => NewScheme::Bcrypt,
            Some(Scheme::Argon2id) => NewScheme::Argon2id,
        };
        let old = old.filter(|old| old.scheme == scheme);
        let (cost, kib) = old.map_or((self.cost, None), |old| (old.cost, old.kib));
        schemes::create_with_memory(scheme, cost, kib, password).map_err(|error| match error {
            CreateError::PasswordTooLong(NewScheme::Bcrypt) => Error::new(format_args!(
                "{error}; shorten it, or use --scheme argon2id"
            )),
            _ => Error::new(error),
        })
    }
}

#[derive(Args)]
pub struct PasswordInput {
    /// Read the password from standard input, as one line, instead of prompting
    #[arg(long)]
    pub password_stdin: bool,
}
