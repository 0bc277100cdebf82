//! Making new hashes, in the two schemes worth choosing today.

use std::fmt;
use std::ops::RangeInclusive;

use ::argon2::{Algorithm, Version};
use base64::Engine;
use base64::alphabet::BCRYPT;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD, STANDARD_NO_PAD};

use super::limits::{MAX_BCRYPT_COST, MAX_WORK};
use super::{HashError, MAX_PASSWORD, argon2, bcrypt, libcrypt};

/// 64 MiB in one lane, as PHP and Dovecot write it.
const ARGON2_MEMORY_KIB: u32 = 65536;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NewScheme {
    /// `$2y$`, which stock httpd reads too. The cost is the base-2 logarithm of the rounds.
    Bcrypt,
    /// With 64 MiB of memory. The cost is the number of passes.
    Argon2id,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CreateError {
    Cost(NewScheme),
    PasswordTooLong(NewScheme),
    /// httpd cuts a password short at a NUL, so nobody could log in with it.
    PasswordHasNul,
    Random(getrandom::Error),
    Hash(HashError),
}

impl NewScheme {
    fn name(self) -> &'static str {
        match self {
            Self::Bcrypt => "bcrypt",
            Self::Argon2id => "Argon2id",
        }
    }

    /// Up to the highest cost that `parse` accepts.
    fn costs(self) -> RangeInclusive<u32> {
        match self {
            Self::Bcrypt => bcrypt::MIN_COST..=MAX_BCRYPT_COST,
            Self::Argon2id => 1..=(MAX_WORK / 1024) as u32 / ARGON2_MEMORY_KIB,
        }
    }

    fn default_cost(self) -> u32 {
        match self {
            Self::Bcrypt => 10,
            Self::Argon2id => 3,
        }
    }

    fn max_password(self) -> usize {
        match self {
            Self::Bcrypt => bcrypt::KEY_LENGTH,
            Self::Argon2id => MAX_PASSWORD,
        }
    }
}

/// Hashes `password` with a new random salt.
pub fn create(
    scheme: NewScheme,
    cost: Option<u32>,
    password: &[u8],
) -> Result<String, CreateError> {
    create_with_memory(scheme, cost, None, password)
}

/// Like [`create`]. For Argon2id, `kib` replaces the default memory.
pub fn create_with_memory(
    scheme: NewScheme,
    cost: Option<u32>,
    kib: Option<u32>,
    password: &[u8],
) -> Result<String, CreateError> {
    let cost = cost.unwrap_or(scheme.default_cost());
    if !scheme.costs().contains(&cost) {
        return Err(CreateError::Cost(scheme));
    }
    if password.len() > scheme.max_password() {
        return Err(CreateError::PasswordTooLong(scheme));
    }
    if password.contains(&0) {
        return Err(CreateError::PasswordHasNul);
    }
    let mut salt = [0; 16];
    getrandom::fill(&mut salt).map_err(CreateError::Random)?;
    match scheme {
        NewScheme::Bcrypt => bcrypt(cost, &salt, password),
        NewScheme::Argon2id => argon2id(kib.unwrap_or(ARGON2_MEMORY_KIB), cost, &salt, password),
    }
    .map_err(CreateError::Hash)
}

fn bcrypt(cost: u32, salt: &[u8], password: &[u8]) -> Result<String, HashError> {
    let salt = GeneralPurpose::new(&BCRYPT, NO_PAD).encode(salt);
    let setting = format!("$2y${cost:02}${salt}");
    libcrypt::crypt(setting.as_bytes(), password, |hash| {
        String::from_utf8_lossy(hash).into_owned()
    })
}

fn argon2id(kib: u32, passes: u32, salt: &[u8], password: &[u8]) -> Result<String, HashError> {
    let mut output = [0; 32];
    let work = argon2::work(kib, passes, 1, Version::V0x13).map_err(|_| HashError::Unsupported)?;
    argon2::compute(Algorithm::Argon2id, work, password, salt, &mut output)?;
    Ok(format!(
        "$argon2id$v=19$m={kib},t={passes},p=1${}${}",
        STANDARD_NO_PAD.encode(salt),
        STANDARD_NO_PAD.encode(output),
    ))
}

impl fmt::Display for CreateError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cost(scheme) => {
                let (least, most) = scheme.costs().into_inner();
                write!(
                    f,
                    "the cost for {} must be from {least} to {most}",
                    scheme.name()
                )
            }
            Self::PasswordTooLong(scheme) => write!(
                f,
                "the password is longer than the {} bytes that {} takes",
                scheme.max_password(),
                scheme.name(),
            ),
            Self::PasswordHasNul => f.write_str("the password holds a NUL byte"),
            Self::Random(error) => write!(f, "no random bytes for the salt: {error}"),
            Self::Hash(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for CreateError {}
