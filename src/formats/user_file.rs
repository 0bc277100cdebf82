//! A user file and its index: which line decides for a name, or for a name and a realm.

use std::cell::LazyCell;
use std::convert::Infallible;
use std::io;

use super::decoy::CostTally;
use super::image::{Image, ImageReader, ImageWriter, IndexHasher};
use super::line_table::LineTable;
use super::lines::{split_field, trim};
use super::problem::Findings;
use super::text::{self, Text, canonical};
use super::user_text::UserText;
use super::{Contents, Decision, Entry, Finding, Login, Problem, Reliance, UserLine, decide};
use crate::schemes::{self, Ha1};

/// One version of a file of htpasswd and htdigest lines.
pub struct UserFile {
    text: UserText,
    index: Index,
    decoy: Option<Box<[u8]>>,
    /// The position of a last line without its end.
    unfinished: Option<usize>,
    findings: Findings,
}

impl UserFile {
    /// Indexes a file, keeping its first 100 findings.
    pub fn parse(contents: Contents) -> io::Result<Self> {
        Self::build(Text::decode(contents)?, Findings::first_few())
    }

    /// Indexes a file, keeping all its findings.
    pub fn parse_with_all_findings(text: Text) -> io::Result<Self> {
        Self::build(text, Findings::all())
    }

    fn build(text: Text, mut findings: Findings) -> io::Result<Self> {
        let text = UserText::new(text)?;
        let mut index = Index::new(&text)?;
        let is_mixed = LazyCell::new(|| !text::is_utf8(text.text()));
        let (mut spellings, mut unfinished) = (None, None);
        let mut costs = CostTally::default();
        for (line, position) in text.lines() {
            findings.add_line_problems(&line);
            let Some(position) = position else {
                findings.add(&line, line.is_entry().then_some(Problem::TooLong));
                continue;
            };
            findings.add(&line, line.is_continued().then_some(Problem::Continued));
            let fields = UserLine::parse(line.content());
            findings.add(&line, fields.name_problem());
            unfinished = (!line.terminated).then_some(position);
            if spellings.is_none() && !fields.name.is_ascii() && *is_mixed {
                spellings = Some(Index::new(&text)?);
            }
            let is_respelled = |first: &mut Index| first.is_respelled(&text, fields.name, position);
            let problem = if spellings.as_mut().is_some_and(is_respelled) {
                Some(Problem::OtherEncoding)
            } else if !index.insert(&text, &fields, position) {
                Some(Problem::Duplicate)
            } else if text.text().is_broken_in(line.content()) {
                Some(Problem::BrokenUtf16)
            } else if fields.is_digest() {
                fields.field_problem()
            } else {
                let tally = |hash: schemes::Hash| costs.add(hash.cost(), position);
                fields.usable_hash().map(|hash| hash.map(tally)).err()
            };
            findings.add(&line, problem);
        }
        let decoy = costs
            .commonest()
            .map(|position| text.fields_at(position).hash())
            .filter(|stored| schemes::parse(stored).is_ok_and(|hash| hash.is_slow()))
            .map(Box::from);
        Ok(Self {
            text,
            index,
            decoy,
            unfinished,
            findings,
        })
    }

