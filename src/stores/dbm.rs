//! Users in the DBM file of `AuthDBMUserFile`: under the key `user`, or `user:realm` for Digest.

use super::record::{login, realm};
use super::text_files::warn_if_replaced;
use super::{Lookup, Model, Record, Users};
use crate::auth::Question;
use crate::config::{self, sources::Store};
use crate::formats::text::as_utf8;
use crate::formats::{Entry, decide};
use crate::httpd::{Fault, Level, Message, Request, dbm};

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
                let fetch = |key: &[u8]| {
                    let stored = file.fetch(key)?;
                    Ok::<_, String>(stored.map(|stored| Entry::from_dbm(name, stored)))
                };
                let for_realm = || fetch(&[name, b":", realm(request, question)].concat());
                if let Some(decision) = decide(login(question), fetch(name)?, for_realm)? {
                    return Ok(Some(Record::copy(request, &decision, question, path)));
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
        let is_pair = kind.to_bytes().eq_ignore_ascii_case(b"SDBM");
        let data = [path.to_bytes(), if is_pair { b".pag" } else { b"" }].concat();
        warn_if_replaced(request, "AuthDBMUserFile", &data);
        Ok(Lookup::new(record, Model::LastSeenIn(path.to_bytes())))
    }
}
