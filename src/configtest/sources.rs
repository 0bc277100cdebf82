//! What is checked in one area: which source decides, and whether that can be reached.

use std::ffi::CStr;
use std::fmt::Display;
use std::path::PathBuf;

use super::areas::Area;
use super::files::Files;
use super::python::Search;
use crate::config::sources::{Kind, Store};
use crate::config::{self, AuthType, Code, Origin, SectionConfig};
use crate::httpd::{Fault, Pool, Server, dbd, path_of};

/// Aliases can name each other, even in a circle.
const DEEPEST: usize = 4;

struct DjangoProject<'p> {
    settings: &'p CStr,
    package: Option<PathBuf>,
    origin: Origin<'p>,
}

pub struct Inspection<'p> {
    pool: Pool<'p>,
    main: Server<'p>,
    files: Files,
    search: Search,
    first_project: Option<DjangoProject<'p>>,
    pub findings: Vec<String>,
}

/// The front end that will ask for a login here, if any.
fn front_end(settings: &SectionConfig<'_>) -> Option<AuthType> {
    AuthType::named(settings.auth_type?.to_bytes()).filter(|_| settings.rules.needs_user)
}

/// `AuthBasicUseDigestAlgorithm`, which we do not read, has Basic ask for Digest hashes.
fn kinds(auth_type: AuthType, main: Server<'_>) -> Vec<Kind> {
    let is_it = |(name, _): (&[u8], _)| name.eq_ignore_ascii_case(b"AuthBasicUseDigestAlgorithm");
    match auth_type == AuthType::Basic && main.directives().any(is_it) {
        true => vec![Kind::Basic, Kind::Digest],
        false => vec![auth_type.kind()],
    }
}

impl<'p> Inspection<'p> {
    pub fn new(pool: Pool<'p>, main: Server<'p>) -> Self {
        Self {
            pool,
            main,
            files: Files::new(main),
            search: Search::new(main),
            first_project: None,
            findings: Vec::new(),
        }
    }

    fn note(&mut self, problem: Option<impl Display>, origin: Origin<'_>) {
        self.findings
            .extend(problem.map(|text| format!("{text} ({origin})")));
    }

    pub fn look_at(&mut self, server: Server<'p>, area: &Area<'_, 'p>) {
        let settings = &area.merged;
        if let Some(fault) = self.choice_fault(settings) {
            let has_it = |variant| self.choice_fault(&variant).is_some();
            if !area.leaves_it_to_htaccess() && area.variants().all(has_it) {
                self.findings.push(fault.text);
            }
        } else if let Some(auth_type) = front_end(settings) {
            let asked = self.asked(settings, settings.provider_line(auth_type), 0);
            for settings in &asked {
                self.look_at_sources(server, settings, auth_type.kind());
            }
            let own = area
                .own
                .any_callback(auth_type)
                .filter(|_| asked.is_empty());
            if let Some(code) = own.filter(|_| !settings.provider_line(auth_type).is_empty()) {
                let (spec, line) = (code.spec.to_string_lossy(), auth_type.name());
                let text = format!(
                    "the callback {spec} is never asked, as Auth{line}Provider does not name rust_auth"
                );
                self.note(Some(text), code.origin);
            }
        }
        self.look_at_rules(area);
    }

