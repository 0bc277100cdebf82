//! HTTP Digest authentication (RFC 7616, 2617 and 2069), as far as it needs no server.
//!
//! The server sends a [`Challenge`] with a nonce from its [`NonceKey`]. The client answers with
//! [`Credentials`], whose response proves that it knows the password. The [`ReplayTable`] sees to
//! it that an eavesdropper cannot send the same credentials again.
#![forbid(unsafe_code)]

mod challenge;
mod credentials;
mod nonce;
mod options;
mod replay;
mod response;
mod syntax;
mod target;
#[cfg(test)]
mod tests;

pub use challenge::Challenge;
pub use credentials::{Credentials, Malformed};
pub use nonce::{Lifetime, Nonce, NonceKey, Stale};
pub use options::{DigestAlgorithm, Qop};
pub use replay::ReplayTable;
pub use target::names_target;
