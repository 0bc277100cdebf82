//! A user file and its index: which line decides for a name, or for a name and a realm.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::hash::BuildHasher;
use std::io;

use foldhash::quality::RandomState;

use super::decoy::CostTally;
use super::line_table::LineTable;
use super::problem::Findings;
use super::text::{self, Text, canonical};
use super::user_text::UserText;
use super::{Contents, Finding, Problem, UserLine};
use crate::schemes;

/// The line that decides a login.
pub struct Entry<'a> {
    /// The name in UTF-8, for `REMOTE_USER`.
    pub name: Cow<'a, [u8]>,
    /// The name as the file has it (a UTF-16 file: in UTF-8), for computing an HA1.
    pub raw_name: &'a [u8],
    /// The hash or the HA1, trimmed.
    pub value: &'a [u8],
    /// Damage to the line as a whole: the login must be denied whatever `value` holds.
    pub problem: Option<Problem>,
    /// False on a last line without its end, which may be half-written.
    pub terminated: bool,
    position: usize,
}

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
                None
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
        let position = text::find_sent(name, |name| self.index.htpasswd_line(&self.text, name))?;
        let fields = self.text.fields_at(position);
        Some(self.entry(
            position,
            fields.name,
            fields.hash(),
            fields.framing_problem(),
        ))
    }

    /// The user's first line whose second field is the realm, even if no HA1 follows.
    pub fn digest(&self, name: &[u8], realm: &[u8]) -> Option<Entry<'_>> {
        let position = text::find_sent(name, |name| {
            text::find_sent(realm, |realm| {
                self.index.realm_line(&self.text, name, realm)
            })
        })?;
        let fields = self.text.fields_at(position);
        let problem = (!fields.is_digest()).then_some(Problem::DamagedDigest);
        Some(self.entry(position, fields.name, fields.third(), problem))
    }

    fn entry<'a>(
        &self,
        position: usize,
        raw_name: &'a [u8],
        value: &'a [u8],
        problem: Option<Problem>,
    ) -> Entry<'a> {
        let text = self.text.text();
        let broken = !text.is_intact() && text.is_broken_in(self.text.content_at(position));
        Entry {
            name: canonical(raw_name),
            raw_name,
            value,
            problem: if broken {
                Some(Problem::BrokenUtf16)
            } else {
                problem
            },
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

/// Each line takes at most one slot. A user's first htpasswd line is filed under the name, and
/// any other line under its name and second field. Keys are in UTF-8.
struct Index {
    table: LineTable,
    hasher: RandomState,
}

impl Index {
    fn new(text: &UserText) -> io::Result<Self> {
        let table = LineTable::new(text.entries(), text.position_bound())?;
        Ok(Self {
            table,
            hasher: RandomState::default(),
        })
    }

    /// Files a line, and tells whether it is the first of its kind for its user.
    #[inline]
    fn insert(&mut self, text: &UserText, fields: &UserLine, position: usize) -> bool {
        let name = &*canonical(fields.name);
        let is_digest = fields.is_digest();
        if !is_digest {
            let earlier = |other| is_htpasswd_line(text, other, name).then_some(());
            if self
                .table
                .find_or_insert(self.hasher.hash_one(name), position, earlier)
                .is_none()
            {
                return true;
            }
        }
        let realm = &*canonical(fields.second);
        if self.realm_line(text, name, realm).is_some() {
            return false;
        }
        self.table.find_or_insert(
            self.hasher.hash_one((name, realm)),
            position,
            |_| None::<()>,
        );
        is_digest
    }

    fn htpasswd_line(&self, text: &UserText, name: &[u8]) -> Option<usize> {
        let accept = |position| is_htpasswd_line(text, position, name).then_some(position);
        self.table.find(self.hasher.hash_one(name), accept)
    }

    fn realm_line(&self, text: &UserText, name: &[u8], realm: &[u8]) -> Option<usize> {
        let has_realm = |position: &usize| {
            let fields = text.fields_at(*position);
            *canonical(fields.name) == *name && *canonical(fields.second) == *realm
        };
        let accept = |position| Some(position).filter(has_realm);
        let under_both = self.table.find(self.hasher.hash_one((name, realm)), accept);
        let under_name = self.htpasswd_line(text, name).filter(has_realm);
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

fn is_htpasswd_line(text: &UserText, position: usize, name: &[u8]) -> bool {
    let fields = text.fields_at(position);
    *canonical(fields.name) == *name && !fields.is_digest()
}
