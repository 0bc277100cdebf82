//! Digest hashes through httpd's provider interface, which knows only MD5.
//!
//! Our front end asks the providers of `AuthDigestProvider`, and one of them may be an alias that
//! leads back to ours. Since the algorithm cannot travel through that call, it waits in the attempt.

use std::ffi::CStr;

use crate::auth::{Answer, Attempt, digest_algorithm, warn_once};
use crate::config::{self, AuthType};
use crate::httpd::log::Quoted;
use crate::httpd::provider::Provider;
use crate::httpd::{Fault, Level, Message, Request, sys};
use crate::schemes::{Algorithm, Ha1};

const UNUSABLE_PROVIDER: Message = Message::new(723, Level::Error);
const ONLY_MD5: Message = Message::new(730, Level::Warning);
const NOT_A_HASH: Message = Message::new(731, Level::Warning);

/// Asks the section's providers in turn, until one knows the user.
///
/// A provider that fails has logged the cause itself, and so the fault is `None`.
pub fn ask_digest_providers(
    request: Request<'_>,
    user: &[u8],
    realm: &[u8],
    algorithm: Algorithm,
) -> Result<Answer, Option<Fault>> {
    let names = match config::of(request).provider_line(AuthType::Digest) {
        [] => &[c"file"],
        names => names,
    };
    let ask_for =
        |algorithm| Attempt::with(request, |attempt| attempt.digest_algorithm = algorithm);
    ask_for(Some(algorithm));
    let mut answers = names.iter().map(|name| ask(request, name, user, realm));
    let answer = answers.find(|answer| !matches!(answer, Ok(Answer::Unknown)));
    ask_for(None);
    answer.unwrap_or(Ok(Answer::Unknown))
}

fn ask(
    request: Request<'_>,
    name: &CStr,
    user: &[u8],
    realm: &[u8],
) -> Result<Answer, Option<Fault>> {
    let unusable = |problem: &str| {
        let name = Quoted(name.to_bytes());
        UNUSABLE_PROVIDER.fault(format_args!("the Digest provider {name} {problem}"))
    };
    let provider = Provider::named(request, name).ok_or_else(|| {
        unusable("is not loaded; for a user file, DBM or SQL, write 'AuthDigestProvider rust_auth'")
    })?;
    let found = provider.get_realm_hash(user, realm);
    match found.ok_or_else(|| unusable("has no Digest hashes"))? {
        (sys::AUTH_USER_FOUND, hash) => {
            Ok(read_hash(request, name, user, hash.unwrap_or_default()))
        }
        (sys::AUTH_USER_NOT_FOUND, _) => Ok(Answer::Unknown),
        (sys::AUTH_DENIED, _) => Ok(Answer::Denied),
        (sys::AUTH_GENERAL_ERROR, _) => Err(None),
        _ => Err(Some(unusable(
            "gave an answer that does not fit the question",
        ))),
    }
}

/// Reads the hash that a provider has found for our front end.
pub(super) fn read_hash(request: Request<'_>, provider: &CStr, user: &[u8], hash: &CStr) -> Answer {
    let algorithm = digest_algorithm(request);
    let ours = Attempt::with(request, |attempt| attempt.given_hash.take());
    if let Some(ha1) = ours.filter(|ha1| ha1.hex() == *hash.to_bytes()) {
        return Answer::Hash(ha1);
    }
    let (request, about) = (Some(request), [provider.to_bytes(), user]);
    let [provider, user] = about.map(Quoted);
    if algorithm != Algorithm::Md5 {
        let text = format_args!(
            "user {user} cannot log in with {algorithm}, as the provider {provider} gives only MD5; \
             for a user file, DBM or SQL, write 'AuthDigestProvider rust_auth'"
        );
        warn_once(request, ONLY_MD5, &about, text);
        return Answer::Denied;
    }
    // mod_authn_file hands over any text. A placeholder such as `-` is no secret, so whoever
    // computed a response from it would get in.
    Ha1::parse(hash.to_bytes()).map_or_else(
        || {
            let text = format_args!("the provider {provider} has a Digest hash for user {user} that is not 32 hex digits; set the password again");
            warn_once(request, NOT_A_HASH, &about, text);
            Answer::Denied
        },
        Answer::Hash,
    )
}