    /// The user's first htpasswd line.
    pub fn basic(&self, name: &[u8]) -> Option<Entry<'_>> {
        let position =
            text::find_sent(name, |name| self.index.first_line(&self.text, name, false))?;
        Some(self.entry(position, false))
    }

    /// The user's first line whose second field is the realm, even if no HA1 follows.
    pub fn digest(&self, name: &[u8], realm: &[u8]) -> Option<Entry<'_>> {
        let position = text::find_sent(name, |name| {
            text::find_sent(realm, |realm| {
                self.index.realm_line(&self.text, name, realm)
            })
        })?;
        Some(self.entry(position, true))
    }

    /// The line that decides a login. `realm` is called only where the realm matters.
    pub fn decide<'r>(
        &self,
        name: &[u8],
        login: Login,
        realm: impl Fn() -> Option<&'r [u8]>,
    ) -> Option<Decision<'_>> {
        let for_realm = || self.digest(name, realm()?);
        // In the realm `***`, and only there, `ann:***:HA1` is a Digest line and not a lock.
        let is_for_realm = |entry: &Entry| {
            Ha1::parse(trim(split_field(entry.rest).0)).is_some()
                && for_realm().is_some_and(|line| line.position == entry.position)
        };
        let password = self.basic(name).filter(|entry| !is_for_realm(entry));
        let Ok(decision) = decide(login, password, || Ok::<_, Infallible>(for_realm()));
        decision.or_else(|| {
            // In the realm `R`, `ann:!R:HA1` is a lock. If it left ann unknown, a later store
            // or provider could let her in.
            let realm = realm()?;
            let marked = |mark: &[u8; 1]| self.digest(name, &[mark, realm].concat());
            let line = [b"!", b"*"].into_iter().find_map(marked)?;
            Some(Decision {
                entry: self.entry(line.position, false),
                is_for_realm: false,
                reliance: Reliance::Absence,
            })
        })
    }

    /// Whether the user has a Digest line for any realm.
    pub fn has_digest_line(&self, name: &[u8]) -> bool {
        text::find_sent(name, |name| self.index.first_line(&self.text, name, true)).is_some()
    }

    fn entry(&self, position: usize, is_digest: bool) -> Entry<'_> {
        let (text, content) = (self.text.text(), self.text.content_at(position));
        let fields = UserLine::parse(content);
        let (value, rest, problem) = if is_digest {
            let damage = (!fields.has_ha1()).then_some(Problem::DamagedDigest);
            (fields.third(), fields.after_third(), damage)
        } else {
            (fields.hash(), fields.rest, fields.framing_problem())
        };
        let broken = text.is_broken_in(content).then_some(Problem::BrokenUtf16);
        Entry {
            name: canonical(fields.name),
            raw_name: fields.name,
            value,
            rest: rest.unwrap_or_default(),
            problem: broken.or(problem),
            terminated: self.unfinished != Some(position),
            position,
        }
    }

    /// The line number of one of this file's entries.
    pub fn line_of(&self, entry: &Entry) -> usize {
        self.text.number_of(entry.position)
    }

    /// The findings that were kept, in line order.
    pub fn findings(&self) -> &[Finding] {
        self.findings.kept()
    }

    /// The number of findings, kept or not.
    pub fn finding_count(&self) -> usize {
        self.findings.count()
    }

    /// A stored hash of the commonest cost among the usable htpasswd lines, if that is a slow one.
    pub fn decoy(&self) -> Option<&[u8]> {
        self.decoy.as_deref()
    }

    /// The number and the fields of every line that names a user and is not too long.
    pub fn lines(&self) -> impl Iterator<Item = (usize, UserLine<'_>)> {
        let lines = self.text.lines();
        lines.filter_map(|(line, position)| Some((line.number, self.text.fields_at(position?))))
    }

    /// Whether one of [`Self::lines`] takes effect, and is not hidden by an earlier one.
    pub fn decides(&self, number: usize, line: &UserLine) -> bool {
        let first = if line.is_digest() {
            self.digest(line.name, line.second)
        } else {
            self.basic(line.name)
        };
        first.is_some_and(|first| self.line_of(&first) == number)
    }

    /// The bytes that this version occupies.
    pub fn memory(&self) -> usize {
        self.text.memory() + self.index.table.memory() + self.findings.memory()
    }
}

