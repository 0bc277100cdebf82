//! Users in SQL, by `AuthDBDUserPWQuery` and `AuthDBDUserRealmQuery`.

use std::ffi::CStr;

use super::record::realm;
use super::{Form, Lookup, Model, Record, Users};
use crate::auth::server_load::{call_source, database_of};
use crate::auth::{Question, warn_once};
use crate::config::{self, sources::Store};
use crate::formats::text::as_utf8;
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Level, Message, Pool, Request, dbd};

const QUERY_FAILED: Message = Message::new(206, Level::Error);
const SPARE_PLACEHOLDER: Message = Message::new(220, Level::Warning);

pub struct Dbd;

impl Users for Dbd {
    fn find<'r>(
        &self,
        request: Request<'r>,
        user: &[u8],
        question: Question<'_>,
    ) -> Result<Lookup<'r>, Fault> {
        let (settings, pool) = (config::of(request), request.pool());
        // Each question has its own query. The other one serves only where that is not set.
        let (query, directive, form) =
            match (settings.password_query, settings.realm_query, question) {
                (Some(query), _, Question::Password(_)) | (Some(query), None, _) => {
                    (query, c"AuthDBDUserPWQuery", Form::Password)
                }
                (_, Some(query), _) => (
                    query,
                    c"AuthDBDUserRealmQuery",
                    Form::Realm(realm(request, question)),
                ),
                (None, None, _) => return Err(Store::Dbd.unconfigured()),
            };
        let failed = |cause: &str| {
            let directive = directive.to_string_lossy();
            QUERY_FAILED.fault(format_args!(
                "{directive} failed for user {}: {cause}",
                Quoted(user)
            ))
        };
        let name = pool.strdup(as_utf8(user).as_bytes());
        let arguments: &[&CStr] = match form {
            Form::Password => &[name],
            Form::Realm(realm) => &[name, pool.strdup(as_utf8(realm).as_bytes())],
        };
        let model = Model::LastSeenIn(query.to_bytes());
        let select = || dbd::first_row(request, query, arguments).map_err(|cause| failed(&cause));
        let row = call_source(
            request,
            database_of(request.server()),
            "the database",
            select,
        )?;
        if dbd::has_spare_placeholder(query, arguments.len()) {
            report_spare_placeholder(request, directive, query);
        }
        let mut lookup = Lookup::new(None, model);
        let Some([hash, further @ ..]) = row.as_deref() else {
            return Ok(lookup);
        };
        let variable = |column: &dbd::Column<'r>| (variable_name(pool, column.name), column.text);
        lookup.variables = further.iter().map(variable).collect();
        let Some(hash) = hash.value else {
            return Ok(lookup);
        };
        let mut record = Record::new(
            name.to_bytes(),
            stored_hash(hash).map_err(failed)?,
            form,
            directive,
        );
        for column in further {
            let is_name = column.name.to_bytes().eq_ignore_ascii_case(b"remote_user");
            if let Some(value) = column.value.filter(|_| is_name) {
                record.name = remote_user(value, name.to_bytes()).map_err(failed)?;
            }
        }
        lookup.record = Some(record);
        Ok(lookup)
    }
}

fn report_spare_placeholder(request: Request<'_>, directive: &CStr, query: &CStr) {
    let text = format_args!(
        "{} has one placeholder too many, which is NULL and matches nothing; write \
         %s IN (name, mail) to compare a name with two columns, and %% for a percent sign",
        directive.to_string_lossy()
    );
    warn_once(Some(request), SPARE_PLACEHOLDER, &[query.to_bytes()], text);
}

/// MySQL fills a `BINARY(n)` column up with NUL bytes.
fn without_nul_padding(mut value: &[u8]) -> &[u8] {
    while let [before @ .., 0] = value {
        value = before;
    }
    value
}

fn stored_hash(value: &[u8]) -> Result<&[u8], &'static str> {
    let hash = without_nul_padding(value);
    // Cut there, `{PLAIN}a\0b` would admit the password `a`.
    if hash.contains(&0) {
        return Err("the first column holds a NUL byte; select the hash as text, not as raw bytes");
    }
    Ok(hash)
}

fn remote_user<'r>(value: &'r [u8], typed: &[u8]) -> Result<&'r [u8], &'static str> {
    // NUL bytes at the end may be padding, or part of the name. Someone who registers as
    // `admin\0` and logs in by mail address must not become `admin`, so they count as padding
    // only after the name that was typed.
    let unpadded = without_nul_padding(value);
    if unpadded.len() < value.len() && !unpadded.eq_ignore_ascii_case(typed) {
        return Err(
            "the column remote_user ends in NUL bytes; for a BINARY(n) column, select \
                    TRIM(TRAILING 0x00 FROM name)",
        );
    }
    if unpadded.is_empty() || unpadded.iter().any(u8::is_ascii_control) {
        return Err("the column remote_user is empty or holds a control character");
    }
    Ok(unpadded)
}

fn variable_name<'p>(pool: Pool<'p>, column: &CStr) -> &'p CStr {
    let letter = |byte: &u8| {
        if byte.is_ascii_alphanumeric() {
            byte.to_ascii_uppercase()
        } else {
            b'_'
        }
    };
    pool.strdup(
        &b"AUTHENTICATE_"
            .iter()
            .chain(column.to_bytes())
            .map(letter)
            .collect::<Vec<_>>(),
    )
}
