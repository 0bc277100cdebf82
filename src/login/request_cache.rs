//! Asks a store or a callback once for all subrequests and redirects of a client's request. httpd
//! skips them itself, but not in a server where some rule may depend on the URI.

use std::ffi::CStr;

use super::Login;
use crate::auth::{Answer, Attempt, EarlierAnswer, Question, Snapshot, digest_algorithm};
use crate::cache::Subject;
use crate::config;
use crate::httpd::{Request, sections};
use crate::metrics::Source;

/// A listing of many folders, each an area of its own, should not make the search slow.
const MOST_ANSWERS: usize = 32;

pub(super) fn bytes(text: Option<&CStr>) -> &[u8] {
    text.map_or(&[], CStr::to_bytes)
}

/// The question, with `more`, and the sections, `.htaccess` files and aliases under which it is
/// asked. In any other area of the server the same source may have another back end or options.
pub(super) fn subject(
    Login {
        request,
        user,
        question,
        ..
    }: Login<'_, '_>,
    more: &[&[u8]],
) -> Subject {
    let (Question::Password(text) | Question::RealmHash(text)) = question;
    let (mut callers, mut folders) = (Vec::new(), Vec::new());
    Attempt::with(request, |attempt| {
        attempt
            .callers
            .iter()
            .for_each(|name| callers.extend(name.to_bytes_with_nul()));
    });
    sections::htaccess_files(request)
        .for_each(|file| folders.extend(file.folder.to_bytes_with_nul()));
    let (kind, server) = (
        [question.kind() as u8, digest_algorithm(request) as u8],
        request.server().id().0.to_ne_bytes(),
    );
    let (area, realm) = (
        bytemuck::bytes_of(&config::of(request).area),
        bytes(request.auth_name()),
    );
    Subject::of(
        &[
            &[&kind, text, user, &server, area, realm, &callers, &folders],
            more,
        ]
        .concat(),
    )
}

/// The sections inside an `.htaccess` file have no ids, so we cannot tell which of them applied.
pub(super) fn area_is_vague(request: Request<'_>) -> bool {
    sections::htaccess_files(request).any(|file| file.has_sections)
}

/// The place of one question to one source. It is made before the source runs.
pub(super) struct RequestCache<'r> {
    request: Request<'r>,
    subject: Subject,
    before: Snapshot<'r>,
    delegated_before: usize,
}

impl<'r> RequestCache<'r> {
    pub fn for_login(login: Login<'_, 'r>, source: Source) -> Self {
        let request = login.request;
        let [uri, args, filename] = match area_is_vague(request) {
            true => [request.uri(), request.args(), request.filename()].map(bytes),
            false => Default::default(),
        };
        Self {
            request,
            subject: subject(login, &[&[source as u8], uri, args, filename]),
            before: Snapshot::of(request),
            delegated_before: Attempt::with(request, |attempt| attempt.delegated.len()),
        }
    }

    /// This needs no `CachePolicy`: the client has already waited for the first answer.
    pub fn find(&self) -> Option<EarlierAnswer> {
        Attempt::of_client(self.request, |client| {
            client
                .answers
                .iter()
                .find(|earlier| earlier.subject == self.subject)
                .cloned()
        })
    }

    pub fn insert(self, answer: Answer) {
        let Some(changes) = self.before.changes() else {
            return;
        };
        let delegated = Attempt::with(self.request, |attempt| match attempt.needs_provider {
            true => attempt.delegated[self.delegated_before..].to_vec(),
            false => Vec::new(),
        });
        Attempt::of_client(self.request, |client| {
            if client.answers.len() < MOST_ANSWERS {
                client.answers.push(EarlierAnswer {
                    subject: self.subject,
                    answer,
                    changes,
                    delegated,
                });
            }
        });
    }
}
