//! The table of directives, and what each records.
//!
//! httpd calls every module that declares a name, and an error from any of them fails the
//! configuration. So a directive that we share has exactly its owner's context and shape, and
//! never rejects a value.

use std::ffi::CStr;

use super::rules::Rules;
use super::section::PythonOption;
use super::sources::Store;
use super::{AuthType, Callback, Code, FileName, Import, Origin, ProviderList, PythonPath, Script};
use super::{SectionConfig, ServerConfig, digest, is_ours, values};
use crate::httpd::directive::Directive;
use crate::httpd::expression::words;
use crate::throttle;

/// Where a directive may stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    MainServer,
    Server,
    Section,
    ServerOrSection,
    /// Sections, and `.htaccess` under `AllowOverride AuthConfig`.
    AuthConfig,
    Anywhere,
}

/// The arguments that httpd accepts for a directive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    One,
    Two,
    OneOrTwo,
    /// One or more, recorded one at a time.
    Each,
    /// `On` or `Off`, recorded as that word.
    Flag,
    /// The rest of the line, unsplit.
    Line,
}

pub struct Declaration {
    pub name: &'static CStr,
    pub shape: Shape,
    pub context: Context,
    pub help: &'static CStr,
    pub record: for<'a, 'p> fn(Line<'a, 'p>) -> Result<(), String>,
}

/// One use of a directive, and the settings that it may change.
pub struct Line<'a, 'p> {
    pub directive: &'a Directive<'p>,
    /// As many as the shape promises, in the directive's pool.
    pub arguments: &'a [&'p CStr],
    pub origin: Origin<'p>,
    pub section: &'a mut SectionConfig<'p>,
    /// In `.htaccess`, which must change nothing beyond its request, a throw-away copy.
    pub server: &'a mut ServerConfig<'p>,
}

impl<'p> Line<'_, 'p> {
    fn value(&self) -> &'p CStr {
        self.arguments[0]
    }

    fn is_on(&self) -> bool {
        values::is(self.value(), "On")
    }

    fn keep<T: Copy + 'p>(&self, value: T) -> &'p T {
        self.directive.pool().copy(value)
    }

    fn place(&self) -> Option<&'p Origin<'p>> {
        Some(self.keep(self.origin))
    }

    fn file(&self) -> &'p FileName<'p> {
        self.keep(FileName {
            path: self.directive.server_path(self.value()),
            origin: self.origin,
        })
    }

    fn script(&mut self) -> &'p Script<'p> {
        self.server.has_python_rules = true;
        self.keep(Script::parse(self.directive, self.value(), self.origin))
    }

    fn callback(&mut self) -> Result<Callback<'p>, String> {
        if values::is(self.value(), "None") {
            return Ok(Callback::Off);
        }
        self.server.names_python = true;
        Ok(Callback::Named(self.keep(Code::parse(
            self.directive,
            self.value(),
            self.origin,
        )?)))
    }

    fn add_to_provider_line(self, auth_type: AuthType) {
        let (name, pool) = (self.value(), self.directive.pool());
        self.section.provider_line_origin = self.place();
        let names = &mut self.section.provider_lines[auth_type as usize];
        *names = pool.concat(&[names, &[name]]);
    }

    fn add_rule(self) {
        let pool = self.directive.pool();
        self.section.rules = (self.section.rules).and(Rules::of(self.directive, self.value()));
        let mut words = words(pool, self.value()).skip_while(|word| values::is(word, "not"));
        match (words.next().map(CStr::to_bytes), words.next()) {
            (Some(b"rust-group"), _) => self.section.group_rule = self.place(),
            (Some(b"python"), Some(spec)) => {
                let code = Code::parse(self.directive, spec, self.origin).ok();
                let earlier = self.section.python_rules;
                self.section.python_rules = pool.concat(&[earlier, code.as_slice()]);
            }
            _ => {}
        }
    }

    fn add_provider(self) -> Result<(), String> {
        let name = self.value();
        if let Store::Provider(name) = Store::named(name) {
            self.server.other_providers.push(name);
        }
        let earlier = self.section.providers.map_or(&[][..], |list| list.names);
        let names = self.directive.pool().concat(&[earlier, &[name]]);
        self.section.providers = Some(self.keep(ProviderList {
            names,
            origin: self.origin,
        }));
        Ok(())
    }
}

