//! What a source did to a request besides answering, in a form that can be done again.

use std::ffi::{CStr, c_int};

use super::attempt::set_provisionally;
use crate::httpd::{Entry, Request, Table};
use crate::module::settings::state_of;

type Entries<'r> = Vec<Entry<'r>>;

const USER: u8 = b'u';
const VARIABLE: u8 = b'v';
const NOTE: u8 = b'n';
const SET: u8 = b'=';
const REMOVE: u8 = b'-';

/// A list of changes, each a target, an operation, and a key and a value that end in NUL.
#[derive(Clone, Default)]
pub(super) struct Effects(pub Vec<u8>);

impl Effects {
    fn push(&mut self, target: u8, key: &CStr, value: Option<&CStr>) {
        self.0
            .extend([target, if value.is_some() { SET } else { REMOVE }]);
        self.0.extend(key.to_bytes_with_nul());
        self.0.extend(value.unwrap_or(c"").to_bytes_with_nul());
    }

    /// Notes how `table` differs from `before`; `None` if a changed key has several values.
    fn push_changes<'r>(
        &mut self,
        target: u8,
        before: &Entries<'r>,
        table: Table<'r>,
        foreign: &[usize],
    ) -> Option<()> {
        let after = table.unread();
        for gone in before.iter().filter(|entry| !after.contains(entry)) {
            self.push(target, gone.key(), None);
        }
        let is_new =
            |entry: &&Entry<'r>| !before.contains(entry) && !foreign.contains(&entry.address());
        for entry in after.iter().filter(is_new) {
            let key = entry.key();
            if after
                .iter()
                .filter(|other| other.key().to_bytes().eq_ignore_ascii_case(key.to_bytes()))
                .count()
                > 1
            {
                return None;
            }
            self.push(target, key, Some(entry.value()));
        }
        Some(())
    }

    pub(super) fn apply(&self, request: Request<'_>) {
        let mut fields = self.0.split(|&byte| byte == 0);
        while let (Some([target, operation, key @ ..]), Some(value)) =
            (fields.next(), fields.next())
        {
            let pool = request.pool();
            let (key, value) = (
                pool.text(key),
                (*operation == SET).then(|| pool.text(value)),
            );
            match *target {
                USER => request.restore_user(value),
                VARIABLE => set_provisionally(request, key, value),
                _ => request.notes().restore(key, value),
            }
        }
    }
}

/// The parts of a request that [`Effects`] can restore, before a source runs.
pub(super) struct Restorable<'r> {
    request: Request<'r>,
    variables: Entries<'r>,
    notes: Entries<'r>,
}

impl<'r> Restorable<'r> {
    pub(super) fn of(request: Request<'r>) -> Self {
        Self {
            request,
            variables: request.variables().unread(),
            notes: request.notes().unread(),
        }
    }

    pub(super) fn changes(self) -> Option<Effects> {
        let mut effects = Effects::default();
        let foreign = state_of(self.request).foreign_notes.borrow();
        effects.push(USER, c"", self.request.user());
        effects.push_changes(VARIABLE, &self.variables, self.request.variables(), &[])?;
        effects.push_changes(NOTE, &self.notes, self.request.notes(), &foreign)?;
        Some(effects)
    }
}

/// The parts that it cannot restore. A source that changes one of them must run every time.
#[derive(PartialEq)]
pub(super) struct Unrestorable<'r>([Entries<'r>; 4], [Option<&'r CStr>; 5], c_int);

impl<'r> Unrestorable<'r> {
    pub(super) fn of(r: Request<'r>) -> Self {
        let tables = [
            r.headers_in(),
            r.headers_out(),
            r.err_headers_out(),
            r.connection_notes(),
        ];
        let fields = [
            r.uri(),
            r.args(),
            r.filename(),
            r.path_info(),
            r.recorded_auth_type(),
        ];
        Self(tables.map(Table::unread), fields, r.status())
    }
}
