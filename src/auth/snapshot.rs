//! A request as it was before a source or a front end ran: to undo their work, or to repeat it.

use std::ffi::{CStr, CString, c_int};

use super::Attempt;
use crate::httpd::{Entry, Request, Table};

const USER: u8 = b'u';
const VARIABLE: u8 = b'v';
const NOTE: u8 = b'n';

/// A new value for the user's name, a variable or a note.
#[derive(Clone)]
pub struct Change {
    target: u8,
    key: CString,
    value: Option<CString>,
}

impl Change {
    fn new(target: u8, key: &CStr, value: Option<&CStr>) -> Self {
        let (key, value) = (key.to_owned(), value.map(CStr::to_owned));
        Self { target, key, value }
    }

    pub fn variable(name: &CStr, value: Option<&CStr>) -> Self {
        Self::new(VARIABLE, name, value)
    }

    /// Makes the change. A variable stays only if the login succeeds.
    pub fn apply(&self, request: Request<'_>) {
        if self.target == VARIABLE {
            let undo = Self::variable(&self.key, request.subprocess_env().get(&self.key));
            Attempt::with(request, |attempt| attempt.undo.push(undo));
        }
        self.write(request);
    }

    fn write(&self, request: Request<'_>) {
        let value = self.value.as_deref();
        match self.target {
            USER => request.set_user(value.map(CStr::to_bytes)),
            VARIABLE => request.subprocess_env().replace(&self.key, value),
            _ => request.notes().replace(&self.key, value),
        }
    }

    /// For the result cache: each is a target, `=` or `-`, and a key and a value that end in NUL.
    pub fn encode(changes: &[Self]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for Self { target, key, value } in changes {
            bytes.extend([*target, if value.is_some() { b'=' } else { b'-' }]);
            bytes.extend(key.to_bytes_with_nul());
            bytes.extend(value.as_deref().unwrap_or_default().to_bytes_with_nul());
        }
        bytes
    }

    pub fn decode(bytes: &[u8]) -> impl Iterator<Item = Self> {
        let mut fields = bytes.split_inclusive(|&byte| byte == 0);
        std::iter::from_fn(move || {
            let (&[target, operation], key) = fields.next()?.split_first_chunk()?;
            let [key, value] = [key, fields.next()?].map(CStr::from_bytes_with_nul);
            Some(Self::new(
                target,
                key.ok()?,
                value.ok().filter(|_| operation == b'='),
            ))
        })
    }
}

/// Takes back the variables that were applied to the request, all but the first `kept`.
pub fn undo_changes(request: Request<'_>, kept: usize) {
    let undo = Attempt::with(request, |attempt| attempt.undo.split_off(kept));
    undo.iter().rev().for_each(|change| change.write(request));
}

pub struct Snapshot<'r> {
    request: Request<'r>,
    user: Option<&'r CStr>,
    variables: Vec<Entry<'r>>,
    notes: Vec<Entry<'r>>,
    rest: Rest<'r>,
}

/// The parts that no [`Change`] can express.
#[derive(PartialEq)]
struct Rest<'r> {
    headers: [Vec<Entry<'r>>; 3],
    connection_notes: Vec<Entry<'r>>,
    fields: [Option<&'r CStr>; 5],
    status: c_int,
}

impl<'r> Rest<'r> {
    fn of(r: Request<'r>) -> Self {
        Self {
            headers: [r.headers_in(), r.headers_out(), r.err_headers_out()].map(Table::unread),
            connection_notes: r.connection_notes().unread(),
            fields: [
                r.uri(),
                r.args(),
                r.filename(),
                r.path_info(),
                r.recorded_auth_type(),
            ],
            status: r.status(),
        }
    }
}

impl<'r> Snapshot<'r> {
    pub fn of(request: Request<'r>) -> Self {
        Self {
            request,
            user: request.user(),
            variables: request.subprocess_env().unread(),
            notes: request.notes().unread(),
            rest: Rest::of(request),
        }
    }

    /// Takes back all by which a response would tell a right password from a wrong one: a
    /// challenge, a redirect, a variable, or the header that `AuthFormFakeBasicAuth` adds.
    pub fn restore(self) {
        let (request, [sent, headers, error_headers]) = (self.request, self.rest.headers);
        request.set_user(self.user.map(CStr::to_bytes));
        let authorization = sent
            .into_iter()
            .find(|header| header.has_key(c"Authorization"));
        request
            .headers_in()
            .replace(c"Authorization", authorization.map(Entry::value));
        for (table, entries) in [
            (request.headers_out(), headers),
            (request.err_headers_out(), error_headers),
            (request.subprocess_env(), self.variables),
        ] {
            table
                .unread()
                .into_iter()
                .for_each(|entry| table.remove(entry.key()));
            for entry in entries {
                table.add(entry.key().to_bytes(), entry.value().to_bytes());
            }
        }
    }

    /// Whether nothing has changed but the user's name, variables and notes.
    pub fn is_repeatable(&self) -> bool {
        self.rest == Rest::of(self.request)
    }

    /// How those three have changed; `None` if a changed key now has several values.
    pub fn changes(&self) -> Option<Vec<Change>> {
        let request = self.request;
        let foreign = Attempt::with(request, |attempt| attempt.foreign_notes.clone());
        let mut changes = vec![Change::new(USER, c"", request.user())];
        for (target, before, after) in [
            (VARIABLE, &self.variables, request.subprocess_env().unread()),
            (NOTE, &self.notes, request.notes().unread()),
        ] {
            let gone = before.iter().filter(|entry| !after.contains(entry));
            changes.extend(gone.map(|entry| Change::new(target, entry.key(), None)));
            for new in after.iter().filter(|entry| !before.contains(entry)) {
                if after
                    .iter()
                    .filter(|entry| entry.has_key(new.key()))
                    .count()
                    > 1
                {
                    return None;
                } else if target != NOTE || !foreign.contains(&new.address()) {
                    changes.push(Change::new(target, new.key(), Some(new.value())));
                }
            }
        }
        Some(changes)
    }
}
