//! Turns what one of our stores holds for a user into an answer.

use std::convert::Infallible;
use std::fmt::{self, Display};

use super::Login;
use crate::auth::{Answer, Change, Question, digest_algorithm, warn_once};
use crate::cache::Moment;
use crate::config;
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Level, Message, log};
use crate::password::decoy::{self, Model};
use crate::password::verify;
use crate::schemes::{self, Algorithm, Ha1, Hash, NoHa1, Unusable};
use crate::stores::{self, Form, Lookup, Record};

const AMBIGUOUS_NAME: Message = Message::new(116, Level::Error);
const OVER_LIMIT: Message = Message::new(305, Level::Warning);
const NOT_FOR_DIGEST: Message = Message::new(307, Level::Warning);
const LOCKED: Message = Message::new(308, Level::Info);
const NOT_FOR_ALGORITHM: Message = Message::new(732, Level::Warning);

const HA1_UNDER_BASIC: &str = "Digest hash under Basic";

/// What a stored value turned out to be.
enum Secret<'r> {
    Hash(Hash<'r>),
    Ha1(Ha1, &'r [u8]),
    /// Locked or damaged.
    Unusable,
    OverLimit,
}

pub(super) fn check<'r>(
    login: Login<'_, 'r>,
    Lookup {
        record,
        model,
        variables,
    }: Lookup<'r>,
) -> Result<Answer, Fault> {
    let set_variables = || {
        for &(name, value) in &variables {
            Change::variable(name, Some(value)).apply(login.request);
        }
    };
    let Some(record) = &record else {
        // A row without a hash can still ban, through a variable, a user whom a later source knows.
        set_variables();
        if let Question::Password(password) = login.question {
            decoy::defer(login.request, model, login.user, password);
        }
        return Ok(Answer::Unknown);
    };
    let check = RecordCheck { login, record };
    let answer = match login.question {
        Question::Password(password) if check.has_password(model, password)? => Answer::Granted,
        Question::Password(_) => Answer::Denied,
        Question::RealmHash(realm) => check.realm_hash(realm),
    };
    if answer.succeeds() {
        check.check_spelling()?;
        login.request.set_user(Some(record.name));
        set_variables();
    }
    Ok(answer)
}

/// A record's user and place for the log, formatted only if the line is written.
struct Whom<'a, 'r>(&'a Record<'r>);

impl Display for Whom<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "user {} in {}", Quoted(self.0.name), self.0.place)
    }
}

struct RecordCheck<'a, 'r> {
    login: Login<'a, 'r>,
    record: &'a Record<'r>,
}

