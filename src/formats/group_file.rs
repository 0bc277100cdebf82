//! A group file, reduced to the set of its memberships.
//!
//! Under `Require not`, a member who is overlooked gets in. So a file of which whole lines cannot
//! be read is an error, where a user file would only lose those lines.

use std::io;

use super::image::{Image, ImageReader, ImageWriter};
use super::lines::{Line, Lines};
use super::name_set::{Case, NameSet};
use super::problem::Findings;
use super::text::{self, Encoding, Text, canonical};
use super::{Contents, Finding, GroupLine, MAX_GROUP_LINE, Problem, invalid_data};

/// What a group file says of one user and one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Membership {
    /// The user is listed on a complete line.
    Member,
    /// The user is listed only on a last line without its end. If the file is still being written,
    /// `ann` there may be the beginning of `anna`.
    MemberOnUnfinishedLine,
    /// The user is not listed, or there is no such group.
    Absent,
}

/// One version of a group file.
pub struct GroupFile {
    groups: NameSet,
    /// In both sets the scope of a member is the id of the group.
    members: NameSet,
    unfinished_members: NameSet,
    findings: Findings,
}

impl GroupFile {
    /// Indexes a file, keeping its first 100 findings.
    pub fn parse(contents: Contents) -> io::Result<Self> {
        Self::build(&Text::decode(contents)?, Findings::first_few())
    }

    /// Indexes a file, keeping all its findings.
    pub fn parse_with_all_findings(text: &Text) -> io::Result<Self> {
        Self::build(text, Findings::all())
    }

    fn build(text: &Text, mut findings: Findings) -> io::Result<Self> {
        let lines = || Lines::new(text, MAX_GROUP_LINE);
        let (mut names_size, mut finished_size, mut unfinished_size) = (0, 0, 0);
        for line in lines() {
            check_readable(text, &line)?;
            findings.add_line_problems(&line);
            if line.is_entry() {
                let group = GroupLine::parse(line.content());
                findings.add(&line, group.problem());
                names_size += group.name.len() + 1;
                let size = if line.terminated {
                    &mut finished_size
                } else {
                    &mut unfinished_size
                };
                *size += line.content().len() - group.name.len().min(line.content().len());
            }
        }
        let groups = NameSet::build(names_size, 0, Case::IgnoreAscii, |add| {
            for line in lines().filter(Line::is_entry) {
                add(0, &canonical(GroupLine::parse(line.content()).name));
            }
        })?;
        let members = |size, terminated| {
            NameSet::build(size, groups.max_id(), Case::Sensitive, |add| {
                for line in lines().filter(|line| line.terminated == terminated && line.is_entry())
                {
                    let group = GroupLine::parse(line.content());
                    let id = groups
                        .find(0, &canonical(group.name))
                        .expect("every group was added");
                    group
                        .members()
                        .for_each(|member| add(id, &canonical(&member)));
                }
            })
        };
        Ok(Self {
            members: members(finished_size, true)?,
            unfinished_members: members(unfinished_size, false)?,
            groups,
            findings,
        })
    }

    /// Whether `user` is in `group`. Group names ignore ASCII case; user names do not.
    pub fn membership(&self, user: &[u8], group: &[u8]) -> Membership {
        let Some(id) = text::find_sent(group, |group| self.groups.find(0, group)) else {
            return Membership::Absent;
        };
        let is_in = |set: &NameSet| text::find_sent(user, |user| set.find(id, user)).is_some();
        if is_in(&self.members) {
            Membership::Member
        } else if is_in(&self.unfinished_members) {
            Membership::MemberOnUnfinishedLine
        } else {
            Membership::Absent
        }
    }

    /// The findings that were kept, in line order.
    pub fn findings(&self) -> &[Finding] {
        self.findings.kept()
    }

    /// The number of findings, kept or not.
    pub fn finding_count(&self) -> usize {
        self.findings.count()
    }

    /// The bytes that this version occupies.
    pub fn memory(&self) -> usize {
        let sets = [&self.groups, &self.members, &self.unfinished_members];
        sets.map(NameSet::memory).iter().sum::<usize>() + self.findings.memory()
    }
}

impl Image for GroupFile {
    fn write<'a>(&'a self, image: &mut ImageWriter<'a>) {
        for set in [&self.groups, &self.members, &self.unfinished_members] {
            set.write(image);
        }
    }

    fn read(image: &mut ImageReader, original: Option<Self>) -> Self {
        Self {
            groups: NameSet::read(image),
            members: NameSet::read(image),
            unfinished_members: NameSet::read(image),
            findings: original.map_or_else(Findings::first_few, |file| file.findings),
        }
    }
}

fn check_readable(text: &Text, line: &Line) -> io::Result<()> {
    let content = line.content();
    let names_no_group = || !content.starts_with(b"#") && !content.contains(&b':');
    let cause = if line.too_long {
        "is longer than the limit of 16 MiB; spread the group over several lines".to_owned()
    } else if line.has_nul && names_no_group() {
        "has a NUL byte where a group's name should be: the file is not text, or UTF-16 was \
         appended to it; save it as UTF-8"
            .to_owned()
    } else if text.is_broken_in(content)
        // ASCII that was appended to UTF-16 decodes without error, as ideographs.
        || (text.encoding() != Encoding::Bytes && !content.is_ascii() && names_no_group())
    {
        format!(
            "cannot be read: {}; {}",
            Problem::BrokenUtf16,
            Problem::BrokenUtf16.remedy()
        )
    } else {
        return Ok(());
    };
    Err(invalid_data(format!("line {} {cause}", line.number)))
}