    /// The settings under which our provider is asked for these names, and for aliases that they lead to.
    fn asked(
        &self,
        settings: &SectionConfig<'p>,
        names: &[&CStr],
        depth: usize,
    ) -> Vec<SectionConfig<'p>> {
        let aliases = &config::of_server(self.main).aliases;
        let mut found = Vec::new();
        for &name in names.iter().filter(|_| depth < DEEPEST) {
            let settings = match aliases.iter().find(|(alias, _)| *alias == name) {
                Some((_, body)) => settings.merge(body, |parts| self.pool.concat(parts)),
                None if config::is_ours(name) => *settings,
                None => continue,
            };
            found.push(settings);
            let listed = settings.providers.map_or(&[][..], |list| list.names);
            found.extend(self.asked(&settings, listed, depth + 1));
        }
        found
    }

    /// The fault that a login would get before any source is asked.
    fn choice_fault(&self, settings: &SectionConfig<'p>) -> Option<Fault> {
        let auth_type = front_end(settings)?;
        let check = |settings: &SectionConfig<'p>, kind| {
            if settings.callback(kind)?.is_some() {
                return Ok(());
            }
            match settings
                .stores()?
                .find(|&store| !settings.configures(store))
            {
                Some(store) => Err(store.unconfigured().at(settings.origin_of(store))),
                None => Ok(()),
            }
        };
        let for_every_kind = |settings: SectionConfig<'p>| {
            let fault = check(&settings, auth_type.kind()).err()?;
            let mut kinds = kinds(auth_type, self.main).into_iter();
            kinds
                .all(|kind| check(&settings, kind).is_err())
                .then_some(fault)
        };
        let asked = self.asked(settings, settings.provider_line(auth_type), 0);
        let forgotten = settings.check_provider_line(auth_type).err();
        forgotten.or_else(|| asked.into_iter().find_map(for_every_kind))
    }

    fn look_at_sources(&mut self, server: Server<'p>, settings: &SectionConfig<'p>, kind: Kind) {
        match settings.callback(kind) {
            Ok(None) => {}
            // Whether it asks the stores is its own affair.
            Ok(Some(code)) => return self.look_at_code(settings, code),
            Err(_) => return,
        }
        for store in settings.stores().into_iter().flatten() {
            let problem = match store {
                Store::File => {
                    (settings.user_file).and_then(|file| self.files.problem(path_of(file.path)))
                }
                Store::Dbm => settings.dbm.path.and_then(|path| self.dbm_problem(path)),
                Store::Dbd => self.sql_problem(server, settings),
                Store::Wsgi => (settings.user_script)
                    .and_then(|it| self.search.script_problem(&self.files, it.path)),
                Store::Provider(_) => None,
            };
            if let Some(origin) = settings.origin_of(store) {
                self.note(problem, origin);
            }
        }
    }

    /// Some types of DBM add a suffix to the name.
    fn dbm_problem(&self, name: &CStr) -> Option<String> {
        let with_suffix = |suffix| {
            let mut path = path_of(name).as_os_str().to_owned();
            path.push(suffix);
            PathBuf::from(path)
        };
        let existing = [".pag", ".db"]
            .map(with_suffix)
            .into_iter()
            .find(|path| path.exists());
        self.files
            .problem(&existing.unwrap_or_else(|| path_of(name).into()))
    }

    fn sql_problem(&self, server: Server<'p>, settings: &SectionConfig<'p>) -> Option<String> {
        let mut queries = [settings.password_query, settings.realm_query]
            .into_iter()
            .flatten();
        let has_params = |server: &Server<'_>| server.own_arguments("DBDParams").is_some();
        let text = if !dbd::is_loaded() {
            "the query needs mod_dbd, which is not loaded"
        } else if ![server, self.main].iter().any(has_params) {
            "the query needs DBDriver and DBDParams, which this server lacks"
        } else if queries.any(dbd::has_quoted_placeholder) {
            "the query has %s between quotes, where it is not the user's name; remove the quotes"
        } else {
            return None;
        };
        Some(text.into())
    }

    fn look_at_rules(&mut self, area: &Area<'_, 'p>) {
        let settings = &area.merged;
        for code in area.own.python_rules {
            self.look_at_code(settings, code);
        }
        let Some(rule) = area.own.group_rule else {
            return;
        };
        if let Some(file) = settings.group_file {
            self.note(self.files.problem(path_of(file.path)), file.origin);
        }
        if let Some(script) = settings.group_script {
            self.note(
                self.search.script_problem(&self.files, script.path),
                script.origin,
            );
        }
        let has_none =
            |it: &SectionConfig<'_>| it.group_file.is_none() && it.group_script.is_none();
        if has_none(settings)
            && !area.leaves_it_to_htaccess()
            && area.variants().all(|it| has_none(&it))
        {
            self.note(
                Some("Require rust-group needs AuthGroupFile or WSGIAuthGroupScript"),
                *rule,
            );
        }
    }

    fn look_at_code(&mut self, settings: &SectionConfig<'p>, code: &Code<'p>) {
        self.note(
            self.search.problem(&self.files, settings, code),
            code.origin,
        );
        if !code.spec.to_bytes().starts_with(b"rust_auth.django") {
            return;
        }
        let is_it = |key: &CStr| {
            key.to_bytes()
                .eq_ignore_ascii_case(b"DJANGO_SETTINGS_MODULE")
        };
        let Some((_, name)) = settings.python.options().find(|(key, _)| is_it(key)) else {
            return;
        };
        let package = self.search.package(settings, &name.to_string_lossy());
        let first = self.first_project.get_or_insert_with(|| DjangoProject {
            settings: name,
            package: package.clone(),
            origin: code.origin,
        });
        let is_elsewhere = first
            .package
            .as_ref()
            .zip(package)
            .is_some_and(|(a, b)| *a != b);
        let text = (first.settings != name || is_elsewhere).then(|| {
            format!(
                "a server runs one Django project, but {} differs from that of {}",
                name.to_string_lossy(),
                first.origin
            )
        });
        self.note(text, code.origin);
    }
}