impl<'r> RecordCheck<'_, 'r> {
    fn whom(&self) -> impl Display {
        Whom(self.record)
    }

    /// `REMOTE_USER` gets the name in UTF-8. A rule that bans the user by the name's bytes in the
    /// store, as a group file in the same encoding does, would then miss and let the user in.
    fn check_spelling(&self) -> Result<(), Fault> {
        if (self.record.raw_name == self.record.name
            || str::from_utf8(self.record.raw_name).is_ok())
            || !config::of(self.login.request).rules.may_exclude_by_name
        {
            return Ok(());
        }
        Err(AMBIGUOUS_NAME.fault(format_args!(
            "{} is not stored as UTF-8, so a Require rule that excludes users by name might miss \
             it; save the user file, the group file and the configuration as UTF-8",
            self.whom()
        )))
    }

    fn about(&self) -> [&[u8]; 2] {
        [self.record.place.store.to_bytes(), self.record.name]
    }

    /// Reads the stored value, and logs why if nobody can log in with it.
    fn secret(&self) -> Secret<'r> {
        let (request, record) = (self.login.request, self.record);
        let damaged = |cause: &dyn Display, remedy: &str| {
            stores::report_damage(request, &record.place, record.name, cause, remedy);
            Secret::Unusable
        };
        if let Some(problem) = record.problem {
            return damaged(&problem, problem.remedy());
        }
        let algorithm = match self.login.question {
            Question::Password(_) => Algorithm::Md5,
            Question::RealmHash(_) => digest_algorithm(request),
        };
        let mut no_ha1 = NoHa1::Damaged(algorithm);
        if let Form::Realm(realm) = record.form {
            match record.ha1(algorithm) {
                Ok(ha1) => return Secret::Ha1(ha1, realm),
                Err(NoHa1::Absent(_)) => {
                    let text = format_args!(
                        "{} has no Digest hash for {algorithm}; set the password again, with 'rust-auth set --realm'",
                        self.whom()
                    );
                    warn_once(Some(request), NOT_FOR_ALGORITHM, &self.about(), text);
                    return Secret::Unusable;
                }
                Err(damage) => no_ha1 = damage,
            }
        }
        match (schemes::parse(record.value), record.form) {
            (Err(Unusable::Locked), _) => {
                log::write(
                    Some(request),
                    LOCKED,
                    format_args!("{} is locked", self.whom()),
                );
                Secret::Unusable
            }
            (Ok(hash), Form::Password) => Secret::Hash(hash),
            (Ok(hash), Form::Realm(_)) if hash.plain_text().is_some() => Secret::Hash(hash),
            (_, Form::Realm(_)) => damaged(&no_ha1, "set the password again"),
            (Err(unusable @ Unusable::Damaged(_)), _) => damaged(&unusable, unusable.remedy()),
            (Err(unusable @ Unusable::OverLimit(_)), _) => {
                let text =
                    format_args!("refused {}: {unusable}; {}", self.whom(), unusable.remedy());
                log::write(Some(request), OVER_LIMIT, text);
                Secret::OverLimit
            }
        }
    }

    fn permits_weak(&self, scheme: &str) -> bool {
        verify::permits_weak(Some(self.login.request), scheme, &self.about(), self.whom())
    }

    fn permits(&self, hash: Hash<'_>) -> bool {
        !hash.is_weak() || self.permits_weak(hash.scheme_name())
    }

    fn has_password(&self, model: Model<'_>, password: &[u8]) -> Result<bool, Fault> {
        let (request, record) = (self.login.request, self.record);
        if verify::is_too_long(Some(request), password) {
            return Ok(false);
        }
        let matches = match self.secret() {
            Secret::Hash(hash) if self.permits(hash) => {
                let check =
                    verify::check(Some(request), hash, record.value, self.login.user, password)?;
                if check.was_slow {
                    decoy::cancel(request, model, record.value);
                }
                if let Some(shortcut) = self.login.shortcut.filter(|_| check.matches) {
                    let proved = check.cached_since.unwrap_or_else(Moment::now);
                    shortcut.insert(record, self.login.user, proved);
                }
                if hash.is_slow() {
                    return Ok(check.matches);
                }
                check.matches
            }
            Secret::Ha1(ha1, realm) if self.permits_weak(HA1_UNDER_BASIC) => {
                let matches = |password: &[u8]| {
                    let names = [record.name, record.raw_name];
                    Ok::<_, Infallible>(names.iter().any(|name| ha1.matches(name, realm, password)))
                };
                let Ok(matches) = schemes::spellings(None, password).any(matches);
                matches
            }
            Secret::OverLimit => return Ok(false),
            Secret::Hash(_) | Secret::Ha1(..) | Secret::Unusable => false,
        };
        // No slow hash has run, and a quick refusal would show that this name is special.
        if !matches {
            decoy::defer(request, model, self.login.user, password);
        }
        Ok(matches)
    }

    fn realm_hash(&self, realm: &[u8]) -> Answer {
        // `AuthBasicUseDigestAlgorithm` asks this question too.
        let auth_type = self.login.request.auth_type().unwrap_or_default();
        let is_basic = auth_type.to_bytes().eq_ignore_ascii_case(b"Basic");
        match self.secret() {
            Secret::Ha1(..) if is_basic && !self.permits_weak(HA1_UNDER_BASIC) => Answer::Denied,
            Secret::Ha1(ha1, _) => Answer::Hash(ha1),
            Secret::Hash(hash) => match hash.plain_text() {
                Some(password) if self.permits(hash) => {
                    // The client hashes the name that it was given, whatever the store calls it.
                    let name = crate::formats::text::as_utf8(self.login.user);
                    let algorithm = digest_algorithm(self.login.request);
                    Answer::Hash(Ha1::new(algorithm, name.as_bytes(), realm, password))
                }
                Some(_) => Answer::Denied,
                None => {
                    let text = format_args!(
                        "{} has no Digest hash for the realm {}, and its {} hash cannot serve Digest",
                        self.whom(),
                        Quoted(realm),
                        hash.scheme_name()
                    );
                    warn_once(
                        Some(self.login.request),
                        NOT_FOR_DIGEST,
                        &self.about(),
                        text,
                    );
                    Answer::Unknown
                }
            },
            Secret::Unusable | Secret::OverLimit => Answer::Denied,
        }
    }
}
