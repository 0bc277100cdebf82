//! Reading the arguments of directives. An error names the value and what would be accepted.

use std::ffi::CStr;
use std::ops::RangeInclusive;

use super::{Code, Origin, Script, WeakHashes};
use crate::httpd::directive::Directive;
use crate::httpd::expression::words;
use crate::httpd::log::Quoted;
use crate::throttle::Limit;

const YEAR: u32 = 365 * 24 * 3600;

pub fn is(value: &CStr, word: &str) -> bool {
    value.to_bytes().eq_ignore_ascii_case(word.as_bytes())
}

pub fn number(value: &CStr, range: RangeInclusive<u32>, what: &str) -> Result<u32, String> {
    let parsed = value.to_str().ok().and_then(|text| text.parse().ok());
    parsed
        .filter(|number| range.contains(number))
        .ok_or_else(|| {
            let (value, least, most) = (Quoted(value.to_bytes()), range.start(), range.end());
            format!("{value} is not {what} from {least} to {most}")
        })
}

/// `Off` is zero.
pub fn seconds_or_off(value: &CStr) -> Result<u32, String> {
    if is(value, "Off") {
        return Ok(0);
    }
    number(value, 0..=YEAR, "Off or a number of seconds")
}

pub fn weak_hashes(value: &CStr) -> Result<WeakHashes, String> {
    [
        ("Allow", WeakHashes::Allow),
        ("Warn", WeakHashes::Warn),
        ("Deny", WeakHashes::Deny),
    ]
    .into_iter()
    .find_map(|(word, policy)| is(value, word).then_some(policy))
    .ok_or_else(|| format!("{} is not Allow, Warn or Deny", Quoted(value.to_bytes())))
}

pub fn throttle(arguments: &[&CStr]) -> Result<Option<Limit>, String> {
    match arguments {
        [off] if is(off, "Off") => Ok(None),
        [failures, seconds] => {
            let failures = number(failures, 1..=Limit::MAX_FAILURES, "a number of failures")?;
            let seconds = number(seconds, 1..=Limit::MAX_SECONDS, "a number of seconds")?;
            Limit::new(failures, seconds).map(Some)
        }
        _ => Err("give the number of failures and of seconds, or Off".into()),
    }
}

impl<'p> Code<'p> {
    pub fn parse(
        directive: &Directive<'p>,
        spec: &CStr,
        origin: Origin<'p>,
    ) -> Result<Self, String> {
        let well_formed = spec.to_str().is_ok_and(|spec| {
            spec.split("::").count() <= 2 && spec.split("::").all(|part| !part.is_empty())
        });
        if !well_formed {
            return Err(format!(
                "{} is not module or module::object",
                Quoted(spec.to_bytes())
            ));
        }
        Ok(Self {
            spec: directive.pool().strdup(spec.to_bytes()),
            folder: directive.folder(),
            origin,
        })
    }
}

impl<'p> Script<'p> {
    /// Accepts any line, since it may be meant for mod_wsgi.
    pub(super) fn parse(directive: &Directive<'p>, line: &CStr, origin: Origin<'p>) -> Self {
        let mut words = words(directive.pool(), line);
        let path = words.next().unwrap_or(c"");
        let mut script = Self {
            path,
            application_group: None,
            unknown_option: None,
            origin,
        };
        for word in words {
            match word.to_bytes().strip_prefix(b"application-group=") {
                Some(group) => script.application_group = Some(directive.pool().strdup(group)),
                None => script.unknown_option = Some(word),
            }
        }
        script
    }
}
