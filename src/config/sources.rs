//! Which source decides a login. Where the settings leave doubt the answer is a fault that gives
//! the line to add, never a guess.

use std::ffi::CStr;

use super::{Callback, Code, Origin, Script, SectionConfig};
use crate::httpd::{Fault, Level, Message};

const NO_SOURCE: Message = Message::new(101, Level::Error);
const SEVERAL_STORES: Message = Message::new(102, Level::Error);
const OTHER_CALLBACK: Message = Message::new(103, Level::Error);
const CONTESTED_CALLBACK: Message = Message::new(104, Level::Error);
const HTACCESS_PYTHON: Message = Message::new(105, Level::Error);
const UNCONFIGURED_STORE: Message = Message::new(106, Level::Error);
const CONTESTED_LIST: Message = Message::new(112, Level::Error);

/// The two questions that a front end can ask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Basic,
    Digest,
}

impl Kind {
    pub fn callback_directive(self) -> &'static str {
        match self {
            Self::Basic => "PythonAuthBasicProvider",
            Self::Digest => "PythonAuthDigestProvider",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Store<'p> {
    File,
    Dbm,
    Dbd,
    Wsgi,
    Provider(&'p CStr),
}

/// Our own stores: each one's name in `RustAuthProvider`, and what configures it.
const OWN: [(Store<'static>, &str, &str); 4] = [
    (
        Store::Dbd,
        "dbd",
        "AuthDBDUserPWQuery or AuthDBDUserRealmQuery",
    ),
    (Store::Dbm, "dbm", "AuthDBMUserFile"),
    (Store::Wsgi, "wsgi", "WSGIAuthUserScript"),
    (Store::File, "file", "AuthUserFile"),
];

impl<'p> Store<'p> {
    pub fn named(name: &'p CStr) -> Self {
        let own = OWN
            .iter()
            .find(|(_, own, _)| own.as_bytes() == name.to_bytes());
        own.map_or(Self::Provider(name), |(store, ..)| *store)
    }

    /// The fault for a store that is listed but has no settings.
    pub fn unconfigured(self) -> Fault {
        let (_, name, directive) = OWN
            .iter()
            .find(|(store, ..)| *store == self)
            .expect("an own store");
        UNCONFIGURED_STORE.fault(format_args!(
            "RustAuthProvider lists {name}, but no {directive} is in effect"
        ))
    }
}

/// What one section says about stores.
#[derive(Clone, Copy, Debug)]
pub(super) enum Choice {
    List,
    /// Which of `OWN` it configures, without a list.
    Stores([bool; OWN.len()]),
}

/// The stores of `OWN` that are selected, with their names.
fn selected(flags: [bool; OWN.len()]) -> impl Iterator<Item = (Store<'static>, &'static str)> {
    OWN.iter()
        .zip(flags)
        .filter_map(|(&(store, name, _), is_selected)| is_selected.then_some((store, name)))
}

fn names(flags: [bool; OWN.len()]) -> String {
    let names: Vec<_> = selected(flags).map(|(_, name)| name).collect();
    names.join(" ")
}

/// An inner section that names its own users may not want those of an inherited list as well:
/// in stock httpd its own `AuthBasicProvider` line would have shut them out.
fn check_inherited(listed: &[&CStr], own: [bool; OWN.len()]) -> Result<(), Fault> {
    let is_own = |name: &&CStr| selected(own).any(|(store, _)| store == Store::named(name));
    if listed.iter().all(is_own) {
        return Ok(());
    }
    let inherited: Vec<_> = listed.iter().map(|name| name.to_string_lossy()).collect();
    Err(CONTESTED_LIST.fault(format_args!(
        "an inner section names a store under an inherited list of others; add 'RustAuthProvider \
         {}' there to ask only its own, or 'RustAuthProvider {}' to keep the list",
        names(own),
        inherited.join(" ")
    )))
}

impl<'p> SectionConfig<'p> {
    pub(super) fn callback_of(&self, kind: Kind) -> Callback<'p> {
        match kind {
            Kind::Basic => self.basic_callback,
            Kind::Digest => self.digest_callback,
        }
    }

    /// The callback that decides alone, or `None` if the stores decide.
    pub fn callback(&self, kind: Kind) -> Result<Option<&'p Code<'p>>, Fault> {
        let other_kind = match kind {
            Kind::Basic => Kind::Digest,
            Kind::Digest => Kind::Basic,
        };
        let (own, other) = (self.callback_of(kind), self.callback_of(other_kind));
        let directive = kind.callback_directive();
        match (own, other) {
            (Callback::Named(code), _) => Ok(Some(code)),
            (Callback::Contested(code), _) => {
                let spec = code.spec.to_string_lossy();
                Err(CONTESTED_CALLBACK
                    .fault(format_args!(
                        "an inner section names a store under an inherited callback; add \
                     '{directive} {spec}' there to keep the callback, or '{directive} None' to \
                     ask the store"
                    ))
                    .at(Some(code.origin)))
            }
            (Callback::Unset, Callback::Named(code) | Callback::Contested(code)) => {
                Err(OTHER_CALLBACK
                    .fault(format_args!(
                        "only {} is in effect, which cannot decide this login; add '{directive} \
                     module::function', or '{directive} None' to ask the stores",
                        other_kind.callback_directive()
                    ))
                    .at(Some(code.origin)))
            }
            (Callback::Unset | Callback::Off, _) => Ok(None),
        }
    }

    /// Whether the store has its settings. Another module's provider is taken to have them.
    pub fn configures(&self, store: Store<'_>) -> bool {
        match store {
            Store::File => self.user_file.is_some(),
            Store::Dbm => self.dbm.path.is_some(),
            Store::Dbd => self.password_query.or(self.realm_query).is_some(),
            Store::Wsgi => self.user_script.is_some(),
            Store::Provider(_) => true,
        }
    }

    /// Which of `OWN` have their settings.
    fn configured(&self) -> [bool; OWN.len()] {
        OWN.map(|(store, ..)| self.configures(store))
    }

    /// Where the directive stands that configures this store, or else the list that names it.
    pub fn origin_of(&self, store: Store<'_>) -> Option<Origin<'p>> {
        let own = match store {
            Store::File => self.user_file.map(|file| file.origin),
            Store::Dbm => self.dbm.origin.copied(),
            Store::Dbd => self.query_origin.copied(),
            Store::Wsgi => self.user_script.map(|script| script.origin),
            Store::Provider(_) => None,
        };
        own.or(self.providers.map(|list| list.origin))
    }

    fn places(&self, stores: [bool; OWN.len()]) -> Option<String> {
        let origins = selected(stores).filter_map(|(store, _)| self.origin_of(store));
        origins
            .map(|origin| origin.to_string())
            .reduce(|all, next| format!("{all}, {next}"))
    }

    /// `None` if these settings name no store and no list.
    pub(super) fn choice(&self) -> Option<Choice> {
        self.last_choice.or_else(|| {
            let own = self.configured();
            let list = self.providers.map(|_| Choice::List);
            list.or(own.contains(&true).then_some(Choice::Stores(own)))
        })
    }

    /// The stores to ask, in order. There is at least one.
    pub fn stores(&self) -> Result<impl Iterator<Item = Store<'p>>, Fault> {
        let listed = self.providers.map_or(&[][..], |list| list.names);
        let only = if listed.is_empty() {
            Some(self.only_store()?)
        } else {
            if let Some(Choice::Stores(own)) = self.last_choice {
                check_inherited(listed, own).map_err(|fault| fault.at(self.places(own)))?;
            }
            None
        };
        Ok(listed.iter().map(|name| Store::named(name)).chain(only))
    }

    fn only_store(&self) -> Result<Store<'p>, Fault> {
        // Old manuals put `AuthUserFile /dev/null` beside a query, to keep mod_authn_file quiet.
        // Alone in an inner section it means "nobody", so there it does not give way.
        let is_placeholder = self.user_file.is_some_and(|file| file.path == c"/dev/null")
            && matches!(self.choice(), Some(Choice::Stores(own))
                if selected(own).any(|(store, _)| store != Store::File));
        let mut stores = selected(self.configured())
            .filter(|(store, _)| !(is_placeholder && *store == Store::File));
        match (stores.next(), stores.next()) {
            (Some((store, _)), None) => Ok(store),
            (None, _) => Err(NO_SOURCE
                .fault(
                    "no source of users is in effect; add AuthUserFile, AuthDBMUserFile, \
                 AuthDBDUserPWQuery, AuthDBDUserRealmQuery, WSGIAuthUserScript, RustAuthProvider, \
                 PythonAuthBasicProvider or PythonAuthDigestProvider",
                )
                .at(self.provider_line_origin)),
            (Some(_), Some(_)) => {
                let names = names(self.configured());
                Err(SEVERAL_STORES.fault(format_args!(
                    "several kinds of store are in effect; add 'RustAuthProvider {names}', with \
                     those to ask in the order to ask them"
                )).at(self.places(self.configured())))
            }
        }
    }

    /// Whether mod_wsgi should run this script, where it is loaded. Only it has further
    /// interpreters. And a script that it runs in the other role must stay one module: one that
    /// looks a user's groups up at the login would else find none, and pass `Require not`.
    pub fn is_for_mod_wsgi(&self, script: &Script<'_>) -> bool {
        let is_same =
            |other: Option<&Script<'_>>| other.is_some_and(|other| other.path == script.path);
        let checks_users = self
            .provider_lines
            .iter()
            .any(|line| line.contains(&c"wsgi"));
        script
            .application_group
            .is_some_and(|group| !matches!(group.to_bytes(), b"%{GLOBAL}" | b""))
            || (is_same(self.user_script)
                && is_same(self.group_script)
                && (self.rules.has_wsgi_group || checks_users))
    }

    /// Passes unless the code that `directive` named at `origin` would run by an `.htaccess`
    /// setting without permission.
    pub fn permit_python(&self, directive: &str, origin: Origin<'_>) -> Result<(), Fault> {
        if self.htaccess_python() {
            return Ok(());
        }
        match origin
            .in_htaccess
            .then_some((directive, origin))
            .or_else(|| self.python.set_by_htaccess())
        {
            None => Ok(()),
            Some((directive, origin)) => Err(HTACCESS_PYTHON.fault(format_args!(
                "{directive} in .htaccess would choose code that runs inside the server; move it \
                 to the server's configuration, or allow it there with 'RustAuthHtaccessPython On'"
            )).at(Some(origin))),
        }
    }
}
