//! Users in the htpasswd and htdigest lines of `AuthUserFile`.

use super::record::{login, realm};
use super::text_files::{USER_FILES, consult};
use super::watch::Stamp;
use super::{Lookup, Model, Record, Users};
use crate::auth::{Question, warn_once};
use crate::config::{self, sources::Store};
use crate::formats::Reliance;
use crate::httpd::log::Quoted;
use crate::httpd::{Fault, Level, Message, Request};
use crate::schemes;

const OTHER_REALM: Message = Message::new(210, Level::Warning);

/// With the file's stamp, if that was just taken.
pub struct File(pub Option<Stamp>);

impl Users for File {
    fn find<'r>(
        &self,
        request: Request<'r>,
        user: &[u8],
        question: Question<'_>,
    ) -> Result<Lookup<'r>, Fault> {
        let name = config::of(request)
            .user_file
            .ok_or_else(|| Store::File.unconfigured())?;
        let (lookup, only_in_other_realms) =
            consult(request, &USER_FILES, name, self.0, |file, version| {
                let decision =
                    file.decide(user, login(question), || Some(realm(request, question)));
                let record = decision.as_ref().map(|decision| {
                    let mut record = Record::copy(request, decision, question, name.path);
                    record.vouched_for_by = version.vouching_stamp();
                    let is_unusable =
                        !decision.is_for_realm && schemes::parse(record.value).is_err();
                    if record.problem.is_some() || is_unusable {
                        record.place.line = Some((version.id(), file.line_of(&decision.entry)));
                    }
                    record
                });
                let elsewhere =
                    (record.is_none() && file.has_digest_line(user)).then(|| version.id());
                let model =
                    Model::Like(file.decoy().map(|stored| request.pool().concat(&[stored])));
                let reliance = decision.map_or(Reliance::Absence, |decision| decision.reliance);
                ((Lookup::new(record, model), elsewhere), reliance)
            })?;
        // Only once for each user and version: writing the line takes time, and an attacker who
        // could measure that again and again would learn which names are in the file.
        if let Some(version) = only_in_other_realms {
            let text = format_args!(
                "user {} has Digest lines in {}, but only for other realms; AuthName must equal \
                 the realm, which 'rust-auth list' shows",
                Quoted(user),
                name.path.to_string_lossy()
            );
            warn_once(
                Some(request),
                OTHER_REALM,
                &[user, &version.to_ne_bytes()],
                text,
            );
        }
        Ok(lookup)
    }
}
