//! The settings of one section, and how an inner section inherits them.
//!
//! All text lives in httpd's pools, so a merge is a plain copy. httpd merges runs of sections
//! among themselves before it applies them, so every rule here must be associative.

use std::ffi::CStr;
use std::fmt::{self, Display};

use super::digest::DigestSettings;
use super::rules::Rules;
use super::sources::Choice;
use crate::httpd::directive::Directive;
use crate::throttle::Limit;

const DEFAULT_CACHE_SECONDS: u32 = 300;

/// Where a directive stood.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin<'p> {
    /// Equal for the directives of one section.
    pub section: usize,
    pub in_htaccess: bool,
    pub file: &'p CStr,
    pub line: u32,
}

impl<'p> Origin<'p> {
    pub fn of(directive: &Directive<'p>, section: usize) -> Self {
        let (file, line) = directive.place();
        Self {
            section,
            in_htaccess: directive.in_htaccess(),
            file,
            line,
        }
    }
}

impl Display for Origin<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {} of {}", self.line, self.file.to_string_lossy())
    }
}

#[derive(Clone, Copy, Debug)]
pub struct FileName<'p> {
    pub path: &'p CStr,
    pub origin: Origin<'p>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct DbmFile<'p> {
    pub path: Option<&'p CStr>,
    pub kind: Option<&'p CStr>,
    pub origin: Option<&'p Origin<'p>>,
}

/// A Python object named as `module[::object]`.
#[derive(Clone, Copy, Debug)]
pub struct Code<'p> {
    pub spec: &'p CStr,
    /// The folder of the `<Directory>` or `.htaccess` that named it.
    pub folder: Option<&'p CStr>,
    pub origin: Origin<'p>,
}

/// A mod_wsgi auth script.
#[derive(Clone, Copy, Debug)]
pub struct Script<'p> {
    pub path: &'p CStr,
    pub application_group: Option<&'p CStr>,
    /// An argument that we do not know. It is a fault only if we come to run the script.
    pub unknown_option: Option<&'p CStr>,
    pub origin: Origin<'p>,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Callback<'p> {
    #[default]
    Unset,
    /// Set to `None`.
    Off,
    Named(&'p Code<'p>),
    /// Inherited by a section that names a store, which leaves open which of the two decides.
    Contested(&'p Code<'p>),
}

impl<'p> Callback<'p> {
    pub fn code(self) -> Option<&'p Code<'p>> {
        match self {
            Self::Named(code) | Self::Contested(code) => Some(code),
            Self::Unset | Self::Off => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ProviderList<'p> {
    pub names: &'p [&'p CStr],
    pub origin: Origin<'p>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum WeakHashes {
    Allow,
    #[default]
    Warn,
    Deny,
}

#[derive(Clone, Copy, Debug)]
pub struct PythonPath<'p> {
    pub expression: &'p CStr,
    pub origin: Origin<'p>,
}

#[derive(Clone, Copy, Debug)]
pub struct PythonOption<'p> {
    pub key: &'p CStr,
    /// Empty to remove an inherited key.
    pub value: &'p CStr,
    pub origin: Origin<'p>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PythonSettings<'p> {
    pub path: Option<&'p PythonPath<'p>>,
    pub(super) options: &'p [PythonOption<'p>],
    pub(super) auto_reload: Option<bool>,
    pub(super) debug: Option<bool>,
}

impl<'p> PythonSettings<'p> {
    /// The last `PythonOption` of each key.
    fn last_options(&self) -> impl Iterator<Item = &'p PythonOption<'p>> {
        let all = self.options;
        all.iter().enumerate().filter_map(move |(index, option)| {
            let same = |later: &PythonOption<'_>| {
                later
                    .key
                    .to_bytes()
                    .eq_ignore_ascii_case(option.key.to_bytes())
            };
            (!all[index + 1..].iter().any(same)).then_some(option)
        })
    }

    /// The keys and values in effect.
    pub fn options(&self) -> impl Iterator<Item = (&'p CStr, &'p CStr)> {
        self.last_options()
            .filter(|option| !option.value.is_empty())
            .map(|option| (option.key, option.value))
    }

    pub fn auto_reload(&self) -> bool {
        self.auto_reload.unwrap_or(true)
    }

    pub fn debug(&self) -> bool {
        self.debug.unwrap_or(false)
    }

    /// The directive, if any, by which an `.htaccess` file steers the code that runs here.
    pub(super) fn set_by_htaccess(&self) -> Option<(&'static str, Origin<'p>)> {
        let path = self.path.map(|path| ("PythonPath", path.origin));
        let options = self
            .last_options()
            .map(|option| ("PythonOption", option.origin));
        path.into_iter()
            .chain(options)
            .find(|(_, origin)| origin.in_htaccess)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct SectionConfig<'p> {
    /// For `configtest` alone; a login asks httpd.
    pub auth_type: Option<&'p CStr>,
    pub user_file: Option<&'p FileName<'p>>,
    pub dbm: DbmFile<'p>,
    pub password_query: Option<&'p CStr>,
    pub realm_query: Option<&'p CStr>,
    /// Where the innermost of those two stands.
    pub(super) query_origin: Option<&'p Origin<'p>>,
    pub user_script: Option<&'p Script<'p>>,
    pub providers: Option<&'p ProviderList<'p>>,
    /// Of merged sections: what the innermost that speaks of stores has said.
    pub(super) last_choice: Option<Choice>,
    /// `AuthBasicProvider`, `AuthFormProvider` and `AuthDigestProvider`, by `AuthType`.
    pub(super) provider_lines: [&'p [&'p CStr]; 3],
    /// Where the innermost of those stands.
    pub provider_line_origin: Option<&'p Origin<'p>>,
    /// Whether a section has replaced the provider line that `providers` was written for.
    pub list_outlasts_line: bool,
    pub rules: Rules,
    /// This section's own `Require python` lines, and its last `Require rust-group`.
    pub python_rules: &'p [Code<'p>],
    pub group_rule: Option<&'p Origin<'p>>,
    pub basic_callback: Callback<'p>,
    pub digest_callback: Callback<'p>,
    pub group_file: Option<&'p FileName<'p>>,
    pub group_script: Option<&'p Script<'p>>,
    pub python: PythonSettings<'p>,
    pub digest: DigestSettings<'p>,
    /// The outer `None` is "not set", the inner one `Off`.
    pub(super) throttle: Option<Option<Limit>>,
    /// Zero is `Off`.
    pub(super) cache_seconds: Option<u32>,
    /// With the section in which it stands.
    pub(super) cache_results: Option<(usize, u32)>,
    pub(super) weak_hashes: Option<WeakHashes>,
    pub(super) htaccess_python: Option<bool>,
    pub manager: Option<bool>,
    pub(super) shed_load: Option<bool>,
    /// This is the body of an `<AuthnProviderAlias>`.
    pub(super) is_alias: bool,
    /// The sum of the random ids of all sections that were merged in. It tells areas apart.
    pub area: [u64; 2],
}

