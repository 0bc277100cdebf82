//! Users in the htpasswd and htdigest lines of `AuthUserFile`.

use super::record::{concerns_digest, password_entry_decides, realm};
use super::text_files::consult;
use super::watch::{Files, Reliance, Stamp, Version};
use super::{Form, Lookup, Model, Record, Users};
use crate::config::sources::Store;
use crate::config::{self, FileName};
use crate::formats::{Entry, UserFile};
use crate::httpd::{Fault, Request};
use crate::login::Question;
use crate::schemes;

static FILES: Files<UserFile> = Files::none();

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
        consult(request, &FILES, name, self.0, |file, version| {
            let (found, reliance) = choose(request, file, user, question);
            let record =
                found.map(|(entry, form)| copy(request, name, (file, version), &entry, form));
            let model = Model::Like(file.decoy().map(|stored| request.pool().concat(&[stored])));
            (Lookup { record, model }, reliance)
        })
    }
}

fn choose<'f, 'r>(
    request: Request<'r>,
    file: &'f UserFile,
    user: &[u8],
    question: Question<'_>,
) -> (Option<(Entry<'f>, Form<'r>)>, Reliance) {
    let found = |entry: Entry<'f>, form, reliance| {
        let reliance = if entry.terminated {
            reliance
        } else {
            Reliance::Absence
        };
        (Some((entry, form)), reliance)
    };
    let password = match file.basic(user) {
        Some(entry) if password_entry_decides(entry.value, question) => {
            return found(entry, Form::Password, Reliance::Presence);
        }
        other => other,
    };
    let realm = realm(request, question);
    match (file.digest(user, realm), password) {
        (Some(entry), Some(password)) if password.terminated => {
            found(entry, Form::Realm(realm), Reliance::Presence)
        }
        (Some(entry), _) => found(entry, Form::Realm(realm), Reliance::NoOtherLine),
        (None, Some(entry)) if concerns_digest(entry.value) => {
            let serves = schemes::parse(entry.value).is_ok_and(|hash| hash.plain_text().is_some());
            found(
                entry,
                Form::Password,
                if serves {
                    Reliance::NoOtherLine
                } else {
                    Reliance::Absence
                },
            )
        }
        (None, _) => (None, Reliance::Absence),
    }
}

fn copy<'r>(
    request: Request<'r>,
    name: &FileName<'r>,
    (file, version): (&UserFile, &Version<UserFile>),
    entry: &Entry<'_>,
    form: Form<'r>,
) -> Record<'r> {
    let keep = |bytes: &[u8]| request.pool().concat(&[bytes]);
    let mut record = Record::new(keep(&entry.name), keep(entry.value), form, name.path);
    if entry.raw_name != record.name {
        record.raw_name = keep(entry.raw_name);
    }
    record.problem = entry.problem;
    record.vouched_for_by = version.vouching_stamp();
    let is_unusable = || matches!(form, Form::Password) && schemes::parse(entry.value).is_err();
    if entry.problem.is_some() || is_unusable() {
        record.place.line = Some((version.id(), file.line_of(entry)));
    }
    record
}