impl Image for UserFile {
    fn write<'a>(&'a self, image: &mut ImageWriter<'a>) {
        let unfinished = self.unfinished.map_or(0, |position| position as u64 + 1);
        image.numbers(&[unfinished, self.index.hasher.seed]);
        self.text.write(image);
        self.index.table.write(image);
        image.slice(self.decoy().unwrap_or_default());
    }

    fn read(image: &mut ImageReader, original: Option<Self>) -> Self {
        let [unfinished, seed] = image.numbers();
        Self {
            text: UserText::read(image),
            index: Index {
                table: LineTable::read(image),
                hasher: IndexHasher::with_seed(seed),
            },
            decoy: Some(image.slice::<u8>())
                .filter(|it| !it.is_empty())
                .map(|it| Box::from(&*it)),
            unfinished: (unfinished as usize).checked_sub(1),
            findings: original.map_or_else(Findings::first_few, |file| file.findings),
        }
    }
}

/// Each line takes at most one slot. A user's first htpasswd line and first Digest line are filed
/// under the name, and any other line under its name and second field. Keys are in UTF-8.
struct Index {
    table: LineTable,
    hasher: IndexHasher,
}

impl Index {
    fn new(text: &UserText) -> io::Result<Self> {
        let table = LineTable::new(text.entries(), text.position_bound())?;
        Ok(Self {
            table,
            hasher: IndexHasher::random(),
        })
    }

    /// Files a line, and tells whether it is the first of its kind for its user.
    #[inline]
    fn insert(&mut self, text: &UserText, fields: &UserLine, position: usize) -> bool {
        let name = &*canonical(fields.name);
        let is_digest = fields.is_digest();
        let realm = LazyCell::new(|| canonical(fields.second));
        if is_digest && self.realm_line(text, name, &realm).is_some() {
            return false;
        }
        let earlier = |other| is_line_of(text, other, name, is_digest).then_some(());
        let under_name = self.hasher.hash_one(name);
        if (self.table.find_or_insert(under_name, position, earlier)).is_none() {
            return true;
        }
        if is_digest || self.realm_line(text, name, &realm).is_none() {
            let under_both = self.hasher.hash_one((name, &**realm));
            self.table
                .find_or_insert(under_both, position, |_| None::<()>);
        }
        is_digest
    }

    /// The user's first Digest line, or first htpasswd line.
    fn first_line(&self, text: &UserText, name: &[u8], is_digest: bool) -> Option<usize> {
        let accept = |position| is_line_of(text, position, name, is_digest).then_some(position);
        self.table.find(self.hasher.hash_one(name), accept)
    }

    fn realm_line(&self, text: &UserText, name: &[u8], realm: &[u8]) -> Option<usize> {
        let has_realm = |position: &usize| {
            let fields = text.fields_at(*position);
            *canonical(fields.name) == *name && *canonical(fields.second) == *realm
        };
        let accept = |position| Some(position).filter(has_realm);
        let under_both = self.table.find(self.hasher.hash_one((name, realm)), accept);
        let under_name = self.table.find(self.hasher.hash_one(name), accept);
        under_both
            .into_iter()
            .chain(under_name)
            .min_by_key(|position| text.start_of(*position))
    }

    /// For an index that holds only the first line of each name: whether that line has other bytes.
    ///
    /// Stock httpd takes the two spellings for two users. Here both would get one `REMOTE_USER`,
    /// so only the first may log in.
    fn is_respelled(&mut self, text: &UserText, raw_name: &[u8], position: usize) -> bool {
        if raw_name.is_ascii() {
            return false;
        }
        let name = &*canonical(raw_name);
        let spelling =
            |other| Some(text.fields_at(other).name).filter(|raw| *canonical(raw) == *name);
        let first = self
            .table
            .find_or_insert(self.hasher.hash_one(name), position, spelling);
        first.is_some_and(|first| first != raw_name)
    }
}

fn is_line_of(text: &UserText, position: usize, name: &[u8], is_digest: bool) -> bool {
    let fields = text.fields_at(position);
    *canonical(fields.name) == *name && fields.is_digest() == is_digest
}
