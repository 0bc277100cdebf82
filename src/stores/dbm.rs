//! Users in the DBM file of `AuthDBMUserFile`: under the key `user`, or `user:realm` for Digest.

use super::record::{concerns_digest, password_entry_decides, realm};
use super::{Form, Lookup, Model, Record, Users};
use crate::config::{self, sources::Store};
use crate::formats::text::as_utf8;
use crate::httpd::{Fault, Level, Message, Request, dbm};
use crate::login::Question;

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
                    return Ok(Some(Record::new(
                        request.pool().concat(&[name]),
                        value,
                        form,
                        path,
                    )));
                }
            }
            Ok(None)
        };
        let record = find().map_err(|error: String| {
            let (path, kind) = (path.to_string_lossy(), kind.to_string_lossy());
            UNREADABLE.fault(format_args!(
                "cannot read AuthDBMUserFile {path} as AuthDBMType {kind}: {error}"
            ))
        })?;
        Ok(Lookup {
            record,
            model: Model::LastSeenIn(path.to_bytes()),
        })
    }
}

fn choose<'r>(
    request: Request<'r>,
    file: &dbm::Dbm<'r>,
    name: &[u8],
    question: Question<'_>,
) -> Result<Option<(&'r [u8], Form<'r>)>, String> {
    // Groups or a comment may follow the hash.
    let fetch = |key: &[u8]| {
        Ok::<_, String>(
            file.fetch(key)?
                .and_then(|value| value.split(|&byte| matches!(byte, b':' | 0)).next()),
        )
    };
    let password = fetch(name)?;
    if let Some(value) = password.filter(|value| password_entry_decides(value, question)) {
        return Ok(Some((value, Form::Password)));
    }
    let realm = realm(request, question);
    let digest = fetch(&[name, b":", realm].concat())?.map(|value| (value, Form::Realm(realm)));
    Ok(digest.or(password
        .filter(|value| concerns_digest(value))
        .map(|value| (value, Form::Password))))
}
