//! `RustAuthCacheResults`: the grants of sources whose hashes we cannot see.

use std::process;

use super::Login;
use super::request_cache::{area_is_vague, bytes, subject};
use super::sources::Source;
use crate::auth::{Answer, Attempt, Change, Snapshot, cache, cache_policy};
use crate::cache::{Moment, SingleFlight, Tag};
use crate::config;
use crate::httpd::{Fault, Level, Message, Request, log};
use crate::metrics::{self, Counter};

const NOT_CACHED: Message = Message::new(309, Level::Debug);

static UNDER_WAY: SingleFlight<()> = SingleFlight::none();

fn log_not_cached(request: Request<'_>, why: &str) {
    log::write(
        Some(request),
        NOT_CACHED,
        format_args!("the grant is not cached: {why}"),
    );
}

/// The place of one question to one source.
pub(super) struct ResultCache<'a, 'r> {
    login: Login<'a, 'r>,
    tag: Tag,
    seconds: u32,
}

impl<'a, 'r> ResultCache<'a, 'r> {
    /// `None` where the directive does not apply.
    pub fn for_login(
        login: Login<'a, 'r>,
        label: metrics::Source,
        source: &dyn Source,
    ) -> Option<Self> {
        let (request, (name, origin)) = (login.request, source.cached_as()?);
        let settings = config::of(request);
        let seconds = settings.result_seconds(origin);
        if seconds == 0 || login.question.password().is_none() {
            return None;
        } else if area_is_vague(request) {
            log_not_cached(request, "an .htaccess file has <Files> or <If> sections");
            return None;
        }
        // The area alone does not fix these: an `.htaccess` file can be edited while a grant is
        // cached, and one `<LocationMatch>` can serve many tenants.
        let flags = [label as u8, settings.rules.may_need_provider.into()];
        let python_path = bytes(settings.python.path.map(|path| path.expression));
        let mut more = vec![
            &flags,
            name.to_bytes(),
            bytes(request.hostname()),
            bytes(request.client_address()),
            python_path,
        ];
        let mut captures = request.subprocess_env().entries();
        captures.retain(|(key, _)| key.to_bytes().starts_with(b"MATCH_"));
        for (key, value) in settings.python.options().chain(captures) {
            more.extend([key.to_bytes(), value.to_bytes()]);
        }
        let tag = cache().key.tag(&[subject(login, &more).bytes()]);
        Some(Self {
            login,
            tag,
            seconds,
        })
    }

    pub fn find_or_ask(&self, source: &dyn Source) -> Result<Answer, Fault> {
        let find_or_ask = || self.replay().map_or_else(|| self.ask(source), Ok);
        let mut answer = self.replay().map(Ok);
        if answer.is_none() {
            // One thread of one child asks while the others wait. If the cache stays empty, they
            // ask too.
            UNDER_WAY.share(self.tag, || {
                let _lease = cache()
                    .leases
                    .take_or_wait(self.tag, process::id(), Moment::now);
                answer = Some(find_or_ask());
            });
        }
        answer.unwrap_or_else(find_or_ask)
    }

    fn replay(&self) -> Option<Answer> {
        let request = self.login.request;
        let changes =
            cache()
                .results
                .find(self.tag, Moment::now(), self.seconds, cache_policy(request))?;
        Change::decode(&changes).for_each(|change| change.apply(request));
        metrics::count(Counter::ResultCacheHits);
        Some(Answer::Granted)
    }

    fn ask(&self, source: &dyn Source) -> Result<Answer, Fault> {
        metrics::count(Counter::ResultCacheMisses);
        let (request, before) = (self.login.request, Snapshot::of(self.login.request));
        let answer = source.ask(self.login)?;
        if matches!(answer, Answer::Granted) && self.insert(&before).is_none() {
            log_not_cached(
                request,
                "the source used or changed more of the request than a hit could repeat",
            );
        }
        Ok(answer)
    }

    fn insert(&self, before: &Snapshot<'_>) -> Option<()> {
        if Attempt::with(self.login.request, |attempt| attempt.uncacheable)
            || !before.is_repeatable()
        {
            return None;
        }
        let changes = Change::encode(&before.changes()?);
        cache()
            .results
            .insert(self.tag, Moment::now(), self.seconds, changes)
    }
}
