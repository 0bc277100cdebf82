//! `AuthBasicProvider` and its kin, read to notice a callback that no login would reach.
//!
//! Without such a line httpd asks mod_authn_file. An admin who wrote a callback to restrict the
//! users of an `AuthUserFile`, and forgot the line, would let all of them in.

use std::ffi::CStr;

use super::sources::Kind;
use super::{Code, SectionConfig};
use crate::httpd::{Fault, Level, Message};

const NO_PROVIDER_LINE: Message = Message::new(113, Level::Error);
const LOST_PROVIDER_LINE: Message = Message::new(115, Level::Error);

/// The front ends that have a list of providers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AuthType {
    Basic,
    Form,
    Digest,
}

impl AuthType {
    pub fn named(name: &[u8]) -> Option<Self> {
        [Self::Basic, Self::Form, Self::Digest]
            .into_iter()
            .find(|known| known.name().as_bytes().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Basic => "Basic",
            Self::Form => "Form",
            Self::Digest => "Digest",
        }
    }

    pub fn kind(self) -> Kind {
        match self {
            Self::Basic | Self::Form => Kind::Basic,
            Self::Digest => Kind::Digest,
        }
    }
}

/// Whether this is one of the names under which we register our provider.
pub fn is_ours(name: &CStr) -> bool {
    [c"rust_auth", c"mod_python"].contains(&name)
}

impl<'p> SectionConfig<'p> {
    /// The providers that this front end asks; empty if no line is in effect.
    pub fn provider_line(&self, auth_type: AuthType) -> &'p [&'p CStr] {
        self.provider_lines[auth_type as usize]
    }

    /// The callback in effect for this kind of login, or else for the other kind.
    pub fn any_callback(&self, auth_type: AuthType) -> Option<&'p Code<'p>> {
        let own = self.callback_of(auth_type.kind()).code();
        own.or(self.basic_callback.code())
            .or(self.digest_callback.code())
    }

    /// To be asked before the front end runs.
    pub fn check_provider_line(&self, auth_type: AuthType) -> Result<(), Fault> {
        let Some(code) = self.any_callback(auth_type) else {
            return Ok(());
        };
        // A callback of the other kind that has its own line is meant for other logins.
        let is_forgotten = match self.callback_of(auth_type.kind()).code() {
            Some(_) => self.provider_line(auth_type).is_empty(),
            None => self.provider_lines.iter().all(|line| line.is_empty()),
        };
        if !is_forgotten {
            return Ok(());
        }
        Err(NO_PROVIDER_LINE.fault(format_args!(
            "the callback {} is in effect, but no provider line leads to it; add 'Auth{}Provider \
             rust_auth'",
            code.spec.to_string_lossy(),
            auth_type.name()
        )).at(Some(code.origin)))
    }

    /// To be asked when the front end has let someone in without asking our provider.
    pub fn check_unasked(&self, auth_type: AuthType) -> Result<(), Fault> {
        let names_us_first = self.provider_line(auth_type).first().copied();
        match self.digest_callback.code() {
            Some(code) if auth_type == AuthType::Digest && names_us_first.is_some_and(is_ours) => {
                Err(LOST_PROVIDER_LINE
                    .fault(format_args!(
                        "the callback {} was not asked, because mod_auth_digest forgets \
                     AuthDigestProvider in a section that has any other of its directives; add \
                     'AuthDigestProvider rust_auth' to that section",
                        code.spec.to_string_lossy()
                    ))
                    .at(Some(code.origin)))
            }
            _ => Ok(()),
        }
    }
}