impl Declaration {
    /// Records one use of this directive.
    pub fn apply(&self, line: Line<'_, '_>) -> Result<(), String> {
        let Line {
            directive,
            arguments,
            origin,
            section,
            server,
        } = line;
        let alias = directive.words_of("<AuthnProviderAlias");
        section.is_alias = alias.is_some();
        (self.record)(Line {
            directive,
            arguments,
            origin,
            section,
            server,
        })
        .map_err(|problem| format!("{}: {problem}", self.name.to_string_lossy()))?;
        if let Some(&[provider, name]) = alias.as_deref()
            && is_ours(provider)
        {
            server.aliases.retain(|(known, _)| *known != name);
            server.aliases.push((name, *section));
        }
        Ok(())
    }
}

macro_rules! directives {
    ($($name:literal, $shape:ident, $context:ident, $help:literal, |$line:pat_param| $record:expr;)*) => {
        [$(Declaration {
            name: $name,
            shape: Shape::$shape,
            context: Context::$context,
            help: $help,
            record: |$line| {
                $record;
                Ok(())
            },
        }),*]
    };
}

pub static DIRECTIVES: &[Declaration] = &directives! {
    // Shared with their usual owners.
    c"AuthType", One, AuthConfig, c"the kind of login",
        |line| line.section.auth_type = Some(line.value());
    c"AuthBasicProvider", Each, AuthConfig, c"the providers that check Basic logins",
        |line| line.add_to_provider_line(AuthType::Basic);
    c"AuthFormProvider", Each, AuthConfig, c"the providers that check form logins",
        |line| line.add_to_provider_line(AuthType::Form);
    c"AuthDigestProvider", Each, AuthConfig, c"the providers that give Digest hashes",
        |line| line.add_to_provider_line(AuthType::Digest);
    c"AuthDigestDomain", Each, AuthConfig, c"the URIs that share a Digest login",
        |line| line.section.digest.add_to_domain(line.directive.pool(), line.value());
    c"AuthDigestNonceLifetime", One, AuthConfig, c"seconds for which a Digest nonce is good",
        |line| line.section.digest.lifetime = Some(line.value());
    c"Require", Line, AuthConfig, c"a rule that says who may enter",
        |line| line.add_rule();
    c"AuthUserFile", One, AuthConfig, c"an htpasswd or htdigest file",
        |line| line.section.user_file = Some(line.file());
    c"AuthGroupFile", One, AuthConfig, c"a file of groups and their members",
        |line| line.section.group_file = Some(line.file());
    c"AuthDBMUserFile", One, AuthConfig, c"a DBM file of users and hashes",
        |line| (line.section.dbm.path, line.section.dbm.origin) = (Some(line.file().path), line.place());
    c"AuthDBMType", One, AuthConfig, c"the type of the DBM file",
        |line| line.section.dbm.kind = Some(line.value());
    c"AuthDBDUserPWQuery", One, Section, c"SQL that finds a user's hash",
        |line| (line.section.password_query, line.section.query_origin) = (Some(line.value()), line.place());
    c"AuthDBDUserRealmQuery", One, Section, c"SQL that finds a user's Digest hash in a realm",
        |line| (line.section.realm_query, line.section.query_origin) = (Some(line.value()), line.place());
    c"WSGIAuthUserScript", Line, AuthConfig, c"a mod_wsgi script that checks users",
        |mut line| line.section.user_script = Some(line.script());
    c"WSGIAuthGroupScript", Line, AuthConfig, c"a mod_wsgi script that lists a user's groups",
        |mut line| line.section.group_script = Some(line.script());
    c"PythonPath", One, Anywhere, c"a Python expression that gives a list of folders",
        |line| line.section.python.path =
            Some(line.keep(PythonPath { expression: line.value(), origin: line.origin }));
    c"PythonOption", OneOrTwo, Anywhere, c"a key and a value for req.get_options()",
        |line| {
            let value = line.arguments.get(1).copied().unwrap_or(c"");
            let option = PythonOption { key: line.value(), value, origin: line.origin };
            let options = &mut line.section.python.options;
            *options = line.directive.pool().concat(&[options, &[option]]);
        };
    c"PythonImport", Two, Server, c"a module to import when a child starts, and an interpreter's name",
        |line| {
            let (spec, server) = (line.value(), line.directive.server());
            line.server.python_imports.push(Import { spec, server });
        };
    c"PythonAutoReload", Flag, Anywhere, c"whether edited callbacks are loaded again",
        |line| line.section.python.auto_reload = Some(line.is_on());
    c"PythonDebug", Flag, Anywhere, c"whether logged tracebacks show source lines",
        |line| line.section.python.debug = Some(line.is_on());

    // Ours alone.
    c"PythonAuthBasicProvider", One, AuthConfig, c"module[::object] that checks a password, or None",
        |mut line| line.section.basic_callback = line.callback()?;
    c"PythonAuthDigestProvider", One, AuthConfig, c"module[::object] that gives a Digest hash, or None",
        |mut line| line.section.digest_callback = line.callback()?;
    c"RustAuthProvider", Each, AuthConfig, c"the stores to ask, in order: file, dbm, dbd, wsgi or an httpd provider",
        |line| line.add_provider()?;
    c"AuthPythonProvider", Each, AuthConfig, c"another spelling of RustAuthProvider",
        |line| line.add_provider()?;
    c"RustAuthCache", One, ServerOrSection, c"seconds for which a verified password is remembered, or Off",
        |line| line.section.cache_seconds = Some(values::seconds_or_off(line.value())?);
    c"RustAuthCacheSize", One, MainServer, c"the number of verified passwords that the cache holds",
        |line| line.server.cache_entries =
            values::number(line.value(), 1..=1 << 24, "a number of entries")? as usize;
    c"RustAuthCacheResults", One, Section, c"seconds for which grants of this section's callback, script or provider are remembered, or Off",
        |line| {
            let seconds = values::seconds_or_off(line.value())?;
            line.section.cache_results = Some((line.origin.section, seconds));
            line.server.uses_result_cache |= seconds > 0;
        };
    c"RustAuthWeakHashes", One, ServerOrSection, c"Allow, Warn or Deny",
        |line| line.section.weak_hashes = Some(values::weak_hashes(line.value())?);
    c"RustAuthThrottle", OneOrTwo, ServerOrSection, c"the number of failures and the seconds in which they count, or Off",
        |line| {
            if line.section.is_alias {
                return Err("it would have no effect in an alias; move it to the section that uses the alias".into());
            }
            let limit = values::throttle(line.arguments)?;
            line.section.throttle = Some(limit);
            line.server.uses_throttle |= limit.is_some();
        };
    c"RustAuthThrottleStore", One, MainServer, c"the redis:// or rediss:// URL through which servers share their counts",
        |line| {
            throttle::check_store_url(&line.value().to_string_lossy())?;
            line.server.throttle_store = Some(line.value());
        };
    c"RustAuthManager", Flag, Section, c"whether this location shows and lifts the throttle's blocks",
        |line| {
            let is_within = |section| line.directive.is_within(section);
            if line.is_on() && !is_within("<Location") && !is_within("<LocationMatch") {
                return Err("it belongs in a <Location> of its own, with a Require line".into());
            }
            line.section.manager = Some(line.is_on());
        };
    c"RustAuthShedLoad", Flag, Server, c"whether logins get 503 during a flood, or while their source hangs",
        |line| line.section.shed_load = Some(line.is_on());
    c"RustAuthDigest", Line, AuthConfig, c"the Digest algorithms to offer, in order, or Off",
        |line| line.section.digest.algorithms = Some(digest::algorithms(line.directive.pool(), line.value())?);
    c"RustAuthDigestQop", Line, AuthConfig, c"what a Digest response may cover: auth, auth-int or none",
        |line| line.section.digest.qops = Some(digest::qops(line.directive.pool(), line.value())?);
    c"RustAuthDigestReplayCheck", Flag, ServerOrSection, c"whether a Digest header is accepted only once",
        |line| line.section.digest.replay_check = Some(line.is_on());
    c"RustAuthDigestSecretFile", One, MainServer, c"a file with the secret by which several servers sign Digest nonces",
        |line| line.server.digest_key = Some(digest::secret_file(line.file().path)?);
    c"RustAuthPythonHome", One, MainServer, c"the folder of a Python virtual environment",
        |line| line.server.python_home = Some(line.file().path);
    c"RustAuthHtaccessPython", Flag, ServerOrSection, c"whether .htaccess files may name Python code",
        |line| {
            line.section.htaccess_python = Some(line.is_on());
            line.server.names_python |= line.is_on();
            line.server.has_python_rules |= line.is_on();
        };
};
