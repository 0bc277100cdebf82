//! Users in the DBM file of `AuthDBMUserFile`: under the key `user`, or `user:realm` for Digest.

use super::record::{concerns_digest, password_entry_decides, realm};
use super::{Form, Lookup, Model, Record, Users};
use crate::config::{self, sources::Store};
use crate::formats::Problem;
use crate::formats::text::as_utf8;
use crate::httpd::{Fault, Level, Message, Request, dbm};
use crate::login::Question;
use crate::schemes;

const UNREADABLE: Message = Message::new(205, Level::Error);

pub struct Dbm;

impl Users for Dbm {
    fn find<'r>(
        &self,
        request: Request<'r>,
        user: &[u8],
        question: Question<'_>,
    ) -> Result<Lookup<'r>, Fault> {
        let settings = config::of(request).dbm;
        let path = settings.path.ok_or_else(|| Store::Dbm.unconfigured())?;
        let kind = settings.kind.unwrap_or(c"default");
        let find = || {
            let file = dbm::Dbm::open(request.pool(), kind, path)?;
            let converted = as_utf8(user);
            // With a colon, a name would reach the key of someone's realm.
            let spellings = [
                Some(user),
                Some(converted.as_bytes()).filter(|name| *name != user),
            ];
            for name in spellings
                .into_iter()
                .flatten()
                .filter(|name| !name.is_empty() && !name.contains(&b':'))
            {
                if let Some((value, form)) = choose(request, &file, name, question)? {
                    let name = request.pool().concat(&[name]);
                    let mut record = Record::new(name, value.hash, form, path);
                    record.problem = value.problem();
                    return Ok(Some(record));
                }
            }
            Ok(None)
        };
        let record = find().map_err(|error: String| {
            let (path, kind) = (path.to_string_lossy(), kind.to_string_lossy());
            UNREADABLE.fault(format_args!(
                "cannot read AuthDBMUserFile {path} as AuthDBMType {kind}: {error}; check that the \
                 server can read it, and that it is of this type"
            ))
        })?;
        Ok(Lookup {
            record,
            model: Model::LastSeenIn(path.to_bytes()),
        })
    }
}

#[derive(Clone, Copy)]
struct Value<'r> {
    hash: &'r [u8],
    /// Groups or a comment.
    has_more: bool,
}

impl<'r> Value<'r> {
    fn parse(stored: &'r [u8]) -> Self {
        let end = memchr::memchr2(b':', 0, stored);
        Self {
            hash: &stored[..end.unwrap_or(stored.len())],
            has_more: end.is_some_and(|end| stored[end] == b':'),
        }
    }

    fn problem(self) -> Option<Problem> {
        let is_plain = || schemes::parse(self.hash).is_ok_and(|hash| hash.plain_text().is_some());
        (self.has_more && is_plain()).then_some(Problem::FieldAfterPlainText)
    }
}

fn choose<'r>(
    request: Request<'r>,
    file: &dbm::Dbm<'r>,
    name: &[u8],
    question: Question<'_>,
) -> Result<Option<(Value<'r>, Form<'r>)>, String> {
    let fetch = |key: &[u8]| file.fetch(key).map(|stored| stored.map(Value::parse));
    let password = fetch(name)?;
    if let Some(value) = password.filter(|value| password_entry_decides(value.hash, question)) {
        return Ok(Some((value, Form::Password)));
    }
    let realm = realm(request, question);
    let digest = fetch(&[name, b":", realm].concat())?.map(|value| (value, Form::Realm(realm)));
    Ok(digest.or(password
        .filter(|value| concerns_digest(value.hash))
        .map(|value| (value, Form::Password))))
}
