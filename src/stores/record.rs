//! What a store holds for one user.

use std::ffi::CStr;
use std::fmt::{self, Display};

use super::{Model, Stamp};
use crate::auth::{Question, warn_once};
use crate::formats::{Decision, Login, Problem};
use crate::httpd::log::Quoted;
use crate::httpd::{Level, Message, Request};
use crate::schemes::{Algorithm, Ha1, NoHa1};

pub(super) const DAMAGED: Message = Message::new(203, Level::Warning);

pub struct Lookup<'r> {
    pub record: Option<Record<'r>>,
    pub model: Model<'r>,
    /// To be set if the login succeeds, here or in a later source.
    pub variables: Vec<(&'r CStr, &'r CStr)>,
}

impl<'r> Lookup<'r> {
    pub(super) fn new(record: Option<Record<'r>>, model: Model<'r>) -> Self {
        Self {
            record,
            model,
            variables: Vec::new(),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Form<'r> {
    /// A password hash.
    Password,
    /// A Digest hash for this realm.
    Realm(&'r [u8]),
}

pub struct Record<'r> {
    /// For `REMOTE_USER`.
    pub name: &'r [u8],
    /// The name in the store's own encoding.
    pub raw_name: &'r [u8],
    pub value: &'r [u8],
    /// From a text or DBM file: the fields after the value.
    rest: Option<&'r [u8]>,
    pub form: Form<'r>,
    /// Damage to the line around the value.
    pub problem: Option<Problem>,
    pub place: Place<'r>,
    /// From a text file: a stamp under which the file is sure to hold this record.
    pub vouched_for_by: Option<Stamp>,
}

impl<'r> Record<'r> {
    pub(super) fn new(name: &'r [u8], value: &'r [u8], form: Form<'r>, store: &'r CStr) -> Self {
        let place = Place { store, line: None };
        Self {
            name,
            raw_name: name,
            value,
            rest: None,
            form,
            problem: None,
            place,
            vouched_for_by: None,
        }
    }

    /// Copies the entry that decides into the request's pool.
    pub(super) fn copy(
        request: Request<'r>,
        decision: &Decision<'_>,
        question: Question<'_>,
        store: &'r CStr,
    ) -> Self {
        let (entry, keep) = (&decision.entry, |bytes: &[u8]| {
            request.pool().concat(&[bytes])
        });
        let mut record = Self::new(keep(&entry.name), keep(entry.value), Form::Password, store);
        if entry.raw_name != record.name {
            record.raw_name = keep(entry.raw_name);
        }
        if decision.is_for_realm {
            record.form = Form::Realm(realm(request, question));
            record.rest = Some(keep(entry.rest));
        }
        record.problem = entry.problem;
        record
    }

    /// The Digest hash in a record of [`Form::Realm`].
    pub fn ha1(&self, algorithm: Algorithm) -> Result<Ha1, NoHa1> {
        match self.rest {
            Some(rest) => Ha1::from_fields(algorithm, self.value, rest),
            None => Ha1::from_answer(algorithm, self.value),
        }
    }
}

/// Where a record stands.
pub struct Place<'r> {
    /// A path, or the directive of a query.
    pub store: &'r CStr,
    /// In a text file, for a record that cannot be used: the file's version and the line's number.
    pub line: Option<(u64, usize)>,
}

impl Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.store.to_string_lossy())?;
        self.line
            .map_or(Ok(()), |(_, number)| write!(f, " line {number}"))
    }
}

/// Warns once for each line of a version of a file, or once for each user and cause.
pub fn report_damage(
    request: Request<'_>,
    place: &Place<'_>,
    user: &[u8],
    cause: &dyn Display,
    remedy: &str,
) {
    let (request, store) = (Some(request), place.store.to_bytes());
    match place.line {
        Some((version, number)) => {
            let about = [store, &version.to_ne_bytes(), &number.to_ne_bytes()];
            warn_once(
                request,
                DAMAGED,
                &about,
                format_args!("{place}: {cause}; {remedy}"),
            );
        }
        None => {
            let text = format!("{place}, user {}: {cause}; {remedy}", Quoted(user));
            warn_once(request, DAMAGED, &[text.as_bytes()], &text);
        }
    }
}

/// The realm whose Digest hash may answer `question`.
pub(super) fn realm<'r>(request: Request<'r>, question: Question<'_>) -> &'r [u8] {
    if let Question::RealmHash(realm) = question {
        return request.pool().concat(&[realm]);
    }
    let escaped = request.auth_name().map_or(&[][..], CStr::to_bytes);
    if !escaped.contains(&b'"') {
        return escaped;
    }
    // httpd has put a backslash before each quote.
    let is_escape = |at: usize| escaped[at] == b'\\' && escaped.get(at + 1) == Some(&b'"');
    let plain: Vec<u8> = (0..escaped.len())
        .filter(|&at| !is_escape(at))
        .map(|at| escaped[at])
        .collect();
    request.pool().concat(&[&plain])
}

pub(super) fn login(question: Question<'_>) -> Login {
    question
        .password()
        .map_or(Login::Digest, |_| Login::Password)
}
