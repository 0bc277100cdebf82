//! Works out, without a request, which sections httpd will merge with each other.

use std::ffi::CStr;

use crate::config::{self, SectionConfig};
use crate::httpd::sections::{self, Scope, Section};
use crate::httpd::{Pool, Server};

/// The starts of the URLs that may lead elsewhere than below `DocumentRoot`.
pub fn remapped_urls(main: Server<'_>) -> Vec<Vec<u8>> {
    let start = |(name, arguments): (&[u8], &[u8])| {
        let mut words = arguments.split(u8::is_ascii_whitespace);
        let first = words.next().filter(|_| words.next().is_some());
        let url = first.filter(|word| word.starts_with(b"/"));
        match &*name.to_ascii_lowercase() {
            b"alias" | b"scriptalias" | b"wsgiscriptalias" | b"proxypass" => {
                Some(url.unwrap_or_default().to_vec())
            }
            b"userdir" => Some(b"/~".to_vec()),
            b"aliasmatch"
            | b"scriptaliasmatch"
            | b"wsgiscriptaliasmatch"
            | b"proxypassmatch"
            | b"rewriterule"
            | b"virtualdocumentroot" => Some(Vec::new()),
            _ => None,
        }
    };
    main.directives().filter_map(start).collect()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Applies {
    No,
    Maybe,
    Yes,
}

/// What is known of a request for the top of one section. Both end with a slash.
struct Probe {
    url: Option<Vec<u8>>,
    path: Option<Vec<u8>>,
}

fn with_slash(text: &[u8]) -> Vec<u8> {
    [text.strip_suffix(b"/").unwrap_or(text), b"/"].concat()
}

fn covers(start: &CStr, target: Option<&[u8]>) -> Applies {
    let start = start.to_bytes();
    let stem = start.strip_suffix(b"/").unwrap_or(start);
    match target.map(|target| target.strip_prefix(stem)) {
        _ if stem.is_empty() => Applies::Yes,
        Some(Some([b'/', ..])) => Applies::Yes,
        Some(_) => Applies::No,
        None => Applies::Maybe,
    }
}

/// The sections of one server or virtual host, in the order of merging.
pub struct Areas<'a, 'p> {
    pool: Pool<'p>,
    server: Server<'p>,
    sections: Vec<(Section<'p>, Option<&'p SectionConfig<'p>>)>,
    remapped: &'a [Vec<u8>],
}

/// One section, with all that surely applies together with it.
pub struct Area<'a, 'p> {
    /// The section's own settings.
    pub own: &'p SectionConfig<'p>,
    pub merged: SectionConfig<'p>,
    areas: &'a Areas<'a, 'p>,
    index: usize,
    applies: Vec<Applies>,
}

impl<'a, 'p> Areas<'a, 'p> {
    pub fn of(pool: Pool<'p>, server: Server<'p>, remapped: &'a [Vec<u8>]) -> Self {
        let sections = sections::all(server).into_iter();
        let with_settings = |section: Section<'p>| (section, config::of_section(section));
        Self {
            pool,
            server,
            sections: sections.map(with_settings).collect(),
            remapped,
        }
    }

    /// The section at `index` and those around it.
    fn lineage(&self, index: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(index), |&inner| self.sections[inner].0.parent)
    }

    fn probe(&self, index: usize) -> Probe {
        let root = self.server.document_root().unwrap_or_default().to_bytes();
        let root = root.strip_suffix(b"/").unwrap_or(root);
        let is_plain = |url: &&[u8]| !self.remapped.iter().any(|start| url.starts_with(start));
        let outermost = self.lineage(index).last().unwrap_or(index);
        let (mut url, mut path) = (None, None);
        match self.sections[outermost].0.scope {
            Scope::Location(own) => {
                let own = &url.insert(with_slash(own.to_bytes()))[..];
                path = Some(own).filter(is_plain).map(|url| [root, url].concat());
            }
            Scope::Directory(own) => {
                let below = path.insert(with_slash(own.to_bytes())).strip_prefix(root);
                let below = below.filter(|url| url.starts_with(b"/"));
                url = below.filter(is_plain).map(<[u8]>::to_vec);
            }
            Scope::Other => {}
        }
        Probe { url, path }
    }

    fn applies(&self, other: usize, index: usize, probe: &Probe) -> Applies {
        let by_itself = |other: usize| match self.sections[other].0.scope {
            _ if self.lineage(index).any(|own| own == other) => Applies::Yes,
            Scope::Location(start) => covers(start, probe.url.as_deref()),
            Scope::Directory(start) => covers(start, probe.path.as_deref()),
            Scope::Other => Applies::Maybe,
        };
        self.lineage(other)
            .map(by_itself)
            .min()
            .unwrap_or(Applies::No)
    }

    fn merge(&self, is_chosen: impl Fn(usize) -> bool) -> SectionConfig<'p> {
        let sections = self.sections.iter().enumerate();
        let chosen = sections.filter_map(|(index, (_, own))| own.filter(|_| is_chosen(index)));
        chosen.fold(*config::defaults_of(self.server), |outer, inner| {
            outer.merge(inner, |parts| self.pool.concat(parts))
        })
    }

    /// Those whose section has one of our directives.
    pub fn all(&'a self) -> impl Iterator<Item = Area<'a, 'p>> {
        (0..self.sections.len()).filter_map(|index| {
            let (own, probe) = (self.sections[index].1?, self.probe(index));
            let others = 0..self.sections.len();
            let applies = Vec::from_iter(others.map(|other| self.applies(other, index, &probe)));
            Some(Area {
                own,
                merged: self.merge(|other| applies[other] == Applies::Yes),
                areas: self,
                index,
                applies,
            })
        })
    }
}

impl<'p> Area<'_, 'p> {
    /// The merged settings with each further section that may apply too. A later one with its own
    /// `AuthType` guards something else, and is not meant to complete this one.
    pub fn variants(&self) -> impl Iterator<Item = SectionConfig<'p>> {
        let may_complete = |&other: &usize| {
            let own = self.areas.sections[other].1;
            self.applies[other] == Applies::Maybe
                && own.is_some_and(|own| other < self.index || own.auth_type.is_none())
        };
        (0..self.applies.len()).filter(may_complete).map(|added| {
            (self.areas).merge(|other| other == added || self.applies[other] == Applies::Yes)
        })
    }

    /// Whether this is a folder whose `.htaccess` files may complete its settings.
    pub fn leaves_it_to_htaccess(&self) -> bool {
        let sections = self.areas.sections.iter().zip(&self.applies);
        let applied = sections.filter(|(_, applies)| **applies == Applies::Yes);
        let is_allowed = applied
            .rev()
            .find_map(|((it, _), _)| it.allows_auth_in_htaccess);
        let is_location = matches!(self.areas.sections[self.index].0.scope, Scope::Location(_));
        !is_location && is_allowed == Some(true)
    }
}