impl<'p> SectionConfig<'p> {
    pub fn cache_seconds(&self) -> u32 {
        self.cache_seconds.unwrap_or(DEFAULT_CACHE_SECONDS)
    }

    /// How long to remember grants of a source that was named at `origin`; zero for not at all.
    pub fn result_seconds(&self, origin: Origin<'_>) -> u32 {
        self.cache_results
            .filter(|(set_at, _)| *set_at == origin.section)
            .map_or(0, |(_, seconds)| seconds)
    }

    pub fn weak_hashes(&self) -> WeakHashes {
        self.weak_hashes.unwrap_or_default()
    }

    pub fn throttle(&self) -> Option<Limit> {
        self.throttle.flatten()
    }

    pub fn sheds_load(&self) -> bool {
        self.shed_load.unwrap_or(true)
    }

    pub fn htaccess_python(&self) -> bool {
        self.htaccess_python.unwrap_or(false)
    }

    /// These settings as `inner` leaves them. Each is inherited as its usual owner inherits it.
    /// `concat` finds room for the Python options of both.
    pub fn merge(
        &self,
        inner: &Self,
        concat: impl FnOnce(&[&[PythonOption<'p>]]) -> &'p [PythonOption<'p>],
    ) -> Self {
        let choice = inner.choice();
        let names_store = choice.is_some();
        let stands_apart = names_store && inner.is_alias;
        let callback = |outer, own| match (outer, own) {
            (_, Callback::Unset) if stands_apart => Callback::Unset,
            (Callback::Named(code), Callback::Unset) if names_store => Callback::Contested(code),
            (outer, Callback::Unset) => outer,
            (_, own) => own,
        };
        // The list may be what called the alias, and would again.
        let inherited_list = self.providers.filter(|_| !stands_apart);
        let has_line = |section: &Self| section.provider_lines.iter().any(|line| !line.is_empty());
        let options = match (self.python.options, inner.python.options) {
            (options, []) | ([], options) => options,
            (outer, own) => concat(&[outer, own]),
        };
        Self {
            auth_type: inner.auth_type.or(self.auth_type),
            user_file: inner.user_file.or(self.user_file),
            // mod_authn_dbm replaces both settings when a section has either.
            dbm: if inner.dbm.path.or(inner.dbm.kind).is_some() {
                inner.dbm
            } else {
                self.dbm
            },
            password_query: inner.password_query.or(self.password_query),
            realm_query: inner.realm_query.or(self.realm_query),
            query_origin: inner.query_origin.or(self.query_origin),
            user_script: inner.user_script.or(self.user_script),
            providers: inner.providers.or(inherited_list),
            last_choice: choice.or_else(|| self.choice()),
            provider_lines: [0, 1, 2].map(|kind| match inner.provider_lines[kind] {
                [] => self.provider_lines[kind],
                own => own,
            }),
            provider_line_origin: inner.provider_line_origin.or(self.provider_line_origin),
            list_outlasts_line: match inner.providers {
                Some(_) => inner.list_outlasts_line,
                None => {
                    inherited_list.is_some()
                        && (self.list_outlasts_line || (has_line(self) && has_line(inner)))
                }
            },
            rules: self.rules.and(inner.rules),
            python_rules: &[],
            group_rule: None,
            basic_callback: callback(self.basic_callback, inner.basic_callback),
            digest_callback: callback(self.digest_callback, inner.digest_callback),
            group_file: inner.group_file.or(self.group_file),
            group_script: inner.group_script.or(self.group_script),
            python: PythonSettings {
                path: inner.python.path.or(self.python.path),
                options,
                auto_reload: inner.python.auto_reload.or(self.python.auto_reload),
                debug: inner.python.debug.or(self.python.debug),
            },
            digest: self.digest.merge(&inner.digest),
            throttle: inner.throttle.or(self.throttle),
            cache_seconds: inner.cache_seconds.or(self.cache_seconds),
            cache_results: inner.cache_results.or(self.cache_results),
            weak_hashes: inner.weak_hashes.or(self.weak_hashes),
            htaccess_python: inner.htaccess_python.or(self.htaccess_python),
            manager: inner.manager.or(self.manager),
            shed_load: inner.shed_load.or(self.shed_load),
            is_alias: false,
            area: [0, 1].map(|half| self.area[half].wrapping_add(inner.area[half])),
        }
    }
}
