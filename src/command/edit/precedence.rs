//! Which of a user's lines an edit would bring back to life.

use std::collections::HashSet;

use crate::formats::UserLine;
use crate::formats::text::canonical;

/// Follows one user's lines in order, before and after the edit, to see which of them decide.
#[derive(Default)]
pub struct Precedence {
    before: Earlier,
    after: Earlier,
}

/// What the lines so far hide.
#[derive(Default)]
struct Earlier {
    spelling: Option<Vec<u8>>,
    has_htpasswd_line: bool,
    second_fields: HashSet<Vec<u8>>,
}

impl Precedence {
    pub fn would_revive(&self, line: &UserLine) -> bool {
        self.before.hides(line) && !self.after.hides(line)
    }

    pub fn change(&mut self, old: &UserLine, new: Option<&UserLine>) {
        self.before.add(old);
        new.inspect(|line| self.after.add(line));
    }
}

impl Earlier {
    fn hides(&self, line: &UserLine) -> bool {
        self.spelling
            .as_ref()
            .is_some_and(|spelling| spelling != line.name)
            || (self.has_htpasswd_line && !line.is_digest())
            || self.second_fields.contains(&*canonical(line.second))
    }

    fn add(&mut self, line: &UserLine) {
        if self.spelling.get_or_insert_with(|| line.name.to_vec()) == line.name {
            self.has_htpasswd_line |= !line.is_digest();
            self.second_fields
                .insert(canonical(line.second).into_owned());
        }
    }
}
