//! Users in SQL, by `AuthDBDUserPWQuery` and `AuthDBDUserRealmQuery`.

use std::ffi::CStr;

use super::record::realm;
use super::{Form, Lookup, Model, Record, Users};
use crate::config::{self, sources::Store};
use crate::formats::text::as_utf8;
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Level, Message, Pool, Request, dbd};
use crate::login::Question;

const QUERY_FAILED: Message = Message::new(206, Level::Error);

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
        let name = pool.text(as_utf8(user).as_bytes());
        let row = match form {
            Form::Password => dbd::first_row(request, query, &[name]),
            Form::Realm(realm) => dbd::first_row(
                request,
                query,
                &[name, pool.text(as_utf8(realm).as_bytes())],
            ),
        };
        let model = Model::LastSeenIn(query.to_bytes());
        let row = row.map_err(|cause| failed(&cause))?.unwrap_or_default();
        let [(_, Some(value)), further @ ..] = &row[..] else {
            return Ok(Lookup {
                record: None,
                model,
            });
        };
        let mut record = Record::new(name.to_bytes(), value.to_bytes(), form, directive);
        for &(column, value) in further {
            if let Some(spelled) = value
                .map(CStr::to_bytes)
                .filter(|_| column.to_bytes().eq_ignore_ascii_case(b"remote_user"))
            {
                if spelled.is_empty() || spelled.iter().any(u8::is_ascii_control) {
                    return Err(failed(
                        "the column remote_user is empty or holds a control character",
                    ));
                }
                record.name = spelled;
            }
            record
                .variables
                .push((variable_name(pool, column), value.unwrap_or(c"")));
        }
        Ok(Lookup {
            record: Some(record),
            model,
        })
    }
}

fn variable_name<'p>(pool: Pool<'p>, column: &CStr) -> &'p CStr {
    let letter = |byte: &u8| {
        if byte.is_ascii_alphanumeric() {
            byte.to_ascii_uppercase()
        } else {
            b'_'
        }
    };
    pool.text(
        &b"AUTHENTICATE_"
            .iter()
            .chain(column.to_bytes())
            .map(letter)
            .collect::<Vec<_>>(),
    )
}
